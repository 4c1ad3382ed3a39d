"""The served report, driven through a browser and by plain requests."""

import threading
from contextlib import contextmanager
from http.client import HTTPConnection

import httpx
import pytest
import uvicorn

from deployments.services.embedded import LOOPBACK, free_port
from deployments.services.report_server import report_app
from nightwatt.core import slug
from tasks.run.execution.lock import writer_lock
from tasks.store.reviews.record import decisions_table
from tasks.store.workspace import Workspace
from tests.waiting import eventually

ACCEPT = {"subject": "stuck", "kind": "fault", "since": "2024-04-17", "verb": "accept", "who": "Ana"}


@contextmanager
def served(root, settings=""):
    path, port, renewals = root / "nightwatt.toml", free_port(), []
    path.write_text(settings + "\n" + path.read_text())
    app = report_app(Workspace(root), lambda: renewals.append(1), lambda: "")
    server = uvicorn.Server(uvicorn.Config(app, LOOPBACK, port, log_level="warning"))
    (thread := threading.Thread(target=server.run, daemon=True)).start()
    eventually(lambda: server.started)
    try:
        yield f"http://{LOOPBACK}:{port}", renewals
    finally:
        server.should_exit = True
        thread.join()


@pytest.fixture
def page(browser):
    playwright, launch = browser
    with playwright() as driver:
        yield launch(driver).new_page(viewport={"width": 360, "height": 740}, has_touch=True)


def test_a_decision_during_a_run_shows_at_once_and_can_be_undone(large, page):
    note = "<script>alert(1)</script> --> known"
    with served(large) as (url, renewals), writer_lock(large):
        page.goto(url)
        card = page.locator(".card", has_text="Stuck at 41.0").first
        card.get_by_text("Decide").click()
        card.get_by_label("Your name").fill("Zoë")
        card.get_by_label("Note").fill(note)
        card.get_by_role("button", name="Assign").click()
        assert "Say to whom" in card.inner_text() and card.get_by_label("Note").input_value() == note
        card.get_by_label("Until").fill("2024-05-01")
        card.get_by_role("button", name="Snooze").click()
        assert f"Snoozed until 1 May 2024. “{note}” Zoë" in card.inner_text()
        page.goto(f"{url}/meters/{slug('stuck')}.html")
        assert "Snoozed until 1 May 2024" in page.inner_text("main")
        page.goto(f"{url}/decisions.html")
        page.get_by_role("button", name="Undo").click()
        assert "Undone by Zoë" in page.inner_text("main")
        page.goto(f"{url}/projects/{slug('works')}.html")
        page.get_by_text("Decide", exact=True).click()
        page.get_by_role("button", name="Confirm").click()
        assert "Confirmed. Zoë" in page.inner_text("main") and len(renewals) == 3
    rows = decisions_table(Workspace(large))
    assert rows[["kind", "state"]].to_numpy().tolist() == [["fault", "undone"], ["event", "standing"]]


def test_the_server_guards_the_workspace(large):
    (large / "reports/link.txt").symlink_to(large / "nightwatt.toml")
    with served(large) as (url, _), httpx.Client(base_url=url, trust_env=False) as client:
        assert client.get("/", params=ACCEPT).status_code == 200
        assert client.get("/", headers={"Host": "other.example"}).status_code == 400
        for headers in (
            {"Origin": "http://other.example"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "cross-site"},
        ):
            assert client.post("/", data=ACCEPT, headers=headers).status_code == 403
        for path in ("/../nightwatt.toml", "/%2e%2e/nightwatt.toml", f"/{large}/nightwatt.toml", "/link.txt"):
            connection = HTTPConnection(url.removeprefix("http://"))
            connection.request("GET", path)
            assert connection.getresponse().status == 404, path
            connection.close()
        assert decisions_table(Workspace(large)).empty
        assert client.post("/", data=ACCEPT, headers={"Origin": url, "X-User": "Bo"}).status_code == 303
    assert decisions_table(Workspace(large))["who"].tolist() == ["Ana"]


def test_behind_a_proxy_the_name_is_the_headers(large):
    settings = 'report_url = "https://energy.example.org/north/"\nreport_user_header = "X-User"'
    proxied = {"Host": "energy.example.org", "Origin": "https://energy.example.org"}
    with served(large, settings) as (url, _), httpx.Client(base_url=url, trust_env=False) as client:
        assert "Your name" not in client.get("/").text
        assert client.post("/", data=ACCEPT, headers=proxied).status_code == 403
        assert client.post("/", data=ACCEPT, headers=proxied | {"X-User": "Bo"}).status_code == 303
    assert decisions_table(Workspace(large))["who"].tolist() == ["Bo"]


def test_a_phone_shows_every_cell_and_a_swipe_scrolls(large_done, page):
    reports = large_done[0] / "reports"
    names = [
        "index",
        "accounts",
        "meters",
        "quality",
        f"projects/{slug('works')}",
        f"sites/{slug('default')}",
    ]
    for name in [*names, f"meters/{slug('stuck')}"]:
        page.goto((reports / f"{name}.html").as_uri())
        edges = page.eval_on_selector_all("td", "cells => cells.map(td => td.getBoundingClientRect().right)")
        assert max(edges) <= 360 and page.evaluate("document.documentElement.scrollWidth") <= 360, name
        sizes = "charts => charts.map(svg => 11 * svg.clientWidth / svg.viewBox.baseVal.width)"
        assert min(page.eval_on_selector_all("svg[role=img]", sizes), default=11) >= 10, name
    page.locator(".chart .main-svg").first.wait_for()
    assert page.evaluate("document.querySelector('.chart').layout.dragmode") is False


def test_a_printed_chart_reaches_its_last_date(large_done, page):
    page.set_viewport_size({"width": 1400, "height": 900})
    page.goto((large_done[0] / f"reports/projects/{slug('works')}.html").as_uri())
    page.locator(".chart .main-svg").first.wait_for()
    # In the order in which a browser prints: the event, and then the paper's width with no time to react.
    page.emulate_media(media="print")
    last_x, chart_x, last_date = page.evaluate(
        """() => {
            dispatchEvent(new Event("beforeprint"));
            document.body.style.width = "600px";
            const chart = document.querySelector(".chart");
            const lines = [...chart.querySelectorAll(".scatterlayer .js-line")];
            const ends = lines.map(line => line.getBoundingClientRect().right);
            return [Math.max(...ends), chart.getBoundingClientRect().right, chart.data[0].x.at(-1)];
        }"""
    )
    assert chart_x - 60 < last_x <= chart_x <= 600 and last_date == "2024-04-17"


def test_back_restores_a_search(large_done, page):
    page.goto((large_done[0] / "reports/meters.html").as_uri())
    page.fill("#search", "stuck")
    page.get_by_role("link", name="stuck").first.click()
    page.go_back()
    page.wait_for_function("document.querySelectorAll('tbody tr:not([hidden])').length == 1")
    assert page.input_value("#search") == "stuck"
