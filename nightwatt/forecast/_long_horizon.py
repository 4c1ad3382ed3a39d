"""The long-horizon model of Quintana et al. (2022): log1p(load) from calendar, weather and building facts."""

import zlib
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import FloatArray, Meter, predict_trees, shifted, train_trees

SAMPLED_HOURS = 200_000
"""For training and again for testing, over the whole portfolio."""

_CATEGORIES = ["meter_id", "site_id", "fuel", "use"]
_NUMBERS = ["floor_area_m2", "hour", "weekday", "off_day", "year_end", "temp_c", "recent_temp_c"]
_PARAMS = {"learning_rate": 0.1, "num_leaves": 127, "min_data_in_leaf": 50, "rounds": 100}
_RECENT_TEMP_HALF_LIFE_H = 36
"""How fast ``recent_temp_c`` forgets, as a building's mass follows the weather with a lag."""
_MIN_DAYS_FOR_TEST_YEAR = 700
"""With fewer days, testing on a whole year would leave under eleven months to train on."""


def sampled_hours(meter: Meter, split: date, n_meters: int) -> pd.DataFrame:
    """A seeded sample of the hours before ``split`` and of those from it on, which are marked ``test``.

    An hour without weather takes that of a year before, as a forecast months ahead must.
    """
    timeline, random = meter.timeline, np.random.default_rng(zlib.crc32(meter.meter_id.encode()))
    day, test = timeline.day, timeline.day >= timeline.index_of(split)
    temp_c = pd.Series(np.where(np.isnan(meter.temp_c), shifted(meter.temp_c, 24 * 365), meter.temp_c))
    hours = pd.DataFrame(
        {name: getattr(meter, name) for name in (*_CATEGORIES, "floor_area_m2")}
        | {
            "date": np.array(timeline.dates)[day],
            "hour": timeline.cell % 24,
            "weekday": timeline.day_in_week[day],
            "off_day": timeline.off_day[day],
            "year_end": timeline.year_end[day],
            "temp_c": temp_c,
            "recent_temp_c": temp_c.ewm(halflife=_RECENT_TEMP_HALF_LIFE_H).mean(),
            "kwh": meter.kwh,
            "test": test,
        }
    )
    known = ~np.isnan(meter.kwh)
    if not (known & ~test).any():
        return hours[:0]
    chance = SAMPLED_HOURS / n_meters / np.where(test, max((known & test).sum(), 1), (known & ~test).sum())
    return hours[known & (random.random(len(hours)) < chance)]


def default_split(first: date, last: date) -> date:
    """The last year is the test where that leaves most of a year to train on, else the last quarter."""
    days = (last - first).days + 1
    return last - timedelta(364 if days >= _MIN_DAYS_FOR_TEST_YEAR else days // 4)


def _log(kwh: pd.Series) -> FloatArray:
    """log1p, mirrored so that it also serves negative net loads."""
    return np.asarray(np.sign(kwh) * np.log1p(np.abs(kwh)))


def fit_and_predict(train: pd.DataFrame, test: pd.DataFrame, settings: Mapping[str, float]) -> FloatArray:
    """kWh for the test rows. Each meter's mean stands in for the facts that are not listed."""
    level = pd.Series(_log(train["kwh"]), train.index).groupby(train["meter_id"]).mean()
    names = {name: pd.Index(sorted(train[name].unique())) for name in _CATEGORIES}

    def features(rows: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
        codes = [names[name].get_indexer(rows[name]) for name in _CATEGORIES]
        categories = np.where(np.array(codes) < 0, np.nan, codes)
        meter_level = level.reindex(rows["meter_id"]).fillna(level.mean()).to_numpy()
        return np.column_stack([*categories, meter_level, rows[_NUMBERS].to_numpy(float)]), meter_level

    params: dict[str, Any] = _PARAMS | dict(settings) | {"categorical_column": list(range(len(_CATEGORIES)))}
    (seen, seen_level), (unseen, unseen_level) = features(train), features(test)
    booster = train_trees(seen, _log(train["kwh"]) - seen_level, params.pop("rounds"), **params)
    predicted = unseen_level + predict_trees(booster, unseen)
    return np.asarray(np.sign(predicted) * np.expm1(np.abs(predicted)))


def errors_by_meter(rows: pd.DataFrame, predicted: FloatArray) -> pd.DataFrame:
    """Each meter's ``rmsle`` and ``cvrmse``, with its count of ``rows``."""
    terms = {
        "log_square": (_log(rows["kwh"]) - _log(pd.Series(predicted))) ** 2,
        "square": (rows["kwh"] - predicted) ** 2,
        "size": rows["kwh"].abs(),
    }
    meters = pd.DataFrame(terms).groupby(rows["meter_id"])
    means = meters.mean()
    cvrmse = means["square"] ** 0.5 / means["size"].where(means["size"] > 0)
    return pd.DataFrame({"rmsle": means["log_square"] ** 0.5, "cvrmse": cvrmse, "rows": meters.size()})
