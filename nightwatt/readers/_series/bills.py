"""Periods that a file states: which of several bills for one time stands, and where bills leave gaps."""

from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np

from nightwatt.core import DAY_S, HOUR_S, MAX_INTERVAL_MIN, BoolArray, counted
from nightwatt.readers._cells.times import SHORTEST_DAY_S
from nightwatt.readers._ledger import Ledger
from nightwatt.readers._series.rows import Series
from nightwatt.readers._values.period_rows import COST, ESTIMATED, ISSUED

SUPERSEDED = "a reissued bill supersedes it"
REVERSED = "the bill and its reversal cancel out"
RESTATED = "shorter periods or readings cover its time"
SHORTEST_BILL_S = 15 * DAY_S
"""A period must be longer to be a bill, and no weekly or fortnightly read."""


def without_superseded(series: Series, ledger: Ledger) -> Series:
    """Of the bills that start together, the last issued. Bills that nothing puts in order are left to clash.

    Args:
        series: One channel's rows in the file's order, with their starts and stated lengths.
        ledger: Receives the other bills.
    """
    is_period = series.interval_min > MAX_INTERVAL_MIN
    if not is_period.any():
        return series
    starts_s, counts = np.unique(series.time_s[is_period], return_counts=True)
    issued = np.nan_to_num(series.extras.get(ISSUED, np.zeros(len(is_period))))
    is_actual = series.extras.get(ESTIMATED, np.zeros(len(is_period))) != 1
    # A bill that is added below later ones, in a file that otherwise runs forwards, is a correction.
    is_added = series.time_s < np.maximum.accumulate(series.time_s)
    is_added &= is_added.sum() < len(starts_s) / 2
    # Where most periods have several bills, they may as well be of several meters.
    is_rare = (counts > 1).mean() <= 0.5 or len(starts_s) == 1
    reversed_out, superseded = np.zeros_like(is_period), np.zeros_like(is_period)
    for start_s in starts_s[counts > 1]:
        rivals = np.flatnonzero(is_period & (series.time_s == start_s)).tolist()
        for credit in [i for i in rivals if series.value[i] < 0]:
            charges = [i for i in rivals if series.value[i] == -series.value[credit] and not reversed_out[i]]
            reversed_out[[credit, charges[0]] if charges else []] = True
        ranks = {i: (issued[i], is_actual[i], is_added[i]) for i in rivals if not reversed_out[i]}
        for i, other in permutations(ranks, 2) if is_rare else ():
            # A total or a tariff's share may start on the same day too.
            is_same_bill = (
                series.interval_min[i] == series.interval_min[other] or ranks[i][:2] != ranks[other][:2]
            )
            superseded[i] |= is_same_bill and ranks[i] < ranks[other]
    superseded &= ~_repeats_standing(series, superseded, ~superseded & ~reversed_out)
    series = series.without(reversed_out, REVERSED, ledger)
    series = series.without(superseded[~reversed_out], SUPERSEDED, ledger)
    return _without_covering(series, ledger)


def _repeats_standing(series: Series, rows: BoolArray, standing: BoolArray) -> BoolArray:
    """Those of ``rows`` that say just what a standing bill says, and so are mere repeats."""
    estimated = np.nan_to_num(series.extras.get(ESTIMATED, np.zeros(len(rows))))
    facts = list(zip(series.time_s, series.interval_min, series.value, estimated, strict=True))
    known = {fact for fact, stands in zip(facts, standing, strict=True) if stands}
    return np.array([is_row and fact in known for fact, is_row in zip(facts, rows, strict=True)])


def _without_covering(series: Series, ledger: Ledger) -> Series:
    """Where a period holds several shorter rows they stand, unless it is a later bill in their place."""
    start_s, end_s = series.time_s, series.time_s + 60 * series.interval_min
    issued = series.extras.get(ISSUED, np.zeros(len(start_s)))
    order = np.argsort(start_s, kind="stable")
    first, stop = (np.searchsorted(start_s[order], edge_s) for edge_s in (start_s, end_s - HOUR_S))
    superseded, covering = np.zeros(len(start_s), dtype=bool), np.zeros(len(start_s), dtype=bool)
    for i in np.flatnonzero((stop - first > 1) & (series.interval_min > MAX_INTERVAL_MIN)):
        inside = order[first[i] : stop[i]]
        inside = inside[(end_s[inside] <= end_s[i]) & (series.interval_min[inside] < series.interval_min[i])]
        if len(inside) and (issued[inside] < issued[i]).all() and (end_s[inside] == end_s[i]).any():
            superseded[inside] = True
        else:
            covering[i] = len(np.unique(start_s[inside])) > 1
    series = series.without(superseded, SUPERSEDED, ledger)
    return series.without(covering[~superseded], RESTATED, ledger)


def with_disputes_noted(series: Series, ends: bool, ledger: Ledger) -> Series:
    """Tells the ledger of each bill that repeats or overlaps the one before it.

    Rows that differ only in their amount are lines of one bill, whose total is then not known.
    """
    start_s, length_s = series.time_s - ends * 60 * series.interval_min, 60 * series.interval_min
    bills = np.flatnonzero(length_s > SHORTEST_BILL_S)
    if len(bills) < 2:
        return series
    cost = series.extras.get(COST, np.full(len(start_s), np.nan)).copy()
    for earlier, later in pairwise(bills[np.argsort(start_s[bills], kind="stable")]):
        is_same = all(values[earlier] == values[later] for values in (start_s, length_s, series.value))
        if is_same and not np.isclose(cost[earlier], cost[later], equal_nan=True):
            cost[start_s == start_s[later]] = np.inf
        elif start_s[later] < start_s[earlier] + length_s[earlier] - HOUR_S and not np.isinf(cost[later]):
            span_s = start_s[later], start_s[later] + length_s[later]
            problem = "repeat" if is_same else "overlap"
            ledger.disputed.append((series.meter_id, *span_s, series.value[later], cost[later], problem))
    cost[np.isinf(cost)] = np.nan
    return replace(series, extras=series.extras | {COST: cost}) if COST in series.extras else series


def meeting(series: Series) -> Series:
    """Periods in time order, each ending where the next starts if a clock change left an hour between."""
    length_s, step_s = 60 * series.interval_min, np.append(np.diff(series.time_s), np.nan)
    is_long = length_s >= SHORTEST_DAY_S
    meets = is_long & np.append(is_long[1:], False) & (np.abs(step_s - length_s) <= HOUR_S)
    return replace(series, interval_min=np.where(meets, step_s / 60, series.interval_min))


def gaps(series: Series) -> list[str]:
    """A phrase for each stretch of time that lies between two periods, with their rows."""
    is_period = series.interval_min > MAX_INTERVAL_MIN
    if not is_period.any():
        return []
    missing_s = np.diff(series.time_s) - 60 * series.interval_min[:-1]
    phrases = []
    for i in np.flatnonzero((missing_s >= HOUR_S) & is_period[:-1] & is_period[1:]):
        unit_s, unit = (DAY_S, "day") if missing_s[i] >= SHORTEST_DAY_S else (HOUR_S, "hour")
        rows = f"between rows {series.row[i]} and {series.row[i + 1]}"
        phrases.append(f"{counted(round(missing_s[i] / unit_s), unit)} {rows} (meter {series.meter_id!r})")
    return phrases
