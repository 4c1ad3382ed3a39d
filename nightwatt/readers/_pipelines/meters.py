"""The pipeline for meter files: from bytes to each meter's readings in kWh."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core import MAX_INTERVAL_MIN, counted, utc_times
from nightwatt.readers._bytes.unpack import Payload, each_with_data, stem, unpack
from nightwatt.readers._cells.headers import EXPORTED, IMPORTED
from nightwatt.readers._cells.times import DAY_MIN
from nightwatt.readers._formats import METER_FORMATS
from nightwatt.readers._formats.weather_years import is_epw
from nightwatt.readers._ledger import Ledger
from nightwatt.readers._pipelines.alike import AlikeMeters
from nightwatt.readers._pipelines.arguments import existing_path, zone_name
from nightwatt.readers._pipelines.faults import refusal, refuse_if_mostly_faulty
from nightwatt.readers._pipelines.meter_table import MeterTable
from nightwatt.readers._pipelines.remedies import only_sound_rule, span_text
from nightwatt.readers._roles.header_row import header_locator
from nightwatt.readers._roles.slots import with_numbered_slots
from nightwatt.readers._roles.value_columns import WeatherOnlyError
from nightwatt.readers._roles.weather_columns import holds_only_weather
from nightwatt.readers._rules import (
    BY_RULE,
    MAX_ID_LENGTH,
    AmbiguousFileError,
    Decisions,
    FileRule,
    NoDataError,
    remedy,
)
from nightwatt.readers._series.bills import gaps
from nightwatt.readers._series.estimates import join_estimates
from nightwatt.readers._series.rows import Series
from nightwatt.readers._series.series import (
    CLASH,
    FAR_APART,
    NO_INTERVAL,
    as_frame,
    concatenated,
    netted,
    to_readings,
)
from nightwatt.readers._tables.find import find_tables
from nightwatt.readers._tables.periods import with_period_ends
from nightwatt.readers._tables.rewrite import name_value_columns, units_to_header
from nightwatt.readers._tables.table import NoTableError, Table
from nightwatt.readers._values.zones import site_zone

_SHARED_TIMES_SHARE = 0.75
"""Sheets cover the same times if their distinct times are less than this share of all their times."""
_MAX_GAPS_NAMED = 10
"""A warning names the rows of this many gaps, and counts the others."""


def _periods(series: Series | None = None) -> pd.DataFrame:
    """A meter's periods, with each estimate joined to the next actual read; by default none."""
    rows = pd.DataFrame({name: np.zeros(0) for name in ("start_s", "length_s", "kwh", "estimated", "cost")})
    if series:
        columns = (series.time_s, 60 * series.interval_min, series.value, series.extras["estimated"])
        rows = pd.DataFrame(dict(zip(rows, columns, strict=False))).assign(
            cost=series.extras.get("cost", np.nan)
        )
        rows = join_estimates(rows.dropna(subset=rows.columns.drop("cost")))
    start_s, length_s = (rows[name].to_numpy(np.int64) for name in ("start_s", "length_s"))
    return pd.DataFrame(
        {
            "meter_id": pd.array([series.meter_id] * len(rows) if series else [], dtype="str"),
            "start": utc_times(start_s),
            "end": utc_times(start_s + length_s),
            "kwh": rows["kwh"].to_numpy(),
            "estimated": rows["estimated"].to_numpy() == 1,
            "cost": rows["cost"].to_numpy(),
        }
    )


@dataclass(frozen=True)
class MeterFile:
    """What a meter file holds.

    Attributes:
        readings: A row an interval, by meter and time: ``meter_id``, ``timestamp`` (the interval's start, in
            UTC), ``interval_min`` (its length in minutes) and ``kwh`` (its energy, net of any export).
        quarantine: The rows that were set aside: ``row`` (as an editor numbers it), ``reason``, ``meter_id``.
        decisions: Each choice that the reader made, as (topic, choice, evidence).
        repeats: The number of values dropped because they repeat another exactly.
        periods: A row for each day, bill or other period of over an hour, by meter and time: ``meter_id``,
            ``start`` and ``end`` (UTC; the end is exclusive), ``kwh``, ``estimated`` and the billed ``cost``.
            An estimated read is joined with the next actual one, so only an estimate that none follows is
            marked.
    """

    readings: pd.DataFrame
    quarantine: pd.DataFrame
    decisions: list[tuple[str, str, str]]
    repeats: int
    periods: pd.DataFrame = field(default_factory=_periods)


