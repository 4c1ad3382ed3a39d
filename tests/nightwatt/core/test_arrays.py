"""The quick array routines, each against NumPy's own."""

import warnings
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from nightwatt.core import Meter, Timeline, mean, quantile


@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.parametrize("shape", [(1,), (8,), (40, 24), (2100, 1), (2100, 7), (10, 90, 24)])
@pytest.mark.parametrize("gaps", [0, 0.1, 0.9])
def test_means_and_quantiles_pass_over_gaps_and_ties(shape, axis, gaps):
    random = np.random.default_rng(0)
    values = np.where(random.random(shape) < gaps, np.nan, random.integers(-3, 9, shape))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        np.testing.assert_allclose(mean(values, axis), np.nanmean(values, axis), atol=1e-12)
        for q in (0, 0.5, 0.8, 1):
            np.testing.assert_allclose(quantile(values, q, axis), np.nanquantile(values, q, axis), atol=1e-12)


def test_a_screening_goes_only_to_the_same_readings():
    timeline = Timeline(date(2024, 1, 1), date(2024, 1, 20), "UTC")
    meter = Meter("a", timeline, *np.ones((3, 480)))
    span = date(2024, 1, 5), date(2024, 1, 14)
    meter.screened[span] = np.ones((10, 24), dtype=bool)
    assert meter.between(*span).screened[span].all()
    assert not meter.between(span[0], date(2024, 1, 10)).between(*span).screened
    assert not replace(meter, kwh=2 * meter.kwh).screened
