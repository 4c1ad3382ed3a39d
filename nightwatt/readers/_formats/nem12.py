"""NEM12, the interval data of Australia's electricity market, as an ordinary long table.

A 100 record opens a file and a 900 record closes it. A 200 record names a channel of a connection point
(NMI), each 300 record holds one day of it, and 400 records give the quality of parts of that day.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pyarrow as pa

from nightwatt._errors import InputError
from nightwatt.core import FloatArray
from nightwatt.readers._bytes.unpack import Payload
from nightwatt.readers._cells.sentinels import SENTINEL, is_sentinel
from nightwatt.readers._cells.times import DAY_MIN
from nightwatt.readers._cells.units import UNITS
from nightwatt.readers._formats.contents import NOT_ENERGY, ONLY_EXPORT, Contents
from nightwatt.readers._rules import Decisions, FileRule
from nightwatt.readers._tables.table import HEAD_ROWS, Chunk, Table, padded

_MARKET_TIME = timezone(timedelta(hours=10))
_IMPORTS, _EXPORTS, _NET = "EDF", "BAC", "N"
"""First letters of a suffix: the master meter, the average of master and check meter, the check meter."""
_QUALITY = re.compile(r"[AEFNSV]\d*")
"""Actual, estimated, final substitute, null, substitute or variable, and the number of the method."""
_NULL = "the day has intervals of null quality or with no value, which are left out"
_DISPUTED = "a channel has two different versions of the day, and neither is the later"
_DAMAGED = "Download it again."


@dataclass(frozen=True)
class _Channel:
    """A 200 record."""

    nmi: str
    suffix: str
    unit: str
    interval_min: int


@dataclass
class _Day:
    """A 300 record. ``values`` are in the channel's unit, and NaN where there is none."""

    row: int
    channel: _Channel
    day: date
    values: FloatArray
    version: tuple[str, str]
    """When the day was updated and when its file was made, as digits; empty where not stated."""
    estimated: bool


def read_nem12(payload: Payload, rule: FileRule, decisions: Decisions) -> Contents:
    """A row for each interval of each NMI, with its imports less its exports in kWh."""
    contents = Contents()
    decisions.add("format", "NEM12", "its first record; a row is a day of one channel")
    decisions.add("time zone", "+10:00 all year", "NEM12 is in market time")
    versions: dict[tuple[str, date], dict[str, list[_Day]]] = defaultdict(lambda: defaultdict(list))
    for part in payload.parts or (payload,):
        try:
            days = _days(part.path)
        except InputError as error:
            raise InputError(f"{part.member}: {error}" if payload.parts else str(error)) from None
        for day in days:
            channel = day.channel
            if channel.unit not in UNITS or UNITS[channel.unit].factor is None:
                contents.set_aside(day.row, NOT_ENERGY, channel.nmi)
            elif channel.suffix[0] not in _IMPORTS + _EXPORTS + _NET:
                reason = f"the suffix {channel.suffix!r} is not one of import, export or net energy"
                contents.set_aside(day.row, reason, channel.nmi)
            else:
                versions[channel.nmi, day.day][channel.suffix].append(day)
    spans = _channel_spans(versions, decisions)
    chunks = []
    for (nmi, on), by_suffix in sorted(versions.items()):
        due = {stream for stream, dates in spans[nmi].items() if dates[0] <= on <= dates[-1]}
        days = _counted([_latest(same, contents) for same in by_suffix.values()], due, contents)
        if days and len((chunk := _netted(days, contents, decisions)).rows):
            chunks.append(chunk)
    if chunks:
        contents.tables.append((_table(chunks), False))
    return contents


def _stream(suffix: str) -> str:
    """What a channel measures, whether the master or the check meter gives it."""
    return ("E" if suffix[0] in _IMPORTS else "B" if suffix[0] in _EXPORTS else _NET) + suffix[1:]


