"""Which columns hold energy, and whether each is a meter of its own."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from nightwatt._errors import InputError
from nightwatt.core import ELECTRICITY
from nightwatt.readers._cells.channels import says
from nightwatt.readers._cells.headers import EXPORTED, Header, fuel_in, squeezed, tariff_in, tokens
from nightwatt.readers._cells.units import UNITS
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._roles.layout import Layout
from nightwatt.readers._roles.parts import join_parts, take_turns
from nightwatt.readers._roles.sample import (
    column_named,
    listed,
    only_rises,
    rule_name,
    sample_cells,
    sample_numbers,
    with_role,
)
from nightwatt.readers._rules import (
    BY_RULE,
    AmbiguousFileError,
    Decisions,
    FileRule,
    NoDataError,
    Remedy,
    remedy,
)
from nightwatt.readers._tables.table import TOTALS, Table

_ENERGY, _WEATHER_WORDS = WORDS["energy"], WORDS["weather"]["others"]
_OF_ENERGY = _ENERGY["power"].union(_ENERGY["gas"], WORDS["fuel"][ELECTRICITY], ["energy"])
"""A name of its own with one of these words, such as "Power, canteen", is a meter's."""
_FEW_METERS, _MANY_METERS = 3, 10
"""Counts of named columns beside one such as "Gas". Under the first they are its variables, from the
second on all are meters, and in between the user must say."""
_TOTAL_SHARE = (0.95, 1.05)
"""A column is only the total of some others if their sum is within these shares of it."""
_UNKNOWN_PER_WEATHER_COLUMN = 2
"""A weather file may have this many columns with names of their own for each known weather column."""
_MOST_CHOICES = 4
"""Of the columns that could be the energy, a refusal tries this many alone."""


class WeatherOnlyError(InputError):
    """A file that was read as meter data is a weather file."""


def find_value_columns(
    table: Table, layout: Layout, numeric: list[int], rule: FileRule, decisions: Decisions
) -> Layout:
    """The layout with its columns of energy and of further variables, chosen among the ``numeric`` ones."""
    headers = list(layout.headers)
    loads = [c for c in with_role(headers, "load") if c in numeric]
    named = [c for c in with_role(headers, "named") if c in numeric and not TOTALS.match(headers[c].text)]
    with_unit = [c for c in named if headers[c].unit]
    named_by_rule = rule.value_columns or rule.sum_columns
    if not (named_by_rule or loads or with_unit) and _is_weather(headers, named):
        raise WeatherOnlyError("it holds weather but no energy. Move it to inbox/weather.")
    exports = [column_named(table, name, "export_columns") for name in rule.export_columns or ()]
    if rule.export_column:
        exports.append(column_named(table, rule.export_column, "export_column"))
    for column in exports:
        headers[column] = replace(headers[column], sign=EXPORTED)
    if exports:
        loads = [c for c in loads if headers[c].sign != EXPORTED]
        named, with_unit = ([c for c in columns if c not in exports] for columns in (named, with_unit))
    has_ids = "meter" in layout.labels
    if not named_by_rule and not has_ids and _amid_meters(table, headers, loads, named):
        named, loads = sorted(named + loads), []
    fuels: dict[int, str] = {}
    if rule.sum_columns:
        values = [column_named(table, name, "sum_columns") for name in rule.sum_columns]
        wide, evidence = False, BY_RULE
    elif rule.value_columns:
        values = [column_named(table, name, "value_columns") for name in rule.value_columns]
        wide, evidence = len(values) > 1 or (values[0] in named and len(named) > 1 and not loads), BY_RULE
        fuels = {c: headers[c].fuel for c in values if has_ids and len(values) > 1}
    else:
        fuels = _by_fuel(table, headers, loads + named, rule)
        named = [c for c in named if not (fuels and headers[c].fuel)]
        meters = [] if has_ids else _named_meters(table, headers, loads or list(fuels), named)
        evidence = "numeric columns with names of their own" if meters or not loads else "its name"
        if meters or not (loads or fuels):
            values = meters or with_unit or named
            headers, one_meter = join_parts(table, headers, values)
            # Beside a column of codes, a lone column is named for its quantity and not for its meter.
            codes = [c for c in with_role(headers, "identifier") if c in numeric and sample_cells(table, c)]
            wide = not has_ids and not (one_meter or (len(values) == 1 and codes and not loads))
            if len(values) > 1 and has_ids and not one_meter:
                raise _which_column(table, headers, values)
            if loads and not fuels:
                main = _main_meter(table, headers, loads, values, rule, decisions)
                fuels = {c: headers[c].fuel for c in main if not says(headers[c].text, frozenset(["total"]))}
                values, wide = [*main, *values], True
            values = sorted({*values, *fuels})
        else:
            if len(with_unit) == 1 and all(headers[c].sign == EXPORTED for c in loads):
                loads = with_unit + loads
            values, wide = list(fuels) or _choose_loads(table, headers, loads, rule), False
    if not values:
        raise NoDataError(
            f"none of its columns ({listed(table.header)}) holds energy. {remedy('value_columns')}"
        )
    wide = wide and not has_ids and not exports
    if exports:
        imports = [c for c in values if c not in exports]
        adds_up = rule.sum_columns or all(headers[c].part for c in imports)
        values = [*(imports if adds_up else imports[:1]), *exports]
    for column in values if rule.sum_columns else exports:
        headers[column] = replace(headers[column], part=f"column {column}")
    extra_roles = ["temperature"]
    if not wide or len(values) == 1:
        extra_roles += ["humidity", "named", "other", "factor"]
    # A tariff beside its total, or gas beside the tariffs, is not read as energy but may serve a model.
    if not wide and any(header.part for header in headers):
        extra_roles.append("load")
    extras = [
        c
        for c in with_role(headers, *extra_roles)
        if c in numeric and c not in values and squeezed(headers[c].text)
    ]
    kind = "wide, a column a meter" if wide else "long, a row a reading"
    decisions.add("layout", kind, f"{len(values)} value column{'s' * (len(values) > 1)}")
    decisions.add("values", listed([table.header[c] for c in values]), evidence)
    return replace(
        layout, headers=headers, values=tuple(values), wide=wide, extras=tuple(extras), fuels=fuels
    )


