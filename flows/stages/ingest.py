"""Ingest and validate."""

from collections.abc import Callable
from datetime import date

from flows._declare import stage
from tasks.ingest import (
    commit_ingest,
    ingest_log,
    read_and_validate,
    reading_groups,
    record_merges,
    record_readings,
    survey_inbox,
)
from tasks.merge import merge_series
from tasks.run.session import Run
from tasks.store.tables.manifest import Manifest
from tasks.tracking.tracker import Log
from tasks.validate import check_days, commit_validations, describe_days, plan_validation, validation_metrics
from tasks.weather import fetch_weather


@stage("ingest", "Reading the inbox", vital=True)
def ingest_files(run: Run, day_of: Callable[[Manifest], date]) -> Log:
    """Reads and validates new files, lays them over the stored readings, and fetches the weather.

    ``day_of`` gives the run's day once the readings are in. The merged series are checked up to it.
    """
    intake = run.call(survey_inbox, run.workspace)
    readers = run.each(read_and_validate, [(run.workspace, group) for group in reading_groups(intake)])
    batches = run.each(
        merge_series, [(run.workspace.root, batch) for batch in record_readings(intake, readers)]
    )
    merged = [series for batch in batches for series in batch]
    record_merges(intake, merged)
    run.call(commit_ingest, intake)
    run.summary.notes += run.call(fetch_weather, run.workspace)
    plan, meter_batches = plan_validation(run.workspace, day_of)
    described = run.each(describe_days, [(batch,) for batch in meter_batches])
    told = run.call(commit_validations, plan, described, run.call(check_days, plan, described))
    log = ingest_log(run, intake, merged)
    run.summary.notes += told.notes
    run.summary.failures += told.failures
    log.metrics |= validation_metrics(run.store)
    return log
