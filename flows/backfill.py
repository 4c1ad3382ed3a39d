"""The backfill flow."""

from datetime import date

from flows._declare import nightwatt_flow
from flows._stages import Scope, run_ingest, run_stages
from schemas.settings import SettingsError
from schemas.stages import Stage, with_dependencies
from tasks._calendar import backfill_days
from tasks._session import open_session
from tasks._summary import Summary


@nightwatt_flow
def backfill(
    workspace: str, start: date, end: date, sites: list[str] | None = None, stages: list[Stage] | None = None
) -> Summary:
    """Redoes past nights with the data as it is now, as if it had arrived on time.

    Args:
        workspace: The folder that holds nightwatt.toml.
        start: The first night to redo.
        end: The last night to redo. The current results never move back to it.
        sites: Redo only these sites, by their ids in meters.csv. Leave it empty for all.
        stages: Redo only these stages and what they depend on. Leave it empty for all.
    """
    if end < start:
        raise SettingsError(f"The backfill's end ({end}) is before its start ({start}).")
    wanted = with_dependencies(stages)
    params = {"start": start, "end": end, "sites": ",".join(sites or ["all"]), "stages": ",".join(wanted)}
    with open_session(workspace, "backfill", params) as run:
        run_ingest(run)
        if wanted != ["ingest"]:
            run_stages(run, Scope(*backfill_days(run, start, end, sites), sites or None), wanted)
    return run.summary
