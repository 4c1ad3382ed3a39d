"""The flow behind the review form."""

from datetime import date

from flows._declare import nightwatt_flow
from flows.stages.accounts import keep_accounts
from flows.stages.demand_response import predict_demand_response
from flows.stages.discords import label_days
from flows.stages.findings import collect_findings
from flows.stages.ingest import ingest_files
from flows.stages.report import write_report
from flows.stages.savings import estimate_savings
from flows.stages.shapes import chart_shapes
from nightwatt.findings import Kind
from tasks.review import Form, Verb, record_decision
from tasks.run.nights import current_day, plan_renewal
from tasks.run.session import open_run
from tasks.run.summary import Summary


@nightwatt_flow
def review(
    workspace: str,
    meter_id: str,
    decision: Verb,
    kind: Kind | None = None,
    since: date | None = None,
    until: date | None = None,
    note: str | None = None,
) -> Summary:
    """Records a decision on a finding or a savings event, and renews the report.

    Args:
        workspace: The folder that holds nightwatt.toml.
        meter_id: The meter, or the site for a finding that a whole site shares.
        decision: Accept a finding as the new normal, or snooze it. Confirm or reject a savings event.
        kind: The finding's kind. Leave it empty if the meter has only one.
        since: The first day of the finding or the event, as the report gives it.
        until: The day on which a snoozed finding returns. For an event, it corrects the last day.
        note: The reason, which is kept with the decision.
    """
    with open_run(workspace) as run:
        form = Form(meter_id, decision, kind, since, until, note)
        run.summary.found.append(run.call(record_decision, run.workspace, form))
        readings = ingest_files(run, current_day)
        night = plan_renewal(run, f"{decision} {meter_id}")
        labels = label_days(run, night, after=[readings])
        results = [
            chart_shapes(run, night, after=[labels]),
            keep_accounts(run, night, after=[labels]),
            estimate_savings(run, night, after=[labels]),
            predict_demand_response(run, night, after=[labels]),
        ]
        write_report(run, night, after=[collect_findings(run, night, after=results)])
    return run.summary
