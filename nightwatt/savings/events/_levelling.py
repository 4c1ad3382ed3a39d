"""Brings the baseline year to the level that the building had when the works began."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nightwatt.core import PEER_POINTS, BoolArray, FloatArray, Meter, degrees
from nightwatt.savings._reviews import Dates
from nightwatt.savings.baseline._hours import BASELINE_DAYS, MIN_BASELINE_DAYS
from nightwatt.savings.baseline._period_meter import PeriodMeter, evened, hours_touched
from nightwatt.savings.baseline._towt import HOLIDAY, fit_towt
from nightwatt.savings.events._net_levels import recent_degrees

_MIN_DAYS = 7
"""On each side of a change, without which it cannot be measured: a week shows every kind of day once."""
_SEEN_QUANTILES = (0.05, 0.95)
"""The range of a side's daily temperatures, less the extremes that too few days show."""
_MIN_LIKE_DAYS = 14
"""Two sides are compared in like weather if each has this many days of it."""
_SOUND_DAYS = 60
"""A level that fewer days show earns a caution."""
_MAX_LEFT_OUT_DAYS = BASELINE_DAYS - MIN_BASELINE_DAYS
"""Leaving out a longer event would leave no baseline."""
_SCALES = np.exp(np.linspace(-3, 3, 1201))
"""The factors that are tried between two levels of days or bills, half a percent apart."""
_SHIFT_ERROR_SHARE = 0.8
"""Of the squared error that scaling leaves. Days and bills have no hourly profile to tell a shift from a
scale, so they are shifted only where that fits this much better."""


def _altered_hours(year: Meter, event: Dates) -> BoolArray:
    """The hours that are not at the building's present level: in the event, or before a permanent one."""
    start, end = event
    inside = year.timeline.days_between(start, end)[year.timeline.day]
    return inside if end else ~inside


def can_level(year: Meter, usable: BoolArray, event: Dates) -> bool:
    """Whether an event is dealt with by levelling, and not by leaving days out."""
    too_long = event[1] is None or hours_touched(year, *event).sum() > 24 * _MAX_LEFT_OUT_DAYS
    # It takes a whole bill to show the present level.
    altered = evened(year, _altered_hours(year, event).astype(float)) > 0
    return bool(too_long and min((usable & altered).sum(), (usable & ~altered).sum()) >= 24 * _MIN_DAYS)


