"""``nightwatt status``. It must answer at once, so it loads no large library and waits for no run."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from deployments.commands._shared import DONE, FAILED, PARTLY_DONE, WRONG_USAGE
from schemas.workspace import (
    DEFAULT_CRON,
    DEFAULT_LATE_AFTER_DAYS,
    SETTINGS_FILE,
    SettingsError,
    unchecked_settings,
)
from tasks.run.night_records import NightRecord, read_nights
from tasks.run.schedule import Schedule
from tasks.store.tables.freshness import SiteData, sites_data
from tasks.store.tables.manifest_file import StoreError, read_manifest

_GRACE = timedelta(hours=2)
"""A night may start so long after its time. Schedulers can differ by an hour when the clocks change."""
_EARLY = timedelta(minutes=5)
"""A night may start so long before its time, as on a machine whose clock is ahead."""
_MOST_FAILURES = 5
_BY_GRAVITY = (DONE, PARTLY_DONE, WRONG_USAGE, FAILED)
_ENDINGS = {
    "completed": ("completed", DONE),
    "partial": ("partial", PARTLY_DONE),
    "failed": ("failed", FAILED),
    "killed": ("failed: it was killed, or its machine went down", FAILED),
    "unknown": ("wrote the report; there is no record of how it ended", DONE),
}


@dataclass
class Status:
    lines: list[str] = field(default_factory=list)
    exit_status: int = DONE

    def add(self, line: str, exit_status: int = DONE) -> None:
        self.lines.append(line)
        self.exit_status = max(self.exit_status, exit_status, key=_BY_GRAVITY.index)


@dataclass(frozen=True)
class _Settings:
    """The few that matter here. Checking them all would load the library."""

    schedule: Schedule
    zone: ZoneInfo
    historical: bool
    late_after_days: int
    site_late_after_days: dict[str, int]


def _read_settings(root: Path, now: datetime) -> _Settings:
    given = unchecked_settings(root)
    try:
        schedule, sites = given.get("schedule", {}), given.get("sites", {})
        zone = schedule.get("timezone") or given["timezone"]
        settings = _Settings(
            Schedule(schedule.get("cron", DEFAULT_CRON), zone).in_force(root),
            ZoneInfo(zone),
            str(given.get("historical")).lower() in ("true", "yes", "on", "1"),
            int(given.get("late_after_days", DEFAULT_LATE_AFTER_DAYS)),
            {name: int(site["late_after_days"]) for name, site in sites.items() if "late_after_days" in site},
        )
        settings.schedule.due_after(now)
    except (AttributeError, LookupError, TypeError, ValueError, OSError):
        from schemas.settings import load_settings

        # The slow, full check names the setting and its remedy.
        load_settings(root)
        raise SettingsError(f"{SETTINGS_FILE}: the time zone or the schedule cannot be used.") from None
    return settings


def workspace_status(root: Path, now: datetime) -> Status:
    status, nights = Status(), read_nights(root)
    try:
        settings = _read_settings(root, now)
    except SettingsError as error:
        if not nights:
            raise
        _tell_nights(status, nights, UTC)
        status.add(f"Settings: {error}", WRONG_USAGE)
        return status
    _tell_nights(status, nights, settings.zone)
    missed = _first_missed(nights, settings, now)
    if missed:
        status.add(
            f"Missed: no night has started since one was due at {_shown(missed, settings.zone)}", FAILED
        )
    # Between nights nothing reads the inbox, so the data is judged as the last night found it.
    ended = [night for night in nights if night.state != "running"]
    judged = _moment(ended[-1].started_s) if ended and not missed else now
    try:
        for site in sites_data(read_manifest(root / "store"), now):
            _tell_site(status, site, settings, now, judged)
    except StoreError as error:
        status.add(f"Data: {error}", FAILED)
    if nights and not missed and (awaited := _next_due(nights, settings)) <= now:
        status.add(f"Next night: due since {_shown(awaited, settings.zone)}, and not started yet")
    else:
        status.add(f"Next night: due at {_shown(settings.schedule.due_after(now), settings.zone)}")
    return status


def _tell_nights(status: Status, nights: list[NightRecord], zone: tzinfo) -> None:
    """While a night is running, the one before it gives the exit status."""
    running = [night for night in nights if night.state == "running"]
    if ended := [night for night in nights if night.state != "running"]:
        last = ended[-1]
        ending, exit_status = _ENDINGS[last.state]
        took = f" after {_duration(last.ended_s - last.started_s)}" if last.ended_s else ""
        as_of = f", as of {last.as_of}" if last.as_of else ""
        status.add(f"Last night: {_shown(_moment(last.started_s), zone)}, {ending}{took}{as_of}", exit_status)
        status.lines += [f"  {' '.join(failure.split())}" for failure in last.failures[:_MOST_FAILURES]]
        if len(last.failures) > _MOST_FAILURES:
            status.add(f"  ... and {len(last.failures) - _MOST_FAILURES} more")
    else:
        status.add("Last night: none has finished yet", DONE if running else FAILED)
    if running:
        status.add(f"Running: a night that started at {_shown(_moment(running[0].started_s), zone)}")


def _next_due(nights: list[NightRecord], settings: _Settings) -> datetime:
    """Nights that wait behind a running one do not count, or one that hangs would never show."""
    running = [night.started_s for night in nights if night.state == "running"]
    ended = [night.started_s for night in nights if night.state != "running"]
    return settings.schedule.due_after(_moment(max([*ended, *running[:1]])) + _EARLY)


def _first_missed(nights: list[NightRecord], settings: _Settings, now: datetime) -> datetime | None:
    due = _next_due(nights, settings) if nights else None
    return due if due and due + _GRACE < now else None


def _tell_site(status: Status, site: SiteData, settings: _Settings, now: datetime, judged: datetime) -> None:
    late_after_days = settings.site_late_after_days.get(site.site_id, settings.late_after_days)
    is_late = not settings.historical and site.is_late(judged, late_after_days)
    if site.last:
        age_days = (now.astimezone(ZoneInfo(site.timezone)).date() - site.last.day).days
        age = "yesterday" if age_days == 1 else f"{age_days} days ago"
        text = f"{'bills' if site.last.is_billed else 'readings'} to {site.last.day} ({age})"
    else:
        text = "no complete day"
    verdict = ", late" if is_late else ", historical" if settings.historical else ""
    status.add(f"Site {site.site_id}: {text}{verdict}", PARTLY_DONE if is_late else DONE)


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def _shown(moment: datetime, zone: tzinfo) -> str:
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M %Z}"


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
