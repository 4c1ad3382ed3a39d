"""A site that is cut into batches has the results of the same site in one piece."""

import shutil
from datetime import date, timedelta
from itertools import pairwise

import pandas as pd
import pytest

from flows.stages.discords import label_days
from flows.stages.findings import collect_findings
from flows.stages.report import write_report
from flows.stages.shapes import chart_shapes
from tasks.run.nights import Night
from tasks.run.planning import batches
from tasks.run.summary import Summary
from tasks.store.tables.manifest import Stage
from tasks.store.tables.parts import Store
from tasks.store.workspace import Workspace
from tests.ingesting import InTurn, ingest
from tests.portfolio import ZONE, buildings, drop, table, workspace

LAST = date(2024, 1, 24)
METERS = list("abcdefghijkl")
STAGES = [label_days, chart_shapes, collect_findings, write_report]


def run_stages(root, stages, as_of=LAST, batch_meters=48):
    run = InTurn(Workspace(root), None, Summary("nightly"), {}, [])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "_BATCH_METERS", batch_meters)
        for stage in stages:
            stage.body(run, Night(as_of, [as_of]))
    assert run.summary.failures == []
    return run.summary


@pytest.fixture(scope="module")
def whole_and_cut(tmp_path_factory):
    """With a closure that the site shares, one meter's odd day, a silent meter, daily readings and bills."""
    kwh, temp_c = buildings(date(2023, 10, 1), LAST, METERS)
    daily_kwh = kwh["a"].tz_convert(ZONE).groupby(lambda time: time.date()).sum()
    daily_kwh.iloc[-2:] *= 3
    kwh.loc["2024-01-23":, METERS[:7]] *= 0.5
    kwh.loc["2024-01-17", "l"] *= 2
    kwh.loc["2024-01-19":, "k"] = None
    whole = workspace(tmp_path_factory.mktemp("whole"), kwh, temp_c)
    reads = [f"daily,{day},{day + timedelta(1)},{used:.1f}" for day, used in daily_kwh.items()]
    starts = [date(2023, month, 1) for month in range(1, 11)]
    bills = [f"billed,{start},{end},{3000 + start.month % 3}" for start, end in pairwise(starts)]
    drop(whole, "meters/periods.csv", "\n".join(["meter_id,start,end,kwh", *reads, *bills]))
    assert ingest(whole).failures == []
    cut = shutil.copytree(whole, tmp_path_factory.mktemp("cut") / "workspace")
    run_stages(whole, STAGES)
    run_stages(cut, STAGES, batch_meters=4)
    return whole, cut


@pytest.mark.parametrize("name", ["site_days", "meter_days", "meter_periods", "findings"])
def test_batches_leave_the_tables_as_they_are(whole_and_cut, name):
    pd.testing.assert_frame_equal(*(table(root, name) for root in whole_and_cut))


@pytest.mark.parametrize("page", ["index.html", "meters.html", "quality.html", "sites/*.html"])
def test_batches_leave_the_pages_as_they_are(whole_and_cut, page):
    whole, cut = (next(root.glob(f"reports/{page}")).read_text() for root in whole_and_cut)
    assert whole == cut


def test_findings_span_the_batches(whole_and_cut):
    rows = table(whole_and_cut[1], "findings").set_index(["meter_id", "kind"])
    assert "7 meters used less together" in rows.reason["", "unusual"]
    assert rows.since["k", "silent"] == date(2024, 1, 19)
    assert rows.since["billed", "silent"] == date(2023, 10, 1)
    assert rows.since["daily", "unusual"] == date(2024, 1, 23)


def test_a_correction_in_one_batch_renews_the_others_context_but_no_past_year(whole_and_cut, tmp_path):
    root = shutil.copytree(whole_and_cut[1], tmp_path / "workspace")
    before = Store(root).manifest().stage("discords").parts["default"]
    kwh, _ = buildings(date(2023, 10, 1), LAST, METERS)
    drop(root, "meters/corrected.csv", kwh.loc["2024-01-23":, METERS[1:7]])
    ingest(root)
    run_stages(root, [label_days], batch_meters=4)
    after = Store(root).manifest().stage("discords").parts["default"]
    assert all(key == before[name] for name, key in after.items() if name.endswith("/2023"))
    days = table(root, "meter_days").set_index(["meter_id", "date"])
    assert days.scope["a", date(2024, 1, 23)] == "building"


def test_a_batch_reads_its_own_labels_with_the_whole_sites_context(whole_and_cut):
    store = Store(whole_and_cut[1])
    manifest = store.manifest()
    (site_id,) = manifest.stage("discords").parts
    members = batches.buckets({meter_id: meter_id for meter_id in METERS}, 4)
    assert len(members) > 2
    for name, meter_ids in members.items():
        days = store.read("meter_days", manifest.label_keys(site_id, name, since=LAST))
        assert set(days.meter_id) == set(meter_ids) and days.date.min() == date(2024, 1, 1)
    days = store.read("meter_days").set_index(["meter_id", "date"])
    assert "of 10 other meters odd too" in days.reason["a", date(2024, 1, 23)]
    assert days.scope["l", date(2024, 1, 17)] == "building"


def test_parts_of_another_cut_or_of_a_whole_site_are_found():
    names = ["days/2023", "days/0of4/2024", "days/1of4/2024", "days/3of4/2023", "days/3of4/2024"]
    stage = Stage(parts={"north": {name: name for name in names}, "south": {"days/2024": "other"}})
    assert stage.batch_keys("north", "days/", "0of4") == ["days/0of4/2024", "days/2023"]
    assert stage.batch_keys("north", "days/", "1of2", LAST) == ["days/1of4/2024", "days/3of4/2024"]
    assert stage.batch_keys("north", "days/", "7of8", LAST) == ["days/3of4/2024"]
    assert stage.batch_keys("north", "days/", "peers") == sorted(names)
