"""Delimited text: its separator, its header, and its rows as a stream."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from nightwatt._errors import InputError
from nightwatt.core import IntArray
from nightwatt.readers._rules import MAX_LINE_BYTES, Decisions, remedy
from nightwatt.readers._tables.table import (
    HEAD_ROWS,
    TOTALS,
    Chunk,
    Locator,
    NoTableError,
    Rows,
    Table,
    check_width,
    chunk_of,
    padded,
    split_head,
)

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}
_BLOCK_BYTES_PER_COLUMN, _MIN_BLOCK_BYTES, _MAX_BLOCK_BYTES = 2**13, 2**22, 2**23
"""Arrow reads 32 blocks ahead, so small blocks save memory. Wide files get larger ones, for speed."""
_MIN_DATA_LINES, _MAX_HEAD_LINES = 30, 3000
"""Under many title lines, the head grows to the first number of data lines, or the second in all."""
_LIKE_DATA = re.compile(r"\d[-/.:]\d|\d{5}|^.{1000}")


def _head_lines(path: Path) -> list[str]:
    lines: list[str] = []
    data_lines = 0
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        while len(lines) < (HEAD_ROWS if data_lines >= _MIN_DATA_LINES else _MAX_HEAD_LINES) and (
            line := file.readline(MAX_LINE_BYTES + 1)
        ):
            if len(line) > MAX_LINE_BYTES:
                raise _long_line()
            lines.append(line)
            data_lines += bool(_LIKE_DATA.search(line))
    return lines


def _long_line() -> InputError:
    return InputError(
        f"a line is longer than {MAX_LINE_BYTES >> 20} MB, or a quote is never closed. "
        "Export it again as CSV."
    )


def _parse(lines: list[str], separator: str) -> tuple[Rows, list[int]]:
    """Rows of stripped cells, and the number of lines read up to each row's end."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        parsed = [([cell.strip() for cell in row], reader.line_num) for row in reader]
    except csv.Error:
        raise _long_line() from None
    return [row for row, _ in parsed], [line for _, line in parsed]


class _Fit(NamedTuple):
    """How well a separator suits a file. Fits compare field by field, and the greatest wins."""

    has_header: bool
    mostly_even: bool
    not_comma: bool
    """Commas also stand in numbers and names, so another separator that fits as well is preferred."""
    width: int
    separator: str
    header_at: int


def _best_fit(lines: list[str], locate: Locator) -> _Fit:
    fits: list[_Fit] = []
    for separator in _SEPARATORS:
        # Spaces come last, and count only where nothing else gives a table.
        if not any(separator in line for line in lines) or (separator == " " and fits):
            continue
        rows, _ = _parse(lines, separator)
        check_width(max(map(len, rows)))
        if (at := locate(rows)) is not None:
            width = len(rows[max(at, 0)])
            widths = [len(row) for row in rows[at + 1 :] if any(row)]
            mostly_even = widths.count(width) > len(widths) / 2
            fits.append(_Fit(at >= 0, mostly_even, separator != ",", width, separator, at))
    if not fits:
        raise NoTableError("no table was found")
    return max(fits)


def delimited_table(path: Path, locate: Locator, decisions: Decisions, units_below: bool) -> Table:
    """The table in a UTF-8 text file, split by the separator that suits its first rows best."""
    lines = _head_lines(path)
    fit = _best_fit(lines, locate)
    separator, at = fit.separator, fit.header_at
    rows, end_lines = _parse(lines, separator)
    header, first = split_head(rows, at, units_below)
    sample = [row for row in rows[first:] if any(row)]
    width = Counter(map(len, sample)).most_common(1)[0][0] if sample else len(header)
    if sum(any(row[len(header) :]) for row in sample) > len(sample) / 2:
        raise InputError(
            f"its rows have {width} cells but its header has {len(header)}. If the numbers hold commas, "
            "export it again with quotes or with semicolons between the columns."
        )
    _check_ending(path, separator, min(width, len(header)))
    where = f"header in row {at + 1}" if at >= 0 else "no header"
    decisions.add("format", f"{_SEPARATORS[separator]}-separated text, {where}", f"{len(header)} columns")
    overlong: list[int] = []
    text = _Text(path, separator, end_lines[first - 1] if first else 0, width, len(header), overlong)
    sample = [padded(row, len(header)) for row in sample]
    return Table(header, rows[: max(at, 0)], sample, text.chunks, separator, overlong=overlong)


