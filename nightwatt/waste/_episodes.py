"""Episodes of higher use: steps against the recent weeks, and growth against a year earlier.

One routine serves both. A CUSUM raises the alarm, and one in the other direction finds the end. PELT
tells growth that began on a day from growth that crept.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nightwatt.core import (
    FIRST_DAY_OFF,
    LAST_DAY_OFF,
    SEASON_DAYS,
    YEAR_DAYS,
    Alarm,
    BoolArray,
    Cusum,
    FloatArray,
    Load,
    mean,
    mean_changes,
    median,
    runs,
)
from nightwatt.waste._indicators import CLOSED_HOURS, Indicator

DRIFT_DAYS = 7
"""A detected start may move this far between runs, as more days come, and still be the same finding."""
_DARK_HOURS = np.r_[:4, 22:24]
_SETTLING_DAYS = 35
"""The recent weeks have taken in a step after this long."""


@dataclass(frozen=True, eq=False)
class Episode:
    """Places are rows of the indicators."""

    start: int
    seen: int
    back: Alarm | None
    """When the load came back, and when that was seen. None while the episode lasts."""
    is_step: bool
    """Whether it was found against the recent weeks."""
    is_sudden: bool
    """Otherwise the use crept up, and ``start`` is when it passed the threshold."""


@dataclass(frozen=True, eq=False)
class _Chart:
    indicator: Indicator
    watched: BoolArray
    expected_kw: FloatArray
    threshold_kw: FloatArray
    """The smallest rise that counts."""
    cusum: Cusum
    is_step: bool


def episodes(whole_day: Indicator, load: Load, accepted: list[int]) -> list[Episode]:
    """In the order in which they were seen. ``accepted`` are the first days of rises that are now normal."""
    found = [each for chart in _charts(whole_day, load) for each in _follow(chart, whole_day, accepted)]
    return sorted(found, key=lambda episode: episode.seen)


def _charts(whole_day: Indicator, load: Load) -> Iterator[_Chart]:
    method, off_day = whole_day.method, whole_day.off_day
    every_day, weekday = np.ones(len(off_day), dtype=bool), load.timeline.day_type[whole_day.day]
    weekends = off_day, off_day & (weekday == FIRST_DAY_OFF), off_day & (weekday == LAST_DAY_OFF)
    # Without hours, a rise in the base load shows only in the whole day.
    has_hours = (load.hourly & load.usable).any()
    working_share = method.working_day_share if has_hours else method.base_load_share
    steps = [(whole_day, ~off_day, working_share, method.step)]
    steps += [(whole_day, days, method.day_off_share, method.weekend_step) for days in weekends]
    if has_hours and (load.kw < 0).any(axis=1).sum() > 7:
        # Behind solar panels the daytime follows the sun, which the model does not know.
        steps = [
            (Indicator(load.window(_DARK_HOURS), method), every_day, method.base_load_share, method.step)
        ]
    elif has_hours:
        steps += [
            (Indicator.of_base_load(load, method), every_day, method.base_load_share, method.step),
            (Indicator(load.window(CLOSED_HOURS), method), ~off_day, method.working_day_share, method.step),
        ]
    for indicator, watched, share, cusum in steps:
        model, expected_kw = indicator.model, indicator.recent_kw
        error_share = model.level_shares[load.kind[indicator.day]]
        threshold_kw = np.maximum(share, method.step_sds * error_share) * model.size_kw(expected_kw)
        yield _Chart(indicator, watched, expected_kw, threshold_kw, cusum, is_step=True)
    expected_kw = whole_day.earlier_years_kw
    # Weeks of days average their errors away, but two bills do not.
    bill_error_kw = np.nan_to_num(whole_day.last_year.scale) * (whole_day.last_year.days > 1)
    threshold_kw = np.maximum(method.growth_share * whole_day.model.size_kw(expected_kw), 2 * bill_error_kw)
    yield _Chart(whole_day, every_day, expected_kw, threshold_kw, method.growth, is_step=False)


def _follow(chart: _Chart, whole_day: Indicator, accepted: list[int]) -> Iterator[Episode]:
    """The chart's episodes, one at a time."""
    rows, day = chart.indicator.last_year, whole_day.day
    scores = np.where(chart.watched, (rows.observed - chart.expected_kw) / chart.threshold_kw, np.nan)
    over_last_year = whole_day.last_year.excess / whole_day.model.size_kw(whole_day.last_year.expected)
    used_kw, method = whole_day.last_year.observed, whole_day.method
    new_kw = used_kw - whole_day.season_kw - method.new_share * (used_kw - whole_day.recent_kw).clip(0)
    new_kw[~chart.watched] = np.nan

    def take_as_normal(first: int) -> None:
        known_for = _SETTLING_DAYS + 2 * rows.days if chart.is_step else YEAR_DAYS + SEASON_DAYS
        scores[(day >= first - DRIFT_DAYS) & (day < first + known_for)] = np.nan

    for first in accepted:
        take_as_normal(first)
    since, earliest, doubted = 0, 0, None
    while alarm := chart.cusum.first_alarm(scores, rows.days, since):
        if doubted and alarm.start <= doubted.seen + 1:
            alarm = Alarm(doubted.start, alarm.seen)
        # Days that use little more than last year's have come back from a dip, or have only moved their load.
        if mean(new_kw[alarm.start : alarm.seen + 1]) < 0:
            doubted, since = alarm, max(since, alarm.start) + 1
            continue
        start, is_sudden = (alarm.start, True) if chart.is_step else _start(chart, scores, alarm, earliest)
        back = _end(chart, start, alarm.seen, over_last_year)
        if day[back.seen if back else -1] - day[start] > method.max_age_days:
            take_as_normal(day[alarm.seen])
            since, earliest, doubted = alarm.seen + 1, alarm.seen + 1, None
            continue
        yield Episode(start, alarm.seen, back, chart.is_step, is_sudden)
        if back is None:
            return
        since, earliest, doubted = back.start, back.start, None


