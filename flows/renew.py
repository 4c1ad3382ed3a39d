"""The flow that brings the report's figures up to date with the decisions."""

from flows._declare import nightwatt_flow
from flows.stages.accounts import keep_accounts
from flows.stages.demand_response import predict_demand_response
from flows.stages.discords import label_days
from flows.stages.findings import collect_findings
from flows.stages.ingest import ingest_files
from flows.stages.publish import publish
from flows.stages.report import write_report
from flows.stages.savings import estimate_savings
from flows.stages.shapes import chart_shapes
from tasks.run.nights import current_day, plan_renewal
from tasks.run.session import Run, open_run
from tasks.run.summary import Summary


@nightwatt_flow
def renew(workspace: str) -> Summary:
    """Renews the results of the current day, and the report. The report's server starts it."""
    with open_run(workspace) as run:
        renew_results(run, "after decisions")
    return run.summary


def renew_results(run: Run, subject: str) -> None:
    """Every stage but the forecasts, which stay as they were issued."""
    readings = ingest_files(run, current_day)
    night = plan_renewal(run, subject)
    labels = label_days(run, night, after=[readings])
    results = [
        chart_shapes(run, night, after=[labels]),
        keep_accounts(run, night, after=[labels]),
        estimate_savings(run, night, after=[labels]),
        predict_demand_response(run, night, after=[labels]),
    ]
    findings = collect_findings(run, night, after=results)
    publish(run, after=[write_report(run, night, after=[findings])])