def _channel_spans(
    suffixes: Mapping[tuple[str, date], Iterable[str]], decisions: Decisions
) -> dict[str, dict[str, list[date]]]:
    """By NMI and stream, its days in order. Warns of a stream that covers only part of its NMI's span."""
    spans: dict[str, dict[str, list[date]]] = defaultdict(lambda: defaultdict(list))
    for nmi, on in sorted(suffixes):
        for stream in set(map(_stream, suffixes[nmi, on])):
            spans[nmi][stream].append(on)
    for nmi, streams in spans.items():
        whole = min(dates[0] for dates in streams.values()), max(dates[-1] for dates in streams.values())
        for stream, dates in sorted(streams.items()):
            if (dates[0], dates[-1]) != whole:
                doubt = f"channel {stream} of {nmi} runs only from {dates[0]} to {dates[-1]}, and counts as "
                decisions.warn(f"{doubt}zero outside those days.", "the other channels run longer")
    return spans


def _records(path: Path) -> Iterator[tuple[int, list[str]]]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        separator = re.search(r"[,;\t]", file.read(2**10).lstrip())
        file.seek(0)
        reader = csv.reader(file, delimiter=separator[0] if separator else ",")
        try:
            for record in reader:
                if any(cells := [cell.strip("\ufeff\x1a \t") for cell in record]):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} is damaged ({error}). {_DAMAGED}") from None


def _days(path: Path) -> list[_Day]:
    """The file's 300 records. A damaged record refuses the file, as the rest would give a wrong net."""
    days: list[_Day] = []
    channel, day, created, is_open = None, None, "", False
    for row, cells in _records(path):
        try:
            if cells[0] == "100":
                _, version, created = padded(cells, 3)
                if version.upper() != "NEM12":
                    raise InputError(
                        f"it is a {version} file, which is not read. Ask for NEM12 or, for a basic meter, "
                        "for the reads as CSV."
                    )
                if is_open:
                    raise ValueError("a new file starts before the last has ended")
                channel, day, is_open = None, None, True
            elif cells[0] == "200":
                channel, day = _channel(cells), None
            elif cells[0] == "300" and channel:
                days.append(day := _day(row, cells, channel, created))
            elif cells[0] == "400" and day:
                _mark_quality(day, cells)
            elif cells[0] == "900":
                channel, day, is_open = None, None, False
            elif cells[0] != "500":
                raise ValueError(f"a record {cells[0][:20]!r} does not belong there")
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"line {row} is not valid NEM12: {error}. {_DAMAGED}") from None
    if is_open:
        raise InputError(f"it is truncated: the closing 900 record is missing. {_DAMAGED}")
    return days


def _channel(cells: list[str]) -> _Channel:
    _, nmi, _, _, suffix, _, _, unit, minutes = padded(cells, 9)
    if not (nmi and suffix and unit):
        raise ValueError("the 200 record lacks its NMI, suffix or unit")
    if not minutes.isdecimal() or int(minutes) == 0 or DAY_MIN % int(minutes):
        raise ValueError(f"{minutes[:20]!r} is no interval length in minutes")
    return _Channel(nmi, suffix.upper(), unit.lower(), int(minutes))


def _day(row: int, cells: list[str], channel: _Channel, created: str) -> _Day:
    count = DAY_MIN // channel.interval_min
    _, written_day, *texts, quality, _, _, updated = padded(cells, count + 6)
    if not _QUALITY.fullmatch(quality := quality.upper()):
        raise ValueError(
            f"intervals of {channel.interval_min} minutes need {count} values and then a quality flag"
        )
    try:
        day = date.fromisoformat(written_day)
    except ValueError:
        raise ValueError(f"{written_day[:20]!r} is no date") from None
    try:
        values = np.array([text.replace(",", ".") or "nan" for text in texts], dtype=float)
    except ValueError:
        raise ValueError("a value is not a number") from None
    values[np.isinf(values) | quality.startswith("N")] = np.nan
    version = (updated if updated.isdecimal() else "", created if created.isdecimal() else "")
    return _Day(row, channel, day, values, version, estimated=quality[0] in "EFS")


def _mark_quality(day: _Day, cells: list[str]) -> None:
    _, first, last, quality = padded(cells, 4)
    is_range = first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= len(day.values)
    if not (is_range and _QUALITY.fullmatch(quality := quality.upper())):
        raise ValueError(f"the 400 record needs intervals from 1 to {len(day.values)} and a quality flag")
    if quality[0] == "N":
        day.values[int(first) - 1 : int(last)] = np.nan
    day.estimated |= quality[0] in "EFS"


def _kwh(day: _Day) -> FloatArray:
    unit = UNITS[day.channel.unit]
    return day.values * (unit.factor or 1) * (day.channel.interval_min / 60 if unit.power else 1)


