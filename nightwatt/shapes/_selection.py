"""The model selection of Zhu et al. (2019): seven algorithms, lag sets and seasons, against persistence.

It departs from the paper. Lags are the last 1, 3 or 7 days, and no pairs such as days 1 and 6. Every third
week is held out, in place of five folds, and the algorithms have fixed settings. It adds day type and
holidays, takes temperature as heating and cooling degrees, and splits the seasons at 10 and 18 °C.
"""

import warnings
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import (
    FIRST_DAY_OFF,
    FIRST_WORKING_DAY,
    BoolArray,
    FloatArray,
    IntArray,
    filled_forward,
    mean,
    shifted,
)
from nightwatt.shapes._predictors import MIN_DAYS, Drivers, Predictor

_LAG_SETS = (1, 3, 7)
"""How many earlier days a candidate sees."""
_FOLDS = 3
"""Every third week is held out together, so that each fold has all seasons."""
_NEIGHBOURS = 5
"""Of kNN, and so the fewest days on which every algorithm can be fitted."""
_SEASON_LIMITS_C = (10, 18)
"""Daily mean temperatures that part the heating, mild and cooling seasons."""


def _algorithms() -> dict[str, Any]:
    from sklearn.ensemble import RandomForestRegressor
    from sklearn.linear_model import Lasso, LinearRegression
    from sklearn.neighbors import KNeighborsRegressor
    from sklearn.neural_network import MLPRegressor
    from sklearn.svm import SVR
    from sklearn.tree import DecisionTreeRegressor

    return {
        "linear": LinearRegression(),
        "lasso": Lasso(0.02),
        "svm": SVR(),
        "tree": DecisionTreeRegressor(min_samples_leaf=8, random_state=0),
        "neural_net": MLPRegressor(
            hidden_layer_sizes=(8,), alpha=2, solver="lbfgs", max_iter=40, random_state=0
        ),
        "knn": KNeighborsRegressor(_NEIGHBOURS),
        "random_forest": RandomForestRegressor(20, min_samples_leaf=3, random_state=0),
    }


def select_model(values: FloatArray, days: Drivers) -> tuple[Predictor, pd.DataFrame]:
    """The best candidate, and every candidate's error. Whole weeks are held out in turn."""
    lags = np.column_stack([shifted(filled_forward(values), lag) for lag in range(1, max(_LAG_SETS) + 1)])
    rows = ~np.isnan(values) & ~np.isnan(lags).any(axis=1)
    if rows.sum() < 2 * MIN_DAYS:
        return lambda _: np.full(len(values), np.nan), pd.DataFrame()
    centre, spread = values[rows].mean(), max(values[rows].std(), 1e-12)
    weather = (days.weather - days.weather.mean(axis=0)) / np.maximum(days.weather.std(axis=0), 1e-12)
    timeline = days.timeline
    # On these days, yesterday was of the other kind.
    turning_days = [timeline.day_in_week == day for day in (FIRST_WORKING_DAY, FIRST_DAY_OFF)]
    context = np.column_stack([weather, timeline.off_day, timeline.holiday, *turning_days])
    season = np.digitize(np.nan_to_num(days.temp_c), _SEASON_LIMITS_C)

    def predictions(regressor: Any, n_lags: int, seasonal: bool, kept: BoolArray) -> FloatArray:
        features = np.column_stack([(lags[:, :n_lags] - centre) / spread, context])
        target = (values - centre) / spread
        return np.asarray(
            centre + spread * _held_out(regressor, features, target, rows & kept, season * seasonal)
        )

    candidates: dict[tuple[str, int, bool], Predictor] = {("persistence", 1, False): lambda _: lags[:, 0]}
    for (name, regressor), n_lags, seasonal in product(_algorithms().items(), _LAG_SETS, (False, True)):
        candidates[name, n_lags, seasonal] = partial(predictions, regressor, n_lags, seasonal)
    table = pd.DataFrame(list(candidates), columns=["algorithm", "lags", "per_season"])
    errors = np.abs(np.array([model(rows) for model in candidates.values()]) - values)[:, rows]
    table["mae"] = mean(errors)
    table["mape"] = mean(errors / np.where(values == 0, np.nan, np.abs(values))[rows])
    best = int(table["mae"].argmin())
    table["chosen"] = table.index == best
    return list(candidates.values())[best], table


def _held_out(
    model: Any, features: FloatArray, target: FloatArray, rows: BoolArray, seasons: IntArray
) -> FloatArray:
    folds = np.arange(len(target)) // 7 % _FOLDS
    complete = ~np.isnan(features).any(axis=1)
    predicted = np.full(len(target), np.nan)
    for fold, season in product(range(_FOLDS), np.unique(seasons)):
        train, in_season = rows & (folds != fold), seasons == season
        # A season with too few days borrows the others.
        if (train & in_season).sum() >= MIN_DAYS:
            train &= in_season
        test = (folds == fold) & in_season & complete
        if test.any() and train.sum() >= _NEIGHBOURS:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="sklearn")
                predicted[test] = model.fit(features[train], target[train]).predict(features[test])
    return predicted
