"""Add up the parts of a meter's energy, such as its tariffs."""

from dataclasses import replace

import numpy as np

from nightwatt._errors import InputError
from nightwatt.core import MAX_INTERVAL_MIN
from nightwatt.readers._ledger import Ledger
from nightwatt.readers._rules import remedy
from nightwatt.readers._series.bills import without_superseded
from nightwatt.readers._series.rows import WRITTEN, Series
from nightwatt.readers._series.series import concatenated, distinct
from nightwatt.readers._values.period_rows import COST, ESTIMATED


def added(parts: list[list[Series]], dials: bool, ledger: Ledger, *, tiers: bool = False) -> Series:
    """The sum at each time of the parts, each of which may come in several pieces.

    Some files leave a tariff empty while it is not in use. Where most times have every part, or the parts
    are dials, a time that lacks one would be too low, and is set aside. A bill leaves out the
    ``tiers`` that its use did not reach.
    """
    wholes = [concatenated(pieces).clear_of_sentinels(ledger) for pieces in parts]
    wholes = [distinct(without_superseded(whole, ledger), ledger) for whole in wholes]
    series = concatenated(wholes)
    if len(series.row) == 0:
        return series
    if series.power.any() and not series.power.all():
        raise InputError(f"its parts mix power and energy, and cannot be added up. {remedy('unit')}")
    _, first, time_of, counts = np.unique(
        series.time_s, return_index=True, return_inverse=True, return_counts=True
    )
    summed = replace(series.take(first), value=np.bincount(time_of, weights=series.value).astype(float))
    by_size = np.lexsort((np.abs(series.value), time_of))
    summed.extras[WRITTEN] = series.extras[WRITTEN][by_size[np.cumsum(counts) - 1]]
    if ESTIMATED in series.extras:
        summed.extras[ESTIMATED] = np.sign(np.bincount(time_of, weights=series.extras[ESTIMATED] == 1))
    if COST in series.extras:
        # Parts in columns share their row's amount, and parts in rows each have their own.
        own = np.unique(series.row, return_index=True)[1]
        summed.extras[COST] = np.bincount(time_of[own], series.extras[COST][own], len(first)).astype(float)
    if (uneven := np.abs(series.interval_min - summed.interval_min[time_of]) > MAX_INTERVAL_MIN).any():
        raise InputError(
            f"its parts do not cover the same periods, as in row {series.row[uneven][0]}, and cannot "
            "be added up. Give each tariff of a bill the bill's own dates."
        )
    lacking = counts < sum(len(whole.row) > 0 for whole in wholes)
    if (dials and counts.max() > 1) or (lacking.mean() < 0.5 and not tiers):
        return summed.without(lacking, "one of the parts that add up has no value", ledger)
    return summed
