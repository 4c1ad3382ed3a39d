"""Findings: what needs attention this morning, from the other stages' tables."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from nightwatt.findings import (
    FindingReview,
    Listing,
    Rates,
    SiteResults,
    arrivals,
    ranked,
    site_findings,
    with_periods,
)
from tasks.run.batches import Batch
from tasks.run.declare import stage_task
from tasks.store.manifest import WHOLE_PORTFOLIO
from tasks.store.parts import Filters, Result, Store
from tasks.store.replacing import Written, keys_of


@stage_task("findings of {batch.site.site_id}")
def find_at_site(batch: Batch, fuels: dict[str, str], reviews: Sequence[FindingReview]) -> Written:
    """``batch`` is any batch of the site, and ``fuels`` has each of the site's meters."""
    site, settings = _site_results(batch, fuels), batch.settings.findings
    late_after_days = batch.site.late_after_days
    site_arrivals = with_periods(
        arrivals(site.days, late_after_days), site.periods, batch.as_of, late_after_days
    )
    listed = site_findings(site, site_arrivals, Listing(settings.min_kwh, settings.min_yearly_kwh, reviews))
    facts = {
        "arrivals": dict(Counter(arrival.status for arrival in site_arrivals.values())),
        "snoozed": listed.snoozed,
        "worth": [None if pd.isna(worth) else worth for worth in listed.rows["worth"]],
    }
    return Written(
        site.site_id, {"findings": batch.store.put(Result({"findings": listed.rows}, facts=facts))}
    )


def _site_results(batch: Batch, fuels: dict[str, str]) -> SiteResults:
    store, site_id, manifest = batch.store, batch.site.site_id, batch.store.manifest()
    so_far: Filters = [("date", "<=", batch.as_of)]
    shape_keys = manifest.stage("shapes").part_keys(site_id, "shapes/")
    alarms = store.read("load_shapes", shape_keys, [*so_far, ("alarm", "==", True)])
    # One statistic is enough to tell which other days were charted.
    quiet = store.read(
        "load_shapes", shape_keys, [*so_far, ("alarm", "==", False), ("statistic", "==", "mean_load")]
    )
    return SiteResults(
        site_id,
        batch.as_of,
        days=store.read("meter_days", manifest.label_keys(site_id), so_far),
        charts=pd.concat([alarms, quiet]).sort_values(["meter_id", "date", "statistic"], ignore_index=True),
        events=store.read("nre_events", manifest.stage("savings").part_keys(site_id, "project/")),
        waste=store.read("waste", manifest.stage("shapes").part_keys(site_id, "waste/")),
        periods=store.read("meter_periods", manifest.period_label_keys(site_id), so_far),
        rates={
            meter_id: Rates(batch.site.price(fuel, batch.as_of), batch.site.co2_kg(fuel, batch.as_of))
            for meter_id, fuel in fuels.items()
        },
    )


@stage_task("rank the findings")
def rank_findings(store: Store, sites: list[Written], review_problems: list[str]) -> Written:
    keys = keys_of(sites)
    worth = [worth for key in keys for worth in store.part(key).facts["worth"]]
    # Site by site, so that the rows stay in the order of their worth.
    rows = pd.concat([store.read("findings", [key]) for key in keys] or [store.read("findings", [])])
    result = Result({"findings": ranked(rows.assign(worth=worth))}, failures=review_problems)
    result.facts["arrivals"] = dict(_arrival_counts(store, keys))
    result.facts["snoozed"] = _snoozed(store, keys)
    return Written(WHOLE_PORTFOLIO, {"findings": store.put(result)})


def portfolio_snoozed(store: Store) -> int:
    """How many findings a snooze kept out of the current ones."""
    return _snoozed(store, store.manifest().keys_of("findings"))


def _snoozed(store: Store, keys: list[str]) -> int:
    return sum(store.part(key).facts.get("snoozed", 0) for key in keys)


def portfolio_arrivals(store: Store) -> Counter[str]:
    """How many meters had each status of arrival when the current findings were made."""
    return _arrival_counts(store, store.manifest().keys_of("findings"))


def _arrival_counts(store: Store, keys: list[str]) -> Counter[str]:
    return sum((Counter(store.part(key).facts.get("arrivals", {})) for key in keys), Counter())
