"""Non-routine events as they stand, and decisions on them in ``nre_reviews.csv``."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from nightwatt import InputError
from nightwatt.core import Timeline, did_you_mean, records
from nightwatt.savings import Review, latest_decisions, open_candidates
from schemas.lists import read_projects, read_review_list, read_reviews
from schemas.settings import SettingsError
from tasks.store.reviews.review_files import editing, sound_rows, write_back
from tasks.store.workspace import Workspace

_FILE = "nre_reviews.csv"
_NEAR = timedelta(3)


@dataclass(frozen=True)
class Correction:
    """What the user gave besides the event itself."""

    start: date | None
    end: date | None
    permanent: bool
    note: str | None


def current_events(workspace: Workspace) -> pd.DataFrame:
    """The last run's events, with the decisions made since laid over them."""
    store, reviews = workspace.store, sound_rows(read_reviews, workspace.root / _FILE)
    stored, as_of = store.read("nre_events"), store.manifest().stage("savings").as_of
    works_starts = {
        (row["meter_id"], row["project_id"]): row["start"] for row in records(store.read("savings"))
    }
    rows = []
    for meter_id in sorted({*stored["meter_id"], *dict(reviews)}):
        decisions = latest_decisions([review for owner, review in reviews if owner == meter_id])
        of_meter = records(stored[stored["meter_id"] == meter_id])
        events = {
            review.dates: ("confirmed" if review.confirmed else "rejected", review.note)
            for review in decisions
        }
        for row in of_meter:
            if row["status"] == "candidate" and as_of:
                timeline = Timeline(row["start"], max(row["start"], as_of), "UTC")
                works_start = works_starts.get((meter_id, row["project_id"]), date.min)
                for dates in open_candidates([(row["start"], row["end"])], decisions, timeline, works_start):
                    events.setdefault(dates, ("candidate", ""))
        known = {(row["start"], row["end"]): row for row in of_meter}
        rows += [
            known.get((start, end), {})
            | {"meter_id": meter_id, "start": start, "end": end, "status": status, "note": note}
            for (start, end), (status, note) in events.items()
        ]
    return pd.DataFrame(rows, columns=stored.columns).sort_values(["meter_id", "rank"]).drop(columns="rank")


def decide_event(workspace: Workspace, meter_id: str, day: date, confirmed: bool, given: Correction) -> str:
    """``day`` picks the event: the one that starts nearest to it, of those that include it or nearly do."""
    _check_project(workspace, meter_id)
    events = current_events(workspace).query("meter_id == @meter_id").to_dict("records")
    near = [e for e in events if e["start"] - _NEAR <= day and (e["end"] is None or day <= e["end"] + _NEAR)]
    if not near:
        raise SettingsError(
            f"Meter {meter_id!r} has no event on {day}. `nightwatt events list` shows them, and "
            "`nightwatt events add` adds one."
        )
    event = min(near, key=lambda event: abs(event["start"] - day))
    end = None if given.permanent else given.end or event["end"]
    note = event["note"] if given.note is None else given.note
    return _record(
        workspace,
        meter_id,
        (given.start or event["start"], end),
        confirmed,
        note,
        (event["start"], event["end"]),
    )


def _check_project(workspace: Workspace, meter_id: str) -> None:
    known = [project.meter_id for project in read_projects(workspace.root / "projects.csv").rows]
    if meter_id not in known:
        raise SettingsError(
            f"Meter {meter_id!r} has no project in projects.csv, so it has no saving to adjust."
            + did_you_mean(meter_id, known)
        )


def add_event(workspace: Workspace, meter_id: str, start: date, given: Correction) -> str:
    _check_project(workspace, meter_id)
    if not (given.end or given.permanent):
        raise SettingsError("Give the event's last day with --end, or say --permanent.")
    done = _record(workspace, meter_id, (start, given.end), True, given.note or "", (start, given.end))
    if (as_of := workspace.store.manifest().stage("savings").as_of) and start > as_of:
        done += f" It has no effect yet: the savings run to {as_of}."
    return done


def _record(
    workspace: Workspace,
    meter_id: str,
    dates: tuple[date, date | None],
    confirmed: bool,
    note: str,
    replaces: tuple[date, date | None],
) -> str:
    """Returns a sentence that says what was recorded."""
    try:
        review = Review(*dates, confirmed, note)
    except InputError as error:
        raise SettingsError(str(error)) from None
    path = workspace.root / _FILE
    with editing(path):
        rows = [
            None if owner == meter_id and (old.start, old.end) in (replaces, dates) else _cells(owner, old)
            for owner, old in sound_rows(read_reviews, path)
        ]
        write_back(path, read_review_list(path), rows, _cells(meter_id, review))
    span = f"{review.start} to {review.end}" if review.end else f"from {review.start} on"
    return f"{'Confirmed' if confirmed else 'Rejected'} for {meter_id}: {span}."


def _cells(meter_id: str, review: Review) -> dict[str, str]:
    return {
        "meter_id": meter_id,
        "start": str(review.start),
        "end": str(review.end or ""),
        "decision": "confirmed" if review.confirmed else "rejected",
        "note": review.note,
    }
