"""Which deployments and runs on a Prefect server are this workspace's.

Deployments without a workspace's tag are its own if it has served some before, no other runner serves these,
and their path is no other workspace's. On a work pool the path decides.
"""

import os
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowFilterName
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.schedules import CronSchedule

from schemas.settings import SETTINGS_FILE
from tasks import PRIVATE_SERVER
from tasks.run.schedule import Schedule
from tasks.store.identity import Identity
from tasks.store.workspace import STATE_FOLDER, Workspace

FLOWS = ("nightly", "backfill", "compare", "demand-response", "review")
OUR_FLOWS = FlowFilter(name=FlowFilterName(any_=list(FLOWS)))
POLL_S = 3
"""How often a runner asks the server for work."""
_MARK = "nightwatt:"


def mark(workspace_id: str) -> str:
    """The tag of a workspace's deployments and runs."""
    return f"{_MARK}{workspace_id}"


def marked_ids(tags: Iterable[str]) -> set[str]:
    return {tag.removeprefix(_MARK) for tag in tags if tag.startswith(_MARK)}


def mark_run(flow_run_id: UUID, identity: Identity) -> None:
    """A run inherits its deployment's mark, though its form may have named another workspace."""
    with get_client(sync_client=True) as client:
        others = [tag for tag in client.read_flow_run(flow_run_id).tags if not tag.startswith(_MARK)]
        client.update_flow_run(flow_run_id, tags=[*others, mark(identity.id)])


def on_own_server(root: Path) -> bool:
    """Whether Prefect's database is the one in the workspace."""
    return os.environ.get("PREFECT_HOME") == str(root / STATE_FOLDER / "prefect")


def is_another_workspace(path: str, root: Path) -> bool:
    return os.path.isfile(Path(path, SETTINGS_FILE)) and not root.samefile(path)


@dataclass(frozen=True)
class Survey:
    """What stands in the way of a workspace's deployments."""

    taken: list[DeploymentResponse]
    """Another workspace's, under the names that this one uses."""
    outdated: list[DeploymentResponse]
    """Its own, under names that it no longer uses."""

    def clash(self) -> list[str]:
        if not self.taken:
            return []
        names = ", ".join(sorted(deployment.name for deployment in self.taken))
        return [
            f"NAME CLASH: the Prefect deployments {names} belong to another workspace, at "
            f"{self.taken[0].parameters['workspace']}. Whichever workspace is served or deployed last "
            "replaces them, and THE OTHER'S NIGHTS STOP. Give each a name of its own: put "
            'name = "..." at the top of nightwatt.toml, then restart or deploy both again.'
        ]


def survey(workspace: Workspace, identity: Identity) -> Survey:
    wanted = {workspace.settings.named(flow) for flow in FLOWS}
    with get_client(sync_client=True) as client:
        deployments = _nightwatt_deployments(client)
        ours = {d.id for d in deployments if _is_ours(d, workspace.root, identity)}
        likely = [d for d in deployments if d.id not in ours and _may_be_ours(d, workspace.root, identity)]
        # Deleting what no runner serves harms nobody, since a runner makes its deployments as it starts.
        of_runners = [d for d in likely if not d.work_pool_name]
        ours |= {d.id for d in of_runners} - _being_served(client, of_runners)
    no_clash = ours | {d.id for d in likely if d.work_pool_name}
    return Survey(
        taken=[d for d in deployments if d.name in wanted and d.id not in no_clash],
        outdated=[d for d in deployments if d.name not in wanted and d.id in ours],
    )


def make_way(workspace: Workspace, identity: Identity) -> list[str]:
    """Before a workspace is served or deployed, deletes its outdated deployments. Returns what to tell."""
    found = survey(workspace, identity)
    with get_client(sync_client=True) as client:
        for deployment in found.outdated:
            client.delete_deployment(deployment.id)
    names = ", ".join(sorted(deployment.name for deployment in found.outdated))
    deleted = [f"Deleted the deployments of this workspace's earlier name: {names}."] if names else []
    return found.clash() + deleted


def deployment_warnings(workspace: Workspace, identity: Identity) -> list[str]:
    """For a run, which deletes none: an outdated deployment may be the only one that starts the nights."""
    if os.environ.get(PRIVATE_SERVER):
        return []
    found = survey(workspace, identity)
    outdated = (
        "This workspace's deployments still carry its earlier name. Restart `nightwatt up` or the runner, "
        "or deploy prefect.yaml again, which replaces them."
    )
    return found.clash() + ([outdated] if found.outdated else [])


def _nightwatt_deployments(client: SyncPrefectClient) -> list[DeploymentResponse]:
    """Those that ``up`` or prefect.yaml made. One that a person added under another name is left alone."""
    deployments: list[DeploymentResponse] = []
    while page := client.read_deployments(flow_filter=OUR_FLOWS, offset=len(deployments)):
        deployments += page
    return [d for d in deployments if d.parameters.get("workspace") and (d.name in FLOWS or _is_named(d))]


def _is_named(deployment: DeploymentResponse) -> bool:
    """Whether it is marked, and named for its flow."""
    return bool(marked_ids(deployment.tags)) and deployment.name.startswith(FLOWS)


def _is_ours(deployment: DeploymentResponse, root: Path, identity: Identity) -> bool:
    if ids := marked_ids(deployment.tags):
        return not ids.isdisjoint(identity.ids + (identity.copied_from if on_own_server(root) else ()))
    is_our_path = os.path.realpath(deployment.parameters["workspace"]) in identity.paths
    return bool(deployment.work_pool_name) and is_our_path


def _may_be_ours(deployment: DeploymentResponse, root: Path, identity: Identity) -> bool:
    """Whether this workspace can have made it, before it had its id or before it moved."""
    ids = marked_ids(deployment.tags)
    if not ids and on_own_server(root):
        return True
    if is_another_workspace(deployment.parameters["workspace"], root):
        return False
    if ids:
        return not ids.isdisjoint(identity.copied_from)
    return bool(identity.unmarked_data) if deployment.work_pool_name else identity.served_unmarked


def _being_served(client: SyncPrefectClient, deployments: list[DeploymentResponse]) -> set[UUID]:
    """Those that a runner is asking for. Ours marks what it serves, so that runner is another workspace's."""
    polled = [deployment for deployment in deployments if deployment.status == "READY"]
    if polled:
        time.sleep(3 * POLL_S)
    return {d.id for d in polled if client.read_deployment(d.id).last_polled != d.last_polled}


def schedule_warnings(workspace: Workspace, deployment_id: str) -> list[str]:
    """For a night that Prefect started. From now on, ``status`` goes by that deployment's cron."""
    with get_client(sync_client=True) as client:
        served = [
            each.schedule for each in client.read_deployment_schedules(UUID(deployment_id)) if each.active
        ]
    if len(served) != 1 or not isinstance(cron := served[0], CronSchedule):
        return []
    return schedule_of(workspace).note_served(workspace.root, Schedule(cron.cron, cron.timezone or "UTC"))


def schedule_of(workspace: Workspace) -> Schedule:
    settings = workspace.settings
    return Schedule(settings.schedule.cron, settings.schedule.timezone or settings.timezone)
