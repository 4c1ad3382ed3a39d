"""Demand response."""

from flows._declare import stage
from tasks.demand_response import (
    demand_response_log,
    event_windows,
    plan_events,
    predict_events,
    total_reductions,
)
from tasks.run.committing import commit, keys_once_committed
from tasks.run.nights import Night
from tasks.run.planning.batches import plan_batches
from tasks.run.session import Run
from tasks.store.tables.replacing import keys_of
from tasks.tracking.tracker import Log


@stage("dr", "Predicting demand response")
def predict_demand_response(run: Run, night: Night) -> Log:
    """Predicts the load during each event, and measures the reduction of those that are over."""
    workspace, manifest = run.workspace, run.store.manifest()
    # Events borrow from each other across sites, so every site's are read whatever the night covers.
    plan = plan_events(workspace, plan_batches(workspace, night.as_of))
    every_window = run.each(
        event_windows,
        [
            (batch, events, manifest.label_keys(batch.site.site_id, batch.name))
            for batch, events in plan.batches
        ],
    )
    windows = [parts for parts in every_window if night.covers(parts.site_id)]
    predicted = run.each(
        predict_events, [(workspace.root, parts, keys_of(every_window)) for parts in windows]
    )
    total = run.call(
        total_reductions,
        workspace,
        night.as_of,
        keys_once_committed(run, "dr", night, predicted),
        plan.failures,
    )
    commit(run, "dr", night, [*windows, *predicted, total])
    return demand_response_log(run)
