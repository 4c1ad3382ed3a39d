"""A night's totals and peaks for meters, buildings, sites and the portfolio, and warnings of dear peaks."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.accounts import PORTFOLIO, Estate
from nightwatt.core import Columns, Timeline, one_frame, repeated, utc_times
from nightwatt.forecast import PAST_DAYS, Load, Total, loads_of, peaks
from nightwatt.tariffs import peak_warning
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch, StoredMeter
from tasks.run.planning.supplies import supply_of
from tasks.store.tables.manifest import WHOLE_PORTFOLIO
from tasks.store.tables.parts import Filters, Result, Store
from tasks.store.tables.replacing import PASTS, TOTALS, Written, keys_of

_SITES: Filters = [("level", "==", "site")]
Owner = tuple[str, str, str]
"""A level, an id and a fuel."""


@dataclass
class _Tables:
    timeline: Timeline
    site_id: str
    totals: list[Columns] = field(default_factory=list)
    peaks: list[Columns] = field(default_factory=list)

    def add(self, owner: Owner, load: Load, meters: int = 1, missing: int = 0) -> Columns:
        """Returns its peaks. A meter's hours are in ``forecasts`` already."""
        facts = dict(zip(("level", "id", "fuel"), owner, strict=True))
        shared = facts | {
            "issued": self.timeline.dates[PAST_DAYS - 1],
            "site_id": self.site_id,
            "missing_meters": missing,
        }
        if owner[0] != "meter":
            hours = {
                "timestamp": load.start_s,
                "kwh": load.kwh,
                "low_kwh": load.low_kwh,
                "high_kwh": load.high_kwh,
            }
            self.totals.append(
                hours
                | {
                    name: repeated(value, len(load.kwh))
                    for name, value in (shared | {"meters": meters}).items()
                }
            )
        days = peaks(load, self.timeline)
        self.peaks.append(days | {name: repeated(value, len(days["kw"])) for name, value in shared.items()})
        return days

    def frames(self) -> dict[str, pd.DataFrame]:
        frames = {"peak_forecasts": one_frame(self.peaks)} if self.peaks else {}
        if self.totals:
            totals = one_frame(self.totals)
            frames["forecast_totals"] = totals.assign(timestamp=utc_times(totals["timestamp"].to_numpy()))
        return frames


@stage_task("totals and peaks of {night}")
def total_site(batches: list[Batch], estate: Estate, night: date, issued: dict[str, str]) -> Written:
    """``batches`` have all of a site's meters on that night, and ``issued`` their parts by name."""
    store, site, settings = batches[0].store, batches[0].site, batches[0].settings
    site_id = site.site_id
    timeline = site.timeline(night - timedelta(PAST_DAYS - 1), night + timedelta(settings.forecast.days))

    def compute() -> tuple[Result, Result]:
        tables, warnings = _Tables(timeline, site_id), list[dict[str, Any]]()
        past_keys = [key for name, key in issued.items() if name.startswith(PASTS)]
        has_forecast = set(store.read("forecast_pasts", past_keys, columns=["id"])["id"])
        terms = dict(_terms(estate, [name for batch in batches for name in batch.meter_ids], has_forecast))
        waiting = Counter(owner for name in has_forecast for owner, _ in terms.get(name, ()))
        missing = Counter(
            owner
            for name, own in terms.items()
            if name not in has_forecast
            for owner, sign in own
            if sign > 0
        )
        totals, pasts = defaultdict[Owner, Total](lambda: Total(tables.timeline)), []
        for batch, meter, load in _loads(batches, issued):
            days = tables.add(("meter", meter.facts.meter_id, meter.facts.fuel), load)
            warnings += _warning(batch, meter, load, days)
            for owner, sign in terms.get(meter.facts.meter_id, ()):
                totals[owner].add(load, sign)
                if totals[owner].count == waiting[owner]:
                    whole = totals.pop(owner).load()
                    tables.add(owner, whole, waiting[owner], missing[owner])
                    if owner[0] == "site" and whole.past:
                        pasts.append({"id": site_id, "fuel": owner[2], "past": whole.past.to_bytes()})
        found = tables.frames() | {"account_findings": pd.DataFrame(warnings)}
        return Result(found), Result({"forecast_pasts": pd.DataFrame(pasts)})

    inputs = (issued, night, [batch.meters for batch in batches], settings.currency)
    names = (f"{TOTALS}{night}/site", f"{PASTS}{night}.site")
    return Written(site_id, store.cached_together(names, ("totals", inputs), compute))


