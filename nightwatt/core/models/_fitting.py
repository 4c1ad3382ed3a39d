"""Fitting the model of expected use, and on which days. The constants were set on Cambridge's meters."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from nightwatt.core._arrays import BoolArray, FloatArray, IntArray, mean, quantile, robust_sd
from nightwatt.core.models._expected_use import ExpectedUse
from nightwatt.core.models._kept import kept_numbers
from nightwatt.core.models._load import Load
from nightwatt.core.models._references import REACH_DAYS, recent
from nightwatt.core.time._like_days import NO_DAY

_PAIRS_A_DAY = 4
"""For the slopes, each day is paired with this many earlier like days: few, so that they lie close to it."""
_RIDGE_C2 = 30
"""The ridge holds a slope near zero until the pairs differ by about this many squared degrees in all."""
_REFITS, _FULL_WEIGHT_QUANTILE = 3, 0.75
"""In each fit, pairs with errors beyond this quantile lose weight, so that odd days do not bend it."""
_MIN_ERRORS = 20
"""A kind of day with fewer errors than this takes its scale from those of all days."""
_MIN_BILL_ERRORS = 5
"""No scale is known before the meter has this many errors, and so nothing is judged."""
_MIN_ERROR_SHARE = 0.025
"""This share of the load is added to every scale, so that a steady meter is not flagged for trifles."""
_MAX_NEW_SHARE = 0.2
"""Days that add less than this share to a fit's can wait for the end of the month."""


def unfitted(load: Load) -> ExpectedUse:
    """The model without weather and without scales. It expects the plain median of the reference."""
    slopes = np.zeros((2, load.degrees.shape[1], load.kw.shape[1]))
    return ExpectedUse(slopes, 0.0, 0.0, np.full(3, np.nan), np.full((2, load.kw.shape[1]), np.nan))


def settled(load: Load, span: BoolArray) -> BoolArray:
    """A span that ends with the load, moved back to the last end of a month. So its fit stands for a month.

    It stays where the load has too few earlier days, or where the latest ones tell something new: the first
    exports, or a fair share of the readings of their kind, as after a long gap or a change of meter.
    """
    n_new = (load.timeline.last + timedelta(1)).day - 1
    if not n_new or not span[-1] or span[:n_new].any():
        return span
    moved, new = np.roll(span, -n_new), slice(-n_new, None)
    old_days, new_days = (np.bincount(load.coarseness[d][load.usable[d]], minlength=3) for d in (moved, new))
    starts_exporting = (load.kw[new] < 0).any() and not (load.kw[moved & load.usable] < 0).any()
    return span if starts_exporting or (new_days > _MAX_NEW_SHARE * old_days).any() else moved


def fit_expected_use(load: Load, span: BoolArray) -> ExpectedUse:
    """Fits the model to the days that ``span`` marks, from how they differ from their recent like days.

    The fit reads no later day, and is kept where fits are.
    """
    if not len(days := np.flatnonzero(span)):
        return unfitted(load)
    read = load.whole_bills(max(load.first[days[0]] - REACH_DAYS, 0), days[-1] + 1)
    inputs = [load.kw, load.temp_c, load.degrees, load.first - read.start, load.hourly, span]
    inputs += [load.timeline.off_day, load.timeline.day_type]
    numbers = kept_numbers(
        "expected use",
        [each[read] for each in inputs],
        lambda: _as_numbers(_fit(load.over(read), span[read])),
    )
    return _from_numbers(numbers, load.kw.shape[1])


def _as_numbers(model: ExpectedUse) -> FloatArray:
    fields = [model.typical_kw, model.floor_kw], model.level_shares, model.hour_shares, model.slopes
    return np.concatenate(fields, axis=None)


def _from_numbers(numbers: FloatArray, n_columns: int) -> ExpectedUse:
    loads_kw, level_shares, hour_shares, slopes = np.split(numbers, np.cumsum([2, 3, 2 * n_columns]))
    typical_kw, floor_kw = loads_kw.tolist()
    return ExpectedUse(
        slopes.reshape(2, -1, n_columns), typical_kw, floor_kw, level_shares, hour_shares.reshape(2, -1)
    )


def _fit(load: Load, span: BoolArray) -> ExpectedUse:
    fitted, reference = span & load.usable, recent(load)
    day_kw = mean(np.abs(load.kw[fitted]))
    model = ExpectedUse(
        slopes=_slopes(load, reference[:, :_PAIRS_A_DAY], fitted),
        typical_kw=float(np.nan_to_num(mean(day_kw))),
        floor_kw=-np.inf if (load.kw[fitted] < 0).any() else 0.0,
        level_shares=np.empty(0),
        hour_shares=np.empty(0),
    )
    expected_kw = model.predict(load, np.where(fitted[:, None], reference, NO_DAY))
    errors = (load.kw - expected_kw) / model.size_kw(mean(np.abs(expected_kw)))[:, None]
    # A bill counts once, and plant that is off has no errors to tell of.
    counted = ~np.isnan(mean(errors)) & (load.first == np.arange(len(errors))) & (mean(np.abs(load.kw)) > 0)
    kinds = [counted & (load.kind == kind) for kind in range(3)]
    samples = [errors[kind if kind.sum() >= _MIN_ERRORS else counted] for kind in kinds]
    least = _MIN_ERROR_SHARE if counted.sum() >= _MIN_BILL_ERRORS else np.nan
    return replace(
        model,
        level_shares=np.hypot([robust_sd(mean(sample)) for sample in samples], least),
        hour_shares=np.hypot([robust_sd(sample) for sample in samples[:2]], least),
    )


def _slopes(load: Load, reference: IntArray, fitted: BoolArray) -> FloatArray:
    """A robust ridge regression on the differences between like days that lie close together.

    Differences keep a term's schedule, or a lasting change, from passing for weather.
    """
    complete = ~np.isnan(load.kw.sum(axis=1) + load.temp_c)
    paired = np.append(complete, False)[reference] & (complete & fitted)[:, None]
    n_terms = load.degrees.shape[1]
    slopes = np.zeros((2, n_terms, load.kw.shape[1]))
    for off in (0, 1):
        day, rank = np.nonzero(paired & (load.timeline.off_day == off)[:, None])
        like_day = reference[day, rank]
        change_c, change_kw = load.degrees[day] - load.degrees[like_day], load.kw[day] - load.kw[like_day]
        mean_change_kw, bill_weight = change_kw.mean(axis=1), 1 / np.sqrt(load.length_days[day])
        for _ in range(_REFITS * bool(len(day))):
            error = np.abs(mean_change_kw - change_c @ slopes[off].mean(axis=1))
            weight = 1 / np.maximum(error / (quantile(error, _FULL_WEIGHT_QUANTILE) + 1e-9), 1) ** 2
            weighted = change_c.T * (weight * bill_weight)
            ridge = _RIDGE_C2 * np.eye(n_terms)
            slopes[off] = np.linalg.solve(weighted @ change_c + ridge, weighted @ change_kw)
    return slopes