def read_meter_file(path: str | Path, timezone: str | tzinfo, rule: FileRule | None = None) -> MeterFile:
    """Read a meter file, working out its layout, clock and units from the file itself.

    Args:
        path: Delimited text, a workbook, Parquet, Green Button XML or NEM12, also inside gzip or zip.
        timezone: The site's zone, as a name such as ``"Europe/London"`` or a ``ZoneInfo``. It applies to
            times for which neither the file nor ``rule`` states a zone.
        rule: Settles what the file does not say, or overrides what would be detected.

    Returns:
        The readings and periods in kWh on UTC times, with the rows set aside and the choices made.

    Raises:
        InputError: The zone is unknown, or the file is damaged or ambiguous.
            The message names the cause, and the field of ``FileRule`` if one resolves it.
        FileNotFoundError: There is no such file. This error is an ``InputError`` too.
    """
    zone = zone_name(timezone)
    site_zone(zone)  # Refuses an unknown zone before the file is read.
    return MeterScan(existing_path(path), rule or FileRule(), lambda _: zone).read()


def _lengths_text(intervals_min: set[int]) -> str:
    """The readings' lengths one by one, and the range of the periods'."""
    short = sorted(length for length in intervals_min if length <= MAX_INTERVAL_MIN)
    texts = [", ".join(map(str, short)) + " minutes"] if short else []
    if long := intervals_min.difference(short):
        days = [length / DAY_MIN for length in (min(long), max(long))]
        shown = dict.fromkeys(f"{length:.0f}" if length > 0.9 else f"{length:.2f}" for length in days)
        texts.append(f"periods of {' to '.join(shown)} day{'s' * (list(shown) != ['1'])}")
    return "; ".join(texts)


