"""Batches of meters, which tasks pass to each other, and loading their data from the store."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache, lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa

from nightwatt.accounts import MeterFacts
from nightwatt.core import (
    DAY_S,
    HOUR_S,
    MAX_DAILY_DAYS,
    NO_PERIODS,
    FloatArray,
    Meter,
    Periods,
    Readings,
    Timeline,
)
from nightwatt.findings import in_force
from nightwatt.readers import EVERY_SITE, VARIABLE
from nightwatt.tariffs import Dated, Tariff, flat_tariff
from schemas.settings import Settings
from tasks.store.fingerprints import fingerprint
from tasks.store.tables.manifest import FETCHED_WEATHER, Manifest
from tasks.store.tables.meter_rows import rows_by_meter
from tasks.store.tables.parts import Store, epoch_s
from tasks.store.workspace import Site, Workspace

_BATCH_METERS = 64
"""Enough to outweigh what a task costs in Prefect, and few enough to keep a worker under a gigabyte."""
_NO_TARIFF = flat_tariff(Dated())
Item = TypeVar("Item")


def buckets(items: dict[str, Item], size: int) -> dict[str, list[Item]]:
    """Groups of about ``size`` by a hash of the id, so that a new meter disturbs one group only."""
    count = 1 << (max(len(items) - 1, 0) // size).bit_length()
    groups = defaultdict(list)
    for name, item in sorted(items.items()):
        groups[f"{int(fingerprint(name), 16) % count}of{count}"].append(item)
    return dict(sorted(groups.items()))


@dataclass(frozen=True)
class StoredMeter:
    facts: MeterFacts
    key: str
    first_day: date
    first_hourly_day: date | None
    """None for a meter that has only periods by the batch's day."""

    since: date = date.min
    """Its own first day. The two above are those of its load, which an ``earlier`` meter measured first."""
    earlier: "StoredMeter | None" = None
    within: tuple[str, ...] = ()
    """Its sub-meters, and theirs."""
    tariff: Tariff = _NO_TARIFF
    paid_by: "StoredMeter | None" = None
    """For a sub-meter with no tariff of its own, the meter whose bill it is in."""
    has_periods: bool = False
    """Whether it, or an ``earlier`` meter, has daily readings or bills."""

    @property
    def chain(self) -> list["StoredMeter"]:
        """The meters that measured its load in turn, with itself last."""
        return [*(self.earlier.chain if self.earlier else ()), self]

    def on(self, day: date) -> "StoredMeter":
        if self.earlier and day < self.since:
            return self.earlier.on(day)
        has_hours = self.first_hourly_day and self.first_hourly_day <= day
        return self if has_hours else replace(self, first_hourly_day=None)


