"""Files that are overwritten, moved, copied, touched and taken back."""

import gzip
import io
import os
import shutil
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from deployments.cli import main
from nightwatt.core import iso_times
from tasks.run.nights import last_complete_day
from tasks.store.sources import intake, reading
from tasks.store.sources.archive import Archive
from tasks.store.workspace import Workspace
from tests.ingesting import ingest
from tests.portfolio import ZONE, building, configure, drop, table, workspace


def day(number, kwh=1.0, **columns):
    hours = pd.date_range(f"2024-01-{number:02d}", periods=24, freq="h", tz=ZONE)
    return pd.DataFrame({"kwh": kwh * np.tile([1.0, 3, 2], 8)} | columns, hours)


def totals(root):
    return table(root, "readings").groupby("meter_id").kwh.sum().to_dict()


def move(root, old, new):
    (root / "inbox" / new).parent.mkdir(parents=True, exist_ok=True)
    (root / "inbox" / old).replace(root / "inbox" / new)


def retract(root, *arguments):
    assert main(["retract", *arguments, "-w", str(root)]) == 0
    return ingest(root)


def told(summary):
    return " ".join(summary.notes + summary.failures)


@pytest.fixture
def root(tmp_path):
    return workspace(tmp_path / "workspace")


@pytest.fixture
def rolled(root):
    """Three nights of one rolling file, of 48, 96 and 144 kWh."""
    for number in (1, 2, 3):
        drop(root, "meters/m/latest.csv", day(number, number), 500 - number)
        ingest(root)
    return root


def test_a_corrected_unit_reaches_every_version(rolled):
    (rolled / "inbox/meters/m/latest.csv").unlink()
    configure(rolled, '[[files]]\npattern = "latest.csv"\nunit = "Wh"')
    assert "72 readings changed" in told(ingest(rolled))
    assert totals(rolled) == {"m": pytest.approx(0.288)}


def test_a_corrected_zone_reaches_every_version(root):
    for number in (1, 2):
        drop(root, "meters/m.csv", f"time,kwh\n2024-01-0{number} 09:00,1\n2024-01-0{number} 10:00,2\n")
        ingest(root)
    configure(root, '[sites.default]\ntimezone = "Asia/Tokyo"')
    ingest(root)
    assert table(root, "readings").timestamp.dt.hour.tolist() == [0, 1, 0, 1]


def test_a_rule_reaches_the_nights_that_were_refused_for_want_of_it(root):
    for number in (1, 2):
        drop(root, "meters/m.csv", f"time,kwh\n0{number}/03/2024 09:00,1\n0{number}/03/2024 10:00,2\n")
        assert len(ingest(root).failures) == 1
    configure(root, '[[files]]\npattern = "*"\ndate_order = "dmy"')
    assert ingest(root).failures == []
    assert totals(root) == {"m": 6}


def test_a_rule_that_refuses_old_versions_says_so_and_loses_nothing(rolled):
    settings = (rolled / "nightwatt.toml").read_text()
    configure(rolled, '[[files]]\npattern = "*"\nvalue_columns = ["absent"]')
    assert len(ingest(rolled).failures) == 3 and totals(rolled) == {}
    (rolled / "nightwatt.toml").write_text(settings)
    assert ingest(rolled).failures == [] and totals(rolled) == {"m": 288}


def test_a_removed_refused_file_is_forgotten(root):
    path = drop(root, "meters/notes.csv", "not,a\nmeter,file\n")
    assert ingest(root).failures
    path.unlink()
    assert ingest(root).failures == []
    assert table(root, "files").empty and not list(root.glob("store/files/*"))


def test_a_file_that_a_later_reader_refuses_keeps_its_readings(rolled, monkeypatch):
    monkeypatch.setattr(intake, "READER_VERSION", reading.READER_VERSION + 1)
    monkeypatch.setattr(reading, "_LISTS", ("latest.csv",))
    for _ in range(2):
        summary = ingest(rolled)
        assert summary.failures == [] and "keeps the readings that an earlier release took" in told(summary)
        assert totals(rolled) == {"m": 288}


def test_a_move_keeps_one_version_and_its_rank(root):
    drop(root, "meters/m/first.csv", day(1), 300)
    drop(root, "meters/m/correction.csv", day(1, 2), 200)
    ingest(root)
    move(root, "meters/m/first.csv", "meters/m/old/z.csv")
    os.utime(root / "inbox/meters/m/old/z.csv")
    assert "moved" not in told(ingest(root))
    assert totals(root) == {"m": 96}
    assert table(root, "files").status.tolist() == ["read", "read"]
    assert set(table(root, "superseded").file) == {"inbox/meters/m/old/z.csv"}