def levelled(year: Meter, usable: BoolArray, events: Sequence[Dates]) -> tuple[Meter, str]:
    """The year as if it had all been at its last level, and why that may be off; empty where it is sound."""
    fewest_days = BASELINE_DAYS
    pending = sorted(events, key=lambda event: event[0])
    while pending:
        event = pending.pop(0)
        altered = _altered_hours(year, event)
        # A change is measured on hours that the later events treat alike, where there are enough of them.
        alike = usable.copy()
        for later in pending:
            alike &= _altered_hours(year, later) == (later[1] is None)
        if min((alike & altered).sum(), (alike & ~altered).sum()) < 24 * _MIN_DAYS:
            alike = usable
        source, target = alike & altered, alike & ~altered
        if source.any() and target.any():
            if isinstance(year, PeriodMeter):
                year = replace(year, kwh=_periods_at_level(year, altered, alike))
            else:
                year = replace(year, kwh=np.where(altered, _at_level(year, source, target), year.kwh))
            fewest_days = min(fewest_days, int(target.sum()) // 24)
    weakness = f"the baseline's new level rests on {fewest_days} days" if fewest_days < _SOUND_DAYS else ""
    return year, weakness


def _periods_at_level(year: PeriodMeter, altered: BoolArray, measured: BoolArray) -> FloatArray:
    """The load with its ``altered`` days at the level of the others, by one model of both.

    A bill that has days of both levels moves by the part that the model gives to the altered ones.
    """
    timeline = year.timeline
    kinds = [timeline.off_day[timeline.day]] if year.resolution == "daily" else []
    terms = np.column_stack(
        [np.ones(len(altered)), degrees(year.temp_c, PEER_POINTS), *kinds, *year.variables.values()]
    )
    inside, outside = (evened(year, terms * side[:, None]) for side in (altered, ~altered))
    # One hour stands for each day.
    rows = np.flatnonzero(measured & (timeline.cell % 24 == 12))

    def fit(design: FloatArray) -> tuple[float, FloatArray]:
        slopes = np.linalg.lstsq(design, year.kwh[rows])[0]
        return float(np.sum((design @ slopes - year.kwh[rows]) ** 2)), slopes

    inside_seen, outside_seen = inside[rows], outside[rows]
    scale = min(_SCALES, key=lambda scale: fit(outside_seen + scale * inside_seen)[0])
    scaled_error, slopes = fit(outside_seen + scale * inside_seen)
    shifted_error, shifted_slopes = fit(np.column_stack([outside_seen + inside_seen, inside_seen[:, 0]]))
    share = evened(year, altered.astype(float))
    if shifted_error < _SHIFT_ERROR_SHARE * scaled_error:
        shifted = year.kwh - shifted_slopes[-1] * share
        return np.asarray(shifted if (year.kwh[measured] < 0).any() else np.maximum(shifted, 0))
    inside_kwh, outside_kwh = (np.maximum(side @ slopes, 0) for side in (inside, outside))
    modelled = (inside_kwh > 0) & (outside_kwh > 0)
    share[modelled] = inside_kwh[modelled] / (inside_kwh + outside_kwh)[modelled]
    return np.asarray(year.kwh / (1 + (scale - 1) * share))


def _at_level(year: Meter, source: BoolArray, target: BoolArray) -> FloatArray:
    """The load moved from the level of the ``source`` hours to that of ``target``.

    A model of the longer side allows for weather and weekday. The load is scaled or shifted, whichever
    the data shows.
    """
    forwards = source.sum() >= target.sum()
    longer, shorter = (source, target) if forwards else (target, source)
    expected = _expected_kwh(year, longer, source | target)
    like_weather = _in_weather_of_both(year, longer, shorter)
    sides = longer & like_weather, shorter & like_weather
    (long_ratio, long_gap), (short_ratio, short_gap) = (_departure(year, expected, side) for side in sides)
    shift = short_gap - long_gap
    if min(short_ratio, long_ratio) > 0 and _is_scaled(year, expected, *sides):
        scale = short_ratio / long_ratio
        return year.kwh * (scale if forwards else 1 / scale)
    shifted = year.kwh + (shift if forwards else -shift)
    return shifted if (year.kwh[source | target] < 0).any() else np.maximum(shifted, 0)


def _is_scaled(year: Meter, expected_kwh: FloatArray, longer: BoolArray, shorter: BoolArray) -> bool:
    """Whether the change from side to side is nearer to one share of every hour's load than to one amount."""
    timeline = year.timeline
    hour_of_kind = timeline.cell % 24 + 24 * timeline.off_day[timeline.day]
    hours = pd.DataFrame({"kwh": year.kwh, "error": year.kwh - expected_kwh})
    long_profile, short_profile = (
        hours[side].groupby(hour_of_kind[side]).mean() for side in (longer, shorter)
    )
    change = (short_profile["error"] - long_profile["error"]).dropna()
    unchanged_kwh = short_profile["kwh"][change.index] - change
    share = change.sum() / max(unchanged_kwh.sum(), 1e-12)
    return bool((change - share * unchanged_kwh).abs().sum() <= (change - change.mean()).abs().sum())


def _in_weather_of_both(year: Meter, one: BoolArray, other: BoolArray) -> BoolArray:
    """The hours of days whose temperature both sides have seen, or all hours where those are too few."""
    temp_c = year.day_temp_c[year.timeline.day]
    lows, highs = zip(*(np.nanquantile(temp_c[side], _SEEN_QUANTILES) for side in (one, other)), strict=True)
    shared = (temp_c >= max(lows)) & (temp_c <= min(highs))
    enough = min((shared & one).sum(), (shared & other).sum()) >= 24 * _MIN_LIKE_DAYS
    return shared if enough else one | other


def _expected_kwh(year: Meter, fitted_on: BoolArray, wanted: BoolArray) -> FloatArray:
    timeline = year.timeline
    slot = 24 * np.where(timeline.holiday, HOLIDAY, timeline.day_in_week)[timeline.day] + timeline.cell % 24
    scaled = [values / max(values[wanted].std(), 1e-12) for values in year.variables.values()]
    variables = np.column_stack([*scaled, recent_degrees(year)])
    model = fit_towt(slot[fitted_on], year.temp_c[fitted_on], variables[fitted_on], year.kwh[fitted_on])
    expected = np.full(len(slot), np.nan)
    expected[wanted] = model.predict(slot[wanted], year.temp_c[wanted], variables[wanted])
    return expected


def _departure(year: Meter, expected_kwh: FloatArray, hours: BoolArray) -> tuple[float, float]:
    """The median day's ratio to its expected load, and its gap in kWh an hour. Medians pass over a closure.

    Days weigh in the ratio by their load, so that a heating meter's summer has little say.
    """
    _, day, count = np.unique(year.timeline.day[hours], return_inverse=True, return_counts=True)
    actual, expected = (np.bincount(day, kwh[hours]) / count for kwh in (year.kwh, expected_kwh))
    gap = float(np.median(actual - expected))
    if not (used := expected > 0).any():
        return np.nan, gap
    ratios = actual[used] / expected[used]
    return float(np.quantile(ratios, 0.5, weights=expected[used], method="inverted_cdf")), gap
