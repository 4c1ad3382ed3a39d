"""Which day a run works on, and which nights' forecasts it issues."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from nightwatt import NotEnoughDataError
from nightwatt.core import some
from schemas.settings import SettingsError
from tasks.run.planning.batches import Batch, by_site, hourly_batches, plan_batches
from tasks.run.session import Run
from tasks.store.tables.manifest import Manifest
from tasks.store.tables.stretches import portfolio_stretches


@dataclass(frozen=True)
class Night:
    """What the stages after ingest work on."""

    as_of: date
    forecast_nights: list[date]
    """The nights whose forecasts are issued."""
    sites: list[str] | None = None
    forecast_sites: list[str] | None = None
    """Whose results are redone, and whose forecasts are issued. None for all."""
    lacking: Mapping[date, list[str]] = field(default_factory=dict)
    """For a missed night that some sites have, through a backfill, the others."""

    def forecast_sites_on(self, day: date) -> list[str] | None:
        return self.lacking.get(day, self.forecast_sites)

    def batches(self, run: Run) -> list[Batch]:
        return plan_batches(run.workspace, self.as_of, self.sites)

    def covers(self, site_id: str) -> bool:
        return self.sites is None or site_id in self.sites


def last_complete_day(manifest: Manifest, moment: datetime | None = None) -> date:
    """The last day but strays that some meter has in full, and that was over everywhere at ``moment``."""
    stretches = portfolio_stretches(manifest).regular
    if not stretches:
        raise NotEnoughDataError(
            "No meter has a complete day of readings yet. Put meter files in inbox/meters."
        )
    zones, moment = {series.timezone for series in manifest.meters.values()}, moment or datetime.now(UTC)
    return min(
        stretches[-1].last, *(moment.astimezone(ZoneInfo(zone)).date() - timedelta(1) for zone in zones)
    )


def _not_backwards(manifest: Manifest, day: date) -> date:
    current = manifest.stage("discords").as_of or day
    return max(day, min(current, last_complete_day(manifest)))


def nightly_day(manifest: Manifest, as_of: date | None, scheduled: datetime) -> date:
    return as_of or _not_backwards(manifest, last_complete_day(manifest, scheduled))


def backfill_day(manifest: Manifest, end: date) -> date:
    return _not_backwards(manifest, min(end, last_complete_day(manifest)))


def current_day(manifest: Manifest) -> date:
    """That of the current results."""
    return manifest.stage("discords").as_of or last_complete_day(manifest)


def _check_has_readings(manifest: Manifest, day: date) -> None:
    last_complete_day(manifest)
    first = min(series.first_day for series in manifest.meters.values() if series.first_day)
    if day < first:
        raise SettingsError(f"There are no readings by {day}: the first are of {first}.")


def _days(first: date, last: date) -> list[date]:
    return [first + timedelta(offset) for offset in range((last - first).days + 1)]


def plan_night(run: Run, as_of: date | None, scheduled: datetime) -> Night:
    """A late run works on its scheduled day, unless a later one overtook it. Missed nights come with it."""
    manifest, most = run.workspace.store.manifest(), run.workspace.settings.schedule.catch_up_nights
    issued = manifest.stage("forecast").issued_nights()
    if as_of:
        _check_has_readings(manifest, as_of)
        if as_of > datetime.now(UTC).date() + timedelta(1):
            raise SettingsError(f"The as-of day, {as_of}, is in the future.")
        if as_of > (last := last_complete_day(manifest)):
            run.summary.notes.append(f"The last complete day of readings is {last}.")
        # What was issued on a past night stays until a backfill covers it.
        run.work_on(as_of)
        return Night(as_of, [] if as_of in issued and as_of < max(issued) else [as_of])
    day = nightly_day(manifest, None, scheduled)
    site_ids, stage = by_site(hourly_batches(plan_batches(run.workspace, day))), manifest.stage("forecast")
    latest = {
        site_id: max((night for night in stage.issued_nights(site_id) or issued if night <= day), default=day)
        for site_id in site_ids
    }
    missed = _days(min(latest.values(), default=day) + timedelta(1), day - timedelta(1))
    behind = {night: [site_id for site_id in latest if latest[site_id] < night] for night in missed}
    if len(missed) > most:
        run.summary.notes.append(
            f"No forecasts were issued from {missed[0]} to {missed[-most - 1]}; "
            "`nightwatt backfill` makes them."
        )
    run.work_on(day)
    lacking = {night: sites for night, sites in behind.items() if len(sites) < len(latest)}
    return Night(day, [*missed[max(len(missed) - most, 0) :], day], lacking=lacking)


def plan_renewal(run: Run, subject: str) -> Night:
    """The day of the current results again, whose forecasts stay as they were issued."""
    as_of = current_day(run.store.manifest())
    run.work_on(as_of, subject)
    return Night(as_of, [])


def plan_backfill(run: Run, start: date, end: date, sites: list[str] | None) -> Night:
    """All tables but the forecasts depend on the last day alone, so only that day's are computed."""
    manifest = run.workspace.store.manifest()
    _check_has_readings(manifest, end)
    known = sorted({series.site_id for series in manifest.meters.values()})
    if unknown := sorted(set(sites or ()) - set(known)):
        raise SettingsError(f"There is no site {unknown[0]!r}. The sites are {some(known, 20)}.")
    last = last_complete_day(manifest)
    if start > last:
        raise SettingsError(
            f"The backfill starts on {start}, after the last complete day of readings, {last}."
        )
    if end > last:
        run.summary.notes.append(f"The backfill ends on {last}, the last complete day of readings.")
    first = min(series.first_day for series in manifest.meters.values() if series.first_day)
    as_of = backfill_day(manifest, end)
    run.work_on(as_of, f"{start} to {end}")
    nights = _days(max(start, first), min(end, last))
    if not sites:
        return Night(as_of, nights)
    stale = {
        site
        for name in run.stages
        for site in manifest.stage(name).stale_sites
        if name not in ("ingest", "report")
    }
    if also := sorted(stale - set(sites)):
        run.summary.notes.append(
            f"The current results of {some(also)} are redone too, since meters have left or joined."
        )
    return Night(as_of, nights, [*sites, *also], sites)
