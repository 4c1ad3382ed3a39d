"""One real Prefect server for the whole session, and two workspaces that have been run once.

Run a flow with `run`. Start from a finished workspace with `small` or `large`, or only read `small_done` or
`large_done`. Ask Prefect with `api`, and kill the processes of `forks`. `pytest -n0 PATH` runs a file without
workers.
"""

import multiprocessing
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from datetime import date

import pytest

from tests import portfolio
from tests.sharing import once, shared_server, with_mlflow_database

OWN_VARIABLES = ("PREFECT_API_URL", "PREFECT_HOME", "MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI")
ODD_IDS = ["<script>alert(1)</script>", "../a/b", "=1+1"]


@contextmanager
def using(server):
    """Points this process's flows and Prefect clients at a server."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from tasks.internals import send_queued_records

    with temporary_settings({PREFECT_API_URL: server["PREFECT_API_URL"]}):
        try:
            yield server
        finally:
            send_queued_records(30)


@pytest.fixture(scope="session")
def server():
    """Other workers use it meanwhile, so a test that leaves Nightwatt's deployments on it needs another."""
    with using(shared_server()) as environment:
        yield environment


@pytest.fixture
def api(server):
    from tests.prefect_api import prefect_api

    with prefect_api(server["PREFECT_API_URL"]) as client:
        yield client


@pytest.fixture(scope="session")
def run(server):
    from flows.nightly import nightly

    return lambda root, **parameters: nightly(str(with_mlflow_database(root)), **parameters)


@pytest.fixture(scope="session")
def forks(server, pytestconfig):
    """Makes processes that start with the libraries loaded, and with the session's server at hand."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        pytest.skip("it needs fork")
    from multiprocessing import forkserver

    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.preloaded"])
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (server | {"PYTHONPATH": str(pytestconfig.rootpath)}).items():
            patch.setenv(name, value)
        forkserver.ensure_running()
    return context


def started(forks, function, *arguments):
    process = forks.Process(target=function, args=arguments)
    process.start()
    return process


def exit_status(process):
    process.join(600)
    if process.is_alive():
        process.kill()
        pytest.fail("the process did not end in time")
    return process.exitcode


def own_environment(extra=None):
    return {name: value for name, value in os.environ.items() if name not in OWN_VARIABLES} | (extra or {})


def command(*arguments):
    return [sys.executable, "-m", "deployments", *map(str, arguments)]


def cli(*arguments, env=None, cwd=None):
    return subprocess.run(
        command(*arguments), capture_output=True, text=True, env=own_environment(env), cwd=cwd, check=False
    )


def _write_small_inputs(root):
    portfolio.workspace(root, *portfolio.small_portfolio())
    (root / "dr_events.csv").write_text(
        "meter_id,start,end\na,2024-03-05 14:00,2024-03-05 16:00\na,2024-03-12 14:00,2024-03-12 16:00\n"
    )


def small_inputs(root):
    """The inputs of ``small_done``, down to the files' times, which the ``files`` table holds."""
    return shutil.copytree(once("small inputs", _write_small_inputs)[0], root, dirs_exist_ok=True)


@pytest.fixture(scope="session")
def small_done(run, tmp_path_factory):
    """Each worker has a copy, since even a command that changes nothing may take a lock in it."""
    root, failures = once("small", lambda folder: run(small_inputs(folder)).failures)
    assert failures == []
    return shutil.copytree(root, tmp_path_factory.mktemp("small"), dirs_exist_ok=True)


@pytest.fixture
def small(small_done, tmp_path):
    return shutil.copytree(small_done, tmp_path / "copy")


def inputs_of(source, target):
    """A workspace with the same inputs that has never been run."""
    shutil.copytree(source, target, ignore=shutil.ignore_patterns("store", "reports", ".nightwatt"))
    return with_mlflow_database(target)


def _large_inputs(root):
    """Twelve meters, among them a project with an event, a stuck meter, a silent one and some odd ids."""
    names = ["works", "stuck", "silent", *ODD_IDS, *"abcdef"]
    kwh, temp_c = portfolio.buildings(date(2023, 1, 1), date(2024, 4, 17), names)
    kwh.loc["2024-01-06":, "works"] *= 0.8
    kwh.loc["2024-03-04":"2024-03-17", "works"] *= 1.3
    kwh.loc["2024-04-17", "stuck"] = 41
    kwh.loc["2024-04-14":, "silent"] = None
    kwh.loc["2024-04-17", ODD_IDS[0]] *= 2
    portfolio.workspace(root, kwh, temp_c, "[price_per_kwh]\nelectricity = 0.25", workers=2)
    (root / "projects.csv").write_text(
        "meter_id,start,end\nworks,2024-01-02,2024-01-05\n../a/b,2023-06-01,2023-06-02\n"
    )
    (root / "dr_events.csv").write_text(
        "meter_id,start,end\n=1+1,2024-03-05 14:00,2024-03-05 16:00\na,2024-03-12 14:00,2024-03-12 16:00\n"
    )
    portfolio.drop(root, "meters/broken <b>.csv", "timestamp,kwh\n")
    return root


@pytest.fixture(scope="session")
def large_done(run, tmp_path_factory):
    """The workspace and its run's summary. That run has a helper process, which later ones are spared."""
    original, summary = once("large", lambda folder: run(_large_inputs(folder)))
    root = shutil.copytree(original, tmp_path_factory.mktemp("large"), dirs_exist_ok=True)
    settings = root / "nightwatt.toml"
    settings.write_text(settings.read_text().replace("workers = 2", "workers = 1"))
    return root, summary


@pytest.fixture
def large(large_done, tmp_path):
    return shutil.copytree(large_done[0], tmp_path / "copy")


@pytest.fixture(scope="session")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    def open_browser(playwright):
        return playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])

    # Playwright runs an event loop, so it is started within a test and not for the session.
    return sync_playwright, open_browser
