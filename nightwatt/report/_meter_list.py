"""Each meter's line in the list of meters."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from nightwatt.core import records
from nightwatt.report._period_charts import by_day

COUNTED_DAYS = 30
_FLAGGED = ("fault", "unusual")


@dataclass(frozen=True)
class Latest:
    label: str = "missing"
    """Of the as-of day, or of the latest daily reading or bill."""
    flagged: int = 0
    """Days among the last 30."""
    read: str = ""
    """Empty for hours, and otherwise ``day`` or ``bill``."""
    read_to: date | None = None


def latest_labels(days: pd.DataFrame, periods: pd.DataFrame, as_of: date) -> dict[str, Latest]:
    """By meter, from the last 30 days of ``meter_days`` and ``meter_periods``, and each one's last period."""
    since = as_of - timedelta(COUNTED_DAYS)
    period_days = by_day(periods[periods["date"] > since])
    flagged = [
        meter_id
        for rows in (days, period_days[period_days["date"] > since])
        for meter_id in rows["meter_id"][rows["label"].isin(_FLAGGED)]
    ]
    counts = pd.Series(flagged, dtype=object).value_counts().to_dict()
    latest = {
        row["meter_id"]: Latest(row["label"], counts.get(row["meter_id"], 0))
        for row in records(days[days["date"] == as_of])
    }
    complete = days[days["label"] != "missing"]
    last_hours = dict(zip(complete["meter_id"], complete["date"], strict=True))
    for row in records(periods.drop_duplicates("meter_id", keep="last")):
        meter_id, read = row["meter_id"], "bill" if row["days"] > 1 else "day"
        if row["date"] > last_hours.get(meter_id, date.min):
            latest[meter_id] = Latest(row["label"], counts.get(meter_id, 0), read, row["date"])
    return latest
