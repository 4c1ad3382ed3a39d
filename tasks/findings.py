"""Findings: what needs attention this morning, from the other stages' tables."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

import pandas as pd

from nightwatt.core import records
from nightwatt.findings import Decision, Listing, SiteResults, fallen_totals, ranked, site_findings
from nightwatt.tariffs import Rates
from tasks.run.execution.declare import stage_task
from tasks.run.planning.sites import WholeSite
from tasks.store.tables.manifest import WHOLE_PORTFOLIO
from tasks.store.tables.manifest_file import StoreError
from tasks.store.tables.parts import Filters, Result, Store
from tasks.store.tables.replacing import TOTALS, Written, keys_of

_DAY_COLUMNS = "meter_id date score label reason kind fault_hours kwh difference_kwh scope"
_ALARM_COLUMNS = "meter_id date statistic alarm run_days excess_kwh reason"


@stage_task("findings of {whole}")
def find_at_site(whole: WholeSite, reviews: Sequence[Decision]) -> Written:
    settings = whole.settings.findings
    listing = Listing(settings.min_kwh, settings.min_yearly_kwh, reviews)
    listed = site_findings(_results_by_batch(whole), whole.site.late_after_days, listing, whole.estate)
    facts = {
        "arrivals": dict(Counter(arrival.status for arrival in listed.arrivals.values())),
        "snoozed": listed.snoozed,
        "worth": [None if pd.isna(worth) else worth for worth in listed.rows["worth"]],
    }
    key = whole.store.put(Result({"findings": listed.rows}, facts=facts))
    return Written(whole.site.site_id, {"findings": key})


def _results_by_batch(whole: WholeSite) -> Iterator[SiteResults]:
    store, site, as_of, manifest = whole.store, whole.site, whole.as_of, whole.store.manifest()
    site_id, shapes = site.site_id, manifest.stage("shapes")
    events = store.read("nre_events", manifest.stage("savings").part_keys(site_id, "project/"))
    stating = [key for stage in ("accounts", "savings") for key in manifest.stage(stage).part_keys(site_id)]
    stating += manifest.stage("forecast").part_keys(site_id, f"{TOTALS}{as_of}/")
    stated = store.read("account_findings", stating)
    for name, fuels in whole.fuels.items():
        of_batch: Filters = [("meter_id", "in", list(fuels))]
        so_far: Filters = [*of_batch, ("date", "<=", as_of)]
        rates = store.read(
            "meter_rates", manifest.stage("opportunities").batch_keys(site_id, "profiles/", name)
        )
        yield SiteResults(
            site_id,
            as_of,
            days=store.read("meter_days", manifest.label_keys(site_id, name), so_far, _DAY_COLUMNS.split()),
            charts=_charts(store, shapes.batch_keys(site_id, "shapes/", name), so_far),
            events=events[events["meter_id"].isin(fuels)],
            waste=valued_waste(store, site_id, name, of_batch),
            periods=store.read("meter_periods", manifest.period_label_keys(site_id, name), so_far),
            stated=stated[stated["meter_id"].isin(fuels)],
            rates={row["meter_id"]: Rates(row["price"], row["co2_kg"]) for row in records(rates)},
        )


def valued_waste(store: Store, site_id: str, batch_name: str, filters: Filters) -> pd.DataFrame:
    """A batch's rows of ``waste``, with those of ``waste_rates``."""
    manifest = store.manifest()
    waste = store.read("waste", manifest.stage("shapes").batch_keys(site_id, "waste/", batch_name), filters)
    rates = store.read(
        "waste_rates", manifest.stage("opportunities").batch_keys(site_id, "profiles/", batch_name)
    )
    return waste.merge(rates, how="left", on=["meter_id", "since"])


def _charts(store: Store, keys: list[str], filters: Filters) -> pd.DataFrame:
    alarms = store.read("load_shapes", keys, [*filters, ("alarm", "==", True)], _ALARM_COLUMNS.split())
    # One statistic is enough to tell which other days were charted.
    charted = store.read(
        "load_shapes", keys, [*filters, ("statistic", "==", "mean_load")], ["meter_id", "date"]
    )
    return pd.concat([alarms, charted.assign(alarm=False)], ignore_index=True)


@stage_task("rank the findings")
def rank_findings(store: Store, sites: list[Written], review_problems: list[str]) -> Written:
    keys = keys_of(sites)
    worth = [worth for key in keys for worth in store.part(key).facts["worth"]]
    # Site by site, so that the rows stay in the order of their worth.
    rows = pd.concat(list(store.scan("findings", keys)))
    result = Result({"findings": ranked(rows.assign(worth=worth))}, failures=review_problems)
    result.facts["arrivals"] = dict(_arrival_counts(store, keys))
    result.facts["snoozed"] = _snoozed(store, keys)
    with suppress(StoreError):
        result.facts["fallen"] = fallen_totals(store.read("findings"), rows)
    return Written(WHOLE_PORTFOLIO, {"findings": store.put(result)})


def portfolio_snoozed(store: Store) -> int:
    """How many findings a snooze kept out of the current ones."""
    return _snoozed(store, store.manifest().keys_of("findings"))


def why_totals_fell(store: Store) -> dict[str, str]:
    """By meter, for the wastes whose running total is lower than in the findings before the current ones."""
    facts = [store.part(key).facts.get("fallen", {}) for key in store.manifest().keys_of("findings")]
    return {meter_id: why for each in facts for meter_id, why in each.items()}


def _snoozed(store: Store, keys: list[str]) -> int:
    return sum(store.part(key).facts.get("snoozed", 0) for key in keys)


def portfolio_arrivals(store: Store) -> Counter[str]:
    """How many meters had each status of arrival when the current findings were made."""
    return _arrival_counts(store, store.manifest().keys_of("findings"))


def _arrival_counts(store: Store, keys: list[str]) -> Counter[str]:
    return sum((Counter(store.part(key).facts.get("arrivals", {})) for key in keys), Counter())
