"""The on-demand flow for a demand-response event that is still to come."""

from datetime import date

from flows._declare import nightwatt_flow
from flows._stages import Scope, run_ingest, run_stages
from tasks._session import open_session
from tasks._summary import Summary
from tasks.demand_response import coming_event_day, rank_meters


@nightwatt_flow
def demand_response(workspace: str, day: date | None = None) -> Summary:
    """Predicts a day's events from the readings so far, and ranks meters by expected reduction.

    Args:
        workspace: The folder that holds nightwatt.toml.
        day: The day of the events in dr_events.csv. Leave it empty for today's, or else the next ones.
    """
    with open_session(workspace, "demand-response", {}) as run:
        run_ingest(run)
        day, as_of = coming_event_day(run.workspace, day)
        run_stages(run, Scope(as_of, []), ["dr"])
        rank_meters(run, day)
    return run.summary
