"""The bill of a pandas series."""

import math

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core import HOUR_S, IntArray, Values, checked_series, epoch_seconds, zone_name
from nightwatt.tariffs._intervals import shared_intervals
from nightwatt.tariffs._tariff import Tariff


def bill(series: Values, tariff: Tariff) -> pd.DataFrame:
    """What a load costs in each calendar month.

    A reading that spans several rates or averaging windows is spread evenly over them. A part of a month
    pays the standing and capacity charges of its days, and for its peak in full.

    Args:
        series: kWh at any regular interval, such as a quarter-hour or a day, by each one's start. Export is
            negative. The index's zone is the tariff's local clock; without one, the clocks never change.
        tariff: From ``read_tariff``.

    Returns:
        A row for each ``month``, such as ``2025-03``, and ``component`` of the tariff, with its ``cost``.
        What export earns is a negative cost.

    Raises:
        InputError: The series has a gap, or the tariff's file of prices lacks some of its hours.
    """
    if not isinstance(tariff, Tariff):
        raise InputError(f"tariff must come from read_tariff, and not be a {type(tariff).__name__}.")
    if isinstance(index := getattr(series, "index", None), pd.DatetimeIndex) and index.tz is None:
        series = series.tz_localize("UTC")
    kwh = checked_series(series, "series")
    times = pd.DatetimeIndex(kwh.index)
    edges_s = _edges_s(times)
    if kwh.hasnans:
        raise InputError(f"series has no value at {kwh.isna().idxmax()}. A gap is no zero, so fill it first.")
    lengths_s, zone = np.diff(edges_s), zone_name(times.tz)
    windows_s = [60 * window for window in tariff.windows_min if 60 * window > lengths_s[0]]
    into_s = 60 * times[0].minute + times[0].second
    step_s = math.gcd(int(np.gcd.reduce(lengths_s)), min(tariff.step_s, HOUR_S), into_s, *windows_s)
    parts = lengths_s // step_s
    intervals = shared_intervals(int(edges_s[0]), int(parts.sum()), step_s, zone)
    lines = tariff.lines(intervals, np.repeat(kwh.to_numpy() / parts, parts))
    months, costs = intervals.months.astype("datetime64[M]").astype(str), np.array(list(lines.values()))
    if np.isnan(costs).any():
        line, month = np.argwhere(np.isnan(costs))[0]
        raise InputError(
            f"{tariff.name!r} has no rate for {list(lines)[line]} in some hours of {months[month]}. "
            "Add them to its file of prices."
        )
    rows = {"month": months.repeat(len(lines)), "component": list(lines) * len(months)}
    return pd.DataFrame(rows | {"cost": costs.T.ravel() + 0.0})


def _edges_s(times: pd.DatetimeIndex) -> IntArray:
    """Each reading's start, and the last one's end. Days and months are regular on the clock."""
    start_s = (epoch_seconds(times) + 30) // 60 * 60
    steps_s, clock = np.diff(start_s), times.tz_localize(None)
    if len(times) == 1 and times.freq:
        return np.append(start_s, epoch_seconds(times.shift(1)))
    if len(times) < 2:
        raise InputError("series has under two rows, and so does not show its interval.")
    if (clock[1] - clock[0]).days >= 1:
        for step in (pd.DateOffset(months=1), pd.DateOffset(days=(clock[1] - clock[0]).days)):
            if ((following := clock + step)[:-1] == clock[1:]).all():
                return np.append(
                    start_s, epoch_seconds(following[-1:].tz_localize(times.tz, nonexistent="shift_forward"))
                )
    if len(odd := np.flatnonzero((steps_s != np.median(steps_s)) | (steps_s == 0))):
        earlier, later = times[odd[0] : odd[0] + 2]
        raise InputError(f"series is not regular: {later} follows {earlier}. Fill its gaps and drop repeats.")
    return np.append(start_s, start_s[-1] + steps_s[0])
