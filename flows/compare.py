"""The experiment flow."""

from datetime import date

from flows._declare import nightwatt_flow
from flows.stages.ingest import ingest_files
from flows.stages.publish import publish
from flows.studies.cleaning import study_cleanings
from flows.studies.forecast import study_forecasts
from flows.studies.labels import study_labels
from flows.studies.savings import study_savings
from nightwatt import Cleaning, StudyName
from tasks.compare import log_study
from tasks.run.console import say
from tasks.run.nights import current_day
from tasks.run.session import open_run
from tasks.run.summary import Summary
from tasks.studies.plan import check_options, plan_study

_STUDIES = {
    "cleaning": study_cleanings,
    "savings": study_savings,
    "forecast": study_forecasts,
    "labels": study_labels,
}


@nightwatt_flow
def compare(
    workspace: str,
    split: date | None = None,
    cleanings: list[Cleaning] | None = None,
    grid: dict[str, list[float]] | None = None,
    labels: str | None = None,
    study: StudyName = "cleaning",
) -> Summary:
    """Compares methods and settings on your own meters, and logs one MLflow run for each.

    Args:
        workspace: The folder that holds nightwatt.toml.
        split: The first day of the test period. Leave it empty to test on the last year, or the last quarter
            of a shorter history. The forecast study then tests on twelve weeks at most.
        cleanings: The cleaning methods to compare. Leave it empty for all.
        grid: LightGBM settings to try in every combination, such as {"num_leaves": [31, 127]}.
        labels: A CSV file of your own bad days, with meter_id and date. Leave it empty for labels.csv, if the
            workspace has one.
        study: What to compare: cleaning, as in Quintana et al.; forecast, the nightly model; savings, the
            baselines and event detectors; or labels, the ways to find bad days.
    """
    check_options(study, cleanings=cleanings, grid=grid, labels=labels)
    with open_run(workspace, ["ingest"]) as run:
        publish(run, after=[ingest_files(run, current_day)])
        plan = plan_study(run, study, split, cleanings, grid, labels)
        say(f"Running the {study} study, scored from {plan.split} to {run.summary.as_of} ...")
        log_study(run, plan, _STUDIES[study](run, plan))
    return run.summary
