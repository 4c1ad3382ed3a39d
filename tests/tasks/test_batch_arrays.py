"""A batch that is worked on as arrays gives what its meters give one by one, and nothing stale."""

import base64
import json
import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nightwatt.faults import screen
from nightwatt.forecast import _next_days, issue_forecast, train_model, training_rows
from tasks.forecast.issuing import issue_forecasts, keys_to_score, score_earlier_forecasts
from tasks.report.meters import meter_pages, page_path
from tasks.run.planning.batches import plan_batches
from tasks.shapes import control_charts
from tasks.store.tables.manifest import Stage
from tasks.store.tables.meter_rows import rows_by_meter
from tasks.store.tables.parts import Result
from tasks.store.workspace import Workspace
from tests.ingesting import ingest
from tests.portfolio import ZONE, buildings, drop, workspace

FIRST, LAST, DAYS = date(2023, 7, 1), date(2023, 10, 31), 2
NIGHTS = [date(2023, 10, 26), date(2023, 10, 27), date(2023, 10, 28)]
"""The clocks go back on the 29th."""


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    kwh, temp_c = buildings(FIRST, LAST, ["a", "gappy", "new", "silent"])
    kwh.loc["2023-10-27 03:00":"2023-10-27 20:00", "gappy"] = np.nan
    kwh.loc["2023-10-30 03:00":"2023-10-30 05:00", "gappy"] = np.nan
    kwh.loc[:"2023-10-24", "new"] = np.nan
    kwh.loc["2023-09-01":, "silent"] = np.nan
    root = workspace(tmp_path_factory.mktemp("batch"), kwh, temp_c, f"[forecast]\ndays = {DAYS}")
    ingest(root)
    return plan_batches(Workspace(root), LAST)[0]


@pytest.fixture(scope="module")
def model_and_key(batch):
    meter = next(batch.load())
    model = train_model(training_rows(meter, meter.days, screen(meter).days, DAYS, 1), DAYS, {"rounds": 20})
    assert model.beats_naive
    return model, batch.store.put(Result({"models": pd.DataFrame({"model": [model.to_json()]})}))


@pytest.fixture(scope="module")
def issued(batch, model_and_key):
    parts = issue_forecasts.fn(batch, NIGHTS, model_and_key[1]).keys
    return [key for name, key in parts.items() if name.startswith("issued/")]


def test_a_batchs_forecasts_are_those_of_each_meter_alone(batch, model_and_key, issued):
    night, together = NIGHTS[-1], batch.store.read("forecasts", issued[-1:])
    meters = [batch.on(night).meter(stored, night + timedelta(DAYS)) for stored in batch.meters[:3]]
    alone = pd.concat([issue_forecast(m, night, DAYS, model_and_key[0]) for m in meters], ignore_index=True)
    assert together.groupby("meter_id").method.first().tolist() == ["model", "model", "fallback"]
    assert len(together) == 3 * 49 and together.timestamp.tolist() == alone.timestamp.tolist()
    columns = together.columns.drop("timestamp")
    pd.testing.assert_frame_equal(together[columns], alone[columns], rtol=1e-9)


def test_a_meter_that_fails_takes_no_other_forecast_with_it(batch, model_and_key, monkeypatch):
    known_on = _next_days._Known.on

    def failing(meter, *rest):
        if meter.meter_id == "gappy":
            raise ValueError("broken")
        return known_on(meter, *rest)

    monkeypatch.setattr(_next_days._Known, "on", failing)
    key, _ = issue_forecasts.fn(batch, [LAST], model_and_key[1]).keys.values()
    assert batch.store.part(key).failures == ["Meter gappy: unexpected ValueError: broken"]
    assert set(batch.store.read("forecasts", [key]).meter_id) == {"a", "new"}


