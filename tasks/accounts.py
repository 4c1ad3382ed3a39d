"""Accounts: each meter's months and outlook, and then their sums for buildings, sites and the portfolio."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt import InputError, accounts
from nightwatt.accounts import PORTFOLIO, Demand, Estate, FinancialYear, Projection, Target, Use
from nightwatt.core import Meter, Timeline, amount, did_you_mean, joined, repeated, shared_timeline
from nightwatt.tariffs import Supply, bill_findings, capacity_exceeded, total
from schemas.lists import TARGETS, read_targets
from schemas.tables import TABLES
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch, StoredMeter
from tasks.run.planning.each_meter import Rows, with_kept_fits
from tasks.run.planning.screening import Histories
from tasks.run.planning.sites import WholeSite
from tasks.run.session import Run
from tasks.store.sources.file_tables import disputed_bills
from tasks.store.tables.manifest import WHOLE_PORTFOLIO
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import Written, keys_of
from tasks.store.workspace import Workspace
from tasks.tracking.artifacts import artifacts
from tasks.tracking.tracker import Log


@dataclass(frozen=True)
class Place:
    """What a load's task must know of the rest of the estate."""

    is_part: bool
    """Whether its building has other main meters of its fuel."""
    is_summed: bool
    """Whether a building's peak needs its load."""
    counts_from: date
    """From when it adds to its site's load: for a sub-meter, once its parent is closed."""


def places(estate: Estate) -> dict[str, Place]:
    """Of each load that is energy."""
    loads = {name: facts for name, facts in estate.loads.items() if accounts.is_energy(facts.fuel)}
    parents = {name: estate.loads[estate.parent(name)] for name in loads if estate.parent(name)}
    mains = Counter(
        (facts.building, facts.fuel)
        for name, facts in loads.items()
        if name not in parents or parents[name].building != facts.building
    )
    shared = {
        (p.building, p.fuel) for name, p in parents.items() if p.building != loads[name].building or p.end
    }
    found = {}
    for name, facts in loads.items():
        is_part, parent = mains[facts.building, facts.fuel] > 1, parents.get(name)
        is_summed = (
            is_part
            or (facts.building, facts.fuel) in shared
            or bool(parent and parent.building != facts.building)
        )
        closed = date.min if parent is None else parent.end + timedelta(1) if parent.end else date.max
        found[name] = Place(
            is_part, is_summed and not facts.generates, date.max if facts.generates else closed
        )
    return found


def plan_targets(workspace: Workspace, estate: Estate) -> tuple[list[Target], list[str]]:
    """The targets, each with its level, and a failure for each row that cannot be used."""
    try:
        listed = read_targets(workspace.root / TARGETS)
    except InputError as error:
        return [], [str(error)]
    known = {
        "building": {facts.building for facts in estate.meters.values()},
        "site": {facts.site_id for facts in estate.meters.values()},
        PORTFOLIO: {PORTFOLIO},
    }
    targets, failures = [], [message for _, message in listed.problems]
    forgotten = {name for f in map(workspace.facts, workspace.forgotten) for name in (f.building, f.site_id)}
    for target in listed.rows:
        levels = [level for level, ids in known.items() if target.id in ids and target.level in ("", level)]
        if len(levels) == 1:
            targets.append(replace(target, level=levels[0]))
        elif levels:
            failures.append(f"{TARGETS}: {target.id!r} is both a building and a site. Give its level.")
        elif target.id not in forgotten:
            hint = did_you_mean(target.id, known["building"] | known["site"])
            failures.append(
                f"{TARGETS}: no {target.level or 'building or site'} {target.id!r} has readings.{hint}"
            )
    return targets, failures


