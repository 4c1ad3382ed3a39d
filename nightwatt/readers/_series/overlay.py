"""Corrections: newer readings replace the older ones that they overlap."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nightwatt.core import MAX_INTERVAL_MIN, BoolArray, FloatArray, IntArray
from nightwatt.readers._series.registers import DIAL_DECIMALS

_MAX_BRIDGED_STEP = 100
"""Two files' dials are not joined if they differ by more than this many of the meter's high readings."""
_MAX_BRIDGED_RATE = 20
"""Nor are two manual reads, if the use between them is over this many times the meter's high rate."""
_HIGH_QUANTILE = 0.9
"""The quantile of a meter's readings that counts as high."""
_OWN_COLUMNS = ("start_s", "length_s", "layer", "dial_start", "dial_end", "cost")
"""These describe one file's row, and never pass to the row that replaces it."""


@dataclass(frozen=True)
class Overlay:
    """A series after its corrections, and what they changed. Both are in time order."""

    rows: pd.DataFrame
    replaced: pd.DataFrame
    """The rows whose value or interval changed, each with the layer ``replaced_by`` that first did so."""


def ranges(firsts: IntArray, stops: IntArray) -> tuple[IntArray, IntArray]:
    """Every number of each range, with the index of its range before it."""
    lengths = stops - firsts
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) + (stops - np.cumsum(lengths))[owner]


def _span(rows: pd.DataFrame) -> tuple[IntArray, IntArray]:
    start_s = rows["start_s"].to_numpy()
    return start_s, start_s + rows["length_s"].to_numpy()


def contested(start_s: IntArray, length_s: IntArray) -> BoolArray:
    """Which rows overlap another. They may be in any order."""
    end_s = start_s + length_s
    if (start_s[1:] >= end_s[:-1]).all():
        return np.zeros(len(start_s), dtype=bool)
    begun = np.searchsorted(np.sort(start_s), end_s, side="left")
    ended = np.searchsorted(np.sort(end_s), start_s, side="right")
    return np.asarray(begun - ended > 1)


def overlay(stack: pd.DataFrame, value: str) -> Overlay:
    """Lays the files of one series over each other, all at once.

    A row gives way to any row of a higher layer that overlaps it. That is a repeat, and not a correction,
    if both have the same interval and ``value``. A row that lacks another column, such as the temperature,
    takes what the layers below had for its time.

    Args:
        stack: Rows with ``start_s``, ``length_s`` and ``layer``. Those of one layer do not overlap.
        value: The column that holds the reading.
    """
    stack = stack.iloc[np.lexsort((stack["layer"], stack["start_s"]))].reset_index(drop=True)
    start_s, end_s = _span(stack)
    layer = stack["layer"].to_numpy()
    # Time is cut into pieces at every start and end, so that each row covers whole pieces.
    cuts = np.unique(np.concatenate([start_s, end_s]))
    row, piece = ranges(np.searchsorted(cuts, start_s), np.searchsorted(cuts, end_s))
    order = np.lexsort((layer[row], piece))
    row, piece = row[order], piece[order]
    stacked = np.flatnonzero(np.diff(piece) == 0)
    below, above = row[stacked], row[stacked + 1]
    lowest_first = np.argsort(layer[above], kind="stable")
    covered, first_cover = np.unique(below[lowest_first], return_index=True)
    cover = above[lowest_first][first_cover]

    values = stack[value].to_numpy()
    repeated = (start_s[covered] == start_s[cover]) & (end_s[covered] == end_s[cover])
    repeated &= np.isclose(values[cover], values[covered], rtol=1e-12, atol=0)
    replaced = stack.iloc[covered[~repeated]].assign(replaced_by=layer[cover[~repeated]])
    for name in stack.columns.difference([value, *_OWN_COLUMNS]):
        stack[name] = _filled_from_below(stack[name].to_numpy(), row, piece, np.diff(cuts))
    if "cost" in stack:
        # But the same bill keeps its amount when a later file gives only its kWh.
        stack["cost"] = stack.groupby(["start_s", "length_s", value])["cost"].ffill()
    return Overlay(stack.drop(covered).reset_index(drop=True), replaced)


def _filled_from_below(values: FloatArray, row: IntArray, piece: IntArray, piece_s: IntArray) -> FloatArray:
    """Each NaN as the mean, over its row's time, of the highest layer that has a value there."""
    highest = pd.Series(values[row]).groupby(piece).transform("last")
    known_s = pd.Series(piece_s[piece]).where(highest.notna())
    # Taken about the row's first value, so that a constant comes through without rounding.
    first = highest.groupby(row).first().to_numpy()
    offset = ((highest - first[row]) * known_s).groupby(row).sum() / known_s.groupby(row).sum()
    return np.where(np.isnan(values), first + offset.to_numpy(), values)


def bridge_registers(rows: pd.DataFrame) -> pd.DataFrame:
    """Adds the interval or period between one file's last dial reading and the next file's first."""
    if "dial_start" not in rows or len(rows) < 2:
        return rows
    start, end = _span(rows)
    gap_min = (start[1:] - end[:-1]) // 60
    used_kwh = np.round(rows["dial_start"].to_numpy()[1:] - rows["dial_end"].to_numpy()[:-1], DIAL_DECIMALS)
    layer = rows["layer"].to_numpy()
    is_period = rows["length_s"].to_numpy() > 60 * MAX_INTERVAL_MIN
    # A long gap between hourly dials is an outage. Beside a period it is the time from one read to the next.
    by_hand = is_period[:-1] | is_period[1:]
    joins = (gap_min > 0) & ((gap_min <= MAX_INTERVAL_MIN) | by_hand) & (layer[1:] != layer[:-1])
    high_kwh = np.full(len(gap_min), rows["kwh"][~is_period].quantile(_HIGH_QUANTILE))
    lowest_kwh = np.zeros(len(gap_min))
    if is_period.any():
        high_kwh_a_min = (60 * rows["kwh"] / rows["length_s"])[is_period].abs().quantile(_HIGH_QUANTILE)
        by_rate = high_kwh_a_min * gap_min * _MAX_BRIDGED_RATE / _MAX_BRIDGED_STEP
        high_kwh = np.where(by_hand, np.fmax(by_rate, high_kwh), high_kwh)
    if "estimated" in rows:
        # An actual read may lie below the estimate before it, by as much as was estimated.
        estimated = rows["estimated"] == 1
        lowest_kwh = -(rows["kwh"] * estimated).groupby((~estimated).cumsum()).cumsum().to_numpy()[:-1]
    joins &= (used_kwh >= np.minimum(lowest_kwh, 0)) & (used_kwh <= _MAX_BRIDGED_STEP * high_kwh)
    bridges = rows[1:][joins].assign(
        start_s=end[:-1][joins],
        length_s=60 * gap_min[joins],
        kwh=used_kwh[joins],
        dial_start=rows["dial_end"].to_numpy()[:-1][joins],
        dial_end=rows["dial_start"].to_numpy()[1:][joins],
    )
    bridges = bridges.drop(columns="cost", errors="ignore")
    is_long = bridges["length_s"] > 60 * MAX_INTERVAL_MIN
    if is_long.any():
        # What was measured in the next period, such as its temperature, does not hold for the time before it.
        measured = bridges.select_dtypes(float).columns.difference(["kwh", *_OWN_COLUMNS])
        bridges.loc[is_long, measured] = np.nan
    if is_long.any() or "estimated" in rows:
        bridges["estimated"] = np.where(is_long, 0.0, np.nan)
    return pd.concat([rows, bridges]).sort_values("start_s", ignore_index=True)
