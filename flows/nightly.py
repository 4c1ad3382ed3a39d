"""The nightly flow.

::

    ingest ─ validate ─ labels ─┬─ control charts ─ waste ──────┬─ findings ─ report ─ publish
                                ├─ accounts ─ costs ────────────┤
                                ├─ baseline ─ events ─ savings ─┤
                                ├─ training ─ forecasts ────────┤
                                └─ demand response ─────────────┘
"""

from datetime import date

from prefect.runtime import flow_run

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
from schemas.stages import Stage
from tasks.run.night_records import recorded_night
from tasks.run.nights import last_complete_day, nightly_day, plan_night
from tasks.run.session import open_run
from tasks.run.summary import Summary


@nightwatt_flow
def nightly(workspace: str, as_of: date | None = None, stages: list[Stage] | None = None) -> Summary:
    """Reads new meter files and brings every result up to date.

    Args:
        workspace: The folder that holds nightwatt.toml.
        as_of: The day to work on; no later reading is used. Leave it empty for the last complete day.
        stages: Run only these stages and what they depend on. Leave it empty for all.
    """
    with recorded_night(workspace, as_of, stages) as record, open_run(workspace, stages) as run:
        scheduled = flow_run.scheduled_start_time
        last = readings = ingest_files(run, lambda manifest: nightly_day(manifest, as_of, scheduled))
        if "discords" in run.stages:
            night = plan_night(run, as_of, scheduled)
            if as_of is None or as_of >= last_complete_day(run.store.manifest()):
                record.follow(run.summary)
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
