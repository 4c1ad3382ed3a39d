"""The resolution at which a project is compared, and the meter's readings brought to it."""

from dataclasses import fields, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from nightwatt.core import (
    DAY_S,
    HOUR_S,
    MAX_DAILY_DAYS,
    BoolArray,
    FloatArray,
    IntArray,
    Meter,
    Periods,
    Timeline,
    epoch_seconds,
    mean,
    utc_times,
)
from nightwatt.faults import period_faults, screen
from nightwatt.savings.baseline._hours import BASELINE_DAYS, NEARLY_COMPLETE_HOURS
from nightwatt.savings.baseline._period_meter import PeriodMeter, Resolution

_MAX_STRAY_SHARE = 0.1
"""Of the baseline year or the reporting period. Coarser readings of no more than this leave the resolution
as it is, just as CalTRACK lets a tenth of a baseline be missing."""
_MAX_STRAY_DAYS = 14
"""Nor do so few days of them change it in a short reporting period, unless they are most of it."""
_MIN_WEATHER_SHARE = 0.9
"""Of a bill's days. CalTRACK asks for the temperature of so many."""


def comparable(meter: Meter, start: date, end: date) -> Meter:
    """The meter at the coarser of the resolutions that it has before and after the works."""
    if not len(meter.periods):
        return meter
    timeline = meter.timeline
    start = min(start, timeline.last + timedelta(1))
    sides = [(start - timedelta(BASELINE_DAYS), start - timedelta(1)), (end + timedelta(1), timeline.last)]
    found = {resolution_in(meter, timeline.days_between(*side)) for side in sides}
    if found == {None}:
        found = {resolution_in(meter, np.ones(timeline.n_days, dtype=bool))}
    if not found & {"billing", "daily"}:
        return meter
    coarse = in_periods(meter, "billing" if "billing" in found else "daily", (start, end + timedelta(1)))
    # Days after the last actual reading are not missing, but to come.
    actual = np.flatnonzero(~coarse.periods.estimated)
    return coarse.between(timeline.first, coarse.dates_of(actual[-1])[1]) if len(actual) else coarse


def resolution_in(meter: Meter, days: BoolArray) -> Resolution | None:
    """The coarsest that more than a few of the days have; None if they have no readings."""
    periods, timeline = meter.periods, meter.timeline
    if not days.any():
        return None
    seconds = timeline.seconds[days[timeline.day]]
    overlap_s = np.minimum(periods.end_s, seconds[-1] + HOUR_S) - np.maximum(periods.start_s, seconds[0])
    period_days = np.maximum(overlap_s, 0) / DAY_S
    known_days = period_days.sum() + (~np.isnan(meter.kwh[days[timeline.day]])).sum() / 24
    stray_days = max(_MAX_STRAY_SHARE * known_days, min(_MAX_STRAY_DAYS, known_days / 2))
    if period_days[periods.days > MAX_DAILY_DAYS].sum() > stray_days:
        return "billing"
    if period_days.sum() > stray_days:
        return "daily"
    return "hourly" if known_days else None


def in_periods(meter: Meter, resolution: Resolution, cuts: tuple[date, ...] = ()) -> PeriodMeter:
    """Hours are summed to days, and for ``billing`` days to months, which also break before ``cuts``."""
    timeline = meter.timeline
    offset_s = _reading_time_s(meter)
    rows = pd.concat([_read_periods(meter, offset_s), _summed_days(meter)], ignore_index=True)
    rows = rows.sort_values("first", kind="stable", ignore_index=True)
    # Moved to midnight, a period can take in a day that has hours too.
    rows = rows[rows["first"] >= rows["stop"].cummax().shift(fill_value=0)]
    if resolution == "billing":
        rows = _days_to_months(rows, timeline, cuts)
    midnights_s = _midnights_s(timeline)
    start_s, end_s = (midnights_s[rows[edge].to_numpy(int)] for edge in ("first", "stop"))
    periods = Periods(start_s, end_s, rows["kwh"].to_numpy(float), rows["estimated"].to_numpy(bool))
    own_times = zip(rows["start_s"].tolist(), rows["end_s"].tolist(), strict=True)
    inherited = {field.name: getattr(meter, field.name) for field in fields(Meter) if field.name != "periods"}
    coarse = PeriodMeter(
        **inherited,
        periods=periods,
        resolution=resolution,
        metered=meter,
        own_times=dict(zip(start_s.tolist(), own_times, strict=True)),
        faulty_starts_s=start_s[rows["faulty"].to_numpy(bool)],
    )
    return replace(
        coarse,
        kwh=coarse.spread(np.where(periods.estimated, np.nan, periods.kwh)),
        temp_c=_filled(coarse, _day_temp_c(meter, offset_s)[timeline.day]),
        stated_mean_temp_c=None,
        variables={name: _period_means(coarse, values) for name, values in meter.variables.items()},
    )


def _midnights_s(timeline: Timeline) -> IntArray:
    """The start of each day, and the end of the last."""
    edges_s = np.append(timeline.seconds, timeline.seconds[-1] + HOUR_S)
    return np.asarray(edges_s[np.searchsorted(timeline.day, np.arange(timeline.n_days + 1))])


