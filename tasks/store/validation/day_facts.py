"""The frame ``days``: a row of facts for each recent day of a meter, from its merged readings and periods."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from nightwatt import bill_overdue_after_days, bill_rhythm_days
from nightwatt.core import (
    DAY_S,
    HOUR_S,
    MAX_DAILY_DAYS,
    MAX_INTERVAL_MIN,
    Columns,
    FloatArray,
    IntArray,
    shared_timeline,
    take_rows,
)
from tasks.store.tables.parts import Store, epoch_s

CHECKED_DAYS = 91
"""The merged series are checked for this many days, up to the as-of day."""
_HISTORY_DAYS = 365
"""A meter's own size is that of this many days, so that it includes every season."""
_HIGH_QUANTILE = 0.9
"""Of the days' peaks. A fault may last for a tenth of the days before it counts as the meter's size."""
_MIN_PEAKS = 3
"""Days or bills with any use. Fewer do not show the meter's size."""


@dataclass(frozen=True)
class Spans:
    """A meter's readings and periods, in order."""

    start_s: IntArray
    end_s: IntArray
    kwh: FloatArray

    @classmethod
    def read(cls, store: Store, key: str) -> "Spans":
        readings = store.arrow("readings", key, columns=["timestamp", "interval_min", "kwh"])
        reading_s = epoch_s(readings["timestamp"])
        reading_end_s = reading_s + 60 * readings["interval_min"].to_numpy().astype(np.int64)
        if not len(periods := store.arrow("periods", key, columns=["start", "end", "kwh"])):
            return cls(reading_s, reading_end_s, readings["kwh"].to_numpy())
        start_s = np.append(reading_s, epoch_s(periods["start"]))
        end_s = np.append(reading_end_s, epoch_s(periods["end"]))
        kwh = np.append(readings["kwh"].to_numpy(), periods["kwh"].to_numpy())
        order = np.argsort(start_s, kind="stable")
        return cls(start_s[order], end_s[order], kwh[order])

    def ended_by(self, time_s: int) -> "Spans":
        count = np.searchsorted(self.end_s, time_s, side="right")
        return Spans(self.start_s[:count], self.end_s[:count], self.kwh[:count])


@lru_cache(maxsize=64)
def midnights_s(first: date, last: date, timezone: str) -> IntArray:
    """The start of each local day, and the end of the last."""
    timeline = shared_timeline(first, last, timezone)
    starts_s = timeline.seconds[np.searchsorted(timeline.day, np.arange(timeline.n_days))]
    return np.append(starts_s, timeline.seconds[-1] + HOUR_S)


def checked_days(as_of: date) -> list[date]:
    return [as_of - timedelta(back) for back in reversed(range(CHECKED_DAYS))]


def day_facts(spans: Spans, as_of: date, timezone: str, late_after_days: int) -> Columns:
    """A row for each checked day from the meter's first on. A reading or period counts on the day it ends."""
    edges_s = midnights_s(as_of - timedelta(_HISTORY_DAYS - 1), as_of, timezone)
    spans = spans.ended_by(edges_s[-1])
    if not len(spans.kwh):
        return {}
    length_s = spans.end_s - spans.start_s
    changes = np.append(False, np.diff(_interval_kinds(length_s)) != 0)
    ended = np.searchsorted(spans.end_s, edges_s, side="right")
    peak_kw = _by_day(np.maximum, np.abs(spans.kwh) * HOUR_S / length_s, ended)
    facts = {
        "readings": np.diff(ended),
        "interval_min": _by_day(np.maximum, length_s / 60, ended),
        "kwh": _by_day(np.add, spans.kwh, ended),
        "peak_kw": peak_kw,
        "size_ratio": peak_kw / _high_kw(peak_kw),
        "interval_changes": _by_day(np.add, changes.astype(float), ended),
        "coverage": _coverage(spans, edges_s),
        "overdue_days": _overdue_days(spans, edges_s, late_after_days),
    }
    recent = {name: values[-CHECKED_DAYS:] for name, values in facts.items()}
    has_begun = edges_s[-CHECKED_DAYS:] > spans.start_s[0]
    dates = np.datetime64(as_of) + np.arange(1 - CHECKED_DAYS, 1)
    return take_rows({"date": dates} | recent, has_begun)


def _by_day(combine: np.ufunc, values: FloatArray, ended: IntArray) -> FloatArray:
    """NaN for a day without values. ``ended`` counts the values up to each midnight."""
    has_values = np.diff(ended) > 0
    combined = np.full(len(has_values), np.nan)
    combined[has_values] = combine.reduceat(values, ended[:-1][has_values])
    return combined


def _interval_kinds(length_s: IntArray) -> IntArray:
    """Readings are of one kind if they are equally long. All days are of one kind, and so are all bills."""
    period_kinds = np.where(length_s <= MAX_DAILY_DAYS * DAY_S, -1, -2)
    return np.where(length_s <= 60 * MAX_INTERVAL_MIN, length_s, period_kinds)


def _high_kw(peaks_kw: FloatArray) -> float:
    in_use = peaks_kw[peaks_kw > 0]
    return float(np.quantile(in_use, _HIGH_QUANTILE, method="lower")) if len(in_use) >= _MIN_PEAKS else np.nan


def _coverage(spans: Spans, edges_s: IntArray) -> FloatArray:
    """The share of each day that has readings, of its time between the meter's first and last."""
    bounds_s = edges_s.clip(spans.start_s[0], spans.end_s[-1])
    begun = np.searchsorted(spans.start_s, bounds_s, side="right") - 1
    covered_s = np.cumsum(spans.end_s - spans.start_s)[begun] - (spans.end_s[begun] - bounds_s).clip(min=0)
    expected_s = np.diff(bounds_s)
    return np.asarray(np.diff(covered_s) / np.where(expected_s > 0, expected_s, np.nan))


def _overdue_days(spans: Spans, edges_s: IntArray, late_after_days: int) -> FloatArray:
    """For how many days, by the end of each, the readings after the meter's last have been late."""
    if round((spans.end_s[-1] - spans.start_s[-1]) / DAY_S) > 1:
        period_days = np.round((spans.end_s - spans.start_s) / DAY_S).clip(min=1).astype(int)
        late_after_days = bill_overdue_after_days(bill_rhythm_days(period_days.tolist()), late_after_days)
    days_open = np.ceil((edges_s[1:] - spans.end_s[-1] - HOUR_S) / DAY_S)
    return np.asarray((days_open - late_after_days + 1).clip(min=0))
