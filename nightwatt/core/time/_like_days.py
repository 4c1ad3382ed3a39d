"""Like days: the days nearby that a day can fairly be compared with."""

from typing import Literal

import numpy as np

from nightwatt.core._arrays import BoolArray, IntArray
from nightwatt.core.time._timeline import Timeline

Match = Literal["kind", "weekday", "any"]
EARLIER, LATER = -1, 1
NO_DAY = -1
"""Fills a row that has too few like days. As an index, it picks a row of NaN that the caller appends."""

_OTHER_WORKING_DAY_DAYS = 8
"""Another working day is as comparable as the same weekday this many days further off."""
_OTHER_DAY_OFF_DAYS = 24
"""The same for days off, which differ more: many buildings open on Saturdays and not on Sundays."""


def like_days(
    timeline: Timeline,
    usable: BoolArray,
    count: int,
    *,
    match: Match = "kind",
    side: int = EARLIER,
    gap_days: int = 1,
    reach_days: int | None = None,
    prefer_weekday: bool = False,
    holidays_off: bool = True,
    origins: IntArray | None = None,
) -> IntArray:
    """For each day of a timeline, the days that are most like it, the best first.

    Args:
        timeline: The days and their calendar.
        usable: The days that may be chosen.
        count: How many to choose for each day.
        match: What a like day shares. ``kind`` is being a working day or a day off; ``weekday`` is the day
            of the week, where a holiday counts as the weekend's last day; ``any`` asks for nothing.
        side: ``EARLIER`` or ``LATER``.
        gap_days: The least distance of a like day.
        reach_days: The greatest distance, if there is one.
        prefer_weekday: Ranks the same weekday above a somewhat nearer day. Otherwise the nearest is first.
        holidays_off: False looks for a holiday's like days as if it were no holiday.
        origins: The day from which each day's distances are counted, where that is not the day itself.

    Returns:
        Indices into the timeline's days, a row a day and ``count`` columns, filled up with ``NO_DAY``.
    """
    origins = np.arange(timeline.n_days) if origins is None else origins
    day_off = timeline.off_day if holidays_off else timeline.weekend
    weekday = timeline.day_type if holidays_off else timeline.day_in_week
    anything = np.zeros(timeline.n_days, dtype=bool)
    wanted = {"kind": day_off, "weekday": weekday, "any": anything}[match]
    offered = timeline.off_day if match == "kind" else wanted
    # No day beyond this many can make up for its distance by being the same weekday.
    n_nearest = count + _OTHER_DAY_OFF_DAYS * prefer_weekday
    nearest = np.empty((timeline.n_days, n_nearest), dtype=np.intp)
    for group in range(int(wanted.max(initial=0)) + 1):
        days = np.flatnonzero(wanted == group)
        pool = np.flatnonzero(usable & (offered == group))
        nearest[days] = _nearest_of(pool, origins[days] + side * gap_days, side, n_nearest)
    if reach_days is None and not prefer_weekday:
        return nearest
    distance = np.abs(nearest - origins[:, None])
    if reach_days is not None:
        nearest[distance > reach_days] = NO_DAY
    if not prefer_weekday:
        return nearest
    handicap = np.where(day_off, _OTHER_DAY_OFF_DAYS, _OTHER_WORKING_DAY_DAYS)[:, None]
    cost = distance + handicap * (weekday[nearest] != weekday[:, None])
    # NumPy's stable sort is several times faster on 16-bit numbers.
    ranked = np.where(nearest == NO_DAY, np.iinfo(np.uint16).max, cost).astype(np.uint16)
    return np.take_along_axis(nearest, np.argsort(ranked, axis=1, kind="stable")[:, :count], axis=1)


def _nearest_of(pool: IntArray, origins: IntArray, side: int, count: int) -> IntArray:
    """The first ``count`` days of the sorted ``pool``, counting from each origin towards ``side``."""
    # Places beyond either end of the pool land in this padding, those before it by wrapping around.
    padded = np.concatenate([pool, np.full(count, NO_DAY)])
    first = pool.searchsorted(origins, "right") - 1 if side == EARLIER else pool.searchsorted(origins, "left")
    return np.asarray(padded[first[:, None] + side * np.arange(count)])
