"""One real Prefect server for the whole session, and two workspaces that have been run once."""

import os
import shutil
import subprocess
import sys
from datetime import date

import pytest

from deployments.services.embedded import LOOPBACK, free_port, prefect_environment, prefect_server
from tests import portfolio

OWN_VARIABLES = ("PREFECT_API_URL", "PREFECT_HOME", "MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI")
ODD_IDS = ["<script>alert(1)</script>", "../a/b", "=1+1"]


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from deployments.services.embedded import _flush_records

    root, port = tmp_path_factory.mktemp("prefect"), free_port()
    url = f"http://{LOOPBACK}:{port}/api"
    with (
        prefect_server(root, port, brief=True) as running,
        temporary_settings({PREFECT_API_URL: url}),
    ):
        running.wait_for(f"{url}/health")
        yield prefect_environment(root) | {"PREFECT_API_URL": url}
        _flush_records(None)


@pytest.fixture(scope="session")
def run(server):
    from flows.nightly import nightly

    return lambda root, **parameters: nightly(str(root), **parameters)


def own_environment(extra=None):
    return {name: value for name, value in os.environ.items() if name not in OWN_VARIABLES} | (extra or {})


def command(*arguments):
    return [sys.executable, "-m", "deployments", *map(str, arguments)]


def cli(*arguments, env=None, cwd=None):
    return subprocess.run(
        command(*arguments), capture_output=True, text=True, env=own_environment(env), cwd=cwd, check=False
    )


@pytest.fixture(scope="session")
def small_done(run, tmp_path_factory):
    root = portfolio.workspace(tmp_path_factory.mktemp("small"), *portfolio.small_portfolio())
    (root / "dr_events.csv").write_text(
        "meter_id,start,end\na,2024-03-05 14:00,2024-03-05 16:00\na,2024-03-12 14:00,2024-03-12 16:00\n"
    )
    assert run(root).failures == []
    return root


@pytest.fixture
def small(small_done, tmp_path):
    return shutil.copytree(small_done, tmp_path / "copy")


def inputs_of(source, target):
    """A workspace with the same inputs that has never been run."""
    return shutil.copytree(source, target, ignore=shutil.ignore_patterns("store", "reports", ".nightwatt"))


@pytest.fixture(scope="session")
def large_done(run, tmp_path_factory):
    """Twelve meters, among them a project with an event, a stuck meter, a silent one and some odd ids."""
    names = ["works", "stuck", "silent", *ODD_IDS, *"abcdef"]
    kwh, temp_c = portfolio.buildings(date(2023, 1, 1), date(2024, 4, 17), names)
    kwh.loc["2024-01-06":, "works"] *= 0.8
    kwh.loc["2024-03-04":"2024-03-17", "works"] *= 1.3
    kwh.loc["2024-04-17", "stuck"] = 41
    kwh.loc["2024-04-14":, "silent"] = None
    kwh.loc["2024-04-17", ODD_IDS[0]] *= 2
    root = portfolio.workspace(
        tmp_path_factory.mktemp("large"), kwh, temp_c, "[price_per_kwh]\nelectricity = 0.25", workers=2
    )
    (root / "projects.csv").write_text(
        "meter_id,start,end\nworks,2024-01-02,2024-01-05\n../a/b,2023-06-01,2023-06-02\n"
    )
    (root / "dr_events.csv").write_text(
        "meter_id,start,end\n=1+1,2024-03-05 14:00,2024-03-05 16:00\na,2024-03-12 14:00,2024-03-12 16:00\n"
    )
    portfolio.drop(root, "meters/broken <b>.csv", "timestamp,kwh\n")
    return root, run(root)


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
