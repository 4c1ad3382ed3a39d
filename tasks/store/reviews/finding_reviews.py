"""Findings as they stand, and decisions on them in ``finding_reviews.csv``."""

from datetime import date

import pandas as pd

from nightwatt.core import did_you_mean, records
from nightwatt.findings import DRIFT_DAYS, FindingReview, decision_on
from schemas.lists import FINDING_REVIEWS, read_finding_review_list, read_finding_reviews
from schemas.settings import SettingsError
from tasks.store.reviews.review_files import editing, sound_rows, write_back
from tasks.store.workspace import Workspace


def current_findings(workspace: Workspace) -> pd.DataFrame:
    """The last run's findings with the decisions made since, and then those that are still snoozed."""
    reviews = sound_rows(read_finding_reviews, workspace.root / FINDING_REVIEWS)
    stored, as_of = workspace.store.read("findings"), _as_of(workspace)
    rows, shown = [], set()
    for row in records(stored):
        review = decision_on(reviews, row["meter_id"] or row["site_id"], row["kind"], row["since"], as_of)
        rows.append(row | (_decision_columns(review) if review else {}))
        shown.add(review)
    meters = workspace.store.manifest().meters
    rows += [
        {"meter_id" if review.subject in meters else "site_id": review.subject}
        | {"kind": review.kind, "since": review.since}
        | _decision_columns(review)
        for review in reviews
        if review.until and review.until > as_of and review not in shown
    ]
    return pd.DataFrame(rows, columns=[*stored.columns, "decision", "until", "note"]).astype(
        {"rank": "Int64"}
    )


def _decision_columns(review: FindingReview) -> dict[str, object]:
    return {"decision": review.decision, "until": review.until, "note": review.note}


def _as_of(workspace: Workspace) -> date:
    return workspace.store.manifest().stage("report").as_of or date.min


def decide_finding(
    workspace: Workspace,
    subject: str,
    kind: str | None,
    since: date | None,
    until: date | None,
    note: str | None,
) -> str:
    """Snoozes a finding ``until`` a day, or without one accepts it. Returns a sentence that says so.

    ``subject`` is a meter, or a site for what it shares. ``kind`` and ``since`` pick among its findings.
    """
    if until and until <= (as_of := _as_of(workspace)):
        raise SettingsError(
            f"A finding cannot be snoozed until {until}: the report is as of {as_of} already."
        )
    path = workspace.root / FINDING_REVIEWS
    with editing(path):
        reviews = sound_rows(read_finding_reviews, path)
        kind, since = _chosen(workspace, reviews, subject, kind, since)
        earlier = [review for review in reviews if review.concerns(subject, kind, since)]
        kept_note = earlier[-1].note if earlier else ""
        decided = FindingReview(
            subject,
            kind,
            since,
            "snoozed" if until else "accepted",
            until,
            kept_note if note is None else note,
        )
        rows = [None if review in earlier else _cells(review) for review in reviews]
        write_back(path, read_finding_review_list(path), rows, _cells(decided))
    return f"{f'Snoozed until {until}' if until else 'Accepted'} for {subject}: {kind} since {since}."


def _chosen(
    workspace: Workspace, reviews: list[FindingReview], subject: str, kind: str | None, since: date | None
) -> tuple[str, date]:
    """The kind and start of the finding meant: an active one, or else one that ended or was decided."""
    stored = records(workspace.store.read("findings").query("kind != 'event'"))
    listed = [(row["meter_id"] or row["site_id"], row["kind"], row["since"], row["state"]) for row in stored]
    listed += [(review.subject, review.kind, review.since, review.decision) for review in reviews]
    matching = [
        (its_kind, its_since, state)
        for its_subject, its_kind, its_since, state in listed
        if its_subject == subject and kind in (None, its_kind)
        if since is None or abs((its_since - since).days) <= DRIFT_DAYS
    ]
    for states in (("new", "continuing"), ("snoozed",), ("ended",), ("accepted",)):
        choices = sorted(
            {(its_kind, its_since) for its_kind, its_since, state in matching if state in states}
        )
        if len(choices) == 1:
            return choices[0]
        if choices:
            named = ", ".join(f"{its_kind} {its_since}" for its_kind, its_since in choices)
            raise SettingsError(
                f"{subject!r} has several findings. Give the kind and the first day of one: {named}."
            )
    subjects = {its_subject for its_subject, *_ in listed}
    what = " ".join(filter(None, [kind, "finding", f"from {since}" if since else None]))
    raise SettingsError(
        f"{subject!r} has no {what}. `nightwatt findings list` shows them, and savings events are confirmed "
        f"or rejected instead.{'' if subject in subjects else did_you_mean(subject, subjects)}"
    )


def _cells(review: FindingReview) -> dict[str, str]:
    return {
        "meter_id": review.subject,
        "kind": review.kind,
        "since": str(review.since),
        "decision": review.decision,
        "until": str(review.until or ""),
        "note": review.note,
    }
