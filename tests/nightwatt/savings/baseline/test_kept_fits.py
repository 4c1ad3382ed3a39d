"""Fits that one estimate hands to the next change no figure, and are used only while their inputs stand."""

from dataclasses import fields, replace
from datetime import date

import pandas as pd
import pytest

from nightwatt.core import keeping_fits, meter_from_series
from nightwatt.savings import Review, peer_days, project_savings
from tests.portfolio import REGION, buildings

FIRST, START, END, LAST = date(2023, 1, 1), date(2024, 1, 2), date(2024, 1, 5), date(2024, 3, 1)


@pytest.fixture(scope="module")
def meters():
    kwh, temp_c = buildings(FIRST, LAST, ["works", "a", "b"])
    return [replace(meter_from_series(kwh[name], temp_c, holidays=REGION), meter_id=name) for name in kwh]


def estimate(meters, earlier, reviews=()):
    with keeping_fits(earlier) as used:
        return project_savings(meters[0], START, END, reviews, peer_days(meters[1:])), used


@pytest.fixture(scope="module")
def last_night(meters):
    return estimate([meter.between(FIRST, date(2024, 2, 29)) for meter in meters], {})[1]


def corrected(meter, column):
    values = getattr(meter, column).copy()
    values[4000] *= 1.1
    return replace(meter, **{column: values})


HOURLY = {"trees", "held out by lightgbm", "held out by towt"}


@pytest.mark.parametrize(
    ("place", "column", "reviews", "refitted"),
    [
        (None, "", [], set()),
        (0, "kwh", [], HOURLY | {"daily"}),
        (0, "temp_c", [], HOURLY | {"daily"}),
        (1, "kwh", [], {"daily"}),
        (None, "", [Review(date(2023, 5, 1), date(2023, 5, 9))], HOURLY | {"daily"}),
    ],
)
def test_only_what_changed_is_fitted_again(meters, last_night, place, column, reviews, refitted):
    meters = [corrected(meter, column) if at == place else meter for at, meter in enumerate(meters)]
    (reused, used), (afresh, fitted) = (estimate(meters, earlier, reviews) for earlier in (last_night, {}))
    assert used == fitted
    assert {name.partition("/")[0] for name in used.keys() - last_night.keys()} == refitted
    for field in fields(reused):
        ours, theirs = getattr(reused, field.name), getattr(afresh, field.name)
        if isinstance(ours, dict):
            ours, theirs = pd.DataFrame([ours]), pd.DataFrame([theirs])
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
