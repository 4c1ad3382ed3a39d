"""Bands that fit the hour, totals and peaks, yearly closures, and the contest between two models."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nightwatt.core import Calendar, Readings, meter_from_series, shared_timeline
from nightwatt.forecast import (
    PAST_DAYS,
    ForecastModel,
    Load,
    Past,
    Total,
    contest,
    forecast_meters,
    forecast_next_days,
    peaks,
    predict_registered,
    train_model,
    training_rows,
)
from nightwatt.studies import Backtest
from tests.portfolio import REGION, ZONE, building, buildings

KWH, TEMP_C = buildings(date(2023, 1, 1), date(2024, 6, 30), list("abcd"))
METERS = [meter_from_series(KWH[name], TEMP_C, holidays=REGION) for name in KWH]
NIGHT = date(2024, 3, 13)
TIMELINE = shared_timeline(NIGHT - timedelta(PAST_DAYS - 1), NIGHT + timedelta(1), ZONE, Calendar())


def rows_of(meters, last):
    pasts = [meter.between(meter.timeline.first, last) for meter in meters]
    return pd.concat(training_rows(m, m.days, np.zeros(len(m.days), bool), 1, len(pasts)) for m in pasts)


@pytest.fixture(scope="module")
def model():
    return train_model(rows_of(METERS, date(2024, 2, 4)), 1)


def test_the_band_holds_by_night_and_by_day():
    random = np.random.default_rng(0)
    noise = np.where(KWH.index.hour < 6, 0.01, 0.12)
    meters = [replace(m, kwh=m.kwh * (1 + noise * random.normal(size=len(noise)))) for m in METERS]
    model, inside = train_model(rows_of(meters, date(2024, 2, 4)), 1), []
    for night in pd.date_range("2024-04-01", "2024-06-28", freq="3D").date:
        rows = forecast_meters(meters, night, 1, model)
        actual = np.concatenate([m.days[m.timeline.index_of(night) + 1] for m in meters])
        inside.append((rows["low_kwh"] <= actual) & (actual <= rows["high_kwh"]))
    assert np.reshape(inside, (-1, 4, 6)).mean(axis=(0, 2)) == pytest.approx([0.8] * 4, abs=0.1)


def noisy_loads(count, shared, random):
    """Flat loads of 100 kW with a true band, and the day that came."""
    errors = 5 * (
        shared * random.normal(size=(PAST_DAYS + 1, 24))
        + (1 - shared) * random.normal(size=(count, PAST_DAYS + 1, 24))
    )
    flat = np.full((PAST_DAYS, 24), 100.0)
    loads = [
        Load(
            TIMELINE.seconds[-24:],
            flat[0],
            flat[0] - 6.4,
            flat[0] + 6.4,
            Past(flat, (flat + own[:-1])[..., None]),
        )
        for own in errors
    ]
    return loads, (100 + errors[:, -1]).sum(axis=0)


@pytest.mark.parametrize(("shared", "half_width"), [(0, 6.4 * 4), (1, 6.4 * 16)])
def test_a_totals_band_is_as_wide_as_its_errors_add_up(shared, half_width):
    total = Total(TIMELINE)
    for load in noisy_loads(16, shared, np.random.default_rng(0))[0]:
        total.add(load)
    assert total.load().kwh == pytest.approx(np.full(24, 1600))
    assert total.load().half_width == pytest.approx(np.full(24, half_width), rel=0.12)


def test_the_peak_is_above_the_highest_expected_hour_and_in_its_band():
    random, held, kw = np.random.default_rng(0), [], []
    for _ in range(200):
        (load,), actual = noisy_loads(1, 0, random)
        peak = peaks(load, TIMELINE)
        held.append(peak["low_kw"][0] <= actual.max() <= peak["high_kw"][0])
        kw.append(peak["kw"][0])
    # The median of the largest of 24 standard normal draws is 1.9.
    assert np.mean(kw) == pytest.approx(100 + 1.9 * 5, abs=0.5)
    assert np.mean(held) == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize(("window_min", "kw"), [(15, 160), (30, 120), (60, 100)])
def test_a_peak_is_averaged_over_the_tariffs_window(window_min, kw):
    meter = METERS[0].between(TIMELINE.first, NIGHT)
    start_s = (meter.timeline.seconds[:, None] + 900 * np.arange(4)).ravel()
    readings = Readings(start_s, np.full(len(start_s), 15), np.tile([40.0, 20, 20, 20], len(meter.kwh)))
    flat = np.full((PAST_DAYS, 24), 100.0)
    past = Past.from_bytes(Past.of(meter, readings, flat, flat, window_min).to_bytes())
    peak = peaks(Load(TIMELINE.seconds[-24:], flat[0], flat[0] - 1, flat[0] + 1, past), TIMELINE)
    assert (peak["kw"][0], peak["interval_min"][0]) == (pytest.approx(kw), window_min)


@pytest.mark.parametrize(
    ("night", "closed"), [("2024-05-26", True), ("2024-06-02", False), ("2024-05-19", False)]
)
def test_a_closure_that_comes_every_year_is_foreseen(night, closed):
    load, temp_c = building(date(2022, 1, 1), date(2024, 6, 30))
    rest = load[load.index.day_of_week == 6].median()
    kwh = load.mask(load.index.isocalendar().week.isin([7, 22, 43]).to_numpy(), load * 0.1 + rest * 0.9)
    forecast = forecast_next_days(kwh[:night].to_frame(), temp_c, days=2).set_index("timestamp")["kwh"]
    assert (kwh[forecast.index].sum() < 0.8 * load[forecast.index].sum()) == closed
    assert forecast.sum() == pytest.approx(kwh[forecast.index].sum(), rel=0.12)


def test_a_model_that_learned_from_a_spoiled_week_is_not_promoted(model):
    rows = rows_of(METERS, date(2024, 2, 18))
    spoiled = rows.assign(target=rows["target"] + 2 * rows["age"].between(7, 13))
    # Its own test is passed, so that only the contest can stop it.
    challenger = replace(train_model(spoiled, 1), metrics=model.metrics)
    lost = contest(challenger, model, rows, 14)
    assert not lost.is_promoted and lost.challenger_cvrmse > lost.champion_cvrmse
    assert contest(model, challenger, rows, 14).is_promoted
    assert "stale" in contest(challenger, model, rows, 57).reason
    assert contest(replace(challenger, meters=[1]), model, rows, 14).reason == "the champion lacks 1 meter"


def test_a_stored_model_scores_as_it_did(model):
    backtest = Backtest.of(METERS[0], [NIGHT], 1)
    pd.testing.assert_frame_equal(
        backtest.errors(ForecastModel.from_json(model.to_json())), backtest.errors(model)
    )


def test_the_registered_model_reads_times_on_the_sites_clock_and_knows_closed_days(model):
    rows = pd.DataFrame({"kwh": KWH["a"][:"2024-06-11"], "temp_c": TEMP_C[:"2024-06-13"]})
    rows = rows.assign(meter_id=7, timestamp=rows.index).reset_index(drop=True)
    params = {"timezone": ZONE, "holidays": REGION}
    issued = forecast_meters(METERS[:1], date(2024, 6, 11), 1, model)["kwh"].to_numpy()
    clock = rows["timestamp"].dt.tz_localize(None)
    for times in (rows["timestamp"], clock, clock.dt.strftime("%d/%m/%Y %H:%M")):
        answer = predict_registered(model.to_json(), rows.assign(timestamp=times), params)
        assert answer["kwh"].to_numpy() == pytest.approx(issued) and set(answer["meter_id"]) == {"7"}
    closed = predict_registered(model.to_json(), rows, params | {"closed_days": "2024-06-12"})
    assert closed["kwh"].sum() < 0.8 * issued.sum()
