"""Opportunities: measure each meter's year, compare the portfolio, and write the page."""

from datetime import date, timedelta

import numpy as np

from nightwatt import report
from nightwatt.accounts import Estate
from nightwatt.core import Meter, records
from nightwatt.findings import Wasted, opportunities, profile_columns
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch, Rows, for_each_meter
from tasks.store.outputs import Outputs
from tasks.store.tables.manifest import WHOLE_PORTFOLIO
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import Written, keys_of
from tasks.store.workspace import Workspace

_LOOKBACK_DAYS = 500
"""More than a meter's last 52 weeks can reach back, even where its data is late."""


@stage_task("measure opportunities of {batch}")
def measure_meters(batch: Batch) -> Written:
    site, left_out, wastes = batch.site, _days_left_out(batch), _wastes(batch)

    def profile(meter: Meter) -> dict[str, Rows]:
        rows = profile_columns(meter, set(left_out[meter.meter_id]), wastes[meter.meter_id])
        rows["price_per_kwh"] = np.full(len(rows["kind"]), site.price(meter.fuel, batch.as_of))
        rows["co2_kg_per_kwh"] = np.full(len(rows["kind"]), site.co2_kg(meter.fuel, batch.as_of))
        return {"opportunity_profiles": rows}

    key = batch.store.cached(
        (
            "opportunity_profiles",
            batch.meters,
            batch.weather_keys,
            site,
            batch.as_of,
            repr(left_out),
            repr(wastes),
        ),
        lambda: for_each_meter(batch.load(), profile),
    )
    return Written(site.site_id, {f"profiles/{batch.name}": key})


def _wastes(batch: Batch) -> dict[str, list[Wasted]]:
    """An open one is a finding already, and an ended one is mended."""
    keys = batch.store.manifest().stage("shapes").batch_keys(batch.site.site_id, "waste/", batch.name)
    wastes: dict[str, list[Wasted]] = {meter_id: [] for meter_id in batch.meter_ids}
    for row in records(batch.store.read("waste", keys, [("meter_id", "in", batch.meter_ids)])):
        wastes[row["meter_id"]].append(Wasted(row["since"], row["ended"] or batch.as_of, row["size_kwh"]))
    return wastes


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
def rank_opportunities(store: Store, estate: Estate, measured: list[Written]) -> Written:
    profiles = store.read("opportunity_profiles", keys_of(measured))
    result = Result({"opportunities": opportunities(profiles, estate)})
    return Written(WHOLE_PORTFOLIO, {"opportunities": store.put(result)})


@stage_task("opportunities page")
def opportunities_page(workspace: Workspace, as_of: date) -> list[str]:
    store, outputs = workspace.store, Outputs(workspace.root)
    html = report.opportunities_page(
        store.read("opportunities"),
        store.read("opportunity_profiles", store.manifest().stage("opportunities").part_keys()),
        workspace.settings.currency,
        as_of,
    )
    outputs.write(workspace.root / "reports" / "opportunities.html", html)
    return outputs.failures
