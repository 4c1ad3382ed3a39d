import io
import os
import shutil
import signal
import zipfile
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from deployments.cli import main
from schemas.tables import PUBLIC_TABLES
from tasks.accounts import plan_targets
from tasks.run.forgetting.erasing import erase, finish
from tasks.store.forgotten import list_as_forgotten, unfinished
from tasks.store.sources.archive import Archive
from tasks.store.verifying import damages
from tasks.store.workspace import Workspace
from tests.ingesting import ingest
from tests.portfolio import buildings, configure, drop, table, workspace
from tests.published import assert_published_as_exported, published
from tests.servers import exit_status, started

TENANT, TELLTALE = "tenant_7", "41.4243"


def traces(root, *words):
    """The files, other than the user's own and the records of runs, in which a word stands."""
    archive, found = Archive(root / "store"), []
    folders = ("store", "reports", "lake", ".nightwatt/artifacts")
    for path in filter(Path.is_file, (path for folder in folders for path in (root / folder).rglob("*"))):
        content = archive.read(path.stem) if path.suffix == ".zst" else path.read_bytes()
        if content.startswith(b"PAR1"):
            content = pq.read_table(io.BytesIO(content)).to_pandas().to_csv().encode()
        elif content.startswith(b"PK"):
            content = b"".join(map((book := zipfile.ZipFile(io.BytesIO(content))).read, book.namelist()))
        if any(word.encode() in content or word in path.name for word in words) and "plotly" not in path.name:
            found.append(path.relative_to(root).as_posix())
    return found


def forget_in_store(root, meter_id=TENANT):
    list_as_forgotten(root, [meter_id], is_erased=False)
    erase(Workspace(root))
    summary = ingest(root)
    Workspace(root).store.sweep(set())
    return summary


def week(first=1, names=("hall", TENANT, f"{TENANT} annex")):
    kwh = buildings(date(2024, 2, first), date(2024, 2, first + 6), list(names))[0]
    kwh.iloc[5, kwh.columns.get_loc(TENANT)] = float(TELLTALE)
    return kwh.tz_convert("UTC").rename_axis("timestamp")


def long(kwh):
    return kwh.reset_index().melt("timestamp", var_name="meter", value_name="kwh")


LAYOUTS = {
    "wide.csv": lambda kwh, path: kwh.add_suffix(" (kWh)").to_csv(path),
    "pair.csv": lambda kwh, path: kwh[["hall", TENANT]].to_csv(path),
    "long.csv.gz": lambda kwh, path: long(kwh).to_csv(path, index=False),
    "semicolons.csv": lambda kwh, path: kwh.to_csv(path, sep=";", decimal=","),
    "wide.parquet": lambda kwh, path: kwh.reset_index().to_parquet(path),
    "long.parquet": lambda kwh, path: long(kwh).to_parquet(path),
}


def put(root, name, kwh):
    LAYOUTS[name](kwh, path := root / "inbox/meters" / name)
    os.utime(path, (path.stat().st_mtime - 100,) * 2)
    return path


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_others_of_a_shared_file_can_still_be_read_anew(name, tmp_path):
    root = workspace(tmp_path)
    put(root, name, week())
    ingest(root)
    put(root, name, pd.concat([week(), week(8)]))
    ingest(root)
    others = table(root, "readings").query("meter_id != @TENANT").reset_index(drop=True)
    (root / "inbox/meters" / name).unlink()
    assert forget_in_store(root).failures == []
    assert traces(root, TELLTALE, TELLTALE.replace(".", ",")) == []
    pd.testing.assert_frame_equal(table(root, "readings"), others)
    configure(root, '[[files]]\npattern = "*"\nmultiplier = 2')
    ingest(root)
    assert table(root, "readings").kwh.tolist() == pytest.approx((2 * others.kwh).tolist())
    assert list(damages(Workspace(root).store)) == []


