"""The runner: ``python -m deployments.serve WORKSPACE`` serves the deployments on ``PREFECT_API_URL``."""

import asyncio
import sys
from typing import Any

from prefect import Flow
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.backfill import backfill
from flows.compare import compare
from flows.demand_response import demand_response
from flows.nightly import nightly
from flows.review import review
from tasks.run.console import say
from tasks.run.ownership import POLL_S, make_way, mark, schedule_of
from tasks.store.atomic import write_text
from tasks.store.identity import RUNNER_READY, identify
from tasks.store.workspace import Workspace


async def prepared_runner(workspace: Workspace) -> Runner:
    """A runner whose deployments are on the server."""
    settings, identity = workspace.settings, identify(workspace)
    messages = make_way(workspace, identity)
    for message in messages:
        say(message)
    # The schedule stays on across restarts, and the next run makes up the nights that were missed.
    runner = Runner("nightwatt", query_seconds=POLL_S, pause_on_shutdown=False, limit=4)
    flows: list[Flow[..., Any]] = [nightly, backfill, compare, demand_response, review]
    schedule = schedule_of(workspace)
    schedule.note_served(workspace.root, schedule)
    for flow in flows:
        cron = Cron(schedule.cron, timezone=schedule.timezone)
        await runner.aadd_flow(
            flow,
            name=settings.named(flow.name),
            tags=[mark(identity.id)],
            schedule=cron if flow is nightly else None,
            parameters={"workspace": str(workspace.root)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
    # `up` shows these, since what the runner says goes to its log.
    write_text(workspace.root / RUNNER_READY, "\n".join(messages))
    return runner


async def _serve(workspace: Workspace) -> None:
    runner = await prepared_runner(workspace)
    await runner.start()


if __name__ == "__main__":
    asyncio.run(_serve(Workspace(sys.argv[1])))
