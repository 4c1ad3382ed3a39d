"""The part of a meter's history that can show a rise: trusted hours on one scale, with their weather."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nightwatt.core._arguments import ELECTRICITY
from nightwatt.core._arrays import (
    BoolArray,
    DayMatrix,
    FloatArray,
    filled_forward,
    median,
    quantile,
    shifted,
    windows,
)
from nightwatt.core.meter._meter import Meter
from nightwatt.core.meter._years import settled_kwh
from nightwatt.core.models._degree_days import LABEL_POINTS, degrees
from nightwatt.core.models._period_outlook import Outlook
from nightwatt.core.time._timeline import Timeline

YEAR_DAYS = 364
"""Whole weeks, so that a day a year before has the same weekday."""
WARM_C = 15.0
"""A day's mean temperature from which a building needs no heating."""
_MIN_HOURS = 22
"""A day with fewer trusted hours is not judged."""
_YESTERDAY_WEIGHT = 0.35
"""Of the temperature that a building feels, as its walls take time to follow the air."""
_MILD_C = 16.0
"""Neither heats nor cools. It stands in for the temperature of a meter without weather."""
_SCALE_DAYS = 7
"""So many days either side of a wrong multiplier show whether it stayed."""
_JUMP_DECADES = 0.4
"""From one day to the next. A tenfold change at noon is shared between two days."""
_SCALE_TOLERANCE, _MIN_SCALED_HOURS = 1.6, 18
"""A multiplier moves so many hours of the day to within this ratio of one power of ten."""
_KNOWN_LEVEL_DAYS = 4
"""A level that so many days of the year before had is one of the building's own, as when it closes."""
_UNIT_DECADES = 3
"""Heating rightly starts and stops by less than this, which lies between Wh and kWh."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """Arrays have a row for each day of ``timeline``."""

    timeline: Timeline
    kw: DayMatrix
    """On the meter's first scale. NaN on the days that are not judged, and complete on the others."""
    scale: FloatArray
    """The power of ten by which the readings differ from ``kw``."""
    felt_c: FloatArray
    has_weather: BoolArray
    terms: FloatArray
    """What load depends on: heating and cooling degrees, then whether it is a day off."""
    heats: bool
    """The fuel is not electricity, and so follows the heating season."""
    has_hours: bool
    """Without them, each hour of ``kw`` holds its day's mean."""

    @property
    def judged(self) -> BoolArray:
        return np.asarray(~np.isnan(self.kw[:, 0]))

    @cached_property
    def low_kw(self) -> FloatArray:
        return np.asarray(self.kw.min(axis=1))

    @cached_property
    def swing_kw(self) -> FloatArray:
        """From each day's lowest hour to its highest."""
        return np.asarray(self.kw.max(axis=1) - self.low_kw)

    @property
    def warm(self) -> BoolArray:
        return self.has_weather & (self.felt_c >= WARM_C)


def evidence_of(meter: Meter) -> Evidence:
    return _evidence(meter, settled_kwh(meter), meter.day_temp_c, has_hours=True)


def daily_evidence(outlook: Outlook) -> Evidence:
    """From a meter's sound daily readings."""
    meter = outlook.meter
    mean_kw = meter.period_days.spread(np.where(outlook.sound & outlook.single_day, outlook.kwh / 24, np.nan))
    return _evidence(meter, np.repeat(mean_kw[:, None], 24, axis=1), meter.mean_temp_c, has_hours=False)


def _evidence(meter: Meter, trusted_kw: DayMatrix, day_temp_c: FloatArray, has_hours: bool) -> Evidence:
    timeline = meter.timeline
    # Many buildings close at the year's end, which neither ends a rise nor is a level to rise from.
    judged = ((~np.isnan(trusted_kw)).sum(axis=1) >= _MIN_HOURS) & ~timeline.year_end
    kw = np.where(judged[:, None], trusted_kw, np.nan)
    gappy = judged & np.isnan(kw).any(axis=1)
    kw[gappy] = _filled(kw[gappy].T).T
    heats = meter.fuel != ELECTRICITY
    scale = _scale(kw, heats)
    temp_c = np.nan_to_num(_filled(day_temp_c), nan=_MILD_C)
    felt_c = temp_c + _YESTERDAY_WEIGHT * np.nan_to_num(shifted(temp_c, 1) - temp_c)
    terms = np.column_stack([degrees(felt_c, LABEL_POINTS), timeline.off_day])
    has_weather = ~np.isnan(day_temp_c)
    return Evidence(timeline, kw / scale[:, None], scale, felt_c, has_weather, terms, heats, has_hours)


def _filled(values: FloatArray) -> FloatArray:
    """Gaps take the value before them, or at the start the first one."""
    return filled_forward(filled_forward(values)[::-1])[::-1]


def _scale(kw: DayMatrix, heats: bool) -> FloatArray:
    """Each day's power of ten against the first day's, and NaN on the two days around a change.

    Screening takes a wrong multiplier for the meter's new one after a month, but the load is the same.
    """
    scale, days = np.ones(len(kw)), np.flatnonzero(kw.mean(axis=1) > 0)
    if len(days) <= _SCALE_DAYS:
        return scale
    level = np.log10(kw[days].mean(axis=1))
    weeks = median(windows(np.pad(level, _SCALE_DAYS, constant_values=np.nan), _SCALE_DAYS))
    powers = np.nan_to_num(weeks[_SCALE_DAYS:-1] - weeks[: len(days)]).round()
    jumps = np.diff(level, prepend=level[0]) * np.sign(powers) > _JUMP_DECADES
    earliest = 0
    for row in np.flatnonzero(jumps).tolist():
        before_kw = median(kw[days[max(row - _SCALE_DAYS, 0) : row]], axis=0)
        ratios = median(kw[days[row : row + _SCALE_DAYS]], axis=0) / np.where(before_kw, before_kw, np.nan)
        ratios /= 10 ** powers[row]
        alike = (ratios < _SCALE_TOLERANCE) & (ratios > 1 / _SCALE_TOLERANCE)
        past = (level - np.log10(scale[days]))[max(row - YEAR_DAYS, 0) : max(row - 1, 1)]
        now = weeks[_SCALE_DAYS + row] - np.log10(scale[-1])
        mends = round(np.log10(scale[-1])) == -powers[row]
        is_own = not mends and _is_own_level(now, past, heats and abs(powers[row]) < _UNIT_DECADES)
        if row >= earliest and alike.sum() >= _MIN_SCALED_HOURS and not is_own:
            scale[days[row] :] *= 10 ** powers[row]
            scale[days[row - 1 : row + 1]] = np.nan
            earliest = row + _SCALE_DAYS // 2
    return scale


def _is_own_level(now: float, past: FloatArray, may_switch: bool) -> bool:
    """Whether the building itself explains a level. Both are in powers of ten."""
    tolerance = np.log10(_SCALE_TOLERANCE)
    if may_switch:
        return not now > quantile(past, 1) + tolerance
    return bool((np.abs(past - now) < tolerance).sum() >= _KNOWN_LEVEL_DAYS)
