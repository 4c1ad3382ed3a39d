"""``nightwatt up`` with its real servers, driven through a browser."""

import json
import os
import signal
import socket
import subprocess
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import psutil

from deployments.services.embedded import LOOPBACK, free_port
from tasks.run.ownership import FLOWS
from tasks.tracking.tracker import connect
from tests.portfolio import configure, drop, rename, small_portfolio, table
from tests.prefect_api import completed_runs, prefect_api
from tests.servers import cli, command, own_environment
from tests.sharing import NO_BLOCK_TYPES, with_prefect_database
from tests.waiting import eventually


def pick_date(page, field, day):
    page.get_by_role("button", name=field, exact=True).click()
    page.get_by_placeholder("yyyy-MM-dd").fill(day.isoformat())
    page.keyboard.press("Enter")
    page.keyboard.press("Escape")
    page.get_by_role("dialog").wait_for(state="hidden")


def photograph(page, name):
    if folder := os.environ.get("NIGHTWATT_SCREENSHOTS"):
        page.wait_for_timeout(4000)
        page.screenshot(path=Path(folder, f"{name}.png"))


def bring_a_night_forward(api, due):
    """The runner then starts exactly one of the nights that the scheduler has planned."""
    query = {"sort": "EXPECTED_START_TIME_ASC"}
    night = eventually(lambda: api.post("/flow_runs/filter", json=query).json())[0]
    assert datetime.fromisoformat(night["expected_start_time"]) == due
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": datetime.now(UTC).isoformat()}}
    api.post(f"/flow_runs/{night['id']}/set_state", json={"state": state, "force": True})


def test_a_taken_port_is_explained(small):
    with socket.create_server((LOOPBACK, 0)) as taken:
        done = cli("up", "-w", small, "--prefect-port", free_port(), "--mlflow-port", taken.getsockname()[1])
    assert done.returncode == 2
    assert "is taken" in done.stderr and "--mlflow-port" in done.stderr


def test_schedule_backfill_form_and_comparison(small, browser):
    playwright, launch = browser
    rename(small, "north")
    # A meter that has fallen silent gives the report a finding to review.
    drop(small, "meters/d.csv", small_portfolio()[0].loc[:"2024-03-10", ["a"]].set_axis(["d"], axis=1) * 3)
    due = (datetime.now(UTC) + timedelta(hours=12)).replace(second=0, microsecond=0)
    configure(small, f'[schedule]\ncron = "{due.minute} {due.hour} * * *"\ntimezone = "UTC"')
    with_prefect_database(small)
    ports = free_port(), free_port()
    prefect, mlflow = (f"http://{LOOPBACK}:{port}" for port in ports)
    api, arguments = prefect_api(f"{prefect}/api"), ["--prefect-port", ports[0], "--mlflow-port", ports[1]]
    up = subprocess.Popen(
        command("up", "-w", small, *arguments),
        stdout=subprocess.PIPE,
        text=True,
        env=own_environment(NO_BLOCK_TYPES),
    )
    try:
        assert prefect in up.stdout.readline() and mlflow in up.stdout.readline()
        report = up.stdout.readline().split()[-1]
        deployments = {own["name"]: own["id"] for own in api.post("/deployments/filter").json()}
        assert set(deployments) == {f"{flow}-north" for flow in FLOWS}
        bring_a_night_forward(api, due)

        compared = cli("compare", "-w", small, "--cleanings", "none,nightwatt")
        assert compared.returncode == 0 and "Starting Prefect" not in compared.stderr
        experiment = connect(small).get_experiment_by_name("nightwatt-north").experiment_id
        runs = connect(small).search_runs([experiment], "metrics.test_rows > 0")
        assert sorted(run.data.params["cleaning"] for run in runs) == ["nightwatt", "none"]
        assert eventually(lambda: completed_runs(api, "nightly"))[0]["auto_scheduled"]
        api.post(f"/deployments/{deployments['nightly-north']}/pause_deployment")

        with playwright() as driver:
            page = launch(driver).new_page(viewport={"width": 1200, "height": 1100})
            page.set_default_timeout(90_000)
            page.route(lambda url: LOOPBACK not in url, lambda route: route.abort())
            page.goto(prefect)
            assert page.url.startswith(f"{prefect}/v2/")
            page.goto(f"{prefect}/v2/deployments/deployment/{deployments['backfill-north']}/run")
            for field in ("start", "end"):
                pick_date(page, field, date(2024, 3, 19))
            photograph(page, "prefect-form")
            with page.expect_response("**/create_flow_run"):
                page.get_by_role("button", name="Submit").click()
            (backfill,) = eventually(lambda: completed_runs(api, "backfill"), 300)
            page.goto(f"{prefect}/v2/runs/flow-run/{backfill['id']}")
            page.get_by_text("Completed").first.wait_for()
            photograph(page, "prefect-run")

            page.set_content((small / "reports" / "index.html").read_text("utf-8"))
            page.goto(page.locator("a", has_text="Prefect's form").first.get_attribute("href"))
            assert page.url.startswith(f"{prefect}/v2/deployments/deployment/{deployments['review-north']}/")
            page.get_by_role("button", name="Select decision").click()
            page.get_by_role("option", name="accept").click()
            with page.expect_response("**/create_flow_run") as submitted:
                page.get_by_role("button", name="Submit").click()
            sent = submitted.value.request.post_data_json["parameters"]
            assert {name: value for name, value in sent.items() if value} == {
                "workspace": str(small),
                "meter_id": "d",
                "decision": "accept",
                "kind": "silent",
                "since": "2024-03-11",
            }

            eventually(lambda: completed_runs(api, "review"), 300)
            assert "d" not in set(table(small, "findings").meter_id)

            page.goto(f"{report}decisions.html")
            page.get_by_label("Your name").fill("Ana")
            page.get_by_role("button", name="Undo").click()
            assert "being renewed" in page.inner_text("main")
            eventually(lambda: "d" in set(table(small, "findings").meter_id), 300)

            ids = json.dumps([run.info.run_id for run in runs])
            page.goto(f'{mlflow}/#/compare-runs?runs={ids}&experiments=["{experiment}"]')
            page.get_by_text("Comparing 2 Runs").wait_for()
            page.get_by_text("rmsle_fault_free").first.wait_for(state="attached")
        assert date(2024, 3, 19) in set(table(small, "forecasts").issued)
        artifacts = api.post(
            "/artifacts/filter", json={"artifacts": {"key": {"any_": ["nightwatt-backfill-north"]}}}
        )
        assert f"({mlflow}/#/experiments/{experiment}/runs/" in artifacts.json()[0]["data"]
    finally:
        api.close()
        family = psutil.Process(up.pid).children(recursive=True)
        up.send_signal(signal.SIGTERM)
        up.communicate(timeout=90)
    assert up.returncode == 0
    assert len(family) >= 3
    assert [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []
