"""The three change-point algorithms of Touzani et al. (2019)."""

from typing import Literal

import numpy as np

from nightwatt.core import DayMatrix, FloatArray, mean_variance_changes

Algorithm = Literal["cort", "euclidean", "daily_total"]
"""The paper's Algorithms 1, 2 and 3."""

_SHORT_EVENT_DAYS = 3
"""Two change points no more days apart than this are one short event."""


def cort_dissimilarity(actual_kwh: DayMatrix, baseline_kwh: DayMatrix, k: float = 1.0) -> FloatArray:
    """Each day's distance from its baseline, larger where the two also move differently.

    Rows are days and columns are hours. ``k`` weighs behaviour against value; Touzani et al. (2019) use 1.
    A flat day has no behaviour to compare, and keeps its Euclidean distance.
    """
    actual, baseline = np.diff(actual_kwh), np.diff(baseline_kwh)
    size = np.linalg.norm(actual, axis=1) * np.linalg.norm(baseline, axis=1)
    cort = (actual * baseline).sum(axis=1) / np.where(size > 0, size, 1)
    return np.asarray(2 / (1 + np.exp(k * cort)) * np.linalg.norm(actual_kwh - baseline_kwh, axis=1))


def change_days(
    actual_kwh: DayMatrix, baseline_kwh: DayMatrix, algorithm: Algorithm
) -> tuple[list[int], list[int]]:
    """The rows on which a lasting change starts, and the rows of short events. Days with gaps are skipped.

    Two change points two or three days apart are one short event, on its most outlying day.
    """
    if algorithm == "cort":
        series = cort_dissimilarity(actual_kwh, baseline_kwh)
    elif algorithm == "euclidean":
        series = np.linalg.norm(actual_kwh - baseline_kwh, axis=1)
    else:
        series = actual_kwh.sum(axis=1)
    days = np.flatnonzero(~np.isnan(series))
    series = series[days]
    points = mean_variance_changes(series)
    lasting, short = [], []
    while points:
        start = points.pop(0)
        if points and points[0] - start <= _SHORT_EVENT_DAYS:
            inside = series[start : points.pop(0)]
            outlying = np.abs(inside - np.median(series)) if algorithm == "daily_total" else inside
            short.append(int(days[start + np.argmax(outlying)]))
        else:
            lasting.append(int(days[start]))
    return lasting, short
