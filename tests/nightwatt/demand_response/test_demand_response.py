from datetime import date

import numpy as np
import pandas as pd
import pytest

from nightwatt._errors import InputError
from nightwatt.core import meter_from_series
from nightwatt.demand_response import predict_events
from nightwatt.faults import screen
from tests.portfolio import REGION, ZONE, buildings

MODELS = {"ids", "pds", "dss", "reduce", "default"}


def event(meter_id, day, first=14, last=17):
    return {"meter_id": meter_id} | {
        n: pd.Timestamp(f"2023-{day} {h}:00", tz=ZONE) for n, h in (("start", first), ("end", last))
    }


def during(kwh, row):
    return (kwh.index >= row["start"]) & (kwh.index < row["end"])


@pytest.fixture(scope="module")
def curtailed():
    kwh, temp_c = buildings(date(2023, 5, 1), date(2023, 8, 31), ["a", "b", "c"])
    rows = [event("a", day) for day in ("06-06", "06-14", "06-22", "07-04", "07-12", "07-20")]
    rows += [event("a", "08-16", 11, 15), event("c", "08-16", 12, 14)]
    uncut = kwh.copy()
    for row in rows:
        kwh.loc[during(kwh, row), row["meter_id"]] *= 0.75
    return kwh, pd.DataFrame(rows), temp_c, uncut


def last_events(kwh, events, temp_c):
    predictions = predict_events(kwh, events, temp_c, holidays=REGION)
    return predictions[predictions.event_start > pd.Timestamp("2023-08-01", tz="UTC")].reset_index(drop=True)


@pytest.mark.parametrize("meter_id", ["a", "c"], ids=["at a new time", "borrowed from another meter"])
def test_the_reduction_is_predicted(curtailed, meter_id):
    kwh, events, temp_c, uncut = curtailed
    predictions = last_events(kwh, events, temp_c).query("meter_id == @meter_id")
    assert set(predictions.model) == MODELS
    default = predictions.query("model == 'default'")
    assert default.predicted_kwh.sum() == pytest.approx(default.observed_kwh.sum(), rel=0.08)
    assert default.baseline_kwh.sum() == pytest.approx(uncut[meter_id][default.timestamp].sum(), rel=0.08)


def test_readings_during_or_after_an_event_change_nothing(curtailed):
    kwh, events, temp_c, _ = curtailed
    changed = kwh.copy()
    changed.loc["2023-08-16 11:00":, "a"] *= 3
    changed.loc["2023-08-16 12:00":, "c"] *= 3
    before, after = (
        last_events(readings, events, temp_c).drop(columns="observed_kwh") for readings in (kwh, changed)
    )
    pd.testing.assert_frame_equal(before, after, rtol=1e-9)


def test_an_event_later_today_is_predicted_from_the_morning(curtailed):
    kwh, events, temp_c, _ = curtailed
    predictions = last_events(kwh[:"2023-08-16 07:00"], events, temp_c).query(
        "meter_id == 'a' and model == 'default'"
    )
    assert predictions.observed_kwh.isna().all()
    assert predictions.predicted_kwh.sum() == pytest.approx(kwh.a[predictions.timestamp].sum(), rel=0.12)


def test_ids_is_the_mean_of_earlier_events_and_weights_sum_to_one(curtailed):
    kwh, events, temp_c, _ = curtailed
    predictions = predict_events(kwh, events[:4], temp_c)
    earlier = np.array([kwh.a[during(kwh, row)] for row in events[:3].to_dict("records")])
    last = predictions[predictions.event_start == events.start[3]].groupby("model").predicted_kwh
    np.testing.assert_allclose(last.get_group("ids"), earlier.mean(axis=0))
    for model in ("pds", "dss"):
        assert (
            (earlier.min(axis=0) <= last.get_group(model)) & (last.get_group(model) <= earlier.max(axis=0))
        ).all()


@pytest.mark.parametrize("factor", [1000, 0.001])
@pytest.mark.parametrize("day", ["07-12", "08-10", "08-15"], ids=["earlier event", "like day", "day before"])
def test_a_faulty_day_moves_no_model_and_no_baseline(curtailed, day, factor):
    kwh, events, temp_c, _ = curtailed
    faulty = kwh.copy()
    faulty.loc[f"2023-{day}", "a"] *= factor
    clean, screened = (
        last_events(readings, events, temp_c)
        .groupby(["meter_id", "model"])[["predicted_kwh", "baseline_kwh"]]
        .sum()
        for readings in (kwh, faulty)
    )
    np.testing.assert_allclose(screened, clean, rtol=0.06)


