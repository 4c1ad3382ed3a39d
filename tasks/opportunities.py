"""Opportunities: measure each meter's year, compare the portfolio, and write the page."""

from datetime import date, timedelta

import pandas as pd

from nightwatt import report
from nightwatt.core import Meter
from nightwatt.findings import opportunities, opportunity_profile
from tasks.run.batches import Batch, Tables, for_each_meter
from tasks.run.declare import stage_task
from tasks.store.manifest import WHOLE_PORTFOLIO
from tasks.store.outputs import Outputs
from tasks.store.parts import Result, Store
from tasks.store.replacing import Written, keys_of
from tasks.store.workspace import Workspace

_LOOKBACK_DAYS = 500
"""More than a meter's last 52 weeks can reach back, even where its data is late."""


@stage_task("measure opportunities of {batch}")
def measure_meters(batch: Batch) -> Written:
    site, left_out = batch.site, _days_left_out(batch)

    def profile(meter: Meter) -> Tables:
        rows = opportunity_profile(meter, set(left_out[meter.meter_id]))
        price, co2_kg = site.price(meter.fuel, batch.as_of), site.co2_kg(meter.fuel, batch.as_of)
        return {"opportunity_profiles": rows.assign(price_per_kwh=price, co2_kg_per_kwh=co2_kg)}

    key = batch.store.cached(
        ("opportunity_profiles", batch.meters, batch.weather_keys, site, batch.as_of, left_out),
        lambda: for_each_meter(batch.load(), profile),
    )
    return Written(site.site_id, {f"profiles/{batch.name}": key})


def _days_left_out(batch: Batch) -> dict[str, list[date]]:
    """Those of faults, and of wastes: an open one is a finding already, and an ended one is mended.

    The days before an accepted one are left out too, since they are no longer the meter's normal.
    """
    manifest, site_id = batch.store.manifest(), batch.site.site_id
    days = batch.faulty_days(manifest.label_keys(site_id, batch.name))
    waste_keys = manifest.stage("shapes").batch_keys(site_id, "waste/", batch.name)
    wastes = batch.store.read("waste", waste_keys, [("meter_id", "in", batch.meter_ids)])
    for meter_id, since, ended in zip(wastes["meter_id"], wastes["since"], wastes["ended"], strict=True):
        days[meter_id].update(pd.date_range(since, batch.as_of if pd.isna(ended) else ended).date)
    first_day = batch.as_of - timedelta(_LOOKBACK_DAYS)
    for meter_id, starts in batch.accepted_waste().items():
        for since in starts:
            days[meter_id].update(pd.date_range(first_day, min(since, batch.as_of)).date)
    return {meter_id: sorted(days[meter_id]) for meter_id in batch.meter_ids}


@stage_task("rank the opportunities")
def rank_opportunities(store: Store, measured: list[Written]) -> Written:
    profiles = store.read("opportunity_profiles", keys_of(measured))
    result = Result({"opportunities": opportunities(profiles)})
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
