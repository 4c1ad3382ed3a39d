"""The nightly model, trained by the nights' own tasks."""

from flows.stages.discords import find_site_discords
from nightwatt.studies import Study, forecast_study
from tasks.forecast import sample_training_rows, train_forecast_model
from tasks.run.session import Run
from tasks.store.replacing import keys_of
from tasks.studies.forecast import (
    candidates,
    model_errors,
    scored_nights,
    score_nights,
    training_batches,
    with_settings,
)
from tasks.studies.plan import Plan, report_failures


def study_forecasts(run: Run, plan: Plan) -> Study:
    """Trains a model for each trial on the eve of the split, and issues the later nights' forecasts with it."""
    in_use, root = run.workspace.settings.forecast, run.workspace.root
    trials, batches, nights = candidates(plan, in_use), training_batches(plan), scored_nights(plan)
    cleanings = {trial.cleaning: trial for trial in trials}
    needs_sites = any(cleaning.startswith("aldi") for cleaning in cleanings)
    site_days = find_site_discords(run, batches)[1] if needs_sites else {}
    n_meters = sum(len(batch.meters) for batch in batches)
    rows = {
        cleaning: run.each(
            sample_training_rows,
            [(with_settings(b, trial), n_meters, site_days.get(b.site.site_id)) for b in batches],
        )
        for cleaning, trial in cleanings.items()
    }
    report_failures(run, keys_of(parts for written in rows.values() for parts in written))
    models = keys_of(
        run.each(
            train_forecast_model, [(root, trial, batches[0].as_of, rows[trial.cleaning]) for trial in trials]
        )
    )
    scores = run.each(score_nights, [(batch, models, nights) for batch in plan.scored_batches()])
    report_failures(run, scores)
    return forecast_study(model_errors(run.store, trials, models, scores, in_use), nights)
