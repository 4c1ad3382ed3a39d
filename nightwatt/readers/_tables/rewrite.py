"""Tables with some cells or names rewritten, so that the later steps see an ordinary table."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from nightwatt.readers._cells.channels import says
from nightwatt.readers._cells.headers import classify, temperature_unit, unit_in
from nightwatt.readers._cells.numbers import MISSING, NUMBER_WITH_UNIT
from nightwatt.readers._cells.units import UNITS
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._rules import Decisions, FileRule, position
from nightwatt.readers._tables.table import Chunk, Table

_DEGREES = re.compile(r"(?i)(?:[°º]|deg)\s?[cf]|[℃℉]")


def rewritten(table: Table, patterns: dict[int, str], replacement: str) -> Table:
    """The table with each column's regular expression replaced in its cells."""

    def chunks() -> Iterator[Chunk]:
        for chunk in table.chunks():
            columns = list(chunk.columns)
            for c, pattern in patterns.items():
                columns[c] = pc.replace_substring_regex(columns[c].cast(pa.string()), pattern, replacement)
            yield Chunk(chunk.rows, columns)

    sample = [list(row) for row in table.sample]
    for row in sample:
        for c, pattern in patterns.items():
            row[c] = re.sub(pattern, replacement, row[c])
    return replace(table, sample=sample, chunks=chunks)


def units_to_header(table: Table, decisions: Decisions) -> Table:
    """Moves the unit of cells such as ``9.16 kW`` to the column's name.

    A cell in another unit than its column's usual one stays as it is, and so is set aside as no number.
    """
    header, patterns = list(table.header), {}
    for column, name in enumerate(table.header):
        if classify(name).role == "temperature" and not temperature_unit(name):
            header[column] = _with_unit_beside(table, column)
        if not (unit := _usual_unit(table, column)):
            continue
        unit_of = temperature_unit if _DEGREES.fullmatch(unit) else unit_in
        if unit_of(name) not in (None, unit_of(f"({unit})")):
            continue
        header[column] = name if unit_of(name) else f"{name} ({unit})".strip()
        patterns[column] = r"^(.*\d)[ " + "\u00a0" + rf"]*{re.escape(unit)}\s*$"
        decisions.add("unit in the cells", unit, f"column {column + 1}")
    if patterns:
        table = rewritten(table, patterns, r"\1")
    return table if header == table.header else replace(table, header=header)


def _with_unit_beside(table: Table, column: int) -> str:
    """A temperature's name, with the unit that the next column gives all its rows."""
    cells = set(table.sample_columns[column + 1]) if column + 1 < len(table.header) else set()
    is_unit = len(cells) == 1 and says(table.header[column + 1], WORDS["names"]["unit"])
    unit = temperature_unit(cells.pop()) if is_unit else None
    return f"{table.header[column]} ({unit})" if unit else table.header[column]


def _usual_unit(table: Table, column: int) -> str | None:
    """The unit of energy, power or temperature that follows the number in most of the column's cells."""
    if not any(row[column][-1:].isalpha() or row[column].endswith(("℃", "℉")) for row in table.sample):
        return None
    cells = [row[column] for row in table.sample if row[column].lower() not in MISSING]
    units = Counter(match["unit"] for cell in cells if (match := NUMBER_WITH_UNIT.fullmatch(cell)))
    for unit, count in units.most_common(1):
        # Ids such as 1W and 2W look the same, but have neither a gap nor a decimal mark.
        is_measure = any(re.search(r"[\s.,]", cell) for cell in cells)
        if count > len(cells) / 2 and is_measure and (unit.lower() in UNITS or _DEGREES.fullmatch(unit)):
            return unit
    return None


def name_value_columns(table: Table, rule: FileRule) -> Table:
    """Names the nameless columns that ``value_columns`` gives by position. Several are meters."""
    header = list(table.header)
    columns = [column for name in rule.value_columns or () if (column := position(name)) is not None]
    for column in columns:
        if column < len(header) and re.fullmatch(r"(\(.*\))?", header[column]):
            name = f"column {column + 1}" if len(rule.value_columns or ()) > 1 else "value"
            header[column] = f"{name} {header[column]}".strip()
    return replace(table, header=header)
