from datetime import date

import pytest

from tasks.discords import matrix_profiles, meter_labels
from tasks.run.planning.batches import plan_batches
from tasks.run.planning.years import keys_by_year
from tasks.shapes import collect_waste, control_charts
from tasks.store.workspace import Workspace
from tests.ingesting import ingest
from tests.portfolio import between, buildings, workspace

START, LAST = date(2023, 11, 14), date(2024, 1, 31)


def stored_waste(root):
    (batch,) = plan_batches(Workspace(root), LAST)
    labels, _ = meter_labels.fn(batch, matrix_profiles.fn(batch))
    waste = collect_waste.fn(batch, keys_by_year([labels])[LAST.year])
    return batch.store.read("waste", waste.keys.values())


def test_waste_is_stored_across_new_year_until_it_is_accepted(tmp_path):
    kwh, temp_c = buildings(date(2023, 9, 1), LAST, ["a", "b"])
    kwh["a"] += 15 * between(kwh, START, LAST)
    ingest(workspace(tmp_path, kwh, temp_c))
    waste = stored_waste(tmp_path)
    assert waste[["meter_id", "since", "date"]].to_numpy().tolist() == [["a", START, LAST]]
    assert waste["ended"].isna().all()
    assert len(waste["now_kwh"][0]) == 168

    reviews, columns = tmp_path / "finding_reviews.csv", "meter_id,kind,since,decision,until\n"
    reviews.write_text(f"{columns}a,waste,2023-11-16,snoozed,2024-03-01\nb,waste,2023-11-16,accepted,\n")
    assert len(stored_waste(tmp_path)) == 1
    reviews.write_text(f"{columns}a,waste,2023-11-16,accepted,\n")
    assert stored_waste(tmp_path).empty


def test_the_setting_gives_the_papers_limits(tmp_path):
    kwh, temp_c = buildings(date(2023, 9, 1), date(2023, 11, 30), ["a"])
    ingest(workspace(tmp_path, kwh, temp_c, '[shapes]\nlimits = "zhu"'))
    (batch,) = plan_batches(Workspace(tmp_path), date(2023, 11, 30))
    keys = control_charts.fn(batch).keys.values()
    chart = batch.store.read("load_shapes", keys).query("statistic == 'mean_load'")
    shares = chart["limit"] / chart["observed"]
    assert 0 < shares.min() == pytest.approx(shares.max())
