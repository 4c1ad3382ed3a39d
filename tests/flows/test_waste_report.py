"""One run over a site with an open waste, a snoozed one, one that was fixed, and a bad review."""

import json
import re
from datetime import date
from urllib.parse import unquote

import pytest

from nightwatt.core import money, slug
from tasks.report.front import front_pages
from tasks.run.planning.batches import plan_batches
from tasks.run.summary import Summary
from tasks.store.workspace import Workspace
from tests.portfolio import buildings, table, workspace

OPEN = "Tom's hall"


@pytest.fixture(scope="module")
def waste_done(run, tmp_path_factory):
    kwh, temp_c = buildings(date(2023, 9, 1), date(2024, 3, 20), [OPEN, "snoozed", "fixed", "stuck"])
    kwh.loc["2024-02-05":, OPEN] += 20
    kwh.loc["2024-02-19":, "snoozed"] += 15
    kwh.loc["2024-01-15":"2024-02-28", "fixed"] += 30
    kwh.loc["2024-03-20", "stuck"] = 41
    root = workspace(tmp_path_factory.mktemp("waste"), kwh, temp_c)
    settings = root / "nightwatt.toml"
    settings.write_text('currency = "£"\nprice_per_kwh = {electricity = 0.25}\n' + settings.read_text())
    (root / "finding_reviews.csv").write_text(
        "meter_id,kind,since,decision,until,note\n"
        "snoozed,waste,2024-02-20,snoozed,2024-04-01,\nstuck,fault,2024-03-20,perhaps,,\n"
    )
    return root, run(root)


def test_the_front_page_and_the_summary_give_the_cost(waste_done):
    root, summary = waste_done
    wastes = table(root, "findings").query("kind == 'waste'").set_index("meter_id")
    assert wastes.state.to_dict() == {OPEN: "continuing", "fixed": "ended"}
    # At 45 days of age, 18% of a rise is still expected to go away.
    assert wastes.yearly_cost[OPEN] == pytest.approx(0.82 * 20 * 8760 * 0.25, rel=0.1)
    assert wastes.yearly_low_kwh[OPEN] < 20 * 8760 < wastes.yearly_high_kwh[OPEN]
    assert wastes.cost_so_far[OPEN] == pytest.approx(20 * 24 * 45 * 0.25, rel=0.1)
    page, total = (root / "reports/index.html").read_text(), money(wastes.yearly_cost[OPEN], "£")
    assert f"Open waste costs {total} a year" in page and f"Open waste costs {total} a year" in summary.text()
    assert f"the fix saves {money(wastes.yearly_cost['fixed'], '£')} a year" in page
    assert "1 finding is snoozed" in page


def test_a_waste_has_its_chart_on_both_pages(waste_done):
    for name in ("index.html", f"meters/{slug(OPEN)}.html"):
        page = (waste_done[0] / "reports" / name).read_text()
        assert "the week before against the week now" in page and "this year beside last year" in page


def test_a_bad_review_is_a_failure_and_hides_nothing(waste_done):
    root, summary = waste_done
    assert len(summary.failures) == 1 and "'perhaps'" in summary.failures[0]
    assert "stuck" in set(table(root, "findings").meter_id)


def test_each_finding_has_its_commands_and_its_link(waste_done):
    opened, form = Workspace(waste_done[0]), "http://127.0.0.1:4200/form"
    front_pages.fn(opened, plan_batches(opened, date(2024, 3, 20)), Summary("nightly", review_form=form))
    page = (opened.root / "reports/index.html").read_text()
    assert "nightwatt findings snooze stuck fault 2024-03-20 --until 2024-04-17" in page
    assert "nightwatt findings accept &#39;Tom&#39;&#34;&#39;&#34;&#39;s hall&#39; waste 2024-02-0" in page
    links = [json.loads(unquote(text)) for text in re.findall(f'"{form}[?]parameters=(.*?)"', page)]
    assert {"meter_id": "stuck", "kind": "fault", "since": "2024-03-20"} in links
