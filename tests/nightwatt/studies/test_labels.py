from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from nightwatt import NotEnoughDataError
from nightwatt.studies import labels_study, ranked, scored_site_days
from nightwatt.studies._detection import pooled_roc_auc, roc_auc_parts

FIRST = date(2024, 1, 1)


def site(name, meters, tested):
    """Twenty weeks with a bad day each fortnight, which ALDI and nightwatt see and the other methods miss."""
    rows = pd.DataFrame(
        [(f"{name}{n}", FIRST + timedelta(day), day % 14 == 3) for n in range(meters) for day in range(140)],
        columns=["meter_id", "date", "odd"],
    )
    return rows.assign(
        site_id=name,
        fuel="gas",
        holiday=False,
        bad=rows.odd * 1.0,
        planted=np.where(rows.odd, "gross shift", ""),
        label=np.where(rows.odd, "unusual", "normal"),
        scope=np.where(rows.odd, "site", ""),
        score=60.0 * rows.odd,
        deviation=1.0,
        like_day_distance=1.0,
        fails_checks=False,
        ks_d=0.5 * rows.odd if tested else np.nan,
        ks_p=1.0 - rows.odd if tested else np.nan,
        aldi=rows.odd & tested,
        aldi_plus=rows.odd & tested,
    )


def scores(study, metric):
    return {trial.name: trial.metrics[metric] for trial in study.trials}


def test_the_parts_by_meter_pool_to_the_roc_auc_and_follow_a_resample():
    random = np.random.default_rng(0)
    meter, bad = np.repeat(range(30), 200), random.random(6000) < 0.1
    # Rounding makes ties, and some meters are high on their good days too.
    score = (random.normal(size=6000) + 1.5 * bad + random.normal(0, 0.5, 30)[meter]).round(1)
    scored = pd.DataFrame({"meter": meter, "bad": bad, "score": score})
    parts = roc_auc_parts(scored, scored.meter)
    assert pooled_roc_auc("", parts) == pytest.approx(roc_auc_score(bad, score))
    samples, rows = random.integers(30, size=(40, 30)), scored.set_index("meter")
    exact = np.array([roc_auc_score(rows.bad[sample], rows.score[sample]) for sample in samples])
    pooled = np.array([pooled_roc_auc("", parts.loc[sample]) for sample in samples])
    assert (pooled - exact).std() < 0.3 * exact.std()


def test_a_small_site_has_no_aldi_trial_and_is_told_so():
    study = labels_study({"faults": site("a", 3, False), "site_days": site("a", 3, False)})
    expected = {"nightwatt": 1, "like_day": 0.5, "like_day_checked": 0.5, "2sd": 0.5}
    assert scores(study, "faults_roc_auc") == scores(study, "site_days_roc_auc") == expected
    assert "no score for a (gas). They are left out." in study.remarks[-1]
    assert not any(trial.settings for trial in study.trials)


def test_site_wide_days_are_scored_where_aldi_has_a_test():
    days = pd.concat([site("a", 10, True), site("b", 10, False)], ignore_index=True)
    study = labels_study({"faults": days, "user": days, "site_days": days})
    assert [criterion.metric for criterion in study.criteria] == [
        "user_roc_auc",
        "faults_roc_auc",
        "site_days_roc_auc",
    ]
    assert scores(study, "site_days_caught")["aldi"] == 1
    assert scores(study, "user_caught")["aldi"] == 0.5
    assert "no score for b (gas). Bad days there count as missed" in study.remarks[-1]


def test_a_lead_on_site_wide_days_is_resampled_by_fortnight_not_by_meter():
    study = labels_study({"site_days": site("a", 40, False)})
    (lead,) = ranked(study.trials, study.criteria[0]).leads
    assert (lead.size, lead.meters, lead.beyond_noise) == (0.5, 10, True)


def test_a_holiday_is_no_false_alarm():
    days = site("a", 3, True)
    days.loc[days.date == FIRST, ["holiday", "aldi"]] = True
    scored = scored_site_days(days, "aldi")
    assert len(scored) == 139 and scored.flagged.eq(scored.bad == 1).all()


def test_the_like_day_rule_flags_a_site_by_its_median_meter():
    days = site("a", 3, False)
    days["like_day_distance"] = np.where(days.meter_id == "a0", 50, 1 + 0.5 * days.odd)
    scored = scored_site_days(days, "like_day")
    assert scored.flagged.eq(scored.bad == 1).all()


def test_what_cannot_be_scored_is_named():
    days = site("a", 2, False)
    study = labels_study({"user": days.assign(bad=0.0), "faults": days, "site_days": days})
    assert [criterion.metric for criterion in study.criteria] == ["faults_roc_auc"]
    assert study.remarks[0].startswith("Your labels are not scored")
    assert "takes 3 meters of one site" in study.remarks[1]
    with pytest.raises(NotEnoughDataError, match=r"22 days from the split.*earlier split"):
        labels_study({"faults": days.assign(bad=0.0), "site_days": days[:0]})
