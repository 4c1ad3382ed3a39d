"""Notifications. Each finding and failure goes once to each target that should have it."""

import json
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from nightwatt.core import counted, money, records, slug
from nightwatt.findings import ACTIVE, DEPARTURES, DRIFT_DAYS, NOT_FIXED, agenda, by_subject, decision_on
from schemas.settings import SETTINGS_FILE, NotifySettings, SettingsError
from schemas.workspace import unchecked_settings
from tasks.run.notifications.targets import Target, all_targets, targets_of
from tasks.run.summary import Summary
from tasks.store.atomic import write_text
from tasks.store.workspace import STATE_FOLDER, Workspace

_MOST_ITEMS = 25
"""To one target in one run. The rest wait for the next."""
_STOPPED = "The run stopped: "
Row = dict[str, Any]


@dataclass
class _Told:
    """What one target has had."""

    findings: list[list[str]] = field(default_factory=list)
    """The subject, kind, first and last day of each."""
    returned: list[list[str]] = field(default_factory=list)
    """The subject of each that came back, with the end of its snooze or the day of its claimed fix."""
    failures: dict[str, list[str]] = field(default_factory=dict)
    """By flow."""


@dataclass(frozen=True)
class _Item:
    text: str
    noun: str
    delivered: Callable[[], None]


def _subject(finding: Row) -> str:
    return str(finding["meter_id"] or f"Site {finding['site_id']}")


def _worth_sending(findings: pd.DataFrame) -> pd.DataFrame:
    """A drop that a whole site shares is most often a closure."""
    closure = (findings["kind"] == "unusual") & (findings["scope"] == "site") & (findings["size_kwh"] < 0)
    return findings[~closure]


def _told_as(finding: Row) -> str:
    """A drop is remembered apart, since it cannot be the start of a waste."""
    if finding["state"] == "verified":
        return "verified"
    return "drop" if finding["kind"] in DEPARTURES and finding["size_kwh"] < 0 else str(finding["kind"])


def _is_known(finding: Row, told: dict[str, list[list[str]]]) -> bool:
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
    alike = (kind, *DEPARTURES) if kind in (*DEPARTURES, "drop") else (kind,)
    return any(since <= end and start <= last for start, end in spans(*alike))


def _with_returns(workspace: Workspace, findings: list[Row], as_of: date) -> Iterator[Row]:
    """Each with the day that it has ``returned`` from, if its snooze has run out or it was not fixed."""
    decisions = by_subject(workspace.decisions().rows)
    for finding in findings:
        subject, day = finding["meter_id"] or finding["site_id"], None
        decision = decision_on(decisions[subject], subject, finding["kind"], finding["since"])
        if decision and finding["decision"] == NOT_FIXED:
            day = decision.fixed_on
        elif decision and decision.outcome == "snoozed" and not decision.hides_on(as_of):
            day = decision.until if finding["state"] in ACTIVE else None
        yield finding | {"returned": [_subject(finding), str(day)] if day else None}


def _described(finding: Row, workspace: Workspace, in_full: bool) -> str:
    """Those who look after a site are also told what to check."""
    settings, line = (
        workspace.settings,
        f"{_subject(finding)} ({finding['kind']}, since {finding['since']}): ",
    )
    line += finding["reason"]
    if finding["state"] == "verified":
        return f"{line}. The readings verify the fix."
    if pd.notna(cost := finding["yearly_cost"]):
        verb = "saves" if finding["state"] == "ended" else "is likely to cost"
        line += f"; it {verb} {money(cost, settings.currency)} a year"
    page = (
        f"meters/{slug(finding['meter_id'])}" if finding["meter_id"] else f"sites/{slug(finding['site_id'])}"
    )
    folder = settings.report_url or (workspace.root / "reports").as_uri()
    link = [f"{folder.rstrip('/')}/{page}.html"] if in_full or settings.report_url else []
    checks = (
        [f"- {check}" for check in finding["checks"].splitlines()]
        if in_full and finding["state"] in ACTIVE
        else []
    )
    return "\n".join([line, *checks, *link])


def _new_findings(
    told: _Told, findings: list[Row], describe: Callable[[Row], str], as_of: date
) -> list[_Item]:
    """Also brings the record of the others up to date, and forgets what is over a year old."""
    horizon, sent = f"{as_of.year - 1:04d}", dict[str, list[list[str]]]()
    for subject, *span in told.findings:
        sent.setdefault(subject, []).append(span)

    def remember(finding: Row) -> None:
        told.findings.append(
            [_subject(finding), _told_as(finding), str(finding["since"]), str(finding["date"])]
        )
        told.returned += [finding["returned"]] if finding["returned"] not in (None, *told.returned) else []

    items = []
    for finding in findings:
        if finding["returned"] in (None, *told.returned) and _is_known(finding, sent):
            remember(finding)
        else:
            items.append(_Item(describe(finding), "new finding", partial(remember, finding)))
    spans = {tuple(key): last for *key, last in told.findings if last >= horizon}
    told.findings = [[*key, last] for key, last in spans.items()]
    told.returned = [each for each in told.returned if each[1] >= horizon]
    return items


