"""A site that is cut into batches has the results of the same site in one piece."""

import shutil
from datetime import date
from functools import partial

import pandas as pd
import pytest

from flows.stages.discords import label_days
from tasks.run import batches
from tasks.run.nights import Night
from tasks.run.summary import Summary
from tasks.store.manifest import Stage
from tasks.store.parts import Store
from tasks.store.workspace import Workspace
from tests.ingesting import _InTurn, ingest
from tests.portfolio import buildings, table, workspace

LAST = date(2024, 1, 24)
METERS = list("abcdefghijkl")


def run_stages(root, stages, as_of=LAST, batch_meters=48):
    run = _InTurn(Workspace(root), None, Summary("nightly"), {}, [])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "buckets", partial(batches.buckets, size=batch_meters))
        for stage in stages:
            stage.body(run, Night(as_of, [as_of]))
    assert run.summary.failures == []
    return run.summary


@pytest.fixture(scope="module")
def whole_and_cut(tmp_path_factory):
    kwh, temp_c = buildings(date(2023, 10, 1), LAST, METERS)
    kwh.loc["2024-01-23":, METERS[:7]] *= 0.5
    kwh.loc["2024-01-17", "l"] *= 2
    whole = workspace(tmp_path_factory.mktemp("whole"), kwh, temp_c)
    ingest(whole)
    cut = shutil.copytree(whole, tmp_path_factory.mktemp("cut") / "workspace")
    run_stages(whole, [label_days])
    run_stages(cut, [label_days], batch_meters=3)
    return whole, cut


@pytest.mark.parametrize("name", ["site_days", "meter_days"])
def test_batches_leave_the_tables_as_they_are(whole_and_cut, name):
    pd.testing.assert_frame_equal(*(table(root, name) for root in whole_and_cut))


def test_a_batch_reads_its_own_labels_with_the_whole_sites_context(whole_and_cut):
    store = Store(whole_and_cut[1])
    manifest = store.manifest()
    (site_id,) = manifest.stage("discords").parts
    members = batches.buckets(dict(zip(METERS, METERS, strict=True)), 3)
    for name, meter_ids in members.items():
        days = store.read("meter_days", manifest.label_keys(site_id, name, since=LAST))
        assert set(days.meter_id) == set(meter_ids) and days.date.min() == date(2024, 1, 1)
    days = store.read("meter_days").set_index(["meter_id", "date"])
    assert "of 11 other meters odd too" in days.reason["a", date(2024, 1, 23)]
    assert days.scope["l", date(2024, 1, 17)] == "building"


def test_parts_of_another_cut_or_of_a_whole_site_are_found():
    names = ["days/2023", "days/0of4/2024", "days/1of4/2024", "days/3of4/2023", "days/3of4/2024"]
    stage = Stage(parts={"north": {name: name for name in names}, "south": {"days/2024": "other"}})
    assert stage.batch_keys("north", "days/", "0of4") == ["days/0of4/2024", "days/2023"]
    assert stage.batch_keys("north", "days/", "1of2", LAST) == ["days/1of4/2024", "days/3of4/2024"]
    assert stage.batch_keys("north", "days/", "7of8", LAST) == ["days/3of4/2024"]
    assert stage.batch_keys("north", "days/", "peers") == sorted(names)
