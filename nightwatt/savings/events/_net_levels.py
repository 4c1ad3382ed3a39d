"""The daily load of the baseline year and its neighbours, net of weekday and weather, as logs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from nightwatt.core import EXPECTED_USE_POINTS, PEER_POINTS, BoolArray, FloatArray, Meter, degrees
from nightwatt.savings.baseline._hours import BASELINE_DAYS
from nightwatt.savings.baseline._period_meter import bill_of_day, evened, resolution_of
from nightwatt.savings.baseline._towt import spread_of
from nightwatt.savings.events._events import MIN_DAY_HOURS
from nightwatt.savings.events._search import fit_shifts

WINDOW_DAYS = 21
"""A level is the median of this many days, which a week's holiday does not move."""
_MIN_WINDOW_DAYS = 8
"""With fewer known days a window has no level."""
_DEGREES_SCALE_C = 10
"""Brings degrees to about the size of the other terms, since one ridge penalty serves them all."""
_WEATHER_HALF_LIVES_H = (3, 48)
"""Buildings answer to the weather of the last hours and of the last days."""
_LOW_DAY_SHARE = 0.4
"""Of the mean day. A day that is expected to use less, as in a heating meter's summer, shows no level."""
_FLOOR_SHARE = 0.25
"""Of such a low day. It keeps the log of a day without use finite."""
_EXPECTED_SCALE = 3
"""Above 1, so that the ridge penalty holds back the expected load's term less."""

Readings = tuple[Meter, BoolArray]
"""A stretch of a meter, and its usable hours."""


@dataclass(frozen=True)
class Levels:
    """The net daily load of the baseline year and of a year on each side; NaN where it is unknown."""

    net: FloatArray

    def between(self, first: int, stop: int) -> FloatArray:
        """Days are counted from the start of the baseline year."""
        return self.net[max(first + BASELINE_DAYS, 0) : max(stop + BASELINE_DAYS, 0)]

    def level(self, first: int, stop: int) -> float:
        return _level(self._known(first, stop))

    def step(self, day: int) -> float:
        earlier, later = self._sides(day)
        return _level(later) - _level(earlier)

    def mean_step(self, day: int) -> float:
        """Unlike a step between medians, this is largest on the very day of the change."""
        earlier, later = self._sides(day)
        return float(later.mean() - earlier.mean())

    def _known(self, first: int, stop: int) -> FloatArray:
        days = self.between(first, stop)
        return days[~np.isnan(days)]

    def _sides(self, day: int) -> tuple[FloatArray, FloatArray]:
        """The known days before and from a day. They stay in its year, so that the works are never a step."""
        first = day // BASELINE_DAYS * BASELINE_DAYS
        return self._known(first, day)[-WINDOW_DAYS:], self._known(day, first + BASELINE_DAYS)[:WINDOW_DAYS]


def _level(days: FloatArray) -> float:
    return float(np.median(days)) if len(days) >= _MIN_WINDOW_DAYS else np.nan


def recent_degrees(meter: Meter) -> FloatArray:
    """A row an hour: the degrees of the recent weather."""
    recent_c = (
        pd.Series(meter.temp_c).ewm(halflife=hours).mean().to_numpy() for hours in _WEATHER_HALF_LIVES_H
    )
    return np.hstack([degrees(temp_c, EXPECTED_USE_POINTS) for temp_c in recent_c]) / _DEGREES_SCALE_C


def _degree_days(meter: Meter) -> FloatArray:
    return degrees(meter.temp_c, PEER_POINTS) / _DEGREES_SCALE_C


def _daily_means(meter: Meter, usable: BoolArray) -> pd.DataFrame:
    """By date: the load, its bill, each variable, then the weather, for the days with enough hours."""
    bill = bill_of_day(meter)[meter.timeline.day]
    # A bill shows no more of the weather than its degree days.
    weather = evened(
        meter, recent_degrees(meter) if resolution_of(meter) != "billing" else _degree_days(meter)
    )
    hours = pd.DataFrame(np.column_stack([meter.kwh, bill, *meter.variables.values(), weather])[usable])
    by_day = hours.groupby(meter.timeline.day[usable])
    days = by_day.mean()[by_day.size() >= MIN_DAY_HOURS]
    return days.set_axis([meter.timeline.dates[day] for day in days.index])


def net_levels(year: Readings, other_years: Sequence[Readings]) -> tuple[Levels, list[int]]:
    """The levels, and the days of the baseline year on which they change. Only that year is fitted."""
    meter, span = year[0], timedelta(BASELINE_DAYS)
    timeline = meter.timeline.between(
        meter.timeline.last + timedelta(1) - 2 * span, meter.timeline.last + span
    )
    means = pd.concat([_daily_means(*readings) for readings in (year, *other_years)])
    columns = means[~means.index.duplicated()].reindex(timeline.dates).to_numpy(float)
    (kwh, bill), (variables, weather) = columns[:, :2].T, np.hsplit(columns[:, 2:], [len(meter.variables)])
    by_day = resolution_of(meter) != "billing"
    known = ~np.isnan(kwh) & ~(by_day & (timeline.year_end | timeline.holiday))
    in_year = timeline.days_between(meter.timeline.last + timedelta(1) - span, meter.timeline.last)
    days = np.flatnonzero(known & in_year)
    unknown = Levels(np.full(len(kwh), np.nan))
    if len(days) < 2 * WINDOW_DAYS:
        return unknown, []
    variables = variables / [spread_of(values) for values in variables[days].T]
    kinds = [weather * timeline.off_day[:, None], np.eye(7)[timeline.day_in_week]]
    terms = np.column_stack([weather, *(kinds if by_day else [np.ones(len(kwh))]), variables])
    expected_kwh = terms @ np.linalg.lstsq(terms[days], kwh[days])[0]
    low_kwh = _LOW_DAY_SHARE * np.abs(kwh[days]).mean() + 1e-9
    # A bill has averaged out most of the noise of such days.
    known &= expected_kwh >= low_kwh * (1 if by_day else _FLOOR_SHARE)
    days = np.flatnonzero(known & in_year)
    if len(days) < 2 * WINDOW_DAYS:
        return unknown, []

    log_kwh, log_expected = np.log(np.maximum([kwh, expected_kwh], _FLOOR_SHARE * low_kwh))
    # A heating load is linear in degrees, so its log is not. The log of a linear model has the same bend.
    terms = np.column_stack([terms, _EXPECTED_SCALE * log_expected])
    shifts = fit_shifts(log_kwh[days], terms[days], timeline.off_day[days], bill[days])
    net = np.where(known, log_kwh - terms @ shifts.slopes, np.nan)
    for of_kind in (timeline.off_day, ~timeline.off_day):
        if of_kind[days].any():
            net[of_kind] -= np.median(net[days][of_kind[days]])
    return Levels(net), [int(days[point]) - BASELINE_DAYS for point in shifts.points]
