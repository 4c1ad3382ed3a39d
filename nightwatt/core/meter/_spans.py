"""What a caller passed as energy, at any resolution: each value with the time that it covers."""

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core._arrays import BoolArray, FloatArray, run_lengths
from nightwatt.core.meter._intervals import MAX_INTERVAL_MIN
from nightwatt.core.meter._periods import Periods
from nightwatt.core.time._timeline import DAY_S, HOUR_S, epoch_seconds

DAY_H = (20, 30)
"""The hours from one daily reading to the next, where a meter is not read at the same time each day."""
_MIN_RUN = 3
"""Fewer long steps in a row, among finer readings, are gaps."""


def is_period_frame(values: object) -> bool:
    return isinstance(values, pd.DataFrame) and {"start", "end"} <= set(values.columns)


def checked_period_frame(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """``start``, ``end``, ``kwh`` and ``estimated``, in time order."""
    if "kwh" not in frame:
        raise InputError(f"{name} has the columns start and end, and needs one called kwh too.")
    if "meter_id" in frame and (count := frame["meter_id"].nunique()) > 1:
        raise InputError(f"{name} holds {count} meters. Pass the rows of one meter_id.")
    if frame.empty:
        raise InputError(f"{name} has no rows.")
    for column in ("start", "end"):
        if not isinstance(frame[column].dtype, pd.DatetimeTZDtype):
            raise InputError(
                f"The {column} column of {name} must hold times with the site's time zone. "
                "Use pd.to_datetime(column).dt.tz_localize(ZONE)."
            )
        if frame[column].hasnans:
            raise InputError(f"The {column} column of {name} has an empty time (NaT). Drop those rows.")
    estimated = frame["estimated"].fillna(False) if "estimated" in frame else pd.Series(False, frame.index)
    if not estimated.isin([True, False]).all():
        raise InputError(f"The estimated column of {name} must hold True or False.")
    rows = frame[["start", "end", "kwh"]].assign(estimated=estimated.to_numpy(bool))
    rows = rows.sort_values("start", ignore_index=True)
    if (backwards := rows["end"] <= rows["start"]).any():
        raise InputError(
            f"In {name}, the period from {rows['start'][backwards].iloc[0]} does not end after it starts. "
            "An end is exclusive: add a day to a last day."
        )
    if (overlapping := rows["start"] < rows["end"].shift()).any():
        raise InputError(
            f"In {name}, the period from {rows['start'][overlapping].iloc[0]} overlaps the one before it. "
            "Keep one row for each time."
        )
    gaps_h = np.round((epoch_seconds(rows["start"])[1:] - epoch_seconds(rows["end"])[:-1]) / HOUR_S)
    if len(gaps_h) >= _MIN_RUN and (np.abs(gaps_h - 24) <= 1).mean() > 0.5:
        raise InputError(
            f"In {name}, most periods end a day before the next starts, so end seems to be the last day. "
            "An end is exclusive: add a day to it."
        )
    return rows


def periods_of_frame(rows: pd.DataFrame, kwh: FloatArray) -> Periods:
    """The rows that have a value, of any length."""
    periods = Periods(
        epoch_seconds(rows["start"]), epoch_seconds(rows["end"]), kwh, rows["estimated"].to_numpy(bool)
    )
    return periods.take(~np.isnan(kwh))


def coarse_rows(series: pd.Series) -> BoolArray:
    """Marks the rows that start a day or a bill."""
    steps_h = np.diff(epoch_seconds(pd.DatetimeIndex(series.index))) / HOUR_S
    if not len(steps_h):
        return np.zeros(len(series), dtype=bool)
    if np.median(steps_h) >= DAY_H[0] and not _in_runs(steps_h <= MAX_INTERVAL_MIN / 60, 24).any():
        return np.ones(len(series), dtype=bool)
    long = _runs_of_totals(series.to_numpy(float)[:-1], steps_h, steps_h >= DAY_H[0])
    return np.append(long, long[-1])


def periods_of_series(series: pd.Series, coarse: BoolArray) -> Periods:
    """A bill lasts until the next row. A day lasts a day, whatever gap follows it."""
    times, kwh = pd.DatetimeIndex(series.index), series.to_numpy(float)
    start_s = epoch_seconds(times)
    steps_h = np.diff(start_s) / HOUR_S
    if (steps_h == 0).any():
        repeated = times[int(np.argmax(steps_h == 0))]
        raise InputError(f"The index holds {repeated} more than once. Keep one row for each time.")
    long = coarse[:-1] & (steps_h > DAY_H[1])
    daily = coarse[:-1] & ~long
    bills = _runs_of_totals(kwh[:-1], steps_h, long) if daily.sum() > long.sum() else coarse[:-1]
    if coarse[-1] and bills[-1] and not np.isnan(kwh[-1]):
        raise InputError(
            f"kwh holds bills, each from its row's time to the next row's, so the last, of {times[-1]}, has "
            "no end. Add a row with NaN where it ends, or pass a frame with start, end and kwh."
        )
    next_day = (times.tz_localize(None) + pd.Timedelta(days=1)).tz_localize(
        times.tz, ambiguous=np.ones(len(times), dtype=bool), nonexistent="shift_forward"
    )
    end_s = np.where(np.append(bills | daily, False), np.roll(start_s, -1), epoch_seconds(next_day))
    return Periods(start_s, end_s, kwh, np.zeros(len(kwh), dtype=bool)).take(coarse & ~np.isnan(kwh))


def are_daily(observations: pd.Series) -> bool:
    steps_s = np.diff(epoch_seconds(pd.DatetimeIndex(observations.index)))
    return bool(len(steps_s) and abs(np.median(steps_s) - DAY_S) <= HOUR_S)


def _in_runs(marked: BoolArray, length: int) -> BoolArray:
    return marked & (run_lengths(marked) >= length)


def _runs_of_totals(kwh: FloatArray, steps_h: FloatArray, long: BoolArray) -> BoolArray:
    """The runs of ``long`` steps, if their values are totals over the steps and not lone finer readings."""
    runs = _in_runs(long, _MIN_RUN)
    size, known = np.abs(kwh), ~np.isnan(kwh)
    if not (runs & known).any() or not (~long & known).any():
        return runs
    # Halfway, as a ratio, between a finer reading and the total of as many as the step would hold.
    times_longer = np.median(steps_h[runs]) / max(float(np.median(steps_h[~long])), 1 / 60)
    return runs & bool(size[runs & known].mean() > size[~long & known].mean() * np.sqrt(times_longer))
