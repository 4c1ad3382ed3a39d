"""Several workspaces on one Prefect server and one MLflow server."""

import asyncio
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import copy_context
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings

from deployments.cli import main
from deployments.serve import prepared_runner
from deployments.services import embedded
from deployments.services.child import child
from deployments.services.embedded import LOOPBACK, free_port
from schemas.settings import parse_settings
from tasks.internals import server_command
from tasks.run import ownership, pruning
from tasks.run.links import review_form
from tasks.run.ownership import FLOWS, deployment_warnings, make_way
from tasks.store.identity import RUNNER_READY, identify
from tasks.store.workspace import Workspace
from tasks.tracking.ownership import OWNER
from tasks.tracking.tracker import Tracker, connect, own_tracking_uri
from tests.ingesting import ingest
from tests.portfolio import rename, small_portfolio, workspace
from tests.prefect_api import exists, prefect_api
from tests.servers import own_environment, using
from tests.sharing import running_server, with_mlflow_database, with_prefect_database
from tests.waiting import eventually


@pytest.fixture(scope="module")
def mlflow_server(tmp_path_factory):
    folder, port = with_mlflow_database(tmp_path_factory.mktemp("mlflow")), free_port()
    arguments = ["mlflow", "server", "--host", LOOPBACK, "--port", str(port), "--workers", "1"]
    arguments += ["--backend-store-uri", own_tracking_uri(folder)]
    variables = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with child("MLflow server", arguments, folder / "mlflow.log", variables) as running:
        running.wait_for(f"http://{LOOPBACK}:{port}/health")
        yield f"http://{LOOPBACK}:{port}"


