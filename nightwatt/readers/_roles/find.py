"""Find a meter table's layout: its time columns, then its labels, then its values."""

from dataclasses import replace

from nightwatt.readers._cells.channels import in_words, names_channel
from nightwatt.readers._cells.headers import (
    FUEL_CODES,
    FUEL_NAMES,
    Header,
    classify_all,
    direction,
    fuel_in,
    squeezed,
    unit_in,
)
from nightwatt.readers._cells.units import UNITS
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._roles.account import account_for_columns
from nightwatt.readers._roles.bill_columns import bill_headers, bill_labels, cost_column
from nightwatt.readers._roles.layout import Layout, TimeColumns
from nightwatt.readers._roles.sample import (
    column_named,
    holds_codes,
    is_numeric,
    listed,
    only_rises,
    sample_cells,
    with_role,
)
from nightwatt.readers._roles.slots import find_slots
from nightwatt.readers._roles.time_columns import find_time
from nightwatt.readers._roles.value_columns import find_value_columns
from nightwatt.readers._rules import BY_RULE, AmbiguousFileError, Decisions, FileRule, Remedy, remedy
from nightwatt.readers._tables.table import Table

_MAX_CHANNEL_CANDIDATES = 10
"""Columns whose cells are searched for the names of channels; a wide file may have thousands."""
_FEW_COLUMNS = 3
"""More columns of unknown names beside a bill's dates are taken for meters without a warning."""


def find_layout(table: Table, rule: FileRule, decisions: Decisions) -> Layout:
    """Give each column its role. Raises ``InputError`` where that would be a guess."""
    headers = [
        replace(header, role="identifier")
        if header.role == "named" and not header.unit and holds_codes(table, column)
        else header
        for column, header in enumerate(classify_all(table.header))
    ]
    time = find_time(table, headers, rule, decisions, periods=True)
    free = [c for c in range(len(headers)) if c not in time.used]
    if time.coarse and not time.clock and find_slots(table, headers, time, free, Decisions()):
        time = replace(time, coarse=bool(rule.value_columns or rule.sum_columns))
    if time.coarse:
        headers = bill_headers(table, headers, time)
    if rule.temperature_column:
        column = column_named(table, rule.temperature_column, "temperature_column")
        headers = [replace(h, role="other") if h.role == "temperature" else h for h in headers]
        headers[column] = replace(headers[column], role="temperature")
    labels = _label_columns(table, headers, time, rule)
    if time.coarse:
        labels = _with_bill_labels(table, headers, time, labels, rule)
    unassigned = [c for c in range(len(headers)) if c not in time.used and c not in labels.values()]
    names_values = rule.value_columns or rule.sum_columns
    if not any(table.header) and not rule.sum_columns:
        headers, bare_labels = _name_bare_columns(table, headers, unassigned)
        labels = bare_labels | labels
    numeric = [c for c in unassigned if c not in labels.values() and is_numeric(table, c)]
    slots = None if time.clock or names_values else find_slots(table, headers, time, unassigned, decisions)
    if slots:
        layout = Layout(headers, time, slots=slots, labels=labels)
    else:
        layout = find_value_columns(table, Layout(headers, time, labels=labels), numeric, rule, decisions)
    has_units = rule.value_columns or "unit" in labels or any(headers[c].unit for c in layout.values)
    if time.until and layout.wide and 1 < len(layout.values) <= _FEW_COLUMNS and not has_units:
        decisions.warn(
            f"each of {listed([table.header[c] for c in layout.values])} is read as a meter in kWh, but "
            f"on a bill one may be money. {remedy('value_columns')}",
            "their names give no unit",
        )
    if "meter" in labels:
        evidence = BY_RULE if rule.meter_column else "its name and contents"
        decisions.add("meter column", repr(table.header[labels["meter"]]), evidence)
    if time.coarse and not time.edge and _stand_beside_reads(table, layout):
        layout = replace(layout, time=replace(time, edge="end", of_reads=True))
    layout = replace(layout, factor=_factor_column(table, layout, rule), beside=_own_labels(layout))
    if (cost := cost_column(table, layout)) is not None:
        layout = replace(layout, labels=layout.labels | {"cost": cost})
        decisions.add("billed amount", repr(table.header[cost]), "its name")
    account_for_columns(table, layout, decisions)
    return layout


def _stand_beside_reads(table: Table, layout: Layout) -> bool:
    """Whether the values are the use since the last read, with the read's date and its dial beside them."""
    others = [c for c in with_role(layout.headers, "load") if c not in layout.values]
    is_read_date = any(word in squeezed(table.header[layout.time.day[0]]) for word in WORDS["bill"]["read"])
    return is_read_date and any(only_rises(table, column) for column in others)


def _own_labels(layout: Layout) -> dict[tuple[str, int], int]:
    """Where a table has several columns of units or of durations, each serves the value next to it."""
    own: dict[tuple[str, int], int] = {}
    for role in ("unit", "duration"):
        if role in layout.labels and len(columns := with_role(layout.headers, role)) > 1:
            follows = columns[0] > min(with_role(layout.headers, "load", "named"))
            for value in layout.values:
                on_its_side = [c for c in columns if (c > value) == follows] or columns
                own[role, value] = on_its_side[0 if follows else -1]
    return own


