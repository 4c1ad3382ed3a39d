"""Which row is the header of a table of times."""

import re
from itertools import pairwise

from nightwatt.readers._cells.dates import COMPACT_DATE, LOOKS_LIKE_DATE, month_of
from nightwatt.readers._cells.headers import TIME_ROLES, classify, squeezed
from nightwatt.readers._cells.numbers import NUMBER_WITH_UNIT
from nightwatt.readers._roles.sample import MAX_DATE_COLUMN, NUMERIC
from nightwatt.readers._roles.weather_words import TIME_NAMES
from nightwatt.readers._rules import FileRule
from nightwatt.readers._tables.table import Locator, Rows

_MAX_NAME_LENGTH = 60
"""A time column's name is shorter than this many characters."""
_MAX_ROWS_UNDER_HEADER = 3
"""Rows of units or remarks between a header and its data. With more, it may be a title line."""


def header_locator(rule: FileRule) -> Locator:
    """Finds the header of a table of times among title lines and account details."""
    rule_names = {squeezed(name) for name in (rule.time_column, rule.date_column) if name} | TIME_NAMES

    def locate(rows: Rows) -> int | None:
        dated = [any(LOOKS_LIKE_DATE.search(cell) for cell in row[:MAX_DATE_COLUMN]) for row in rows]
        times_below = _times_below_headers(rows, dated, rule_names)
        if times_below and (max(times_below.values()) or not any(dated)):
            return _past_title_lines(rows, dated, max(times_below, key=lambda i: times_below[i]))
        if not any(_is_data(row, has_date) for row, has_date in zip(rows, dated, strict=True)):
            dated = [any(COMPACT_DATE.match(cell) for cell in row[:MAX_DATE_COLUMN]) for row in rows]
        if not any(_is_data(row, has_date) for row, has_date in zip(rows, dated, strict=True)):
            dated = [_names_month(row[:MAX_DATE_COLUMN]) for row in rows]
        return _row_above_data(rows, dated)

    return locate


def _names_month(cells: list[str]) -> bool:
    """Whether a cell names a month with its year, or two neighbours do."""
    pairs = [f"{one}-{other}" for one, other in pairwise(cells)]
    return any(month_of(text) for text in (*cells, *pairs))


def _time_columns(row: list[str], rule_names: set[str]) -> list[int]:
    names = [
        (i, cell)
        for i, cell in enumerate(row[:MAX_DATE_COLUMN])
        if len(cell) < _MAX_NAME_LENGTH and not cell[:1].isdigit()
    ]
    return [i for i, name in names if squeezed(name) in rule_names or classify(name).role in TIME_ROLES]


def _times_below_headers(rows: Rows, dated: list[bool], rule_names: set[str]) -> dict[int, int]:
    """For each row that names a time column, how many rows up to the next such row have digits there."""
    time_columns = {
        i: _time_columns(row, rule_names) for i, row in enumerate(rows) if not dated[i] and len(row) > 1
    }
    times_below: dict[int, int] = {}
    header = None
    for i, row in enumerate(rows):
        could_be_header = time_columns.get(i) and sum(map(bool, row)) > 1
        if could_be_header and (header is None or row != rows[header]):
            header, times_below[i] = i, 0
        elif header is not None:
            times_below[header] += any(re.search(r"\d", row[c]) for c in time_columns[header] if c < len(row))
    return times_below


def _is_data(row: list[str], has_date: bool) -> bool:
    return has_date and any(NUMERIC.fullmatch(cell) or NUMBER_WITH_UNIT.fullmatch(cell) for cell in row)


def _past_title_lines(rows: Rows, dated: list[bool], header: int) -> int:
    """``header``, unless it is a title line that mentions a time, far above a row that fits the data."""
    above = _row_above_data(rows, dated)
    if above is None or above - header <= _MAX_ROWS_UNDER_HEADER:
        return header
    if dated[above] or any(map(NUMERIC.fullmatch, rows[above])):
        return header
    return above if sum(map(bool, rows[above])) > sum(map(bool, rows[header])) else header


def _row_above_data(rows: Rows, dated: list[bool]) -> int | None:
    """Where no name is known: the last full row above the first with a date and a number, or -1 for none."""
    data = [i for i, row in enumerate(rows) if _is_data(row, dated[i])]
    if not data:
        return None
    width = len(rows[data[len(data) // 2]])
    first = next(i for i in data if len(rows[i]) == width)
    above = [i for i in range(first) if any(rows[i][1:]) and len(rows[i]) >= width - 1]
    return above[-1] if above else -1