@pytest.mark.parametrize("away_for_a_night", [False, True])
def test_a_move_to_another_meter_takes_the_readings_along(root, away_for_a_night):
    path = drop(root, "meters/wrong/a.csv", day(1))
    ingest(root)
    path.replace(root / "aside.csv")
    if away_for_a_night:
        ingest(root)
    move(root, "../aside.csv", "meters/right.csv")
    assert "now belong to right, not wrong" in told(ingest(root))
    assert totals(root) == {"right": 48}


def test_a_retracted_file_stays_so_when_moved_or_copied(root):
    drop(root, "meters/m/a.csv", day(1), 300)
    drop(root, "meters/m/bad.csv", day(1, 9), 200)
    ingest(root)
    retract(root, "bad.csv")
    move(root, "meters/m/bad.csv", "meters/m/old/bad.csv")
    assert "stays retracted" in told(ingest(root))
    drop(root, "meters/m/copy.csv", day(1, 9))
    ingest(root)
    assert totals(root) == {"m": 48}
    retract(root, "copy.csv", "--undo")
    assert totals(root) == {"m": 432} and "retracted" not in set(table(root, "files").status)


def test_equal_bytes_in_two_meters_folders_are_two_files(root):
    drop(root, "meters/a/day.csv", day(1))
    ingest(root)
    drop(root, "meters/b/day.csv", day(1))
    ingest(root)
    assert totals(root) == {"a": 48, "b": 48}
    retract(root, "a/day.csv")
    assert totals(root) == {"b": 48}


def test_a_restored_workspace_keeps_its_corrections(root, tmp_path):
    drop(root, "meters/m/z.csv", day(1), 300)
    drop(root, "meters/m/a.csv", day(1, 2), 200)
    ingest(root)
    restored = shutil.copytree(root, tmp_path / "restored", copy_function=shutil.copyfile)
    os.utime(restored / "inbox/meters/m/a.csv", (1e9, 1e9))
    assert ingest(restored).found == []
    assert totals(restored) == {"m": 96}


def test_a_return_to_earlier_bytes_is_a_new_version_even_with_the_same_size_and_time(root):
    for kwh in (1, 2, 1):
        os.utime(drop(root, "meters/m.csv", day(1, kwh)), (1.7e9, 1.7e9))
        ingest(root)
        assert totals(root) == {"m": 48 * kwh}
    assert table(root, "files")[["version", "status"]].to_numpy().tolist() == [
        [1, "overwritten"],
        [2, "overwritten"],
        [3, "read"],
    ]


def test_any_one_version_can_be_taken_back(rolled, capsys):
    retract(rolled, "latest.csv", "--version", "2")
    assert totals(rolled) == {"m": 192}
    assert main(["export", "files", "-w", str(rolled)]) == 0
    second = pd.read_csv(io.StringIO(capsys.readouterr().out)).iloc[1]
    assert second[["status", "first", "last"]].tolist() == [
        "retracted",
        "2024-01-02T00:00:00+00:00",
        "2024-01-02T23:00:00+00:00",
    ]
    assert main(["retract", "latest.csv", "--version", "7", "-w", str(rolled)]) == 2
    retract(rolled, "latest.csv", "--version", "2", "--undo")
    assert totals(rolled) == {"m": 288}


def test_a_newer_file_erases_no_column_that_it_lacks(root):
    drop(root, "meters/m/1.csv", day(1, temp_c=np.arange(24.0)), 300)
    drop(root, "weather/1.csv", day(1, temp_c=5.0, humidity_pct=80.0).drop(columns="kwh"), 300)
    quarters = pd.date_range("2024-01-01 02:00", periods=8, freq="15min", tz=ZONE)
    drop(root, "meters/m/2.csv", pd.DataFrame({"kwh": [1.0, 2] * 4}, quarters))
    drop(root, "weather/2.csv", day(1, temp_c=6.0).drop(columns="kwh"))
    ingest(root)
    assert table(root, "readings").temp_c[:11].tolist() == [0, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4]
    assert table(root, "weather")[["temp_c", "humidity_pct"]].drop_duplicates().to_numpy().tolist() == [
        [6, 80]
    ]


