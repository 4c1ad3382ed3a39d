"""Hours that are off by a daily, weekly or yearly timetable, as no outage is."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nightwatt.core import (
    SEASON_DAYS,
    BoolArray,
    FloatArray,
    Timeline,
    across_gaps,
    filled_forward,
    mean,
    run_lengths,
    run_totals,
    runs,
)
from nightwatt.faults._habits import FAINT_SHARE, Habits

_MAX_OFF_HOURS = 5 * 24
"""A pause of a timetable lasts at most as long as a weekend between two holidays."""
_STANDBY_SHARE = 0.15
"""At most this share of the typical load is left on when a building is switched off."""
_LIVE_RATIO = 3
"""A live hour reads this many times what counts as off. A meter that reads a tenth all day long has none."""
_DAYS_OF_A_KIND = 6
"""An hour keeps a daily timetable if, of so many days of a kind in a row, all but one have it off."""
_WEEKS = 3
"""It keeps a weekly one if it is off on one weekday for so many weeks running. So long a break ends it."""
_ESTABLISHED_DAYS = 12 * 7
"""A timetable is established once it has run this long."""
_CATCH_UP_PEAKS = 2
"""A stretch that ends in a reading of more times the peak was a logger holding its count back."""


def off_by_timetable(kwh: FloatArray, timeline: Timeline, habits: Habits) -> BoolArray:
    """``kwh`` is the flattened day matrix.

    Zero, faint and standby readings are each held against their own kind, so that a meter whose nights are
    merely low has no excuse for a night of zeros.
    """
    timetabled, lower = np.zeros(len(kwh), dtype=bool), np.zeros(len(kwh), dtype=bool)
    for limit_kwh in (
        0,
        FAINT_SHARE * habits.typical_kwh,
        max(_STANDBY_SHARE * habits.typical_kwh, habits.near_zero_kwh),
    ):
        off = np.abs(kwh) <= limit_kwh
        if (off & ~lower).any():
            works_between = _live_share(np.abs(kwh) <= _LIVE_RATIO * limit_kwh, kwh) >= 1 / 12
            timetabled |= _timetabled(off, works_between, kwh, timeline, habits) & ~lower
        lower = off
    return timetabled | _yearly(across_gaps(np.abs(kwh) <= FAINT_SHARE * habits.typical_kwh, kwh))


def _yearly(off: BoolArray) -> BoolArray:
    """The stops of three weeks or more whose dates nearly all lie near those of a stop in another year."""
    long = (run_lengths(off) > 24 * SEASON_DAYS) & (run_lengths(off) < 24 * 365)
    yearly, days = np.zeros(len(off), dtype=bool), np.flatnonzero(long[::24])
    for start, end in zip(*runs(long), strict=True):
        apart = np.abs(
            np.arange(start // 24, end // 24)[:, None] - days[(days < start // 24) | (days > end // 24)]
        )
        repeated = ((apart > 365 / 2) & (np.minimum(apart % 365, -apart % 365) <= SEASON_DAYS)).any(axis=1)
        yearly[start:end] = repeated.mean() > 0.8
    return yearly


def _timetabled(
    off: BoolArray, works_between: BoolArray, kwh: FloatArray, timeline: Timeline, habits: Habits
) -> BoolArray:
    stretch = across_gaps(off, kwh)
    length = run_lengths(stretch)
    next_live_kwh = filled_forward(np.where(stretch, np.nan, kwh)[::-1])[::-1]
    caught_up = next_live_kwh > _CATCH_UP_PEAKS * habits.peak_kwh
    pause = off & (length <= _MAX_OFF_HOURS) & ~caught_up & works_between
    if not pause.any():
        return np.asarray(pause)

    pauses = pause.reshape(-1, 24)
    recurring = np.zeros(pauses.shape, dtype=bool)
    seen = np.asarray(~np.isnan(kwh).reshape(-1, 24).all(axis=1))
    # One outage of a working week must not pass as five days that keep a timetable.
    worked = ~timeline.off_day & ~stretch.reshape(-1, 24).all(axis=1)
    for days in (seen & timeline.off_day, seen & worked):
        recurring[days] |= _recurring(pauses[days], _DAYS_OF_A_KIND, _DAYS_OF_A_KIND - 1)
    for weekday in range(7):
        days = seen & (timeline.day_in_week == weekday)
        recurring[days] |= _recurring(pauses[days], _WEEKS, _WEEKS)
    established, current = _standing(np.asarray((recurring & pauses).any(axis=1)), seen)
    recurring &= (established | (current & (worked | timeline.off_day)))[:, None]
    # Some of a pause may lie outside the timetable, as when people leave early.
    stray_hours = run_totals(stretch, pause & ~recurring.ravel())
    return np.asarray(
        pause & (stray_hours < length / 2) & (recurring.ravel() | (stray_hours < _DAYS_OF_A_KIND))
    )


def _standing(kept: BoolArray, seen: BoolArray) -> tuple[BoolArray, BoolArray]:
    """Given the days that keep a timetable: those of one that is established, and of one that is current.

    Loggers also fail on the same weekdays for some weeks. So a young timetable counts only if it reaches
    an end of the record, and does not excuse whole working days.
    """
    established, current = np.zeros(len(kept), dtype=bool), np.zeros(len(kept), dtype=bool)
    days = np.flatnonzero(kept)
    if not len(days):
        return established, current
    seen_before = np.cumsum(seen)
    for spell in np.split(days, np.flatnonzero(np.diff(seen_before[days]) > 7 * _WEEKS) + 1):
        first, last = spell[0], spell[-1]
        established[first : last + 1] = last - first >= _ESTABLISHED_DAYS
        current[first : last + 1] = min(seen[:first].sum(), seen[last:].sum()) <= 7 * _WEEKS
    return established, current


def _live_share(off: BoolArray, kwh: FloatArray) -> FloatArray:
    """For each hour, the share of the known hours in the week around its day that are not off."""
    day_share = mean(np.where(np.isnan(kwh), np.nan, ~off).reshape(-1, 24))
    return np.repeat(mean(sliding_window_view(np.pad(day_share, 7 // 2, constant_values=np.nan), 7)), 24)


def _recurring(off: BoolArray, window: int, needed: int) -> BoolArray:
    """For each row and hour, whether it lies among ``window`` rows of which ``needed`` have that hour off."""
    if not off.any():
        return off
    padded = np.pad(off, ((window - 1, window - 1), (0, 0)))
    enough = sliding_window_view(padded, window, axis=0).sum(axis=-1) >= needed
    return np.asarray(sliding_window_view(enough, window, axis=0).any(axis=-1))
