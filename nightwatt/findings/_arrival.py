"""How far each meter's data has come, and when it is news that the rest has not."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np
import pandas as pd

from nightwatt._bills import RHYTHM_BILLS, bill_overdue_after_days, bill_rhythm_days
from nightwatt.core import counted
from nightwatt.findings._finding import Finding, State

_OUT_OF_SERVICE_DAYS = 30
"""A meter that ends longer before the rest of its site has no findings, and is listed with data quality."""

_BILLS_OUT_OF_SERVICE_DAYS = 180
"""A meter whose bill is overdue for longer is out of service."""

Status = Literal["reported", "awaited", "between bills", "late", "silent", "out of service"]
"""``awaited`` is behind by too little to be news, and ``late`` is behind together with its whole site."""


@dataclass(frozen=True)
class Arrival:
    """One meter's data on the as-of day."""

    last_day: date
    """Its last complete day, or the day before its first reading if it has none."""
    as_of: date
    late_after_days: int
    """For a billed meter, the days after which its next bill is overdue."""
    status: Status
    rhythm_days: int = 1
    """How many days a bill or a read usually covers."""

    @property
    def days_behind(self) -> int:
        return (self.as_of - self.last_day).days

    def is_fresh(self, day: date) -> bool:
        """Whether data that ends on ``day`` may have come only now."""
        return (self.as_of - day).days < self.late_after_days

    def days_since(self, day: date) -> int:
        """Counted to the last day of readings, unless those are late."""
        return ((self.last_day if self.is_fresh(self.last_day) else self.as_of) - day).days


def telling_days(days: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``meter_days`` that decide arrivals: each meter's first, last complete, and last."""
    rows = days[["meter_id", "date", "label"]].reset_index(drop=True)
    meter_ids, complete = rows["meter_id"], rows["label"] != "missing"
    last_complete = rows.index.isin(meter_ids[complete].drop_duplicates(keep="last").index)
    return rows[~meter_ids.duplicated() | ~meter_ids.duplicated(keep="last") | last_complete]


def telling_periods(periods: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``meter_periods`` that decide arrivals."""
    return periods.groupby("meter_id").tail(RHYTHM_BILLS).filter(["meter_id", "date", "days"])


def arrivals(days: pd.DataFrame, late_after_days: int) -> dict[str, Arrival]:
    """From one site's ``meter_days``, which run to the as-of day with ``missing`` where nothing has come."""
    if days.empty:
        return {}
    as_of, complete = days["date"].max(), days[days["label"] != "missing"]
    before_first = days.drop_duplicates("meter_id").set_index("meter_id")["date"] - timedelta(1)
    last_complete = complete.drop_duplicates("meter_id", keep="last").set_index("meter_id")["date"]
    site_last = max(last_complete, default=before_first.min())
    return {
        str(meter_id): _daily_arrival(last_day, site_last, as_of, late_after_days)
        for meter_id, last_day in (before_first.to_dict() | last_complete.to_dict()).items()
    }


def with_periods(
    hourly: Mapping[str, Arrival], periods: pd.DataFrame, as_of: date, late_after_days: int
) -> dict[str, Arrival]:
    """Adds the meters of one site's ``meter_periods``. One that has hours too goes by whichever are later."""
    latest = {
        str(meter_id): (rows["date"].iloc[-1], bill_rhythm_days(rows["days"].tolist()))
        for meter_id, rows in periods.groupby("meter_id")
        if meter_id not in hourly or hourly[str(meter_id)].last_day < rows["date"].iloc[-1]
    }
    last_days = [arrival.last_day for arrival in hourly.values()]
    site_last = max(last_days + [day for day, rhythm in latest.values() if rhythm == 1], default=as_of)
    return dict(hourly) | {
        meter_id: _daily_arrival(last_day, site_last, as_of, late_after_days)
        if rhythm == 1
        else _billed_arrival(last_day, rhythm, as_of, late_after_days)
        for meter_id, (last_day, rhythm) in latest.items()
    }


def _daily_arrival(last_day: date, site_last: date, as_of: date, late_after_days: int) -> Arrival:
    behind_site = (site_last - last_day).days
    status: Status
    if last_day == as_of:
        status = "reported"
    elif (as_of - last_day).days < late_after_days:
        status = "awaited"
    elif behind_site > _OUT_OF_SERVICE_DAYS:
        status = "out of service"
    else:
        site_is_late = (as_of - site_last).days >= late_after_days
        status = "late" if site_is_late and behind_site < late_after_days else "silent"
    return Arrival(last_day, as_of, late_after_days, status)


def _billed_arrival(last_day: date, rhythm_days: int, as_of: date, late_after_days: int) -> Arrival:
    overdue_after_days = bill_overdue_after_days(rhythm_days, late_after_days)
    overdue_days = (as_of - last_day).days - overdue_after_days
    status: Status
    if overdue_days < 0:
        status = "reported" if last_day == as_of else "between bills"
    else:
        status = "out of service" if overdue_days > _BILLS_OUT_OF_SERVICE_DAYS else "silent"
    return Arrival(last_day, as_of, overdue_after_days, status, rhythm_days)


def unreliable_meters(days: pd.DataFrame, late_after_days: int) -> set[str]:
    """Of one site's meters, those that have stopped, or were faulty on their last complete day."""
    last_rows = days[days["label"] != "missing"].drop_duplicates("meter_id", keep="last")
    stopped = {
        meter_id
        for meter_id, arrival in arrivals(days, late_after_days).items()
        if arrival.status in ("silent", "out of service")
    }
    return stopped | set(last_rows["meter_id"][last_rows["label"] == "fault"])


def silent_finding(meter_id: str, usual_kwh: float, arrival: Arrival, price: float) -> list[Finding]:
    """``usual_kwh`` is what the meter used a day."""
    if arrival.status != "silent":
        return []
    behind = counted(arrival.days_behind, "day")
    reason = f"no complete day of readings for {behind}"
    if arrival.rhythm_days > 1:
        reason = f"no bill or read for the last {behind}; one usually covers {arrival.rhythm_days}"
    finding = Finding(
        meter_id,
        "silent",
        since=arrival.last_day + timedelta(1),
        date=arrival.as_of,
        reason=reason,
        size_kwh=-usual_kwh * arrival.days_behind,
        state=_state(arrival),
        worth=abs(usual_kwh * arrival.days_behind * price),
    )
    return [finding]


def late_finding(site_arrivals: Mapping[str, Arrival]) -> list[Finding]:
    """One for the site, if all of it is late. It has no size, since no energy is known to be lost."""
    late = [arrival for arrival in site_arrivals.values() if arrival.status == "late"]
    if not late:
        return []
    latest = max(late, key=lambda arrival: arrival.last_day)
    finding = Finding(
        "",
        "late",
        since=latest.last_day + timedelta(1),
        date=latest.as_of,
        reason=f"the data of {counted(len(late), 'meter')} is {counted(latest.days_behind, 'day')} behind",
        size_kwh=np.nan,
        state=_state(latest),
        scope="site",
    )
    return [finding]


def _state(arrival: Arrival) -> State:
    return "new" if arrival.days_behind == arrival.late_after_days else "continuing"
