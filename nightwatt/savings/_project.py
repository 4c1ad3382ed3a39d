"""A project's saving by the method of Touzani et al. (2019)."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from nightwatt import _boosting
from nightwatt._errors import NotEnoughDataError
from nightwatt._meter import Meter
from nightwatt.savings._reviews import Review
from nightwatt.savings._touzani import Algorithm, change_days


def project_tables(
    meter: Meter, start: date, end: date, reviews: Sequence[Review], algorithm: Algorithm
) -> dict[str, pd.DataFrame]:
    timeline = meter.timeline
    slot = timeline.cell % 24
    features = np.column_stack(
        [slot, timeline.weekday[timeline.day], timeline.holiday[timeline.day], meter.temp_c]
    )
    known = ~np.isnan(meter.kwh)
    before = known & timeline.days_between(start - timedelta(365), start - timedelta(1))[timeline.day]
    after = known & timeline.days_between(end + timedelta(1), None)[timeline.day]
    if before.sum() < 24 * 328 or not after.any():
        raise NotEnoughDataError("a saving needs 328 days of readings before the works, and some after.")
    held = before & (timeline.day // 7 % 4 == 0)
    trial = _boosting.train(features[before & ~held], meter.kwh[before & ~held], 100)
    error = meter.kwh[held] - _boosting.predict(trial, features[held])
    baseline = np.where(
        after, _boosting.predict(_boosting.train(features[before], meter.kwh[before], 100), features), np.nan
    )
    lasting, short = change_days(meter.days, timeline.to_days(baseline), algorithm)
    events = [(timeline.dates[d], timeline.dates[d], "short", "candidate") for d in short]
    events += [(timeline.dates[d], None, "permanent", "candidate") for d in lasting]  # type: ignore[misc]
    inside = np.zeros(len(after), dtype=bool)
    for review in reviews:
        inside |= review.confirmed & after & timeline.days_between(review.start, review.end)[timeline.day]
    adjusted = meter.kwh.copy()
    model = _boosting.train(features[after & ~inside], meter.kwh[after & ~inside], 100)
    adjusted[inside] = _boosting.predict(model, features[inside])
    total, level = baseline[after].sum(), meter.kwh[held].mean()
    cvrmse = np.sqrt(np.mean(error**2)) / level
    tables = {
        "baselines": pd.DataFrame(
            [
                {
                    "model": "lightgbm",
                    "cvrmse": cvrmse,
                    "nmbe": error.mean() / level,
                    "r2": 1 - np.mean(error**2) / meter.kwh[held].var(),
                    "verdict": "good" if cvrmse < 0.25 else "poor fit: CV(RMSE) is 25% or more",
                }
            ]
        ),
        "counterfactuals": pd.DataFrame(
            {
                "timestamp": timeline.hours,
                "observed_kwh": meter.kwh,
                "baseline_kwh": baseline,
                "adjusted_kwh": adjusted,
            }
        )[after],
        "nre_events": pd.DataFrame(events, columns=["start", "end", "kind", "status"]).assign(
            impact_kwh=np.nan
        ),
        "savings": pd.DataFrame(
            [
                {
                    "baseline_kwh": total,
                    "observed_kwh": meter.kwh[after].sum(),
                    "raw_fraction": 1 - meter.kwh[after].sum() / total,
                    "adjusted_fraction": 1 - adjusted[after].sum() / total,
                    "provisional_fraction": np.nan,
                    "low_fraction": np.nan,
                    "high_fraction": np.nan,
                    "interval_method": "none",
                }
            ]
        ),
    }
    return {name: table.assign(meter_id=meter.meter_id) for name, table in tables.items()}
