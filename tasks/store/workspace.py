"""A workspace as one run sees it: its settings, its sites and meters, and its store."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

from nightwatt import InputError
from nightwatt.core import Calendar, Timeline, checked_weekend, shared_timeline
from nightwatt.findings import FindingReview
from nightwatt.readers import FUEL_NAMES
from schemas.lists import DEFAULT_SITE, FINDING_REVIEWS, Listed, MeterFacts, read_finding_reviews, read_meters
from schemas.settings import Rate, Settings, SettingsError, SiteSettings, each_day, load_settings, rate_on
from schemas.workspace import STATE_FOLDER as STATE_FOLDER
from tasks.store.parts import Store


@dataclass(frozen=True)
class Site:
    site_id: str
    timezone: str
    calendar: Calendar
    price_per_kwh: dict[str, Rate]
    co2_kg_per_kwh: dict[str, Rate]
    typical_weather: str | None
    late_after_days: int

    def price(self, fuel: str, day: date) -> float:
        """Of a kWh on that day; NaN where none is set."""
        return rate_on(self.price_per_kwh.get(fuel), day)

    def co2_kg(self, fuel: str, day: date) -> float:
        """Of a kWh on that day; NaN where none is set."""
        return rate_on(self.co2_kg_per_kwh.get(fuel), day)

    def timeline(self, first: date, last: date) -> Timeline:
        return shared_timeline(first, last, self.timezone, self.calendar)


class Workspace:
    def __init__(self, root: str | Path, settings: Settings | None = None) -> None:
        self.root = Path(root).expanduser().resolve()
        self.settings = settings or load_settings(self.root)
        self.store = Store(self.root)

    @cached_property
    def listed(self) -> dict[str, MeterFacts]:
        """The rows of ``meters.csv``, by id."""
        try:
            listed = read_meters(self.root / "meters.csv")
        except InputError as error:
            raise SettingsError(str(error)) from None
        if listed.problems:
            raise SettingsError("\n".join(message for _, message in listed.problems[:10]))
        return {facts.meter_id: facts for facts in listed.rows}

    @cached_property
    def _listed_zones(self) -> dict[str, str]:
        zones: dict[str, str] = {}
        for facts in self.listed.values():
            if facts.timezone and zones.setdefault(facts.site_id, facts.timezone) != facts.timezone:
                raise SettingsError(
                    f"meters.csv: site {facts.site_id!r} has two time zones, {zones[facts.site_id]} and "
                    f"{facts.timezone}. Give each zone a site of its own."
                )
        return zones

    def now(self, as_of: date) -> datetime:
        """The time against which the data's age is told. For a finished record it is the as-of day itself."""
        zone = ZoneInfo(self.settings.timezone)
        return datetime.combine(as_of, time(), zone) if self.settings.historical else datetime.now(zone)

    def finding_reviews(self) -> Listed[FindingReview]:
        """A file that cannot be read gives no rows and one problem, so that it hides no finding."""
        try:
            return read_finding_reviews(self.root / FINDING_REVIEWS)
        except InputError as error:
            return Listed(problems=[("", str(error))])

    def check(self) -> None:
        """Raises at once what would otherwise stop a run after its slow start."""
        self.site(DEFAULT_SITE)
        self.store.manifest()

    def row_of(self, meter_id: str) -> str | None:
        """Its id in ``meters.csv``. ``12_steam``, from a file with ASHRAE's columns, has building 12's."""
        if meter_id in self.listed:
            return meter_id
        building, _, fuel = meter_id.rpartition("_")
        return building if fuel in FUEL_NAMES and building in self.listed else None

    def facts(self, meter_id: str) -> MeterFacts:
        row = self.row_of(meter_id)
        if row is None:
            return MeterFacts(meter_id)
        if row == meter_id:
            return self.listed[row]
        return replace(self.listed[row], meter_id=meter_id, fuel=meter_id.rpartition("_")[2])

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

    def meter_zone(self, meter_id: str) -> str:
        return self.site(self.facts(meter_id).site_id).timezone

    def site_zone(self, site_id: str) -> str:
        return self.site(site_id).timezone