def _start(chart: _Chart, excess: FloatArray, alarm: Alarm, earliest: int) -> tuple[int, bool]:
    """The largest step up that PELT finds, if that is a rise in itself. Otherwise the use has crept up."""
    day = chart.indicator.day
    lead = max(int(day.searchsorted(day[alarm.start] - _SETTLING_DAYS)) - 1, earliest)
    rows = lead + np.flatnonzero(~np.isnan(excess[lead : alarm.seen + 1]))
    values = excess[rows].clip(max=median(excess[alarm.start : alarm.seen + 1]) + 1)
    changes = mean_changes(values, sd=1 / 2)
    steps = np.diff([part.mean() for part in np.split(values, changes)])
    if steps.max(initial=0) < 1:
        return alarm.start, False
    return int(rows[changes[steps.argmax()]]), True


def _end(chart: _Chart, start: int, seen: int, over_last_year: FloatArray) -> Alarm | None:
    """The load is back when the rise has gone, on days that could show it, for longer than a dip."""
    indicator, method, rows = chart.indicator, chart.indicator.method, chart.indicator.last_year
    baseline_kw, shown = indicator.baseline_kw(start, chart.is_step), slice(start, seen + 1)
    excess_kw = np.where(chart.watched, rows.observed - baseline_kw, np.nan)
    rise_kw, threshold_kw = float(median(excess_kw[shown])), float(median(chart.threshold_kw[shown]))
    if not np.isfinite(rise_kw + threshold_kw):
        return Alarm(seen + 1, seen)
    sizes = indicator.model.size_kw(baseline_kw) / median(indicator.model.size_kw(baseline_kw[shown]))
    left_kw = method.back_share * threshold_kw * sizes
    first_year = indicator.day < indicator.day[start] + YEAR_DAYS - SEASON_DAYS
    as_last_year = np.where(first_year, 1 - over_last_year / method.growth_share, np.nan)
    scores = np.fmax(2 - excess_kw / left_kw, as_last_year)
    scores[~(indicator.in_season(baseline_kw, shown) | indicator.off_day) | np.isnan(excess_kw)] = np.nan
    days = np.clip(_longest_dip(indicator, start, rise_kw) + 1, method.min_back_days, method.max_back_days)
    back = Cusum(max(days * chart.watched.mean(), method.weekend_step.threshold_days), margin=1 / 2)
    return back.first_alarm(scores, rows.days, seen + 1)


def _longest_dip(indicator: Indicator, start: int, rise_kw: float) -> int:
    """In days, of the dips in the year before a rise that were deep enough to hide it."""
    rows = indicator.last_year
    below = np.repeat(rows.observed - indicator.recent_kw < -rise_kw, rows.days)
    starts, ends = runs(below[: indicator.day[start]][-YEAR_DAYS:])
    return int((ends - starts).max(initial=0))
