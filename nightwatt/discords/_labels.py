"""One label, score and reason for each day of a meter."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from nightwatt.core import (
    ELECTRICITY,
    MIN_KNOWN_HOURS,
    BoolArray,
    Columns,
    FloatArray,
    Load,
    Meter,
    Values,
    amount,
    as_frame,
    counted,
    mean,
    meter_from_series,
    repeated,
    runs,
)
from nightwatt.discords._profile import daily_matrix_profile
from nightwatt.discords._schedule import Schedule, schedule
from nightwatt.discords._unusual import ASPECTS, MIN_DAYS, Oddness, oddness
from nightwatt.discords._waste import WasteDays
from nightwatt.faults import Fault, screen, trusted_load
from nightwatt.waste import Rise, lasting_rises

UNUSUAL_SCORE, FAULT_SCORE, TOP_SCORE = 50, 75, 100
"""Where the scores of unusual days and of faults start, and where they end."""
_MAX_NORMAL_STRENGTH = 0.999
"""Keeps the score of a day that is not unusual, such as a mostly missing one, under the bound."""
_HALF_GRAVE_SHARE = 0.3
"""A fault that misstates this share of a typical day's energy gets half of the points for size."""
_ODD_STRENGTH = 0.6
"""From this strength on, a day counts towards the share of a site's meters that were out of the ordinary."""
_MAX_REASONS = 2
"""Of a day's faults, so that its reason stays one line."""
_MAX_PERCENT_RATIO = 10
"""From this many times the expected use on, a reason gives no percentage."""
_NOT_JUDGED = f"no fault found; with too few like days yet (it takes {MIN_DAYS} days), not judged otherwise"


def label_days(
    kwh: Values,
    temp_c: Values | None = None,
    *,
    holidays: str | None = None,
    fuel: str = ELECTRICITY,
    weekend: Iterable[str] | None = None,
) -> pd.DataFrame:
    """Labels each local day of one meter ``normal``, ``unusual``, ``fault`` or ``missing``.

    Readings are first screened for faults. The other hours are held against like days in like weather, and
    the day's shape against the daily matrix profile of Park et al. (2020). Days that break the weekly
    schedule (``kind`` is ``schedule``) or belong to a lasting waste (``waste``) are unusual for as long as
    that goes on.

    Args:
        kwh: Energy in kWh by each interval's start, in the site's time zone, 1 to 60 minutes apart.
            A series, whose name is the meter's id, or a frame of one column.
        temp_c: Outdoor temperature in °C, at any zoned times. Without it, the weather excuses nothing.
        holidays: A country or region, such as ``US`` or ``GB-ENG``.
        fuel: What the meter measures. Any fuel but electricity may rightly be off for a season.
        weekend: The weekly days off, such as ``["fri", "sat"]``. By default those of the ``holidays``
            country, or else Saturday and Sunday.

    Returns:
        A row a day, as in the ``meter_days`` table without the site's context: ``meter_id``, ``date``,
        ``matrix_profile``, ``score`` (unusual from 50, a fault from 75 to 100), ``label``, ``reason``,
        ``kind``, ``fault_hours``, the day's ``kwh``, and its ``difference_kwh`` from the expected use.
        A day with fewer than 18 known hours and no fault is ``missing``.

    Raises:
        InputError: An argument cannot be used, such as times without a zone, repeated times, fewer than
            two rows, or an unknown region. The message says how to mend it.
    """
    meter = meter_from_series(kwh, temp_c, holidays=holidays, fuel=fuel, weekend=weekend)
    return meter_days(meter, daily_matrix_profile(meter.days)).drop(columns="odd")


def meter_days(
    meter: Meter, profile: FloatArray, history: Load | None = None, rises: Sequence[Rise] | None = None
) -> pd.DataFrame:
    """``day_labels`` as a frame."""
    return as_frame(day_labels(meter, profile, history, rises))


