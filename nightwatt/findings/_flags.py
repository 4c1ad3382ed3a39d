"""What the labels and the control charts say of a meter's days, merged into one flag a day."""

import math
from dataclasses import dataclass, replace
from datetime import date as Date
from datetime import timedelta
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from nightwatt.findings._finding import Kind

Ordinals = NDArray[np.int32]
"""Ordinals of dates, each once and in order."""
Trouble = Literal["fault", "rise", "drop"]
Basis = Literal["hours", "day", "bill"]
"""What was measured: a day's hours, its total, or the total of several days."""
MAX_PAUSE_DAYS = 6
"""Trouble that returns after no more clear days is the same trouble, so that a weekly one is one finding."""
_CLEAR_SCORE = 56
"""An unusual day that scores less is doubtful. Set on Cambridge 2019, like the share below."""
_SHAPE_KINDS = ("hours", "shape", "schedule")
_MOVED_SHARE = 0.25
"""Of a usual day, taken to be at stake on a day of clearly wrong shape, whose rises and drops cancel."""
_NO_DIRECTION_SHARE = 0.05
"""Such a day within this share of a usual one is neither up nor down, and goes on with the day before."""


@dataclass(frozen=True, slots=True)
class Flag:
    """One day or bill in which a meter, or a site, was out of order."""

    date: Date
    since: Date
    """Earlier than ``date`` for an alarm that took several days to build up, and for a bill."""
    trouble: Trouble
    kind: Kind
    reason: str
    kwh: float
    """The departure from the expected use that no earlier flag has counted."""
    daily_kwh: float
    """The energy at stake on the day itself, without a sign."""
    usual_kwh: float
    """Of the meter's day."""
    price: float
    scope: str = ""
    faulty_hours: int = 0
    signature: str = ""
    """Equal for the faults of different meters that look like one outage."""
    moved_kwh: float = 0
    """What a wrong shape puts at stake, though the day's total may be right."""
    doubtful: bool = False
    """Too slight to be listed unless another day bears it out."""
    basis: Basis = "hours"
    days: int = 1
    """How many it stands for. ``daily_kwh`` is for each of them."""

    @property
    def share(self) -> float:
        """Of a usual day."""
        return self.daily_kwh / self.usual_kwh if self.usual_kwh > 0 else math.inf


def meter_flags(
    days: list[dict[str, Any]], alarm_rows: list[dict[str, Any]], usual_kwh: float, price: float
) -> list[Flag]:
    """From one meter's faulty and unusual ``meter_days`` and its alarms, in order of date."""
    faults = [_fault(day, usual_kwh, price) for day in days if day["label"] == "fault"]
    unusual = {day["date"]: _unusual(day, usual_kwh, price) for day in days if day["label"] == "unusual"}
    alarms = {alarm["date"]: alarm for alarm in _heaviest_alarms(alarm_rows)}
    departures: list[Flag] = []
    for day in sorted({*unusual, *alarms}):
        if day not in alarms:
            departures.append(_in_step(unusual[day], departures[-1]) if departures else unusual[day])
            continue
        alarm = _alarm(alarms[day], departures, usual_kwh, price)
        departures.append(_merged(unusual[day], alarm) if day in unusual else alarm)
    return sorted(faults + _without_echoes(departures, faults), key=lambda flag: flag.date)


def period_flags(periods: list[dict[str, Any]], usual_kwh: float, price: float) -> list[Flag]:
    """From one meter's faulty and unusual ``meter_periods``, in order of date."""
    flags = []
    for period in periods:
        n_days, kwh = period["days"], period["difference_kwh"]
        if period["label"] == "fault":
            flag = _fault(
                period | {"fault_hours": "00:00-24:00", "difference_kwh": kwh / n_days}, usual_kwh, price
            )
        else:
            flag = _unusual(period | {"scope": "", "difference_kwh": kwh / n_days}, usual_kwh, price)
        flag = replace(flag, since=period["first"], kwh=kwh, days=n_days)
        # A bill cannot wait a month for the next one to bear it out.
        flags.append(
            replace(flag, basis="bill", doubtful=False) if n_days > 1 else replace(flag, basis="day")
        )
    return flags