@pytest.fixture
def mlflow(mlflow_server, tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", mlflow_server)
        yield connect(tmp_path)


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    """Runs on the session's server would take these tests' deployments for a clash of names.

    It is Prefect's own application, as a shared server is, and so does not wait for a busy database.
    """
    root, plain = with_prefect_database(tmp_path_factory.mktemp("prefect")), server_command(brief=False)[0]
    with ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(embedded, "server_command", lambda brief: (plain, server_command(brief=brief)[1]))
            environment = stack.enter_context(running_server(root))
        yield environment


@pytest.fixture
def api(server, own_server):
    """It asks for the session's server so that this one, which is entered later, takes its place."""
    with using(own_server), prefect_api(own_server["PREFECT_API_URL"]) as client:
        yield client
        delete_deployments(client)


@contextmanager
def busy_for_a_second(server):
    database = Path(server["PREFECT_HOME"], "prefect.db")
    with closing(sqlite3.connect(database, timeout=60, check_same_thread=False)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        (release := threading.Timer(1, writer.rollback)).start()
        yield
        release.join()


def delete_deployments(api):
    for deployment in deployments(api).values():
        api.delete(f"/deployments/{deployment['id']}")
    assert deployments(api) == {}


def deployments(api):
    return {deployment["name"]: deployment for deployment in api.post("/deployments/filter").json()}


def opened(root):
    return Workspace(root), identify(Workspace(root))


def serve(root):
    """What the runner says as it makes its deployments. A thread keeps its event loop from the tests'."""
    with ThreadPoolExecutor(1) as thread:
        thread.submit(copy_context().run, asyncio.run, prepared_runner(Workspace(root))).result()
    return (root / RUNNER_READY).read_text()


def unmarked_deployment(api, path, **more):
    flow_id = api.post("/flows/", json={"name": "nightly"}).json()["id"]
    body = {"name": "nightly", "flow_id": flow_id, "parameters": {"workspace": str(path)}, **more}
    return api.post("/deployments/", json=body).json()["id"]


def served_without_a_mark(root):
    (root / RUNNER_READY).parent.mkdir()
    (root / RUNNER_READY).touch()
    return root


def start_tracking(root):
    """The warnings."""
    tracker = Tracker(root, "night", {"nightwatt.flow": "nightly"}, Workspace(root).settings)
    warnings = tracker.start(identify(Workspace(root)))
    assert tracker.error == ""
    return " ".join(warnings)


def test_init_takes_a_name_and_an_experiment_still_wins(tmp_path, capsys):
    assert main(["init", str(tmp_path / "a"), "--timezone", "UTC", "--name", "North Campus"]) == 0
    settings = Workspace(tmp_path / "a").settings
    assert settings.experiment == "nightwatt-North Campus"
    assert settings.artifact_key("nightly") == "nightwatt-nightly-north-campus"
    explicit = {"timezone": "UTC", "name": "north", "mlflow": {"experiment": "nightwatt"}}
    assert parse_settings(explicit).experiment == "nightwatt"
    assert main(["init", str(tmp_path / "b"), "--timezone", "UTC", "--name", "a/b"]) == 2
    assert "'a/b' cannot name a deployment" in capsys.readouterr().err and not (tmp_path / "b").exists()


def test_two_workspaces_run_their_nights_and_each_prunes_its_own(api, mlflow, run, tmp_path, monkeypatch):
    kwh, temp_c = small_portfolio()
    first = workspace(tmp_path / "first", kwh, temp_c)
    south = workspace(tmp_path / "south", kwh * 2, temp_c)
    rename(south, "south")
    assert serve(first) == serve(south) == ""
    nights = {root: run(root, stages=["forecast"]) for root in (first, south)}

    served = deployments(api)
    assert set(served) == {*FLOWS, *(f"{flow}-south" for flow in FLOWS)}
    for root, suffix in ((first, ""), (south, "-south")):
        night = nights[root]
        assert night.failures == [] and "CLASH" not in night.text()
        assert served[f"nightly{suffix}"]["parameters"] == {"workspace": str(root)}
        assert len(served[f"nightly{suffix}"]["schedules"]) == 1
        assert served[f"review{suffix}"]["id"] in night.review_form
        assert (
            api.get(f"/artifacts/nightwatt-nightly{suffix}/latest").json()["flow_run_id"] == night.flow_run_id
        )
        champion = mlflow.get_model_version_by_alias(f"nightwatt{suffix}-forecast", "champion")
        trained_in = mlflow.get_run(champion.run_id)
        assert trained_in.data.tags["mlflow.parentRunId"] == night.mlflow_run_id
        assert mlflow.get_experiment(trained_in.info.experiment_id).name == f"nightwatt{suffix}"

    # A third, without a name, runs to the end, but is warned and leaves the champion alone.
    third = run(workspace(tmp_path / "third", kwh * 3, temp_c), stages=["forecast"])
    clashes = [note for note in third.notes if note.startswith("NAME CLASH")]
    assert len(clashes) == 2 and all(str(first) in note and 'name = "' in note for note in clashes)
    assert third.failures == [] and third.review_form == ""
    assert len(mlflow.search_model_versions("name = 'nightwatt-forecast'")) == 2
    assert mlflow.get_model_version_by_alias("nightwatt-forecast", "champion").version == "1"

    def records(night):
        ids = {"any_": [night.flow_run_id, *night.stage_run_ids]}
        counts = [api.post("/flow_runs/count", json={"flow_runs": {"id": ids}}).json()]
        for kind in ("task_runs", "logs", "artifacts"):
            counts.append(len(api.post(f"/{kind}/filter", json={kind: {"flow_run_id": ids}}).json()))
        return counts

    eventually(lambda: all(all(records(night)) for night in nights.values()), 30)
    settings = south / "nightwatt.toml"
    settings.write_text(settings.read_text().replace("keep_days = 90", "keep_days = 1"))
    assert pruning.prune(*opened(south)) == [] and all(records(nights[south]))

    class TwoDaysOn(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + timedelta(days=2)

    monkeypatch.setattr(pruning, "datetime", TwoDaysOn)
    assert pruning.prune(*opened(first)) == []
    later = run(south, stages=["ingest"])
    eventually(lambda: not any(records(nights[south])), 30)
    assert all(records(nights[first])) and all(records(third)) and records(later)[0] == 2


def test_a_move_is_no_clash_but_a_copy_is(api, mlflow, tmp_path):
    root = workspace(tmp_path / "here", settings='[mlflow]\nexperiment = "moves"')
    assert serve(root) == start_tracking(root) == ""
    moved = root.rename(tmp_path / "there")
    assert serve(moved) == start_tracking(moved) == ""
    copy = shutil.copytree(moved, tmp_path / "copy")
    assert f"another workspace, at {moved}" in start_tracking(copy)
    assert f"another workspace, at {moved}" in serve(copy)
    assert f"another workspace, at {copy}" in deployment_warnings(*opened(moved))[0]

    # Once the owner has left the experiment, the other may have it.
    settings = moved / "nightwatt.toml"
    settings.write_text(settings.read_text().replace('"moves"', '"moved"'))
    assert start_tracking(moved) == start_tracking(copy) == ""


def test_two_containers_with_one_path_are_two_workspaces(api, tmp_path):
    root = workspace(tmp_path / "workspace")
    serve(root)
    root.rename(tmp_path / "out of sight")
    workspace(root)
    assert "NAME CLASH" in deployment_warnings(*opened(root))[0] and review_form(*opened(root)) == ""
    rename(root, "second")
    assert serve(root) == "" and len(deployments(api)) == 2 * len(FLOWS)


def test_a_new_name_ends_the_old_deployments(api, tmp_path):
    root = served_without_a_mark(workspace(tmp_path))
    unmarked_deployment(api, tmp_path / "where it was")
    assert deployment_warnings(*opened(root)) == []
    for name in ("north", "east"):
        rename(root, name)
        assert "still carry its earlier name" in deployment_warnings(*opened(root))[0]
        assert serve(root).startswith("Deleted the deployments")
        assert set(deployments(api)) == {f"{flow}-{name}" for flow in FLOWS}


@pytest.mark.parametrize("deleter", ["a new name", "the tests"])
def test_deployments_are_deleted_though_the_database_is_busy(api, own_server, tmp_path, deleter):
    root = workspace(tmp_path)
    unmarked_deployment(api, root, tags=[ownership.mark(opened(root)[1].id)])
    rename(root, "north")
    with busy_for_a_second(own_server):
        if deleter == "a new name":
            make_way(*opened(root))
        else:
            delete_deployments(api)
    assert deployments(api) == {}


def test_only_a_commands_own_server_waits_for_a_busy_database(api, server, own_server):
    def status_of_a_deletion(environment):
        with prefect_api(url := environment["PREFECT_API_URL"]) as client:
            flow_id = client.post("/flows/", json={"name": "passing"}).json()["id"]
            run_id = client.post("/flow_runs/", json={"flow_id": flow_id}).json()["id"]
        with busy_for_a_second(environment):
            return httpx.delete(f"{url}/flow_runs/{run_id}", timeout=60).status_code

    assert list(map(status_of_a_deletion, (server, own_server))) == [204, 503]


def test_an_unmarked_deployment_that_another_runner_serves_is_not_ours(api, tmp_path, monkeypatch):
    monkeypatch.setattr(ownership, "POLL_S", 1)
    root, done = served_without_a_mark(workspace(tmp_path)), threading.Event()
    theirs = unmarked_deployment(api, root)

    def poll():
        while not done.wait(0.2):
            api.post("/deployments/get_scheduled_flow_runs", json={"deployment_ids": [theirs]})

    with ThreadPoolExecutor(1) as thread:
        thread.submit(poll)
        try:
            eventually(lambda: deployments(api)["nightly"]["status"] == "READY", 30)
            assert "NAME CLASH" in make_way(*opened(root))[0]
            rename(root, "north")
            assert make_way(*opened(root)) == [] and "nightly" in deployments(api)
        finally:
            done.set()


def test_an_unmarked_experiment_goes_to_the_workspace_whose_data_it_saw(mlflow, tmp_path):
    kwh, temp_c = small_portfolio()
    owner, other = (
        workspace(tmp_path / name, kwh[[name]], temp_c, '[mlflow]\nexperiment = "old"') for name in "ab"
    )
    ingest(owner), ingest(other)
    old_run = mlflow.create_run(mlflow.create_experiment("old"), tags={"nightwatt.flow": "nightly"})
    mlflow.log_param(old_run.info.run_id, "data_fingerprint", opened(owner)[1].unmarked_data)
    assert "NAME CLASH" in start_tracking(other)
    assert start_tracking(owner) == ""
    assert mlflow.get_experiment_by_name("old").tags[OWNER] == opened(owner)[1].id


def test_prefect_yaml_carries_the_name_and_ends_the_old_deployments(api, own_server, tmp_path):
    rename(root := workspace(tmp_path / "workspace", settings='[schedule]\ncron = "@daily"'), "north")
    api.post("/work_pools/", json={"name": "shared", "type": "process"})
    unmarked_deployment(api, root, work_pool_name="shared")
    variables = {
        "NIGHTWATT_WORKSPACE": str(root),
        "NIGHTWATT_WORK_POOL": "shared",
        "NIGHTWATT_TIMEZONE": "UTC",
    }
    file = Path(__file__).parents[2] / "deployments" / "prefect.yaml"
    deploy = [sys.executable, "-m", "prefect", "--no-prompt", "deploy", "--all", "--prefect-file", file]
    subprocess.run(deploy, env=own_environment(own_server | variables), cwd=tmp_path, check=True)
    assert set(deployments(api)) == {f"{flow}-north" for flow in FLOWS}
    assert deployments(api)["nightly-north"]["tags"] == [ownership.mark(opened(root)[1].id)]
    (served,) = deployments(api)["nightly-north"]["schedules"]
    assert (served["schedule"]["cron"], served["schedule"]["timezone"]) == ("@daily", "Europe/London")


def test_pruning_is_bounded_and_spares_unfinished_and_unmarked_runs(api, tmp_path, monkeypatch):
    root = workspace(tmp_path)
    identity, flow_id = opened(root)[1], api.post("/flows/", json={"name": "compare"}).json()["id"]

    def add_run(tags, *states):
        body = {"flow_id": flow_id, "tags": tags, "parameters": {"workspace": str(root)}}
        run_id = api.post("/flow_runs/", json=body).json()["id"]
        for state in states:
            api.post(f"/flow_runs/{run_id}/set_state", json={"state": {"type": state}, "force": True})
        return run_id

    def left_after_pruning():
        pruning.prune_runs(root, identity, datetime.now(UTC) + timedelta(days=1))
        return [exists(api, f"/flow_runs/{run_id}") for run_id in runs]

    ours = [ownership.mark(identity.id)]
    runs = [add_run(ours, "RUNNING", "FAILED"), add_run(ours, "RUNNING", "COMPLETED")]
    runs += [add_run(ours, "RUNNING"), add_run([], "RUNNING", "COMPLETED")]
    monkeypatch.setattr(pruning, "_MOST_RUNS", 1)
    assert left_after_pruning() == [False, True, True, True]
    assert left_after_pruning() == left_after_pruning() == [False, False, True, True]


def test_log_files_are_pruned_and_a_failure_is_a_warning(server, tmp_path):
    root = workspace(tmp_path)
    (logs := root / ".nightwatt" / "logs").mkdir(parents=True)
    for name, age_days in (("prefect.log", 1), ("mlflow.log", 91), ("mine.log", 91)):
        (logs / name).write_text(name)
        os.utime(logs / name, (time.time() - age_days * 86_400,) * 2)
    with temporary_settings({PREFECT_API_URL: f"{server['PREFECT_API_URL']}/nowhere"}):
        (warning,) = pruning.prune(*opened(root))
    assert warning.startswith("Old Prefect runs were not pruned")
    assert sorted(path.read_text() for path in logs.iterdir()) == ["", "", "mine.log", "prefect.log"]
    assert (logs / "prefect.log").read_text() == ""
