"""Sampling training rows, and training one model for every meter."""

import calendar
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from nightwatt import NotEnoughDataError
from nightwatt.core import Meter
from nightwatt.discords import days_to_drop
from nightwatt.faults import settled_hours
from nightwatt.forecast import (
    TRAINING_DAYS,
    ForecastModel,
    meter_marks,
    sampled_days,
    train_model,
    training_columns,
)
from schemas.settings import ForecastSettings
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch
from tasks.run.planning.each_meter import Rows, for_each_meter
from tasks.run.planning.screening import Histories
from tasks.store.tables.manifest import WHOLE_PORTFOLIO
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import Written


def training_day(night: date, rule: str) -> date:
    """The last day, on or before ``night``, on which the calendar rule trains a model."""
    if rule == "weekly":
        return night - timedelta((night.weekday() - calendar.SUNDAY) % 7)
    return (night + timedelta(1)).replace(day=1) - timedelta(1) if rule == "monthly" else night


def recent(meter: Meter, days: int, as_of: date) -> Meter:
    return meter.between(max(meter.timeline.first, as_of - timedelta(days - 1)), meter.timeline.last)


@stage_task("sample {batch}")
def sample_training_rows(batch: Batch, n_meters: int, site: Written | None) -> Written:
    """``site`` holds the site's discord days as they stood on the batch's day, if the cleaning needs them."""
    settings = batch.settings.forecast
    histories = Histories(batch)
    meters = [recent(meter, TRAINING_DAYS, batch.as_of) for meter in histories.meters]

    def compute() -> Result:
        site_days = batch.store.read("site_days", site.keys.values() if site else [])

        histories.screen_every_year()

        def sample(meter: Meter) -> dict[str, Rows]:
            if not len(sampled_days(meter, settings.days, n_meters)[0]):
                return {}
            faulty = settled_hours(histories.up_to(meter))[-meter.timeline.n_days :]
            drop = days_to_drop(settings.cleaning, meter, np.asarray(faulty.any(axis=1)), site_days)
            trusted_kwh = np.where(faulty, np.nan, meter.days)
            return {"training_rows": training_columns(meter, trusted_kwh, drop, settings.days, n_meters)}

        return for_each_meter(meters, sample)

    key = batch.store.cached(
        ("training_rows", histories.meters, settings.days, settings.cleaning, n_meters, site), compute
    )
    return Written(batch.site.site_id, {f"training/{batch.name}": key})


@stage_task("train the model of {day}")
def train_forecast_model(
    root: Path, settings: ForecastSettings, day: date, rows: list[Written], meter_ids: list[str]
) -> Written:
    store, keys = Store(root), [key for written in rows for key in written.keys.values()]

    def compute() -> Result:
        try:
            model = train_model(store.read("training_rows", keys), settings.days, settings.lightgbm.given())
        except NotEnoughDataError as error:
            return Result(notes=[f"Forecasts use the fallback: {error}"])
        model = replace(model, meters=meter_marks(meter_ids))
        result = Result({"models": pd.DataFrame({"model": [model.to_json()]})})
        result.facts = {
            "trained": day.isoformat(),
            "beats_naive": model.beats_naive,
            "metrics": model.metrics,
        }
        return result

    return Written(
        WHOLE_PORTFOLIO,
        {
            "model": store.cached(
                ("model", keys, day, settings.model_copy(update={"pin": None}), meter_ids), compute
            )
        },
    )


def stored_model(store: Store, key: str) -> ForecastModel | None:
    rows = store.read("models", [key])
    return ForecastModel.from_json(rows["model"][0]) if len(rows) else None
