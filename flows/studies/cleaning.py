"""The study of Quintana et al."""

from nightwatt.studies import Study, cleaning_study
from tasks.run.session import Run
from tasks.studies.cleaning import add_site_tests, label_training_period, plan_trials, run_trial
from tasks.studies.plan import Plan, report_failures


def study_cleanings(run: Run, plan: Plan) -> Study:
    """Trains the long-horizon model after each cleaning, and scores it on the same later rows."""
    trials, root, settings = plan_trials(plan), run.workspace.root, run.workspace.settings
    keys = run.each(
        label_training_period,
        [(batch, plan.split, plan.n_meters, run.summary.flow_run_id) for batch in plan.batches],
    )
    report_failures(run, keys)
    days = run.call(add_site_tests, root, keys, settings.discords.p_value, plan.labels)
    scored = run.each(run_trial, [(root, days, keys, *trial) for trial in trials])
    return cleaning_study(scored, settings.forecast.cleaning, has_labels=bool(plan.labels))