def _clock_s(seconds: IntArray, timeline: Timeline) -> IntArray:
    """On the site's clock, since the timeline's first midnight."""
    wall = epoch_seconds(utc_times(seconds).tz_convert(timeline.timezone).tz_localize(None))
    return wall - (timeline.first - date(1970, 1, 1)).days * DAY_S


def _reading_time_s(meter: Meter) -> int:
    """How long after the nearest midnight the meter is usually read, in whole hours: six for gas days."""
    turns = np.exp(2j * np.pi * _clock_s(meter.periods.start_s, meter.timeline) / DAY_S)
    return HOUR_S * round(float(np.angle(turns.sum())) * 24 / (2 * np.pi))


def _read_periods(meter: Meter, offset_s: int) -> pd.DataFrame:
    """Each period with the days that it stands for, from ``first`` to before ``stop``."""
    periods, timeline = meter.periods, meter.timeline
    first, stop = (
        np.clip((_clock_s(seconds, timeline) - offset_s + DAY_S // 2) // DAY_S, 0, timeline.n_days)
        for seconds in (periods.start_s, periods.end_s)
    )
    rows = pd.DataFrame(
        {
            "first": first,
            "stop": stop,
            "start_s": periods.start_s,
            "end_s": periods.end_s,
            "kwh": periods.kwh,
            "estimated": periods.estimated,
            "faulty": period_faults(meter) != "",
        }
    )
    # The time between two reads of one day joins the period that follows it.
    follows_brief = (rows["first"] == rows["stop"]).shift(fill_value=False)
    joined = _joined(rows, follows_brief & (rows["start_s"] == rows["end_s"].shift()))
    return joined[joined["stop"] > joined["first"]]


def _summed_days(meter: Meter) -> pd.DataFrame:
    """The days that have nearly all of their hours. As in CalTRACK, the others take the day's mean."""
    timeline = meter.timeline
    days = np.flatnonzero((~np.isnan(meter.days)).sum(axis=1) >= NEARLY_COMPLETE_HOURS)
    filled_kwh = np.where(np.isnan(meter.kwh), mean(meter.days)[timeline.day], meter.kwh)
    midnights_s = _midnights_s(timeline)
    return pd.DataFrame(
        {
            "first": days,
            "stop": days + 1,
            "start_s": midnights_s[days],
            "end_s": midnights_s[days + 1],
            "kwh": np.bincount(timeline.day, filled_kwh)[days],
            "estimated": False,
            "faulty": screen(meter).hours[days].any(axis=1) if len(days) else False,
        }
    )


def _days_to_months(rows: pd.DataFrame, timeline: Timeline, cuts: tuple[date, ...]) -> pd.DataFrame:
    """Days in a row are summed within each month. One that cannot be used parts them."""
    opening = [place for place, day in enumerate(timeline.dates) if day.day == 1 or day in cuts]
    sound_day = (rows["stop"] - rows["first"] == 1) & ~rows["faulty"] & ~rows["estimated"]
    in_a_row = sound_day & sound_day.shift(fill_value=False) & (rows["first"] == rows["stop"].shift())
    return _joined(rows, in_a_row & ~rows["first"].isin(opening))


def _joined(rows: pd.DataFrame, with_previous: pd.Series) -> pd.DataFrame:
    return rows.groupby((~with_previous).cumsum().to_numpy()).agg(
        {
            **dict.fromkeys(["first", "start_s"], "min"),
            **dict.fromkeys(["stop", "end_s"], "max"),
            **dict.fromkeys(["estimated", "faulty"], "any"),
            "kwh": "sum",
        }
    )


def _day_temp_c(meter: Meter, offset_s: int) -> FloatArray:
    """Each day's mean from one reading time to the next, where the hours of weather allow."""
    if not offset_s:
        return meter.mean_temp_c
    edges_s, no_days = _midnights_s(meter.timeline) + offset_s, np.zeros(meter.timeline.n_days)
    days = Periods(edges_s[:-1], edges_s[1:], no_days, no_days > 0)
    temp_c = days.totals(meter.timeline, meter.temp_c) / (24 * days.days)
    return np.where(np.isnan(temp_c), meter.mean_temp_c, temp_c)


def _filled(meter: PeriodMeter, temp_c: FloatArray) -> FloatArray:
    """A bill's few days without a temperature take the mean of its others."""
    enough = meter.spread(meter.totals((~np.isnan(temp_c)).astype(float))) >= _MIN_WEATHER_SHARE
    return np.where(np.isnan(temp_c) & enough, _period_means(meter, temp_c), temp_c)


def _period_means(meter: PeriodMeter, values: FloatArray) -> FloatArray:
    """In each hour, the mean of what is known in its period."""
    known_hours = meter.totals((~np.isnan(values)).astype(float))
    means = meter.totals(np.nan_to_num(values)) / np.where(known_hours > 0, known_hours, np.nan)
    return meter.spread(means * meter.period_hours)