@pytest.mark.parametrize("name", ["latest.csv", "{night}.csv", "latest.csv.gz"])
def test_a_whole_history_exported_every_night_is_stored_once(root, name):
    kwh = building(date(2023, 1, 1), date(2023, 12, 31))[0].to_frame("kwh")
    lines = kwh.set_axis(pd.Index(iso_times(kwh.index), name="time")).to_csv().encode().splitlines(True)
    sizes, packed = [], gzip.compress if name.endswith("gz") else bytes
    for night in range(353, 366):
        path = drop(root, f"meters/m/{name.format(night=night)}", "")
        path.write_bytes(packed(b"".join(lines[: 1 + 24 * night])))
        os.utime(path, (1.7e9 + night,) * 2)
        ingest(root)
        sizes.append(sum(file.stat().st_size for file in root.glob("store/**/*") if file.is_file()))
    assert sizes[2] + 365 * (sizes[-1] - sizes[2]) / 10 < 2e6
    configure(root, '[[files]]\npattern = "*"\nmultiplier = 2')
    shutil.rmtree(root / "inbox/meters/m")
    ingest(root)
    retract(root, path.name)
    assert totals(root) == {"m": pytest.approx(2 * kwh.kwh[:-24].sum())}


def test_the_archive_gives_back_what_it_was_given(tmp_path):
    from tasks.store.checksums import checksum

    archive, like, texts = (
        Archive(tmp_path),
        None,
        [np.random.default_rng(0).bytes(5000 + 100 * n) for n in range(40)],
    )
    for text in texts:
        (tmp_path / "file").write_bytes(text)
        archive.keep(tmp_path / "file", checksum(text), like, unpack=True)
        like = checksum(text)
    assert sum(path.stat().st_size for path in archive.folder.iterdir()) < 5 * len(texts[-1])
    for text in texts:
        assert archive.restore(checksum(text), tmp_path / "out") and (tmp_path / "out").read_bytes() == text
    (archive.folder / f"{checksum(texts[0])}.zst").write_bytes(b"damaged")
    assert not archive.restore(like, tmp_path / "out")


def test_readings_in_the_future_go_to_quarantine_and_stay_there(root, monkeypatch):
    next_year = datetime.now(UTC).year + 1
    drop(root, "meters/m/good.csv", day(1))
    drop(root, "meters/m/typo.csv", day(2).rename(lambda time: time.replace(year=next_year)))
    drop(
        root,
        "weather/w.csv",
        day(2, temp_c=5.0).rename(lambda time: time.replace(year=next_year))[["temp_c"]],
    )
    summary = ingest(root)
    assert summary.failures == [] and "future" in told(summary) and "typo.csv" in told(summary)
    monkeypatch.setattr("time.time", lambda: datetime(next_year + 1, 1, 1, tzinfo=UTC).timestamp())
    configure(root, '[[files]]\npattern = "m/*"\nmultiplier = 2')
    ingest(root)
    assert totals(root) == {"m": 96} and len(table(root, "weather")) == 24
    assert table(root, "quarantine").reason.tolist() == [reading.IN_THE_FUTURE] * 24


@pytest.mark.parametrize("meter", ["m", "other"])
def test_a_stray_day_does_not_move_the_as_of_day_until_readings_resume(rolled, meter):
    def a_year_on(number):
        drop(rolled, f"meters/{meter}/{number}.csv", day(number).rename(lambda time: time.replace(year=2025)))
        return ingest(rolled), last_complete_day(Workspace(rolled).store.manifest())

    summary, as_of = a_year_on(4)
    assert as_of == date(2024, 1, 3)
    assert "stray day of readings on 2025-01-04" in told(summary) and f"{meter}/4.csv" in told(summary)
    a_year_on(5)
    summary, as_of = a_year_on(6)
    assert as_of == date(2025, 1, 6) and "stray" not in told(summary)


def test_linked_folders_are_followed_without_loops(root, tmp_path):
    (tmp_path / "share").mkdir()
    drop(root, "meters/m/a.csv", day(1)).replace(tmp_path / "share/a.csv")
    drop(root, "weather/w.csv", day(1, temp_c=5.0)[["temp_c"]])
    meters = root / "inbox/meters"
    for link, target in (
        (meters / "linked", tmp_path / "share"),
        (tmp_path / "share/back", meters),
        (meters / "m/up", root),
        (meters / "gone", tmp_path / "unmounted"),
    ):
        link.symlink_to(target)
    (failure,) = ingest(root).failures
    assert "inbox/meters/gone: it is a link" in failure
    assert totals(root) == {"linked": 48}
    retract(root, str(meters / "linked/a.csv"))
    assert totals(root) == {}
