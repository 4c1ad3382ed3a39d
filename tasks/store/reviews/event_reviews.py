"""Non-routine events as they stand, and which of them a person means."""

from datetime import date, timedelta
from typing import Any

import pandas as pd

from nightwatt.core import Timeline, did_you_mean, records
from nightwatt.savings import latest_decisions, open_candidates
from schemas.lists import EVENT_REVIEWS, read_projects, read_reviews
from schemas.settings import SettingsError
from tasks.store.reviews.record import sound_decisions
from tasks.store.workspace import Workspace

_NEAR = timedelta(3)


def current_events(workspace: Workspace) -> pd.DataFrame:
    """The last run's events, with the decisions made since laid over them."""
    sound_decisions(workspace, EVENT_REVIEWS)
    store, reviews = workspace.store, read_reviews(workspace.root / EVENT_REVIEWS).rows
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


def chosen_event(workspace: Workspace, meter_id: str, day: date) -> dict[str, Any]:
    """The one that starts nearest to the day, of those that include it or nearly do."""
    events = records(current_events(workspace).query("meter_id == @meter_id"))
    near = [e for e in events if e["start"] - _NEAR <= day and (e["end"] is None or day <= e["end"] + _NEAR)]
    if not near:
        raise SettingsError(
            f"Meter {meter_id!r} has no event on {day}. `nightwatt events list` shows them, and "
            "`nightwatt events add` adds one."
        )
    return min(near, key=lambda event: abs(event["start"] - day))


def check_project(workspace: Workspace, meter_id: str) -> None:
    known = [project.meter_id for project in read_projects(workspace.root / "projects.csv").rows]
    if meter_id not in known:
        raise SettingsError(
            f"Meter {meter_id!r} has no project in projects.csv, so it has no saving to adjust."
            + did_you_mean(meter_id, known)
        )
