"""The daily matrix profile: each day's distance to the most similar 24 hours elsewhere in the series."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from nightwatt._errors import InputError
from nightwatt.core import DayMatrix, FloatArray, IntArray, Meter, checked_choice, kept_numbers

Engine = Literal["midnight", "stumpy"]

_ENGINES: tuple[Engine, ...] = ("midnight", "stumpy")
_WINDOW = 24
"""In hours."""
_EXCLUSION = 6
"""As in STUMPY, a neighbour starts more than a quarter of a window away."""
_TILE_CELLS = 48 * 365 * 24
"""Correlations that are found at a time, so that they stay in the processor's cache."""
_SINGLE_PRECISION_ERROR = 4e-6
"""Bounds the error of a difference between two 24-term dot products of unit vectors."""
_NEVER = -4.0
"""Below any correlation, for a window that must not be chosen."""
_FLAT_CORRELATION = 0.5
"""Puts a flat window at a distance of √24."""


def daily_matrix_profile(kwh: DayMatrix | pd.DataFrame, engine: Engine = "midnight") -> FloatArray:
    """Each day's z-normalised distance to its nearest neighbour, which may start at any hour.

    After Park et al. (2020), "ALDI". As in STUMPY, two flat windows are at distance 0, and a flat one is at
    √24 from any other.

    Args:
        kwh: Hourly energy, with a row for each consecutive day and 24 columns. NaN marks a gap.
        engine: ``midnight`` computes only the windows that start a day. ``stumpy`` computes all with
            STUMPY, and gives the same values more slowly.

    Returns:
        One distance a day, without a unit, from 0 to 2√24; NaN for a day with a gap or with no neighbour.

    Raises:
        InputError: ``kwh`` is not a table of numbers with 24 columns, or the engine is unknown.
    """
    engine = checked_choice(engine, _ENGINES, "engine")
    try:
        days = (
            kwh.to_numpy(float, na_value=np.nan) if isinstance(kwh, pd.DataFrame) else np.asarray(kwh, float)
        )
    except (ValueError, TypeError) as error:
        raise InputError(f"kwh must hold numbers, a row a day and 24 columns: {error}.") from None
    if days.ndim != 2 or days.shape[1] != _WINDOW:
        raise InputError(
            f"Expected a row a day and 24 columns, not an array of shape {days.shape}. "
            "Pivot an hourly series by date and hour."
        )
    if len(days) < 2:
        return np.full(len(days), np.nan)
    series = np.where(np.isfinite(days), days, np.nan).ravel()
    profile = _midnight_rows(series) if engine == "midnight" else _stumpy_rows(series)
    return np.where(np.isfinite(profile), profile, np.nan)


def meter_profile(meter: Meter, engine: Engine = "midnight") -> FloatArray:
    """``daily_matrix_profile`` of a meter's days. That of its whole months among themselves is a kept fit."""
    months = meter.timeline.whole_months
    if engine != "midnight" or months.stop - months.start in (0, meter.timeline.n_days):
        return daily_matrix_profile(meter.days, engine)
    days = meter.days[months]
    within = kept_numbers("matrix profile", [days], lambda: daily_matrix_profile(days))
    return _midnight_rows(meter.days.ravel(), months.start, within)


def _stumpy_rows(series: FloatArray) -> FloatArray:
    import warnings

    import stumpy

    with warnings.catch_warnings():
        # It warns of many zero distances, which a stuck meter rightly has.
        warnings.simplefilter("ignore", UserWarning)
        return np.asarray(stumpy.stump(series, _WINDOW)[::_WINDOW, 0], dtype=float)


