"""What the estate means for findings: a sub-meter's rise is not its parent's too, nor is generation waste."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.accounts import Estate, is_energy
from nightwatt.core import some
from nightwatt.findings._flags import Flag
from nightwatt.findings._histories import History
from nightwatt.findings._waste import explains

_OWN_SHARE = 0.4
"""A parent has a rise of its own if its sub-meters leave this share of it. Less is the meters' error."""
_EARLIER = timedelta(28)
"""A sub-meter's rise that began longer before its parent's is in the parent's reference already."""
_AMOUNTS = ("size_kwh", "yearly_kwh", "yearly_low_kwh", "yearly_high_kwh", "if_it_stays_kwh", "rise_kw")


def named_once(meters: Mapping[str, History], estate: Estate) -> dict[str, History]:
    """The histories, with each waste and each departure left to the innermost meter that shows it."""
    own = dict(meters)
    for meter_id, meter in meters.items():
        if (facts := estate.meters.get(meter_id)) and facts.generates:
            own[meter_id] = replace(meter, wastes=[], flags=[f for f in meter.flags if f.trouble == "fault"])
        elif facts and not is_energy(facts.fuel):
            own[meter_id] = replace(
                meter, wastes=[waste | {"standing": "no energy"} for waste in meter.wastes]
            )
    for meter_id, within in estate.descendants().items():
        if meter_id in own:
            below, meter = [own[name] for name in within if name in own], own[meter_id]
            wastes = [waste for each in below for waste in each.wastes]
            flags = [flag for each in below for flag in each.flags]
            own[meter_id] = replace(
                meter,
                wastes=[left for waste in meter.wastes if (left := _remainder(waste, wastes))],
                flags=[f for f in meter.flags if not _is_shown_below(f, flags, [*wastes, *meter.wastes])],
            )
    return own


def _remainder(waste: dict[str, Any], below: list[dict[str, Any]]) -> dict[str, Any] | None:
    """What the sub-meters' wastes leave of their parent's."""
    parts = [
        other
        for other in below
        if waste["since"] - _EARLIER <= other["since"] <= waste["date"]
        and (not other["ended"] or waste["ended"] or other["date"] >= waste["date"] - _EARLIER / 2)
    ]
    measure = (
        "size_kwh"
        if np.isnan([each["if_it_stays_kwh"] for each in (waste, *parts)]).any()
        else "if_it_stays_kwh"
    )
    if not parts or not waste[measure] > 0:
        return waste
    if (left := 1 - sum(part[measure] for part in parts) / waste[measure]) < _OWN_SHARE:
        return None
    names = some(sorted({part["meter_id"] for part in parts}))
    reason = f"{waste['reason']}. The figures here are the {left:.0%} of it that is not on {names}"
    return waste | {name: left * waste[name] for name in _AMOUNTS} | {"reason": reason}


def _is_shown_below(flag: Flag, flags: list[Flag], wastes: list[dict[str, Any]]) -> bool:
    if flag.trouble == "fault":
        return False
    below_kwh = sum(
        other.daily_kwh for other in flags if (other.date, other.trouble) == (flag.date, flag.trouble)
    )
    return below_kwh > (1 - _OWN_SHARE) * flag.daily_kwh or any(explains(waste, flag) for waste in wastes)


def claimed_once(rows: pd.DataFrame, estate: Estate) -> pd.Series:
    """The ``yearly_kwh`` of opportunities, less what each parent's sub-meters claim of the same kWh."""
    kwh = rows["yearly_kwh"].copy()
    for meter_id, within in estate.descendants().items():
        own = rows.index[rows["meter_id"] == meter_id]
        claimed = kwh[rows["meter_id"].isin(within)].groupby(rows["kind"]).sum()
        left = (kwh[own] - rows["kind"][own].map(claimed).astype(float).fillna(0)).clip(lower=0)
        # What is claimed under other kinds may still be the same kWh.
        rest_kwh = claimed.sum() - (kwh[own] - left).sum()
        kwh[own] = left * max(1 - rest_kwh / left.sum(), 0) if left.sum() else left
    return kwh