def _loads(batches: list[Batch], issued: dict[str, str]) -> Iterator[tuple[Batch, StoredMeter, Load]]:
    """Of the meters that have a forecast, read a batch at a time."""
    for batch in batches:
        names = f"issued/{batch.as_of}/{batch.name}", f"{PASTS}{batch.as_of}.{batch.name}"
        store, keys = batch.store, [issued[name] for name in names if name in issued]
        loads = loads_of(store.read("forecasts", keys), ["meter_id"], _pasts(store, keys, ["id"]))
        for meter in batch.meters:
            if load := loads.get((meter.facts.meter_id,)):
                yield batch, meter, load


def _pasts(store: Store, keys: list[str], by: list[str]) -> dict[tuple[str, ...], bytes]:
    rows = (row for key in keys for row in store.arrow("forecast_pasts", key).to_pylist())
    return {tuple(row[name] for name in by): row["past"] for row in rows}


def _terms(
    estate: Estate, meter_ids: list[str], has_forecast: set[str]
) -> Iterator[tuple[str, list[tuple[Owner, int]]]]:
    """The totals to which each meter adds, or from which it comes off, as in the accounts."""
    for meter_id in sorted(name for name in meter_ids if estate.counted_once([name])):
        facts = estate.meters[meter_id]
        building: Owner = ("building", facts.building, facts.fuel)
        above = next(
            (estate.meters[name] for name in estate.ancestors(meter_id) if name in has_forecast), None
        )
        if above is None:
            yield meter_id, [(building, 1), (("site", facts.site_id, facts.fuel), 1)]
        elif above.building != facts.building:
            yield meter_id, [(building, 1), (("building", above.building, facts.fuel), -1)]


def _warning(batch: Batch, meter: StoredMeter, load: Load, days: Columns) -> list[dict[str, Any]]:
    """Of the day with the highest peak."""
    if meter.tariff.is_flat or meter.paid_by or not len(days["kw"]):
        return []
    highest = int(np.argmax(days["kw"]))
    day = days["date"][highest].item()
    # A year, for a ratchet.
    supply = supply_of(batch, meter, day.replace(day=1) - timedelta(365), day)
    warnings = peak_warning(
        supply, batch.as_of, int(days["hour"][highest]), float(days["kw"][highest]), batch.settings.currency
    )
    return [warning | {"meter_id": meter.facts.meter_id, "size_kwh": np.nan} for warning in warnings]


@stage_task("the portfolio's total of {timeline.last}")
def total_portfolio(store: Store, timeline: Timeline, keys: list[str], in_service: dict[str, int]) -> Written:
    """``keys`` have every site's totals, and the pasts of those that this run issued.

    ``in_service`` counts by fuel the main meters in service, of which the sites' rows say how many they hold.
    """

    def compute() -> Result:
        rows, tables = store.read("forecast_totals", keys, _SITES), _Tables(timeline, "")
        loads = loads_of(rows, ["id", "fuel"], _pasts(store, keys, ["id", "fuel"]))
        for fuel, sites in rows.drop_duplicates(["id", "fuel"]).groupby("fuel"):
            total, meters = Total(timeline), int(sites["meters"].sum())
            for site_id in sites["id"]:
                total.add(loads[site_id, str(fuel)])
            missing = max(int(sites["missing_meters"].sum()), in_service.get(str(fuel), 0) - meters)
            if len((load := total.load()).kwh):
                tables.add((PORTFOLIO, PORTFOLIO, str(fuel)), load, meters, missing)
        return Result(tables.frames())

    key = store.cached(("portfolio total", keys, timeline, in_service), compute)
    return Written(WHOLE_PORTFOLIO, {f"{TOTALS}{timeline.dates[PAST_DAYS - 1]}/{PORTFOLIO}": key})


@stage_task("other sites' totals of {night}")
def kept_totals(store: Store, night: date, site_ids: Sequence[str], issued: list[Written]) -> list[Written]:
    """Of the sites that a backfill leaves alone, without the meters and buildings that have moved to it."""
    stage, name, kept = store.manifest().stage("forecast"), f"{TOTALS}{night}/site", []
    taken = store.read("peak_forecasts", keys_of(issued), columns=["level", "id"])
    for site_id, parts in stage.parts.items():
        if site_id not in site_ids and (key := parts.get(name)):
            tables = {table: store.read(table, [key]) for table in ("forecast_totals", "peak_forecasts")}
            stay = {
                table: rows[
                    ~pd.MultiIndex.from_frame(rows[["level", "id"]]).isin(pd.MultiIndex.from_frame(taken))
                ]
                for table, rows in tables.items()
            }
            is_whole = len(stay["peak_forecasts"]) == len(tables["peak_forecasts"])
            kept.append(Written(site_id, {name: key if is_whole else store.put(Result(stay))}))
    return kept