def test_scores_match_a_join_of_forecasts_and_readings(batch, issued, monkeypatch):
    store, faulty = batch.store, date(2023, 10, 28)
    faults = {meter_id: {faulty} if meter_id == "a" else set() for meter_id in batch.meter_ids}
    monkeypatch.setattr(type(batch), "faulty_days", lambda *_: faults)
    scores = store.read("forecast_scores", score_earlier_forecasts.fn(batch, issued, []).keys.values())
    readings = store.read("readings")[["meter_id", "timestamp", "kwh"]].rename(columns={"kwh": "observed"})
    hours = store.read("forecasts", issued).merge(readings).dropna()
    hours["date"] = hours.timestamp.dt.tz_convert(ZONE).dt.date
    expected = [
        {
            "meter_id": meter_id,
            "issued": night,
            "date": day,
            "observed_kwh": rows.observed.abs().mean(),
            "rmse_kwh": np.sqrt(((rows.kwh - rows.observed) ** 2).mean()),
            "naive_rmse_kwh": np.sqrt(((rows.naive_kwh - rows.observed) ** 2).mean()),
            "coverage": rows.observed.between(rows.low_kwh, rows.high_kwh).mean(),
        }
        for (meter_id, night, day), rows in hours.groupby(["meter_id", "issued", "date"])
        if len(rows) >= 12 and day not in faults[meter_id]
    ]
    assert len(expected) == 4 + 5
    pd.testing.assert_frame_equal(scores, pd.DataFrame(expected), rtol=1e-9)


def test_eight_weeks_of_nights_are_scored_however_their_batches_were_cut(batch):
    def named(nights_ago, part):
        return f"issued/{LAST - timedelta(nights_ago)}/{part}"

    wanted = [
        named(56, batch.name),
        named(2, "0of2"),
        named(2, "1of2"),
        named(1, batch.name),
        named(1, "moved"),
    ]
    names = [*wanted, named(57, batch.name), named(0, batch.name), f"scores/{batch.name}"]
    manifest = batch.store.manifest()
    parts = {batch.site.site_id: {name: name for name in names}, "other": {named(3, batch.name): "other"}}
    manifest.stages = {"forecast": Stage(parts=parts)}
    assert keys_to_score(manifest, [batch], LAST) == [(wanted, [])]


def test_each_meter_gets_its_own_rows_in_order(batch, issued):
    rows = rows_by_meter(
        batch.store, "forecasts", issued[::-1], ["silent", "gappy"], ["issued", "timestamp", "kwh"]
    )
    expected = batch.store.read("forecasts", issued).query("meter_id == 'gappy'")
    assert rows["gappy"]["kwh"].tolist() == expected.kwh.tolist() and len(rows["silent"]["kwh"]) == 0
    assert rows["gappy"]["issued"].tolist() == expected.issued.tolist()


def test_a_deleted_page_comes_back_with_every_hour_in_its_heat_map(batch):
    page = page_path(batch.root, "meters", "gappy")
    meter_pages.fn(batch)
    page.unlink()
    meter_pages.fn(batch)
    packed = json.loads(re.search(r'application/json">(.*?)</script>', page.read_text())[1])["data"][0]["z"]
    shape = [int(size) for size in packed["shape"].split(",")]
    kwh = np.frombuffer(base64.b64decode(packed["bdata"]), "<f4").reshape(shape)
    np.testing.assert_allclose(kwh, batch.meter(batch.meters[1]).days.T, atol=0.51)


def test_a_correction_within_an_hour_redoes_that_years_charts_alone(tmp_path):
    times = pd.date_range("2023-12-28", "2024-01-04", freq="30min", tz=ZONE, inclusive="left")
    kwh = pd.DataFrame({"a": np.random.default_rng(0).integers(40, 60, len(times)).astype(float)}, times)
    ingest(workspace(tmp_path, kwh, pd.DataFrame({"temp_c": 5.0}, times)))

    def charted():
        (batch,) = plan_batches(Workspace(tmp_path), date(2024, 1, 3))
        keys = [key for name, key in control_charts.fn(batch).keys.items() if name.startswith("shapes/")]
        rows = batch.store.read("load_shapes", keys).set_index(["statistic", "date"])
        return keys, rows.observed["near_peak_load", date(2024, 1, 2)]

    before, peak_kw = charted()
    # The hours' totals stay as they are.
    corrected = kwh.loc["2024-01-02"] + np.tile([[20], [-20]], (24, 1))
    drop(tmp_path, "meters/corrected.csv", corrected)
    ingest(tmp_path)
    after, corrected_peak_kw = charted()
    assert after[0] == before[0]
    assert peak_kw < corrected_peak_kw == pytest.approx(2 * corrected.a.quantile(0.95))
