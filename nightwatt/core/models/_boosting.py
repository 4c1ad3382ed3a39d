"""LightGBM, set up to give the same model on every run."""

from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from nightwatt._errors import NightwattError
from nightwatt.core._arrays import FloatArray

if TYPE_CHECKING:
    from lightgbm import Booster

_REPEATABLE = {"seed": 0, "deterministic": True, "force_col_wise": True, "verbosity": -1, "num_threads": 1}
"""One thread: tasks run side by side, and LightGBM's threads slow tenfold when they compete for a core."""


def _library() -> ModuleType:
    """LightGBM's wheels need the system's OpenMP, and say so only in the loader's words."""
    try:
        import lightgbm
    except OSError as error:
        raise NightwattError(
            "LightGBM cannot be loaded, most likely for want of OpenMP. Install that with `brew install "
            "libomp` on macOS, `apt-get install libgomp1` on Debian or Ubuntu, or the Microsoft Visual C++ "
            f"Redistributable on Windows. The system said: {str(error).splitlines()[0]}."
        ) from None
    return lightgbm


def train_trees(features: FloatArray, target: FloatArray, rounds: int, **params: Any) -> "Booster":
    lightgbm = _library()
    params = _REPEATABLE | params
    categories = params.pop("categorical_column", "auto")
    rows = lightgbm.Dataset(features, target, categorical_feature=categories, params=params)
    booster: Booster = lightgbm.train(params, rows, rounds)
    return booster


def load_trees(text: str) -> "Booster":
    booster: Booster = _library().Booster(model_str=text)
    return booster


def predict_trees(booster: "Booster", features: FloatArray) -> FloatArray:
    return np.asarray(booster.predict(features, num_threads=1)) if len(features) else np.empty(0)