def _fault(day: dict[str, Any], usual_kwh: float, price: float) -> Flag:
    """A stuck or copied value misstates little, but leaves the energy of its hours unknown."""
    ranges = [span.replace(":00", "").split("-") for span in day["fault_hours"].split()]
    hours = sum(int(end) - int(start) for start, end in ranges)
    spoiled_kwh = float(np.fmax(abs(day["difference_kwh"]), usual_kwh * hours / 24))
    return Flag(
        day["date"],
        day["date"],
        "fault",
        "fault",
        day["reason"],
        day["difference_kwh"],
        _or_zero(spoiled_kwh),
        usual_kwh,
        price,
        faulty_hours=hours,
        signature=f"{day['kind']} {day['fault_hours']}",
    )


def _unusual(day: dict[str, Any], usual_kwh: float, price: float) -> Flag:
    kwh = day["difference_kwh"]
    trouble: Trouble = "drop" if kwh < 0 else "rise"
    doubtful = day["score"] < _CLEAR_SCORE
    return Flag(
        day["date"],
        day["date"],
        trouble,
        "unusual",
        day["reason"],
        kwh,
        _or_zero(abs(kwh)),
        usual_kwh,
        price,
        day["scope"],
        moved_kwh=_MOVED_SHARE * usual_kwh if day["kind"] in _SHAPE_KINDS and not doubtful else 0,
        doubtful=doubtful,
    )


def _or_zero(kwh: float) -> float:
    return 0.0 if math.isnan(kwh) else kwh


def _in_step(flag: Flag, previous: Flag) -> Flag:
    undirected = flag.moved_kwh > 0 and flag.share < _NO_DIRECTION_SHARE
    follows = (flag.date - previous.date).days <= MAX_PAUSE_DAYS + 1
    return replace(flag, trouble=previous.trouble) if undirected and follows else flag


def _heaviest_alarms(alarms: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One a day. Alarms on timing alone cost nothing that can be put in kWh, and stay on the meter's page."""
    loads = [alarm for alarm in alarms if alarm["statistic"].endswith("_load")]
    loads.sort(key=lambda alarm: abs(alarm["excess_kwh"]) * alarm["run_days"])
    return list({alarm["date"]: alarm for alarm in loads}.values())


def _alarm(alarm: dict[str, Any], earlier: list[Flag], usual_kwh: float, price: float) -> Flag:
    excess_kwh, n_days = alarm["excess_kwh"], int(alarm["run_days"])
    since = alarm["date"] - timedelta(n_days - 1)
    trouble: Trouble = "drop" if excess_kwh < 0 else "rise"
    in_run = [flag.kwh for flag in earlier[-n_days:] if flag.date >= since and flag.trouble == trouble]
    uncounted_kwh = math.copysign(max(abs(excess_kwh) - abs(sum(map(_or_zero, in_run))), 0), excess_kwh)
    daily_kwh = abs(excess_kwh) / n_days
    return Flag(
        alarm["date"], since, trouble, "alarm", alarm["reason"], uncounted_kwh, daily_kwh, usual_kwh, price
    )


def _merged(unusual: Flag, alarm: Flag) -> Flag:
    """An alarm of several days says more than the label of its last one. Otherwise the label leads."""
    daily_kwh = max(unusual.daily_kwh, alarm.daily_kwh)
    if alarm.since < alarm.date and alarm.trouble == unusual.trouble:
        kwh = max(alarm.kwh, unusual.kwh, key=abs)
        return replace(alarm, kwh=kwh, daily_kwh=daily_kwh, scope=unusual.scope)
    if alarm.since < alarm.date and alarm.daily_kwh > unusual.daily_kwh:
        return alarm
    return replace(unusual, daily_kwh=daily_kwh, doubtful=False)


def _without_echoes(departures: list[Flag], faults: list[Flag]) -> list[Flag]:
    """A fault that crosses midnight leaves a smaller departure on the day before it or after it."""
    if not faults:
        return departures
    spoiled_kwh = {fault.date: fault.daily_kwh for fault in faults}

    def is_echo(flag: Flag) -> bool:
        kwh = max(flag.daily_kwh, flag.moved_kwh)
        return any(spoiled_kwh.get(flag.date + timedelta(step), -1) >= kwh for step in (-1, 1))

    return [flag for flag in departures if not is_echo(flag)]
