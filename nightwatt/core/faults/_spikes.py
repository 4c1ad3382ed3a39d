"""Single readings that are too high: the catch-up lump after a gap, and the spike."""

import numpy as np

from nightwatt.core._arrays import FloatArray, median, quantile, run_lengths, windows
from nightwatt.core._words import amount, span
from nightwatt.core.faults._habits import COARSE_STEPS, SMALL_LOAD_STEPS
from nightwatt.core.faults._search import Search
from nightwatt.core.faults._stretches import run_totals

_LUMP_OVER_USUAL, _LUMP_OVER_NEXT = 1.7, 1.6
"""Times the usual load and the next hour's. One lost hour doubles a reading, and the next is normal again."""
_MIN_REPAID_SHARE, _MAX_OWED_PEAKS = 0.5, 4
"""A lump holds this share of the gap's energy, which is counted up to so many peak hours."""
_SWITCHED_LUMP_PEAKS = 1.5
"""Times the peak, for a load that switches off, and so may rightly start at full power."""
_AROUND_HOURS = 3
"""On each side. The median of these hours is not moved by a spike of up to as many."""
_NEARBY_DAYS, _NEARBY_PEAK_QUANTILE = 7, 0.8
"""The season's peak is this quantile of the daily peaks, over so many days on each side."""
_USUAL_RISE_QUANTILE, _SPIKE_RISES = 0.9, 5
"""A spike rises so many times as far as this quantile of each day's sharpest rise."""
_MIN_RISE_SHARE, _SPIKE_NEARBY_PEAKS = 0.8, 1.2
"""It also adds this share of the usual load, and reaches so many times the season's peak."""
_MIN_RISE_PEAKS, _MIN_SEASONAL_RISE_PEAKS = 0.25, 1.0
"""The least rise as a share of the meter's peak. Heating rightly starts with a burst."""
_ABSURD_PEAKS, _ABSURD_NEARBY_PEAKS = 6, 4
"""Beyond these multiples of the meter's peak and the season's, a reading is a spike however it came."""


def check_lumps(search: Search, expected_kwh: FloatArray) -> None:
    """The energy of a gap, delivered in the hour after it."""
    kwh, habits = search.kwh, search.habits
    usual_kwh = np.where(np.isnan(expected_kwh), habits.typical_kwh, expected_kwh)
    usual_kwh = np.maximum(usual_kwh, habits.resolution_kwh)
    gap = np.isnan(kwh) | ((kwh == 0) & (usual_kwh > SMALL_LOAD_STEPS * habits.resolution_kwh))
    gap_hours = np.append(0, run_lengths(gap)[:-1])
    owed_kwh = np.append(0, run_totals(gap, usual_kwh)[:-1])
    next_kwh = np.append(np.nan_to_num(kwh[1:]), 0)
    stands_out = (kwh > _LUMP_OVER_USUAL * usual_kwh) & (kwh > _LUMP_OVER_NEXT * next_kwh)
    repays = kwh - usual_kwh > _MIN_REPAID_SHARE * np.minimum(owed_kwh, _MAX_OWED_PEAKS * habits.peak_kwh)
    lump = (owed_kwh > 0) & stands_out & repays
    if habits.seasonal or habits.base_kwh <= COARSE_STEPS * habits.resolution_kwh:
        lump &= kwh > _SWITCHED_LUMP_PEAKS * habits.peak_kwh

    def reason(start: int, end: int) -> str:
        size = amount(search.raw_kwh[start])
        return f"a catch-up lump of {size} kWh after a gap of {span(gap_hours[start])}"

    search.condemn("lump", lump, reason)


def check_spikes(search: Search, expected_kwh: FloatArray) -> None:
    """Hours far above both the hours around them and the same hour of like days."""
    kwh, habits = search.kwh, search.habits
    usual_kwh = np.fmax(median(_around(kwh, _AROUND_HOURS)), expected_kwh)
    rise_kwh = kwh - usual_kwh
    sharpest_rise_kwh = quantile(rise_kwh.reshape(-1, 24), 1)
    usual_rise_kwh = float(quantile(sharpest_rise_kwh[habits.live], _USUAL_RISE_QUANTILE))
    nearby_peaks_kwh = _around(quantile(search.days, 1), _NEARBY_DAYS)
    nearby_peak_kwh = np.repeat(quantile(nearby_peaks_kwh, _NEARBY_PEAK_QUANTILE), 24)

    sharp = rise_kwh > _SPIKE_RISES * max(usual_rise_kwh, habits.resolution_kwh)
    sharp &= rise_kwh > _MIN_RISE_SHARE * np.abs(usual_kwh)
    sharp &= rise_kwh > (_MIN_SEASONAL_RISE_PEAKS if habits.seasonal else _MIN_RISE_PEAKS) * habits.peak_kwh
    sharp &= kwh > _SPIKE_NEARBY_PEAKS * nearby_peak_kwh
    absurd = np.abs(kwh) > _ABSURD_PEAKS * max(habits.peak_kwh, habits.resolution_kwh)
    absurd &= np.abs(kwh) > _ABSURD_NEARBY_PEAKS * nearby_peak_kwh

    def reason(start: int, end: int) -> str:
        top = start + int(np.argmax(np.abs(search.raw_kwh[start:end])))
        normal_kwh = habits.typical_kwh if np.isnan(expected_kwh[top]) else expected_kwh[top]
        reading = f"{amount(search.raw_kwh[top])} kWh at {top % 24:02d}:00"
        return f"a spike to {reading}, against {amount(normal_kwh)} kWh as a rule"

    search.condemn("spike", sharp | absurd, reason)


def _around(values: FloatArray, reach: int) -> FloatArray:
    """A row for each value: itself, and ``reach`` neighbours on each side."""
    return windows(np.pad(values, reach, constant_values=np.nan), 2 * reach + 1)
