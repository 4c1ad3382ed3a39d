"""Score issued forecasts against the readings that have arrived since."""

from collections.abc import Collection, Iterable
from datetime import date

import numpy as np
import pandas as pd

from nightwatt.core import HOUR_S, Meter, epoch_seconds
from nightwatt.forecast._features import MIN_KNOWN_HOURS


def score_forecasts(meter: Meter, forecasts: pd.DataFrame, faulty_days: Collection[date]) -> pd.DataFrame:
    """A row for each issue and day, over the hours that have both a reading and a naive forecast."""
    hour = (epoch_seconds(forecasts["timestamp"]) - meter.timeline.seconds[0]) // HOUR_S
    arrived = (hour >= 0) & (hour < len(meter.kwh))
    rows, hour = forecasts[arrived], hour[arrived]
    observed = meter.kwh[hour]
    hours = pd.DataFrame(
        {
            "issued": rows["issued"],
            "date": np.array(meter.timeline.dates)[meter.timeline.day[hour]],
            "observed_kwh": np.abs(observed),
            "rmse_kwh": (rows["kwh"] - observed) ** 2,
            "naive_rmse_kwh": (rows["naive_kwh"] - observed) ** 2,
            "coverage": (rows["low_kwh"] <= observed) & (observed <= rows["high_kwh"]),
        }
    ).dropna()
    by_day = hours[~hours["date"].isin(faulty_days)].groupby(["issued", "date"])
    scores = by_day.mean()[by_day.size() >= MIN_KNOWN_HOURS].reset_index()
    scores[["rmse_kwh", "naive_rmse_kwh"]] **= 0.5
    return scores.assign(meter_id=meter.meter_id)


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
