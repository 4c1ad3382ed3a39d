"""The backfill flow."""

from datetime import date

from flows._declare import nightwatt_flow
from flows.stages.accounts import keep_accounts
from flows.stages.demand_response import predict_demand_response
from flows.stages.discords import label_days
from flows.stages.findings import collect_findings
from flows.stages.forecast import forecast_load
from flows.stages.ingest import ingest_files
from flows.stages.publish import publish
from flows.stages.report import write_report
from flows.stages.savings import estimate_savings
from flows.stages.shapes import chart_shapes
from schemas.settings import SettingsError
from schemas.stages import Stage
from tasks.run.nights import backfill_day, plan_backfill
from tasks.run.session import open_run
from tasks.run.summary import Summary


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
    with open_run(workspace, stages, start=start, end=end, sites=",".join(sites or ["all"])) as run:
        last = readings = ingest_files(run, lambda manifest: backfill_day(manifest, end))
        if "discords" in run.stages:
            night = plan_backfill(run, start, end, sites)
            labels = label_days(run, night, after=[readings])
            results = [
                chart_shapes(run, night, after=[labels]),
                keep_accounts(run, night, after=[labels]),
                estimate_savings(run, night, after=[labels]),
                forecast_load(run, night, after=[labels]),
                predict_demand_response(run, night, after=[labels]),
            ]
            findings = collect_findings(run, night, after=results)
            last = write_report(run, night, after=[findings])
        publish(run, after=[last])
    return run.summary