def day_labels(
    meter: Meter, profile: FloatArray, history: Load | None = None, rises: Sequence[Rise] | None = None
) -> Columns:
    """The rows of ``label_days``, with a column ``odd`` for ``site_shares``, which no lasting pattern sets.

    Args:
        meter: The days to label.
        profile: Their matrix profile.
        history: The meter's whole trusted load up to the same day. By default, that of these days alone.
        rises: The lasting rises in that history, if they are at hand.
    """
    faults, timeline = screen(meter), meter.timeline
    history = trusted_load(meter, faults.hours) if history is None else history
    odd = oddness(history.with_year_before(faults.trusted_kwh), profile, faults.habits)
    known_hours = (~np.isnan(meter.days)).sum(axis=1)
    missing = known_hours < MIN_KNOWN_HOURS
    week, waste = (
        schedule(meter),
        WasteDays.of(lasting_rises(history) if rises is None else rises, timeline.n_days),
    )
    strength = np.fmax(
        odd.strength, np.maximum(week.strength, waste.strength(24 * faults.habits.typical_kwh))
    )
    unusual, unlike_nearby = (strength >= 1) & ~missing, (odd.strength >= 1) & ~missing
    label = np.select([faults.days, missing, unusual], ["fault", "missing", "unusual"], "normal")
    sound_score = np.where(known_hours > 0, oddness_score(strength, unusual), np.nan)
    total_kwh = np.bincount(timeline.day, np.nan_to_num(meter.kwh), timeline.n_days)
    error_kwh = meter.days - odd.expected_kw
    difference_kwh = np.nansum(error_kwh * timeline.real_hours, axis=1)
    other_trouble = faults.days | (unlike_nearby & waste.settled)
    difference_kwh = np.where((waste.excess_kwh > 0) & ~other_trouble, waste.excess_kwh, difference_kwh)

    reason, kind, fault_hours = (np.full(timeline.n_days, "", dtype=object) for _ in range(3))
    reason[np.isnan(odd.strength)] = _NOT_JUDGED
    for day in np.flatnonzero(label == "missing").tolist():
        lost_hours = 24 - known_hours[day]
        reason[day] = (
            f"{lost_hours} of 24 hours have no complete reading" if known_hours[day] else "no readings"
        )
    for day in np.flatnonzero(label == "unusual").tolist():
        if waste.reason[day] and not other_trouble[day]:
            kind[day], reason[day] = "waste", waste.reason[day]
        elif unlike_nearby[day]:
            kind[day], reason[day] = _unusual_reason(meter, odd, day)
        else:
            kind[day], reason[day] = "schedule", _schedule_reason(meter, week, day)
    for day, day_faults in _by_day(faults.found).items():
        distinct_reasons = list(dict.fromkeys(fault.reason for fault in day_faults))
        kind[day], reason[day] = day_faults[0].kind, "; ".join(distinct_reasons[:_MAX_REASONS])
        spans = zip(*runs(faults.hours[day]), strict=True)
        fault_hours[day] = " ".join(f"{start:02d}:00-{end:02d}:00" for start, end in spans)
    return {
        "meter_id": repeated(meter.meter_id, timeline.n_days),
        "date": timeline.day_dates,
        "matrix_profile": profile,
        "score": np.where(faults.days, _fault_score(meter, odd), sound_score),
        "label": label.astype(object),
        "reason": reason,
        "kind": kind,
        "fault_hours": fault_hours,
        "kwh": np.where(missing, np.nan, total_kwh),
        "difference_kwh": np.where(np.isnan(mean(error_kwh)), np.nan, difference_kwh),
        "odd": unlike_nearby | (odd.against_past >= _ODD_STRENGTH),
    }


def oddness_score(strength: FloatArray, unusual: BoolArray) -> FloatArray:
    """In proportion to the strength up to the threshold, and beyond it ever closer to a fault's score."""
    strength = np.nan_to_num(strength)
    unusual_score = FAULT_SCORE - (FAULT_SCORE - UNUSUAL_SCORE) / np.maximum(strength, 1)
    return np.where(unusual, unusual_score, UNUSUAL_SCORE * np.minimum(strength, _MAX_NORMAL_STRENGTH))