@dataclass(frozen=True)
class Batch:
    """Some meters of one site, as they stood on a day. Nothing later can be loaded through it but weather."""

    root: Path
    settings: Settings
    as_of: date
    site: Site
    name: str
    meters: tuple[StoredMeter, ...]
    weather_keys: tuple[str, ...]
    first_number: int = 1
    """Of its first meter, counting through the site's batches."""

    def __str__(self) -> str:
        last_number = self.first_number + len(self.meters) - 1
        numbers = (
            f"meters {self.first_number}-{last_number}" if len(self.meters) > 1 else f"meter {last_number}"
        )
        return f"{self.site.site_id}, {numbers}"

    @property
    def store(self) -> Store:
        return Store(self.root)

    @property
    def meter_ids(self) -> list[str]:
        return [meter.facts.meter_id for meter in self.meters]

    @property
    def first_day(self) -> date:
        return min(meter.first_day for meter in self.meters)

    def on(self, day: date) -> "Batch":
        """The batch as it stood on an earlier day."""
        meters = tuple(meter.on(day) for meter in self.meters if meter.first_day <= day)
        return replace(self, as_of=day, meters=meters)

    def hourly(self) -> "Batch":
        """For the methods that need hours: the meters that have any, each from its first."""
        meters = (replace(m, first_day=m.first_hourly_day) for m in self.meters if m.first_hourly_day)
        return replace(self, meters=tuple(meters))

    def with_periods(self) -> "Batch":
        """The meters that have daily readings or bills."""
        return replace(self, meters=tuple(meter for meter in self.meters if meter.has_periods))

    def in_service(self) -> "Batch":
        """Without the meters that have no day after the as-of day."""
        return replace(self, meters=tuple(m for m in self.meters if not m.facts.is_closed_by(self.as_of)))

    def only(self, meter_ids: Container[str]) -> "Batch":
        return replace(
            self, meters=tuple(meter for meter in self.meters if meter.facts.meter_id in meter_ids)
        )

    def _rows(self, stored: StoredMeter) -> pa.Table:
        """The load's readings that start by the end of the as-of day."""
        return self._in_service("readings", "timestamp", stored, self._start_s(self.as_of + timedelta(1)))

    def _period_rows(self, stored: StoredMeter, timeline: Timeline) -> pa.Table:
        """The load's periods that start in the timeline, and end by the end of the as-of day."""
        until_s = self._start_s(self.as_of + timedelta(1))
        table = self._in_service("periods", "start", stored, until_s)
        return table.filter(
            (epoch_s(table["start"]) >= timeline.seconds[0]) & (epoch_s(table["end"]) <= until_s)
        )

    def _in_service(self, name: str, column: str, stored: StoredMeter, until_s: int) -> pa.Table:
        """The rows that start in each meter's days of service. On a day of exchange the new meter's stand."""
        facts, table = stored.facts, self.store.arrow(name, stored.key, without="meter_id")
        first_s = self._start_s(facts.start) if facts.start else 0
        last_s = (
            min(until_s, self._start_s(facts.end + timedelta(1)))
            if facts.is_closed_by(self.as_of) and facts.end
            else until_s
        )
        times_ms = table[column].cast(pa.int64()).to_numpy()
        first, stop = times_ms.searchsorted([1000 * first_s, 1000 * max(first_s, last_s)])
        table = table.slice(first, stop - first)
        if stored.earlier is None:
            return table
        earlier = self._in_service(
            name, column, stored.earlier, int(times_ms[first]) // 1000 if len(table) else until_s
        )
        return pa.concat_tables([earlier, table], promote_options="permissive")

    def _start_s(self, day: date) -> int:
        return int(self.site.timeline(day, day).seconds[0])

    def readings(self, stored: StoredMeter, meter: Meter) -> Readings:
        """At least those in the days of ``meter``. They are read again only if its hours hide any."""
        return meter.hours_as_readings() if meter.is_as_read else _readings(self._rows(stored))

    def meter(self, stored: StoredMeter, last: date | None = None) -> Meter:
        """From the meter's first day to the as-of day, or on to ``last`` with weather alone."""
        rows = self._rows(stored)
        readings = _readings(rows)
        timeline = self.site.timeline(stored.first_day, last or self.as_of)
        temp_c, humidity = site_weather(self.root, self.weather_keys, timeline)
        extras = {name: timeline.sample(readings.start_s, values) for name, values in _extras(rows).items()}
        if "temp_c" in extras:
            temp_c = _or_else(extras.pop("temp_c"), temp_c)
        periods, stated_c = NO_PERIODS, None
        if stored.has_periods and len(period_rows := self._period_rows(stored, timeline)):
            periods, stated_c = _periods(period_rows), _daily_means(self.root, self.weather_keys, timeline)
            for name, values in _extras(period_rows).items():
                if name == "temp_c":
                    # The mean of a month does not tell the degree days.
                    daily = periods.days <= MAX_DAILY_DAYS
                    stated_c = _or_else(periods.take(daily).by_hour(timeline, values[daily]), stated_c)
                else:
                    extras[name] = _or_else(periods.by_hour(timeline, values), extras.get(name, np.nan))
        return Meter(
            stored.facts.meter_id,
            timeline,
            timeline.energy(readings.start_s, readings.interval_min, readings.kwh),
            temp_c,
            humidity,
            stored.facts.fuel,
            self.site.site_id,
            stored.facts.use,
            stored.facts.floor_area_m2,
            {name.removeprefix(VARIABLE): values for name, values in extras.items()},
            periods,
            stated_c,
            timeline.holds_as_hours(readings.start_s, readings.interval_min),
        )

    def load(self) -> Iterator[Meter]:
        return map(self.meter, self.meters)

    def accepted_waste(self) -> dict[str, list[date]]:
        """For each meter, the first days of the rises that people have accepted as its new normal.

        That of a sub-meter is its parent's too.
        """
        by_id = defaultdict(list)
        for decision in in_force(Workspace(self.root, self.settings).decisions().rows):
            if decision.makes_normal and decision.since:
                by_id[decision.subject].append(decision.since)
        return {
            meter.facts.meter_id: [
                since
                for name in (*(each.facts.meter_id for each in meter.chain), *meter.within)
                for since in by_id.get(name, ())
            ]
            for meter in self.meters
        }

    def faulty_days(self, label_keys: list[str]) -> dict[str, set[date]]:
        """For each meter, the days that its labels call a fault."""
        labels = rows_by_meter(self.store, "meter_days", label_keys, self.meter_ids, ["date", "label"])
        return {
            meter_id: set(rows["date"][rows["label"] == "fault"].tolist())
            for meter_id, rows in labels.items()
        }


