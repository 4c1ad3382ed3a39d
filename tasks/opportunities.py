"""Opportunities: measure each meter's year, and compare the portfolio."""

from collections.abc import Collection
from dataclasses import astuple, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.accounts import Estate
from nightwatt.core import Meter, records
from nightwatt.findings import (
    Wasted,
    first_valued_day,
    opportunities,
    pool_rates,
    profile_columns,
    waste_rates,
)
from nightwatt.tariffs import Rates, Tariff, spare_capacity
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch
from tasks.run.planning.each_meter import Rows, for_each_meter
from tasks.run.planning.supplies import supply_of
from tasks.store.tables.manifest import WHOLE_PORTFOLIO
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import Written, keys_of

_LOOKBACK_DAYS = 500
"""More than a meter's last 52 weeks can reach back, even where its data is late."""


@stage_task("measure opportunities of {batch}")
def measure_meters(batch: Batch) -> Written:
    """Also gives the rates by which the batch's findings are valued, on the as-of day's tariffs."""
    site, store, left_out = batch.site, batch.store, _days_left_out(batch)
    waste_keys = store.manifest().stage("shapes").batch_keys(site.site_id, "waste/", batch.name)
    stored, flat_rates = {meter.facts.meter_id: meter for meter in batch.meters}, dict[Tariff, Rates]()

    def measure(meter: Meter, wastes: list[dict[str, Any]]) -> dict[str, Rows]:
        # An open waste is a finding already, and an ended one is mended.
        wasted = [Wasted(row["since"], row["ended"] or batch.as_of, row["size_kwh"]) for row in wastes]
        pools, own = profile_columns(meter, set(left_out[meter.meter_id]), wasted), stored[meter.meter_id]
        supply = supply_of(batch, own, first_valued_day(batch.as_of), batch.as_of)
        supply = replace(supply, tariff=supply.tariff.on(batch.as_of))
        if supply.tariff.is_flat and supply.tariff in flat_rates:
            whole, *rates = [flat_rates[supply.tariff]] * (len(pools["kind"]) + 1)
        else:
            temp_c = meter.between(supply.timeline.first, batch.as_of).mean_temp_c
            whole, *rates = (pool_rates(supply, kind, temp_c) for kind in ("", *pools["kind"]))
            flat_rates[supply.tariff] = whole
        pools["price_per_kwh"], pools["co2_kg_per_kwh"] = np.array([astuple(each) for each in rates]).T
        tables = {
            "meter_rates": [vars(whole)],
            "waste_rates": [waste_rates(supply, waste) | {"since": waste["since"]} for waste in wastes],
            "spare_capacity": [] if own.paid_by else spare_capacity(supply),
        }
        named = {"meter_id": meter.meter_id, "site_id": site.site_id}
        frames: dict[str, Rows] = {
            name: pd.DataFrame([row | named for row in rows]) for name, rows in tables.items() if rows
        }
        return frames | {"opportunity_profiles": pools}

    def compute() -> Result:
        wastes = records(store.read("waste", waste_keys))
        return for_each_meter(
            batch.load(), lambda meter: measure(meter, [w for w in wastes if w["meter_id"] == meter.meter_id])
        )

    inputs = (
        "opportunities",
        batch.meters,
        batch.weather_keys,
        site,
        batch.as_of,
        repr(left_out),
        waste_keys,
    )
    return Written(site.site_id, {f"profiles/{batch.name}": store.cached(inputs, compute)})


def _days_left_out(batch: Batch) -> dict[str, list[date]]:
    """Those of faults, and those before an accepted waste, which are no longer the meter's normal."""
    days = batch.faulty_days(batch.store.manifest().label_keys(batch.site.site_id, batch.name))
    first_day = batch.as_of - timedelta(_LOOKBACK_DAYS)
    for meter_id, starts in batch.accepted_waste().items():
        for since in starts:
            days[meter_id].update(_each_day(first_day, min(since, batch.as_of)))
    return {meter_id: sorted(days[meter_id]) for meter_id in batch.meter_ids}


def _each_day(first: date, last: date) -> list[date]:
    return [first + timedelta(day) for day in range((last - first).days + 1)]


@stage_task("rank the opportunities")
def rank_opportunities(
    store: Store, estate: Estate, measured: list[Written], settled: Collection[tuple[str, str]] = ()
) -> Written:
    profiles = store.read("opportunity_profiles", keys_of(measured))
    result = Result(
        {
            "opportunities": opportunities(
                profiles, estate, store.read("spare_capacity", keys_of(measured)), set(settled)
            )
        }
    )
    return Written(WHOLE_PORTFOLIO, {"opportunities": store.put(result)})