class MeterScan:
    """Reads a file a meter at a time, so that a large one is never held twice.

    Args:
        path: The meter file.
        rule: What the user has settled about it.
        zone_of: Gives the name of a meter's time zone from its id, and the default zone for ``""``.
        folder: The id for a meter that neither the file nor the rule names. By default the file's name.
    """

    def __init__(self, path: Path, rule: FileRule, zone_of: Callable[[str], str], folder: str | None = None):
        self.path, self.rule, self.zone_of, self.folder = path, rule, zone_of, folder
        self.decisions, self.ledger = Decisions(), Ledger()
        self.fuels: dict[str, str] = {}
        """By id, the fuel of each meter for which the file names one."""

    def read(self) -> MeterFile:
        frames, periods = [], [_periods()]
        for series in self.series():
            is_reading = series.interval_min <= MAX_INTERVAL_MIN
            frames.append(as_frame(series)[["meter_id", "timestamp", "interval_min", "kwh"]][is_reading])
            if not is_reading.all():
                periods.append(_periods(series))
        return MeterFile(
            pd.concat(frames, ignore_index=True).astype({"interval_min": np.int16}),
            self.ledger.quarantine(),
            self.decisions.made,
            self.ledger.repeats,
            pd.concat(periods, ignore_index=True),
        )

    def series(self) -> Iterator[Series]:
        """Each meter's readings and periods, by id. The ledger is complete once they are exhausted."""
        try:
            yield from self._series()
        except AmbiguousFileError as doubt:
            # Meters that have been handed on cannot be read again.
            doubt.exhaustive &= not self.ledger.meters_read
            self.decisions, self.ledger = Decisions(), Ledger()
            self.rule = only_sound_rule(doubt, self.rule, self._outcome, self.decisions)
            yield from self._series()

    def _outcome(self, rule: FileRule) -> str:
        """What the file gives by another rule."""
        meters = [
            (series.time_s[0], series.time_s[-1] + 60 * series.interval_min[-1], series.value.sum())
            for series in MeterScan(self.path, rule, self.zone_of, self.folder)._series()
        ]
        starts_s, ends_s, kwh = zip(*meters, strict=True)
        span = span_text(min(starts_s), max(ends_s), site_zone(self.zone_of("")))
        return (
            f"{counted(len(meters), 'meter')}, {sum(kwh):,.{0 if abs(sum(kwh)) >= 1000 else 1}f} kWh, {span}"
        )

    def _series(self) -> Iterator[Series]:
        with tempfile.TemporaryDirectory(prefix="nightwatt-") as scratch:
            payloads = unpack(self.path, Path(scratch), self.rule, self.decisions)
            tables = each_with_data(payloads, self._tables, self.decisions)
        self.fuels = {meter_id: fuel for table in tables for meter_id, fuel in table.fuels.items()}
        intervals: set[int] = set()
        missing: list[str] = []
        read: Callable[[str], Series] = partial(self._meter, tables=tables)
        if len(tables) == 1:
            read = AlikeMeters(tables[0], read).series
        for meter_id in sorted({meter_id for table in tables for meter_id in table.meters}):
            if len(meter_id) > MAX_ID_LENGTH:
                raise InputError(
                    f"the meter id {meter_id[:30]!r}... has over {MAX_ID_LENGTH} characters. "
                    f"{remedy('meter_column')}"
                )
            series = read(meter_id)
            if len(series.row):
                lengths_min = series.interval_min
                is_steady = (lengths_min == lengths_min[0]).all()
                intervals.update(map(int, lengths_min[:1] if is_steady else np.unique(lengths_min)))
                self.ledger.accept(series.row, meter_id)
                missing += gaps(series)
                yield series
        if not intervals:
            raise self._nothing_read()
        refuse_if_mostly_faulty(self.ledger, self.rule)
        evidence = BY_RULE if self.rule.interval_min else "the lengths that the file states, or its steps"
        self.decisions.add("interval", _lengths_text(intervals), evidence)
        if missing:
            more = f"; and {len(missing) - _MAX_GAPS_NAMED:,} more" if len(missing) > _MAX_GAPS_NAMED else ""
            doubt = f"its periods leave gaps: {'; '.join(missing[:_MAX_GAPS_NAMED])}{more}."
            self.decisions.warn(doubt, "one period ends before the next starts")

    def _tables(self, payload: Payload) -> list[MeterTable]:
        name = payload.member or self.path.name
        try:
            if payload.kind in METER_FORMATS:
                return self._standard_tables(payload, name)
            sources = self._plain_tables(payload)
        except NoTableError:
            raise NoDataError(
                "no table of times and readings was found. Give "
                "the file a header such as timestamp,kwh, or move it out of the inbox. "
                f"{remedy('time_column')}"
            ) from None

        def loaded(sheet: Table) -> list[MeterTable]:
            return [MeterTable(sheet, name, self.rule, self.zone_of, self.decisions, self.ledger)]

        tables = each_with_data(sources, loaded, self.decisions)
        # Sheets that cover the same times are several meters; sheets that follow each other are one.
        times = np.concatenate([np.unique(table.clock.stamps.wall_s) for table in tables])
        by_sheet = len(tables) > 1 and len(np.unique(times)) < _SHARED_TIMES_SHARE * len(times)
        chosen_id = self.rule.meter_id or self.folder
        for table in tables:
            fallback_id = table.table.sheet if by_sheet else chosen_id or stem(name)
            table.name_meters(fallback_id, deliberate=bool(chosen_id))
        return tables

    def _standard_tables(self, payload: Payload, name: str) -> list[MeterTable]:
        """The tables of a standard format. What it declares about registers holds unless a rule differs."""
        contents = METER_FORMATS[payload.kind](payload, self.rule, self.decisions)
        chosen_id = self.rule.meter_id or self.folder
        contents.enter(self.ledger, chosen_id or stem(name))
        tables = []
        for source, declared in contents.tables:
            rule = replace(self.rule, cumulative=declared) if self.rule.cumulative is None else self.rule
            table = MeterTable(source, name, rule, self.zone_of, self.decisions, self.ledger)
            table.name_meters(chosen_id or stem(name), deliberate=bool(chosen_id))
            tables.append(table)
        return tables

    def _plain_tables(self, payload: Payload) -> list[Table]:
        """The tables of a file that is in no standard format of meter data. Refuses a weather file."""
        if not is_epw(payload):
            found = find_tables(payload, header_locator(self.rule), self.rule, self.decisions)
            # Portfolio Manager's other sheets describe the properties and meters, with dates and numbers.
            found = [table for table in found if "Meter Consumption ID" in table.header] or found
            names_values = self.rule.value_columns or self.rule.sum_columns
            found = found if names_values else list(map(with_numbered_slots, found))
            tables = [name_value_columns(units_to_header(t, self.decisions), self.rule) for t in found]
            if names_values or not all(map(holds_only_weather, tables)):
                return [with_period_ends(table, self.rule, self.decisions) for table in tables]
        raise WeatherOnlyError("it holds weather but no energy. Move it to inbox/weather.")

    def _meter(self, meter_id: str, tables: list[MeterTable]) -> Series:
        tables = [table for table in tables if meter_id in table.meters]
        channels: dict[int, list[Series]] = {}
        for table in tables:
            for sign, series in table.channels(meter_id):
                channels.setdefault(sign, []).append(series)
        if len({table.ends for table in tables}) > 1:
            raise InputError(
                f"its parts differ in whether times mark starts or ends. {remedy('interval_end')}"
            )
        if len({bool(table.rule.cumulative) for table in tables}) > 1:
            raise InputError(
                f"meter {meter_id!r} is a register in one part and interval data in another. "
                "Put the parts in the inbox as separate files."
            )
        # The series are in kWh by now, while the user gives the rollover in the file's unit.
        rule = replace(tables[0].rule, rollover=self.rule.rollover and self.rule.rollover * tables[0].factor)
        wholes = {sign: concatenated(parts) for sign, parts in channels.items()}
        if len(wholes) > 1:
            wholes = {sign: whole.clear_of_sentinels(self.ledger) for sign, whole in wholes.items()}
        by_direction = {
            sign: to_readings(whole, rule, tables[0].timing(meter_id), self.ledger)
            for sign, whole in wholes.items()
        }
        if len(by_direction) == 2:
            self.decisions.add("channels", "import less export", "the file has both")
            return netted(by_direction[IMPORTED], by_direction[EXPORTED], self.ledger)
        if not by_direction:
            raise InputError(f"meter {meter_id!r} has only reactive energy. Export its active energy too.")
        if EXPORTED in by_direction:
            raise InputError(
                f"it holds only the export of meter {meter_id!r}, which would replace the import. Put both "
                "in one file. To keep the export as a meter of its own, "
                + remedy("value_columns").replace("Set", "set")
            )
        return by_direction[IMPORTED]

    def _nothing_read(self) -> InputError:
        reasons = self.ledger.quarantine()["reason"]
        if (reasons == FAR_APART).any():
            # The few rows that a fault spares lie far apart too.
            refuse_if_mostly_faulty(self.ledger, self.rule)
            return refusal(f"its {FAR_APART}, but are not days or bills.", FAR_APART, self.rule)
        if (reasons == NO_INTERVAL).any():
            return InputError(f"{NO_INTERVAL}. {remedy('interval_min')} A day has 1440.")
        if len(reasons) and reasons.mode()[0] == CLASH:
            return InputError(f"it has {CLASH}, as if it held several meters. {remedy('meter_column')}")
        if reasons.empty:
            return InputError("no row holds a usable reading. Check the export, or remove the file.")
        cause = reasons.mode()[0]
        return refusal(f"no row holds a usable reading (most often: {cause}).", cause, self.rule)
