"""Single readings that are out of range: below zero, the catch-up after a gap, and the spike."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nightwatt.core import BoolArray, FloatArray, amount, median, quantile, run_lengths, run_totals, span
from nightwatt.faults._habits import COARSE_STEPS, FAINT_SHARE, HIGH_QUANTILE
from nightwatt.faults._search import Search

_CATCH_UP_RATIO = 1.6
"""A catch-up is this many times the usual reading and the next. One lost reading doubles it."""
_MAX_OWED_READINGS = 4
"""A catch-up holds half of what the gap lacks, which is counted up to so many of the largest readings."""
_AROUND_HOURS = 3
"""The median of so many hours on each side is not moved by a spike of up to as many."""
_SPIKE_RISES = 5
"""A spike rises this many times as far as the sharpest rise of a busy day."""
_SPIKE_PEAKS = 1.2
"""It also reaches this many times the peak of the two weeks around it."""
_ABSURD_PEAKS = 5
"""Beyond this many times the meter's peak and those weeks', a reading is a spike however it came."""


def check_negative(search: Search) -> None:
    """Readings below zero, by more than rounding, on a meter that does not export."""
    habits = search.habits
    tolerance_kwh = max(FAINT_SHARE * habits.typical_kwh, COARSE_STEPS * habits.resolution_kwh)

    def reason(start: int, end: int) -> str:
        return f"read {amount(search.raw_kwh[start:end].min())} kWh, below zero"

    search.condemn("drop", (search.kwh < -tolerance_kwh) & (not habits.exports), reason)


def catch_ups(kwh: FloatArray, usual_kwh: FloatArray, gap: BoolArray, largest_kwh: float) -> BoolArray:
    """The hours, days or bills that deliver the energy of the ``gap`` just before them."""
    owed_kwh = np.append(0, run_totals(gap, usual_kwh - np.nan_to_num(kwh))[:-1])
    over_usual = kwh / usual_kwh
    stands_out = over_usual > _CATCH_UP_RATIO * np.fmax(np.append(over_usual[1:], 1), 1)
    repays = kwh - usual_kwh > np.minimum(owed_kwh, _MAX_OWED_READINGS * largest_kwh) / 2
    return np.asarray((owed_kwh > 0) & stands_out & repays)


def check_lumps(search: Search, expected_kwh: FloatArray) -> None:
    """The energy of a gap, delivered in the hour after it."""
    kwh, habits = search.kwh, search.habits
    usual_kwh = np.where(np.isnan(expected_kwh), habits.typical_kwh, expected_kwh)
    usual_kwh = np.maximum(usual_kwh, max(habits.resolution_kwh, 1e-9))
    gap = np.isnan(kwh) | ((kwh == 0) & (usual_kwh > COARSE_STEPS * habits.resolution_kwh))
    gap_hours = np.append(0, run_lengths(gap)[:-1])
    # A load that switches off may rightly start at full power.
    beyond_start = habits.always_on | (kwh > _CATCH_UP_RATIO * habits.peak_kwh)

    def reason(start: int, end: int) -> str:
        size = amount(search.raw_kwh[start])
        return f"a catch-up lump of {size} kWh after a gap of {span(gap_hours[start])}"

    search.condemn("lump", catch_ups(kwh, usual_kwh, gap, habits.peak_kwh) & beyond_start, reason)


def check_spikes(search: Search, expected_kwh: FloatArray) -> None:
    """Hours far above both the hours around them and the same hour of like days."""
    kwh, habits = search.kwh, search.habits
    usual_kwh = np.fmax(median(around(kwh, _AROUND_HOURS)), expected_kwh)
    rise_kwh = kwh - usual_kwh
    usual_rise_kwh = float(quantile(quantile(rise_kwh.reshape(-1, 24), 1)[habits.live], HIGH_QUANTILE))
    nearby_peak_kwh = np.repeat(quantile(around(quantile(search.days, 1), 7), 0.8), 24)
    sharp = rise_kwh > _SPIKE_RISES * max(usual_rise_kwh, habits.resolution_kwh)
    sharp &= kwh > _SPIKE_PEAKS * nearby_peak_kwh
    absurd = np.abs(kwh) > _ABSURD_PEAKS * np.maximum(
        nearby_peak_kwh, max(habits.peak_kwh, habits.resolution_kwh)
    )

    def reason(start: int, end: int) -> str:
        top = start + int(np.argmax(np.abs(search.raw_kwh[start:end])))
        normal_kwh = habits.typical_kwh if np.isnan(expected_kwh[top]) else expected_kwh[top]
        reading = f"{amount(search.raw_kwh[top])} kWh at {top % 24:02d}:00"
        return f"a spike to {reading}, against {amount(normal_kwh)} kWh as a rule"

    search.condemn("spike", sharp | absurd, reason)


def around(values: FloatArray, reach: int) -> FloatArray:
    """A row for each value: itself, and ``reach`` neighbours on each side."""
    return sliding_window_view(np.pad(values, reach, constant_values=np.nan), 2 * reach + 1)
