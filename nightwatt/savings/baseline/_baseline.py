"""Baselines. Hours get LightGBM, TOWT or a blend by held-out error, and days and bills get change points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from nightwatt.core import (
    TREND_POINTS,
    BalancePointModel,
    BoolArray,
    FloatArray,
    IntArray,
    Meter,
    degrees,
    kept_fit,
    kept_numbers,
    load_trees,
    median,
    predict_trees,
    train_trees,
)
from nightwatt.savings.baseline._hours import USABLE_DAY_HOURS
from nightwatt.savings.baseline._level import ANY_CHANGE, FALLS_ONLY, NO_CHANGE, LevelLimits, level_factor
from nightwatt.savings.baseline._period_meter import PeriodMeter, evened, resolution_of
from nightwatt.savings.baseline._period_model import fit_period_model
from nightwatt.savings.baseline._towt import HOLIDAY, SLOTS, fit_towt, spread_of

BaselineKind = Literal["blend", "lightgbm", "towt"]

_FOLDS = 3
"""Every third week is held out in turn, so that each fold sees all seasons."""
_WEATHER_HALF_LIVES_H = (6, 48)
"""Buildings answer to the last hours' and days' weather as well as to this hour's."""
_CHRISTMAS_DAYS = (-4, 9)
"""From 21 December to 3 January, in days since Christmas: the trees can tell each of these days apart."""
_NOT_CHRISTMAS = -20
"""One value for all other days, outside that range."""
_CLOSING_TERM_SCALE = 3.0
"""Above 1, so that TOWT's ridge penalty lets the few working days at the year's end have an effect."""
_CLOSING_BLOCKS = (np.arange(24) + 4) % 24 // 6
"""Each hour's quarter of the day, from 20:00, 02:00, 08:00 or 14:00. Such days have a term for each."""
_DAY_NUMBERS = 367
"""The length of an array that any day of the year can index."""
_LEVEL_WINDOW_DAYS = 7
"""Days of one kind in the running median of a season's level."""
_LEVEL_STEP = 0.2
"""Of the mean load. Finer levels would give each day a value of its own, by which trees could memorise it."""
_TREND_STRETCH_DAYS = 28
"""Short enough for a building's schedule to hold, so that what varies within it is weather."""
_TREND_RIDGE = 100
"""As much as 100 hours that lie 1 °C from their stretch's mean: less evidence gives little slope."""
_ROUNDS = 90
"""Trees in a model. A baseline trains one model for each fold and one more, so its time grows with this."""
_TREE_PARAMS = {
    # The share of each tree's correction that is kept. Fewer trees need a larger one.
    "learning_rate": 0.13,
    # The most groups of hours that one tree tells apart.
    "num_leaves": 24,
    # Hours: more than two days have, so no leaf can hold one odd day alone.
    "min_data_in_leaf": 50,
    # The most steps into which a feature is cut. Fewer train faster, and this leaves one for every week.
    "max_bin": 63,
    # The share of the features that each tree may use, drawn anew for each.
    "feature_fraction": 0.7,
}


@dataclass(frozen=True)
class _Inputs:
    """What the models know of each hour, a row an hour."""

    slot: IntArray
    day_of_year: IntArray
    off_day: BoolArray
    temp_c: FloatArray
    towt_variables: FloatArray
    tree_features: FloatArray

    @classmethod
    def of(cls, meter: Meter, variables: FloatArray) -> "_Inputs":
        timeline = meter.timeline
        hour, day = timeline.cell % 24, timeline.day
        off_day = timeline.off_day[day]
        recent_temp_c = [
            pd.Series(meter.temp_c).ewm(halflife=hours).mean().to_numpy() for hours in _WEATHER_HALF_LIVES_H
        ]
        first, last = _CHRISTMAS_DAYS
        near_christmas = (timeline.from_christmas >= first) & (timeline.from_christmas <= last)
        christmas_day = np.where(near_christmas, timeline.from_christmas, _NOT_CHRISTMAS)[day]
        # Where there is a holiday calendar, the year's last working days get terms of their own in TOWT too.
        closing = (timeline.year_end & ~timeline.off_day & bool(timeline.calendar.region))[day]
        closing_terms = _CLOSING_TERM_SCALE * closing[:, None] * np.eye(4)[_CLOSING_BLOCKS[hour]]
        return cls(
            slot=24 * np.where(timeline.holiday, HOLIDAY, timeline.day_in_week)[day] + hour,
            day_of_year=timeline.day_of_year[day],
            off_day=off_day,
            temp_c=meter.temp_c,
            towt_variables=np.hstack([variables, closing_terms]),
            tree_features=np.column_stack(
                [
                    hour,
                    timeline.day_in_week[day],
                    off_day,
                    meter.temp_c,
                    *recent_temp_c,
                    christmas_day,
                    variables,
                ]
            ),
        )

    @property
    def arrays(self) -> list[NDArray[Any]]:
        return [getattr(self, field.name) for field in fields(self)]

    def __getitem__(self, hours: BoolArray) -> "_Inputs":
        return _Inputs(*(array[hours] for array in self.arrays))


