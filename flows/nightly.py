"""The nightly flow."""

from datetime import date

from prefect.runtime import flow_run

from flows._declare import nightwatt_flow
from flows._stages import Scope, run_ingest, run_stages
from schemas.stages import Stage, with_dependencies
from tasks._calendar import nightly_days
from tasks._session import open_session
from tasks._summary import Summary


@nightwatt_flow
def nightly(workspace: str, as_of: date | None = None, stages: list[Stage] | None = None) -> Summary:
    """Reads new meter files and brings every result up to date.

    Args:
        workspace: The folder that holds nightwatt.toml.
        as_of: The day to work on; no later reading is used. Leave it empty for the last complete day.
        stages: Run only these stages and what they depend on. Leave it empty for all.
    """
    wanted = with_dependencies(stages)
    with open_session(workspace, "nightly", {"stages": ",".join(wanted)}) as run:
        run_ingest(run)
        if wanted != ["ingest"]:
            run_stages(run, Scope(*nightly_days(run, as_of, flow_run.scheduled_start_time)), wanted)
    return run.summary
