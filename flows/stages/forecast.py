"""Forecast training and forecasts."""

from dataclasses import replace
from datetime import date
from itertools import groupby

from flows._declare import stage
from flows.stages.discords import find_site_discords
from nightwatt.core import counted
from tasks.forecast import (
    forecast_log,
    issue_forecasts,
    keys_to_score,
    sample_training_rows,
    score_earlier_forecasts,
    train_forecast_model,
    training_day,
)
from tasks.publish import publish
from tasks.run.nights import Night
from tasks.run.planning.batches import hourly_batches, plan_batches
from tasks.run.session import Run
from tasks.store.tables.replacing import Written
from tasks.tracking.tracker import Log


@stage("forecast", "Forecasting")
def forecast_load(run: Run, night: Night) -> Log:
    """Issues each night's forecast with the model that the calendar gives for it, and scores earlier ones."""
    retrain, model_keys = run.workspace.settings.forecast.retrain, []
    for trained_on, group in groupby(night.forecast_nights, lambda day: training_day(day, retrain)):
        nights = list(group)
        model, inputs = _train(run, trained_on)
        model_keys.append(model.keys["model"])
        batches = hourly_batches(plan_batches(run.workspace, nights[-1], night.forecast_sites))
        issued = run.each(issue_forecasts, [(batch, nights, model_keys[-1]) for batch in batches])
        in_use = trained_on == training_day(night.as_of, retrain)
        # Each model's nights are published at once, so that an interrupted backfill keeps what it has done.
        written = [*issued, *inputs, model] if in_use else issued
        publish(run, "forecast", replace(night, sites=night.forecast_sites), written)
    publish(run, "forecast", night, _score(run, night))
    if earlier := [day for day in night.forecast_nights if day != night.as_of]:
        days = f"{earlier[0]} to {earlier[-1]}" if len(earlier) > 1 else earlier[0]
        run.summary.found.append(f"Forecasts were issued for {counted(len(earlier), 'past night')}: {days}.")
    return forecast_log(run, night.as_of, model_keys)


def _train(run: Run, day: date) -> tuple[Written, list[Written]]:
    """The model of ``day``, which learns from every site, and the parts that it learned from."""
    settings, batches = run.workspace.settings.forecast, hourly_batches(plan_batches(run.workspace, day))
    profiles, site_days = (
        find_site_discords(run, batches) if settings.cleaning.startswith("aldi") else ([], {})
    )
    n_meters = sum(len(batch.meters) for batch in batches)
    rows = run.each(
        sample_training_rows, [(batch, n_meters, site_days.get(batch.site.site_id)) for batch in batches]
    )
    (model,) = run.each(train_forecast_model, [(run.workspace.root, settings, day, rows)])
    return model, [*profiles, *site_days.values(), *rows]


def _score(run: Run, night: Night) -> list[Written]:
    batches = hourly_batches(night.batches(run))
    keys = keys_to_score(run.store.manifest(), batches, night.as_of)
    calls = [(batch, issued, labels) for batch, (issued, labels) in zip(batches, keys, strict=True)]
    return run.each(score_earlier_forecasts, calls)
