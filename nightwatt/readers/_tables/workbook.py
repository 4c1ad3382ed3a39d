"""The sheets of a workbook (xlsx, xls or ods) as tables of text."""

import io
import re
import zipfile
from bisect import bisect_left
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from nightwatt._errors import InputError
from nightwatt.readers._bytes.encoding import BLOCK_BYTES
from nightwatt.readers._cells.times import clock_text
from nightwatt.readers._rules import MAX_SHEET_CELLS, Decisions, FileRule, remedy
from nightwatt.readers._tables.table import HEAD_ROWS, Locator, NoTableError, Table, split_head, table_of

_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')
"""The start of a cell that holds something, in a sheet's XML."""
_PLACE = re.compile(rb'(<(?:\w+:)?(?:c|row) r=")([A-Z]*)(\d+)')
_SPARSE_RATIO = 4
"""A sheet is closed up if its rectangle has over this many places for each cell."""


def workbook_tables(
    path: Path, locate: Locator, rule: FileRule, decisions: Decisions, units_below: bool
) -> list[Table]:
    """A table for each sheet that holds one, or for the sheet that the rule names."""
    import python_calamine

    content, row_numbers = _closed_up(path)
    tables = []
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        if rule.sheet and rule.sheet not in book.sheet_names:
            raise InputError(f"it has no sheet {rule.sheet!r}, only {book.sheet_names}. {remedy('sheet')}")
        for name in [rule.sheet] if rule.sheet else book.sheet_names:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = [[_cell_text(cell) for cell in row] for row in cells]
            at = locate(rows[:HEAD_ROWS]) if rows else None
            if at is None:
                decisions.add("format", f"sheet {name!r} left out", "it holds no such table")
                continue
            header, first = split_head(rows, at, units_below)
            numbers = np.array(row_numbers[: len(rows)] or range(1, len(rows) + 1))
            where = f"header in row {numbers[at]}" if at >= 0 else "no header"
            decisions.add("format", f"sheet {name!r}, {where}", f"{len(header)} columns")
            tables.append(table_of(header, rows[first:], numbers[first:], rows[: max(at, 0)], name))
    except python_calamine.CalamineError as error:
        raise InputError(f"the workbook is damaged or locked ({error}). Save it again as xlsx.") from None
    if not tables:
        raise NoTableError("no table was found")
    return tables


def _closed_up(path: Path) -> tuple[bytes, list[int]]:
    """The workbook, without its empty rows and columns if they are many, and then each row's own number.

    A sheet is loaded as a full rectangle, so one stray cell far away would cost more than all the data.
    """
    if not zipfile.is_zipfile(path):
        return path.read_bytes(), []
    with zipfile.ZipFile(path) as book:
        sheets = [name for name in book.namelist() if re.fullmatch(r"xl/worksheets/[^/]+", name)]
        filled = [_filled(book, name) for name in sheets]
        is_sparse = any(
            max(rows) * max(columns) > _SPARSE_RATIO * n + HEAD_ROWS**2 for rows, columns, n in filled
        )
        if any(len(rows) * len(columns) > MAX_SHEET_CELLS for rows, columns, _ in filled):
            raise InputError(f"a sheet spans more than {MAX_SHEET_CELLS:,} cells. Save it as CSV.")
        if not is_sparse:
            return path.read_bytes(), []
        rows = sorted({row for rows, _, _ in filled for row in rows})
        columns = sorted({column for _, columns, _ in filled for column in columns})

        def moved(place: re.Match[bytes]) -> bytes:
            letters = xl_col_to_name(bisect_left(columns, _column_number(place[2]))) if place[2] else ""
            return place[1] + f"{letters}{bisect_left(rows, int(place[3])) + 1}".encode()

        with zipfile.ZipFile(closed := io.BytesIO(), "w") as copy:
            for name in book.namelist():
                copy.writestr(name, _PLACE.sub(moved, book.read(name)) if name in sheets else book.read(name))
    return closed.getvalue(), rows


def _filled(book: zipfile.ZipFile, sheet: str) -> tuple[set[int], set[int], int]:
    """The numbers of the rows and of the columns that hold something, and the count of such cells."""
    rows, columns, n_cells, rest = {1}, {1}, 0, b""
    with book.open(sheet) as xml:
        while block := xml.read(BLOCK_BYTES):
            whole_tags, _, rest = (rest + block).rpartition(b"</")
            cells = _CELL.findall(whole_tags)
            rows.update(map(int, {row for _, row in cells}))
            columns.update(map(_column_number, {letters for letters, _ in cells}))
            n_cells += len(cells)
    return rows, columns, n_cells


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        # A trailing zero keeps 1.234 from looking like a thousands separator.
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        return text + "0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        return clock_text(round(cell.total_seconds() / 60))
    if isinstance(cell, datetime):
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return str(cell).strip()


def _column_number(letters: bytes) -> int:
    """1 for column A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