def _by_fuel(table: Table, headers: list[Header], columns: list[int], rule: FileRule) -> dict[int, str]:
    """Each fuel's columns of energy, where several fuels stand side by side with their units; else none."""
    groups = defaultdict(list)
    for column in columns:
        if headers[column].fuel or headers[column].role == "load":
            groups[headers[column].fuel or ELECTRICITY].append(column)
    is_stated = rule.unit or len(with_role(headers, "unit")) > 1
    fuels = [f for f, group in groups.items() if is_stated or any(headers[c].in_energy for c in group)]
    fuels = [fuel for fuel in fuels if fuel != "water"]
    if len(fuels) < 2:
        return {}
    return {column: fuel for fuel in fuels for column in _choose_loads(table, headers, groups[fuel], rule)}


def _named_meters(table: Table, headers: list[Header], loads: list[int], named: list[int]) -> list[int]:
    """The columns with names of their own that are meters, and not the variables of the ``loads``."""
    if any(headers[c].sign or headers[c].part for c in loads):
        return []
    sure = [c for c in named if headers[c].unit]
    if loads:
        sure = [c for c in named if headers[c].in_energy or says(headers[c].text, _OF_ENERGY)]
        generation = [c for c in sure if says(headers[c].text, WORDS["channel"]["generated"])]
        if 1 < len(sure) == len(generation):
            raise _which_column(table, headers, loads + sure)
        are_totals = len(named) > 1 and all(TOTALS.match(headers[c].text) for c in loads)
        if are_totals and (not headers[loads[0]].unit or _is_total(table, loads[0], sure or named)):
            return sure if len(sure) > len(named) / 2 else named
        if len(sure) < (1 if all(headers[c].fuel for c in loads) and not generation else 2):
            return []
    # Where few of many names hold a unit, the others are meters that omit it.
    is_few = 2 * len(sure) < len(named) and (len(sure) > 1 or len(named) > _MANY_METERS)
    return named if is_few or not sure else sure


def _is_total(table: Table, column: int, others: list[int]) -> bool:
    total, summed = (sum(sum(sample_numbers(table, c)) for c in group) for group in ([column], others))
    return _TOTAL_SHARE[0] * total <= summed <= _TOTAL_SHARE[1] * total


def _main_meter(
    table: Table,
    headers: list[Header],
    loads: list[int],
    meters: list[int],
    rule: FileRule,
    decisions: Decisions,
) -> list[int]:
    """The energy that stands beside named meters, unless it is only their sum."""
    main = _choose_loads(table, headers, loads, rule)
    if len(meters) > 1 and _is_total(table, main[0], meters):
        return []
    decisions.warn(
        f"{table.header[main[0]]!r} is read as a meter beside the others. If it includes them, give them its "
        "id as parent_id in meters.csv, so that their energy counts once.",
        "it is not their sum",
    )
    return main


