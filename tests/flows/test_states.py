"""How a run that went wrong ends: in Prefect, in MLflow, for its caller and for ``nightwatt status``."""

import asyncio
import shutil
from datetime import UTC, date, datetime

import pytest
from prefect import flow, get_client
from prefect.runner import Runner
from prefect.types.entrypoint import EntrypointType

from deployments.commands._status import workspace_status
from flows.backfill import backfill
from flows.nightly import nightly
from tasks.run.night_records import read_nights
from tasks.tracking.tracker import connect
from tests.portfolio import drop
from tests.stuck_files import stuck

BROKEN_PROJECTS = "nothing,useful\n1,2\n"
STUCK_PAGES = ["meters/gone.html", "meters.html", "opportunities.html", "assets/charts.js"]


def state_of(api, flow_run_id):
    return api.get(f"/flow_runs/{flow_run_id}").json()["state"]


@pytest.fixture(scope="module")
def bad_night(small_done, server, tmp_path_factory):
    """A failed stage, and pages that cannot be replaced, in a night that a user's own flow calls."""
    root = shutil.copytree(small_done, tmp_path_factory.mktemp("bad") / "copy")
    (root / "projects.csv").write_text(BROKEN_PROJECTS)
    reports = root / "reports"
    pages = [min(reports.glob("meters/*.html")), *reports.glob("sites/*.html")]
    pages += [reports / name for name in STUCK_PAGES]
    for page in pages:
        page.write_text("old")

    @flow
    def own_flow():
        return nightly.with_options(description="Mine")(str(root))

    with stuck(*pages):
        state = own_flow(return_state=True)
    return root, state, pages


def test_a_failed_stage_fails_the_run_and_holds_up_no_other(bad_night, api):
    root, callers_state, _ = bad_night
    assert callers_state.name == "Completed"
    summary = callers_state.result()
    (failure,) = summary.stage_failures
    assert failure.endswith("The savings tables are as the last run left them.") and summary.report
    state = state_of(api, summary.flow_run_id)
    assert (state["type"], state["name"]) == ("FAILED", "Failed") and state["message"].startswith(failure)
    stages = [state_of(api, run_id)["type"] for run_id in summary.stage_run_ids]
    assert stages == ["COMPLETED"] * 4 + ["FAILED"] + ["COMPLETED"] * 4
    assert connect(root).get_run(summary.mlflow_run_id).info.status == "FAILED"
    status = workspace_status(root, datetime.now(UTC))
    assert status.exit_status == 1 and "as of 2024-03-20" in status.lines[0] and "savings" in status.lines[1]


def test_pages_that_cannot_be_replaced_are_named_and_the_rest_is_written(bad_night):
    root, state, pages = bad_night
    names = sorted(page.relative_to(root).as_posix() for page in pages)
    assert sorted(failure.split()[0] for failure in state.result().failures[1:]) == names
    assert "reports/meters.html could not be written" in (root / "reports/index.html").read_text()
    assert not list(root.glob("reports/**/*.tmp"))


def test_the_next_night_replaces_the_pages_and_makes_up_for_the_failed_one(bad_night, api, tmp_path):
    root = shutil.copytree(bad_night[0], tmp_path / "copy")
    (root / "projects.csv").unlink()
    drop(root, "meters/empty.csv", "")
    before = read_nights(root)

    state = nightly(str(root), stages=["ingest"], return_state=True)
    assert state.is_completed() and state.name == "Partial" and "empty.csv" in state.message
    assert connect(root).get_run(state.result().mlflow_run_id).info.status == "FINISHED"
    assert read_nights(root) == before

    (root / "inbox/meters/empty.csv").unlink()
    summary = nightly(str(root), as_of=date(2024, 3, 20))
    assert state_of(api, summary.flow_run_id)["name"] == "Completed"
    assert [night.state for night in read_nights(root)] == ["completed"]
    assert not (root / "reports/meters/gone.html").exists()
    assert all(path.read_bytes() != b"old" for path in root.glob("reports/**/*.*"))


def test_a_failed_stage_fails_a_run_that_the_runner_starts(small, server, api, monkeypatch, request):
    for name, value in (server | {"PYTHONPATH": str(request.config.rootpath)}).items():
        monkeypatch.setenv(name, value)
    (small / "projects.csv").write_text(BROKEN_PROJECTS)
    parameters = {"workspace": str(small), "start": "2024-03-20", "end": "2024-03-20", "stages": ["savings"]}
    before = read_nights(small)

    async def start():
        runner = Runner("states")
        deployment = await runner.aadd_flow(backfill, "states", entrypoint_type=EntrypointType.MODULE_PATH)
        async with get_client() as client:
            flow_run = await client.create_flow_run_from_deployment(deployment, parameters=parameters)
            await runner.start(run_once=True)
            await client.delete_deployment(deployment)
        return flow_run.id

    state = state_of(api, asyncio.run(start()))
    monkeypatch.undo()
    assert state["type"] == "FAILED" and "The savings tables are as the last run left" in state["message"]
    assert read_nights(small) == before
