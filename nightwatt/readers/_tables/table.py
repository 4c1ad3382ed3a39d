"""The table that every kind of file becomes: title lines, a header and rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from nightwatt._errors import InputError
from nightwatt.core import IntArray
from nightwatt.readers._cells.headers import temperature_unit, unit_in
from nightwatt.readers._cells.numbers import MISSING
from nightwatt.readers._rules import MAX_COLUMNS, NoDataError

Rows = list[list[str]]
Locator = Callable[[Rows], int | None]
"""Gives the header's index among a file's first rows, -1 for a table with no header, or None."""

HEAD_ROWS = 300
"""The number of rows at a file's start in which the header is sought, and from which roles are told."""

TOTALS = re.compile(r"(?i)^\W*(grand |sub-?)?(totals?|totale?|sum|summe|somme|gesamt|average|mean)\b")


class NoTableError(NoDataError):
    """Nothing in the file or sheet looks like the table that was sought."""


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table, by column."""

    rows: IntArray
    """Row numbers as an editor or a spreadsheet shows them."""
    columns: list[pa.Array]


@dataclass(frozen=True)
class Table:
    """A table whose first rows are in memory, and whose others are read on demand.

    Attributes:
        header: The columns' names; all empty if the file has none.
        preamble: The rows above the header.
        sample: The first rows of data, as text.
        chunks: Reads all the rows of data. It may be called again.
        separator: The character between columns, for delimited text.
        sheet: The sheet's name, for a workbook.
    """

    header: list[str]
    preamble: Rows
    sample: Rows
    chunks: Callable[[], Iterator[Chunk]]
    separator: str = ""
    sheet: str = ""
    overlong: Sequence[int] = ()
    """Rows with more cells than the header, known once ``chunks`` has run."""

    @property
    def member(self) -> str:
        """How a message names it within its file."""
        return self.sheet and f"sheet {self.sheet!r}"

    @cached_property
    def sample_columns(self) -> list[list[str]]:
        """Each column's first cells, without missing values and rows of totals."""
        rows = [row for row in self.sample if not any(map(TOTALS.match, row[:3]))]
        missing = set(MISSING)
        columns = zip_longest(*rows, [""] * len(self.header), fillvalue="")
        return [[cell for cell in column if cell.lower() not in missing] for column in columns]


def table_of(
    header: list[str], rows: Rows, first_row: int | IntArray, preamble: Rows, sheet: str = ""
) -> Table:
    """A table from rows that are already in memory, with the first one's number or with each one's."""
    numbers = np.arange(len(rows)) + first_row if isinstance(first_row, int) else first_row
    chunk = chunk_of(rows, numbers, len(header))
    sample = [padded(row, len(header)) for row in rows[:HEAD_ROWS] if any(row)]
    return Table(header, preamble, sample, lambda: iter([chunk]), sheet=sheet)


def check_width(columns: int) -> None:
    """Refuses a table with more than ``MAX_COLUMNS`` columns."""
    if columns > MAX_COLUMNS:
        raise InputError(f"it has more than {MAX_COLUMNS:,} columns. Split it into smaller files.")


def padded(row: list[str], width: int) -> list[str]:
    """The row, cut or filled with empty cells to ``width``."""
    return (row + [""] * width)[:width] if len(row) != width else row


def chunk_of(rows: Rows, numbers: IntArray, width: int) -> Chunk:
    """Rows of text as a chunk, with ``numbers`` as their row numbers."""
    columns = list(zip(*(padded(row, width) for row in rows), strict=True)) or [()] * width
    return Chunk(numbers, [pa.array(column, pa.string()) for column in columns])


def split_head(rows: Rows, at: int, units_below: bool) -> tuple[list[str], int]:
    """The header, with the row of units under it if it may have one, and where the data starts."""
    if at < 0:
        return [""] * max(map(len, rows)), 0
    header = rows[at]
    below = padded(rows[at + 1], len(header)) if at + 1 < len(rows) else []
    if not units_below or any(re.search(r"\d\d", cell) for cell in below):
        return header, at + 1
    units = [unit_in(cell, bare=True) or temperature_unit(cell) for cell in below]
    if any(units):
        joined = zip(header, below, units, strict=True)
        return [f"{name} ({cell.strip('()[]')})" if unit else name for name, cell, unit in joined], at + 2
    return header, at + 1
