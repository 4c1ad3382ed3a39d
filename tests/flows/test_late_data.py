"""One run over three sites: one on time, one two days behind, and one five."""

from datetime import date

import pytest

from schemas.settings import parse_settings
from tasks.run.notifications import notify
from tasks.run.notifications.targets import Target
from tasks.run.summary import Summary
from tasks.store.workspace import Workspace
from tests.portfolio import buildings, table, workspace

SITES = {"a": "prompt", "b": "slow", "works": "slow", "c": "stalled", "d": "stalled"}


@pytest.fixture(scope="module")
def late_done(run, tmp_path_factory):
    kwh, temp_c = buildings(date(2023, 1, 1), date(2024, 2, 14), list(SITES))
    kwh.loc["2024-01-06":, "works"] *= 0.8
    kwh.loc["2024-02-12", "b"] = kwh.loc["2024-02-09", "c"] = 41
    kwh.loc["2024-02-13":, "b"] = kwh.loc["2024-02-13 06:00":, "works"] = None
    kwh.loc["2024-02-10":, ["c", "d"]] = None
    root = workspace(tmp_path_factory.mktemp("late"), kwh, temp_c, "[sites.stald]\nlate_after_days = 9")
    (root / "meters.csv").write_text("meter_id,site_id\n" + "".join(f"{m},{s}\n" for m, s in SITES.items()))
    (root / "projects.csv").write_text("meter_id,start,end\nworks,2024-01-02,2024-01-05\n")
    summary = run(root)
    assert summary.failures == []
    return root, summary


def test_faults_stand_and_only_the_stalled_site_is_late(late_done):
    rows = table(late_done[0], "findings").query("kind in ('fault', 'silent', 'late') and state != 'ended'")
    assert rows[["site_id", "meter_id", "kind", "state", "since"]].to_numpy().tolist() == [
        ["slow", "b", "fault", "new", date(2024, 2, 12)],
        ["stalled", "", "late", "continuing", date(2024, 2, 10)],
        ["stalled", "c", "fault", "continuing", date(2024, 2, 9)],
    ]


def test_a_late_tail_is_not_missing_from_a_saving(late_done):
    saving = table(late_done[0], "savings").iloc[0]
    assert (saving.missing_hours, saving.hours) == (0, 38 * 24)
    assert "left out" not in saving.verdict


def test_the_front_page_and_the_summary_say_what_is_late(late_done):
    root, summary = late_done
    page, text = (root / "reports/index.html").read_text(), summary.text()
    assert "1 of 5 meters reported this day; 2 are still to come, 2 are at a late site." in page
    assert "The data of 2 meters is 5 days behind." in page
    assert page.count("Stuck at 41.0 kWh") == 2 and "c against a typical day" in page
    assert "Data is late at 1 site: stalled." in text and "Did you mean 'stalled'?" in text
    assert "2024-02-15, is already past" in page and "2024-02-15, is already past" in text


def test_a_late_site_is_sent_once(late_done, tmp_path, monkeypatch):
    sent = []
    monkeypatch.setattr(Target, "send", lambda _target, _title, body: sent.append(body) or True)
    settings = parse_settings({"timezone": "UTC", "notify": {"urls": ["json://localhost"]}})
    late = table(late_done[0], "findings").query("kind == 'late'")
    for rows in (late, late.assign(date=date(2024, 2, 15)), late.assign(site_id="other")):
        notify.notify(Workspace(tmp_path, settings), Summary("nightly"), rows)
    assert [body.partition(":")[0] for body in sent] == [
        "Site stalled (late, since 2024-02-10)",
        "Site other (late, since 2024-02-10)",
    ]


def test_a_site_may_have_its_own_limit(late_done):
    opened = Workspace(late_done[0])
    assert [opened.site(name).late_after_days for name in ("stald", "slow")] == [9, 3]
