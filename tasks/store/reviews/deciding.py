"""The one path of every decision, from a button, a command or the Prefect form."""

import getpass
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from nightwatt.core import records
from nightwatt.findings import (
    ACTIVE,
    DRIFT_DAYS,
    EVENT,
    OF_EVENTS,
    Decision,
    Outcome,
    decision_on,
    in_force,
    is_same_rise,
)
from schemas.lists import EVENT_REVIEWS, FINDING_REVIEWS, VERBS
from schemas.settings import SettingsError
from tasks.store.reviews.event_reviews import check_project, chosen_event, current_events
from tasks.store.reviews.finding_reviews import chosen_finding, report_day
from tasks.store.reviews.record import editing, file_of, record, sound_decisions
from tasks.store.workspace import Workspace

_LONGEST_TEXT = 2000
_LIVE_DAYS = 14
"""A report that is older is taken for a replay, in which a fix is dated the day after the report's."""
_FOR_THE_EVENT: dict[str, Outcome] = {"accepted": "confirmed", "dismissed": "rejected"}
"""What a decision on a waste means for the savings event that is the same rise."""


@dataclass(frozen=True)
class Request:
    """What a person asked for."""

    subject: str
    """A meter, or a site for what it shares."""
    verb: str
    """One of ``VERBS``; ``undo``; or ``add``, for an event that was not detected."""
    kind: str | None = None
    since: date | None = None
    """These two pick among the subject's findings. Any day of an event picks it."""
    until: date | None = None
    """The end of a snooze, or an event's corrected last day."""
    note: str | None = None
    who: str | None = None
    """By default the system's user."""
    assignee: str | None = None
    fixed_on: date | None = None
    start: date | None = None
    """An event's corrected first day."""
    permanent: bool = False
    is_opportunity: bool = False
    """Settles the one kind that findings have too."""
    undoes: str | None = None
    """The outcome that the person saw, so that another's later decision is not undone in its place."""


def decide(workspace: Workspace, request: Request) -> str:
    """Records it, and returns a sentence that says what was recorded."""
    texts = {
        name: one_line(text, name) for name in ("note", "who", "assignee") if (text := getattr(request, name))
    }
    request = replace(request, **texts)  # type: ignore[arg-type]
    who = request.who or _system_user()
    if request.verb not in (*VERBS, "undo", "add"):
        raise SettingsError(f"{request.verb!r} is no decision.")
    with editing(workspace):
        if request.verb == "undo":
            undone = _to_undo(workspace, request)
            record(workspace, who, [], undone)
            return f"Undone for {request.subject}: {_described(undone[0])}, which was {undone[0].outcome}."
        is_event = request.verb == "add" or VERBS[request.verb] in OF_EVENTS
        made, corrected = _on_event(workspace, request) if is_event else (_on_finding(workspace, request), [])
        twins = _twins(workspace, made)
        record(workspace, who, [made, *twins], corrected)
    until = (
        f" until {made.until}"
        if made.outcome == "snoozed"
        else f" to {made.assignee}"
        if made.assignee
        else ""
    )
    done = f"{made.outcome.capitalize()}{until} for {made.subject}: {_described(made)}."
    done += "".join(f" The {twin.kind} that is the same rise is {twin.outcome}." for twin in twins)
    as_of = workspace.store.manifest().stage("savings").as_of
    is_ahead = is_event and as_of and made.since and made.since > as_of
    return done + (f" It has no effect yet: the savings run to {as_of}." if is_ahead else "")


def one_line(text: str, name: str) -> str:
    """On one line, so that a row of the list stays a row."""
    if len(text) > _LONGEST_TEXT:
        raise SettingsError(f"The {name} has over {_LONGEST_TEXT:,} characters. Shorten it.")
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def _system_user() -> str:
    with suppress(OSError, KeyError):
        return getpass.getuser()
    return ""


def _described(decision: Decision) -> str:
    if decision.kind == EVENT:
        return f"{decision.since} to {decision.until}" if decision.until else f"from {decision.since} on"
    return f"{decision.kind} since {decision.since}" if decision.since else decision.kind


