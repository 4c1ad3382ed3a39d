"""The account of a table's columns: why each column of numbers that is not read as energy is not."""

from collections import defaultdict

from nightwatt.readers._cells.channels import says
from nightwatt.readers._cells.headers import CURRENCY, Header
from nightwatt.readers._cells.units import UNITS
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._roles.layout import Layout
from nightwatt.readers._roles.sample import is_numeric, listed, only_rises, sample_cells
from nightwatt.readers._rules import LEFT_OUT, Decisions
from nightwatt.readers._tables.table import TOTALS, Table

_OWN_ENERGY = "energy with a name of its own"
_OTHER_FUEL = "another fuel, in no unit of energy"
_NO_UNIT = "no unit, beside meters that have one"
_TO_CHECK = {
    _OWN_ENERGY: "If it is a meter, list it with the others in value_columns.",
    _OTHER_FUEL: "To read it, put it in a file of its own, with a rule for its unit or multiplier.",
    _NO_UNIT: "If it is a meter, give its name the unit too.",
}
"""The reasons that may hide a meter, with what to do then."""


def account_for_columns(table: Table, layout: Layout, decisions: Decisions) -> None:
    """Records the reason for each column that is left out, and warns where one may be a meter."""
    values = layout.slots.columns if layout.slots else layout.values
    used = {*values, *layout.time.used, *layout.labels.values(), *layout.beside.values(), layout.factor}
    by_reason = defaultdict(list)
    for column, header in enumerate(layout.headers):
        is_weather = header.role == "temperature" and column in layout.extras
        if column in used or is_weather or not (header.text or sample_cells(table, column)):
            continue
        by_reason[_reason(table, layout, column, layout.headers[values[0]])].append(
            header.text or f"#{column + 1}"
        )
    for reason, names in by_reason.items():
        decisions.add(LEFT_OUT, listed(names), reason)
        if reason in _TO_CHECK:
            decisions.warn(
                f"{listed(names)} is not read as a meter: {reason}. {_TO_CHECK[reason]}", "its name"
            )


def _reason(table: Table, layout: Layout, column: int, read: Header) -> str:
    """``read`` is the first column that is read as energy."""
    header = layout.headers[column]
    is_quantity = header.role in ("load", "named")
    reasons = {
        "text": not is_numeric(table, column),
        "empty in the first rows": not sample_cells(table, column),
        "money, or a price": CURRENCY.search(header.text) or says(header.text, WORDS["bill"]["money"]),
        "reactive or apparent energy": says(header.text, WORDS["channel"]["reactive"]),
        "an id or a code": header.role in ("identifier", "meter", "building", "site"),
        _OTHER_FUEL: is_quantity and header.fuel not in ("", "water", read.fuel) and not header.in_energy,
        "a power, beside the energy": header.power or (header.in_energy and UNITS[header.unit or ""].power),
        "a volume or a mass": header.unit and not header.in_energy,
        "a dial, beside its use": is_quantity and only_rises(table, column),
        "the total of the other columns": layout.wide and TOTALS.match(header.text),
        "the column that is read gives this energy too": header.role == "load",
        _OWN_ENERGY: is_quantity and header.in_energy,
        _NO_UNIT: is_quantity and layout.wide and read.unit and column not in layout.extras,
    }
    return next((reason for reason, holds in reasons.items() if holds), "by its name, no energy")