def test_it_comes_back_from_no_file_until_its_row_is_removed(tmp_path):
    root, pair = workspace(tmp_path), ("hall", TENANT)
    first = week(1, pair).astype(object)
    first.iloc[30:32] = "1.2.3"
    drop(root, "meters/first.csv", first)
    drop(root, f"meters/{TENANT}/own.csv", week(15, pair)[TENANT].to_frame("kwh"))
    drop(root, "meters/refused.csv", f"when,{TENANT}\nsoon,{TELLTALE}\n")
    ingest(root)
    assert TENANT in set(table(root, "quarantine").meter_id)
    forget_in_store(root)
    drop(root, "meters/later.csv", week(8, pair))
    week(22, pair).tz_localize(None).to_excel(book := root / "inbox/meters/book.xlsx", engine="xlsxwriter")
    os.utime(book, (1.75e9,) * 2)
    for _ in ("the same store", "one that is rebuilt from the inbox"):
        ingest(root)
        assert set(table(root, "readings").meter_id) == set(table(root, "quarantine").meter_id) == {"hall"}
        assert len(table(root, "readings")) == 3 * 7 * 24 - 2
        assert traces(root, TELLTALE) == []
        assert not any(TENANT in table(root, name).to_csv() for name in ("file_choices", "validations"))
        assert f"inbox/meters/{TENANT}/own.csv" not in set(table(root, "files").file)
        shutil.rmtree(root / "store")
    ingest(root)
    (root / "forgotten.csv").unlink()
    ingest(root)
    assert (table(root, "readings").meter_id == TENANT).sum() == 4 * 7 * 24 - 2


def test_nothing_of_it_troubles_later_nights_or_names_it(tmp_path):
    """Its own file has a totals row, another was refused and is gone, and a third has its empty column."""
    root, kwh = workspace(tmp_path), week(names=("hall", TENANT, f"{TENANT}-2", "sub"))
    drop(root, f"meters/{TENANT}/own.csv", "when,what\nsoon,1\n", 300)
    ingest(root)
    drop(root, f"meters/{TENANT}/own.csv", kwh[TENANT].to_frame("kwh"), 200)
    drop(root, f"meters/{TENANT}.csv", kwh[TENANT].rename("kwh").to_csv() + "Total,12345\n")
    drop(root, "meters/others.csv", kwh.assign(**{TENANT: float("nan")}))
    (root / "meters.csv").write_text(f"meter_id,parent_id\n{TENANT},\nsub,{TENANT}\n")
    (root / "targets.csv").write_text(f"id,kwh\n{TENANT},1000\n")
    ingest(root)
    shutil.rmtree(root / "inbox/meters" / TENANT)
    summary = forget_in_store(root)
    assert summary.failures == [] and not any("meters.csv" in note for note in summary.notes)
    assert table(root, "files").file.tolist() == ["inbox/meters/others.csv"]
    assert f"'(forgotten)', '{TENANT}-2'" in "".join(table(root, "file_choices").choice)
    (kept,) = (archive := Archive(root / "store")).contents()
    assert archive.read(kept).startswith(f"timestamp,hall,{TENANT}-2,sub\n".encode())
    estate = Workspace(root).estate(date(2024, 2, 7))
    assert (estate.meters["sub"].building, estate.meters["sub"].parent_id) == ("sub", "")
    assert plan_targets(Workspace(root), estate) == ([], [])


def test_a_restored_store_loses_it_again_and_a_broken_list_stops_nothing(tmp_path):
    root = workspace(tmp_path / "root")
    put(root, "pair.csv", week())
    ingest(root)
    shutil.copytree(root / "store", tmp_path / "backup")
    forget_in_store(root)
    finish(Workspace(root))
    assert not unfinished(root)
    shutil.rmtree(root / "store")
    shutil.copytree(tmp_path / "backup", root / "store")
    (root / "finding_reviews.csv").write_text("no,such,columns\n1,2,3\n")
    (failure,) = erase(Workspace(root))
    assert failure.startswith("finding_reviews.csv") and unfinished(root) == {TENANT}
    assert set(table(root, "readings").meter_id) == {"hall"}


