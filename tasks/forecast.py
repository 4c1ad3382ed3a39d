"""Forecasts: sample training rows, train one model, issue each night's forecast, and score it later."""

import calendar
from datetime import date, timedelta
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nightwatt import NotEnoughDataError
from nightwatt.core import Meter, counted
from nightwatt.discords import days_to_drop
from nightwatt.faults import settled_hours
from nightwatt.forecast import (
    HISTORY_DAYS,
    SCORED_COLUMNS,
    TRAINING_DAYS,
    ForecastModel,
    forecast_meters,
    is_silent,
    portfolio_errors,
    sampled_days,
    score_forecasts,
    train_model,
    training_columns,
)
from nightwatt.report import Line, Tomorrow, forecast_tomorrow, line_chart
from schemas.settings import MOST_FORECAST_DAYS, ForecastSettings
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch, Rows, for_each_meter
from tasks.run.planning.screening import Histories, share_screening
from tasks.run.session import Run
from tasks.store.tables.manifest import WHOLE_PORTFOLIO, Manifest, Stage
from tasks.store.tables.meter_rows import rows_by_meter
from tasks.store.tables.moved_meters import MOVED
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import Written
from tasks.store.workspace import Workspace
from tasks.tracking.artifacts import MOST_ROWS, artifacts
from tasks.tracking.registry import register
from tasks.tracking.tracker import Log

if TYPE_CHECKING:
    from mlflow import MlflowClient

_SCORED_NIGHTS = 56
"""Eight weeks: enough of every weekday to judge a model, and still about the model in use."""


def training_day(night: date, rule: str) -> date:
    """The last day, on or before ``night``, on which the calendar rule trains a model."""
    if rule == "weekly":
        return night - timedelta((night.weekday() - calendar.SUNDAY) % 7)
    return (night + timedelta(1)).replace(day=1) - timedelta(1) if rule == "monthly" else night


def _recent(meter: Meter, days: int, as_of: date) -> Meter:
    return meter.between(max(meter.timeline.first, as_of - timedelta(days - 1)), meter.timeline.last)


@stage_task("sample {batch}")
def sample_training_rows(batch: Batch, n_meters: int, site: Written | None) -> Written:
    """``site`` holds the site's discord days as they stood on the batch's day, if the cleaning needs them."""
    settings = batch.settings.forecast
    histories = Histories(batch)
    meters = [_recent(meter, TRAINING_DAYS, batch.as_of) for meter in histories.meters]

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
def train_forecast_model(root: Path, settings: ForecastSettings, day: date, rows: list[Written]) -> Written:
    store, keys = Store(root), [key for written in rows for key in written.keys.values()]

    def compute() -> Result:
        try:
            model = train_model(store.read("training_rows", keys), settings.days, settings.lightgbm.given())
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
                f"Forecasts use the fallback: the model of {day} did not beat last week's load on held-out "
                f"days (CV(RMSE) {model.metrics['cvrmse']:.1%} against {model.metrics['naive_cvrmse']:.1%})."
            )
        return result

    return Written(WHOLE_PORTFOLIO, {"model": store.cached(("model", keys, day, settings), compute)})


def stored_model(store: Store, key: str) -> ForecastModel | None:
    rows = store.read("models", [key])
    return ForecastModel.from_json(rows["model"][0]) if len(rows) else None


@stage_task("forecast {batch}")
def issue_forecasts(batch: Batch, nights: list[date], model_key: str) -> Written:
    days, stored = batch.settings.forecast.days, cache(partial(stored_model, batch.store, model_key))

    def issue(night: date, meters: list[Meter]) -> Result:
        pasts = [meter.between(meter.timeline.first, night) for meter in meters]
        share_screening(batch.store, pasts)
        for meter, past in zip(meters, pasts, strict=True):
            meter.screened.update(past.screened)
        # The findings report a meter that has been silent for weeks.
        live, model, result = [meter for meter in meters if not is_silent(meter, night)], stored(), Result()
        with result.local_failure(str(batch)):
            result.tables = {"forecasts": forecast_meters(live, night, days, model)} if live else {}
        if result.failures:
            # One at a time, so that the meter at fault is named and the others get their forecasts.
            return for_each_meter(
                live, lambda meter: {"forecasts": forecast_meters([meter], night, days, model)}
            )
        return result

    keys = {}
    for night in nights:
        then = batch.on(night).in_service()
        meters = [_recent(then.meter(m, night + timedelta(days)), HISTORY_DAYS, night) for m in then.meters]
        keys[f"issued/{night}/{batch.name}"] = batch.store.cached(
            ("forecasts", meters, night, days, model_key), partial(issue, night, meters)
        )
    return Written(batch.site.site_id, keys)


