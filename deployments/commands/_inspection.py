"""``nightwatt inspect``: how a file would be read. Nothing is stored."""

import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from nightwatt import InputError
from nightwatt.core import counted
from nightwatt.readers import MeterScan, WeatherOnlyError, scan_weather
from schemas.settings import SETTINGS_FILE, SettingsError, load_settings, parse_settings
from tasks.run.console import say
from tasks.store.export import with_local_times
from tasks.store.sheets import write_csv
from tasks.store.sources import inbox
from tasks.store.workspace import Workspace


def _workspace(path: Path, given: Path | None, timezone: str | None) -> Workspace:
    """The one named, or the one that holds the file, or the current folder's; or else none but a zone."""
    holding = [folder.parent for folder in path.parents if folder.name == "inbox"]
    root = given or next((r for r in (*holding, Path.cwd()) if (r / SETTINGS_FILE).exists()), None)
    zone = parse_settings({"timezone": timezone}, source="inspect") if timezone else None
    if root:
        settings = load_settings(root)
        return Workspace(root, settings.model_copy(update={"timezone": timezone}) if zone else settings)
    if zone is None:
        raise SettingsError(
            "Give the site's zone with --timezone, such as Europe/London, or a workspace with -w."
        )
    return Workspace(path / "no-workspace", zone)


def inspect_file(path: Path, given: Path | None, timezone: str | None) -> None:
    if not path.is_file():
        raise SettingsError(f"{path}: there is no such file.")
    shown, path = str(path), path.absolute()
    workspace = _workspace(path, given, timezone)
    placed = path.parent.resolve() / path.name
    name = (
        placed.relative_to(workspace.root).as_posix()
        if placed.is_relative_to(workspace.root)
        else path.as_posix()
    )
    rule = workspace.settings.rule_for(name)
    zone_of: Callable[[str], str]
    try:
        try:
            if inbox.is_weather(name):
                raise WeatherOnlyError
            meters = MeterScan(path, rule, workspace.meter_zone, inbox.meter_folder(name)).read()
            tables, zone_of = {"reading": meters.readings, "period": meters.periods}, workspace.meter_zone
            quarantine, decisions, repeats = meters.quarantine, meters.decisions, meters.repeats
            every = pd.concat([rows[["meter_id", "kwh"]] for rows in tables.values()])
            total = f" of {counted(every['meter_id'].nunique(), 'meter')}, {every['kwh'].sum():,.3f} kWh"
        except WeatherOnlyError:
            if name.startswith(inbox.METERS):
                raise
            weather, _ = scan_weather(path, rule, workspace.site_zone)
            tables = {
                "weather observation": weather.weather.drop(columns="row"),
                "daily mean temperature": weather.daily_means.drop(columns="row"),
            }
            zone_of = workspace.site_zone
            quarantine, decisions, repeats = weather.quarantine, weather.decisions, weather.repeats
            temp_c = pd.concat([rows["temp_c"] for rows in tables.values()])
            total = f", {temp_c.min():.1f} to {temp_c.max():.1f} °C"
    except InputError as error:
        raise InputError(f"{shown}: {error}") from None
    width = max(len(topic) for topic, _, _ in decisions)
    for topic, choice, evidence in decisions:
        say(f"{topic:<{width}}  {choice}  ({evidence})")
    tables = {kind: rows for kind, rows in tables.items() if len(rows)}
    total = " and ".join(counted(len(rows), kind) for kind, rows in tables.items()) + total
    local = [with_local_times(rows, zone_of) for rows in tables.values()]
    times = [
        (rows[name].iloc[at], texts[name][at])
        for rows, texts in zip(tables.values(), local, strict=True)
        for name in rows.columns.intersection(["timestamp", "start", "end"])
        for at in (rows[name].argmin(), rows[name].argmax())
    ]
    first, last = min(times)[1], max(times)[1]
    say(
        f"\n{total}, from {first} to {last}; {counted(repeats, 'exact repeat')}; "
        f"{len(quarantine):,} to quarantine"
    )
    for reason, rejected in list(quarantine.groupby("reason", sort=False))[:10]:
        say(f"  {reason}: {len(rejected):,}, first in row {rejected['row'].iloc[0]}")
    for place, texts in enumerate(local):
        sys.stdout.write("\n" * bool(place))
        write_csv([texts], sys.stdout)
