"""The step of ``prefect.yaml`` that fits the deployments to their workspace."""

import os
from dataclasses import asdict
from pathlib import Path

from schemas.settings import SETTINGS_FILE
from schemas.workspace import DEFAULT_CRON
from tasks.run.console import say
from tasks.run.ownership import make_way, mark, schedule_of
from tasks.store.identity import identify
from tasks.store.workspace import Workspace


def prepare(workspace: str) -> dict[str, str]:
    """Clears the way for the deployments. Returns their names' ``suffix``, their ``tag`` and schedule."""
    if not Path(workspace, SETTINGS_FILE).is_file():
        say(
            f"WARNING: {workspace} cannot be read from here, so the deployments carry no name, and may "
            "replace another workspace's. On a shared server, deploy from a machine that has the workspace."
        )
        zone = os.environ.get("NIGHTWATT_TIMEZONE", "UTC")
        return {"suffix": "", "tag": "nightwatt", "cron": DEFAULT_CRON, "timezone": zone}
    opened = Workspace(workspace)
    identity = identify(opened)
    for message in make_way(opened, identity):
        say(message)
    return {"suffix": opened.settings.named(""), "tag": mark(identity.id), **asdict(schedule_of(opened))}