def keys_to_score(manifest: Manifest, batches: list[Batch], as_of: date) -> list[tuple[list[str], list[str]]]:
    """For each batch, the parts that hold its forecasts of recent nights, and those with its labels."""
    first = as_of - timedelta(_SCORED_NIGHTS)
    # Sorted into nights once, since a site has a part for each batch and each night that was ever run.
    nights = {f"issued/{first + timedelta(night)}/": Stage() for night in range(_SCORED_NIGHTS)}
    for site_id, parts in manifest.stage("forecast").parts.items():
        for name, key in parts.items():
            if issued := nights.get(name[: name.rfind("/") + 1]):
                issued.parts.setdefault(site_id, {})[name] = key

    def of_batch(site_id: str, batch: str) -> tuple[list[str], list[str]]:
        keys = []
        for night, issued in nights.items():
            parts = issued.parts.get(site_id, {})
            if night + batch in parts:
                keys += [parts[name] for name in (night + batch, night + MOVED) if name in parts]
            else:
                keys += issued.batch_keys(site_id, night, batch)
        return keys, manifest.label_keys(site_id, batch, first)

    return [of_batch(batch.site.site_id, batch.name) for batch in batches]


@stage_task("score {batch}")
def score_earlier_forecasts(batch: Batch, issued: list[str], label_keys: list[str]) -> Written:
    meters = [_recent(meter, _SCORED_NIGHTS, batch.as_of) for meter in batch.load()] if issued else []

    def compute() -> Result:
        forecasts = rows_by_meter(batch.store, "forecasts", issued, batch.meter_ids, SCORED_COLUMNS)
        faulty = batch.faulty_days(label_keys)

        def score(meter: Meter) -> dict[str, Rows]:
            return {
                "forecast_scores": score_forecasts(meter, forecasts[meter.meter_id], faulty[meter.meter_id])
            }

        return for_each_meter(meters, score)

    key = batch.store.cached(("scores", meters, issued, label_keys), compute)
    return Written(batch.site.site_id, {f"scores/{batch.name}": key})


def readers_tomorrow(workspace: Workspace, as_of: date) -> Tomorrow:
    """How the forecasts of the night ``as_of`` stand to the real date at their sites."""
    store = workspace.store
    parts = store.scan("forecasts", store.manifest().forecast_keys(as_of), columns=["meter_id", "timestamp"])
    issued = pd.concat((rows.drop_duplicates("meter_id", keep="last") for rows in parts), ignore_index=True)
    zones = pd.Series({meter_id: workspace.meter_zone(meter_id) for meter_id in issued["meter_id"].unique()})
    return forecast_tomorrow(issued, as_of, zones, workspace.now(as_of), MOST_FORECAST_DAYS)


def forecast_log(run: Run, as_of: date, model_keys: list[str]) -> Log:
    """``model_keys`` run from the oldest model that this run used to the newest."""
    workspace, store, summary = run.workspace, run.store, run.summary
    manifest = store.manifest()
    keys = manifest.forecast_keys(as_of)
    issued = store.read("forecasts", keys, columns=["meter_id", "timestamp", "kwh", "method", "weather"])
    errors = portfolio_errors(
        store.scan("forecast_scores", manifest.stage("forecast").part_keys(prefix="scores/"))
    )
    meters = issued.drop_duplicates("meter_id")
    fallbacks, lacking = meters[meters["method"] == "fallback"], issued[issued["weather"] == "recent"]
    summary.found.append(
        f"Forecasts for {counted(len(meters), 'meter')} from {as_of + timedelta(1)}"
        + (f", {len(fallbacks)} of them by the fallback." if len(fallbacks) else ".")
    )
    if notice := readers_tomorrow(workspace, as_of).notice:
        summary.found.append(notice)
    if len(lacking):
        summary.notes.append(
            f"There is no weather forecast for {counted(lacking['meter_id'].nunique(), 'meter')}; "
            "recent weather stands in."
        )
    held_out = store.part(model_keys[-1]).facts.get("metrics", {}) if model_keys else {}
    metrics = {f"held_out_{name}" if "cvrmse" in name else name: value for name, value in held_out.items()}
    series = {
        f"day_ahead_{name}": {
            (day - date(1970, 1, 1)).days: error for day, error in zip(errors.index, by_day, strict=True)
        }
        for name, by_day in errors.items()
    }
    charts = {}
    if len(issued):
        counted_once = issued["meter_id"].isin(workspace.estate(as_of).counted_once(meters["meter_id"]))
        total = issued[counted_once].groupby("timestamp")["kwh"].sum().tz_convert(workspace.settings.timezone)
        charts["forecast"] = line_chart(
            "Forecast, all meters",
            pd.DatetimeIndex(total.index).strftime("%d %b %H:%M"),
            [Line("forecast", total)],
            "kWh",
        )

    def register_models(client: "MlflowClient", run_id: str) -> None:
        for key in model_keys:
            if model := stored_model(store, key):
                register(client, run_id, workspace.settings, key, store.part(key).facts["trained"], model)

    settings = workspace.settings.forecast
    params = settings.model_dump(exclude={"lightgbm"}) | settings.lightgbm.given()
    metrics |= {"meters": len(meters), "fallback_meters": len(fallbacks)}
    logged = [("meter_id", ">=", issued["meter_id"].tail(MOST_ROWS).min())] if len(issued) else []
    return Log(
        params,
        metrics,
        series,
        files=artifacts(run.workspace, {"forecasts": store.read("forecasts", keys, logged)}, charts),
        then=register_models,
    )