def _latest(versions: list[_Day], contents: Contents) -> tuple[_Day, bool]:
    """The last update of one channel's day, and whether an equally late one differs from it."""
    latest = max(versions, key=lambda day: day.version)
    disputed = False
    for day in versions:
        if day is latest:
            continue
        if np.array_equal(_kwh(day), _kwh(latest), equal_nan=True):
            contents.repeats += len(day.values)
        elif day.version == latest.version:
            disputed = True
            contents.set_aside(day.row, _DISPUTED, day.channel.nmi)
        else:
            contents.set_aside(day.row, "a later update of the day replaces it", day.channel.nmi)
    return latest, disputed


def _counted(latest: list[tuple[_Day, bool]], due: set[str], contents: Contents) -> list[_Day]:
    """The channels that add up to one NMI's day; none if the day is incomplete.

    ``due`` holds the streams that the file has before and after that day.
    """
    by_suffix = {day.channel.suffix: day for day, _ in latest}
    elements = sorted({suffix[1:] for suffix in by_suffix})

    def best_of(letters: str) -> list[str]:
        choices = ([letter + e for letter in letters if letter + e in by_suffix] for e in elements)
        return [suffixes[0] for suffixes in choices if suffixes]

    imports = best_of(_IMPORTS)
    nets = [net for net in best_of(_NET) if net[1:] not in {suffix[1:] for suffix in imports}]
    exports = [export for export in best_of(_EXPORTS) if imports and _NET + export[1:] not in nets]
    counted = imports + nets + exports
    reason = "another channel of the NMI gives this energy"
    if not counted:
        reason = ONLY_EXPORT
    elif imports and {stream for stream in due if stream[0] != _NET} - set(map(_stream, by_suffix)):
        counted, reason = [], "another channel of the NMI lacks this day"
    elif any(disputed and day.channel.suffix in counted for day, disputed in latest):
        counted, reason = [], _DISPUTED
    for suffix, day in by_suffix.items():
        if suffix not in counted:
            contents.set_aside(day.row, reason, day.channel.nmi)
    return [by_suffix[suffix] for suffix in counted]


def _netted(days: list[_Day], contents: Contents, decisions: Decisions) -> Chunk:
    """One NMI's day, in the shortest intervals that all its channels fill. A gap in one is a gap in all."""
    first, interval_min = days[0], int(np.lcm.reduce([day.channel.interval_min for day in days]))
    net_kwh, terms = np.zeros(DAY_MIN // interval_min), []
    for day in days:
        coded = is_sentinel(day.values)
        kwh = np.where(coded, np.nan, _kwh(day)).reshape(len(net_kwh), -1).sum(axis=1)
        is_export = day.channel.suffix[0] in _EXPORTS
        net_kwh += -np.abs(kwh) if is_export else kwh
        terms += ["less" if is_export else "plus", day.channel.suffix]
        if coded.any():
            contents.set_aside(day.row, SENTINEL, day.channel.nmi)
        if np.isnan(day.values).any():
            contents.set_aside(day.row, _NULL, day.channel.nmi)
        if day.estimated:
            decisions.add("quality", "estimated and substituted readings are kept", "their quality flags")
    decisions.add("channels", " ".join(terms[1:]), "their NMI suffixes")
    known = np.flatnonzero(~np.isnan(net_kwh))
    midnight_s = int(datetime.combine(first.day, datetime.min.time(), _MARKET_TIME).timestamp())
    columns = [
        pa.array([first.channel.nmi] * len(known), pa.string()),
        pa.array(midnight_s + 60 * interval_min * known).cast(pa.string()),
        pa.array([str(60 * interval_min)] * len(known), pa.string()),
        pa.array(net_kwh[known]),
    ]
    return Chunk(np.full(len(known), first.row), columns)


def _table(chunks: list[Chunk]) -> Table:
    columns = [pa.concat_arrays(parts) for parts in zip(*(chunk.columns for chunk in chunks), strict=True)]
    whole = Chunk(np.concatenate([chunk.rows for chunk in chunks]), columns)
    heads = [column[:HEAD_ROWS].cast(pa.string()).to_pylist() for column in columns]
    sample = [list(row) for row in zip(*heads, strict=True)]
    return Table(["meter_id", "start", "duration_seconds", "kWh"], [], sample, lambda: iter([whole]))
