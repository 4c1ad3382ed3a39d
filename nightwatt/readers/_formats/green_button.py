"""Green Button (ESPI) XML as an ordinary long table, so that the other steps need not know of it."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from nightwatt._errors import InputError
from nightwatt.core import HOUR_S
from nightwatt.readers._bytes.unpack import Payload
from nightwatt.readers._cells.sentinels import is_sentinel
from nightwatt.readers._formats.contents import Contents
from nightwatt.readers._formats.espi_channels import FORWARD, REVERSE, UNITS, Channel, Reading, net_use
from nightwatt.readers._rules import MAX_XML_DEPTH, Decisions, FileRule
from nightwatt.readers._tables.table import HEAD_ROWS, Table, chunk_of

_CUBIC_FEET = ("119", "120")
_WATER_SERVICES, _WATER_COMMODITIES = ("2", "6"), ("9", "11", "14")
_HEADER = ["meter_id", "start", "duration_seconds", "unit", "direction", "value"]
_ESTIMATED = "estimated"


class _Reading(NamedTuple):
    """An IntervalReading as written: seconds since 1970, seconds, and a value in its ReadingType's unit."""

    start: str
    duration: str
    value: str
    qualities: frozenset[str]


class _Point(NamedTuple):
    """A usage point's number, which is unique only among those of its customer."""

    customer: str
    number: str


@dataclass
class _Entry:
    """An Atom entry: one resource and its links to others."""

    kind: str = ""
    href: str = ""
    related: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[_Reading] = field(default_factory=list)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _fields(element: Element) -> dict[str, str]:
    return {_tag(child): "".join(child.itertext()).strip() for child in element}


def _type_of_block(unit: str, seconds: str) -> dict[str, str]:
    """The fields of a ReadingType, for the dialect that names the unit in each block instead."""
    name, exponent = ("wh", "3") if unit.lower() == "kwh" else (unit.lower(), "0")
    uom = next((code for code, known in UNITS.items() if known.lower() in (name, f"{name}s")), unit)
    return {"uom": uom, "powerOfTenMultiplier": exponent, "intervalLength": seconds}


def _entries(path: Path) -> Iterator[_Entry]:
    entry, depth = _Entry(), 0
    for event, element in iterparse(path, events=("start", "end")):
        depth += 1 if event == "start" else -1
        if depth > MAX_XML_DEPTH:
            raise InputError(f"the XML is nested more than {MAX_XML_DEPTH} deep. Download it again.")
        tag = _tag(element)
        if event == "start":
            entry = _Entry() if tag == "entry" else entry
        elif tag == "link" and element.get("rel") in ("self", "up"):
            entry.href = max(entry.href, element.get("href", ""), key=len)
        elif tag == "link":
            entry.related.append(element.get("href", ""))
        elif tag == "IntervalReading":
            values = {_tag(child): (child.text or "").strip() for child in element.iter()}
            start, duration, value = (values.get(name, "") for name in ("start", "duration", "value"))
            marks = [(child.text or "").strip() for child in element.iter() if _tag(child) == "quality"]
            entry.readings.append(_Reading(start, duration, value, frozenset(marks)))
            element.clear()
        elif tag in ("UsagePoint", "MeterReading", "ReadingType"):
            entry.kind, entry.fields = tag, _fields(element)
        elif tag == "interval" and (unit := _fields(element).get("unitOfMeasure")):
            entry.fields = _type_of_block(unit, _fields(element).get("secondsPerInterval", ""))
        elif tag == "entry" or depth == 0:
            yield entry
            entry = _Entry()
            element.clear()


def _owner(entries: list[_Entry], index: int, kind: str) -> _Entry | None:
    """The resource that an entry belongs to: by its links, or else the last one before it."""
    link, candidates = entries[index].href, [entry for entry in entries if entry.kind == kind]
    linked = [
        candidate
        for candidate in candidates
        if any(href and f"{link}/".startswith(f"{href}/") for href in (candidate.href, *candidate.related))
    ]
    earlier = [entry for entry in entries[:index] if entry.kind == kind]
    return next(iter(linked if len(linked) == 1 else earlier[::-1] + candidates), None)