def _fault_score(meter: Meter, odd: Oddness) -> FloatArray:
    """Half of the points are for how long the day's faults last, and half for the energy they misstate."""
    faulty_hours, typical_kwh = screen(meter).hours, screen(meter).habits.typical_kwh
    usual_kwh = np.where(np.isnan(odd.expected_kw), typical_kwh, odd.expected_kw)
    misstated_kwh = np.where(faulty_hours, np.abs(meter.days - usual_kwh), 0).sum(axis=1)
    misstated_share = misstated_kwh / max(24 * typical_kwh, 1e-9)
    gravity = (faulty_hours.mean(axis=1) + misstated_share / (misstated_share + _HALF_GRAVE_SHARE)) / 2
    return np.asarray(FAULT_SCORE + (TOP_SCORE - FAULT_SCORE) * gravity)


def _by_day(faults: list[Fault]) -> dict[int, list[Fault]]:
    """The longest fault of each day comes first."""
    days: dict[int, list[Fault]] = {}
    for fault in sorted(faults, key=lambda fault: fault.start - fault.end):
        for day in range(fault.start // 24, (fault.end - 1) // 24 + 1):
            days.setdefault(day, []).append(fault)
    return days


def _schedule_reason(meter: Meter, week: Schedule, day: int) -> str:
    habit = "run like a working day" if meter.timeline.off_day[day] else "with little or no daytime rise"
    rise, usual = amount(week.rise_kwh[day]), amount(week.usual_rise_kwh[day])
    return (
        f"a {meter.timeline.dates[day]:%A} {habit}: "
        f"from night to day the load changed by {rise} kWh an hour, against {usual} as a rule"
    )


def level_reason(meter: Meter, day: int, used_kwh: float, expected_kwh: float, n_days: int = 1) -> str:
    """For a day, or for the bill that starts on it."""
    over = f" in {counted(n_days, 'day')}" if n_days > 1 else ""
    comparable = 0 <= used_kwh < _MAX_PERCENT_RATIO * expected_kwh
    percent = f" ({used_kwh / expected_kwh - 1:+.0%})" if comparable else ""
    expected = f"{amount(expected_kwh)} expected{_occasion(meter, day, n_days)}{percent}"
    return f"used {amount(used_kwh)} kWh{over}, against {expected}"


def _occasion(meter: Meter, day: int, n_days: int = 1) -> str:
    day_name = "holiday" if meter.timeline.holiday[day] else f"{meter.timeline.dates[day]:%A}"
    weather = "" if np.isnan(meter.mean_temp_c[day]) else " in this weather"
    return weather if n_days > 1 else f" for a {day_name}{weather}"


def _unusual_reason(meter: Meter, odd: Oddness, day: int) -> tuple[str, str]:
    """The day's ``kind`` and ``reason``."""
    kwh, expected_kwh, aspect = meter.days[day], odd.expected_kw[day], ASPECTS[odd.aspect[day]]
    if aspect == "level":
        compared = ~np.isnan(kwh + expected_kwh)
        real_hours = meter.timeline.real_hours[day]
        used, usual = ((hourly * real_hours)[compared].sum() for hourly in (kwh, expected_kwh))
        level = level_reason(meter, day, used, usual)
        if odd.new_level[day]:
            return "new level", f"a lasting change of level starts: {level}"
        return aspect, level
    if aspect == "dip":
        hour = odd.worst_hour[day]
        before, _, after = meter.days.ravel()[24 * day + hour - 1 :][:3]
        beside = f"between hours of {amount(before)} and {amount(after)} kWh"
        return aspect, f"a dip to {amount(kwh[hour])} kWh at {hour:02d}:00, {beside}"
    # The oddest hour is odd against the rest of its day, and may lie too near its expected value to show it.
    error_kwh = np.nan_to_num(np.abs(kwh - expected_kwh))
    hour = (
        odd.worst_hour[day] if error_kwh[odd.worst_hour[day]] >= error_kwh.max() / 2 else error_kwh.argmax()
    )
    expected = f"{amount(expected_kwh[hour])} expected{_occasion(meter, day)}"
    reading = f"{amount(kwh[hour])} kWh at {hour:02d}:00, against {expected}"
    if aspect == "shape":
        return aspect, f"a shape unlike any other day's, with {reading}"
    return aspect, f"used {reading}"