def test_a_kept_difference_outlives_its_erased_base(tmp_path):
    root = workspace(tmp_path)
    drop(root, "meters/export.csv", long(week()).to_csv(index=False), 300)
    ingest(root)
    drop(root, "meters/export.csv", long(week()).query("meter != @TENANT").to_csv(index=False), 200)
    ingest(root)
    archive, versions = Archive(root / "store"), Workspace(root).store.manifest().versions
    assert archive._header(versions[1].content).base == versions[0].content
    forget_in_store(root)
    assert archive.read(versions[1].content) == (root / "inbox/meters/export.csv").read_bytes()
    assert versions[0].content not in archive.contents()


def test_the_command_lists_first_and_then_erases_it_everywhere(tmp_path, run, server, monkeypatch, capsys):
    monkeypatch.setenv("PREFECT_API_URL", server["PREFECT_API_URL"])
    kwh, temp_c = buildings(date(2023, 3, 1), date(2024, 4, 17), [TENANT, "hall"])
    root = workspace(tmp_path, kwh, temp_c, '[savings]\nmodel = "towt"\n[publish]\nuri = "lake"')
    (root / "projects.csv").write_text(f"meter_id,start,end\n{TENANT},2024-02-01,2024-02-05\n")
    (root / "nre_reviews.csv").write_text(
        f"meter_id,start,end,decision\n{TENANT},2024-03-04,2024-03-17,confirmed\n"
    )
    assert run(root).failures == []
    before = {name: table(root, name) for name in ("readings", "forecasts")}
    folders = {path.partition("/")[0] for path in traces(root, TENANT)}
    assert folders == {"store", "reports", "lake", ".nightwatt"} and len(table(root, "savings")) == 1

    assert main(["forget", TENANT, "-w", str(root)]) == 0
    listed = capsys.readouterr().out
    assert f"readings ({(before['readings'].meter_id == TENANT).sum():,})" in listed
    assert "Your own files: inbox/meters/all.csv" in listed and "1 decision" in listed
    assert TENANT in set(table(root, "readings").meter_id) and not (root / "forgotten.csv").exists()

    assert main(["forget", TENANT, "--yes", "-w", str(root)]) == 0
    monkeypatch.undo()
    assert (traces(root, TENANT), unfinished(root)) == ([], frozenset())
    for name, rows in before.items():
        pd.testing.assert_frame_equal(table(root, name), rows[rows.meter_id != TENANT].reset_index(drop=True))
    assert_published_as_exported(root, root / "lake")
    with pytest.raises(Exception, match=r"No such file|not found"):
        published(root / "lake", "readings", version=0)
    months = table(root, "consumption").query("month == '2024-03'").groupby("level").kwh.sum()
    assert months["portfolio"] == pytest.approx(months["meter"])


def forget_until(root, writes):
    replace, left = Path.replace, [writes]

    def fatal(self, target):
        left[0] -= 1
        if not left[0]:
            os.kill(os.getpid(), signal.SIGKILL)
        return replace(self, target)

    Path.replace = fatal
    list_as_forgotten(root, ["b"], is_erased=False)
    erase(Workspace(root))


def test_a_kill_leaves_it_in_every_table_or_in_none_and_the_next_run_finishes(small, forks, run):
    def holding():
        return [name for name in PUBLIC_TABLES if "b" in set(table(small, name).get("meter_id", ()))]

    every, writes = holding(), 1
    while status := exit_status(started(forks, forget_until, small, writes)):
        assert status == -signal.SIGKILL and holding() in (every, [])
        assert list(damages(Workspace(small).store))[1:] == []
        writes += 1 + writes // 3
    assert writes > 10 and len(every) > 4 and holding() == [] and unfinished(small) == {"b"}
    assert run(small).failures == []
    assert holding() == [] and not unfinished(small)


def test_an_unknown_meter_is_refused_with_the_nearest(small_done, capsys):
    assert main(["forget", "A", "--yes", "-w", str(small_done)]) == 2
    assert "The store has no meter 'A'. Did you mean" in capsys.readouterr().err
    assert not (small_done / "forgotten.csv").exists()
