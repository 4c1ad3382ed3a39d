"""Events in the baseline year, which has no baseline of its own to be compared with.

Its daily load, net of weekday and weather, moves at events and at the edges of terms and seasons alike. Two
things tell them apart: a season's edge is there in other years too, and a year of seasons ends at the level
at which it began. Levels and sizes are logs, so 0.1 is about 10% of the load.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

import numpy as np

from nightwatt.core import FloatArray
from nightwatt.savings._reviews import Dates
from nightwatt.savings.baseline._hours import BASELINE_DAYS
from nightwatt.savings.events._net_levels import WINDOW_DAYS, Levels, Readings, net_levels

_MIN_STEP = 0.1
"""Smaller steps are within what one year's weather terms get wrong."""
_ALIKE_SHARE = 0.5
"""A move repeats, undoes or bears out a step if it has this share of the step's size."""
_SEASON_DRIFT_DAYS = 14
"""How far the edge of a term or of a heating season may move from year to year."""
_MIN_YEAR_SHARE = 0.01
"""Of the year's use. An event that holds less is not worth fitting the baseline again for."""


@dataclass(frozen=True)
class _Step:
    day: int
    """The first at the new level, counted from the start of the baseline year."""
    size: float
    one_off: bool
    """Another year shows that the season has no such step. False where no other year has these days."""


def detect_baseline_events(year: Readings, other_years: Sequence[Readings]) -> list[Dates]:
    """Permanent steps, and temporary events that ``other_years`` show to be no season, by their starts."""
    last = year[0].timeline.last
    timeline = year[0].timeline.between(last - timedelta(BASELINE_DAYS - 1), last)
    levels, points = net_levels(year, other_years)
    permanent, remaining = _permanent_steps(levels, _unseasonal_steps(levels, points))
    events: list[Dates] = [(timeline.dates[step.day], None) for step in permanent]
    events += [
        (timeline.dates[first], timeline.dates[stop - 1]) for first, stop in _temporary(levels, remaining)
    ]
    return sorted(events, key=lambda event: event[0])


def _unseasonal_steps(levels: Levels, points: Sequence[int]) -> list[_Step]:
    """The large steps that no other year repeats. Of those one way within a window, only the sharpest."""
    large = [day for day in points if abs(levels.step(day)) >= _MIN_STEP]
    sharpest: list[int] = []
    for day in sorted(large, key=lambda day: -abs(levels.mean_step(day))):
        near = (other for other in sharpest if abs(day - other) <= WINDOW_DAYS)
        if not any(levels.step(day) * levels.step(other) > 0 for other in near):
            sharpest.append(day)
    steps = []
    for day in sorted(sharpest):
        size, repeats = levels.step(day), []
        for anniversary in (day - BASELINE_DAYS, day + BASELINE_DAYS):
            if not np.isnan(levels.step(anniversary)):
                season = range(anniversary - _SEASON_DRIFT_DAYS, anniversary + _SEASON_DRIFT_DAYS + 1)
                repeats.append(any(_repeats(levels.step(other), size) for other in season))
        if not any(repeats):
            steps.append(_Step(day, size, one_off=bool(repeats)))
    return steps


def _repeats(other_size: float, size: float) -> bool:
    """A step that is larger than the season's by a whole step of its own is not the season's alone."""
    return other_size / size >= _ALIKE_SHARE and abs(size) - abs(other_size) < _MIN_STEP


def _change_over_year(levels: Levels) -> float:
    """The year's last weeks against the same weeks a year earlier, or else against its first weeks."""
    year = levels.between(0, BASELINE_DAYS)
    known = year[~np.isnan(year)]
    year_earlier = levels.level(-WINDOW_DAYS, 0)
    start = np.median(known[:WINDOW_DAYS]) if np.isnan(year_earlier) else year_earlier
    return float(np.median(known[-WINDOW_DAYS:]) - start)


def _permanent_steps(levels: Levels, steps: list[_Step]) -> tuple[list[_Step], list[_Step]]:
    """The steps that account for the change over the year, and the others."""
    if not steps:
        return [], []
    net, unexplained = levels.between(0, BASELINE_DAYS), _change_over_year(levels)
    permanent, remaining = [], list(steps)

    def undone(step: _Step) -> FloatArray:
        return np.asarray(net - step.size * (np.arange(len(net)) >= step.day))

    def scatter(values: FloatArray) -> float:
        return float(np.nanmean(np.abs(values - np.nanmedian(values))))

    def lasts(step: _Step) -> bool:
        if unexplained / step.size < _ALIKE_SHARE or _recovers(levels, step):
            return False
        reverses = any(other.day > step.day and -other.size / step.size >= _ALIKE_SHARE for other in steps)
        return not reverses or scatter(undone(step)) < scatter(net)

    while lasting := [step for step in remaining if lasts(step)]:
        best = min(lasting, key=lambda step: abs(unexplained - step.size))
        net, unexplained = undone(best), unexplained - best.size
        permanent.append(best)
        remaining.remove(best)
    return permanent, remaining


def _recovers(levels: Levels, step: _Step) -> bool:
    """A fall that is undone after the works was a break. A rise that is undone may be their saving."""
    year_end = levels.level(BASELINE_DAYS - WINDOW_DAYS, BASELINE_DAYS)
    rebound = levels.level(BASELINE_DAYS, BASELINE_DAYS + 2 * WINDOW_DAYS) - year_end
    return step.size < 0 and not step.one_off and rebound >= -_ALIKE_SHARE * step.size


def _temporary(levels: Levels, steps: list[_Step]) -> list[tuple[int, int]]:
    """The first day and the exclusive end of each one-off step that the next one undoes."""
    spans: list[tuple[int, int]] = []
    for onset, end in pairwise(steps):
        taken = bool(spans) and spans[-1][1] == onset.day
        undone = _ALIKE_SHARE <= -end.size / onset.size <= 1 / _ALIKE_SHARE
        if taken or not (undone and onset.one_off and end.one_off):
            continue
        size = levels.level(onset.day, end.day) - levels.level(0, BASELINE_DAYS)
        stands_out = size / onset.size >= _ALIKE_SHARE
        if stands_out and abs(size) * (end.day - onset.day) >= _MIN_YEAR_SHARE * BASELINE_DAYS:
            spans.append((onset.day, end.day))
    return spans
