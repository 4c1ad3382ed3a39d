"""The checks of hours, applied to daily readings and bills: zeros, repeats, and the read that catches up."""

import numpy as np
from numpy.typing import NDArray

from nightwatt.core import BoolArray, FloatArray, Meter, mean, median, runs
from nightwatt.faults._habits import resolution
from nightwatt.faults._repeats import repeats, stuck_runs
from nightwatt.faults._search import Search
from nightwatt.faults._spikes import around, catch_ups
from nightwatt.faults._stops import check_zeros


def period_faults(meter: Meter) -> NDArray[np.str_]:
    """For each period: ``zero``, ``stuck`` or ``catch-up``, and empty where it is sound or estimated."""
    actual, faults = ~meter.periods.estimated, np.full(len(meter.periods), "", dtype="U8")
    kwh, days = meter.periods.kwh[actual], meter.periods.days[actual]
    if len(kwh) <= 2:
        return faults
    step_kwh, stuck = resolution(kwh), np.zeros(len(kwh), dtype=bool)
    repeat = repeats(kwh) | repeats(kwh / days)
    for start, end in stuck_runs(
        kwh, repeat, step_kwh, np.full(len(kwh), repeat.mean() ** 2), 365 / float(median(days))
    ):
        stuck[start:end] = True
    gap = stuck | (kwh == 0)
    usual_kwh = days * np.fmax(_usual(meter, np.where(gap, np.nan, kwh / days), actual), step_kwh / days)
    caught_up = catch_ups(kwh, np.maximum(usual_kwh, 1e-9), gap, np.inf) & (kwh / days > mean(kwh / days))
    zero = _wrong_zeros(meter, actual, step_kwh)[actual]
    for start, end in zip(*runs(kwh == 0), strict=True):
        zero[start:end] |= caught_up[end : end + 1].any()
    faults[actual] = np.select([caught_up, zero, stuck], ["catch-up", "zero", "stuck"], "")
    return faults


def _usual(meter: Meter, daily_kwh: FloatArray, actual: BoolArray) -> FloatArray:
    """The median of the nearest sound periods of the same kind: working days and bills, or days off."""
    off_day = (meter.period_days.means(meter.timeline.off_day.astype(float)) == 1)[actual]
    usual_kwh = np.full(len(daily_kwh), np.nan)
    for kind in (np.flatnonzero(off_day), np.flatnonzero(~off_day)):
        if len(sound := kind[~np.isnan(daily_kwh[kind])]):
            usual_kwh[kind] = np.interp(kind, sound, median(around(daily_kwh[sound], 2)))
    return usual_kwh


def _wrong_zeros(meter: Meter, actual: BoolArray, step_kwh: float) -> BoolArray:
    """Each period is spread evenly over its hours, and those are judged as any others."""
    periods, days = meter.periods, meter.period_days
    if not (periods.kwh[actual] == 0).any():
        return np.zeros(len(periods), dtype=bool)
    hourly_kwh = days.spread(np.where(actual, periods.kwh / periods.days / 24, np.nan))
    search = Search(
        meter, np.repeat(hourly_kwh[:, None], 24, axis=1), step_kwh / 24 / float(median(periods.days))
    )
    check_zeros(search)
    return np.asarray(days.means(np.isnan(search.days).any(axis=1).astype(float)) > 0)
