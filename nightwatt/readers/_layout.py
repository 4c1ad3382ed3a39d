"""Step 3: find the layout, that is which columns hold times, meter ids and values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from nightwatt._errors import InputError
from nightwatt.readers._dates import LOOKS_LIKE_DATE
from nightwatt.readers._headers import (
    TIME_ROLES,
    Header,
    classify,
    classify_all,
    direction,
    names_channel,
    squeezed,
    tokens,
    unit_in,
)
from nightwatt.readers._numbers import MISSING
from nightwatt.readers._rules import BY_RULE, Decisions, FileRule, remedy
from nightwatt.readers._table import TOTALS, Locator, Rows, Table
from nightwatt.readers._times import clock_seconds

_NUMERIC = re.compile(r"[-+−(]?[\d.,]*\d[\d\s.,'’]*([eE][-+]?\d+)?[)-]?")
_NUMERIC_TIME = re.compile(r"\d{5}[.,]0*[1-9]|\d{9}|\d{8}[T _]\d|\d[.,]\d+[eE]\+?(09|1\d)")
"""A spreadsheet date with a time of day, an epoch, or a compact date and time."""
_WEATHER_WORDS = {"wind", "dew", "dewpoint", "pressure", "precip", "precipitation", "cloud", "rain", "irad"}
_FEW_METERS, _MANY_METERS = 3, 10
_SLOT_MINUTES = {24: 60, 25: 60, 48: 30, 50: 30, 96: 15, 100: 15, 144: 10, 288: 5}


class WeatherOnlyError(InputError):
    """A file that was read as meter data is a weather file."""


@dataclass(frozen=True)
class TimeColumns:
    day: tuple[int, ...]
    """One column with the date or the whole time, or three with year, month and day."""
    clock: tuple[int, ...] = ()
    """One column with the time of day, or two with hour and minute."""
    end: int | None = None
    """A second time, which gives each interval's length."""
    edge: str | None = None

    @property
    def used(self) -> set[int]:
        return {*self.day, *self.clock, *([] if self.end is None else [self.end])}


@dataclass(frozen=True)
class Slots:
    """A day a row: the columns of the day's intervals, and the minute at which each starts."""

    columns: tuple[int, ...]
    start_min: tuple[int, ...]
    interval_min: int
    numbered: bool


@dataclass(frozen=True)
class Layout:
    headers: list[Header]
    time: TimeColumns
    values: tuple[int, ...] = ()
    wide: bool = False
    slots: Slots | None = None
    labels: dict[str, int] = field(default_factory=dict)
    """Columns of text by role: ``meter``, ``fuel_code``, ``channel``, ``unit`` and ``duration``."""
    extras: tuple[int, ...] = ()
    """Further numbers that belong to the meter: its temperature and the user's own variables."""


