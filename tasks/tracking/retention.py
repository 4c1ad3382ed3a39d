"""Keeps MLflow's artifacts from filling the disk."""

from typing import TYPE_CHECKING

from tasks.internals import delete_artifacts

if TYPE_CHECKING:
    from mlflow import MlflowClient

_PRUNED = ("tables", "charts", "report")


def prune_artifacts(client: "MlflowClient", experiment_id: str, keep_runs: int) -> None:
    """Takes tables, charts and reports out of all but the latest runs. Metrics and models stay."""
    unpruned = client.search_runs(
        [experiment_id],
        "tags.`nightwatt.artifacts` = 'kept'",
        order_by=["start_time DESC"],
        max_results=keep_runs + 50,
    )
    for parent in unpruned[keep_runs:]:
        for run in client.search_runs([experiment_id], f"tags.`mlflow.parentRunId` = '{parent.info.run_id}'"):
            if not delete_artifacts(client, run.info.artifact_uri, _PRUNED):
                return
        client.set_tag(parent.info.run_id, "nightwatt.artifacts", "pruned")
