"""A whole profile that scales by a power of ten from one hour to the next: a wrong unit or multiplier.

Levels and jumps are in decades, that is in powers of ten.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nightwatt.core import ELECTRICITY, YEAR_DAYS, FloatArray, IntArray, Load, mean, median, quantile, span
from nightwatt.faults._habits import SEASONAL_RATIO, cold_to_warm
from nightwatt.faults._search import Search

_JUMP_DECADES = 0.6
"""This is fourfold. A tenfold error shows as less where the load falls in the same hour."""
_UNIT_DECADES = 2.4
"""Plant that switches on and off rightly jumps by less than this, which is short of Wh to kWh."""
_MIN_WRONG_HOURS, _MIN_SOUND_DAYS = 4, 3
"""Fewer hours are left to the checks for spikes and drops, and fewer days do not show the usual scale."""
_NEW_NORMAL_HOURS = 30 * 24
"""A changed scale that has not come back by then is taken as the meter's new one."""
_SEASONS_SEEN_DAYS = 270
"""A shorter history may hold no heating season, and so does not show how high the load can go."""
_TOLERATED_DECADES = 0.17
"""The load itself may have moved by this much meanwhile, for each power of ten."""


@dataclass(frozen=True)
class NewScale:
    """A rise that has lasted, from the cell ``start`` on."""

    start: int
    power: int


def check_scale(search: Search) -> NewScale | None:
    """Stops at the first rise that lasts. A fall that lasts may be a dying meter, and is never accepted."""
    size_kwh = np.where((np.abs(search.kwh) > 0) & ~search.switched_off, np.abs(search.kwh), np.nan)
    cells = np.flatnonzero(~np.isnan(size_kwh))
    level = np.log10(size_kwh[cells])
    change = np.diff(level, prepend=level[:1])
    jumps = np.flatnonzero(np.abs(change) > _JUMP_DECADES)
    # A load that jumps every week switches on and off, or has solar panels.
    if len(jumps) > len(cells) / 168 or search.habits.exports:
        jumps = jumps[np.abs(change[jumps]) > _UNIT_DECADES]
    earliest = 24 * _MIN_SOUND_DAYS
    for start in jumps.tolist():
        undoes = np.abs(change[jumps] + change[start]) < np.abs(change[start]) / 2
        jumps_back = jumps[(jumps > start) & undoes]
        end = int(jumps_back[0]) if len(jumps_back) else min(start + _NEW_NORMAL_HOURS, len(level))
        if start < earliest or end - start < _MIN_WRONG_HOURS:
            continue
        power = _power_of_ten(cells[start:end][:168], size_kwh)
        past = np.log10(mean(np.where(np.isnan(search.kwh), np.nan, size_kwh).reshape(-1, 24)))[
            : cells[start] // 24
        ]
        now, seasonal = float(np.log10(mean(size_kwh[cells[start:end][:168]]))), search.habits.seasonal
        is_own = (power > 0 or seasonal) and _is_own_level(now, past, power, seasonal)
        if is_own or abs(change[start] - power) >= 1 / 2:
            continue
        if not len(jumps_back) and start < min(len(level) - start, _NEW_NORMAL_HOURS):
            # The readings opened on the wrong scale, and this jump mends it.
            start, end, power = 0, start, -power
        hours = np.zeros(len(size_kwh), dtype=bool)
        hours[cells[start] : cells[end - 1] + 1] = True
        search.condemn("factor", hours, partial(_reason, power))
        if power > 0 and not len(jumps_back) and start > 0 and end < len(level):
            return NewScale(int(cells[start]), power)
        earliest = end + 1
    return None


def _reason(power: int, start: int, end: int) -> str:
    way = "higher" if power > 0 else "lower"
    return f"about {10 ** abs(power):,} times {way} than usual for {span(end - start)}"


def _power_of_ten(cells: IntArray, size_kwh: FloatArray) -> int:
    """The power by which these hours differ from the same hours of three earlier weeks or days, or 0."""
    period = 168 if cells[0] >= 2 * 168 else 24
    periods_back = (cells - cells[0]) // period + 1
    earlier_cells = cells[:, None] - period * periods_back[:, None] * np.arange(1, _MIN_SOUND_DAYS + 1)
    earlier_kwh = median(np.where(earlier_cells >= 0, size_kwh[earlier_cells.clip(0)], np.nan))
    ratios = np.log10(size_kwh[cells] / earlier_kwh)
    # A wrong multiplier scales all hours alike, which the noise of a dead meter does not.
    return (
        _nearest_power(float(median(ratios)))
        if median(np.abs(ratios - median(ratios))) < _TOLERATED_DECADES
        else 0
    )


def _nearest_power(decades: float) -> int:
    power = round(decades) if math.isfinite(decades) else 0
    return power if abs(decades - power) < _TOLERATED_DECADES * abs(power) else 0


def _is_own_level(now: float, past: FloatArray, power: int, seasonal: bool) -> bool:
    """Whether the building itself explains a level: it has had it before, or its heating starts or stops."""
    if seasonal and abs(power) < _UNIT_DECADES:
        return not now > quantile(past, 1) + _JUMP_DECADES or len(past) < _SEASONS_SEEN_DAYS
    return bool((np.abs(past[-YEAR_DAYS:] - now) < _TOLERATED_DECADES).sum() > _MIN_SOUND_DAYS)


def multipliers(load: Load) -> FloatArray:
    """For each day of a whole history, the power of ten by which its readings differ from the first day's.

    Screening takes a wrong multiplier for the meter's new one after a month, but the load is the same.
    """
    factors, days = np.ones(len(load.kw)), np.flatnonzero(load.usable & (mean(load.kw) > 0))
    level = np.log10(mean(load.kw[days]))
    if not (jumps_at := (np.flatnonzero(np.abs(np.diff(level)) > _JUMP_DECADES / 2) + 1).tolist()):
        return factors
    weeks = median(sliding_window_view(np.pad(level, 2 * 7, constant_values=np.nan), 2 * 7))
    heats = load.fuel != ELECTRICITY or cold_to_warm(10**level, load.temp_c[days]) > SEASONAL_RATIO**2
    for row in jumps_at:
        if not (power := _nearest_power(weeks[row + 2 * 7] - weeks[row])):
            continue
        scaled_by = np.log10(factors[days])
        mends, is_new = round(scaled_by[row]) == -power, scaled_by[row] == scaled_by[max(row - 2 * 7, 0)]
        now, past = weeks[row + 2 * 7] - scaled_by[row], (level - scaled_by)[: row - 1]
        jumps = (level[row] - level[row - 1]) * power > 0
        if jumps and is_new and (mends or not _is_own_level(now, past, power, heats)):
            factors[days[row] :] *= 10.0**power
    return factors
