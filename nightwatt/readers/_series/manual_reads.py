"""Registers that are read daily or by hand, and so have few readings to judge by."""

from dataclasses import replace

import numpy as np

from nightwatt.core import DAY_S, FloatArray
from nightwatt.readers._ledger import Ledger
from nightwatt.readers._series.rows import Series
from nightwatt.readers._values.period_rows import ESTIMATED

MISREAD = "the dial falls and then carries on, so this read or the one beside it is wrong"
_MIN_RISES, _CERTAIN_RISES = 3, 9
"""Bills that only rise are a dial from the second count on, and from the first if they rise by little."""
_MIN_DIAL_RATIO = 10
"""Values rise by little if their median is over this many median rises."""


def look_like_reads(time_s: FloatArray, values: FloatArray, named_dial: bool) -> bool:
    """Whether a few values, days or months apart, may be a dial's. An exchange may make one fall."""
    steps = np.diff(values)
    rises, n_falls = steps[steps > 0], (steps < 0).sum()
    if named_dial:
        return bool(len(rises) > 2 * n_falls)
    if len(rises) < _MIN_RISES or np.median(np.diff(time_s)) < 2 * DAY_S:
        return False
    if n_falls > 1 or (n_falls == 1 and -steps.min() < _MIN_DIAL_RATIO * np.median(rises)):
        return False
    return len(rises) >= _CERTAIN_RISES or bool(np.median(values) > _MIN_DIAL_RATIO * np.median(rises))


def exchanges_apart(series: Series) -> Series:
    """In time order. Where one date has the old meter's last read and the new one's first, a second apart."""
    series = series.take(np.lexsort((-series.value, series.time_s)))
    time_s, dial = series.time_s.copy(), series.value
    for i in np.flatnonzero((np.diff(time_s) == 0) & (np.diff(dial) < 0)):
        if 0 < i < len(dial) - 2 and dial[i + 1] <= dial[i + 2] < dial[i - 1] <= dial[i]:
            time_s[i + 1] += 1
    return replace(series, time_s=time_s)


def sound_reads(series: Series, ledger: Ledger) -> Series:
    """Without the estimates between actual reads, which add nothing, and without the two reads of a dip."""
    is_actual = series.extras.get(ESTIMATED, np.zeros(len(series.row))) != 1
    between = np.logical_or.accumulate(is_actual) & np.logical_or.accumulate(is_actual[::-1])[::-1]
    series = series.take(is_actual | ~between)
    dial, doubtful = series.value, np.zeros(len(series.row), dtype=bool)
    for i in np.flatnonzero(np.diff(dial) < 0):
        if i > 0 and i + 2 < len(dial) and dial[i - 1] <= dial[i + 2]:
            first_fits, second_fits = (dial[i - 1] <= dial[at] <= dial[i + 2] for at in (i, i + 1))
            doubtful[i] |= second_fits or not first_fits
            doubtful[i + 1] |= first_fits or not second_fits
        elif i > 0 and i + 2 == len(dial) and dial[i - 1] <= dial[i + 1]:
            doubtful[i] = True
    return series.without(doubtful, MISREAD, ledger)
