"""The roles of a weather table's columns, and whether a table is weather at all."""

import re
from dataclasses import replace

from nightwatt._errors import InputError
from nightwatt.readers._cells.channels import says
from nightwatt.readers._cells.headers import Header, classify, squeezed, temperature_unit, tokens
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._formats.weather_years import is_tmy3
from nightwatt.readers._roles.layout import TimeColumns
from nightwatt.readers._roles.sample import (
    column_named,
    is_numeric,
    listed,
    rule_name,
    sample_cells,
    with_role,
)
from nightwatt.readers._roles.weather_words import SERVICES, Service, extreme_in
from nightwatt.readers._rules import (
    BY_RULE,
    TENTHS_C,
    AmbiguousFileError,
    Decisions,
    FileRule,
    NoDataError,
    Remedy,
)
from nightwatt.readers._tables.table import Table

_WEATHER = WORDS["weather"]
_TENTHS = re.compile(r"(?i)(?:(?<![\d.,])0[.,]1|\b1/10)\s?(?:°|º|deg|grad|c\b)|\b(?:tenths|zehntel)")
_IRRADIANCE = re.compile(r"(?i)(?<![a-z])(?:wh?|[km]?j)\s?[/m]|rad|sol|sun|glob")
"""With ``_PER_AREA``, tells sunlight from a building's energy by floor area."""
_PER_AREA = re.compile(r"(?i)/\s?m\^?[2²]|m-2")
_DEGREES = re.compile(r"(?i)[°º℃℉]|deg|celsius|fahrenheit|[(\[][cf][)\]]")


def service_of(table: Table) -> Service | None:
    """The weather service in whose layout the table is, if any."""
    names = {squeezed(name) for name in table.header}
    return next((service for service in SERVICES if service.marks <= names), None)


def weather_headers(table: Table) -> list[Header]:
    """Each column's role, by the common vocabulary and that of weather files."""
    service = service_of(table)
    roles = dict.fromkeys(_WEATHER["station"], "station") | (service.roles if service else {})
    headers = []
    for text in table.header:
        if squeezed(text) in roles:
            headers.append(Header(text, roles[squeezed(text)]))
        elif _WEATHER["mean_temperature"].intersection(tokens(text)[:1]) and not says(
            text, _WEATHER["not_air"] | {"attributes"}
        ):
            headers.append(Header(text, "temperature"))
        elif extreme := extreme_in(text):
            headers.append(Header(text, extreme))
        elif (
            _DEGREES.search(text)
            and temperature_unit(text)
            and set(tokens(text)) <= _WEATHER["beside_degrees"]
        ):
            headers.append(Header(text, "degrees"))
        elif _PER_AREA.search(text) and _IRRADIANCE.search(text):
            headers.append(Header(text, "other"))
        else:
            headers.append(classify(text))
    has_temperature = with_role(headers, "temperature")
    role = "other" if has_temperature else "temperature"
    return [replace(header, role=role) if header.role == "degrees" else header for header in headers]


def holds_only_weather(table: Table) -> bool:
    """Whether it has a temperature, no sign of energy, and no more unknown columns than weather ones."""
    headers = weather_headers(table)
    if not with_role(headers, "temperature", "lowest", "highest"):
        return False
    if is_tmy3(table):
        return True
    numeric = [header for column, header in enumerate(headers) if is_numeric(table, column)]
    if any(h.role == "load" or (h.role == "named" and h.unit) for h in numeric):
        return False
    if service_of(table):
        return True
    weather = [h for h in numeric if h.role == "humidity" or _names_weather(h.text)]
    unknown = [h for h in numeric if h.role == "named" and h not in weather]
    return len(unknown) <= len(weather)


def _names_weather(name: str) -> bool:
    """True of "Wind speed (m/s)", but not of "Radiation Lab"."""
    words = set(tokens(re.sub(r"[(\[].*", "", name)))
    return (
        bool(words & _WEATHER["quantities"])
        and words <= _WEATHER["quantities"] | _WEATHER["beside_quantities"]
    )


def extreme_columns(table: Table, headers: list[Header], rule: FileRule) -> list[int]:
    """The columns of each day's lowest and highest temperature, if they must stand in for its mean."""
    means = [c for c in with_role(headers, "temperature") if is_numeric(table, c) and sample_cells(table, c)]
    extremes = [c for role in ("lowest", "highest") for c in with_role(headers, role)[:1]]
    return extremes if len(extremes) == 2 and not means and not rule.temperature_column else []


def temperature_column(
    table: Table, headers: list[Header], time: TimeColumns, rule: FileRule, decisions: Decisions
) -> int:
    """The position of the air temperature. Raises ``InputError`` if neither a name nor the rule gives it."""
    if rule.temperature_column:
        column, evidence = column_named(table, rule.temperature_column, "temperature_column"), BY_RULE
    elif candidates := [c for c in with_role(headers, "temperature") if is_numeric(table, c)]:
        # A day's mean may stand before the hours, in a column that is mostly empty.
        filled = [c for c in candidates if len(sample_cells(table, c)) > len(table.sample) / 2]
        column = (filled or [max(candidates, key=lambda c: len(sample_cells(table, c)))])[0]
        evidence = "its name"
    else:
        raise _no_temperature(table, headers, time)
    decisions.add("temperature", repr(rule_name(table, column)), evidence)
    return column


def _no_temperature(table: Table, headers: list[Header], time: TimeColumns) -> InputError:
    names = [
        rule_name(table, c)
        for c, header in enumerate(headers)
        if c not in time.used
        and header.role not in ("station", "site", "humidity")
        and not (header.role in ("load", "named") and header.unit)
        and sample_cells(table, c)
        and is_numeric(table, c)
    ]
    if any(table.header):
        cause = "none of its columns is named as the air temperature"
    else:
        cause = "it has no header to say which column is the air temperature"
    if not names:
        return NoDataError(f"{cause}. If it is meter data, move it to inbox/meters.")
    cause += f"; {listed(names)} hold numbers" * (len(names) > 1)
    ways = (Remedy(temperature_column=name) for name in names)
    return AmbiguousFileError(
        f"{cause}. If it is meter data, move it to inbox/meters.", *ways, exhaustive=False
    )


def stated_temperature_unit(table: Table, column: int) -> str | None:
    """The unit in the column's name, in a title line that explains that name, or of the service."""
    name = table.header[column]
    explains = re.compile(rf"\W*{re.escape(name)}\s*[:=]")
    notes = [line for row in table.preamble if explains.match(line := ",".join(row))] if name else []
    if any(_TENTHS.search(text) and temperature_unit(text) in ("C", None) for text in (name, *notes)):
        return TENTHS_C
    if not temperature_unit(name) and (service := service_of(table)):
        if service.whole_degrees_f and not any("." in cell for cell in sample_cells(table, column)):
            return "F"
        return TENTHS_C if service.tenths else "C"
    return temperature_unit(name)
