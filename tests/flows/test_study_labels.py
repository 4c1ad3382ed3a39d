from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from schemas.lists import UserLabel
from tasks.run.planning.batches import plan_batches
from tasks.store.workspace import Workspace
from tasks.studies import labels
from tasks.studies.plan import Plan
from tasks.tracking.tracker import connect
from tests.portfolio import buildings, table, workspace

LAST, SPLIT = date(2024, 3, 20), date(2023, 11, 1)
NAMES = list("abcdefghij")


@pytest.fixture(scope="module")
def site(run, tmp_path_factory):
    """Ten meters across a new year, where one was stuck for three days before the split."""
    kwh, temp_c = buildings(date(2023, 9, 1), LAST, NAMES)
    kwh.loc["2023-10-10":"2023-10-12", "a"] = 41.0
    root = workspace(tmp_path_factory.mktemp("labels"), kwh, temp_c)
    assert run(root, stages=["ingest", "discords"]).failures == []
    (root / "labels.csv").write_text("meter_id,date,end\na,2023-10-10,2023-10-12\n")
    return root


def test_the_labels_study_scores_every_method_and_leads_with_the_users_labels(site):
    from flows.compare import compare

    summary = compare(str(site), study="labels", split=SPLIT)
    scores = summary.table.set_index("method")
    assert summary.failures == []
    assert set(scores.index) == {"nightwatt", "like_day", "like_day_checked", "2sd", "aldi", "aldi_plus"}
    assert summary.found[0].startswith("Best by ROC-AUC on your labels: nightwatt")
    # Planted faults would rank beside the stuck days.
    assert scores.user_average_precision["nightwatt"] == 1
    assert scores.faults_roc_auc["nightwatt"] > 0.9 > 0.7 > scores.faults_roc_auc["aldi"]
    assert scores.site_days_roc_auc["nightwatt"] > 0.9
    assert "nightwatt.toml" not in summary.text() and "3 bad days and 119 good days" in summary.text()
    client = connect(site)
    experiment = client.get_run(summary.mlflow_run_id).info.experiment_id
    runs = client.search_runs([experiment], "metrics.faults_roc_auc > 0")
    assert len(runs) == 6 and len({tuple(sorted(run.data.metrics)) for run in runs}) == 1
    assert len(client.list_artifacts(runs[0].info.run_id, "charts")) == 3


def test_the_study_labels_as_the_nights_do(site):
    batches = plan_batches(Workspace(site), LAST)
    both_years = [UserLabel("a", date(2023, 12, 31), date(2024, 1, 1), True)]
    key = labels.label_copy.fn(labels.SiteCopy("user", batches, SPLIT, both_years))
    days = batches[0].store.read("study_days", [key]).sort_values(["meter_id", "date"], ignore_index=True)
    columns = ["meter_id", "date", "label", "score", "kind", "scope"]
    pd.testing.assert_frame_equal(days[columns], table(site, "meter_days")[columns], check_dtype=False)
    tests = days.drop_duplicates("date")[["date", "ks_p", "aldi", "aldi_plus"]]
    pd.testing.assert_frame_equal(tests, table(site, "site_days")[tests.columns], check_dtype=False)


def test_a_large_portfolio_is_sampled_with_its_labelled_meters(site):
    (batch,) = plan_batches(Workspace(site), LAST)
    stored = batch.meters[0]
    batches = [
        replace(
            batch,
            site=replace(batch.site, site_id=name),
            meters=tuple(
                replace(stored, facts=replace(stored.facts, meter_id=f"{name}{n}")) for n in range(150)
            ),
        )
        for name in "xyz"
    ]
    plan = Plan("labels", batches, SPLIT, None, [], [UserLabel("z149", SPLIT, SPLIT, True)])
    sample = labels.sampled_meters(plan)
    assert "z149" in sample
    assert pd.Series([name[0] for name in sample]).value_counts().tolist() == [100, 100]
