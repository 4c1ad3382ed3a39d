"""A workspace as one run sees it: its settings, its sites and meters, and its store."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from functools import cached_property, lru_cache
from pathlib import Path
from types import MappingProxyType
from zoneinfo import ZoneInfo

from nightwatt import InputError
from nightwatt.accounts import Estate, MeterFacts
from nightwatt.core import Calendar, Timeline, checked_weekend, shared_timeline
from nightwatt.findings import Decision
from nightwatt.readers import FUEL_NAMES
from nightwatt.tariffs import Tariff, flat_tariff
from schemas.lists import DEFAULT_SITE, EVENT_REVIEWS, FINDING_REVIEWS, Listed, read_decisions, read_meters
from schemas.settings import Rate, Settings, SettingsError, SiteSettings, each_day, load_settings
from schemas.workspace import STATE_FOLDER as STATE_FOLDER
from tasks.store.forgotten import forgotten_meters
from tasks.store.suite_files import SuiteFile, suite_files
from tasks.store.tables.parts import Store
from tasks.store.tariff_files import TariffFiles, dated

_METERS_FILE = "meters.csv"


@dataclass(frozen=True)
class Site:
    site_id: str
    timezone: str
    calendar: Calendar
    price_per_kwh: dict[str, Rate]
    co2_kg_per_kwh: dict[str, Rate]
    typical_weather: str | None
    late_after_days: int

    def timeline(self, first: date, last: date) -> Timeline:
        return shared_timeline(first, last, self.timezone, self.calendar)


@lru_cache(maxsize=2)
def _parsed_meters(content: bytes) -> tuple[Mapping[str, MeterFacts], Mapping[str, str]]:
    """The rows of a ``meters.csv`` by id, and the zone of each site for which it gives one."""
    with tempfile.TemporaryDirectory(prefix="nightwatt-") as folder:
        (path := Path(folder, _METERS_FILE)).write_bytes(content)
        try:
            listed = read_meters(path)
        except InputError as error:
            raise SettingsError(str(error)) from None
    if listed.problems:
        raise SettingsError("\n".join(message for _, message in listed.problems[:10]))
    zones: dict[str, str] = {}
    for facts in listed.rows:
        if facts.timezone and zones.setdefault(facts.site_id, facts.timezone) != facts.timezone:
            raise SettingsError(
                f"meters.csv: site {facts.site_id!r} has two time zones, {zones[facts.site_id]} and "
                f"{facts.timezone}. Give each zone a site of its own."
            )
    return MappingProxyType({facts.meter_id: facts for facts in listed.rows}), MappingProxyType(zones)


class Workspace:
    def __init__(self, root: str | Path, settings: Settings | None = None) -> None:
        self.root = Path(root).expanduser().resolve()
        self.settings = settings or load_settings(self.root)
        self.store = Store(self.root)
        self._zones: dict[str, str] = {}

    def __getstate__(self) -> dict[str, object]:
        """A task is sent the bytes of ``meters.csv``, which are far quicker to send than its rows."""
        return {
            name: value for name, value in vars(self).copy().items() if name not in ("listed", "tariff_files")
        }

    @cached_property
    def _meters_file(self) -> bytes:
        """Read once, so that every task of a run sees the same. Each process parses it once."""
        path = self.root / _METERS_FILE
        return path.read_bytes() if path.exists() else b""

    @cached_property
    def listed(self) -> Mapping[str, MeterFacts]:
        """The rows of ``meters.csv``, by id. A forgotten meter is no parent, and names no building."""
        rows = _parsed_meters(self._meters_file)[0]
        if not self.forgotten:
            return rows

        def kept(name: str) -> str:
            return "" if name in self.forgotten else name

        return {
            meter_id: replace(facts, parent_id=kept(facts.parent_id), building_id=kept(facts.building_id))
            for meter_id, facts in rows.items()
        }

    @property
    def _listed_zones(self) -> Mapping[str, str]:
        return _parsed_meters(self._meters_file)[1]

    @cached_property
    def suite_files(self) -> list[SuiteFile]:
        """The user's suites, read once, so that every task of a run sees the same."""
        return suite_files(self.root)

    @cached_property
    def forgotten(self) -> frozenset[str]:
        return frozenset(forgotten_meters(self.root))

    def now(self, as_of: date) -> datetime:
        """The time against which the data's age is told. For a finished record it is the as-of day itself."""
        zone = ZoneInfo(self.settings.timezone)
        return datetime.combine(as_of, time(), zone) if self.settings.historical else datetime.now(zone)

    def decisions(self, *names: str) -> Listed[Decision]:
        """Those of some lists of reviews, by default of both, with the undone ones.

        A file that cannot be read gives no rows and one problem, so that it hides no finding.
        """
        every: Listed[Decision] = Listed()
        for name in names or (FINDING_REVIEWS, EVENT_REVIEWS):
            try:
                listed = read_decisions(self.root / name)
            except InputError as error:
                listed = Listed(problems=[("", str(error))])
            every = Listed(every.rows + listed.rows, every.problems + listed.problems)
        return every

    def check(self) -> None:
        """Raises at once what would otherwise stop a run after its slow start."""
        self.site(DEFAULT_SITE)
        self.store.manifest()

    def row_of(self, meter_id: str) -> str | None:
        """Its id in ``meters.csv``. ``12_steam``, from a file of several fuels, has building 12's."""
        if meter_id in self.listed:
            return meter_id
        building, _, fuel = meter_id.rpartition("_")
        return building if fuel in FUEL_NAMES and building in self.listed else None

    def facts(self, meter_id: str) -> MeterFacts:
        row = self.row_of(meter_id)
        if row == meter_id:
            return self.listed[row]
        building, _, fuel = meter_id.rpartition("_")
        if not (building and fuel in FUEL_NAMES):
            return MeterFacts(meter_id)
        if row is None:
            return MeterFacts(meter_id, fuel=fuel, building_id=building)
        return replace(self.listed[row], meter_id=meter_id, fuel=fuel, parent_id="", generates="", tariff="")

    def estate(self, as_of: date, site_id: str | None = None) -> Estate:
        """Of the meters that have readings in their service by that day, at one site or at all."""
        facts, first_days = [], {}
        for meter_id, series in self.store.manifest().meters.items():
            if series.first_day and site_id in (None, series.site_id):
                each = self.facts(meter_id)
                first_days[meter_id] = max(series.first_day, each.start or date.min)
                facts += [each] if first_days[meter_id] <= min(as_of, each.end or as_of) else []
        parents = {meter_id: each.parent_id for meter_id, each in self.listed.items() if each.parent_id}
        return Estate(facts, first_days, parents)

    def site(self, site_id: str) -> Site:
        site, shared = self.settings.sites.get(site_id, SiteSettings()), self.settings
        calendar = Calendar(
            site.holidays or shared.holidays,
            each_day(shared.closed_days if site.closed_days is None else site.closed_days),
            checked_weekend(shared.weekend if site.weekend is None else site.weekend),
        )
        return Site(
            site_id,
            site.timezone or self._listed_zones.get(site_id, shared.timezone),
            calendar,
            shared.price_per_kwh | site.price_per_kwh,
            shared.co2_kg_per_kwh | site.co2_kg_per_kwh,
            site.typical_weather or shared.typical_weather,
            site.late_after_days or shared.late_after_days,
        )

    @cached_property
    def tariff_files(self) -> TariffFiles:
        return TariffFiles(self.root)

    def tariff(self, facts: MeterFacts, site: Site) -> Tariff:
        """The one that a row of ``meters.csv`` names, or else its site's price for its fuel."""
        if facts.tariff:
            tariff = self.tariff_files.named(facts.tariff, site.timezone)
        else:
            tariff = flat_tariff(dated(site.price_per_kwh.get(facts.fuel)))
        if facts.agreed_capacity:
            tariff = tariff.with_capacity(facts.agreed_capacity)
        return tariff.with_co2(dated(site.co2_kg_per_kwh.get(facts.fuel)))

    def meter_zone(self, meter_id: str) -> str:
        row = self.row_of(meter_id)
        return self.site_zone(DEFAULT_SITE if row is None else self.listed[row].site_id)

    def site_zone(self, site_id: str) -> str:
        if site_id not in self._zones:
            self._zones[site_id] = self.site(site_id).timezone
        return self._zones[site_id]
