"""Peaks of one load or of a sum of loads, each over the finest interval that all its readings allow."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from nightwatt.accounts._use import Use
from nightwatt.core import HOUR_S, Columns, FloatArray, IntArray, Timeline


@dataclass(frozen=True, eq=False)
class Demand:
    """The fields of ``Use`` that a peak needs, from the hour that starts at ``start_s``."""

    start_s: int
    kwh: FloatArray
    interval_min: IntArray

    @classmethod
    def of(cls, use: Use) -> "Demand":
        return cls(int(use.timeline.seconds[0]), use.kwh, use.interval_min)

    def monthly_peaks(self, timeline: Timeline) -> Columns:
        """``peak_kw`` and ``peak_interval_min`` for each month of the timeline; NaN without readings."""
        whole = summed([(self, 1)], int(timeline.seconds[0]), len(timeline.seconds))
        months = timeline.months[1][timeline.day]
        starts = np.flatnonzero(np.append(True, months[1:] != months[:-1]))
        interval_min = np.maximum.reduceat(whole.interval_min, starts)
        peak_kw = np.full(len(starts), np.nan)
        for window_min in np.unique(interval_min[interval_min > 0]).tolist():
            windows_kwh = whole.kwh.reshape(len(months), 60 // window_min, -1).sum(axis=2)
            highest_kw = np.maximum.reduceat(windows_kwh.max(axis=1), starts) * 60 / window_min
            peak_kw = np.where(interval_min == window_min, highest_kw, peak_kw)
        return {"peak_kw": peak_kw, "peak_interval_min": np.where(interval_min > 0, interval_min, np.nan)}


def summed(terms: Iterable[tuple[Demand, int]], start_s: int, n_hours: int) -> Demand:
    """Over these hours, the sum of some loads, each with its sign."""
    kwh: FloatArray = np.zeros((n_hours, 1))
    interval_min = np.zeros(n_hours, dtype=np.int64)
    for demand, sign in terms:
        offset = (demand.start_s - start_s) // HOUR_S
        into = slice(max(offset, 0), max(min(offset + len(demand.kwh), n_hours), 0))
        own = slice(into.start - offset, max(into.stop - offset, 0))
        n_slots = max(kwh.shape[1], demand.kwh.shape[1])
        kwh = _split(kwh, n_slots)
        kwh[into] += sign * _split(demand.kwh[own], n_slots)
        interval_min[into] = np.maximum(interval_min[into], demand.interval_min[own])
    return Demand(start_s, kwh, interval_min)


def _split(kwh: FloatArray, n_slots: int) -> FloatArray:
    parts = n_slots // kwh.shape[1]
    return kwh if parts == 1 else np.repeat(kwh / parts, parts, axis=1)
