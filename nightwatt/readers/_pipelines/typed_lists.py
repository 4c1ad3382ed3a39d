"""The small lists that people type, read with the same tolerance as meter files."""

import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa

from nightwatt._errors import InputError
from nightwatt.core import DAY_S, did_you_mean
from nightwatt.readers._bytes.unpack import unpack
from nightwatt.readers._cells.headers import CURRENCY, squeezed, tokens
from nightwatt.readers._cells.numbers import MISSING, decimal_mark, parse_numbers
from nightwatt.readers._cells.sentinels import is_sentinel
from nightwatt.readers._cells.times import parse_stamps
from nightwatt.readers._roles.sample import NUMERIC
from nightwatt.readers._rules import FIRST_YEAR, LAST_YEAR, Decisions, FileRule
from nightwatt.readers._tables.find import find_tables
from nightwatt.readers._tables.table import TOTALS, NoTableError, Rows, table_of
from nightwatt.readers._values.columns import load_columns

_BLANK_BYTES = b"\xef\xbb\xbf\xff\xfe\x00 \r\n"
"""Byte-order marks and white space: all that an editor leaves in an empty file."""
_QUOTED = re.compile(
    r'(?<![^,;\t|\r\n]) *(?P<start>")(?P<end>(?:[^"]|"")*+"(?= *(?:[,;\t|\r\n]|$))|[^"\r\n]*")?'
)
"""A cell that starts with a quote. It must close on its line, or else where a cell ends."""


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

    def ignored(self, known: Iterable[str]) -> list[str]:
        """A sentence for each column with cells that is none of the ``known``."""
        absent = [name for name in known if name not in self.found]
        return [
            f"the column {name or f'#{column + 1}'!r} is ignored."
            + did_you_mean("_".join(tokens(name)), absent)
            for column, name in enumerate(self.header)
            if column not in self.found.values() and any(row[column] for row in self.cells)
        ]

    def fault(self, index: int, problem: str) -> None:
        self.problems.setdefault(self.rows[index], problem)

    def text(self, column: str) -> list[str]:
        return [row[self.found[column]] if column in self.found else "" for row in self.cells]

    def numbers(self, column: str) -> list[float]:
        cells = pa.array(
            [CURRENCY.sub("", text).removesuffix("%") for text in self.text(column)], pa.string()
        )
        try:
            mark, _ = decimal_mark([cells], self.separator)
        except InputError as error:
            raise InputError(f"{column}: {error} Write the numbers without separators.") from None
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
        # A unit may follow a name, as in "Project cost (GBP)", unless the name is known only with it.
        spelled = {squeezed(re.sub(r"\(.*\)\s*$", "", cell)): c for c, cell in reversed(list(enumerate(row)))}
        spelled |= {squeezed(cell): column for column, cell in reversed(list(enumerate(row)))}
        whole = {way for name, others in names.items() for way in (squeezed(name), *others.split())}
        found: dict[str, int] = {}
        for name, others in names.items():
            ways = [way for way in (squeezed(name), *others.split()) if way in spelled]
            ways = [way for way in ways if squeezed(row[spelled[way]]) not in whole - {way}]
            if free := [spelled[way] for way in ways if spelled[way] not in found.values()]:
                found[name] = free[0]
        return found

    def locate(rows: Rows) -> int | None:
        return next((i for i, row in enumerate(rows) if set(required) <= known_columns(row).keys()), None)

    if not path.exists() or not path.read_bytes().strip(_BLANK_BYTES):
        return TypedList([], [], [], {})
    rule, decisions = FileRule(decimal="."), Decisions()
    with tempfile.TemporaryDirectory(prefix="nightwatt-") as scratch:
        payload = next(unpack(path, Path(scratch), rule, decisions))
        if payload.kind == "text":
            _check_quotes(payload.path.read_text("utf-8-sig", "replace"))
        try:
            # A first row with a building called "C" or "W" is no row of units.
            table = find_tables(payload, locate, rule, decisions, units_below=False)[0]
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
    kept = [i for i, row in enumerate(cells) if "".join(row).strip("`") and not _is_total(row)]
    rows = [int(columns.rows[i]) for i in kept]
    return TypedList(
        rows, table.header, [cells[i] for i in kept], known_columns(table.header), table.separator
    )


def _is_total(row: list[str]) -> bool:
    """A row of sums has its label and numbers alone. A meter called Total has a site or dates."""
    label, *others = filter(None, row)
    return bool(TOTALS.fullmatch(label.rstrip(":"))) and all(
        NUMERIC.fullmatch(CURRENCY.sub("", c)) for c in others
    )


def _check_quotes(text: str) -> None:
    """A cell that opens a quote must close it at its own end, or it swallows the rows that follow."""
    for cell in _QUOTED.finditer(text):
        if cell["end"] is None:
            line = len(re.findall(r"\r\n?|\n", text[: cell.start("start")])) + 1
            raise InputError(f'line {line}: a quote (") is opened and never closed. Close it, or remove it.')
