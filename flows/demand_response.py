"""The on-demand flow for a demand-response event that is still to come."""

from datetime import date

from flows._declare import nightwatt_flow
from flows.stages.demand_response import predict_demand_response
from flows.stages.ingest import ingest_files
from flows.stages.publish import publish
from tasks.demand_response import coming_event_day, rank_meters
from tasks.run.nights import Night, current_day
from tasks.run.session import open_run
from tasks.run.summary import Summary


@nightwatt_flow
def demand_response(workspace: str, day: date | None = None) -> Summary:
    """Predicts a day's events from the readings so far, and ranks meters by expected reduction.

    Args:
        workspace: The folder that holds nightwatt.toml.
        day: The day of the events in dr_events.csv. Leave it empty for today's, or else the next ones.
    """
    with open_run(workspace, ["dr"]) as run:
        readings = ingest_files(run, current_day)
        day, as_of = coming_event_day(run.workspace, day)
        run.work_on(as_of, str(day))
        predicted = predict_demand_response(run, Night(as_of, []), after=[readings])
        rank_meters(run, day)
        publish(run, after=[predicted])
    return run.summary
