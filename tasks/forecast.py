"""Forecasts: sample training rows by batch, train one model, and issue each night's forecast."""

import calendar
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from nightwatt import NotEnoughDataError
from nightwatt._meter import Meter
from nightwatt.forecast._next_days import issue_forecast
from nightwatt.forecast._training import TRAINING_DAYS, ForecastModel, train_model, training_rows
from schemas.settings import ForecastSettings
from tasks._batches import Batch
from tasks._store import WHOLE_PORTFOLIO, Result, Store
from tasks._task import Written, stage_task

_HISTORY_DAYS = 365


def training_day(night: date, rule: str) -> date:
    """The last day, on or before ``night``, on which the calendar rule trains a model."""
    if rule == "weekly":
        return night - timedelta((night.weekday() - calendar.SUNDAY) % 7)
    return (night + timedelta(1)).replace(day=1) - timedelta(1) if rule == "monthly" else night


def _recent(meter: Meter, days: int, as_of: date) -> Meter:
    return meter.between(max(meter.timeline.first, as_of - timedelta(days - 1)), meter.timeline.last)


@stage_task
def sample_training_rows(batch: Batch, n_meters: int, site: Written | None) -> Written:
    """``site`` holds the site's discord days as they stood on the batch's day, if the cleaning needs them."""
    settings = batch.settings.forecast
    meters = [_recent(meter, TRAINING_DAYS, batch.as_of) for meter in batch.load()]

    def compute() -> Result:
        result, frames = Result(), []
        site_days = batch.store.read("site_days", site.keys.values() if site else [])
        for meter in meters:
            with result.local_failure(f"Meter {meter.meter_id}"):
                flagged = site_days["date"][site_days["aldi"] & (site_days["fuel"] == meter.fuel)]
                drop = np.isin(meter.timeline.dates, flagged)
                frames.append(training_rows(meter, meter.days, drop, settings.days, n_meters))
        result.tables = {"training_rows": pd.concat(filter(len, frames))} if any(map(len, frames)) else {}
        return result

    key = batch.store.cached(
        ("training_rows", meters, settings.days, settings.cleaning, n_meters, site), compute
    )
    return Written(batch.site.site_id, {f"training/{batch.name}": key})


@stage_task
def train_forecast_model(root: Path, settings: ForecastSettings, day: date, rows: list[Written]) -> Written:
    store, keys = Store(root), [key for written in rows for key in written.keys.values()]

    def compute() -> Result:
        try:
            model = train_model(store.read("training_rows", keys), settings.days)
        except NotEnoughDataError as error:
            return Result(notes=[f"Forecasts use the fallback: {error}"])
        result = Result({"models": pd.DataFrame({"model": [model.to_json()]})})
        result.facts = {
            "trained": day.isoformat(),
            "beats_naive": model.beats_naive,
            "metrics": model.metrics,
        }
        if not model.beats_naive:
            result.notes.append(
                f"Forecasts use the fallback: the model of {day} did not beat last week's load on held-out days "
                f"(CV(RMSE) {model.metrics['cvrmse']:.1%} against {model.metrics['naive_cvrmse']:.1%})."
            )
        return result

    return Written(WHOLE_PORTFOLIO, {"model": store.cached(("model", keys, day, settings), compute)})


def stored_model(store: Store, key: str) -> ForecastModel | None:
    rows = store.read("models", [key])
    return ForecastModel.from_json(rows["model"][0]) if len(rows) else None


@stage_task
def issue_forecasts(batch: Batch, nights: list[date], model_key: str) -> Written:
    days, model = batch.settings.forecast.days, stored_model(batch.store, model_key)

    def compute(night: date, meters: list[Meter]) -> Result:
        result, frames = Result(), []
        for meter in meters:
            with result.local_failure(f"Meter {meter.meter_id}"):
                past = meter.between(meter.timeline.first, night)
                try:
                    frames.append(issue_forecast(meter, past.days, night, days, model))
                except NotEnoughDataError:
                    result.facts.setdefault("silent", []).append(meter.meter_id)
        result.tables = {"forecasts": pd.concat(frames)} if frames else {}
        return result

    keys = {}
    for night in nights:
        then = batch.on(night)
        meters = [
            _recent(then.meter(m, last=night + timedelta(days)), _HISTORY_DAYS, night) for m in then.meters
        ]
        inputs = ("forecasts", meters, night, days, model_key)
        keys[f"issued/{night}/{batch.name}"] = batch.store.cached(inputs, lambda: compute(night, meters))  # noqa: B023
    return Written(batch.site.site_id, keys)
