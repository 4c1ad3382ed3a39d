"""The nightly model, trained by the nights' own tasks."""

from flows.stages.discords import find_site_discords
from nightwatt.studies import Study, forecast_study
from tasks.forecast.training import sample_training_rows, train_forecast_model
from tasks.run.session import Run
from tasks.store.tables.replacing import keys_of
from tasks.studies.forecast import (
    candidates,
    score_models,
    scored_nights,
    settings_to_try,
    training_batches,
    with_settings,
)
from tasks.studies.plan import Plan, report_failures, sampled

_SCORED_METERS = 200
"""The models learn from every meter, as at night."""


def study_forecasts(run: Run, plan: Plan) -> Study:
    """Trains a model for each trial on the eve of the split, and issues later nights' forecasts."""
    in_use, root = run.workspace.settings.forecast, run.workspace.root
    trials, batches, nights = settings_to_try(plan, in_use), training_batches(plan), scored_nights(plan)
    cleanings = {trial.cleaning: trial for trial in trials}
    needs_sites = any(cleaning.startswith("aldi") for cleaning in cleanings)
    site_days = find_site_discords(run, batches)[1] if needs_sites else {}
    meter_ids = [meter_id for batch in batches for meter_id in batch.meter_ids]
    rows = {
        cleaning: run.each(
            sample_training_rows,
            [(with_settings(b, trial), len(meter_ids), site_days.get(b.site.site_id)) for b in batches],
        )
        for cleaning, trial in cleanings.items()
    }
    report_failures(run, keys_of(parts for written in rows.values() for parts in written))
    models = run.each(
        train_forecast_model, [(root, trial, nights[0], rows[trial.cleaning], meter_ids) for trial in trials]
    )
    trained = list(zip(trials, keys_of(models), strict=True))
    keys = run.each(score_models, [(batch, trained, nights) for batch in sampled(run, plan, _SCORED_METERS)])
    report_failures(run, keys)
    return forecast_study(candidates(run.store, trained, in_use), run.store.read("study_days", keys), nights)
