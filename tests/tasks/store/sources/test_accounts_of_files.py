"""What ingest records of how a file came and how it was read."""

import time
from datetime import date

from tasks.store.workspace import Workspace
from tests.ingesting import ingest
from tests.portfolio import building, drop, table, workspace

LOAD = building(date(2024, 1, 8), date(2024, 1, 14))[0].to_frame("kwh")
YEAR_S = 365 * 86400


def test_a_file_dated_in_the_future_does_not_outrank_its_correction(tmp_path):
    drop(workspace(tmp_path), "meters/a/wrong.csv", 2 * LOAD, -YEAR_S)
    assert any("wrong.csv: the time of modification lies in the future" in n for n in ingest(tmp_path).notes)
    drop(tmp_path, "meters/a/right.csv", LOAD, 0)
    assert not any("future" in note for note in ingest(tmp_path).notes)
    assert table(tmp_path, "readings").kwh.tolist() == LOAD.kwh.tolist()


def test_a_future_rank_that_an_earlier_release_stored_is_moved_back(tmp_path):
    drop(workspace(tmp_path), "meters/a/wrong.csv", 2 * LOAD)
    drop(tmp_path, "meters/a/right.csv", LOAD, 50)
    ingest(tmp_path)
    manifest = (store := Workspace(tmp_path).store).manifest()
    wrong = manifest.versions[0]
    wrong.rank_ns, wrong.first_read_s, wrong.unmerged = (
        time.time_ns() + YEAR_S * 10**9,
        wrong.first_read_s - 90,
        True,
    )
    store.commit(manifest)
    assert any("future" in note for note in ingest(tmp_path).notes)
    assert table(tmp_path, "readings").kwh.tolist() == LOAD.kwh.tolist()


def test_the_columns_left_out_and_an_unlisted_fuel_are_told(tmp_path):
    gas = LOAD.rename(columns={"kwh": "Gas (therms)"}).assign(**{"$/therm": 1.5})
    drop(workspace(tmp_path), "meters/boiler.csv", gas)
    assert any("the fuel of boiler as gas" in note for note in ingest(tmp_path).notes)
    choices = table(tmp_path, "file_choices").set_index("topic")[["choice", "evidence"]]
    assert choices.loc["not read"].tolist() == ["'$/therm'", "money, or a price"]
    assert choices.loc["unit"].tolist() == ["therms", "the column's name"]
