"""The labels study: which method finds the user's bad days, planted faults and planted site-wide days."""

from collections.abc import Mapping
from functools import partial
from typing import Literal

import pandas as pd

from nightwatt._errors import NotEnoughDataError
from nightwatt.core import counted, some
from nightwatt.discords import MIN_METERS
from nightwatt.studies._detection import (
    MIN_SITE_METERS,
    detection,
    pooled_roc_auc,
    roc_auc_parts,
    scored_days,
    scored_site_days,
)
from nightwatt.studies._labellers import LABELLERS, SITE_TESTS
from nightwatt.studies._planting import MIN_PLANTED_DAYS
from nightwatt.studies._trials import Criterion, Study, Trial

Truth = Literal["user", "faults", "site_days"]
"""What says that a day is bad. Each has a copy of the meters to itself."""

_TITLES: dict[Truth, str] = {
    "user": "ROC-AUC on your labels",
    "faults": "ROC-AUC on faults planted in single meters",
    "site_days": "ROC-AUC on planted site-wide days",
}
_UNSCORED: dict[Truth, str] = {
    "user": "Your labels are not scored: that takes a bad day and a good day with hourly readings.",
    "faults": (
        f"No fault could be planted: that takes {MIN_PLANTED_DAYS} days from the split on, after two weeks "
        "of history, and nine days in a row without a gap or a zero."
    ),
    "site_days": (
        f"No site-wide day could be planted: that takes {MIN_SITE_METERS} meters of one site and fuel, "
        "and two weeks from the split on."
    ),
}
_FORTNIGHTS = "by_fortnight"


def labels_study(days: Mapping[Truth, pd.DataFrame]) -> Study:
    """Scores every method on the same days. No trial names a setting, since none chooses the labels.

    ``days`` are rows of ``with_site_steps``. They have ``bad`` as 1, 0 or NaN, or for site-wide days the
    kind ``planted`` on the date.
    """
    usable = {truth: _comparable(truth, days[truth]) for truth in _TITLES if len(days.get(truth, ()))}
    usable = {t: rows for t, rows in usable.items() if _scored(t, rows, "nightwatt")["bad"].nunique() == 2}
    unscored = [_UNSCORED[truth] for truth in _TITLES if truth in days and truth not in usable]
    if not usable:
        raise NotEnoughDataError(" ".join([*unscored, "Add readings, or choose an earlier split."]))
    has_site_tests = any(rows["ks_d"].notna().any() for rows in usable.values())
    methods = [method for method in LABELLERS if has_site_tests or method not in SITE_TESTS]
    return Study(
        [_trial(method, usable) for method in methods],
        [_criterion(truth) for truth in usable],
        [*unscored, *_remarks(usable, has_site_tests), *_small_sites(days, has_site_tests)],
    )


def _comparable(truth: Truth, days: pd.DataFrame) -> pd.DataFrame:
    """Site-wide days are what ALDI is for, so they are scored where it has a test, if it has any."""
    tested = days["ks_d"].notna()
    return days[tested] if truth == "site_days" and tested.any() else days


def _scored(truth: Truth, days: pd.DataFrame, method: str) -> pd.DataFrame:
    return (scored_site_days if truth == "site_days" else scored_days)(days, method)


def _trial(method: str, days: Mapping[Truth, pd.DataFrame]) -> Trial:
    metrics: dict[str, float] = {}
    tables: dict[str, pd.DataFrame] = {}
    meter_ids = sorted({meter_id for rows in days.values() for meter_id in rows["meter_id"].unique()})
    by_meter = pd.DataFrame({"meter_id": meter_ids})
    for truth, rows in days.items():
        scored = _scored(truth, rows, method)
        metrics |= {f"{truth}_{name}": value for name, value in detection(scored).items()}
        if truth == "site_days":
            parts = roc_auc_parts(scored, _fortnights(scored)).add_prefix(f"{truth}_")
            tables[_FORTNIGHTS] = parts.reset_index(names="fortnight")
        else:
            parts = roc_auc_parts(scored, scored["meter_id"]).add_prefix(f"{truth}_")
            by_meter = by_meter.join(parts, on="meter_id")
    return Trial(method, {"method": method}, metrics, by_meter, in_use=method == "nightwatt", tables=tables)


def _fortnights(site_days: pd.DataFrame) -> pd.Series:
    """A site's fuels share their planted dates, and so share a unit too."""
    dates = pd.to_datetime(site_days["date"])
    first = dates.min() + (dates - dates.min()).dt.floor("14D")
    return site_days["site_id"] + " " + first.dt.strftime("%Y-%m-%d")


def _criterion(truth: Truth) -> Criterion:
    metric, pooled = f"{truth}_roc_auc", partial(pooled_roc_auc, f"{truth}_")
    if truth != "site_days":
        return Criterion(_TITLES[truth], metric, pooled, metric, higher_is_better=True)
    # A site's meters share their day, so other meters would tell nothing about the luck of the days.
    return Criterion(
        _TITLES[truth],
        metric,
        pooled,
        metric,
        higher_is_better=True,
        unit="fortnight",
        rows=lambda trial: trial.tables[_FORTNIGHTS].set_index("fortnight"),
    )


def _remarks(days: Mapping[Truth, pd.DataFrame], has_site_tests: bool) -> list[str]:
    remarks = [
        "The nights always label by nightwatt, so there is no setting to adopt. Each day is judged as the "
        "tables hold it now, with the later days of its year in view."
    ]
    if "user" in days:
        bad_days, good_days = (int((days["user"]["bad"] == value).sum()) for value in (1, 0))
        remarks.append(
            f"Your labels are scored with nothing planted, in every year that they name: "
            f"{counted(bad_days, 'bad day')} and {counted(good_days, 'good day')}."
        )
    if set(days) != {"user"}:
        remarks.append("Trouble that your meters had before the planting counts as a false alarm.")
    if has_site_tests:
        remarks.append("ALDI and ALDI++ judge a site's day, so they cannot find one meter's fault.")
    return remarks


def _small_sites(days: Mapping[Truth, pd.DataFrame], has_site_tests: bool) -> list[str]:
    tests = pd.concat(rows[["site_id", "fuel", "ks_d"]] for rows in days.values() if len(rows))
    counts = tests.groupby(["site_id", "fuel"])["ks_d"].count()
    if not (names := [f"{site_id} ({fuel})" for site_id, fuel in counts.index[counts == 0]]):
        return []
    outcome = "Bad days there count as missed by them" if has_site_tests else "They are left out"
    return [
        f"ALDI and ALDI++ take {MIN_METERS} meters of one site and fuel with complete days, so they have "
        f"no score for {some(names)}. {outcome}."
    ]