@stage_task("accounts of {batch}")
def meter_accounts(batch: Batch, placed: dict[str, Place]) -> Written:
    """``placed`` has the batch's loads of energy. The part also holds their sum, for the site's peak."""
    year = FinancialYear.holding(batch.as_of, batch.settings.year_starts)
    stored = {meter.facts.meter_id: meter for meter in batch.meters}
    days = batch.site.timeline(batch.first_day, batch.as_of)
    totals: dict[str, list[tuple[Demand, int]]] = defaultdict(list)
    disputed = disputed_bills(batch.store)

    def account(meter: Meter) -> dict[str, Rows]:
        own, place = stored[meter.meter_id], placed[meter.meter_id]
        use = accounts.whole_use(meter, batch.readings(own, meter), own.facts.end)
        supply = Supply(own.tariff, use.timeline, use.kwh, use.in_service, use.interval_min)
        tables = _meter_tables(own, use, supply, year, place.is_part)
        if found := _findings(batch, own, supply, disputed):
            tables["account_findings"] = _as_findings([row | {"meter_id": meter.meter_id} for row in found])
        if place.counts_from <= batch.as_of:
            counted = use.timeline.days_between(place.counts_from, None)[use.timeline.day]
            demand = Demand(int(use.timeline.seconds[0]), use.kwh * counted[:, None], use.interval_min)
            totals[meter.fuel] = [(_over(days, [*totals[meter.fuel], (demand, 1)]), 1)]
        if place.is_summed:
            tables["demands"] = _demand_rows({meter.fuel: Demand.of(use)}, meter.meter_id)
        return tables

    def compute() -> Result:
        histories = Histories(batch)
        histories.screen_every_year()
        meters = (meter for meter in histories.meters if meter.meter_id in placed)
        result = with_kept_fits(batch, "accounts", "meters/", batch.as_of.year, meters, account)
        summed = _demand_rows({fuel: total for fuel, ((total, _),) in totals.items()})
        result.tables["demands"] = pd.concat([summed, result.tables.get("demands", summed[:0])])
        return result

    checked = (disputed.to_numpy().tolist(), batch.settings.findings.bill_tolerance, batch.settings.currency)
    inputs = ("accounts", batch.meters, batch.site, batch.weather_keys, batch.as_of, year, placed, checked)
    return Written(batch.site.site_id, {f"meters/{batch.name}": batch.store.cached(inputs, compute)})


def _meter_tables(
    stored: StoredMeter, use: Use, supply: Supply, year: FinancialYear, is_part: bool
) -> dict[str, Rows]:
    facts, past = stored.facts, use.timeline
    timeline = past.between(past.first, year.last)
    reference_kw = accounts.last_years_kw(use, timeline)
    lines, chain = supply.lines(), [(each.facts, each.since) for each in stored.chain]
    cost, co2_kg = (dict(zip(supply.months, each, strict=True)) for each in (total(lines), supply.co2_kg()))
    months = accounts.meter_months(use, reference_kw, chain, cost, co2_kg, is_part)
    shares, named = months.pop("share"), {"site_id": facts.site_id, "fuel": facts.account_fuel}
    tables: dict[str, Rows] = {
        "meter_months": months | {k: repeated(v, len(months["id"])) for k, v in named.items()}
    }
    if facts.generates:
        return tables
    place = np.searchsorted(supply.months, months["month"].astype(str))
    owners = {"meter_id": months["id"], "month": months["month"]}
    owners["assumed"] = np.array(supply.assumptions(), dtype=object)[place]
    tables["costs"] = joined(
        [
            owners | {"component": repeated(name, len(place)), "cost": line[place] * shares + 0.0}
            for name, line in lines.items()
        ]
    )
    if use.in_service[past.days_between(year.first, None)].any():
        ahead = accounts.projected(
            use, reference_kw, timeline, (facts.end - past.last).days if facts.end else None
        )
        outlook = accounts.meter_outlook(use, ahead, year) | _years_worth(supply, ahead, facts.end)
        outlook |= {"id": facts.meter_id, "fuel": facts.fuel}
        tables["meter_outlooks"] = {name: repeated(value, 1) for name, value in outlook.items()}
    return tables


def _years_worth(past: Supply, ahead: Projection, last_day: date | None) -> dict[str, Any]:
    """The ``cost`` and ``co2_kg`` of the twelve months with which the projection ends."""
    timeline, kwh = ahead.timeline, np.vstack([past.kwh, ahead.kwh])
    to_come = timeline.days_between(date.min, last_day)[past.timeline.n_days :] & past.served[-1]
    whole = Supply(
        past.tariff.on(None), timeline, kwh, np.append(past.served, to_come), np.zeros(len(kwh), int)
    )
    return {"cost": total(whole.lines())[-12:].sum(), "co2_kg": whole.co2_kg()[-12:].sum()}


def _findings(
    batch: Batch, stored: StoredMeter, supply: Supply, disputed: pd.DataFrame
) -> list[dict[str, Any]]:
    """Of the load's agreed capacity, and of its bills, with those that the readers set aside."""
    settings = batch.settings
    found = capacity_exceeded(supply, settings.currency)
    keys = [meter.key for meter in stored.chain if "bills" in batch.store.part(meter.key).tables]
    ids = [meter.facts.meter_id for meter in stored.chain]
    own = disputed[disputed["meter_id"].isin(ids)] if len(disputed) else disputed
    if keys or len(own):
        bills = pd.concat([batch.store.read("bills", keys), own]).drop_duplicates()
        found += bill_findings(supply, bills, settings.findings.bill_tolerance, settings.currency)
    return found


def _as_findings(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=TABLES["account_findings"].schema.names)


def _over(days: Timeline, terms: Iterable[tuple[Demand, int]]) -> Demand:
    return accounts.summed(terms, int(days.seconds[0]), len(days.seconds))


