from pathlib import Path
from urllib.parse import unquote, urlparse

from tests.portfolio import drop, table
from tests.servers import ODD_IDS


def test_odd_ids_stay_inside_the_report_folder(large_done):
    root = large_done[0]
    assert len(list(root.glob("reports/meters/*.html"))) == 12
    assert {path.name for path in root.iterdir() if path.is_dir()} == {
        "inbox",
        "store",
        "reports",
        ".nightwatt",
    }
    assert all(ODD_IDS[0] not in page.read_text() for page in root.glob("reports/**/*.html"))


def test_every_page_works_offline_and_fits_a_phone(large_done, browser):
    reports, (playwright, launch) = large_done[0] / "reports", browser
    problems, requested, drawn = [], [], 0
    with playwright() as driver:
        page = launch(driver).new_page(viewport={"width": 390, "height": 800})
        page.on("console", lambda message: problems.append(message.text) if message.type == "error" else None)
        page.on("pageerror", problems.append)
        page.on("dialog", problems.append)
        page.on("request", lambda request: requested.append(request.url))
        for path in sorted(reports.rglob("*.html")):
            page.goto(path.as_uri())
            page.evaluate("dispatchEvent(new Event('beforeprint'))")
            assert page.locator(".chart:has(svg)").count() == page.locator(".chart").count(), path
            assert page.evaluate("document.documentElement.scrollWidth") <= 390, path
            drawn += page.locator(".chart").count()
            for link in page.eval_on_selector_all("a[href]", "links => links.map(link => link.href)"):
                assert link.startswith("file:") and Path(unquote(urlparse(link).path)).is_file(), link

        page.goto((reports / "index.html").as_uri())
        assert ODD_IDS[0] in page.inner_text("main") and "broken <b>.csv" in page.inner_text(".notice")
        page.goto((reports / "meters.html").as_uri())
        page.fill("#search", "STUCK")
        assert page.locator("tbody tr:visible").count() == 1
        page.fill("#search", "fault")
        assert page.locator("tbody tr:visible td:first-child").all_inner_texts() == ["stuck"]
    assert problems == []
    assert all(url.startswith(("file:", "data:")) for url in requested)
    assert drawn > 100


def test_a_closure_takes_one_card_and_leaves_room_for_a_fault(large, run):
    kwh = table(large, "readings").pivot(index="timestamp", columns="meter_id", values="kwh")[-24:]
    drop(large, "meters/closed.csv", kwh[list("abcdef")] * 0.5)
    run(large)
    page = (large / "reports/index.html").read_text()
    assert "6 meters used less together" in page
    assert table(large, "findings").query("kind == 'unusual'").meter_id.tolist() == ["", ODD_IDS[0]]
    assert "Stuck at 41.0 kWh" in page and ">a</a> <span" not in page.partition("Savings to date")[0]