@pytest.mark.parametrize("share_left", [0.1, 0.03])
def test_a_deep_curtailment_is_no_fault(curtailed, share_left):
    _, _, temp_c, uncut = curtailed
    kwh = uncut.copy()
    rows = [event("a", day, 12, 17) for day in ("06-06", "06-22", "07-12", "08-16")]
    for row in rows:
        kwh.loc[during(kwh, row), "a"] *= share_left
    assert screen(meter_from_series(kwh.a, temp_c, holidays=REGION)).days.sum() == len(rows)
    ids = last_events(kwh, pd.DataFrame(rows), temp_c).query("model == 'ids'")
    np.testing.assert_allclose(
        ids.predicted_kwh, np.mean([kwh.a[during(kwh, row)] for row in rows[:3]], axis=0)
    )


def weekly_load(days_off=(5, 6)):
    """About 100 kWh an hour on working days and 40 on days off, with a daily wave."""
    hours = pd.date_range("2023-07-05", "2023-07-31 23:00", freq="h", tz=ZONE)
    wave = 1 + 0.1 * np.sin(hours.hour) + np.random.default_rng(0).normal(0, 0.002, len(hours))
    return pd.DataFrame({"a": np.where(hours.day_of_week.isin(days_off), 40, 100) * wave}, hours)


@pytest.mark.parametrize("calendar", [{"weekend": ["fri", "sat"]}, {"holidays": "SA"}])
@pytest.mark.parametrize("day", ["07-23", "07-25", "07-28"], ids=["Sunday", "Tuesday", "Friday"])
def test_the_baseline_of_a_friday_saturday_site(calendar, day):
    kwh = weekly_load(days_off=(4, 5))
    predictions = predict_events(kwh, pd.DataFrame([event("a", day)]), **calendar)
    np.testing.assert_allclose(predictions.baseline_kwh, kwh.a[predictions.timestamp], rtol=0.01)


def with_times(events, change):
    return events.assign(start=events.start.map(change), end=events.end.map(change))


def jittered(kwh):
    return kwh.set_axis(kwh.index + pd.to_timedelta(np.arange(len(kwh)) % 3 - 1, unit="s"))


SPELLINGS = {
    "series": lambda kwh, events: (kwh.a, events),
    "numbers as names": lambda kwh, events: (kwh.set_axis([7], axis=1), events.assign(meter_id=7)),
    "fixed offset": lambda kwh, events: (kwh.tz_convert("+01:00"), events),
    "jitter": lambda kwh, events: (jittered(kwh), events),
    "text": lambda kwh, events: (kwh, with_times(events, str)),
    "naive": lambda kwh, events: (kwh, with_times(events, lambda time: time.tz_localize(None))),
    "naive text": lambda kwh, events: (kwh, with_times(events, lambda time: f"{time:%Y-%m-%d %H:%M}")),
    "weather frame": lambda kwh, events: (kwh, events, kwh * np.nan),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_it_takes_what_people_pass(spelling):
    kwh, events = weekly_load(), pd.DataFrame([event("a", "07-18"), event("a", "07-25")])
    arguments = SPELLINGS[spelling](kwh, events)
    expected = predict_events(kwh, events).assign(meter_id=arguments[1].meter_id[0])
    pd.testing.assert_frame_equal(predict_events(*arguments), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda events: events[:0], "events is empty"),
        (lambda events: events.drop(columns="end"), "column called end"),
        (lambda events: events.assign(end=pd.NaT), "without end"),
        (lambda events: events.assign(end=events.start), "must end after"),
        (lambda events: events.assign(start="03/04/2023 14:00"), "YYYY-MM-DD"),
        (lambda events: events.assign(start="2023-03-26 01:30"), "skip or repeat"),
        (lambda events: events.assign(meter_id="b"), "no readings of meter 'b'"),
        (lambda events: events.to_dict(), "must be a pandas DataFrame"),
    ],
)
def test_bad_events_are_refused_with_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        predict_events(weekly_load(), change(pd.DataFrame([event("a", "07-25")])))