def read_green_button(payload: Payload, rule: FileRule, decisions: Decisions) -> Contents:
    """A row for each IntervalReading that counts, with its usage point, unit and direction."""
    try:
        entries = list(_entries(payload.path))
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are never expanded. Download it again.") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"the XML is truncated or damaged ({error}). Download it again.") from None
    points = _readings_by_point(entries)
    if not points:
        raise InputError("the XML holds no Green Button interval readings. Export usage as XML or CSV.")
    decisions.add("format", "Green Button XML", "its IntervalReading elements; a row is one of those")
    contents = Contents()
    by_kind: dict[bool, list[tuple[str, Reading]]] = defaultdict(list)
    for point, readings in points.items():
        meter_id = _meter_id(point, list(points))
        set_aside = partial(_set_aside, contents, meter_id)
        counted, is_dial = net_use(readings, rule.cumulative, set_aside, decisions)
        for reading in counted:
            by_kind[is_dial].append((meter_id, reading))
    for is_dial, rows in by_kind.items():
        # Values declared as each interval's use are still refused if they only rise.
        contents.tables.append((_table(rows, with_ids=len(points) > 1), is_dial or None))
    return contents


def _set_aside(contents: Contents, meter_id: str, readings: list[Reading], reason: str) -> None:
    for reading in readings:
        contents.set_aside(reading.row, reason, meter_id)


def _readings_by_point(entries: list[_Entry]) -> dict[_Point, list[Reading]]:
    points: dict[_Point, list[Reading]] = defaultdict(list)
    rows = count(1)
    for index, entry in enumerate(entries):
        if not entry.readings:
            continue
        fields = entry.fields if "uom" in entry.fields else _reading_type(entries, index)
        owner = _owner(entries, index, "UsagePoint")
        service = owner.fields.get("ServiceCategory") if owner else None
        is_water = service in _WATER_SERVICES or fields.get("commodity") in _WATER_COMMODITIES
        # A usage point's link ends in CUSTOMER/UsagePoint/NUMBER.
        customer, _, number = ["", "", *(owner.href if owner else "").rstrip("/").split("/")][-3:]
        flow = fields.get("flowDirection", "")
        channel = Channel(
            uom="water" if is_water else fields["uom"],
            flow=FORWARD if flow in ("", "0") else flow,
            accumulation=fields.get("accumulationBehaviour", ""),
            qualifier=fields.get("dataQualifier", ""),
        )
        exponent = fields.get("powerOfTenMultiplier") or "0"
        if channel.uom in _CUBIC_FEET and exponent.lstrip("-").isdigit():
            exponent = str(int(exponent) - 2)
        default_quality = frozenset([fields.get("defaultQuality", "")])
        values = pd.Series([written.value for written in entry.readings], dtype=object)
        sentinels = is_sentinel(pd.to_numeric(values, errors="coerce").to_numpy(float)).tolist()
        points[_Point(customer, number)] += [
            Reading(
                row=next(rows),
                channel=channel,
                start=written.start,
                duration=written.duration or fields.get("intervalLength", ""),
                value=f"{written.value}e{exponent}" if written.value and not coded else "",
                qualities=written.qualities or default_quality,
                is_sentinel=coded,
            )
            for written, coded in zip(entry.readings, sentinels, strict=True)
        ]
    return points


def _reading_type(entries: list[_Entry], index: int) -> dict[str, str]:
    """The fields of the ReadingType of a block of readings."""
    series = _owner(entries, index, "MeterReading")
    links = series.related if series else []
    linked = [place for place, e in enumerate(entries) if e.kind == "ReadingType" and e.href in links]
    if len(linked) > 1:
        # Customers may number their types alike. A block's own lies between its usage point and the next.
        starts = [place for place, entry in enumerate(entries) if entry.kind == "UsagePoint"]
        linked = [place for place in linked if bisect(starts, place) == bisect(starts, index)] or linked
    kind = entries[linked[0]] if linked else _owner(entries, index, "ReadingType")
    if kind is None or "uom" not in kind.fields:
        raise InputError("the Green Button file states no unit (ReadingType). Download the whole feed.")
    return kind.fields


def _meter_id(point: _Point, points: list[_Point]) -> str:
    """Empty for a feed's only usage point, whose meter is named after the file."""
    if len(points) == 1:
        return ""
    is_shared = sum(other.number == point.number for other in points) > 1
    return f"{point.customer}-{point.number}" if is_shared else point.number


def _table(readings: list[tuple[str, Reading]], with_ids: bool) -> Table:
    skip = 0 if with_ids else 1
    rows = [
        [
            meter_id,
            reading.start,
            reading.duration,
            UNITS[reading.channel.uom],
            "export" if reading.channel.flow == REVERSE else "import",
            reading.value,
        ][skip:]
        for meter_id, reading in readings
    ]
    header = _HEADER[skip:]
    if any(reading.estimated and reading.duration_s > HOUR_S for _, reading in readings):
        header.append(_ESTIMATED)
        for row, (_, reading) in zip(rows, readings, strict=True):
            row.append("yes" if reading.estimated else "no")
    chunk = chunk_of(rows, np.array([reading.row for _, reading in readings]), len(header))
    return Table(header, [], rows[:HEAD_ROWS], lambda: iter([chunk]))
