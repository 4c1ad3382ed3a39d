import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from nightwatt.discords import daily_matrix_profile


def obvious_profile(days):
    windows = sliding_window_view(days.ravel(), 24)
    flat, complete = np.ptp(windows, axis=1) == 0, ~np.isnan(windows).any(axis=1)
    normalised = (windows - windows.mean(axis=1)[:, None]) / np.where(flat, 1, windows.std(axis=1))[:, None]
    profile = []
    for start in range(0, days.size, 24):
        distances = np.linalg.norm(normalised - normalised[start], axis=1)
        distances[flat | flat[start]] = np.sqrt(24)
        distances[flat & flat[start]] = 0
        others = complete & (abs(np.arange(len(windows)) - start) > 6)
        profile.append(distances[others].min() if others.any() and complete[start] else np.nan)
    return np.array(profile)


def case(name, n_days):
    random = np.random.default_rng(1)
    days = 50 + 20 * np.sin(np.arange(24) / 24 * 2 * np.pi) + random.normal(0, 3, (n_days, 24))
    if name == "gaps":
        days[2, 5], days[6:8] = np.nan, np.nan
    elif name == "one flat day":
        days[4] = 41.1
    elif name == "flat days":
        days[1], days[5:7] = 0, 0.1
    elif name == "ties":
        days[3] = days[8] = days[1]
    elif name == "near ties":
        days = days[0] + random.normal(0, 0.01, days.shape)
    elif name == "coarse":
        days = (days / 30).round()
    elif name == "near-constant":
        days = 500 + days / 1e3
    elif name == "spike":
        days[3, 7] = 1e6
    elif name == "one whole day":
        days[1:] = np.nan
    return days


CASES = [
    "plain",
    "gaps",
    "one flat day",
    "flat days",
    "ties",
    "near ties",
    "coarse",
    "near-constant",
    "spike",
]


@pytest.mark.parametrize("name", [*CASES, "one whole day"])
def test_equals_the_definition(name):
    # The longer series is searched in more than one tile.
    for days in (case(name, 10), case(name, 60)):
        np.testing.assert_allclose(daily_matrix_profile(days), obvious_profile(days), atol=1e-8)


@pytest.mark.parametrize("name", CASES)
def test_equals_stumpy(name):
    days = case(name, 12)
    np.testing.assert_allclose(daily_matrix_profile(days), daily_matrix_profile(days, "stumpy"), atol=1e-5)
