"""The small lists that people type, read with the same tolerance as meter files."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa

from nightwatt._errors import InputError
from nightwatt.core import DAY_S
from nightwatt.readers._bytes.unpack import unpack
from nightwatt.readers._cells.headers import squeezed
from nightwatt.readers._cells.numbers import MISSING, decimal_mark, parse_numbers
from nightwatt.readers._cells.sentinels import is_sentinel
from nightwatt.readers._cells.times import parse_stamps
from nightwatt.readers._rules import FIRST_YEAR, LAST_YEAR, Decisions, FileRule
from nightwatt.readers._tables.find import find_tables
from nightwatt.readers._tables.table import NoTableError, Rows, table_of
from nightwatt.readers._values.columns import load_columns

_BLANK_BYTES = b"\xef\xbb\xbf\xff\xfe\x00 \r\n"
"""Byte-order marks and white space: all that an editor leaves in an empty file."""


@dataclass(frozen=True)
class TypedList:
    """A list as typed. Its methods read one column, and note in ``problems`` the cells that they cannot."""

    rows: list[int]
    """Each row's number in the file."""
    header: list[str]
    cells: list[list[str]]
    """By row, every cell as typed."""
    found: dict[str, int]
    """Where each known column is."""
    separator: str = ","
    problems: dict[int, str] = field(default_factory=dict)
    """By row, the first thing found wrong with it."""

    def fault(self, index: int, problem: str) -> None:
        self.problems.setdefault(self.rows[index], problem)

    def text(self, column: str) -> list[str]:
        return [row[self.found[column]] if column in self.found else "" for row in self.cells]

    def numbers(self, column: str) -> list[float]:
        cells = pa.array(self.text(column), pa.string())
        try:
            mark, _ = decimal_mark([cells], self.separator)
        except InputError as error:
            cause = str(error).partition(". Set")[0]
            raise InputError(f"{column}: {cause}. Write the numbers without separators.") from None
        values, bad = parse_numbers(cells, mark)
        values[is_sentinel(values)] = float("nan")
        for i in np.flatnonzero(bad):
            self.fault(int(i), f"{column} is {cells[i].as_py()!r}, which is no number.")
        return list(map(float, values))

    def times(self, columns: Sequence[str], timezone: str) -> list[list[tuple[datetime, float] | None]]:
        """By column and row: the clock time and its UTC offset in seconds (NaN if unstated); None if empty.

        The columns are read together, so that one date such as 25/03/2024 settles the order for all.
        """
        texts = ["" if text.lower() in MISSING else text for column in columns for text in self.text(column)]
        try:
            stamps = parse_stamps(texts, None, timezone, Decisions(), series=False)
        except InputError as error:
            named = next((i for i, text in enumerate(texts) if text and text.split()[0] in str(error)), 0)
            raise InputError(f"row {self.rows[named % len(self.rows)]}: {error}") from None
        moments: list[tuple[datetime, float] | None] = []
        for i, (text, wall) in enumerate(zip(texts, stamps.wall_s, strict=True)):
            readable = FIRST_YEAR <= 1970 + wall / (365.25 * DAY_S) <= LAST_YEAR
            if text and not readable:
                column, row = divmod(i, len(self.rows))
                self.fault(row, f"{columns[column]} is {text!r}, which is no date. Write it as YYYY-MM-DD.")
            moments.append(
                (datetime(1970, 1, 1) + timedelta(seconds=wall), stamps.offset_s[i]) if readable else None
            )
        return [moments[i * len(self.rows) : (i + 1) * len(self.rows)] for i in range(len(columns))]


def read_list(path: Path, names: Mapping[str, str], required: Sequence[str]) -> TypedList:
    """Read a list, such as the sites or the projects, from any kind of file that holds a table.

    Args:
        path: The file. One that is missing or empty gives an empty list.
        names: For each known column, its other accepted spellings, separated by spaces.
        required: The columns that a row must name to be the header.

    Raises:
        InputError: The file is damaged, has no such header, or has a row with more cells than the header.
    """

    def known_columns(row: list[str]) -> dict[str, int]:
        typed = [squeezed(cell) for cell in row]
        spellings = {name: [squeezed(name), *others.split()] for name, others in names.items()}
        places = {name: [typed.index(s) for s in ways if s in typed] for name, ways in spellings.items()}
        return {name: place[0] for name, place in places.items() if place}

    def locate(rows: Rows) -> int | None:
        return next((i for i, row in enumerate(rows) if set(required) <= known_columns(row).keys()), None)

    if not path.exists() or not path.read_bytes().strip(_BLANK_BYTES):
        return TypedList([], [], [], {})
    rule, decisions = FileRule(decimal="."), Decisions()
    with tempfile.TemporaryDirectory(prefix="nightwatt-") as scratch:
        payload = next(unpack(path, Path(scratch), rule, decisions))
        try:
            table = find_tables(payload, locate, rule, decisions)[0]
        except NoTableError:
            # A list of one column has no separator by which to find a table.
            lines = payload.path.read_text("utf-8-sig", "replace").splitlines()
            single_cells = [[line.strip().strip('"')] for line in lines]
            if (place := locate(single_cells)) is None:
                raise InputError(
                    f"no row names the columns {', '.join(required)}. Add that header."
                ) from None
            table = table_of(single_cells[place], single_cells[place + 1 :], place + 2, [])
        if not table.sample:
            return TypedList([], table.header, [], known_columns(table.header))
        columns = load_columns(table, range(len(table.header)), [], rule, decisions)
    if table.overlong:
        first = table.overlong[0]
        raise InputError(
            f"row {first}: it has more cells than the header. Put quotes around text with commas."
        )
    cells = [
        [column.texts[column.codes[i]] for column in columns.text.values()] for i in range(len(columns.rows))
    ]
    kept = [
        i for i, row in enumerate(cells) if any(row) and squeezed(row[0]) not in ("total", "totals", "sum")
    ]
    rows = [int(columns.rows[i]) for i in kept]
    return TypedList(
        rows, table.header, [cells[i] for i in kept], known_columns(table.header), table.separator
    )
