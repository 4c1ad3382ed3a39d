"""Questions about a column that its name and its first rows answer."""

import re
from collections.abc import Sequence

from nightwatt._errors import InputError
from nightwatt.readers._cells.headers import Header, squeezed, tokens
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._rules import position, remedy
from nightwatt.readers._tables.table import Table

NUMERIC = re.compile(r"[-+−(]?[\d.,]*\d[\d\s.,'’]*([eE][-+]?\d+)?[)-]?")
_CODE = re.compile(r"\d{10,}")
MAX_DATE_COLUMN = 60
"""Dates that no name points to are sought in this many first columns."""
_MAX_LISTED = 8
"""A message names this many columns, and counts the others."""


def sample_cells(table: Table, column: int) -> list[str]:
    """The column's first cells, without missing values and rows of totals."""
    return table.sample_columns[column].copy()


def mostly(cells: Sequence[str], test: re.Pattern[str]) -> bool:
    """Whether more than half of the cells fit the pattern."""
    match = test.fullmatch if test is NUMERIC else test.search
    return sum(map(bool, map(match, cells))) > len(cells) / 2


def is_numeric(table: Table, column: int) -> bool:
    """A column that is empty so far counts, since a meter may start late."""
    cells = sample_cells(table, column)
    return not cells or mostly(cells, NUMERIC)


def column_named(table: Table, name: str, setting: str) -> int:
    """The position of the column that a rule's ``setting`` names, exactly or apart from case and spacing."""
    if name not in table.header and (column := position(name)) is not None:
        if column >= len(table.header):
            raise InputError(f"it has no column {name}, only {len(table.header)} columns. {remedy(setting)}")
        return column
    for names in ([text.strip() for text in table.header], [squeezed(text) for text in table.header]):
        for wanted in (name, squeezed(name)):
            if wanted in names:
                return names.index(wanted)
    # A unit from the cells, or from a row of units, has been added to the name that the user sees.
    without_units = [squeezed(text.rpartition(" (")[0]) for text in table.header]
    if squeezed(name) and without_units.count(squeezed(name)) == 1:
        return without_units.index(squeezed(name))
    if not any(table.header):
        raise InputError(
            f'it has no header, so no column {name!r}. Give a position, such as "#2". {remedy(setting)}'
        )
    raise InputError(f"it has no column {name!r}; its columns are {listed(table.header)}. {remedy(setting)}")


def rule_name(table: Table, column: int) -> str:
    """A column as a rule names it: by its name, or by its position if that is not its own."""
    name = table.header[column].strip()
    is_own = name and [text.strip() for text in table.header].count(name) == 1
    return name if is_own else f"#{column + 1}"


def sample_numbers(table: Table, column: int) -> list[float]:
    """A number for each of the first rows, and 0 for other cells. Good for comparing columns, no more."""
    cells = (row[column].replace(",", ".") for row in table.sample)
    return [float(cell) if re.fullmatch(r"-?\d*\.?\d+", cell) else 0.0 for cell in cells]


def only_rises(table: Table, column: int) -> bool:
    """Whether the first numbers grow and never fall, as a dial's do."""
    shown = [number for number in sample_numbers(table, column) if number]
    return len(set(shown)) > 1 and shown == sorted(shown)


def holds_codes(table: Table, column: int) -> bool:
    """Whether the cells are ids or codes: whole numbers under a name that says so, or long and repeated."""
    cells = sample_cells(table, column)
    if not cells or not all(map(str.isdigit, cells)):
        return False
    if WORDS["other"]["code"].intersection(tokens(table.header[column])[-1:]):
        return True
    return all(map(_CODE.fullmatch, cells)) and len(set(cells)) <= len(cells) / 2


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:_MAX_LISTED])) + (
        f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    )


def with_role(headers: Sequence[Header], *roles: str) -> list[int]:
    """The positions of the columns with these roles, in the order of ``roles``."""
    return [i for role in roles for i, header in enumerate(headers) if header.role == role]
