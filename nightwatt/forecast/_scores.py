"""Score issued forecasts against the readings that have arrived since."""

from collections.abc import Collection, Iterable
from datetime import date

import numpy as np
import pandas as pd

from nightwatt.core import HOUR_S, BoolArray, Columns, FloatArray, Meter, repeated
from nightwatt.forecast._features import MIN_KNOWN_HOURS

SCORED_COLUMNS = ["issued", "timestamp", "kwh", "low_kwh", "high_kwh", "naive_kwh"]
"""Of ``forecasts``, with dates and times as ``datetime64``, the times in UTC."""


def score_forecasts(meter: Meter, forecasts: Columns, faulty_days: Collection[date]) -> Columns:
    """A row for each issue and day, over the hours that have both a reading and a naive forecast."""
    timeline = meter.timeline
    hour = (forecasts["timestamp"].astype("datetime64[s]").astype(np.int64) - timeline.seconds[0]) // HOUR_S
    arrived = (hour >= 0) & (hour < len(meter.kwh))
    hour = np.where(arrived, hour, 0)
    observed, day = meter.kwh[hour], timeline.day[hour]
    sound = np.array([one not in faulty_days for one in timeline.dates])
    error, naive_error = forecasts["kwh"] - observed, forecasts["naive_kwh"] - observed
    scored = arrived & sound[day] & ~np.isnan(error + naive_error)
    issue_and_day = forecasts["issued"].astype(np.int64) * timeline.n_days + day
    pairs, pair, n_hours = np.unique(issue_and_day[scored], return_inverse=True, return_counts=True)
    enough = n_hours >= MIN_KNOWN_HOURS
    issued, days = np.divmod(pairs[enough], timeline.n_days)

    def mean_by_pair(values: FloatArray | BoolArray) -> FloatArray:
        return np.asarray((np.bincount(pair, values[scored]) / n_hours)[enough])

    return {
        "meter_id": repeated(meter.meter_id, len(days)),
        "issued": issued.astype("datetime64[D]"),
        "date": np.datetime64(timeline.first) + days,
        "observed_kwh": mean_by_pair(np.abs(observed)),
        "rmse_kwh": np.sqrt(mean_by_pair(error**2)),
        "naive_rmse_kwh": np.sqrt(mean_by_pair(naive_error**2)),
        "coverage": mean_by_pair((forecasts["low_kwh"] <= observed) & (observed <= forecasts["high_kwh"])),
    }


def portfolio_errors(batches: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """By date, the median meter's day-ahead CV(RMSE) beside the naive forecast's, and the band's coverage.

    ``batches`` hold the rows of ``forecast_scores``.
    """
    by_date = pd.concat(map(_day_ahead_errors, batches)).groupby("date")
    return by_date[["cvrmse", "naive_cvrmse"]].median().assign(coverage=by_date["coverage"].mean())


def _day_ahead_errors(scores: pd.DataFrame) -> pd.DataFrame:
    ahead = (pd.to_datetime(scores["date"]) - pd.to_datetime(scores["issued"])).dt.days
    rows = scores[(ahead == 1) & (scores["observed_kwh"] > 0)]
    ratios = {f"{name}cvrmse": rows[f"{name}rmse_kwh"] / rows["observed_kwh"] for name in ("", "naive_")}
    return rows[["date", "coverage"]].assign(**ratios)
