"""From store format 1 to format 2. The fixture's inbox is empty, so the store alone has its readings."""

import itertools
import json
import os
import shutil
import signal
from pathlib import Path

import pandas as pd
import pytest

from deployments.cli import main
from tasks.store.checksums import file_checksum
from tasks.store.tables.manifest import FORMAT
from tasks.store.workspace import Workspace
from tests.ingesting import ingest
from tests.portfolio import configure, drop, table
from tests.servers import exit_status, started

REPOSITORY = Path(__file__).parents[4]
KEPT_TABLES = ("readings", "superseded", "weather", "forecasts", "savings")
FEBRUARY = "time,works\n2024-02-01 09:00,1000\n2024-02-01 10:00,3000\n"


def unpacked(root):
    shutil.unpack_archive(REPOSITORY / "tests/fixtures/format-1.zip", root)
    return root


@pytest.fixture
def old(tmp_path):
    return unpacked(tmp_path / "old")


def kept_tables(root):
    in_one_format = ["source", "version", "replaced_by_version"]
    return {name: table(root, name).drop(columns=in_one_format, errors="ignore") for name in KEPT_TABLES}


def assert_tables_are(root, expected):
    for name, rows in kept_tables(root).items():
        assert len(rows), name
        pd.testing.assert_frame_equal(rows, expected[name], check_exact=True, obj=name)


def ingest_until(root, fatal_write):
    writes, replace = itertools.count(), Path.replace

    def fatal(self, target):
        if next(writes) == fatal_write:
            os.kill(os.getpid(), signal.SIGKILL)
        return replace(self, target)

    Path.replace = fatal
    ingest(root)


def test_killed_at_any_write_it_still_exports_and_the_next_run_finishes(old, forks, tmp_path):
    expected = kept_tables(old)
    statuses = (
        exit_status(started(forks, ingest_until, unpacked(tmp_path / "killed" / str(write)), write))
        for write in itertools.count()
    )
    assert next(status for status in statuses if status != -signal.SIGKILL) == 0
    formats = set()
    for root in (tmp_path / "killed").iterdir():
        formats.add(Workspace(root).store.manifest().format)
        assert main(["export", "files", "--out", str(tmp_path / "files.csv"), "-w", str(root)]) == 0
        assert_tables_are(root, expected)
        assert ingest(root).failures == []
        assert_tables_are(root, expected)
        assert table(root, "files").status.tolist() == ["removed"] * 3
    assert formats == {1, FORMAT}


def test_removed_files_readings_and_past_forecasts_outlast_the_sweep(old):
    expected, rejected = kept_tables(old), table(old, "quarantine")[["file", "row", "reason"]]
    notes = [" ".join(ingest(old).notes) for _ in range(3)]
    assert ["now in format 2" in told for told in notes] == [True, False, False]
    # The readers have changed since format 1.
    assert ["could not reach 3 versions" in told for told in notes] == [True, False, False]
    assert not list(old.glob("store/tables/source_*/*"))
    assert_tables_are(old, expected)
    pd.testing.assert_frame_equal(table(old, "quarantine")[rejected.columns], rejected)


def test_a_changed_unit_reaches_what_has_bytes_and_names_the_rest(old):
    before_kwh = table(old, "readings").kwh.tolist()
    path = drop(old, "meters/february.csv", FEBRUARY)
    ingest(old)
    path.unlink()
    configure(old, '[[files]]\npattern = "meters/*"\nunit = "Wh"')
    (note,) = [note for note in ingest(old).notes if "could not reach" in note]
    assert "2 versions" in note and "all.csv" in note and "late.csv" in note
    assert table(old, "readings").kwh.tolist() == [*before_kwh, 1, 3]
    assert "could not reach" not in " ".join(ingest(old).notes)
    files = table(old, "files")
    unreached = files.file[files.message.str.contains("could not reach")]
    assert sorted(unreached) == ["inbox/meters/all.csv", "inbox/meters/late.csv", "inbox/weather/weather.csv"]


def test_a_version_from_format_1_can_be_retracted_and_restored(old):
    expected = kept_tables(old)
    assert main(["retract", "late.csv", "-w", str(old)]) == 0
    ingest(old)
    corrected = expected["superseded"].set_index("timestamp").kwh
    assert table(old, "readings").set_index("timestamp").kwh[corrected.index].tolist() == corrected.tolist()
    assert table(old, "superseded").empty
    assert main(["retract", "late.csv", "--undo", "-w", str(old)]) == 0
    ingest(old)
    assert_tables_are(old, expected)


def as_if_late_csv_had_moved(root, name, text):
    """Format 1 recorded a moved file as a second one, with the same bytes and time."""
    path, manifest_path = drop(root, name, text), root / "store/manifest.json"
    manifest = json.loads(manifest_path.read_text())
    late = manifest["sources"][-1]
    late["content"] = file_checksum(path)
    os.utime(path, ns=(late["mtime_ns"],) * 2)
    manifest["sources"].append(late | {"name": f"inbox/{name}"})
    manifest_path.write_text(json.dumps(manifest))


def test_a_file_that_format_1_saw_move_is_one_file(old):
    as_if_late_csv_had_moved(old, "meters/moved.csv", FEBRUARY)
    ingest(old)
    assert "inbox/meters/late.csv" not in set(table(old, "files").file)
    assert main(["retract", "moved.csv", "-w", str(old)]) == 0
    ingest(old)
    assert table(old, "superseded").empty