def _on_finding(workspace: Workspace, request: Request) -> Decision:
    outcome, as_of = VERBS[request.verb], report_day(workspace)
    if request.kind == EVENT:
        raise SettingsError(f"A savings event is confirmed or rejected, not {outcome}.")
    if (outcome == "snoozed") != (request.until is not None):
        raise SettingsError("Give until to snooze a finding, and leave it empty for any other decision.")
    if request.until and request.until <= as_of:
        raise SettingsError(
            f"A finding cannot be snoozed until {request.until}: the report is as of {as_of} already."
        )
    if outcome == "assigned" and not request.assignee:
        raise SettingsError("Say to whom it is assigned.")
    earlier = in_force(sound_decisions(workspace, FINDING_REVIEWS))
    kind, since = chosen_finding(
        workspace, earlier, request.subject, request.kind, request.since, request.is_opportunity
    )
    last, today = (
        decision_on(earlier, request.subject, kind, since),
        datetime.now(ZoneInfo(workspace.settings.timezone)).date(),
    )
    fixed_on = None
    if outcome == "fixed":
        is_live = not workspace.settings.historical and (today - as_of).days <= _LIVE_DAYS
        fixed_on = request.fixed_on or (today if is_live else as_of + timedelta(1))
        if not (since or date.min) <= fixed_on <= today + timedelta(1):
            raise SettingsError(
                f"It cannot have been fixed on {fixed_on}: give a day from its start to today."
            )
    note = last.note if last and request.note is None else request.note
    assignee = request.assignee if outcome == "assigned" else ""
    return Decision(
        request.subject, kind, since, outcome, request.until, note or "", assignee or "", fixed_on
    )


def _on_event(workspace: Workspace, request: Request) -> tuple[Decision, list[Decision]]:
    """With the earlier decisions whose dates it corrects."""
    if request.kind not in (None, EVENT):
        raise SettingsError(
            f"Only a savings event is confirmed or rejected. Accept or snooze the {request.kind}."
        )
    if request.since is None:
        raise SettingsError("Give the event's first day as since.")
    check_project(workspace, request.subject)
    if request.verb != "add":
        event = chosen_event(workspace, request.subject, request.since)
    elif request.until or request.permanent:
        event = {"start": request.since, "end": request.until, "note": ""}
    else:
        raise SettingsError("Give the event's last day with --end, or say --permanent.")
    start, end = request.start or event["start"], None if request.permanent else request.until or event["end"]
    if end and end < start:
        raise SettingsError(f"end ({end}) is before start ({start}).")
    note = event["note"] if request.note is None else request.note
    made = Decision(request.subject, EVENT, start, VERBS.get(request.verb, "confirmed"), end, note)
    old = (request.subject, event["start"], event["end"], None)
    earlier = [
        d
        for d in sound_decisions(workspace, EVENT_REVIEWS)
        if (d.subject, d.since, d.until, d.undone_at) == old
    ]
    return made, [] if (start, end) == old[1:3] else earlier


def _twins(workspace: Workspace, made: Decision) -> list[Decision]:
    """The same decision on the savings event that is this waste, or on the waste that is this event."""
    if made.since and made.kind == "waste" and made.outcome in _FOR_THE_EVENT:
        return [
            replace(
                made,
                kind=EVENT,
                since=event["start"],
                until=event["end"],
                outcome=_FOR_THE_EVENT[made.outcome],
            )
            for event in records(current_events(workspace).query("status == 'candidate'"))
            if event["meter_id"] == made.subject
            and is_same_rise(made.since, event["start"], event["impact_kwh"])
        ][:1]
    if made.since and made.makes_normal:
        return [
            replace(made, kind="waste", since=row["since"], outcome="accepted")
            for row in records(workspace.store.read("findings").query("kind == 'waste'"))
            if row["meter_id"] == made.subject and row["state"] in ACTIVE
            if is_same_rise(row["since"], made.since, row["size_kwh"])
        ]
    return []


def _to_undo(workspace: Workspace, request: Request) -> list[Decision]:
    """The latest decision that fits, and its twin."""
    every = in_force(workspace.decisions().rows)
    sound_decisions(workspace, file_of(request.kind or ""))
    own = [d for d in every if d.subject == request.subject and request.kind in (None, d.kind)]
    if request.since:
        apart = {d: abs((d.since - request.since).days) for d in own if d.since}
        own = [d for d, days in apart.items() if days == min(*apart.values(), DRIFT_DAYS)]
    own = [d for d in own if not (request.is_opportunity and d.since) and request.undoes in (None, d.outcome)]
    if not own:
        raise SettingsError(
            f"{request.subject!r} has no such decision in force. `nightwatt export decisions` lists them."
        )
    last = max(reversed(own), key=lambda d: d.decided_at.timestamp() if d.decided_at else 0)
    same_act = [
        d
        for d in every
        if (d.subject, d.who, d.decided_at, d.note) == (last.subject, last.who, last.decided_at, last.note)
    ]
    return [last, *(d for d in same_act if last.decided_at and {d.kind, last.kind} == {"waste", EVENT})]
