"""The nightly flow."""

from datetime import date

from prefect import flow
from prefect.runtime import flow_run

from flows import _stages
from schemas.stages import Stage, with_dependencies
from tasks._session import open_session
from tasks._summary import Summary
from tasks.publish import last_complete_day


@flow(name="nightly", persist_result=False)
def nightly(workspace: str, as_of: date | None = None, stages: list[Stage] | None = None) -> Summary:
    """Reads new meter files and brings every result up to date."""
    wanted = with_dependencies(stages)
    with open_session(workspace, "nightly", {}) as run:
        run.stage("ingest", "Reading the inbox", lambda: _stages.ingest(run), vital=True)
        if wanted != ["ingest"]:
            day = run.summary.as_of = as_of or last_complete_day(
                run.workspace.store.manifest(), flow_run.scheduled_start_time
            )
            scope = _stages.Scope(day, [day])
            run.stage("discords", "Labelling days", lambda: _stages.discords(run, scope))
            run.stage("savings", "Estimating savings", lambda: _stages.savings(run, scope))
            run.stage("forecast", "Forecasting", lambda: _stages.forecast(run, scope))
    return run.summary
