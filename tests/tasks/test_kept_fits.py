"""A night starts from the fits of the night before, and its tables are those of a run from nothing."""

import shutil
from datetime import date, timedelta

import pandas as pd
import pytest

from flows.stages.accounts import keep_accounts
from flows.stages.discords import label_days
from flows.stages.shapes import chart_shapes
from nightwatt.core.models import _fitting
from schemas.tables import PUBLIC_TABLES, TABLES
from tasks.run.nights import Night
from tasks.run.summary import Summary
from tasks.store.tables.parts import Store
from tasks.store.workspace import Workspace
from tests.ingesting import InTurn, ingest
from tests.portfolio import buildings, workspace

STAGES = {"discords": label_days, "shapes": chart_shapes, "accounts": keep_accounts}
MID_MONTH, MONTHS_END = date(2024, 3, 14), date(2024, 3, 31)


def run_night(root, as_of):
    """Returns each stage's fits, by name."""
    run = InTurn(Workspace(root), None, Summary("nightly"), {}, [])
    for stage in STAGES.values():
        stage.body(run, Night(as_of, [as_of]))
    assert run.summary.failures == []
    keys = {name: run.store.manifest().stage(name).batch_keys(None, "", since=as_of) for name in STAGES}
    return {name: set(run.store.read("kept_fits", keys[name])["name"]) for name in STAGES}


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    """With a lasting rise and a gap, whose size and whose filling take fits of their own."""
    kwh, temp_c = buildings(date(2023, 1, 1), MONTHS_END, ["sound", "rise", "gap"])
    kwh.loc["2024-02-01":, "rise"] += 40
    kwh.loc["2024-02-10":"2024-02-12", "gap"] = None
    ingest(root := workspace(tmp_path_factory.mktemp("ingested"), kwh, temp_c))
    return root


@pytest.mark.parametrize(("night", "fits_stand"), [(MID_MONTH, True), (MONTHS_END, False)])
def test_the_next_night_equals_a_run_from_nothing(ingested, tmp_path, night, fits_stand):
    nightly, afresh = (shutil.copytree(ingested, tmp_path / name) for name in ("nightly", "afresh"))
    earlier = run_night(nightly, night - timedelta(1))
    tonight = run_night(nightly, night)
    assert tonight == run_night(afresh, night)
    assert [tonight[name] == earlier[name] for name in STAGES] == [fits_stand] * len(STAGES)
    for table in (name for name in PUBLIC_TABLES if TABLES[name].stage in STAGES):
        pd.testing.assert_frame_equal(Store(nightly).read(table), Store(afresh).read(table), check_exact=True)


def test_fits_that_stand_are_not_made_again_unless_their_part_is_damaged(ingested, tmp_path, monkeypatch):
    root = shutil.copytree(ingested, tmp_path / "copy")
    first = run_night(root, MID_MONTH)
    fit, fitted = _fitting._fit, []
    monkeypatch.setattr(_fitting, "_fit", lambda *arguments: fitted.append(1) or fit(*arguments))
    run_night(root, MID_MONTH + timedelta(1))
    assert not fitted
    for path in root.glob("store/tables/kept_fits/*"):
        path.write_bytes(bytes(path.stat().st_size))
    assert set(run_night(root, MID_MONTH + timedelta(2))["shapes"]) == first["shapes"]
    assert fitted
