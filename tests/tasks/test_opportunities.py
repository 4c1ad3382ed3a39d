from datetime import date

import pandas as pd
import pytest

from schemas.tables import TABLES
from tasks.findings import portfolio_arrivals
from tasks.opportunities import measure_meters, rank_opportunities
from tasks.report.meters import opportunities_page
from tasks.run.planning.batches import plan_batches
from tasks.store.tables.manifest import Stage
from tasks.store.tables.parts import Result
from tasks.store.tables.replacing import Written, replaced
from tasks.store.workspace import Workspace
from tests.ingesting import ingest
from tests.portfolio import between, building, workspace

FIRST, RISE, LAST = date(2023, 1, 1), date(2023, 10, 2), date(2023, 12, 17)


def commit(store, stage, written):
    manifest = store.manifest()
    manifest.stages[stage] = replaced(stage, Stage(), written, None)
    store.commit(manifest)


def test_a_rise_is_priced_as_an_opportunity_until_it_is_a_waste(tmp_path):
    kwh, temp_c = building(FIRST, LAST)
    kwh += 20 * between(kwh, RISE, LAST)
    prices = "[sites.default]\nprice_per_kwh = { electricity = 0.25 }"
    ingest(workspace(tmp_path, kwh.to_frame("a"), temp_c, prices))
    space = Workspace(tmp_path)
    store = space.store

    def listed():
        measured = [measure_meters.fn(batch) for batch in plan_batches(space, LAST)]
        commit(store, "opportunities", measured)
        commit(store, "report", [rank_opportunities.fn(store, space.estate(LAST), measured)])
        opportunities_page.fn(space, LAST)
        return store.read("opportunities"), (tmp_path / "reports/opportunities.html").read_text()

    rows, page = listed()
    assert list(rows["kind"]) == ["base_load"] and "1. <a" in page
    assert rows["yearly_cost"][0] == pytest.approx(0.25 * rows["yearly_kwh"][0])
    assert portfolio_arrivals(store).total() == 0

    waste = pd.DataFrame([dict.fromkeys(TABLES["waste"].schema.names) | {"meter_id": "a", "since": RISE}])
    waste = waste.assign(before_kwh=[[0] * 168], now_kwh=[[20] * 168])
    commit(
        store,
        "shapes",
        [Written("default", {"waste/0of1": store.cached("waste", lambda: Result({"waste": waste}))})],
    )
    rows, page = listed()
    assert rows.empty and "Nothing stands out" in page