def _or_else(values: FloatArray, others: FloatArray | float) -> FloatArray:
    return np.where(np.isnan(values), others, values)


def _extras(table: pa.Table) -> dict[str, FloatArray]:
    """The meter's own temperature and variables, where it has any value of them."""
    names = [name for name in table.column_names if name == "temp_c" or name.startswith(VARIABLE)]
    return {name: values for name in names if not np.isnan(values := table[name].to_numpy()).all()}


def _periods(table: pa.Table) -> Periods:
    kwh, estimated = table["kwh"].to_numpy(), table["estimated"].to_numpy()
    return Periods(epoch_s(table["start"]), epoch_s(table["end"]), kwh, estimated)


def _readings(table: pa.Table) -> Readings:
    return Readings(epoch_s(table["timestamp"]), table["interval_min"].to_numpy(), table["kwh"].to_numpy())


@lru_cache(maxsize=16)
def site_weather(root: Path, keys: tuple[str, ...], timeline: Timeline) -> tuple[FloatArray, FloatArray]:
    """Temperature and humidity by hour. The first source that knows an hour gives it."""
    hourly = np.full((2, len(timeline.seconds)), np.nan)
    for key in keys:
        table = Store(root).arrow("weather", key)
        sampled = [
            timeline.sample(epoch_s(table["timestamp"]), table[name].to_numpy())
            for name in ("temp_c", "humidity_pct")
        ]
        hourly = _or_else(hourly, np.array(sampled))
    return hourly[0], hourly[1]


