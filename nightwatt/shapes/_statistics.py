"""The six daily load statistics of Zhu et al. (2019), at the meter's own interval."""

import numpy as np

from nightwatt.core import HOUR_S, FloatArray, Meter, Readings, Timeline, mean, quantile

STATISTICS = ("near_base_load", "near_peak_load", "rise_time", "high_load_duration", "fall_time", "mean_load")
DURATIONS = ("rise_time", "high_load_duration", "fall_time")
"""In hours. The others are in kW."""

_MIN_COVERAGE = 0.95
"""Of a day's intervals. An hourly day may lack one hour; a longer gap could hide its base or its peak."""
_BASE_QUANTILE, _PEAK_QUANTILE = 0.025, 0.95
"""Near the day's lowest and highest load, but less moved by a single reading."""


def day_loads(kw: FloatArray) -> FloatArray:
    """The base, peak and mean load, each with a value for each row of ``kw``."""
    loads = np.array([quantile(kw, _BASE_QUANTILE), quantile(kw, _PEAK_QUANTILE), mean(kw)])
    loads[:, (~np.isnan(kw)).mean(axis=1) < _MIN_COVERAGE] = np.nan
    return loads


def day_statistics(kw: FloatArray) -> FloatArray:
    """A row of ``STATISTICS`` for each row of ``kw``, whose columns are a day's equal intervals.

    High load starts halfway between base and peak, and "at base" includes ties: the paper's own threshold
    lies below the base in many buildings.
    """
    slots = kw.shape[1]
    slot = np.arange(slots)
    base, peak, mean_kw = day_loads(kw)
    high, at_base = kw > ((base + peak) / 2)[:, None], kw <= base[:, None]
    first_base = np.where(at_base, slot, slots).min(axis=1, keepdims=True)
    risen = np.where(high & (slot > first_base), slot, slots).min(axis=1, keepdims=True)
    left_base = np.where(at_base & (slot < risen), slot, -1).max(axis=1)
    rise = np.where(risen[:, 0] < slots, risen[:, 0] - left_base, 0)
    last_high = np.where(high, slot, -1).max(axis=1, keepdims=True)
    back_at_base = np.where(at_base & (slot > last_high), slot, slots - 1).min(axis=1)
    fall = np.where(high.any(axis=1), back_at_base - last_high[:, 0], 0)
    hours = 24 / slots
    statistics = np.column_stack([base, peak, rise * hours, high.sum(axis=1) * hours, fall * hours, mean_kw])
    statistics[np.isnan(mean_kw)] = np.nan
    return statistics


def finer_readings(readings: Readings, timeline: Timeline) -> Readings:
    """Those in the timeline that divide an hour, which are all that the statistics need besides the hours."""
    inside = slice(*readings.start_s.searchsorted([timeline.seconds[0], timeline.seconds[-1] + HOUR_S]))
    minutes = readings.interval_min[inside]
    finer = np.flatnonzero(minutes < 60)
    finer = finer[60 % minutes[finer] == 0]
    return Readings(readings.start_s[inside][finer], minutes[finer], readings.kwh[inside][finer])


def daily_statistics(meter: Meter, finer: Readings) -> FloatArray:
    """A row of ``STATISTICS`` for each of the meter's days, given its ``finer_readings``.

    A day that no one interval covers, such as the day of a change, is taken by the hour.
    """
    timeline, statistics = meter.timeline, day_statistics(meter.days)
    hour, into_s = np.divmod(finer.start_s - timeline.seconds[0], HOUR_S)
    for minutes in np.unique(finer.interval_min).tolist():
        at_interval, per_hour = finer.interval_min == minutes, 60 // minutes
        cell = timeline.cell[hour[at_interval]] * per_hour + into_s[at_interval] // (60 * minutes)
        size = timeline.n_days * 24 * per_hour
        count = np.bincount(cell, minlength=size)
        kw = np.bincount(cell, finer.kwh[at_interval] * per_hour, size) / np.where(count, count, np.nan)
        at_own_interval = day_statistics(kw.reshape(timeline.n_days, -1))
        statistics = np.where(np.isnan(at_own_interval), statistics, at_own_interval)
    return statistics
