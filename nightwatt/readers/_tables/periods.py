"""Tables that name each period in one cell, rewritten with a column for its start and one for its end."""

import calendar
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import pyarrow as pa

from nightwatt.readers._cells.channels import says
from nightwatt.readers._cells.dates import LOOKS_LIKE_DATE, month_of
from nightwatt.readers._cells.headers import squeezed
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._rules import Decisions, FileRule
from nightwatt.readers._tables.table import Chunk, Table

_BILL = WORDS["bill"]
_MAX_COLUMNS = 40
"""Periods are sought in this many first columns."""
_BETWEEN = re.compile(r"\s+(?:[-–—/]|to|through|thru|bis|au|al|a|tot|t/m)\s+|[–—]|(?<=[./]\d{4})-(?=\d)")
_FIRST_DAYS = (
    re.compile(r"0?1[-/.](?P<month>\d\d?)[-/.](?P<year>\d{4})"),
    re.compile(r"(?P<month>\d\d?)[-/.]0?1[-/.](?P<year>\d{4})"),
    re.compile(r"(?P<year>\d{4})-(?P<month>\d\d)-01(?:[ T]00:00:00)?"),
)
_START, _END = "period start", "period end"
Ends = tuple[str, str] | None


def with_period_ends(table: Table, rule: FileRule, decisions: Decisions) -> Table:
    """Gives two ends to spans such as ``15/01/2024 - 14/02/2024``, and to months such as ``Jan-23``."""
    columns = range(min(len(table.header), _MAX_COLUMNS))
    dated = [c for c in columns if _fits(table, (c,), LOOKS_LIKE_DATE.search)]
    for column in dated:
        stands_alone = all(
            says(table.header[c], _BILL["invoice"] | _BILL["money"]) for c in dated if c != column
        )
        if stands_alone and _fits(table, (column,), _span):
            decisions.add("periods", f"the two dates in {table.header[column]!r}", "each cell has two")
            return _with_ends(table, (column,), _span)
    if len(dated) == 1 and says(table.header[dated[0]], _BILL["month"]) and not rule.cumulative:
        # Spreadsheets turn Jan-23 into its first day.
        for first_day in _FIRST_DAYS:
            if all(
                first_day.fullmatch(row[dated[0]])
                for row in table.sample
                if LOOKS_LIKE_DATE.search(row[dated[0]])
            ):
                decisions.add("periods", "calendar months", f"the cells of {table.header[dated[0]]!r}")
                return _with_ends(table, (dated[0],), partial(_month_from, first_day))
    has_own_dates = any(not says(table.header[c], _BILL["invoice"] | _BILL["money"]) for c in dated)
    # With a date and a number of days, a month only names the bill.
    has_own_dates |= bool(dated) and any(says(table.header[c], _BILL["days"]) for c in columns)
    names = [squeezed(name) for name in table.header[:_MAX_COLUMNS]]
    if has_own_dates or rule.cumulative or WORDS["time"]["date"].intersection(names) & {"day", "tag", "jour"}:
        return table
    years, months = ([c for c in columns if names[c] in _BILL[kind]] for kind in ("year", "month"))
    candidates = [(c,) for c in columns if _may_name_months(table, c)]
    for source in [*candidates, *zip(years, months, strict=False)]:
        if _fits(table, source, _month):
            decisions.add("periods", "calendar months", f"the cells of {table.header[source[-1]]!r}")
            return _with_ends(table, source, _month)
    return table


def _may_name_months(table: Table, column: int) -> bool:
    """Bare numbers such as 202301 need a name that says so. Jan-23, Jan-24 and Jan-25 may be days."""
    cells = {row[column] for row in table.sample}
    if says(table.header[column], _BILL["month"] | WORDS["time"]["date"] | {"period"}):
        are_numbers = False
    else:
        are_numbers = any(re.fullmatch(r"[\d.]+", cell) for cell in cells)
    months = {month for cell in cells if (month := month_of(cell))}
    years = {month.year for month in months}
    return not are_numbers and (len(years) <= 2 or len(months) >= 2 * len(years))


def _fits(table: Table, source: tuple[int, ...], test: Callable[[str], object]) -> bool:
    cells = ["-".join(row[c] for c in source) for row in table.sample if row[source[-1]]]
    return sum(bool(test(cell)) for cell in cells) > len(cells) / 2


def _span(text: str) -> Ends:
    parts = _BETWEEN.split(text)
    are_dates = len(parts) == 2 and all(LOOKS_LIKE_DATE.search(part) and ":" not in part for part in parts)
    return (parts[0], parts[1]) if are_dates else None


def _month(text: str) -> Ends:
    if not (first := month_of(text)):
        return None
    last = first.replace(day=calendar.monthrange(first.year, first.month)[1])
    return f"{first}", f"{last} 24:00"


def _month_from(first_day: re.Pattern[str], text: str) -> Ends:
    match = first_day.fullmatch(text)
    return _month(f"{match['year']}-{match['month']}") if match else None


def _with_ends(table: Table, source: tuple[int, ...], ends_of: Callable[[str], Ends]) -> Table:
    """The starts take the place of the last ``source`` column, and the ends follow the table's last."""
    place = source[-1]

    def both(cells: list[str]) -> tuple[str, str]:
        text = "-".join(filter(None, (cell.strip() for cell in cells)))
        return ends_of(text) or (text, "")

    def chunks() -> Iterator[Chunk]:
        for chunk in table.chunks():
            texts = [chunk.columns[c].cast(pa.string()).fill_null("").to_pylist() for c in source]
            pairs = [both(list(cells)) for cells in zip(*texts, strict=True)]
            starts, ends = (pa.array([pair[side] for pair in pairs], pa.string()) for side in (0, 1))
            columns = chunk.columns[: len(table.header)]
            yield Chunk(chunk.rows, [*columns[:place], starts, *columns[place + 1 :], ends])

    sample = []
    for row in table.sample:
        start, end = both([row[c] for c in source])
        sample.append([*row[:place], start, *row[place + 1 :], end])
    header = [*table.header[:place], _START, *table.header[place + 1 :], _END]
    if not any(table.header):
        header = [name or "value" for name in header]
    return replace(table, header=header, sample=sample, chunks=chunks)