def _midnight_rows(series: FloatArray, first_day: int = 0, within: FloatArray | None = None) -> FloatArray:
    """``within`` is the profile of the days from ``first_day`` on among themselves, where that is known."""
    windows = sliding_window_view(series, len(series) - _WINDOW + 1)
    # Taking off each window's first value makes flat windows exactly zero, and near-constant ones exact.
    centred = windows - windows[0]
    centred -= centred.sum(axis=0) / _WINDOW
    norm = np.sqrt(np.einsum("ij,ij->j", centred, centred))
    shaped, flat = norm > 0, norm == 0
    centred[:, np.flatnonzero(~shaped)] = 0
    centred *= 1 / np.where(shaped, norm, 1)

    bonus = np.where(shaped, 0, np.where(flat, _FLAT_CORRELATION, _NEVER))
    profile, starts = np.full(len(series) // _WINDOW, np.nan), np.flatnonzero(shaped[::_WINDOW]) * _WINDOW
    searches = [(starts, 0, len(norm))]
    if within is not None:
        profile[first_day : first_day + len(within)] = within
        first, stop = _WINDOW * first_day, _WINDOW * (first_day + len(within) - 1) + 1
        inside = (starts >= first) & (starts < stop)
        searches = [
            (starts[~inside], 0, len(norm)),
            (starts[inside], 0, first),
            (starts[inside], stop, len(norm)),
        ]
    for queries, first, stop in searches:
        if len(queries) and first < stop:
            among = slice(first, stop)
            nearest = first + _search(centred[:, queries].T, queries - first, centred[:, among], bonus[among])
            distance = np.sqrt(_WINDOW * ((centred[:, queries] - centred[:, nearest]) ** 2).sum(axis=0))
            distance[np.isnan(norm[nearest]) | (abs(nearest - queries) <= _EXCLUSION)] = np.nan
            profile[queries // _WINDOW] = np.fmin(profile[queries // _WINDOW], distance)
    flat_starts = np.flatnonzero(flat[::_WINDOW]) * _WINDOW
    for others, value in ((shaped, np.sqrt(_WINDOW)), (flat, 0.0)):
        if len(flat_starts) and len(places := np.flatnonzero(others)):
            apart = (places[0] < flat_starts - _EXCLUSION) | (places[-1] > flat_starts + _EXCLUSION)
            profile[flat_starts[apart] // _WINDOW] = value
    return profile


def _search(queries: FloatArray, places: IntArray, targets: FloatArray, bonus: FloatArray) -> IntArray:
    """Each query's best match, found in single precision, and in double where that is a close call.

    ``places`` are the queries' own among the targets. A target's ``bonus`` is added to its correlations,
    and so gives flat windows and those with a gap theirs.
    """
    rough_queries = np.column_stack([queries, np.ones(len(queries))]).astype(np.float32)
    rough_targets = np.concatenate([targets, bonus[None]], dtype=np.float32)
    nearest, tile_days = np.empty(len(queries), dtype=np.intp), max(_TILE_CELLS // len(bonus), 1)
    buffer = np.empty((min(tile_days, len(queries)), len(bonus)), dtype=np.float32)
    for first in range(0, len(queries), tile_days):
        tile = slice(first, first + tile_days)
        correlation = np.matmul(rough_queries[tile], rough_targets, out=buffer[: len(places[tile])])
        _exclude(correlation, places[tile])
        rows = np.arange(len(correlation))
        nearest[tile] = correlation.argmax(axis=1)
        best = correlation[rows, nearest[tile]]
        correlation[rows, nearest[tile]] = _NEVER
        if len(close := first + np.flatnonzero(best - correlation.max(axis=1) < _SINGLE_PRECISION_ERROR)):
            exact = queries[close] @ targets + bonus
            _exclude(exact, places[close])
            nearest[close] = exact.argmax(axis=1)
    return nearest


def _exclude(correlation: FloatArray, places: IntArray) -> None:
    zone = places[:, None] + np.arange(-_EXCLUSION, _EXCLUSION + 1)
    inside = (zone >= 0) & (zone < correlation.shape[1])
    correlation[inside.nonzero()[0], zone[inside]] = 2 * _NEVER
