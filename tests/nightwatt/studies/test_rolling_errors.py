from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nightwatt.core import meter_from_series
from nightwatt.faults import screen
from nightwatt.forecast import issue_forecast, train_model, training_rows
from nightwatt.studies import rolling_errors
from tests.portfolio import REGION, between, building

FIRST, TRAINED, LAST, DAYS = date(2023, 5, 1), date(2023, 9, 10), date(2023, 11, 5), 3
NIGHTS = [TRAINED + timedelta(day) for day in range(0, 57, 2)]


@pytest.fixture(scope="module")
def meter():
    """With a gap, weeks of zeros that call for the fallback, and a 25-hour day."""
    kwh, temp_c = building(FIRST, LAST)
    kwh = kwh.mask(between(kwh, date(2023, 9, 14), date(2023, 9, 15)))
    kwh = kwh.mask(between(kwh, date(2023, 9, 25), date(2023, 10, 12)), 0)
    return meter_from_series(kwh, temp_c, holidays=REGION)


@pytest.fixture(scope="module")
def model(meter):
    past = meter.between(FIRST, TRAINED)
    return train_model(training_rows(past, screen(past).trusted_kwh, screen(past).days, DAYS, 1), DAYS)


def night_by_night(meter, model):
    rows = pd.concat(issue_forecast(meter, night, DAYS, model) for night in NIGHTS)
    trusted = pd.Series(meter.timeline.to_hours(screen(meter).trusted_kwh), meter.timeline.hours)
    rows["actual"] = trusted.reindex(rows.timestamp).to_numpy()
    rows["horizon"] = [
        (time.date() - day).days for time, day in zip(rows.timestamp, rows.issued, strict=True)
    ]
    assert set(rows.method) == ({"model", "fallback"} if model else {"fallback"})
    return pd.DataFrame(
        {
            "meter_id": meter.meter_id,
            "horizon": horizon,
            "hours": len(hours),
            "cvrmse": ((hours.kwh - hours.actual) ** 2).mean() ** 0.5 / hours.actual.mean(),
            "naive_cvrmse": ((hours.naive_kwh - hours.actual) ** 2).mean() ** 0.5 / hours.actual.mean(),
            "coverage": hours.actual.between(hours.low_kwh, hours.high_kwh).mean(),
        }
        for horizon, hours in rows.dropna(subset=["actual", "naive_kwh"]).groupby("horizon")
    )


def test_it_scores_what_the_nights_issue(meter, model):
    for method in (model, None):
        expected = night_by_night(meter, method)
        pd.testing.assert_frame_equal(rolling_errors(meter, method, NIGHTS, DAYS), expected, rtol=1e-9)


@pytest.mark.parametrize(
    "nights", [[], [LAST], [LAST + timedelta(9)], [LAST + timedelta(60)], [date(2020, 1, 1)]]
)
def test_nights_with_nothing_to_score_give_no_figure(meter, model, nights):
    errors = rolling_errors(meter, model, nights, DAYS)
    assert errors.hours.tolist() == [0, 0, 0]
    assert np.isnan(errors[["cvrmse", "naive_cvrmse", "coverage"]]).all(axis=None)