@lru_cache(maxsize=16)
def _daily_means(root: Path, keys: tuple[str, ...], timeline: Timeline) -> FloatArray:
    """In each hour, the mean temperature that the first source to know it states for its day."""
    means = np.full(timeline.n_days, np.nan)
    for key in reversed(keys):
        table = Store(root).arrow("daily_weather", key)
        # By its noon, since weather that is for every site may be dated in another zone than this site's.
        hour = (epoch_s(table["timestamp"]) + DAY_S // 2 - timeline.seconds[0]) // HOUR_S
        inside = (hour >= 0) & (hour < len(timeline.seconds))
        means[timeline.day[hour[inside]]] = table["temp_c"].to_numpy()[inside]
    return means[timeline.day]


def weather_keys(manifest: Manifest, site_id: str) -> tuple[str, ...]:
    """The user's files come before a service."""
    return *file_weather_keys(manifest, site_id), *manifest.stage("ingest").part_keys(
        site_id, FETCHED_WEATHER
    )


def file_weather_keys(manifest: Manifest, site_id: str) -> tuple[str, ...]:
    """The site's own weather, and then that which is for every site."""
    return tuple(manifest.weather[owner].key for owner in (site_id, EVERY_SITE) if owner in manifest.weather)


def plan_batches(workspace: Workspace, as_of: date, only: Iterable[str] | None = None) -> list[Batch]:
    """Every load with readings by ``as_of``, in batches that do not cross sites. ``only`` names sites."""
    manifest, sites = workspace.store.manifest(), defaultdict[str, dict[str, StoredMeter]](dict)
    for meter_id, stored in _stored_loads(workspace, as_of).items():
        if only is None or manifest.meters[meter_id].site_id in only:
            sites[manifest.meters[meter_id].site_id][meter_id] = stored.on(as_of)
    batches = []
    for site_id in sorted(sites):
        site, weather, number = workspace.site(site_id), weather_keys(manifest, site_id), 1
        for name, meters in buckets(sites[site_id], _BATCH_METERS).items():
            batches.append(
                Batch(workspace.root, workspace.settings, as_of, site, name, tuple(meters), weather, number)
            )
            number += len(meters)
    return batches


def _stored_loads(workspace: Workspace, as_of: date) -> dict[str, StoredMeter]:
    """By the id of each meter that was not replaced, with the history of those that it replaced."""
    manifest, estate, site = workspace.store.manifest(), workspace.estate(as_of), cache(workspace.site)
    predecessors, within = {new: old for old, new in estate.replaced_by.items()}, estate.descendants()

    @cache
    def stored(meter_id: str) -> StoredMeter:
        facts, series, since = estate.meters[meter_id], manifest.meters[meter_id], estate.first_days[meter_id]
        hourly_day, tariff = series.first_hourly_day, workspace.tariff(facts, site(series.site_id))
        hourly_day, has_periods = hourly_day and max(hourly_day, since), series.periods is not None
        meter = StoredMeter(
            facts, series.key, since, hourly_day, since, tariff=tariff, has_periods=has_periods
        )
        if meter_id in predecessors:
            meter = _following(stored(predecessors[meter_id]), meter)
        parent = estate.parent(meter_id)
        if (
            parent
            and not estate.meters[parent].is_closed_by(as_of)
            and not any(m.facts.tariff for m in meter.chain)
        ):
            payer = stored(parent).paid_by or stored(parent)
            meter = replace(meter, tariff=payer.tariff.of_submeter(), paid_by=payer)
        return replace(meter, within=tuple(within.get(meter_id, ())))

    return {meter_id: stored(meter_id) for meter_id in estate.loads}


def _following(earlier: StoredMeter, meter: StoredMeter) -> StoredMeter:
    """A new meter keeps the old one's tariff, unless it names its own."""
    return replace(
        meter,
        earlier=earlier,
        has_periods=earlier.has_periods or meter.has_periods,
        first_day=earlier.first_day,
        first_hourly_day=earlier.first_hourly_day or meter.first_hourly_day,
        tariff=earlier.tariff.until(meter.since, meter.tariff) if meter.facts.tariff else earlier.tariff,
    )


def serving_batches(batches: Iterable[Batch]) -> list[Batch]:
    return [serving for batch in batches if (serving := batch.in_service()).meters]


def hourly_batches(batches: Iterable[Batch]) -> list[Batch]:
    return [hourly for batch in batches if (hourly := batch.hourly()).meters]


def by_site(batches: Iterable[Batch]) -> dict[str, list[Batch]]:
    sites = defaultdict(list)
    for batch in batches:
        sites[batch.site.site_id].append(batch)
    return dict(sites)
