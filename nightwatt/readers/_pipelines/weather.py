"""The pipeline for weather files, on the same steps as meter files."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core import DAY_S, BoolArray, FloatArray, counted, usual_step, utc_times
from nightwatt.readers._bytes.unpack import Payload, each_with_data, stem, unpack
from nightwatt.readers._cells.channels import says
from nightwatt.readers._cells.headers import Header, squeezed
from nightwatt.readers._cells.sentinels import SENTINEL, is_weather_sentinel
from nightwatt.readers._cells.times import DAY_MIN
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._formats.weather_years import epw_table, is_epw, is_tmy3, tmy3_table
from nightwatt.readers._ledger import Ledger
from nightwatt.readers._pipelines.arguments import existing_path, zone_name
from nightwatt.readers._pipelines.remedies import only_sound_rule, span_text
from nightwatt.readers._roles.header_row import header_locator
from nightwatt.readers._roles.sample import column_named, is_numeric, listed, rule_name, with_role
from nightwatt.readers._roles.time_columns import find_time
from nightwatt.readers._roles.weather_columns import (
    extreme_columns,
    service_of,
    stated_temperature_unit,
    temperature_column,
    weather_headers,
)
from nightwatt.readers._rules import AmbiguousFileError, Decisions, FileRule, NoDataError, Remedy, remedy
from nightwatt.readers._series.periods import in_long_run
from nightwatt.readers._series.rows import Series
from nightwatt.readers._series.series import CLASH, distinct
from nightwatt.readers._tables.find import find_tables
from nightwatt.readers._tables.rewrite import rewritten, units_to_header
from nightwatt.readers._tables.table import NoTableError, Table
from nightwatt.readers._values.clock import SKIPPED_HOUR, Clock
from nightwatt.readers._values.columns import Coded, load_columns
from nightwatt.readers._values.conversion import AIR_RANGE_C, to_celsius
from nightwatt.readers._values.preamble import StatedZone, stated_zone
from nightwatt.readers._values.row_times import row_times, usable_rows
from nightwatt.readers._values.zones import distinct_minutes, first_instants, wall_clock, zone_named

EVERY_SITE = ""
"""The site id of weather that names no site."""
_MAX_STEP_MIN = 360
"""Weather with longer steps does not show the course of a day."""
_MAX_HUMIDITY_PCT = 110
"""Sensors read a little over 100 in fog. A higher value, such as 999, stands for "missing"."""
_NOT_AIR = f"the temperature is outside {AIR_RANGE_C[0]:g} to {AIR_RANGE_C[1]:g} °C"
_DAILY_COLUMNS = ["site_id", "timestamp", "interval_min", "temp_c", "row"]


def _no_days() -> pd.DataFrame:
    whole = np.zeros(0, dtype=np.int64)
    columns = (pd.array([], dtype="str"), utc_times(whole), whole, np.zeros(0), whole.astype(np.int32))
    return pd.DataFrame(dict(zip(_DAILY_COLUMNS, columns, strict=True)))


@dataclass(frozen=True)
class WeatherFile:
    """What a weather file holds.

    Attributes:
        weather: A row an observation, by site and time: ``site_id`` (empty where it serves every site),
            ``timestamp`` (UTC), ``temp_c`` (°C), ``humidity_pct`` (NaN if not given) and the file's ``row``.
        quarantine: The rows that were set aside: ``row`` (as an editor numbers it), ``reason``, ``meter_id``.
        decisions: Each choice that the reader made, as (topic, choice, evidence).
        repeats: The number of values dropped because they repeat another exactly.
        daily_means: A row for each day that the file gives as a whole, and that ``weather`` therefore lacks:
            ``site_id``, ``timestamp`` (the start of the site's day, in UTC), ``interval_min`` (the day's
            length), ``temp_c`` (its mean, or that of its lowest and highest) and ``row``.
    """

    weather: pd.DataFrame
    quarantine: pd.DataFrame
    decisions: list[tuple[str, str, str]]
    repeats: int
    daily_means: pd.DataFrame = field(default_factory=_no_days)


def read_weather_file(path: str | Path, timezone: str | tzinfo, rule: FileRule | None = None) -> WeatherFile:
    """Read a weather file, working out its layout, clock and units from the file itself.

    Args:
        path: Delimited text, a workbook, Parquet, EPW or TMY3, also inside a gzip or zip archive.
        timezone: The site's zone, as a name such as ``"Europe/London"`` or a ``ZoneInfo``. It applies to
            times for which neither the file nor ``rule`` states a zone.
        rule: Settles what the file does not say, or overrides what would be detected.

    Returns:
        The temperatures in °C on UTC times, with the rows set aside and the choices made.

    Raises:
        InputError: The zone is unknown, or the file is damaged, ambiguous or coarser than daily.
            The message names the cause, and the field of ``FileRule`` if one resolves it.
        FileNotFoundError: There is no such file. This error is an ``InputError`` too.
    """
    zone = zone_name(timezone)
    zone_named(zone)  # Refuses an unknown zone before the file is read.
    return scan_weather(existing_path(path), rule or FileRule(), lambda _: zone)[0]


def scan_weather(path: Path, rule: FileRule, zone_of: Callable[[str], str]) -> tuple[WeatherFile, Ledger]:
    """As ``read_weather_file``, for sites in several zones: ``zone_of`` gives each from the site's id."""

    def outcome(mended: FileRule) -> str:
        found = _scan(path, mended, zone_of, Decisions(), Ledger())
        rows = pd.concat([found.weather, found.daily_means])
        first, last = rows["timestamp"].min(), rows["timestamp"].max()
        span = span_text(first.timestamp(), last.timestamp(), zone_named(zone_of(EVERY_SITE)))
        temp_c = rows["temp_c"]
        return f"{counted(len(rows), 'temperature')} of {temp_c.min():.1f} to {temp_c.max():.1f} °C, {span}"

    try:
        return _scan(path, rule, zone_of, Decisions(), ledger := Ledger()), ledger
    except AmbiguousFileError as doubt:
        rule = only_sound_rule(doubt, rule, outcome, decisions := Decisions())
        return _scan(path, rule, zone_of, decisions, ledger := Ledger()), ledger