def _check_ending(path: Path, separator: str, width: int) -> None:
    """Refuses a file that stops in the middle of a row. A short footer is no such row."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 2 * MAX_LINE_BYTES, 0))
        lines = re.split(r"\r\n|\r|\n", file.read().decode(errors="replace"))[-2:]
    if len(lines) < 2 or not lines[1].strip("\x1a \t"):
        return
    before, last = (_parse([line], separator)[0][0] for line in lines)
    shape = [re.sub(r"\d+", "0", line) for line in lines]
    like_data = shape[0][:2].startswith(shape[1][:2]) and not TOTALS.match(lines[1])
    if like_data and (len(last) < width <= len(before) or lines[1].count('"') % 2):
        raise InputError(
            f"the file is truncated: it stops in the middle of a row ({lines[1][:40]!r}). "
            "Download or copy it again."
        )


@dataclass(frozen=True)
class _Text:
    """Streams delimited text. Arrow parses rows of the usual width; the few others follow at the end."""

    path: Path
    separator: str
    skip: int
    width: int
    header_width: int
    overlong: list[int]

    def chunks(self) -> Iterator[Chunk]:
        ragged: dict[int, str] = {}

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            ragged[row.number] = row.text
            return "skip"

        self.overlong.clear()
        names = [str(column) for column in range(self.width)]
        next_row = self.skip + 1
        try:
            for batch in pyarrow.csv.open_csv(
                self.path,
                pyarrow.csv.ReadOptions(
                    column_names=names, skip_rows=self.skip, use_threads=False, block_size=self._block_size()
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.separator,
                    newlines_in_values=True,
                    ignore_empty_lines=False,
                    invalid_row_handler=set_aside,
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            ):
                numbers = np.arange(next_row, next_row + batch.num_rows + len(ragged))
                numbers = numbers[~np.isin(numbers, list(ragged))][: batch.num_rows]
                if batch.num_rows:
                    next_row = int(numbers[-1]) + 1
                    yield self._fitted(numbers, batch.columns)
        except pa.ArrowInvalid as error:
            if "straddl" in str(error):
                raise _long_line() from None
            if "Empty CSV" not in str(error) and "Could not skip" not in str(error):
                raise InputError(f"it cannot be read as text ({error}). {remedy('encoding')}") from None
        yield from self._ragged_chunks(ragged)

    def _ragged_chunks(self, ragged: dict[int, str]) -> Iterator[Chunk]:
        """The rows of another width that fit under the header. The others are noted in ``overlong``."""
        fitting: dict[int, list[str]] = {}
        for number, text in ragged.items():
            unclosed_quote = text.count('"') % 2 and "\n" in text
            if len(text) > MAX_LINE_BYTES or unclosed_quote:
                raise _long_line()
            rows, _ = _parse(list(io.StringIO(text)) or [""], self.separator)
            if any(rows[0][self.header_width :]):
                self.overlong.append(number)
            else:
                fitting[number] = rows[0]
        if fitting:
            yield chunk_of(list(fitting.values()), np.array(list(fitting)), self.header_width)

    def _block_size(self) -> int:
        return int(np.clip(self.width * _BLOCK_BYTES_PER_COLUMN, _MIN_BLOCK_BYTES, _MAX_BLOCK_BYTES))

    def _fitted(self, numbers: IntArray, columns: list[pa.Array]) -> Chunk:
        too_long = np.zeros(len(numbers), dtype=bool)
        for column in columns[self.header_width :]:
            too_long |= np.char.strip(column.to_numpy(zero_copy_only=False).astype(str)) != ""
        self.overlong.extend(numbers[too_long].tolist())
        columns = columns[: self.header_width]
        columns += [pa.repeat("", len(numbers))] * (self.header_width - self.width)
        return Chunk(
            numbers[~too_long],
            [column.filter(~too_long) for column in columns] if too_long.any() else columns,
        )
