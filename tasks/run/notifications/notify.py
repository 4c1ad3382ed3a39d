"""Notifications through Apprise or a Prefect block. Each finding and failure goes out once."""

import json
from datetime import date
from typing import Any

import pandas as pd

from nightwatt.core import counted, money, records, some
from nightwatt.findings import ACTIVE, DEPARTURES, DRIFT_DAYS, agenda, by_subject, returned_on
from schemas.settings import NotifySettings
from tasks.run.notifications.notify_urls import expanded, unset_variables
from tasks.run.summary import Summary
from tasks.store.atomic import write_text
from tasks.store.workspace import STATE_FOLDER, Workspace

_MOST_LINES = 25
"""In one message. The rest wait for the next run."""


def send(settings: NotifySettings, title: str, body: str) -> bool:
    """Whether every target took the message."""
    import apprise

    sent = []
    for url in settings.urls:
        target = apprise.Apprise()
        sent.append(
            target.add(expanded(url)) and target.notify(body, title, body_format=apprise.NotifyFormat.TEXT)
        )
    if settings.block:
        from prefect.blocks.core import Block

        try:
            block: Any = Block.load(settings.block)
            with block.raise_on_failure():
                block.notify(body, title)
        except Exception:
            sent.append(False)
    return all(sent)


def _subject(finding: dict[str, Any]) -> str:
    return str(finding["meter_id"] or f"Site {finding['site_id']}")


def _worth_sending(findings: pd.DataFrame) -> pd.DataFrame:
    """A drop that a whole site shares is most often a closure."""
    closure = (findings["kind"] == "unusual") & (findings["scope"] == "site") & (findings["size_kwh"] < 0)
    return findings[~closure]


def _told_as(finding: dict[str, Any]) -> str:
    """A drop is remembered apart, since it cannot be the start of a waste."""
    return "drop" if finding["kind"] in DEPARTURES and finding["size_kwh"] < 0 else str(finding["kind"])


def _is_known(finding: dict[str, Any], told: dict[str, list[list[str]]]) -> bool:
    """A finding is old news if it overlaps one that went out, however its dates or its kind have shifted."""
    since, last, kind = finding["since"], finding["date"], _told_as(finding)

    def spans(*kinds: str) -> list[tuple[date, date]]:
        return [
            (date.fromisoformat(start), date.fromisoformat(end))
            for told_as, start, end in told.get(_subject(finding), [])
            if told_as in kinds
        ]

    def began_with(*kinds: str) -> bool:
        return any(abs((since - start).days) <= DRIFT_DAYS for start, _ in spans(*kinds))

    if kind == "event":
        return began_with("event")
    if kind == "waste" and began_with(*DEPARTURES):
        return True
    alike = (kind, *DEPARTURES) if finding["kind"] in DEPARTURES else (kind,)
    return any(since <= end and start <= last for start, end in spans(*alike))


def _returns(
    workspace: Workspace, findings: list[dict[str, Any]], as_of: date | None
) -> dict[int, list[str]]:
    """By place in ``findings``, the subject and the day of each active one whose snooze has run out."""
    reviews, returns = by_subject(workspace.finding_reviews().rows), {}
    for place, finding in enumerate(findings):
        reviewed_as = finding["meter_id"] or finding["site_id"]
        day = returned_on(
            reviews[reviewed_as], reviewed_as, finding["kind"], finding["since"], as_of or date.min
        )
        if day and finding["state"] in ACTIVE:
            returns[place] = [_subject(finding), str(day)]
    return returns


def _line(finding: dict[str, Any], currency: str) -> str:
    line = f"{_subject(finding)} ({finding['kind']}, since {finding['since']}): {finding['reason']}"
    if pd.isna(cost := finding["yearly_cost"]):
        return line
    verb = "saves" if finding["state"] == "ended" else "is likely to cost"
    return f"{line}; it {verb} {money(cost, currency)} a year"


def notify(workspace: Workspace, summary: Summary, findings: pd.DataFrame | None) -> None:
    """What could not be sent is tried again after the next run."""
    settings, path = workspace.settings.notify, workspace.root / STATE_FOLDER / "notified.json"
    if not (settings.urls or settings.block):
        return
    state = json.loads(path.read_text("utf-8")) if path.exists() else {"findings": [], "failures": {}}
    current = [] if findings is None else records(_worth_sending(findings))
    returns, returned = _returns(workspace, current, summary.as_of), state.setdefault("returned", [])
    due = {place: told for place, told in returns.items() if told not in returned}
    sent: dict[str, list[list[str]]] = {}
    for subject, *span in state["findings"]:
        sent.setdefault(subject, []).append(span)
    fresh = [place for place, f in enumerate(current) if place in due or not _is_known(f, sent)]
    failures = [
        text
        for text in dict.fromkeys(summary.failures)
        if text not in state["failures"].get(summary.flow, [])
    ]
    currency = workspace.settings.currency
    lines = [f"FAILED: {text}" for text in failures] + [_line(current[place], currency) for place in fresh]
    waiting = set(fresh[max(_MOST_LINES - len(failures), 0) :])
    if lines:
        more = [f"... and {len(lines) - _MOST_LINES} more, which follow with the next run."]
        more *= len(lines) > _MOST_LINES
        counts = [
            counted(len(items), name)
            for items, name in ((fresh, "new finding"), (failures, "failure"))
            if items
        ]
        waste = None if findings is None else agenda(findings).open_waste
        total = [waste.sentence(currency)] if waste and waste.count else []
        report = [f"Report: {summary.report}"] if summary.report else []
        body = "\n".join([*lines[:_MOST_LINES], *more, *total, *report])
        if not send(settings, f"{summary.title}: {', '.join(counts)}", body):
            unset = unset_variables(settings.urls)
            remedy = f"Set {some(unset)} in the run's environment" if unset else "Check [notify]"
            summary.failures.append(f"A notification could not be sent. {remedy}; the next run tries again.")
            return
    state["failures"][summary.flow] = [
        text for text in summary.failures if text not in failures[_MOST_LINES:]
    ]
    if findings is not None:
        known = [finding for place, finding in enumerate(current) if place not in waiting]
        spans = {(_subject(f), _told_as(f), str(f["since"])): str(f["date"]) for f in known}
        horizon = f"{(summary.as_of or date.min).year - 1:04d}"
        earlier = {tuple(key): last for *key, last in state["findings"] if last >= horizon}
        state["findings"] = [[*key, last] for key, last in (earlier | spans).items()]
        returned += [told for place, told in due.items() if place not in waiting]
        state["returned"] = [told for told in returned if told[1] >= horizon]
    write_text(path, json.dumps(state))