def _scan(
    path: Path, rule: FileRule, zone_of: Callable[[str], str], decisions: Decisions, ledger: Ledger
) -> WeatherFile:
    def frames_of(payload: Payload) -> list[pd.DataFrame]:
        name = stem(payload.member or path.name)
        tables = _tables(payload, rule, decisions)
        return each_with_data(
            tables, lambda t: list(_sites(t, name, rule, zone_of, decisions, ledger)), decisions
        )

    with tempfile.TemporaryDirectory(prefix="nightwatt-") as scratch:
        frames = each_with_data(unpack(path, Path(scratch), rule, decisions), frames_of, decisions)
    weather = pd.concat(frames).sort_values(["site_id", "timestamp"], kind="stable", ignore_index=True)
    repeated = weather.duplicated(["site_id", "timestamp", "interval_min", "temp_c"])
    weather = weather[~repeated]
    clash = weather.duplicated(["site_id", "timestamp", "interval_min"], keep=False)
    ledger.reject(weather["row"][clash].to_numpy(), CLASH)
    _check_kept(int((~clash).sum()), ledger)
    repeats = ledger.repeats + int(repeated.sum())
    is_day = weather["interval_min"] > 0
    observations = weather[~clash & ~is_day].drop(columns="interval_min").reset_index(drop=True)
    days = weather.loc[~clash & is_day, _DAILY_COLUMNS].reset_index(drop=True)
    return WeatherFile(observations, ledger.quarantine(), decisions.made, repeats, days)


def _tables(payload: Payload, rule: FileRule, decisions: Decisions) -> list[Table]:
    if is_epw(payload):
        return [epw_table(payload.path, decisions)]
    try:
        tables = find_tables(payload, header_locator(rule), rule, decisions)
    except NoTableError:
        raise NoDataError(
            "no table of times and temperatures was found. Give it a header such as timestamp,temp_c."
        ) from None
    return [_ordinary(table, decisions) for table in tables]


def _ordinary(table: Table, decisions: Decisions) -> Table:
    """The table without the habits of its format or weather service."""
    if is_tmy3(table):
        return tmy3_table(table, decisions)
    if service := service_of(table):
        hours = [c for c, name in enumerate(table.header) if squeezed(name) in service.hour_names]
        return rewritten(table, dict.fromkeys(hours, r"^\s*(\d\d?)\s*$"), r"\1:00")
    return units_to_header(table, decisions)


