"""What keeps many files and many meters cheap gives nothing stale, shared or mixed up."""

import os
import pickle
from datetime import date

import pandas as pd
import pytest

from tasks.store.tables.manifest import FORMAT, Manifest, Series, Stage, Version
from tasks.store.tables.manifest_file import StoreError
from tasks.store.tables.parts import Store
from tasks.store.workspace import Workspace
from tests.ingesting import ingest
from tests.portfolio import buildings, drop, table, workspace


@pytest.fixture
def store(tmp_path):
    store, version = Store(tmp_path), Version(1, "a.csv", 1, "content", 0, "a.csv", 0)
    stages = {"forecast": Stage(parts={"site": {"model": "key"}})}
    store.commit(Manifest(FORMAT, versions=[version], meters={"a": Series("one")}, stages=stages))
    return store


def test_a_change_to_a_manifest_reaches_no_other_caller(store):
    changed, before = store.manifest(), pickle.dumps(store.manifest())
    changed.versions[0].retracted = True
    changed.meters.clear()
    changed.series_ids.append("a")
    changed.stage("forecast").parts["site"]["model"] = "other"
    changed.stage("forecast").stale_sites.append("site")
    changed.stage("report")
    assert store.manifest() == pickle.loads(before)


def test_a_commit_of_the_same_size_and_time_is_seen_and_so_is_damage(store):
    manifest, copies = store.manifest(), list(store.root.glob("manifest*.json"))
    times = [(path.stat().st_atime_ns, path.stat().st_mtime_ns) for path in copies]
    manifest.meters["a"] = Series("two")
    store.commit(manifest)
    for path, ns in zip(copies, times, strict=True):
        os.utime(path, ns=ns)
    assert store.manifest().meters["a"].key == "two"
    for path in copies:
        path.write_bytes(path.read_bytes().replace(b"two", b"six"))
    with pytest.raises(StoreError, match="damaged"):
        store.manifest()


def test_a_task_sees_the_meters_that_its_run_saw(tmp_path):
    listing = workspace(tmp_path) / "meters.csv"
    listing.write_text("meter_id,site_id,timezone\na,west,America/Denver\n")
    run = Workspace(tmp_path)
    assert run.meter_zone("a") == "America/Denver"
    listing.write_text("meter_id,site_id,timezone\na,east,Asia/Tokyo\n")
    assert pickle.loads(pickle.dumps(run)).facts("a").site_id == "west"
    assert Workspace(tmp_path).meter_zone("a") == "Asia/Tokyo"


def test_files_that_are_checked_together_keep_their_own_verdicts(tmp_path, monkeypatch):
    monkeypatch.setattr("tasks.validate._BATCH_METERS", 1)
    monkeypatch.setattr("tasks.store.validation.check_results._PARTS_AT_A_TIME", 2)
    root, (kwh, _) = workspace(tmp_path), buildings(date(2024, 1, 1), date(2024, 1, 4), ["a", "b", "c"])
    days = [kwh[first : first + 24].copy() for first in range(0, 96, 24)]
    days[0].iloc[5, 0] = days[2].iloc[7, 2] = days[2].iloc[9, 2] = 2e8
    for number, day in enumerate(days):
        drop(root, f"meters/{number}.csv", day)
    drop(root, "meters/4.csv", days[3] + 2e8)
    (failure,) = ingest(root).failures
    assert "4.csv: every row failed validation" in failure
    rejected = table(root, "quarantine")[["file", "row", "meter_id", "entry"]]
    assert rejected.to_numpy().tolist() == [
        ["inbox/meters/0.csv", 7, "a", 1],
        ["inbox/meters/2.csv", 9, "c", 1],
        ["inbox/meters/2.csv", 11, "c", 2],
    ]
    checks = table(root, "validations").query("expectation == 'complete_days'")
    assert checks[["checked", "meters"]].to_numpy().tolist() == [[3, "a"], [3, ""], [3, "c"], [3, ""]]
    expected = pd.concat(days).melt()["value"]
    assert table(root, "readings").kwh.tolist() == expected[expected < 1e8].tolist()


def test_a_correction_is_counted_and_a_new_day_is_not(tmp_path):
    root, (kwh, _) = workspace(tmp_path), buildings(date(2024, 1, 1), date(2024, 1, 2), ["a", "b"])
    drop(root, "meters/first.csv", kwh[:24], 300)
    ingest(root)
    drop(root, "meters/second.csv", kwh[24:], 200)
    assert not any("changed" in note for note in ingest(root).notes)
    drop(root, "meters/mended.csv", kwh[10:13] + 1)
    assert any(note.startswith("6 readings changed") for note in ingest(root).notes)
