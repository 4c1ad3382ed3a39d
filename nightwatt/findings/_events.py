"""Which of the projects' candidate events are worth a person's time."""

from datetime import date

import pandas as pd

from nightwatt.waste import DRIFT_DAYS

_LEAST_IMPACT = 0.01
"""Of the baseline: one point of the saving. Smaller candidates stay on the project's page."""


def events_to_review(events: pd.DataFrame) -> pd.DataFrame:
    """Of rows of ``nre_events``. One whose effect has no fraction, as at a solar site, stays.

    An event in one project's reporting period lies in the next one's baseline, and takes one decision.
    """
    large = events[(events["status"] == "candidate") & ~(events["impact_fraction"].abs() < _LEAST_IMPACT)]
    large = large.sort_values(["meter_id", "start"], kind="stable")
    days_apart = large["start"].map(date.toordinal).groupby(large["meter_id"]).diff()
    other_project = large["project_id"] != large["project_id"].shift()
    repeated: pd.Series[bool] = other_project & (days_apart <= DRIFT_DAYS)
    return large[~repeated]


def is_same_rise(waste_since: date, event_start: date, impact_kwh: float) -> bool:
    """Whether a waste and a savings event of one meter are one change, as two methods date it."""
    return bool(impact_kwh > 0 and abs((event_start - waste_since).days) <= 2 * DRIFT_DAYS)