def _sites(
    table: Table,
    name: str,
    rule: FileRule,
    zone_of: Callable[[str], str],
    decisions: Decisions,
    ledger: Ledger,
) -> Iterator[pd.DataFrame]:
    """One frame of weather for each site in the table. ``interval_min`` is 0 for an observation."""
    headers = weather_headers(table)
    time = find_time(table, headers, rule, decisions, periods=True)
    if extremes := extreme_columns(table, headers, rule):
        decisions.add(
            "temperature", f"the mean of {listed([table.header[c] for c in extremes])}", "their names"
        )
    temperatures = extremes or [temperature_column(table, headers, time, rule, decisions)]
    humidity = [c for c in with_role(headers, "humidity") if is_numeric(table, c)][:1]
    site = _site_column(table, headers, rule)
    station = with_role(headers, "station", "site")[:1] if rule.station or not site else []
    if rule.station and not station:
        raise InputError("it has no column of stations. Remove station from its rule in nightwatt.toml.")
    columns = load_columns(table, {*time.used, *site, *station}, [*temperatures, *humidity], rule, decisions)
    times = row_times(table, columns, time, rule, zone_of(rule.site_id or EVERY_SITE), decisions)
    usable = usable_rows(table, columns, times, ledger)
    for column in station:
        wall_s = times.stamps.wall_s[times.texts.codes]
        usable = _station_rows(columns.text[column], rule_name(table, column), wall_s, usable, rule)
    wall_s = np.where(usable, times.stamps.wall_s[times.texts.codes], np.nan)
    if time.coarse:
        # The site's midnights may be written in UTC.
        utc_s = wall_s - times.stamps.offset_s[times.texts.codes]
        local_s = wall_clock(utc_s, zone_named(zone_of(rule.site_id or EVERY_SITE)))
        wall_s = np.where(local_s % DAY_S == 0, local_s, wall_s)
    named_mean = bool(extremes) or says(table.header[temperatures[0]], WORDS["weather"]["mean"])
    is_day = _whole_days(wall_s, time.coarse, named_mean)
    if is_day.any():
        decisions.add("interval", "daily means", "one row for each date")
    zone = stated_zone(table, time, name, rule)
    if not rule.timezone and (service := service_of(table)):
        zone = StatedZone(service.zone, f"the columns are those of {service.name}")
    clock = Clock(times.stamps, zone, decisions)
    each_c = [
        to_celsius(columns.numbers[c], stated_temperature_unit(table, c), rule, decisions)
        for c in temperatures
    ]
    celsius = np.mean(each_c, axis=0)
    coded = np.zeros(len(celsius), dtype=bool)
    for column, extreme_c in zip(temperatures, each_c, strict=True):
        not_air = (extreme_c < AIR_RANGE_C[0]) | (extreme_c > AIR_RANGE_C[1])
        coded |= columns.sentinels[column] | (not_air & is_weather_sentinel(columns.numbers[column]))
        # A placeholder for one extreme must not pass for air by being halved.
        celsius = np.where(not_air, extreme_c, celsius)
    humidity_pct = columns.numbers[humidity[0]] if humidity else np.full(len(celsius), np.nan)
    humidity_pct = np.where((humidity_pct < 0) | (humidity_pct > _MAX_HUMIDITY_PCT), np.nan, humidity_pct)
    sites = (
        columns.text[site[0]] if site else Coded(np.zeros(len(celsius), int), [rule.site_id or EVERY_SITE])
    )
    decisions.add(
        "sites", ", ".join(filter(None, sites.texts[:8])) or "every site", "the site column, if any"
    )
    for code, site_id in enumerate(sites.texts):
        rows = np.flatnonzero(usable & (sites.codes == code))
        time_s = clock.resolve(times.texts.codes[rows], celsius[rows], zone_of(site_id))
        length_min = np.zeros(len(rows))
        if (days := is_day[rows]).any():
            time_s = time_s.copy()
            time_s[days], length_min[days] = _site_days(wall_s[rows[days]], zone_of(site_id))
        series = Series(
            meter_id="",
            row=columns.rows[rows],
            time_s=time_s,
            value=celsius[rows],
            power=np.zeros(len(rows), dtype=bool),
            interval_min=length_min,
            extras={"rh": humidity_pct[rows]},
        )
        ledger.note_implausible(series.time_s[coded[rows]], SENTINEL, site_id)
        series = series.without(coded[rows], SENTINEL, ledger)
        series = series.without(np.isnan(series.value), "no temperature", ledger)
        not_air = (series.value < AIR_RANGE_C[0]) | (series.value > AIR_RANGE_C[1])
        ledger.note_implausible(series.time_s[not_air], _NOT_AIR, site_id)
        series = series.without(not_air, _NOT_AIR, ledger)
        series = distinct(series.without(np.isnan(series.time_s), SKIPPED_HOUR, ledger), ledger)
        yield pd.DataFrame(
            {
                "site_id": site_id,
                "timestamp": utc_times(series.time_s.astype(np.int64)),
                "interval_min": series.interval_min.astype(np.int64),
                "temp_c": series.value,
                "humidity_pct": series.extras["rh"],
                "row": series.row,
            }
        )


