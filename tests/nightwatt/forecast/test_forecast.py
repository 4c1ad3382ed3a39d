import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nightwatt._errors import InputError, NotEnoughDataError
from nightwatt.core import meter_from_series
from nightwatt.forecast import forecast_next_days, predict_registered
from nightwatt.forecast._frames import forecast_with
from nightwatt.forecast._next_days import Night, issue_forecast
from nightwatt.forecast._training import ForecastModel, train_model, training_rows
from tests.portfolio import REGION, ZONE, between, building, buildings

FIRST, AS_OF, LAST = date(2023, 5, 1), date(2023, 10, 24), date(2023, 11, 5)


@pytest.fixture(scope="module")
def model():
    kwh, temp_c = buildings(FIRST, AS_OF, list("abcd"))
    meters = [meter_from_series(meter_kwh, temp_c, holidays=REGION) for _, meter_kwh in kwh.items()]
    return train_model(
        pd.concat(training_rows(m, m.days, np.zeros(len(m.days), bool), 7, 4) for m in meters),
        7,
        {"rounds": 40},
    )


def issue(kwh, temp_c, model, days=7):
    return issue_forecast(meter_from_series(kwh, temp_c, holidays=REGION), AS_OF, days, model).set_index(
        "timestamp"
    )


def test_a_week_ahead_with_a_25_hour_day(model):
    kwh, temp_c = building(FIRST, LAST)
    forecast = issue(kwh, temp_c, model)
    actual = kwh[forecast.index]
    assert forecast.groupby(forecast.index.date).size().tolist() == [24, 24, 24, 24, 25, 24, 24]
    assert set(forecast.method) == {"model"} and set(forecast.weather) == {"forecast"}
    assert (forecast.kwh - actual).abs().mean() < (forecast.naive_kwh - actual).abs().mean()
    assert 0.6 < actual.between(forecast.low_kwh, forecast.high_kwh).mean() < 0.95


def test_readings_after_the_as_of_day_change_nothing(model):
    kwh, temp_c = building(FIRST, LAST)
    changed = kwh.mask(between(kwh, AS_OF + timedelta(1), LAST), 7)
    pd.testing.assert_frame_equal(issue(kwh, temp_c, model), issue(changed, temp_c, model), check_exact=True)


def test_a_model_stored_without_a_regression_forecasts_by_its_trees_alone(model):
    kwh, temp_c = building(FIRST, LAST)
    stored = json.loads(model.to_json())
    del stored["regression_weight"]
    features = Night.of(meter_from_series(kwh, temp_c, holidays=REGION), AS_OF, 1).features
    by_trees = features.reference_kwh[0] + features.scale_kwh * model.booster.predict(features.values[0])
    np.testing.assert_allclose(
        issue(kwh, temp_c, ForecastModel.from_json(json.dumps(stored)), 1).kwh, by_trees
    )
    assert not np.allclose(issue(kwh, temp_c, model, 1).kwh, by_trees)


@pytest.mark.parametrize("factor", [0, 1000])
def test_faulty_recent_readings_do_not_poison_the_lags(model, factor):
    kwh, temp_c = building(FIRST, LAST)
    faulty = kwh.mask(between(kwh, AS_OF - timedelta(1), AS_OF), kwh * factor)
    assert issue(faulty, temp_c, model, 1).kwh.sum() == pytest.approx(
        issue(kwh, temp_c, model, 1).kwh.sum(), rel=0.06
    )


def test_without_a_weather_forecast_it_says_so(model):
    kwh, temp_c = building(FIRST, LAST)
    assert set(issue(kwh, temp_c[: str(AS_OF)], model).weather) == {"recent"}
    assert set(issue(kwh, None, model).weather) == {"none"}


def test_new_and_broken_meters_and_a_beaten_model_get_the_fallback(model):
    kwh, temp_c = building(FIRST, LAST)
    beaten = replace(model, metrics={"cvrmse": 0.3, "naive_cvrmse": 0.2})
    broken = kwh.mask(between(kwh, date(2023, 9, 1), LAST), 0)
    for forecast in (
        issue(kwh["2023-10-23":], temp_c, model, 1),
        issue(broken, temp_c, model, 1),
        issue(kwh, temp_c, beaten, 1),
    ):
        assert set(forecast.method) == {"fallback"}
        assert forecast.kwh.sum() == pytest.approx(kwh[forecast.index].sum(), rel=0.2)
        assert (forecast.low_kwh <= forecast.kwh).all() and (forecast.low_kwh < forecast.high_kwh).all()