def header_locator(rule: FileRule) -> Locator:
    """Finds the header of a table of times among title lines and account details."""
    named = {squeezed(name) for name in (rule.time_column, rule.date_column) if name}

    def time_columns(row: list[str]) -> list[int]:
        words = [(i, cell) for i, cell in enumerate(row[:60]) if len(cell) < 60 and not cell[:1].isdigit()]
        return [i for i, cell in words if squeezed(cell) in named or classify(cell).role in TIME_ROLES]

    def locate(rows: Rows) -> int | None:
        dated = [any(LOOKS_LIKE_DATE.search(cell) for cell in row[:12]) for row in rows]
        headers = {i: time_columns(row) for i, row in enumerate(rows) if not dated[i] and len(row) > 1}
        below: dict[int, int] = {}
        for i, row in enumerate(rows):
            current = next(reversed(below), None)
            if headers.get(i) and sum(map(bool, row)) > 1 and (current is None or row != rows[current]):
                below[i] = 0
            elif current is not None:
                below[current] += any(
                    re.search(r"\d", cell) for c in headers[current] for cell in row[c : c + 1]
                )
        if below and (max(below.values()) or not any(dated)):
            return max(below, key=lambda i: below[i])
        data = [i for i, row in enumerate(rows) if dated[i] and any(map(_NUMERIC.fullmatch, row))]
        if not data:
            return None
        first = next(i for i in data if len(rows[i]) == len(rows[data[len(data) // 2]]))
        above = [i for i in range(first) if any(rows[i][1:]) and len(rows[i]) >= len(rows[first]) - 1]
        return above[-1] if above else -1

    return locate


def _cells(table: Table, column: int) -> list[str]:
    rows = [row for row in table.sample if not any(TOTALS.match(cell) for cell in row[:3])]
    return [row[column] for row in rows if row[column].lower() not in MISSING]


def _mostly(cells: Sequence[str], test: re.Pattern[str]) -> bool:
    match = test.fullmatch if test is _NUMERIC else test.search
    return sum(bool(match(cell)) for cell in cells) > len(cells) / 2


def is_numeric(table: Table, column: int) -> bool:
    """A column that is empty so far counts, since a meter may start late."""
    cells = _cells(table, column)
    return not cells or _mostly(cells, _NUMERIC)


def column_named(table: Table, name: str, setting: str) -> int:
    for names in ([text.strip() for text in table.header], [squeezed(text) for text in table.header]):
        for wanted in (name, squeezed(name)):
            if wanted in names:
                return names.index(wanted)
    raise InputError(f"it has no column {name!r}; its columns are {_listed(table.header)}. {remedy(setting)}")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:8])) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def with_role(headers: Sequence[Header], *roles: str) -> list[int]:
    return [i for role in roles for i, header in enumerate(headers) if header.role == role]


def find_time(table: Table, headers: list[Header], rule: FileRule, decisions: Decisions) -> TimeColumns:
    if not table.sample:
        raise InputError("the file has a header but no rows. Export it again, or remove it.")
    if rule.time_column or rule.date_column:
        given = [(rule.date_column, "date_column"), (rule.time_column, "time_column")]
        columns = [column_named(table, name, setting) for name, setting in given if name]
        time, evidence = (
            TimeColumns((columns[0],), tuple(columns[1:]), edge=headers[columns[-1]].edge),
            BY_RULE,
        )
    else:
        time, evidence = _detect_time(table, headers), "their names and contents"
    names = " + ".join(repr(table.header[column]) for column in (*time.day, *time.clock))
    decisions.add("time columns", names, evidence)
    return time


def _detect_time(table: Table, headers: list[Header]) -> TimeColumns:
    def ranked(columns: list[int]) -> list[int]:
        # A start is better than an end, and UTC is better than a local time beside it.
        return sorted(columns, key=lambda c: (headers[c].edge == "end", "utc" not in tokens(headers[c].text)))

    named = [c for c in with_role(headers, *TIME_ROLES) if _cells(table, c)]
    scanned = named + [c for c in range(min(len(headers), 12)) if c not in named]
    dated = [c for c in scanned if _mostly(_cells(table, c), LOOKS_LIKE_DATE)]
    dated = [c for c in dated if c in named or not set(dated) & set(named)]
    dated += [c for c in named if c not in dated and _mostly(_cells(table, c), re.compile(r"^\d{5}"))]
    dated = [c for c in dated if not _mostly(_cells(table, c), re.compile(r"^(1899|1900)-"))]
    timed = [
        c for c in dated if any(clock_seconds(cell) or _NUMERIC_TIME.match(cell) for cell in _cells(table, c))
    ]
    clocks = [
        c for c in with_role(headers, "clock", "stamp", "period") if c not in dated and _cells(table, c)
    ]
    clocks = [c for c in clocks if headers[c].edge or "total" not in tokens(headers[c].text)]
    clocks = clocks or [
        c for c in scanned if c not in dated and _mostly(_cells(table, c), re.compile(r"^\d\d?:\d\d"))
    ]
    parts = with_role(headers, "year")[:1] + with_role(headers, "month")[:1] + with_role(headers, "date")[:1]
    day: tuple[int, ...]
    clock: tuple[int, ...]
    if timed:
        day, clock, marking = (ranked(timed)[0],), (), timed
    elif dated or len(parts) == 3:
        day, marking = (ranked(dated)[0],) if dated else tuple(parts), clocks or dated
        clock = tuple(ranked(clocks)[:1] + with_role(headers, "minute")[:1]) if clocks else ()
    else:
        raise InputError(
            f"none of its columns ({_listed(table.header)}) holds dates. {remedy('time_column')}"
        )
    edge = headers[ranked(marking)[0]].edge if marking else None
    ends = [c for c in marking if headers[c].edge == "end" and edge != "end"]
    return TimeColumns(day, clock, ends[0] if ends else None, "start" if ends else edge)


def find_layout(table: Table, rule: FileRule, decisions: Decisions) -> Layout:
    headers = classify_all(table.header)
    time = find_time(table, headers, rule, decisions)
    if rule.temperature_column:
        column = column_named(table, rule.temperature_column, "temperature_column")
        headers = [replace(h, role="other") if h.role == "temperature" else h for h in headers]
        headers[column] = replace(headers[column], role="temperature")
    labels = _label_columns(table, headers, time, rule)
    free = [c for c in range(len(headers)) if c not in time.used and c not in labels.values()]
    if not any(table.header):
        headers, labels = _name_bare_columns(table, headers, free)
    numeric = [c for c in free if c not in labels.values() and is_numeric(table, c)]
    slots = None if time.clock or rule.value_columns else _slots(table, headers, time, free, decisions)
    if slots:
        layout = Layout(headers, time, slots=slots, labels=labels)
    else:
        layout = _value_columns(table, Layout(headers, time, labels=labels), numeric, rule, decisions)
    if "meter" in labels:
        evidence = BY_RULE if rule.meter_column else "its name and contents"
        decisions.add("meter column", repr(table.header[labels["meter"]]), evidence)
    return layout


def _name_bare_columns(
    table: Table, headers: list[Header], free: list[int]
) -> tuple[list[Header], dict[str, int]]:
    numeric = [c for c in free if is_numeric(table, c) and _cells(table, c)]
    text = [c for c in free if not is_numeric(table, c)]
    if len(numeric) != 1 or len(text) > 1:
        raise InputError("it has no header, so its columns cannot be told apart. Add a row that names them.")
    named = [Header("", "load") if c == numeric[0] else header for c, header in enumerate(headers)]
    return named, {"meter": text[0]} if text else {}


def _label_columns(table: Table, headers: list[Header], time: TimeColumns, rule: FileRule) -> dict[str, int]:
    labels = {
        role: c for role in ("unit", "duration") for c in with_role(headers, role)[:1] if _cells(table, c)
    }
    for column in with_role(headers, "load", "named")[:_MANY_METERS]:
        if (cells := set(_cells(table, column))) and all(map(names_channel, cells)):
            labels["channel"] = column
    for column in with_role(headers, "channel"):
        if any(direction(cell) or unit_in(cell) for cell in _cells(table, column)):
            labels["channel"] = column
    if rule.meter_column:
        return labels | {"meter": column_named(table, rule.meter_column, "meter_column")}
    ids = [
        c for c in with_role(headers, "meter", "building", "site") if c not in time.used and _cells(table, c)
    ]
    # A column named "id" that never repeats numbers the rows.
    ids = [
        c for c in ids if squeezed(headers[c].text) != "id" or len(set(_cells(table, c))) < len(table.sample)
    ]
    names = [squeezed(name) for name in table.header]
    if {"buildingid", "meter"} <= set(names) and _is_fuel_code(_cells(table, names.index("meter"))):
        return labels | {"meter": names.index("buildingid"), "fuel_code": names.index("meter")}
    return labels | ({"meter": ids[0]} if ids else {})


FUEL_CODES = {"0": "electricity", "1": "chilledwater", "2": "steam", "3": "hotwater"}
"""The ``meter`` column of the ASHRAE competition. Building Data Genome spells the names out."""
FUEL_NAMES = (*FUEL_CODES.values(), "gas", "solar")


def _is_fuel_code(cells: list[str]) -> bool:
    return all(cell in FUEL_CODES or cell in FUEL_NAMES for cell in cells)


def _slots(
    table: Table, headers: list[Header], time: TimeColumns, free: list[int], decisions: Decisions
) -> Slots | None:
    if any(clock_seconds(cell) for cell in _cells(table, time.day[0])):
        return None
    groups: dict[str, dict[int, int]] = {}
    for column in free:
        text = table.header[column].strip()
        if (seconds := clock_seconds(text)) is not None:
            kind, place = "clock", int(seconds // 60)
        elif match := re.fullmatch(r"\D*(\d+)\D*", text):
            kind, place = "number", int(match[1])
        else:
            continue
        if headers[column].role != "other" and not {"type", "flag", "quality", "status"} & set(tokens(text)):
            name = squeezed(re.sub(r"(?i)\d|[ap]\.?m\b", "", text))
            groups.setdefault(f"{kind} {name}", {})[column] = place
    days = [(key, group) for key, group in groups.items() if len(group) in _SLOT_MINUTES]
    if not days:
        return None
    if len(days) > 1:
        raise InputError(
            "it has several sets of columns for each day. Keep one set, the energy, in the file."
        )
    key, group = days[0]
    step, places = _SLOT_MINUTES[len(group)], list(group.values())
    first, last = (repr(table.header[column]) for column in (min(group), max(group)))
    decisions.add(
        "layout", f"a day a row, {step}-minute intervals", f"{len(group)} columns, {first} to {last}"
    )
    if key.startswith("number") and max(places) <= len(places):
        return Slots(
            tuple(group), tuple((place - min(places)) * step for place in places), step, numbered=True
        )
    if key.startswith("number"):
        places = [place // 100 * 60 + place % 100 for place in places]
    if places[0] == step or 1440 in places:
        decisions.add("times mark", "the interval's end", f"the columns run from {first} to {last}")
        places = [(place or 1440) - step for place in places]
    if sorted(places) != list(range(0, 1440, step)):
        raise InputError(f"its columns from {first} to {last} do not divide a day evenly. Mend the header.")
    return Slots(tuple(group), tuple(places), step, numbered=False)


def _value_columns(
    table: Table, layout: Layout, numeric: list[int], rule: FileRule, decisions: Decisions
) -> Layout:
    headers = list(layout.headers)
    loads = [c for c in with_role(headers, "load") if c in numeric]
    named = [c for c in with_role(headers, "named") if c in numeric and not TOTALS.match(headers[c].text)]
    with_unit = [c for c in named if headers[c].unit]
    if not (rule.value_columns or loads or with_unit) and _is_weather(headers, named):
        raise WeatherOnlyError("it holds weather but no energy. Move it to inbox/weather.")
    if not rule.value_columns and "meter" not in layout.labels and _amid_meters(table, headers, loads, named):
        named, loads = sorted(named + loads), []
    if rule.value_columns:
        values = [column_named(table, name, "value_columns") for name in rule.value_columns]
        wide, evidence = len(values) > 1 or (values[0] in named and len(named) > 1 and not loads), BY_RULE
    elif (
        loads
        and len(with_unit) < 2
        and not (len(named) > 1 and all(TOTALS.match(headers[c].text) for c in loads))
    ):
        values, wide, evidence = _choose_loads(table, headers, loads), False, "its name"
    else:
        values = with_unit if len(with_unit) > 1 or ("meter" in layout.labels and with_unit) else named
        wide, evidence = "meter" not in layout.labels, "numeric columns with names of their own"
        if len(values) > 1 and not wide:
            raise _which_column(table, values)
    if not values:
        raise InputError(
            f"none of its columns ({_listed(table.header)}) holds energy. {remedy('value_columns')}"
        )
    wide = wide and "meter" not in layout.labels
    if rule.export_column:
        export = column_named(table, rule.export_column, "export_column")
        headers[export] = replace(headers[export], sign=-1)
        values, wide = [*[c for c in values if c != export][:1], export], False
    own = ("temperature",) if wide else ("temperature", "humidity", "named", "other")
    extras = [
        c for c in with_role(headers, *own) if c in numeric and c not in values and squeezed(headers[c].text)
    ]
    kind = "wide, a column a meter" if wide else "long, a row a reading"
    decisions.add("layout", kind, f"{len(values)} value column{'s' * (len(values) > 1)}")
    decisions.add("values", _listed([table.header[c] for c in values]), evidence)
    taken = {*values, *extras, *layout.time.used, *layout.labels.values()}
    if unused := [name for c, name in enumerate(table.header) if c not in taken and name]:
        decisions.add("not read", _listed(unused), "they hold no further energy, time or meter id")
    return replace(layout, headers=headers, values=tuple(values), wide=wide, extras=tuple(extras))


def _amid_meters(table: Table, headers: list[Header], loads: list[int], named: list[int]) -> bool:
    """Whether a column such as "Gas" is one meter among many, and not the energy with its variables."""
    others = [c for c in named if not _WEATHER_WORDS & set(tokens(headers[c].text))]
    plain = all(not headers[c].unit and not TOTALS.match(headers[c].text) for c in loads)
    if not (loads and plain and len(others) >= _FEW_METERS):
        return False
    if len(others) < _MANY_METERS:
        raise _which_column(table, loads + others, "If each is a meter, list them all.")
    return True


def _is_weather(headers: list[Header], named: list[int]) -> bool:
    """A temperature with nothing else, or among other weather columns, whatever the rest are called."""
    others = [h for h in headers if h.role == "humidity" or _WEATHER_WORDS & set(tokens(h.text))]
    return bool(with_role(headers, "temperature")) and len(named) <= 2 * len(others)


def _choose_loads(table: Table, headers: list[Header], loads: list[int]) -> list[int]:
    """The net column, or else an import and an export channel, or else the one energy column."""
    loads = [c for c in loads if _cells(table, c) or headers[c].sign] or loads
    register = {"cumulative", "register", "index", "reading", "read", "total", "zahlerstand"}
    exports = [c for c in loads if headers[c].sign < 0]
    chosen = [c for c in loads if c not in exports] or exports
    for better in (
        lambda h: "net" in tokens(h.text),
        lambda h: not h.power and h.unit not in ("w", "kw", "mw"),
        lambda h: not register & set(tokens(h.text)),
    ):
        chosen = [c for c in chosen if better(headers[c])] or chosen  # type: ignore[no-untyped-call]
    if len(chosen) > 1 or len(exports) > 1:
        raise _which_column(table, loads)
    return chosen if chosen == exports or "net" in tokens(headers[chosen[0]].text) else chosen + exports


def _which_column(table: Table, columns: list[int], hint: str = "") -> InputError:
    names = [table.header[c] for c in columns]
    setting = remedy(f'value_columns = ["{names[0]}"]')
    return InputError(f"any of {_listed(names)} could be the energy. {setting} {hint}".strip())
