"""Deleting the workspace's old Prefect runs and log files, if ``prefect.keep_days`` asks for it."""

import os
import shutil
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort

from tasks.run.ownership import OUR_FLOWS, is_another_workspace, mark, marked_ids, on_own_server
from tasks.store.identity import Identity
from tasks.store.workspace import STATE_FOLDER, Workspace

_MOST_RUNS, _MOST_S = 50, 60
"""A night stops pruning at this many runs, not counting their subflows, or after this many seconds."""
_FINISHED = ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]
_SERVER_LOGS = ("prefect", "mlflow", "runner")


def prune(workspace: Workspace, identity: Identity) -> list[str]:
    """Returns warnings, and raises nothing."""
    if (days := workspace.settings.prefect.keep_days) is None:
        return []
    before, warnings = datetime.now(UTC) - timedelta(days), []
    try:
        prune_logs(workspace.root / STATE_FOLDER / "logs", before)
    except OSError as error:
        warnings.append(f"Old log files were not pruned: {error}. The next night tries again.")
    try:
        prune_runs(workspace.root, identity, before)
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"
        warnings.append(f"Old Prefect runs were not pruned ({cause}). The next night tries again.")
    return warnings


def prune_logs(folder: Path, before: datetime) -> None:
    """Moves what the servers have logged into dated files, and deletes those from before that time."""
    for name in _SERVER_LOGS:
        log = folder / f"{name}.log"
        if log.is_file() and log.stat().st_size:
            # A running server holds the file open, so it is emptied and not renamed.
            written = datetime.fromtimestamp(log.stat().st_mtime, UTC)
            shutil.copy2(log, folder / f"{name}.{written:%Y-%m-%dT%H%M%S}.log")
            os.truncate(log, 0)
        for dated in folder.glob(f"{name}.????-??-??T??????.log"):
            if dated.stat().st_mtime < before.timestamp():
                dated.unlink()


def prune_runs(root: Path, identity: Identity, before: datetime) -> None:
    """Deletes the workspace's runs that finished before that time, oldest first."""
    deadline = time.monotonic() + _MOST_S
    with get_client(sync_client=True) as client:
        for run in list(islice(_old_runs(client, root, identity, before, deadline), _MOST_RUNS)):
            if time.monotonic() > deadline:
                return
            _delete(client, run.id)


def _old_runs(
    client: SyncPrefectClient, root: Path, identity: Identity, before: datetime, deadline: float
) -> Iterator[FlowRun]:
    """A run without a mark is taken for ours only in the workspace's own database: paths prove nothing."""
    wanted: dict[str, object] = {"state": {"type": {"any_": _FINISHED}}, "end_time": {"before_": before}}
    if not on_own_server(root):
        wanted["tags"] = {"any_": [mark(workspace_id) for workspace_id in identity.ids]}
    offset = 0
    while time.monotonic() < deadline and (
        page := client.read_flow_runs(
            flow_filter=OUR_FLOWS,
            flow_run_filter=FlowRunFilter.model_validate(wanted),
            sort=FlowRunSort.START_TIME_ASC,
            offset=offset,
        )
    ):
        yield from (run for run in page if _is_ours(run, root, identity))
        offset += len(page)


def _is_ours(run: FlowRun, root: Path, identity: Identity) -> bool:
    path = str(run.parameters.get("workspace", ""))
    if ids := marked_ids(run.tags):
        return not ids.isdisjoint(identity.ids)
    return bool(path) and not is_another_workspace(path, root)


def _delete(client: SyncPrefectClient, run_id: UUID) -> None:
    """The server deletes a run's task runs and logs with it, but not its subflows and artifacts.

    Those go first, since only the run leads to them.
    """
    subflows = FlowRunFilter.model_validate({"parent_flow_run_id": {"any_": [run_id]}})
    for subflow in client.read_flow_runs(flow_run_filter=subflows):
        _delete(client, subflow.id)
    artifacts = ArtifactFilter.model_validate({"flow_run_id": {"any_": [run_id]}})
    for artifact in client.read_artifacts(artifact_filter=artifacts):
        client.delete_artifact(artifact.id)
    client.delete_flow_run(run_id)
