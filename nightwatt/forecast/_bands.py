"""The 80% band. Trees learn how large an hour's error is apt to be, and held-out errors set the multiples."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nightwatt.core import BoolArray, FloatArray, IntArray, load_trees, predict_trees, train_trees

if TYPE_CHECKING:
    from lightgbm import Booster

BAND = (0.1, 0.9)
"""The quantiles that bound it."""
_MIN_ROWS = 24 * 10
"""A group with fewer held-out hours takes the multiples of all hours together."""
_MIN_UNIT = 0.005
"""Of the meter's size. It keeps a very steady meter's band from closing."""
_SIZE_LIMITS = (0.02, 8.0)
"""In units. An error is held between them while the trees learn, so that no wild hour steers them."""
_ROUNDS = 50
_PARAMS = {
    "objective": "gamma",
    "learning_rate": 0.12,
    "num_leaves": 16,
    "min_data_in_leaf": 400,
    "feature_fraction": 0.6,
    "max_bin": 63,
}


def band_unit(spread: FloatArray) -> FloatArray:
    """What a band is measured in. Like ``spread``, it is a fraction of the meter's size."""
    return spread + _MIN_UNIT


def multiples(errors: FloatArray, group: IntArray, n_groups: int) -> list[list[float]]:
    """For each group, the ``BAND``'s points of its errors."""
    samples = (errors[group == number] for number in range(n_groups))
    return [np.quantile(own if len(own) >= _MIN_ROWS else errors, BAND).tolist() for own in samples]


@dataclass(frozen=True)
class Hours:
    """What the band knows of some forecast hours, a row each. All is in meter sizes."""

    features: FloatArray
    trees: FloatArray
    regression: FloatArray
    misses: FloatArray
    """The regression's mean errors of late, a column for each span."""
    spread: FloatArray
    hour: IntArray
    off_day: BoolArray

    @cached_property
    def unit(self) -> FloatArray:
        recent = np.where(np.isnan(self.misses[:, 0]), self.spread, self.misses[:, :2].mean(axis=1))
        return band_unit((recent + self.spread) / 2)

    @property
    def terms(self) -> FloatArray:
        own = np.column_stack([self.trees, np.abs(self.trees - self.regression), self.misses, self.spread])
        return np.column_stack([self.features, own / self.unit[:, None], self.unit])

    @property
    def group(self) -> IntArray:
        """The quarter of the day, for working days and then for days off."""
        return np.asarray(self.hour // 6 + 4 * self.off_day, dtype=int)


@dataclass(frozen=True)
class Band:
    trees: str
    points: list[list[float]]
    """For each ``Hours.group``, as multiples of the size that the trees expect."""

    @classmethod
    def fit(cls, hours: Hours, errors: FloatArray, days: pd.Series) -> "Band":
        """The multiples come from ``days`` that the trees which sized them had not seen."""
        terms, errors = hours.terms, errors / hours.unit
        sizes, expected = np.clip(np.abs(errors), *_SIZE_LIMITS), np.ones(len(errors))
        half = (days // 7 % 2 == 0).to_numpy()
        for seen in (half, ~half) if 0 < half.mean() < 1 else ():
            trees = train_trees(terms[seen], sizes[seen], _ROUNDS, **_PARAMS)
            expected[~seen] = predict_trees(trees, terms[~seen])
        trees = train_trees(terms, sizes, _ROUNDS, **_PARAMS)
        if half.all() or not half.any():
            expected[:] = predict_trees(trees, terms)
        return cls(trees.model_to_string(), multiples(errors / expected, hours.group, 8))

    @cached_property
    def _booster(self) -> "Booster":
        return load_trees(self.trees)

    def margins(self, hours: Hours) -> FloatArray:
        """For each hour, what to add to the forecast for the low and the high end."""
        size = predict_trees(self._booster, hours.terms) * hours.unit
        return np.asarray(np.array(self.points)[hours.group] * size[:, None])