def _whole_days(wall_s: FloatArray, coarse: bool, named_mean: bool) -> BoolArray:
    """The rows that give a day's mean. Refuses steps that show neither that nor the course of a day."""
    minutes = distinct_minutes(wall_s)
    step_min = usual_step(minutes)
    at_midnight = wall_s % DAY_S == 0
    if step_min > DAY_MIN + 60:
        raise InputError("it holds weekly or monthly weather. Export hourly weather, or daily means.")
    if step_min >= DAY_MIN - 60 and coarse and named_mean:
        return ~np.isnan(wall_s)
    if step_min == 0 or (step_min == DAY_MIN and (minutes % DAY_MIN == 0).mean() > 0.5):
        return np.asarray(at_midnight & (coarse or step_min > 0))
    in_run = in_long_run(60.0 * np.diff(minutes))
    is_day = at_midnight & np.isin(wall_s, 60 * minutes[np.append(in_run, in_run[-1])])
    if step_min > _MAX_STEP_MIN and not is_day.any():
        raise InputError(
            "it holds one or two observations a day, which do not tell the day's mean. Export hourly "
            'weather. If they are daily means, give dates alone, or name the column "mean temperature".'
        )
    return np.asarray(is_day)


def _site_days(wall_s: FloatArray, site_zone: str) -> tuple[FloatArray, FloatArray]:
    """The start, and the length in minutes, of the site's day of each time's date."""
    midnight_s = wall_s // DAY_S * DAY_S
    start_s, end_s = (first_instants(midnight_s + shift_s, zone_named(site_zone)) for shift_s in (0, DAY_S))
    return start_s, (end_s - start_s) / 60


def _site_column(table: Table, headers: list[Header], rule: FileRule) -> list[int]:
    """The column that says which site a row is for, if there is one."""
    if rule.site_id:
        return []
    if rule.site_column:
        return [column_named(table, rule.site_column, "site_column")]
    return with_role(headers, "site")[:1]


def _station_rows(
    stations: Coded, column_name: str, wall_s: FloatArray, usable: BoolArray, rule: FileRule
) -> BoolArray:
    """The usable rows of the station that the rule names. Refuses stations that cover the same time."""
    if rule.station:
        if rule.station not in stations.texts:
            raise InputError(
                f"it has no station {rule.station!r}, only {listed(stations.texts)}. {remedy('station')}"
            )
        return usable & np.isin(stations.codes, stations.texts.index(rule.station))
    spans = pd.Series(wall_s[usable]).groupby(stations.codes[usable]).agg(["min", "max"]).sort_values("min")
    if (spans["min"] < spans["max"].cummax().shift()).any():
        names = [stations.texts[code] for code in spans.index]
        as_sites = (
            [] if rule.site_id else [Remedy("each serves the site of its name", site_column=column_name)]
        )
        raise AmbiguousFileError(
            f"its column {column_name!r} names several stations ({listed(names)}) for the same time.",
            *as_sites,
            Remedy("only one is wanted", station=names[0]),
            exhaustive=False,
        )
    return usable


def _check_kept(kept: int, ledger: Ledger) -> None:
    """Refuses a file of which nothing was read, or most rows were set aside for one fault of its layout."""
    reasons = ledger.quarantine()["reason"]
    if (reasons == CLASH).sum() > kept:
        raise InputError(
            f"most of its rows give {CLASH}, as if it held several places. {remedy('site_column')}"
        )
    if (reasons == _NOT_AIR).sum() > kept:
        raise InputError(
            f"in most of its rows {_NOT_AIR}. Unless those stand for missing values, the unit is wrong. "
            + remedy("temperature_unit")
        )
    if kept == 0:
        cause = f" (most often: {reasons.mode()[0]})" if len(reasons) else ""
        raise InputError(f"no row holds a temperature{cause}. Check the export, or remove the file.")
