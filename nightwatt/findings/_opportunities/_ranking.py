"""What each pool could save, and the order of the portfolio's opportunities."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from nightwatt.accounts import Estate
from nightwatt.core import ELECTRICITY
from nightwatt.findings._opportunities._peers import with_peers
from nightwatt.findings._opportunities._reasons import reason
from nightwatt.findings._submeters import claimed_once

_COLUMNS = ["meter_id", "kind", "yearly_kwh", "yearly_cost", "yearly_co2_kg", "reason", "site_id", "rank"]
OPPORTUNITY_NAMES = {
    "base_load": "Base load",
    "out_of_hours": "Out of hours",
    "holiday_use": "Holiday use",
    "summer_heating": "Summer heating",
    "night_setback": "No night setback",
    "weekend_setback": "No weekend setback",
    "closure_heating": "Heating through closures",
    "early_start": "Early start",
    "long_season": "Long heating season",
    "kwh_per_m2": "kWh per m²",
    "capacity": "Spare capacity",
}
_MARGIN = 1.2
"""A meter stands out from its group once its measure is this many times the target."""
_CAPS = {"base_load": 0.2, "kwh_per_m2": 0.2, "out_of_hours": 0.5, "holiday_use": 0.5, "summer_heating": 0.5}
"""The most of a pool that other meters can show to be needless. A wider gap may be another purpose."""
_MIN_KWH, _MIN_SHARE = 100, 0.002
"""A year's saving is listed from this size, and from this share of the meter's use."""


def opportunities(
    profiles: pd.DataFrame,
    estate: Estate | None = None,
    spare: pd.DataFrame | None = None,
    settled: Collection[tuple[str, str]] = (),
) -> pd.DataFrame:
    """The table of opportunities: those with a price by cost, and then the others by kWh.

    Args:
        profiles: The rows of ``opportunity_profile`` for every meter, with ``price_per_kwh`` and
            ``co2_kg_per_kwh``, which are NaN where unknown.
        estate: Says which meters lie within others.
        spare: The rows of ``spare_capacity``, which save money and no kWh.
        settled: The meter and kind of each that a decision keeps off the list.
    """
    rows = _of_pools(profiles, estate)
    if spare is not None and len(spare):
        rows = pd.concat([*([rows] if len(rows) else []), spare.assign(yearly_kwh=0.0, yearly_co2_kg=0.0)])
    rows = rows[
        np.array([pair not in settled for pair in zip(rows["meter_id"], rows["kind"], strict=True)], bool)
    ]
    rows = rows.sort_values(
        ["yearly_cost", "yearly_kwh", "meter_id", "kind"], ascending=[False, False, True, True]
    )
    return rows.assign(rank=np.arange(1, len(rows) + 1))[_COLUMNS].reset_index(drop=True)


def _of_pools(profiles: pd.DataFrame, estate: Estate | None) -> pd.DataFrame:
    pools = profiles[profiles["skipped"] == ""].reset_index(drop=True)
    if pools.empty:
        return pd.DataFrame(columns=_COLUMNS)
    rows, hourly = with_peers(pools), pools["resolution"] == "hourly"
    if hourly.any() and not hourly.all():
        # Days and bills tell less of a meter, so they set no target for one that has hours.
        rows = pd.concat([with_peers(pools[hourly]), rows[rows["resolution"] != "hourly"]])
    rows = _estimated(rows)
    rows["own_kwh"] = claimed_once(rows, estate) if estate else rows["yearly_kwh"]
    rows = rows[rows["own_kwh"] >= _MIN_KWH]
    rows = rows.assign(
        yearly_cost=rows["own_kwh"] * rows["price_per_kwh"],
        yearly_co2_kg=rows["own_kwh"] * rows["co2_kg_per_kwh"],
        has_base=(rows["fuel"] == ELECTRICITY) & (rows["resolution"] == "hourly"),
    )
    return rows.assign(reason=[reason(row) for row in rows.to_dict("records")], yearly_kwh=rows["own_kwh"])


def _estimated(pools: pd.DataFrame) -> pd.DataFrame:
    """Both yardsticks see the same kWh, so a pool saves the larger of the two and never their sum."""
    stands_out = pools["measure"] > _MARGIN * pools["target"]
    gap = (1 - pools["target"] / pools["measure"]).where(stands_out, 0)
    cap = pools["kind"].map(_CAPS).astype(float)
    above_peers_kwh = pools["pool_kwh"] * gap.clip(upper=cap)
    kwh = above_peers_kwh.clip(lower=pools["above_best_kwh"])
    least_kwh = (_MIN_SHARE * pools["use_kwh"]).clip(lower=_MIN_KWH)
    # The pool of kWh per m² is the meter's whole use, so it keeps only what the other kinds leave.
    whole = pools["kind"] == "kwh_per_m2"
    claimed_kwh = kwh.where(~whole & (kwh >= least_kwh), 0).groupby(pools["meter_id"]).transform("sum")
    kwh = kwh.mask(whole, kwh - claimed_kwh)
    by_peers = above_peers_kwh > pools["above_best_kwh"]
    return pools.assign(yearly_kwh=kwh, by_peers=by_peers, cap=cap, capped=gap > cap)[kwh >= least_kwh]
