"""Findings and opportunities as they stand, and which of them a person means."""

from datetime import date

import pandas as pd

from nightwatt.core import did_you_mean, records
from nightwatt.findings import ACTIVE, DRIFT_DAYS, Decision, decision_on, in_force
from schemas.lists import FINDING_REVIEWS
from schemas.settings import SettingsError
from tasks.store.reviews.record import sound_decisions
from tasks.store.workspace import Workspace


def current_findings(workspace: Workspace) -> pd.DataFrame:
    """The last run's findings with the decisions made since, and then those that are still snoozed."""
    decisions = in_force(sound_decisions(workspace, FINDING_REVIEWS))
    stored, as_of = workspace.store.read("findings"), report_day(workspace)
    rows, shown = [], set()
    for row in records(stored):
        decision = decision_on(decisions, row["meter_id"] or row["site_id"], row["kind"], row["since"])
        if decision is None or (decision.outcome == "snoozed" and not decision.hides_on(as_of)):
            rows.append(row | {"decision": ""})
        else:
            is_judged = decision.fixed_on and row["decision"] in ("verified", "not fixed")
            rows.append(row | _columns(decision) | ({"decision": row["decision"]} if is_judged else {}))
        shown.add(decision)
    meters = workspace.store.manifest().meters
    rows += [
        {"meter_id" if each.subject in meters else "site_id": each.subject}
        | {"kind": each.kind, "since": each.since}
        | _columns(each)
        for each in decisions
        if each.outcome == "snoozed" and each.since and each.hides_on(as_of) and each not in shown
    ]
    return pd.DataFrame(rows, columns=[*stored.columns, "until", "note"]).astype({"rank": "Int64"})


def _columns(decision: Decision) -> dict[str, object]:
    return {"decision": decision.outcome, "until": decision.until, "note": decision.note}


def report_day(workspace: Workspace) -> date:
    return workspace.store.manifest().stage("report").as_of or date.min


def chosen_finding(
    workspace: Workspace,
    decisions: list[Decision],
    subject: str,
    kind: str | None,
    since: date | None,
    is_opportunity: bool,
) -> tuple[str, date | None]:
    """The kind and start of an active finding, or else of an ended or decided one, or of an opportunity."""
    stored = records(workspace.store.read("findings").query("kind != 'event'"))
    listed = [(row["meter_id"] or row["site_id"], row["kind"], row["since"], row["state"]) for row in stored]
    listed += [(d.subject, d.kind, d.since, d.outcome if d.since else "") for d in decisions]
    listed += [
        (row["meter_id"], row["kind"], None, "") for row in records(workspace.store.read("opportunities"))
    ]
    matching = [
        (its_kind, its_since, state)
        for its_subject, its_kind, its_since, state in listed
        if its_subject == subject and kind in (None, its_kind) and not (is_opportunity and its_since)
        if since is None or (its_since and abs((its_since - since).days) <= DRIFT_DAYS)
    ]
    for states in (
        ACTIVE,
        ("snoozed",),
        ("ended", "verified"),
        ("accepted", "dismissed", "assigned", "fixed"),
        ("",),
    ):
        choices = sorted(
            {(its_kind, its_since) for its_kind, its_since, state in matching if state in states}
        )
        if len(choices) == 1:
            return choices[0]
        if choices:
            named = ", ".join(f"{its_kind} {its_since or ''}".strip() for its_kind, its_since in choices)
            raise SettingsError(
                f"{subject!r} has several findings. Give the kind and the first day of one: {named}."
            )
    subjects = {its_subject for its_subject, *_ in listed}
    what = " ".join(filter(None, [kind, "finding", f"from {since}" if since else None]))
    raise SettingsError(
        f"{subject!r} has no {what}. `nightwatt findings list` shows them, and savings events are confirmed "
        f"or rejected instead.{'' if subject in subjects else did_you_mean(subject, subjects)}"
    )
