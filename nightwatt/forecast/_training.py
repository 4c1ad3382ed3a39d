"""Train the one model that forecasts every meter, and test it on the latest days, which it has not seen."""

import json
import zlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from datetime import timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nightwatt._errors import NotEnoughDataError
from nightwatt.core import (
    BoolArray,
    Columns,
    DayMatrix,
    FloatArray,
    IntArray,
    Meter,
    load_trees,
    predict_trees,
    repeated,
    train_trees,
)
from nightwatt.forecast._bands import Band, Hours, band_unit, multiples
from nightwatt.forecast._features import MIN_SCALE_KWH, Windows, build_features
from nightwatt.forecast._regression import N_MISSES, regression_forecast

if TYPE_CHECKING:
    from lightgbm import Booster

TRAINING_DAYS = 730
"""How far back the model learns: every season twice."""
HELD_OUT_DAYS = 28
"""The latest days, on which the model must beat last week's load."""
CONTEST_DAYS = 7
"""The latest days, from which no model learns, so that a new one can be held against the one in use."""

_SAMPLED_METER_DAYS = 7_000
"""Over the whole portfolio. The cost of training does not grow beyond this."""
_HELD_OUT_SHARE = 1 / 8
"""Held-out days get this share of the sample on top, since the band and the verdict rest on them."""
_DAY_AHEAD_SHARE = 0.25
"""Of the sampled days, those forecast one day ahead. The others are spread evenly over all horizons."""
_MIN_ROWS = 24 * 21
"""Three weeks of hours to learn from, besides the held-out ones."""
_TARGET_LIMIT = 3.0
"""In meter sizes. A larger miss is cut to this, so that one wild hour does not steer the trees."""
_CALIBRATION_EVERY_WEEKS, _CALIBRATION_WEEK = 6, 3
"""Every sixth week also calibrates the band, or one calm or stormy month would set it for all."""
_REGRESSION_WEIGHT = 0.6
"""The share of each meter's own regression in the forecast. The trees have the rest."""
_PARAMS = {
    "objective": "huber",
    "alpha": 0.3,
    "learning_rate": 0.13,
    "num_leaves": 48,
    "min_data_in_leaf": 200,
    "feature_fraction": 0.6,
    "max_bin": 63,
    "rounds": 100,
}
_MISSES = [f"miss{place}" for place in range(N_MISSES)]
_BOOKKEEPING = [
    *_MISSES,
    "hour",
    "off_day",
    "meter_id",
    "age",
    "horizon",
    "target",
    "last_week",
    "regression",
    "spread",
    "level",
    "dropped",
]
"""The columns of training rows that are no features. Those are ``x0``, ``x1`` and so on."""


@dataclass(frozen=True)
class ForecastModel:
    """A trained model, with its band and its record on held-out days.

    The stored code of older registered models imports this, so it must stay here and read their JSON.
    """

    trees: str
    days: int
    band: list[list[float]]
    """By horizon, the 10% and 90% points of held-out errors, in units of a meter's recent spread."""
    fallback_band: list[list[float]]
    metrics: dict[str, float]
    regression_weight: float = 0.0
    """A stored model that does not state it forecasts by its trees alone."""
    hourly_band: Band | None = None
    """It takes the place of ``band``, which only older models use."""
    meters: list[int] = field(default_factory=list)
    """The ``meter_marks`` of the portfolio on its training day."""

    @property
    def beats_naive(self) -> bool:
        return self.metrics["cvrmse"] < self.metrics["naive_cvrmse"]

    @cached_property
    def booster(self) -> "Booster":
        return load_trees(self.trees)

    def tree_correction(self, features: FloatArray) -> FloatArray:
        """What to add to the reference, in meter sizes. The features lie along the last axis."""
        rows = features.reshape(-1, features.shape[-1])
        return predict_trees(self.booster, rows).reshape(features.shape[:-1])

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "ForecastModel":
        stored = json.loads(text)
        return cls(**stored | {"hourly_band": (band := stored.get("hourly_band")) and Band(**band)})


