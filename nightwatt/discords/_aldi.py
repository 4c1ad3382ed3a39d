"""Discord days of a whole site: ALDI (Park et al. 2020) and ALDI++ (Quintana et al. 2022)."""

import math
import warnings
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core import BoolArray, FloatArray, checked_date, checked_number, keeping_fits, kept_numbers

MIN_METERS = 10
"""A date with values from fewer has too small a sample to be tested."""
_MAX_COMPONENTS = 10
"""The largest mixture that ALDI++ tries."""
_MOST_EXACT = 10_000
"""For more values the p-value is Smirnov's asymptotic one, as in SciPy's own test."""
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")


@keeping_fits()
def site_discords(profiles: pd.DataFrame | pd.Series, p_value: float = 0.01) -> pd.DataFrame:
    """Tests each date's matrix-profile values against all values of its weekday.

    After Park et al. (2020) for ALDI, and Quintana et al. (2022) for ALDI++.

    Args:
        profiles: Results of ``daily_matrix_profile``, a row a date and a column a meter. The index holds
            dates, times, or text such as ``2024-03-01``. A series is one meter.
        p_value: ALDI flags a date whose Kolmogorov-Smirnov test falls below this. ALDI++ needs none.

    Returns:
        On the same index: ``meters`` with a value, the test's distance ``ks_d`` and p-value ``ks_p``, and
        the flags ``aldi`` and ``aldi_plus``. A date with fewer than ten meters has no test and no flag.

    Raises:
        InputError: The index does not hold distinct dates, a value is no number, or ``p_value`` is not
            between 0 and 1.
    """
    p_value = checked_number(p_value, "p_value", above=0, below=1)
    values = _checked_values(profiles)
    dates = pd.Index([checked_date(day, "A date in the index of profiles") for day in profiles.index])
    if dates.has_duplicates:
        raise InputError(f"profiles has several rows for {dates[dates.duplicated()][0]}. Give one a date.")
    weekday = np.array([day.weekday() for day in dates])
    meters = (~np.isnan(values)).sum(axis=1)
    ks_d, ks_p = np.full(len(values), np.nan), np.full(len(values), np.nan)
    for day in range(7):
        reference = values[weekday == day]
        reference = np.sort(reference[~np.isnan(reference)])
        for row in np.flatnonzero((weekday == day) & (meters >= MIN_METERS)):
            sample = np.sort(values[row][~np.isnan(values[row])])
            # The p-value is slow, and depends only on the two sizes and the distance, which often recur.
            case = np.array([len(sample), len(reference), _whole_ks_distance(sample, reference)])
            ks_d[row], ks_p[row] = kept_numbers("ks", [case], partial(_ks_test, sample, reference))
    columns = {
        "meters": meters,
        "ks_d": ks_d,
        "ks_p": ks_p,
        "aldi": ks_p < p_value,
        "aldi_plus": aldi_plus(ks_d),
    }
    return pd.DataFrame(columns, index=profiles.index)


def _whole_ks_distance(sample: FloatArray, reference: FloatArray) -> int:
    """Of two sorted samples, times both their sizes. The widest gap is at or just below a sample's value."""
    gaps = (
        np.searchsorted(sample, sample, side) * len(reference)
        - np.searchsorted(reference, sample, side) * len(sample)
        for side in _SIDES
    )
    return max(int(np.abs(gap).max()) for gap in gaps)


def _ks_test(sample: FloatArray, reference: FloatArray) -> FloatArray:
    """The distance and the p-value. To the last digit, they depend only on the sizes and the distance."""
    from scipy.stats import ks_2samp, kstwo

    if len(reference) > _MOST_EXACT:
        product = len(sample) * len(reference)
        distance = _whole_ks_distance(sample, reference) / product
        return np.array([distance, kstwo.sf(distance, round(product / (len(sample) + len(reference))))])
    with warnings.catch_warnings():
        # SciPy warns when it falls back from the exact p-value to the asymptotic one.
        warnings.simplefilter("ignore", RuntimeWarning)
        result = ks_2samp(sample, reference)
    return np.array([result.statistic, result.pvalue])


def _checked_values(profiles: pd.DataFrame | pd.Series) -> FloatArray:
    if not isinstance(profiles, pd.DataFrame | pd.Series):
        raise InputError(
            f"profiles must be a pandas DataFrame indexed by date, not {type(profiles).__name__}."
        )
    try:
        values = pd.DataFrame(profiles).to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise InputError(f"profiles must hold numbers, with its dates in the index: {error}.") from None
    # STUMPY gives infinity for a day with a gap.
    return np.where(np.isfinite(values), values, np.nan)


def aldi_plus(ks_d: FloatArray) -> BoolArray:
    """Of the K components of the mixture with the lowest AIC, the ceil((1 − μ)·K) lowest are normal.

    μ is the largest component mean. This follows the paper's Figure 1.
    """
    from sklearn.mixture import GaussianMixture

    known = ~np.isnan(ks_d)
    distances = ks_d[known][:, None]
    discord = np.zeros(len(ks_d), dtype=bool)
    max_components = min(_MAX_COMPONENTS, len(np.unique(distances)))
    if max_components < 2:
        return discord
    mixtures = [
        GaussianMixture(k, random_state=0, max_iter=500).fit(distances) for k in range(1, max_components + 1)
    ]
    mixture = min(mixtures, key=lambda fitted: fitted.aic(distances))
    means = mixture.means_.ravel()
    normal = max(math.ceil((1 - means.max()) * len(means)), 1)
    discord[known] = np.isin(mixture.predict(distances), np.argsort(means)[normal:])
    return discord