def _with_bill_labels(
    table: Table, headers: list[Header], time: TimeColumns, labels: dict[str, int], rule: FileRule
) -> dict[str, int]:
    """Where no column names the meter, each of several accounts is one."""
    found = bill_labels(table, headers, time)
    account = found.pop("account", None)
    if account is not None and "meter" not in labels and not rule.meter_id:
        found["meter"] = account
    values = [column_named(table, name, "value_columns") for name in rule.value_columns or ()]
    found = {role: c for role, c in found.items() if c not in values and c != labels.get("meter")}
    return {role: c for role, c in labels.items() if c != found.get("days")} | found


def _factor_column(table: Table, layout: Layout, rule: FileRule) -> int | None:
    """A dial is given as it shows, so its factor applies. The use in an interval may include it already."""
    if rule.factor_column:
        return column_named(table, rule.factor_column, "factor_column")
    factors = [
        c
        for c in with_role(layout.headers, "factor")
        if is_numeric(table, c) and sample_cells(table, c) and c not in layout.values
    ]
    return factors[0] if factors and rule.cumulative and rule.multiplier is None else None


def _name_bare_columns(
    table: Table, headers: list[Header], unassigned: list[int]
) -> tuple[list[Header], dict[str, int]]:
    """Without a header, one column of numbers is the energy, and one of text names the meter."""
    numeric = [c for c in unassigned if is_numeric(table, c) and sample_cells(table, c)]
    text = [c for c in unassigned if not is_numeric(table, c)]
    if len(numeric) != 1 or len(text) > 1:
        raise AmbiguousFileError(
            "it has no header, so its columns cannot be told apart. Add a row that names them, or give the "
            "energy's position.",
            *(Remedy(value_columns=(f"#{column + 1}",)) for column in numeric),
            exhaustive=False,
        )
    named = [Header("", "load") if c == numeric[0] else header for c, header in enumerate(headers)]
    return named, {"meter": text[0]} if text else {}


def _label_columns(table: Table, headers: list[Header], time: TimeColumns, rule: FileRule) -> dict[str, int]:
    """The columns of text that say which meter, channel, unit or duration a row has."""
    labels = {
        role: c
        for role in ("unit", "duration")
        for c in with_role(headers, role)[:1]
        if sample_cells(table, c)
    }
    for column in with_role(headers, "load", "named")[:_MAX_CHANNEL_CANDIDATES]:
        if (cells := set(sample_cells(table, column))) and all(map(names_channel, in_words(list(cells)))):
            labels["channel"] = column
        elif cells and all(cell.lower() in UNITS for cell in cells) and not rule.unit:
            labels.setdefault("unit", column)
    for column in with_role(headers, "channel"):
        if any(direction(cell) or unit_in(cell) for cell in sample_cells(table, column)):
            labels["channel"] = column
    if rule.channel_column:
        labels["channel"] = column_named(table, rule.channel_column, "channel_column")
    if rule.meter_column:
        labels["meter"] = column_named(table, rule.meter_column, "meter_column")
    else:
        labels |= _id_columns(table, headers, time, labels)
    taken = {labels.get("meter"), labels["channel"] if rule.channel_column else None}
    fuels = [c for c in with_role(headers, "fuel", "channel", "named") if c not in taken]
    fuels = [c for c in fuels[:_MAX_CHANNEL_CANDIDATES] if _names_fuels(headers[c], sample_cells(table, c))]
    return ({"fuel": fuels[0]} if fuels else {}) | labels


def _names_fuels(header: Header, cells: list[str]) -> bool:
    """Under another name than Fuel or Type, the cells must say nothing but their fuel, and differ in it."""
    if header.role != "named":
        return any(map(fuel_in, set(cells)))
    fuels = {Header(cell, "named").fuel for cell in set(cells)}
    return len(fuels) > 1 and all(fuels)


def _id_columns(
    table: Table, headers: list[Header], time: TimeColumns, labels: dict[str, int]
) -> dict[str, int]:
    """The column that names the meter, and any that names its building or, by a code, its fuel."""
    ids = [
        c
        for c in with_role(headers, "meter", "building", "site")
        if c not in time.used and c != labels.get("channel") and sample_cells(table, c)
    ]
    # A column named "id" that never repeats numbers the rows.
    ids = [
        c
        for c in ids
        if squeezed(headers[c].text) != "id" or len(set(sample_cells(table, c))) < len(table.sample)
    ]
    names = [squeezed(name) for name in table.header]
    if {"buildingid", "meter"} <= set(names) and _is_fuel_code(sample_cells(table, names.index("meter"))):
        return {"meter": names.index("buildingid"), "fuel": names.index("meter")}
    places = [c for c in ids[1:] if headers[ids[0]].role == "meter" != headers[c].role and names[c] != "id"]
    return dict(zip(("meter", "place"), [*ids[:1], *places[:1]], strict=False))


def _is_fuel_code(cells: list[str]) -> bool:
    return all(cell in FUEL_CODES or cell in FUEL_NAMES for cell in cells)
