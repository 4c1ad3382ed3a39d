"""Lasting shifts in the level of the daily ratio, and the events that they make.

Levels and sizes are log ratios, so 0.05 is about 5% of the load.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nightwatt.core import BoolArray, FloatArray, IntArray, pelt

MIN_SEGMENT_DAYS = 3
"""The shortest level between two change points. Anything shorter is left to the search for odd days."""
_PENALTY_PER_LOG_READINGS = 5.0
"""Times the log of their number: the squared error, in noise variances, that a change must save."""
_STEP_WINDOW_DAYS = 14
"""A step is measured on at most this many days on each side, so that a gradual drift makes a small one."""
_MIN_SHIFT = 0.05
"""Smaller lasting shifts are within what weather normalisation gets wrong."""
_WEEK_WEIGHTS = np.array([5.5, 1.5])
"""How many of a week's seven days the shift of working days, and that of days off, count for in its size."""
_SETTLING_DAYS = 21
"""The first level that lasts this long is the building's normal one."""
_CLEAR_STEP = 0.1
"""Two lasting levels that differ by this much are two events, and not one that wavers."""
_MIN_EARLY_SHIFT = 1.5 * _CLEAR_STEP
"""What comes before the normal level has no step into it to vouch for it, and must be clearer."""
_LEFTOVER_SHARE = 0.25
"""An event is over when less than this share of its size is left: the building may have drifted meanwhile."""
_MAX_PAUSE_DAYS = MIN_SEGMENT_DAYS
"""An event can go on after a return to normal that is no longer than the shortest segment."""
_BRIEF_DAYS = 7
"""An event of fewer days is brief: it has not shown its size on every day of the week."""
MIN_BRIEF_SIZE = 0.2
"""The least size of a brief event or an odd day, which has few days to vouch for it."""


@dataclass(frozen=True)
class Stretch:
    """Days in a row, by their places in ``NetRatios``. The end is exclusive."""

    start: int
    end: int

    @property
    def n_days(self) -> int:
        return self.end - self.start


@dataclass(frozen=True)
class _Event(Stretch):
    size: float
    """Its level less the latest normal one."""


@dataclass(frozen=True)
class NetRatios:
    """Each day's log ratio of actual to baseline, less the retrofit's pattern."""

    values: FloatArray
    off_day: BoolArray
    weight: FloatArray
    """The inverse of the day's noise variance; 0 for an odd day."""

    def levels(self, stretch: Stretch) -> FloatArray:
        """The mean of working days and of days off; NaN for a kind that the stretch lacks."""
        days = slice(stretch.start, stretch.end)
        kind, weight = self.off_day[days], self.weight[days]
        weighted_sum = np.bincount(kind, weight * self.values[days], minlength=2)
        total_weight = np.bincount(kind, weight, minlength=2)
        return np.asarray(weighted_sum / np.where(total_weight > 0, total_weight, np.nan))

    def segments(self, points: list[int]) -> list[Stretch]:
        """The stretches into which the change points cut the days."""
        return [Stretch(start, end) for start, end in pairwise([0, *points, len(self.values)])]


def change_points(net: NetRatios, n_readings: int) -> list[int]:
    """Changes in the means of working days and days off together, less the small and the gradual."""
    points = _optimal_points(net, n_readings)
    while points:
        steps = [_step(net, before, after) for before, after in pairwise(net.segments(points))]
        if min(steps) >= _MIN_SHIFT:
            break
        # One at a time, because dropping a point changes the steps beside it.
        del points[int(np.argmin(steps))]
    return points


def _optimal_points(net: NetRatios, n_readings: int) -> list[int]:
    weights = net.weight * np.array([net.off_day, ~net.off_day])
    # For each kind of day, the running sums of the weights and then of the weighted values.
    running = np.pad(np.cumsum([*weights, *(weights * net.values)], axis=1), ((0, 0), (1, 0)))

    def cost(starts: IntArray, end: int) -> FloatArray:
        """The weighted squared error about each kind's mean, less a part that all partitions share."""
        sums = running[:, end, None] - running.take(starts, axis=1)
        explained = sums[2:] ** 2 / np.maximum(sums[:2], 1e-9)
        return np.asarray(-(explained[0] + explained[1]))

    return pelt(cost, len(net.values), _PENALTY_PER_LOG_READINGS * np.log(n_readings), MIN_SEGMENT_DAYS)


def _step(net: NetRatios, before: Stretch, after: Stretch) -> float:
    """How far the level moves, up or down, where two segments meet."""
    just_before = Stretch(max(before.start, before.end - _STEP_WINDOW_DAYS), before.end)
    just_after = Stretch(after.start, min(after.end, after.start + _STEP_WINDOW_DAYS))
    return abs(_weekly_size(net.levels(just_after) - net.levels(just_before)))


def _weekly_size(shift_by_kind: FloatArray) -> float:
    """The effect on a whole week of a difference between two ``NetRatios.levels``."""
    known = ~np.isnan(shift_by_kind)
    if not known.any():
        return 0.0
    return float(np.average(shift_by_kind[known], weights=_WEEK_WEIGHTS[known]))


def lasting_events(net: NetRatios, points: list[int]) -> list[Stretch]:
    """The stretches that are away from the building's normal level, in order."""
    segments = net.segments(points)
    longest = max(segments, key=lambda segment: segment.n_days)
    normal = next((segment for segment in segments if segment.n_days >= _SETTLING_DAYS), longest)
    place = segments.index(normal)
    earlier, later = segments[:place], segments[place + 1 :]
    early_events = _away_from_normal(net, normal, earlier[::-1], _MIN_EARLY_SHIFT)[::-1]
    later_events = _away_from_normal(net, normal, later, _MIN_SHIFT)
    events = _joined([*early_events, *later_events])
    return [event for event in events if event.n_days >= _BRIEF_DAYS or abs(event.size) >= MIN_BRIEF_SIZE]


def _away_from_normal(
    net: NetRatios, normal: Stretch, segments: list[Stretch], min_shift: float
) -> list[_Event]:
    """``segments`` lead away from ``normal`` in time. The normal level follows the building's slow drift."""
    first_normal = latest_normal = net.levels(normal)
    events, open_event_gap = [], 0.0
    for segment in segments:
        level = net.levels(segment)
        size = _weekly_size(level - latest_normal)
        gap = min(abs(_weekly_size(level - first_normal)), abs(size))
        if gap < max(min_shift, _LEFTOVER_SHARE * open_event_gap):
            latest_normal, open_event_gap = level, 0.0
        else:
            events.append(_Event(segment.start, segment.end, size))
            open_event_gap = gap
    return events


def _joined(events: list[_Event]) -> list[_Event]:
    """Each series of events that continue one another as one event, with the largest of their sizes."""
    joined = events[:1]
    for previous, event in pairwise(events):
        if _continues(previous, event):
            so_far = joined[-1]
            joined[-1] = _Event(so_far.start, event.end, max(event.size, so_far.size, key=abs))
        else:
            joined.append(event)
    return joined


def _continues(previous: _Event, event: _Event) -> bool:
    """An event whose size wavers is still one event; a clear step between lasting levels makes two."""
    adjacent = event.start - previous.end <= _MAX_PAUSE_DAYS
    same_direction = event.size * previous.size > 0
    either_brief = min(event.n_days, previous.n_days) < _BRIEF_DAYS
    similar_size = abs(event.size - previous.size) < _CLEAR_STEP
    return adjacent and same_direction and (either_brief or similar_size)