def _demand_rows(by_fuel: dict[str, Demand], meter_id: str = "") -> pd.DataFrame:
    rows = [(meter_id, f, d.start_s, d.kwh.ravel(), d.interval_min.astype(float)) for f, d in by_fuel.items()]
    return pd.DataFrame(rows, columns=["meter_id", "fuel", "start_s", "kwh", "interval_min"])


def _demands(store: Store, keys: list[str], days: Timeline) -> tuple[dict[str, Demand], dict[str, Demand]]:
    """The single loads in some parts by id, and the sums by fuel."""
    loads, totals = {}, dict[str, Demand]()
    for rows in store.scan("demands", keys):
        for meter_id, fuel, start_s, kwh, interval_min in rows.to_numpy():
            demand = Demand(start_s, kwh.reshape(len(interval_min), -1), interval_min.astype(np.int64))
            if meter_id:
                loads[meter_id] = demand
            else:
                totals[fuel] = _over(days, [(each, 1) for each in (demand, totals.get(fuel)) if each])
    return loads, totals


@stage_task("accounts of site {whole}")
def site_accounts(whole: WholeSite, parts: list[Written], targets: list[Target]) -> Written:
    store, keys, estate = whole.store, keys_of(parts), whole.estate
    year = FinancialYear.holding(whole.as_of, whole.settings.year_starts)

    def compute() -> Result:
        if (months := store.read("meter_months", keys)).empty:
            return Result()
        days = whole.site.timeline(min(estate.first_days.values()), whole.as_of)
        loads, totals = _demands(store, keys, days)
        consumption, outlook = accounts.site_rows(
            estate, months, store.read("meter_outlooks", keys), loads, totals, days
        )
        ids = set(consumption["id"])
        result = _with_targets(
            consumption, outlook, [t for t in targets if t.id in ids and t.level != PORTFOLIO], year
        )
        result.tables |= {
            "summed_months": consumption.query("level == 'site'"),
            "summed_outlooks": outlook.query("level == 'site'"),
            "demands": _demand_rows(totals),
            "account_findings": _as_findings(accounts.excess_of_submeters(estate, consumption, whole.as_of)),
        }
        return result

    return Written(whole.site.site_id, {"site": store.cached(("site accounts", keys, targets), compute)})


def _with_targets(
    consumption: pd.DataFrame, outlook: pd.DataFrame, targets: list[Target], year: FinancialYear
) -> Result:
    consumption, outlook, problems = accounts.with_targets(consumption, outlook, targets, year)
    return Result(
        {"consumption": consumption, "outlook": outlook.assign(year_start=year.first)}, notes=problems
    )


@stage_task("accounts of the portfolio")
def portfolio_accounts(
    workspace: Workspace, as_of: date, keys: list[str], targets: list[Target], failures: list[str]
) -> Written:
    """``keys`` are those of every part of the stage."""
    store, year = workspace.store, FinancialYear.holding(as_of, workspace.settings.year_starts)
    keys = [key for key in keys if "summed_months" in store.part(key).tables]

    def compute() -> Result:
        if (months := store.read("summed_months", keys)).empty:
            return Result(failures=failures)
        first = date.fromisoformat(f"{months['month'].min()}-01")
        days = shared_timeline(first, as_of, workspace.settings.timezone)
        _, totals = _demands(store, keys, days)
        consumption, outlook = accounts.portfolio_rows(
            months, store.read("summed_outlooks", keys), totals, days
        )
        own = [target for target in targets if target.level == PORTFOLIO]
        return replace(
            _with_targets(consumption.assign(remainder_kwh=np.nan), outlook, own, year), failures=failures
        )

    inputs = ("portfolio accounts", keys, as_of, year, workspace.settings.timezone, targets, failures)
    return Written(WHOLE_PORTFOLIO, {"total": store.cached(inputs, compute)})


def accounts_log(run: Run) -> Log:
    keys = run.store.manifest().stage("accounts").part_keys(WHOLE_PORTFOLIO)
    tables = {name: run.store.read(name, keys) for name in ("consumption", "outlook")}
    outlook, metrics = tables["outlook"].set_index("fuel"), dict[str, float]()
    if len(outlook):
        figures = ", ".join(f"{amount(kwh)} kWh of {fuel}" for fuel, kwh in outlook["kwh"].items())
        run.summary.found.append(
            f"Accounts: {FinancialYear(outlook['year_start'].iloc[0])} should end at {figures}."
        )
    for name in ("kwh", "so_far_kwh", "cost"):
        metrics |= {f"outlook_{name}.{fuel}": value for fuel, value in outlook[name].items()}
    return Log(
        {"year_starts": run.workspace.settings.year_starts}, metrics, files=artifacts(run.workspace, tables)
    )