_Predictor = Callable[[_Inputs], FloatArray]
_Fitter = Callable[[_Inputs, FloatArray], _Predictor]


def _season_levels(inputs: _Inputs, kwh: FloatArray) -> FloatArray:
    """By day of the year, how far working days and days off then stood from the year's weekly pattern.

    A running median keeps the edges of terms and closures, but forgets one-off days, which a model that saw
    the date itself would repeat every year.
    """
    residual = kwh - _towt(inputs, kwh)(inputs)
    levels = np.zeros((_DAY_NUMBERS, 2))
    for column, of_kind in enumerate((~inputs.off_day, inputs.off_day)):
        day_of_year = inputs.day_of_year[of_kind]
        hours_by_day = np.bincount(day_of_year, minlength=_DAY_NUMBERS)
        if len(days := np.flatnonzero(hours_by_day >= USABLE_DAY_HOURS)):
            daily = np.bincount(day_of_year, residual[of_kind], _DAY_NUMBERS)[days] / hours_by_day[days]
            padded = np.pad(daily, _LEVEL_WINDOW_DAYS // 2, constant_values=np.nan)
            smooth = median(sliding_window_view(padded, _LEVEL_WINDOW_DAYS))
            nearest_day = np.abs(np.arange(_DAY_NUMBERS)[:, None] - days).argmin(axis=1)
            levels[:, column] = smooth[nearest_day]
    return np.round(levels / max(_LEVEL_STEP * np.abs(kwh).mean(), 1e-12))


def _weather_trend(inputs: _Inputs, kwh: FloatArray) -> _Predictor:
    """Heating and cooling slopes, which carry on into weather that trees have not seen.

    They are fitted within four-week stretches, so that a season's schedule does not pass for weather.
    """

    def means(group: IntArray, values: FloatArray) -> FloatArray:
        return np.bincount(group, values, SLOTS) / np.maximum(np.bincount(group, minlength=SLOTS), 1)

    # The slopes may be steeper in the hours of the week when the building is busier.
    busyness = means(inputs.slot, kwh - kwh.mean()) / max(np.abs(kwh).mean(), 1e-12)

    def terms(hours: _Inputs) -> FloatArray:
        weather = degrees(hours.temp_c, TREND_POINTS)
        return np.hstack([weather, weather * busyness[hours.slot, None]])

    seen = terms(inputs)
    slot_in_stretch = inputs.slot + SLOTS * (inputs.day_of_year // _TREND_STRETCH_DAYS)
    centred = np.column_stack([column - means(slot_in_stretch, column)[slot_in_stretch] for column in seen.T])
    slopes = np.linalg.solve(centred.T @ centred + _TREND_RIDGE * np.eye(seen.shape[1]), centred.T @ kwh)
    return lambda new: (terms(new) - seen.mean(axis=0)) @ slopes


def _variables_line(inputs: _Inputs, kwh: FloatArray) -> _Predictor:
    """TOWT's slopes for the variables. Trees alone would stay flat beyond the values that they have seen."""
    if not (count := inputs.towt_variables.shape[1] - _CLOSING_BLOCKS.max() - 1):
        return lambda new: np.zeros(len(new.slot))
    slopes = fit_towt(inputs.slot, inputs.temp_c, inputs.towt_variables, kwh).slopes
    slopes = slopes[-inputs.towt_variables.shape[1] :][:count]
    return lambda new: new.towt_variables[:, :count] @ slopes


def _lightgbm(inputs: _Inputs, kwh: FloatArray, *, keep: bool = False) -> _Predictor:
    line = _variables_line(inputs, kwh)
    weather = _weather_trend(inputs, kwh - line(inputs))

    def trend(hours: _Inputs) -> FloatArray:
        return line(hours) + weather(hours)

    detrended_kwh = kwh - trend(inputs)
    levels = _season_levels(inputs, detrended_kwh)

    def features(hours: _Inputs) -> FloatArray:
        week_of_year = hours.day_of_year // 7
        return np.column_stack([levels[hours.day_of_year], week_of_year, hours.tree_features])

    train = partial(train_trees, features(inputs), detrended_kwh, _ROUNDS, **_TREE_PARAMS)
    if keep:
        trees = kept_fit("trees", [*inputs.arrays, kwh], lambda: train().model_to_string().encode())
        booster = load_trees(trees.decode())
    else:
        booster = train()
    return lambda new: trend(new) + predict_trees(booster, features(new))


def _towt(inputs: _Inputs, kwh: FloatArray) -> _Predictor:
    model = fit_towt(inputs.slot, inputs.temp_c, inputs.towt_variables, kwh)
    return lambda new: model.predict(new.slot, new.temp_c, new.towt_variables)


def _held_out(fit: _Fitter, inputs: _Inputs, kwh: FloatArray, fold: IntArray) -> FloatArray:
    """Each hour as predicted by a model of the other folds."""
    predicted_kwh = np.empty(len(kwh))
    for held in (fold == number for number in range(_FOLDS)):
        predicted_kwh[held] = fit(inputs[~held], kwh[~held])(inputs[held])
    return predicted_kwh


def closing_level(meter: Meter, hours: BoolArray, expected_kwh: FloatArray) -> float:
    """The ``level_factor`` of the days with enough of ``hours``. ``expected_kwh`` covers those hours."""
    timeline = meter.timeline
    day = timeline.day[hours]
    count = np.bincount(day, minlength=timeline.n_days)
    divisor = np.where(count >= USABLE_DAY_HOURS, count, np.nan)
    actual, expected = (
        np.bincount(day, kwh, timeline.n_days) / divisor for kwh in (meter.kwh[hours], expected_kwh)
    )
    return level_factor(actual, expected, timeline.off_day, timeline.from_christmas)


@dataclass(frozen=True)
class Baseline:
    weights: dict[str, float]
    held_out_kwh: FloatArray
    """For each training hour, the prediction of models that did not see its week; NaN for other hours."""
    cvrmse_by_model: dict[str, float]
    predict_parts: Callable[[Meter], dict[str, FloatArray]]
    """Each model's prediction; NaN for hours that lack the temperature or a variable."""
    change_points: BalancePointModel | None = None
    """The model of days or bills."""

    def blend(self, parts: dict[str, FloatArray]) -> FloatArray:
        return np.asarray(np.sum([self.weights[name] * kwh for name, kwh in parts.items()], axis=0))

    def predict(self, meter: Meter) -> FloatArray:
        return self.blend(self.predict_parts(meter))


def fit_baseline(meter: Meter, hours: BoolArray, model: BaselineKind = "blend") -> Baseline:
    """Trains on ``hours``, which must have the load, the temperature and all of the meter's variables.

    Days after the meter's last are predicted at the level at which ``hours`` end, except by ``towt``, which
    is CalTRACK's model. The meter's own days are predicted as they were, so a model of a reporting period
    describes the same period as its measured saving.

    Days and bills get change points whatever ``model`` is. ``level_limits`` says how far their level moves.
    """
    return fit_baselines(meter, hours, [model])[model]


def fit_baselines(
    meter: Meter, hours: BoolArray, models: Sequence[BaselineKind]
) -> dict[BaselineKind, Baseline]:
    """The ``fit_baseline`` of each model. A blend and its parts share their training."""
    if isinstance(meter, PeriodMeter):
        return {model: _period_baseline(meter, hours, model) for model in models}
    spreads = {name: spread_of(values[hours]) for name, values in meter.variables.items()}

    def inputs_of(period: Meter) -> _Inputs:
        scaled = [period.variables[name] / spread for name, spread in spreads.items()]
        return _Inputs.of(period, np.array(scaled).reshape(len(scaled), len(period.kwh)).T)

    inputs, kwh = inputs_of(meter)[hours], meter.kwh[hours]
    week = meter.timeline.day[hours] // 7
    fold = week % _FOLDS
    held_out, fitted = {}, {}
    fitters: dict[str, _Fitter] = {"lightgbm": _lightgbm, "towt": _towt}
    for name, fit in fitters.items():
        if {name, "blend"} & {*models}:
            cross_validate = partial(_held_out, fit, inputs, kwh, fold)
            held_out[name] = kept_numbers(f"held out by {name}", [*inputs.arrays, kwh, fold], cross_validate)
            fitted[name] = _towt(inputs, kwh) if name == "towt" else _lightgbm(inputs, kwh, keep=True)
    errors = {name: np.sqrt(np.mean((kwh - values) ** 2)) + 1e-12 for name, values in held_out.items()}
    # Only a meter that has exported may be predicted to.
    floor = -np.inf if (kwh < 0).any() else 0
    dateless = fitted.get("towt") or _towt(inputs, kwh)
    closing_factor = closing_level(meter, hours, np.maximum(dateless(inputs), floor))

    def baseline_of(model: BaselineKind) -> Baseline:
        names = [name for name in fitted if model in (name, "blend")]
        factor = np.clip(closing_factor, *level_limits(meter, model))
        # By inverse variance, not winner takes all: weeks held out of one year flatter the more flexible one.
        precisions = {name: float(errors[name] ** -2) for name in names}
        weights = {name: precision / sum(precisions.values()) for name, precision in precisions.items()}

        def predict(period: Meter) -> dict[str, FloatArray]:
            new = inputs_of(period)
            known = ~np.isnan(new.temp_c + new.towt_variables.sum(axis=1))
            parts = {name: np.full(len(known), np.nan) for name in names}
            scale = np.where(_later_hours(period, meter), factor, 1)[known]
            for name, part in parts.items():
                part[known] = scale * np.maximum(fitted[name](new[known]), floor)
            return parts

        blended = np.full(len(hours), np.nan)
        blended[hours] = np.maximum(sum(weights[name] * held_out[name] for name in names), floor)
        level = max(abs(kwh.mean()), 1e-12)
        return Baseline(weights, blended, {name: errors[name] / level for name in names}, predict)

    return {model: baseline_of(model) for model in models}


def level_limits(meter: Meter, model: BaselineKind) -> LevelLimits:
    """How far later days follow the level at which the baseline ends.

    Bills are too few to show that level. Days follow only a fall: on Cambridge's meters, following a rise
    predicted them no better, and it would add to the saving.
    """
    if model == "towt":
        return NO_CHANGE
    return {"hourly": ANY_CHANGE, "daily": FALLS_ONLY, "billing": NO_CHANGE}[resolution_of(meter)]


def _later_hours(period: Meter, baseline: Meter) -> BoolArray:
    return period.timeline.day > (baseline.timeline.last - period.timeline.first).days


def _period_baseline(meter: PeriodMeter, hours: BoolArray, model: BaselineKind) -> Baseline:
    fitted = fit_period_model(meter, hours)
    name = fitted.change_points.name
    level = closing_level(meter, hours, evened(meter, fitted.hourly_kwh(meter))[hours])
    factor = np.clip(level, *level_limits(meter, model))

    def predict(period: Meter) -> dict[str, FloatArray]:
        scale = np.where(_later_hours(period, meter), factor, 1)
        return {name: evened(period, scale * fitted.hourly_kwh(period))}

    return Baseline({name: 1.0}, fitted.held_out_kwh, {}, predict, fitted.change_points)


def fit_statistics(observed: FloatArray, predicted: FloatArray) -> dict[str, float]:
    """CV(RMSE), NMBE and R² of held-out predictions. Nothing was fitted to them, so n − p is n."""
    error, level = observed - predicted, max(abs(observed.mean()), 1e-12)
    return {
        "cvrmse": float(np.sqrt(np.mean(error**2)) / level),
        "nmbe": float(error.mean() / level),
        "r2": float(1 - np.mean(error**2) / observed.var()) if observed.var() > 0 else np.nan,
    }
