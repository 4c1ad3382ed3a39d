"""Ingest, last step: fetch the weather that the meters need and no file gives, and say what is lacking."""

from collections import defaultdict
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd

from nightwatt.core import some
from nightwatt.readers import EVERY_SITE
from schemas.settings import MOST_FORECAST_DAYS, Place
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import file_weather_keys, site_weather, weather_keys
from tasks.run.weather.fetched_weather import VALUES, FetchedWeather
from tasks.run.weather.open_meteo import OpenMeteo
from tasks.store.tables.manifest import FETCHED_WEATHER, WHOLE_PORTFOLIO, Manifest
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.stretches import portfolio_stretches
from tasks.store.workspace import Workspace

_WEATHER_LAG_DAYS = 2
"""Weather may end this long before a site's readings without a warning."""


@stage_task("fetch the weather")
def fetch_weather(workspace: Workspace) -> list[str]:
    """Returns the run's notes. Each site keeps the hours that it lacks, and all that its place has."""
    store, manifest = workspace.store, workspace.store.manifest()
    stage, today = manifest.stage("ingest"), _today()
    wanted, notes = _wanted_hours(workspace, manifest) if workspace.settings.weather.provider else ({}, [])
    parts = {WHOLE_PORTFOLIO: stage.parts[WHOLE_PORTFOLIO]}
    service = OpenMeteo(workspace.settings.weather)
    failed_sites: dict[str, list[str]] = defaultdict(list)
    for place, by_site in wanted.items():
        name = f"place/{place.latitude},{place.longitude}/"
        fetched = _stored(store, place, stage.part_keys(prefix=name))
        first, *others = by_site.values()
        if problems := fetched.update(service, pd.DatetimeIndex(first.append(others).unique()), today):
            failed_sites[" ".join(problems)] += by_site
        source = store.put(Result({"fetched_weather": fetched.hours.reset_index(names="timestamp")}))
        for site_id, hours in by_site.items():
            rows = fetched.hours.loc[fetched.hours.index.isin(hours), VALUES].reset_index(names="timestamp")
            parts[site_id] = {name: source}
            if len(rows):
                parts[site_id][FETCHED_WEATHER] = store.put(Result({"weather": rows.assign(site_id=site_id)}))
    if parts != stage.parts:
        stage.parts = parts
        store.commit(manifest)
    return notes + [
        f"Open-Meteo did not give all the weather for {some(sites)}. {problems} What it gave before stays, "
        "and the next run asks again."
        for problems, sites in failed_sites.items()
    ]


def _today() -> date:
    """The service counts its days in UTC."""
    return datetime.now(UTC).date()


def _wanted_hours(
    workspace: Workspace, manifest: Manifest
) -> tuple[dict[Place, dict[str, pd.DatetimeIndex]], list[str]]:
    """By place and site, the UTC hours from its first reading to the longest forecast that no file covers."""
    first_days: dict[str, list[date]] = defaultdict(list)
    for series in manifest.meters.values():
        first_days[series.site_id] += filter(None, [series.first_day])
    data_end = max((stretch.last for stretch in portfolio_stretches(manifest).regular), default=date.min)
    last, notes = data_end + timedelta(MOST_FORECAST_DAYS), []
    wanted: dict[Place, dict[str, pd.DatetimeIndex]] = defaultdict(dict)
    for site_id, days in sorted(first_days.items()):
        if not days or min(days) > last:
            continue
        site, settings = workspace.site(site_id), workspace.settings
        timeline = site.timeline(min(days), last)
        temp_c, _ = site_weather(workspace.root, file_weather_keys(manifest, site_id), timeline)
        lacking = timeline.hours[np.isnan(temp_c)].tz_convert("UTC").as_unit("ms")
        if lacking.empty:
            continue
        if (place := settings.place_of(site_id)) is None:
            notes.append(f"No weather is fetched for site {site_id}: it has no latitude and longitude.")
            continue
        if place == settings.place and site.timezone != settings.timezone:
            notes.append(
                f"Site {site_id} has a time zone of its own, but the weather of the workspace's latitude and "
                "longitude. Give it its own."
            )
        # Where the zone's offset has minutes, a local hour holds the next full UTC hour.
        wanted[place][site_id] = lacking.ceil("h")
    return wanted, notes


def _stored(store: Store, place: Place, keys: list[str]) -> FetchedWeather:
    """A damaged part is fetched again."""
    whole = [key for key in keys[:1] if store.is_whole(key)]
    return FetchedWeather(place, store.read("fetched_weather", whole).set_index("timestamp"))


def weather_notes(store: Store, manifest: Manifest) -> list[str]:
    """Warnings of sites whose weather ends before their readings, and of weather that no site uses."""
    notes, sites = [], defaultdict(list)
    data_end = max((stretch.last for stretch in portfolio_stretches(manifest).regular), default=date.min)
    for series in manifest.meters.values():
        sites[series.site_id].append(series)
    for site, meters in sorted(sites.items()):
        keys = weather_keys(manifest, site)
        hourly_until, daily_until = (_last_day(store, table, keys) for table in ("weather", "daily_weather"))
        lacking = set()
        for meter in meters:
            # Daily means are weather enough for a meter that now has periods.
            coarse = meter.periods and meter.periods.last >= (meter.last_complete_day or date.min)
            last = meter.periods.last if meter.periods and coarse else meter.last_complete_day
            until = max(hourly_until, daily_until) if coarse else hourly_until
            is_later = last and (min(last, data_end) - until).days > _WEATHER_LAG_DAYS
            if is_later and not _has_sensor(store, "periods" if coarse else "readings", meter.key):
                lacking.add(until)
        if lacking:
            until = min(lacking)
            kind = "hourly weather" if daily_until > until else "weather"
            notes.append(
                f"Site {site} has no {kind} {f'after {until}' if until > date.min else 'in inbox/weather'}. "
                "Hours without it count in no saving, and their labels, charts and forecasts do not allow "
                "for it."
            )
    if strangers := sorted(manifest.weather.keys() - sites.keys() - {EVERY_SITE}):
        notes.append(f"There is weather for {some(strangers)}, but meters.csv puts no meter at such a site.")
    return notes


def _last_day(store: Store, table: str, keys: tuple[str, ...]) -> date:
    times = store.read(table, keys)["timestamp"]
    return times.max().date() if len(times) else date.min


def _has_sensor(store: Store, table: str, key: str) -> bool:
    return "temp_c" in store.arrow(table, key).column_names
