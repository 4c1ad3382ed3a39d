"""How far each site's data has come, from the manifest alone."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from nightwatt import bill_overdue_after_days
from tasks.store.tables.manifest import Manifest, Series
from tasks.store.tables.stretches import portfolio_stretches


@dataclass(frozen=True)
class LastData:
    """Of a meter or a site."""

    day: date
    rhythm_days: int = 1
    """How many days a bill or a read usually covers; 1 for readings of a day or less."""

    @property
    def is_billed(self) -> bool:
        return self.rhythm_days > 1

    def late_on(self, late_after_days: int) -> date:
        """The first as-of day on which it is late."""
        if self.is_billed:
            return self.day + timedelta(bill_overdue_after_days(self.rhythm_days, late_after_days))
        return self.day + timedelta(late_after_days)


@dataclass(frozen=True)
class SiteData:
    site_id: str
    timezone: str
    meters: list[LastData]
    """Those that count: billed meters do so only at a site that has nothing finer."""

    @property
    def last(self) -> LastData | None:
        return max(self.meters, key=lambda meter: meter.day, default=None)

    def is_late(self, moment: datetime, late_after_days: int) -> bool:
        """Whether every meter's data is late for a night that starts at ``moment``."""
        as_of = _day_before(moment, self.timezone)
        return all(meter.late_on(late_after_days) <= as_of for meter in self.meters)


def _day_before(moment: datetime, timezone: str) -> date:
    return moment.astimezone(ZoneInfo(timezone)).date() - timedelta(1)


def sites_data(manifest: Manifest, now: datetime) -> list[SiteData]:
    """By site id. Stray days, and days that are not over, do not make a site fresh."""
    strays = portfolio_stretches(manifest).stray
    before_strays = strays[0].first - timedelta(1) if strays else date.max
    by_site = defaultdict(list)
    for series in manifest.meters.values():
        by_site[series.site_id].append(series)
    sites = []
    for site_id, of_site in sorted(by_site.items()):
        timezone = of_site[0].timezone
        yesterday = _day_before(now, timezone)
        meters = [last for series in of_site if (last := _last_data(series, yesterday, before_strays))]
        sites.append(SiteData(site_id, timezone, [m for m in meters if not m.is_billed] or meters))
    return sites


def _last_data(series: Series, yesterday: date, before_strays: date) -> LastData | None:
    """A meter with both readings and bills goes by whichever are later."""
    limit = min(yesterday, before_strays)
    ends = [LastData(min(stretch.last, limit)) for stretch in series.stretches if stretch.first <= limit]
    if series.periods and series.rhythm_days > 1:
        ends.append(LastData(min(series.periods.last, yesterday), series.rhythm_days))
    return max(ends, key=lambda end: end.day, default=None)
