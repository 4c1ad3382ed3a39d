"""The morning list on real mornings, replayed with no look-ahead: how quiet it is, and what it still catches.

Meters and mornings are drawn at random. On each morning a few of the meters also get a planted fault that
starts on the last day and misstates 100 kWh or more by its end. The list's thresholds were set on Cambridge.
"""

import pickle
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.shapes import charted
from benchmarks.support import datasets
from benchmarks.support.markdown import header, row
from nightwatt.core import Meter, records
from nightwatt.discords import daily_matrix_profile, meter_days, site_discords, site_shares, with_site_context
from nightwatt.faults import label_window, trusted_load
from nightwatt.findings import ACTIVE, Listing, SiteResults, site_findings
from nightwatt.studies import FAULT_KINDS, plant_fault
from nightwatt.waste import lasting_rises, waste_table
from schemas.settings import Settings
from schemas.tables import TABLES

YEARS = {"cambridge": 2019, "Fox": 2017, "Panther": 2017}
_PLANTED_KWH = 100
_PLANTED_A_MORNING = 5
_FIRST_MORNING = 31
"""Days into the year. From then on, what the list looks back on lies in the year's own labels."""
_UNPRICED = dict.fromkeys(("price", "co2_kg", "price_so_far"), np.nan)


@dataclass(frozen=True)
class Topics:
    """One meter's results on one morning."""

    days: pd.DataFrame
    charts: pd.DataFrame
    waste: pd.DataFrame


def topics(meter: Meter, as_of: date) -> Topics:
    year = meter.between(*label_window(as_of.year, as_of))
    load = trusted_load(meter.between(meter.timeline.first, as_of))
    charts, rises = charted(year, history=load), lasting_rises(load)
    return Topics(
        meter_days(year, daily_matrix_profile(year.days), load, rises),
        charts[charts.alarm | (charts.statistic == "mean_load")].sort_values(["date", "statistic"]),
        waste_table(meter.meter_id, rises),
    )


def with_fault(meter: Meter, as_of: date, random: np.random.Generator) -> tuple[Meter, str] | None:
    """The meter with a fault of a random kind, unless its days are unsound or the fault is too small."""
    day, kind = meter.timeline.index_of(as_of), str(random.choice(FAULT_KINDS))
    if not (meter.days[day - 1 : day + 1] > 0).all():
        return None
    kwh = meter.days.ravel().copy()
    plant_fault(kind, kwh, day, random)
    if np.nansum(np.abs(kwh.reshape(-1, 24)[day] - meter.days[day])) < _PLANTED_KWH:
        return None
    return replace(meter, kwh=meter.timeline.to_hours(kwh)), kind


@dataclass(frozen=True)
class Morning:
    untouched: SiteResults
    planted: SiteResults
    """The same site with the faults. It keeps the untouched site's discord days, which are slow to test."""
    kinds: dict[str, str]
    """Of the planted faults, by meter."""


def site_results(meters: dict[str, Topics], tests: pd.DataFrame, as_of: date) -> SiteResults:
    days = pd.concat([meter.days for meter in meters.values()], ignore_index=True)
    return SiteResults(
        "site",
        as_of,
        with_site_context(days.join(tests.join(site_shares(days)), on="date")),
        pd.concat([meter.charts for meter in meters.values()], ignore_index=True),
        TABLES["nre_events"].schema.empty_table().to_pandas(),
        pd.DataFrame([waste | _UNPRICED for meter in meters.values() for waste in records(meter.waste)]),
    )


def replay(meters: list[Meter], as_of: date) -> Morning:
    random = np.random.default_rng(as_of.toordinal())
    tries = (with_fault(meters[place], as_of, random) for place in random.permutation(len(meters)))
    faulty = [planted for planted in tries if planted][:_PLANTED_A_MORNING]
    untouched = {meter.meter_id: topics(meter, as_of) for meter in meters}
    planted = untouched | {meter.meter_id: topics(meter, as_of) for meter, _ in faulty}
    profiles = {meter_id: own.days.set_index("date").matrix_profile for meter_id, own in untouched.items()}
    tests = site_discords(pd.DataFrame(profiles))
    kinds = {meter.meter_id: kind for meter, kind in faulty}
    return Morning(site_results(untouched, tests, as_of), site_results(planted, tests, as_of), kinds)


def mornings(data: Path, name: str, n_meters: int, n_mornings: int, cache: Path | None = None):
    """Each has its own draw of the meters that have readings in the week before it."""
    year, random = YEARS[name], np.random.default_rng(0)
    for day in random.permutation(np.arange(_FIRST_MORNING, 358))[:n_mornings]:
        as_of = date(year, 1, 1) + timedelta(int(day))
        path = cache and cache / f"morning-{name}-{n_meters}-{as_of}.pkl"
        if path and path.exists():
            yield pickle.loads(path.read_bytes())
            continue
        meters = datasets.site(data, name, year - 1, year)
        today = meters[0].timeline.index_of(as_of)
        live = [meter for meter in meters if not np.isnan(meter.days[today - 6 : today + 1]).all()]
        drawn = sorted(np.random.default_rng(day).permutation(len(live))[:n_meters])
        morning = replay([live[place] for place in drawn], as_of)
        if path:
            path.write_bytes(pickle.dumps(morning))
        yield morning


def listed(site: SiteResults) -> pd.DataFrame:
    """The active findings, with the default settings."""
    settings = Settings(timezone="UTC")
    listing = Listing(settings.findings.min_kwh, settings.findings.min_yearly_kwh)
    rows = site_findings([site], settings.late_after_days, listing).rows
    return rows[rows.state.isin(ACTIVE)]


def caught(morning: Morning) -> list[bool]:
    """For each planted fault, whether its meter has a finding of that day, other than a waste."""
    rows = listed(morning.planted)
    meter_ids = set(rows.meter_id[(rows.date == morning.planted.as_of) & (rows.kind != "waste")])
    return [meter_id in meter_ids for meter_id in morning.kinds]


def show(data: Path, n_meters: int, n_mornings: int, cache: Path | None) -> None:
    header(
        "Data",
        "Meter-mornings",
        "New findings per 100 meters",
        "On the list per 100 meters",
        "Planted faults listed the next morning",
    )
    for name, year in YEARS.items():
        meter_mornings, states, hits = 0, [], []
        for morning in mornings(data, name, n_meters, n_mornings, cache):
            meter_mornings += morning.untouched.days.meter_id.nunique()
            states += list(listed(morning.untouched).state)
            hits += caught(morning)
        per_100 = [f"{100 * count / meter_mornings:.1f}" for count in (states.count("new"), len(states))]
        row(f"{name} {year}", meter_mornings, *per_100, f"{np.mean(hits):.0%} of {len(hits)}")
