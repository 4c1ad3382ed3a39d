"""A whole profile that scales by a power of ten from one hour to the next: a wrong unit or multiplier.

Levels and jumps are in decades, that is in powers of ten.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from nightwatt.core._arrays import FloatArray, IntArray, mean, median, quantile
from nightwatt.core._words import span
from nightwatt.core.faults._search import Search

_WEEK_HOURS = 168
_MIN_HOURS_BEFORE, _MIN_HOURS = 72, 96
"""Three days show the usual scale, and a fourth can be held against them."""
_JUMP_DECADES = 0.6
"""Fourfold. A tenfold error shows as less where the load falls in the same hour."""
_SWITCHING_HOURS, _SWITCHED_JUMP_DECADES = 6 * 24, 2.4
"""A meter that jumps more than once in this time switches on and off; only 250-fold stands out there."""
_SAME_JUMP_DECADES = 0.5
"""Jumps that differ by less are nearest to the same power of ten."""
_MIN_WRONG_HOURS = 4
"""A shorter stretch is left to the checks for spikes and drops."""
_NEW_NORMAL_HOURS = 30 * 24
"""A changed scale that has not come back by then is taken as the meter's new one."""
_TOLERATED_RATIO = 1.45
"""How far the load itself may have moved meanwhile, for each power of ten."""
_MAX_SPREAD_DECADES = 0.6
"""Between the quartiles of the hours' ratios. A wrong multiplier scales all hours alike."""
_SEASONAL_DECADES, _SEASONAL_PEAKS = 1.5, 3
"""Heating may rightly change by less than this, thirtyfold, while it stays under so many times its peak."""
_FAINT_DECADES = 1.5
"""A meter that comes back from the dead rises at least this far, thirtyfold."""
_MIN_LIKENESS = 0.6
"""The correlation of the usual days before and after a change of scale, which a dead meter's noise lacks."""


@dataclass(frozen=True)
class NewScale:
    """A rise that has lasted, from the cell ``start`` on. Its faults end at ``settled``."""

    start: int
    settled: int
    power: int


def check_scale(search: Search) -> NewScale | None:
    """Stops at the first rise that lasts. A fall that lasts may be a dying meter, and is never accepted."""
    size_kwh = np.where((np.abs(search.kwh) > 0) & ~search.switched_off, np.abs(search.kwh), np.nan)
    cells = np.flatnonzero(~np.isnan(size_kwh))
    if len(cells) < _MIN_HOURS:
        return None
    level = np.log10(size_kwh[cells])
    change = np.diff(level, prepend=level[0])
    jumps = np.flatnonzero(np.abs(change) > _JUMP_DECADES)
    if len(jumps) > len(cells) / _SWITCHING_HOURS or search.habits.exports:
        jumps = jumps[np.abs(change[jumps]) > _SWITCHED_JUMP_DECADES]
    earliest = _MIN_HOURS_BEFORE
    for start in jumps.tolist():
        if start < earliest or _recovers(level, jumps[(jumps >= earliest) & (jumps < start)], start):
            continue
        undoes = np.abs(change[jumps] + change[start]) < _SAME_JUMP_DECADES
        revives = (change[start] < -_SWITCHED_JUMP_DECADES) & (change[jumps] > _SWITCHED_JUMP_DECADES)
        jumps_back = jumps[(jumps > start) & (undoes | revives)]
        end = int(jumps_back[0]) if len(jumps_back) else min(start + _NEW_NORMAL_HOURS, len(level))
        week_before = level[max(start - _WEEK_HOURS, 0) : start]
        power = _power_of_ten(search, cells[start:end][:_WEEK_HOURS], size_kwh, week_before)
        if not power or abs(change[start] - power) >= _SAME_JUMP_DECADES or end - start < _MIN_WRONG_HOURS:
            continue
        if not len(jumps_back) and start < min(len(level) - start, _NEW_NORMAL_HOURS):
            # The readings opened on the wrong scale, and this jump mends it.
            start, end, power = 0, start, -power
        hours = np.zeros(len(size_kwh), dtype=bool)
        hours[cells[start] : cells[end - 1] + 1] = True
        search.condemn("factor", hours, partial(_reason, power))
        lasts = not len(jumps_back) and start > 0 and end < len(level)
        if lasts and power > 0 and _same_shape(size_kwh, int(cells[start])):
            return NewScale(int(cells[start]), int(cells[end - 1]) + 1, power)
        earliest = end + 1
    return None


def _recovers(level: FloatArray, earlier_jumps: IntArray, start: int) -> bool:
    """Whether a rise only ends a faint stretch, by coming back to the level from before its fall."""
    rise = level[start] - level[start - 1]
    falls = earlier_jumps[level[earlier_jumps - 1] - level[earlier_jumps] > rise / 2]
    if rise < _FAINT_DECADES or not len(falls):
        return False
    before_fall = np.median(level[max(falls[-1] - _WEEK_HOURS, 0) : falls[-1]])
    return bool(abs(np.median(level[start : start + 24]) - before_fall) < rise / 2)


def _same_shape(size_kwh: FloatArray, cell: int) -> bool:
    """Whether the usual day of the two weeks from ``cell`` on rises and falls with that of the two before."""
    reach = 2 * _WEEK_HOURS
    if cell < reach:
        return False
    profiles = mean(np.log10(size_kwh[cell - reach : cell + reach]).reshape(2, -1, 24), axis=1)
    profiles = profiles[:, ~np.isnan(profiles).any(axis=0)]
    if not profiles.size or not np.ptp(profiles, axis=1).all():
        return False
    return bool(np.asarray(np.corrcoef(profiles))[0, 1] > _MIN_LIKENESS)


def _reason(power: int, start: int, end: int) -> str:
    way = "higher" if power > 0 else "lower"
    return f"about {10 ** abs(power):,} times {way} than usual for {span(end - start)}"


def _power_of_ten(search: Search, cells: IntArray, size_kwh: FloatArray, level_before: FloatArray) -> int:
    """The power by which these hours differ from the same hours of three earlier weeks or days, or 0."""
    period = _WEEK_HOURS if cells[0] >= 2 * _WEEK_HOURS else 24
    periods_back = (cells - cells[0]) // period + 1
    earlier_cells = cells[:, None] - period * periods_back[:, None] * np.arange(1, 4)
    earlier_kwh = median(np.where(earlier_cells >= 0, size_kwh[earlier_cells.clip(0)], np.nan))
    usual_kwh = np.where(np.isnan(earlier_kwh), 10 ** median(level_before), earlier_kwh)
    ratios = np.log10(size_kwh[cells] / usual_kwh)
    low, middle, high = (float(quantile(ratios, q)) for q in (0.25, 0.5, 0.75))
    within_reach = middle < 0 or size_kwh[cells].max() < _SEASONAL_PEAKS * search.habits.peak_kwh
    if search.habits.seasonal and abs(middle) < _SEASONAL_DECADES and within_reach:
        return 0
    power: int = round(middle)
    near_power = abs(middle - power) < np.log10(_TOLERATED_RATIO) * max(abs(power), 1)
    return power if near_power and high - low < _MAX_SPREAD_DECADES else 0