def test_a_solar_site_is_forecast_below_zero():
    kwh, temp_c = building(date(2023, 4, 1), date(2023, 6, 23), "depot")
    forecast = forecast_next_days(kwh.to_frame(), temp_c, holidays=REGION)
    assert forecast.issued.unique().tolist() == [date(2023, 6, 23)]
    assert forecast.kwh[13] < 0 < forecast.kwh[1]


@pytest.fixture(scope="module")
def six_weeks():
    return buildings(date(2023, 6, 1), date(2023, 7, 13), ["1", "2"])


def jittered(kwh):
    return kwh.set_axis(kwh.index + pd.to_timedelta(np.arange(len(kwh)) % 3 - 1, unit="s"))


SPELLINGS = {
    "series": lambda kwh: kwh["1"],
    "numbers as names": lambda kwh: kwh.set_axis([1], axis=1),
    "fixed offset": lambda kwh: kwh.tz_convert("+01:00"),
    "jitter": jittered,
    "a meter without readings": lambda kwh: kwh.assign(silent=np.nan),
    "a meter that fell silent": lambda kwh: kwh.assign(silent=kwh["1"][:72]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_it_takes_what_people_pass(six_weeks, spelling):
    kwh, temp_c = six_weeks
    expected = forecast_next_days(kwh[["1"]], temp_c)
    forecast = forecast_next_days(SPELLINGS[spelling](kwh[["1"]]), temp_c.to_frame())
    forecast["timestamp"] = forecast.timestamp.dt.tz_convert(ZONE)
    pd.testing.assert_frame_equal(forecast, expected)


@pytest.mark.parametrize("days", [0, 8, 1.5, "2", None, np.nan])
def test_bad_days_are_refused(six_weeks, days):
    with pytest.raises(InputError, match="days must be 1 to 7"):
        forecast_next_days(six_weeks[0], days=days)


def test_all_meters_silent_is_not_enough_data(six_weeks):
    with pytest.raises(NotEnoughDataError):
        forecast_next_days(six_weeks[0] * np.nan)


def test_a_friday_saturday_site_is_off_on_friday_and_works_on_sunday(six_weeks):
    hours = six_weeks[0].index
    wave = 1 + 0.1 * np.sin(hours.hour) + np.random.default_rng(0).normal(0, 0.002, len(hours))
    kwh = pd.Series(np.where(hours.day_of_week.isin([4, 5]), 40, 100) * wave, hours)
    forecast = forecast_next_days(kwh, days=3, weekend=["fri", "sat"])
    assert forecast.kwh.to_numpy().reshape(3, 24).mean(axis=1) == pytest.approx([40, 40, 100], rel=0.02)


def test_a_registered_model_passes_over_a_silent_meter_and_takes_a_weekend(model):
    kwh, temp_c = building(FIRST, AS_OF)
    rows = pd.DataFrame({"meter_id": "a", "kwh": kwh, "temp_c": temp_c}).reset_index(names="timestamp")
    rows = pd.concat([rows, rows.assign(meter_id="silent", kwh=np.nan), rows[:72].assign(meter_id="stopped")])
    expected = forecast_with(model, rows, ZONE, REGION)
    assert set(expected.meter_id) == {"a"}

    def predicted(**params):
        return predict_registered(model.to_json(), rows, {"timezone": ZONE, "holidays": REGION} | params)

    assert predicted().timestamp[0] == "2023-10-25T00:00:00+01:00"
    for params in ({}, {"weekend": ""}, {"weekend": "sat,sun"}):
        np.testing.assert_array_equal(predicted(**params).kwh, expected.kwh)
    friday = expected.timestamp.dt.day_of_week == 4
    assert predicted(weekend="fri,sat").kwh[friday].sum() < expected.kwh[friday].sum()
    with pytest.raises(InputError, match="IANA"):
        predicted(timezone="London")