def _amid_meters(table: Table, headers: list[Header], loads: list[int], named: list[int]) -> bool:
    """Whether a column such as "Gas" is one meter among many, and not the energy with its variables."""
    others = [c for c in named if not _WEATHER_WORDS & set(tokens(headers[c].text))]
    if not loads or any(headers[c].unit or headers[c].sign or TOTALS.match(headers[c].text) for c in loads):
        return False
    may_be_meters = all(set(tokens(headers[c].text)) <= _ENERGY["or_meter"] for c in loads)
    if may_be_meters and len(others) >= _MANY_METERS:
        return True
    if len(others) >= (_FEW_METERS if may_be_meters else _MANY_METERS):
        raise _which_column(table, headers, loads + others)
    return False


def _is_weather(headers: list[Header], named: list[int]) -> bool:
    """A temperature with nothing else, or among other weather columns, whatever the rest are called."""
    others = [h for h in headers if h.role == "humidity" or _WEATHER_WORDS & set(tokens(h.text))]
    return bool(with_role(headers, "temperature")) and len(named) <= _UNKNOWN_PER_WEATHER_COLUMN * len(others)


def _choose_loads(table: Table, headers: list[Header], loads: list[int], rule: FileRule) -> list[int]:
    """The net column, or else the import and any export, each as one column or as a column a tariff."""
    loads = [c for c in loads if sample_cells(table, c) or headers[c].sign or headers[c].part] or loads
    exports = [c for c in loads if headers[c].sign == EXPORTED]
    imports = [c for c in loads if c not in exports]
    net = [c for c in imports if _ENERGY["net"] & set(tokens(headers[c].text))]
    sides = [_one_quantity(table, headers, side, rule) for side in ([net] if net else [imports, exports])]
    for side in sides:
        if len(side) > 1 and not _distinct_parts(headers, side):
            raise _which_column(table, headers, side, sides[1] if len(sides) > 1 else [])
    return [column for side in sides for column in side]


def _one_quantity(table: Table, headers: list[Header], columns: list[int], rule: FileRule) -> list[int]:
    """Energy is preferred to power and to volume, a whole to its tariffs, and use to a dial."""
    if any(headers[c].part for c in columns):
        columns = [c for c in columns if not says(headers[c].text, _ENERGY["gas"])] or columns
    units = {c: UNITS[headers[c].unit or "kwh"] for c in columns}
    columns = [c for c in columns if not (headers[c].power or units[c].power)] or columns
    if any(headers[c].in_energy for c in columns):
        columns = [c for c in columns if units[c].factor]
    wholes = [c for c in columns if not headers[c].part]
    # "Usage" beside "Usage, night" is the day's tariff if the two are never in use together.
    if len(wholes) == 1 and take_turns(table, columns):
        headers[wholes[0]] = replace(headers[wholes[0]], part="standard")
        return columns
    columns = wholes or columns
    dials = [
        c
        for c in columns
        if says(headers[c].text, _ENERGY["register"])
        or ("total" in tokens(headers[c].text) and only_rises(table, c))
    ]
    return (dials if rule.cumulative else [c for c in columns if c not in dials]) or columns


def _distinct_parts(headers: list[Header], columns: list[int]) -> bool:
    return len({headers[c].part for c in columns} - {""}) == len(columns)


def _which_column(
    table: Table, headers: list[Header], columns: list[int], exports: Sequence[int] = ()
) -> InputError:
    """The doubt between some columns. Only those of one fuel and one unit are offered as a sum."""

    def names(some: Sequence[int]) -> tuple[str, ...]:
        return tuple(rule_name(table, column) for column in some)

    def kind(column: int) -> tuple[str, str | None]:
        return fuel_in(headers[column].text) or ELECTRICITY, headers[column].unit

    cause = f"any of {listed([table.header[c] for c in columns])} could be the"
    if not (imports := [c for c in columns if headers[c].sign != EXPORTED]):
        return AmbiguousFileError(
            f"{cause} export.", *(Remedy(export_column=name) for name in names(columns))
        )
    # The finest resolution fills the most rows.
    imports.sort(key=lambda c: (kind(c)[0] != ELECTRICITY, -len(sample_cells(table, c))))
    exports = [*exports, *(c for c in columns if c not in imports)]
    less = {"export_columns": names(exports)} if exports else {}
    parts = [c for c in imports if kind(c) == kind(imports[0])]
    ways = [
        Remedy("", value_columns=(name,), **less)
        for name in names(parts if less else imports)[:_MOST_CHOICES]
    ]
    if len({squeezed(headers[c].text) for c in imports}) > 1 and not less:
        ways.append(Remedy("each is a meter", value_columns=names(imports)))
    if len({squeezed(headers[c].text) for c in parts}) > 1:
        summed = Remedy("they are parts of one meter", sum_columns=names(parts), **less)
        ways = [summed] if all(tariff_in(headers[c].text) for c in parts) and less else [*ways, summed]
    return AmbiguousFileError(f"{cause} energy.", *ways, exhaustive=len(imports) <= _MOST_CHOICES)