def blended(trees: FloatArray, regression: FloatArray, weight: float) -> FloatArray:
    """The two corrections as one. Where the regression has none, the trees' stands."""
    limited = np.clip(regression, -_TARGET_LIMIT, _TARGET_LIMIT)
    return np.where(np.isnan(regression), trees, trees + weight * (limited - trees))


def _calibrating(age: IntArray) -> BoolArray:
    return np.asarray(age // 7 % _CALIBRATION_EVERY_WEEKS == _CALIBRATION_WEEK)


def sampled_days(meter: Meter, days: int, n_meters: int) -> tuple[IntArray, IntArray]:
    """A seeded sample of the meter's days, and how far ahead each is forecast."""
    last = meter.timeline.n_days - 1
    random = np.random.default_rng(zlib.crc32(meter.meter_id.encode()))
    targets = np.arange(max(last - TRAINING_DAYS, days), last + 1)
    targets = targets[~np.isnan(meter.days[targets]).all(axis=1)]
    quota = _SAMPLED_METER_DAYS / n_meters
    held = last - targets < HELD_OUT_DAYS
    chance = np.where(held, quota * _HELD_OUT_SHARE / HELD_OUT_DAYS, quota / max((~held).sum(), 1))
    targets = targets[random.random(len(targets)) < chance]
    day_ahead = random.random(len(targets)) < _DAY_AHEAD_SHARE
    return targets, np.where(day_ahead, 1, random.integers(1, days + 1, len(targets)))


def training_rows(
    meter: Meter, trusted_kwh: DayMatrix, drop: BoolArray, days: int, n_meters: int
) -> pd.DataFrame:
    """``training_columns`` as a frame."""
    return pd.DataFrame(training_columns(meter, trusted_kwh, drop, days, n_meters))


def training_columns(
    meter: Meter, trusted_kwh: DayMatrix, drop: BoolArray, days: int, n_meters: int
) -> Columns:
    """The hours of the ``sampled_days``. ``drop`` marks the days that cleaning keeps out of training."""
    timeline = meter.timeline
    last = timeline.n_days - 1
    targets, horizon = sampled_days(meter, days, n_meters)
    if len(targets) == 0:
        return {}
    # One more day tells the last target whether a holiday follows it.
    padded = timeline.between(timeline.first, timeline.last + timedelta(1))
    temp_c, issue = timeline.to_days(meter.temp_c), targets - horizon
    features = build_features(Windows.of(trusted_kwh, temp_c, padded, issue, horizon))
    scale = features.scale_kwh[:, None]
    held = (last - targets < HELD_OUT_DAYS)[:, None]
    # The trees do not learn from the regression, so only the days that test the two together need it.
    tested = held[:, 0] | _calibrating(last - targets)
    regression_kwh, misses_kwh = (
        np.full((len(targets), 24), np.nan),
        np.full((len(targets), 24, N_MISSES), np.nan),
    )
    regressed = regression_forecast(trusted_kwh, temp_c, timeline, issue[tested], horizon[tested])
    regression_kwh[tested], misses_kwh[tested] = regressed.kwh, regressed.misses_kwh
    actual = np.where(held, trusted_kwh[targets], meter.days[targets])
    columns: dict[str, Any] = {
        "age": (last - targets)[:, None],
        "horizon": horizon[:, None],
        "target": (actual - features.reference_kwh) / scale,
        "last_week": (features.last_week_kwh - features.reference_kwh) / scale,
        "regression": (regression_kwh - features.reference_kwh) / scale,
        "spread": features.spread_kwh / scale,
        "level": np.abs(actual) / scale,
        "dropped": drop[targets, None],
        "hour": np.arange(24),
        "off_day": timeline.off_day[targets, None],
        **{name: misses_kwh[..., place] / scale for place, name in enumerate(_MISSES)},
    }
    keep = (
        features.ready[:, None] & ~np.isnan(actual) & (held | ~drop[targets, None]) & (scale > MIN_SCALE_KWH)
    )
    rows = {f"x{place}": values for place, values in enumerate(features.values[keep].T)}
    bookkeeping = {name: np.broadcast_to(values, keep.shape)[keep] for name, values in columns.items()}
    return rows | {"meter_id": repeated(meter.meter_id, int(keep.sum()))} | bookkeeping


def train_model(rows: pd.DataFrame, days: int, settings: Mapping[str, float] | None = None) -> ForecastModel:
    """Fits without the latest days, scores and calibrates on them, then fits again with all but a week."""
    held = (rows["age"] < HELD_OUT_DAYS).to_numpy() if len(rows) else np.empty(0, bool)
    if (~held).sum() < _MIN_ROWS or not held.any() or rows["last_week"][held].isna().all():
        raise NotEnoughDataError("a model needs about eight weeks of readings, up to its training day.")
    features, target = _features(rows), rows["target"].to_numpy()
    params: dict[str, Any] = _PARAMS | dict(settings or {})
    rounds = params.pop("rounds")

    def fit(chosen: BoolArray) -> "Booster":
        clipped = np.clip(target[chosen], -_TARGET_LIMIT, _TARGET_LIMIT)
        return train_trees(features[chosen], clipped, rounds, **params)

    clean = ~rows["dropped"].to_numpy(bool)
    aside = held | (clean & _calibrating(rows["age"].to_numpy()))
    test = rows.loc[aside, _BOOKKEEPING]
    with ThreadPoolExecutor(2) as pool:
        trial, final = pool.map(fit, (~aside, clean & (rows["age"] >= CONTEST_DAYS).to_numpy()))
    by_trees = predict_trees(trial, features[aside])
    test = test.assign(
        error=test["target"] - blended(by_trees, test["regression"].to_numpy(), _REGRESSION_WEIGHT)
    )
    compared = test[test["last_week"].notna() & (test["age"] < HELD_OUT_DAYS)]
    metrics = {
        "cvrmse": _median_cvrmse(compared, compared["error"]),
        "naive_cvrmse": _median_cvrmse(compared, compared["target"] - compared["last_week"]),
        "training_rows": float(clean.sum()),
        "held_out_rows": float(len(compared)),
    }
    unit, horizon = band_unit(test["spread"].to_numpy()), test["horizon"].to_numpy() - 1
    band, fallback_band = (
        multiples(test[name].to_numpy() / unit, horizon, days) for name in ("error", "target")
    )
    known = (test[name].to_numpy() for name in ("regression", _MISSES, "spread", "hour", "off_day"))
    hourly_band = Band.fit(Hours(features[aside], by_trees, *known), test["error"].to_numpy(), test["age"])
    return ForecastModel(
        final.model_to_string(), days, band, fallback_band, metrics, _REGRESSION_WEIGHT, hourly_band
    )


def errors_on(model: ForecastModel, rows: pd.DataFrame) -> FloatArray:
    """On held-out training rows, in meter sizes."""
    correction = blended(
        model.tree_correction(_features(rows)), rows["regression"].to_numpy(), model.regression_weight
    )
    return np.asarray(np.clip(rows["target"].to_numpy() - correction, -_TARGET_LIMIT, _TARGET_LIMIT))


def _features(rows: pd.DataFrame) -> FloatArray:
    names = sorted(rows.columns.difference(_BOOKKEEPING), key=lambda name: int(name[1:]))
    return rows[names].to_numpy(np.float32)


def _median_cvrmse(rows: pd.DataFrame, error: pd.Series) -> float:
    by_meter = pd.DataFrame({"square": error**2, "level": rows["level"]}).groupby(rows["meter_id"]).mean()
    return float((np.sqrt(by_meter["square"]) / by_meter["level"].clip(lower=1e-6)).median())
