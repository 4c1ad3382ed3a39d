"""The flow behind the review form."""

from datetime import date
from typing import Literal

from flows._declare import nightwatt_flow
from flows.renew import renew_results
from tasks.review import record_decision
from tasks.run.session import open_run
from tasks.run.summary import Summary
from tasks.store.reviews.deciding import Request
from tasks.store.workspace import Workspace


@nightwatt_flow
def review(
    workspace: str,
    meter_id: str,
    decision: Literal["accept", "snooze", "confirm", "reject", "assign", "fixed", "dismiss", "undo"],
    kind: str | None = None,
    since: date | None = None,
    until: date | None = None,
    note: str | None = None,
    who: str | None = None,
    assignee: str | None = None,
    fixed_on: date | None = None,
) -> Summary:
    """Records a decision on a finding, an opportunity or a savings event, and renews the report.

    Args:
        workspace: The folder that holds nightwatt.toml.
        meter_id: The meter, or the site for a finding that a whole site shares.
        decision: Accept a finding as the new normal, or dismiss it as not real. Confirm or reject an event.
        kind: The finding's kind. Leave it empty if the meter has only one.
        since: The first day of the finding or the event, as the report gives it.
        until: The day on which a snoozed finding returns. For an event, it corrects the last day.
        note: The reason, which is kept with the decision.
        who: Your name.
        assignee: To whom it is assigned.
        fixed_on: The day of the fix; by default today.
    """
    # Before the run's lock, so that the decision shows while a night is running.
    request = Request(meter_id, decision, kind, since, until, note, who or "Prefect form", assignee, fixed_on)
    done = record_decision(Workspace(workspace), request)
    with open_run(workspace) as run:
        run.summary.found.append(done)
        renew_results(run, f"{decision} {meter_id}")
    return run.summary
