"""A missing or damaged manifest or part is rebuilt, or stops the run. It never leads to a deletion."""

import shutil
from datetime import date

import pandas as pd
import pytest

from schemas.tables import PUBLIC_TABLES, TABLES
from tasks.store import fingerprints
from tasks.store.tables.manifest import Stage
from tasks.store.tables.manifest_file import StoreError
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import Written, check_keys, replaced
from tasks.store.tables.table_keys import RepeatedKeyError
from tests.ingesting import ingest
from tests.portfolio import assert_same_tables, table

DAMAGES = {
    "missing": lambda path: path.unlink(),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:40]),
    "emptied": lambda path: path.write_text("{}"),
}
damages = pytest.mark.parametrize("damage", DAMAGES.values(), ids=DAMAGES)


def stored_files(root):
    return {path for path in root.glob("store/**/*") if path.is_file()}


@damages
@pytest.mark.parametrize("name", ["manifest.json", "manifest.copy.json", "format.json"])
def test_one_copy_of_the_manifest_mends_the_other(small, small_done, damage, name):
    shutil.rmtree(small / "inbox")
    damage(small / "store" / name)
    ingest(small)
    assert_same_tables(small, small_done, but=["files"])
    assert (small / "store/manifest.json").read_bytes() == (small / "store/manifest.copy.json").read_bytes()


@damages
def test_without_either_copy_the_run_stops_and_deletes_nothing(small, damage):
    for path in small.glob("store/manifest*"):
        damage(path)
    before = stored_files(small)
    with pytest.raises(StoreError, match="Restore the store from a backup"):
        ingest(small)
    assert stored_files(small) == before


@damages
@pytest.mark.parametrize("name", ["readings", "history_rows", "history_claims", "weather", "files"])
def test_what_ingest_made_is_rebuilt_from_the_kept_bytes(small, small_done, damage, name):
    shutil.rmtree(small / "inbox")
    for path in small.glob(f"store/tables/{name}/*"):
        damage(path)
    assert ingest(small).failures == []
    assert_same_tables(small, small_done, but=["files"])


def test_a_history_that_cannot_be_rebuilt_stops_the_run(small):
    for folder in ("inbox", "store/files", "store/tables/history_rows"):
        shutil.rmtree(small / folder)
    before = stored_files(small)
    with pytest.raises(StoreError, match=r"cannot be rebuilt without inbox/meters/all\.csv"):
        ingest(small)
    assert stored_files(small) >= before


def test_a_run_rebuilds_every_record_and_every_result(small, small_done, run):
    for folder in ("parts", "tables/meter_days", "tables/models"):
        shutil.rmtree(small / "store" / folder)
    assert run(small).failures == []
    assert_same_tables(small, small_done)


def test_damaged_past_forecasts_are_set_aside_with_the_remedy(small):
    (path,) = small.glob("store/tables/forecasts/*")
    DAMAGES["cut short"](path)
    assert "nightwatt backfill --start 2024-03-20 --end 2024-03-20" in ingest(small).failures[0]
    assert (small / "store/damaged" / f"forecasts-{path.name}").exists()


def test_flipped_bits_are_noticed(small):
    path = next(small.glob("store/tables/readings/*"))
    data = bytearray(path.read_bytes())
    data[len(data) // 3] ^= 1
    path.write_bytes(data)
    with pytest.raises(StoreError, match=path.name):
        table(small, "readings")


def test_every_public_table_has_a_key_that_holds(large_done):
    for name in PUBLIC_TABLES:
        assert TABLES[name].key and not table(large_done[0], name).duplicated(list(TABLES[name].key)).any()


def test_a_row_twice_is_refused_within_a_part_and_between_parts(small):
    store, days = Store(small), table(small, "meter_days")
    with pytest.raises(
        RepeatedKeyError, match="meter_days would have two rows for meter_id a, date 2024-01-04"
    ):
        store.put(Result({"meter_days": pd.concat([days, days[:1]])}))
    early = days.date <= date(2024, 2, 1)
    parts = {
        name: store.put(Result({"meter_days": rows}))
        for name, rows in (("1", days[early]), ("2", days[~early]))
    }
    stage = replaced("discords", Stage(), [Written("here", parts)], None)
    check_keys(store, "discords", stage, [])
    again = [Written("there", {"2": parts["2"]})]
    with pytest.raises(RepeatedKeyError):
        check_keys(store, "discords", replaced("discords", stage, again, ["there"]), again)


@pytest.mark.parametrize("library", ["holidays", "lightgbm", "numpy", "scipy", "scikit-learn", "tzdata"])
def test_a_new_version_of_a_library_changes_every_fingerprint(library, monkeypatch):
    before, installed = fingerprints.method_version(), fingerprints.version
    monkeypatch.setattr(fingerprints, "version", lambda name: "99" if name == library else installed(name))
    assert fingerprints.method_version.__wrapped__() != before
