"""The labels of daily readings and bills. They are judged as an hourly meter's days are, by level alone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nightwatt.core import ELECTRICITY, Load, Meter, amount, counted, mean
from nightwatt.discords._labels import FAULT_SCORE, TOP_SCORE, level_reason, oddness_score
from nightwatt.discords._unusual import oddness
from nightwatt.discords._waste import WasteDays
from nightwatt.faults import habits_of, period_faults, trusted_load
from nightwatt.waste import Rise, lasting_rises

_NOT_JUDGED = "no fault found; with too little history or weather, not judged otherwise"
_ESTIMATED = "the supplier's estimate, which says nothing about the building"


def meter_periods(
    meter: Meter, load: Load | None = None, rises: Sequence[Rise] | None = None
) -> pd.DataFrame:
    """The rows of the ``meter_periods`` table, in the order of ``meter.periods``, which is their index.

    Args:
        meter: With its whole history.
        load: Its trusted load, if that is at hand.
        rises: The lasting rises in that load, if they are at hand.
    """
    load = trusted_load(meter) if load is None else load
    periods, days, faults, n_days = meter.periods, meter.period_days, period_faults(meter), len(load.kw)
    habits = habits_of(meter, load.kw, step_kwh=0)
    odd = oddness(load, np.full(n_days, np.nan), habits)
    waste = WasteDays.of(lasting_rises(load) if rises is None else rises, n_days)
    first = days.first.clip(max=n_days - 1)
    # Nothing tells a heating fuel's cold spell from trouble without the weather.
    blind = np.isnan(load.temp_c[first]) & (meter.fuel != ELECTRICITY)
    strength = np.where(blind, np.nan, odd.strength[first])
    expected_kwh = np.where(blind, np.nan, 24 * periods.days * days.means(mean(odd.expected_kw)))
    wasteful = (waste.reason[first] != "") & load.usable[first] & ~((strength >= 1) & waste.settled[first])
    expected_kwh[wasteful] = (periods.kwh - days.count * days.means(waste.excess_kwh))[wasteful]
    strength[wasteful] = waste.strength(24 * habits.typical_kwh)[first][wasteful]

    kind = np.select([wasteful, strength >= 1], ["waste", "level"], faults).astype(object)
    reason = np.select(
        [periods.estimated, wasteful, np.isnan(strength)], [_ESTIMATED, waste.reason[first], _NOT_JUDGED], ""
    )
    for index in np.flatnonzero((kind != "") & ~wasteful).tolist():
        reason[index] = _reason(meter, index, kind[index], expected_kwh[index])
    unsound = [periods.estimated, faults != ""]
    label = np.select([*unsound, kind != ""], ["estimated", "fault", "unusual"], "normal")
    dates = np.array(meter.timeline.dates)
    rows = {
        "meter_id": meter.meter_id,
        "first": dates[first],
        "date": dates[days.stop - 1],
        "days": days.count,
        "kwh": periods.kwh,
        "expected_kwh": expected_kwh,
        "difference_kwh": np.where(periods.estimated, np.nan, periods.kwh - expected_kwh),
        "score": np.select(
            unsound, [np.nan, (FAULT_SCORE + TOP_SCORE) / 2], oddness_score(strength, kind != "")
        ),
        "label": label,
        "kind": kind,
        "reason": reason,
    }
    return pd.DataFrame(rows)[days.count > 0]


def _reason(meter: Meter, index: int, kind: str, expected_kwh: float) -> str:
    kwh, n_days = meter.periods.kwh[index], int(meter.period_days.count[index])
    over = f" in {counted(n_days, 'day')}" if n_days > 1 else ""
    if kind == "stuck":
        return f"stuck at {amount(kwh)} kWh{over}, as in the reads beside it"
    if kind == "catch-up":
        return f"a catch-up read of {amount(kwh)} kWh{over}, which holds the use of the reads before it"
    if kind == "zero":
        return f"read zero{over.replace(' in ', ' for ')}, at a time when it otherwise runs"
    return level_reason(meter, int(meter.period_days.first[index]), kwh, expected_kwh, n_days)