def _new_failures(told: _Told, summary: Summary) -> list[_Item]:
    """One that lasts is told once, but a run that stops is told each day."""
    keys = {
        text: f"{date.today()} {text}" if text.startswith(_STOPPED) else text for text in summary.failures
    }
    has_stopped = any(text.startswith(_STOPPED) for text in keys)
    # A run that stops does not show which of the others are over.
    known = told.failures[summary.flow] = [
        key
        for key in told.failures.get(summary.flow, [])
        if key in keys.values() or (has_stopped and _STOPPED not in key)
    ]
    return [
        _Item(f"FAILED: {text}", "failure", partial(known.append, key))
        for text, key in keys.items()
        if key not in known
    ]


def _deliver(target: Target, title: str, items: list[_Item], ending: list[str]) -> bool:
    """In as few messages as the service takes. Each is recorded as it goes, so none is sent again."""
    nouns = [item.noun for item in items]
    title += ": " + ", ".join(counted(nouns.count(noun), noun) for noun in sorted(set(nouns), reverse=True))
    if (more := len(items) - _MOST_ITEMS) > 0:
        ending = [f"... and {more} more, which follow with the next run.", *ending]
    room, messages = target.most_characters - len(title) - 4, list[list[_Item]]()
    for item in [*items[:_MOST_ITEMS], *(_Item(line, "", lambda: None) for line in ending)]:
        if not messages or sum(len(each.text) + 1 for each in (*messages[-1], item)) > room:
            messages.append([])
        messages[-1].append(item)
    for message in messages:
        if not target.send(title, "\n".join(item.text for item in message)):
            return False
        for item in message:
            item.delivered()
    return True


def _tell(
    root: Path,
    targets: list[Target],
    summary: Summary,
    news: Callable[[Target, _Told], tuple[list[_Item], list[str]]],
) -> None:
    """``news`` gives a target's findings, and the lines that end its message."""
    if not targets:
        return
    path, failures = root / STATE_FOLDER / "notified.json", []
    state = json.loads(path.read_text("utf-8")) if path.exists() else {}
    # A record from before targets were told apart stands for each of the workspace's.
    shared = {} if "targets" in state else state
    records_of = state.get("targets", {})
    for target in targets:
        told = _Told(**records_of.get(target.key) or deepcopy(shared if target.site_id is None else {}))
        findings, ending = news(target, told)
        items = [*(_new_failures(told, summary) if target.site_id is None else ()), *findings]
        if items and not _deliver(target, summary.title, items, ending):
            failures.append(target.failure)
        records_of[target.key] = vars(told)
    summary.failures += dict.fromkeys(failures)
    write_text(path, json.dumps({"targets": records_of}))


def notify(workspace: Workspace, summary: Summary, findings: pd.DataFrame | None) -> None:
    """What could not be sent to a target is tried again after the next run, for that target alone."""
    settings, as_of = workspace.settings, summary.as_of or date.min

    def news(target: Target, told: _Told) -> tuple[list[_Item], list[str]]:
        report = [f"Report: {settings.report_url or summary.report}"] if summary.report else []
        if findings is None:
            return [], report
        own = findings if target.site_id is None else findings[findings["site_id"] == target.site_id]
        current = list(_with_returns(workspace, records(_worth_sending(own)), as_of))
        describe = partial(_described, workspace=workspace, in_full=target.site_id is not None)
        waste = agenda(own).open_waste
        return _new_findings(told, current, describe, as_of), [waste.sentence(settings.currency)] * bool(
            waste.count
        ) + report

    _tell(workspace.root, all_targets(settings), summary, news)


def stopped(error: BaseException) -> str:
    return f"{_STOPPED}{str(error) or type(error).__name__}"


def tell_of_stop(root: Path, flow: str, error: BaseException) -> None:
    """For a run that stopped before it could speak for itself. Only ``[notify]`` need be sound."""
    with suppress(OSError, ValueError):
        try:
            values = unchecked_settings(root)
        except SettingsError:
            section = re.search(
                r"(?ms)^\[notify\].*?(?=^\[|\Z)", (root / SETTINGS_FILE).read_text("utf-8-sig")
            )
            values = tomllib.loads(section[0] if section else "")
        targets = targets_of(NotifySettings.model_validate(values.get("notify", {})))
        _tell(root, targets, Summary(flow, failures=[stopped(error)]), lambda *_: ([], []))
