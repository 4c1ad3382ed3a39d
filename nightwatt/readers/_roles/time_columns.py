"""Which columns hold the date and the time of day."""

import re

from nightwatt._errors import InputError
from nightwatt.readers._cells.dates import COMPACT_DATE, LOOKS_LIKE_DATE
from nightwatt.readers._cells.headers import TIME_ROLES, Header, tokens
from nightwatt.readers._cells.times import clock_seconds
from nightwatt.readers._roles.layout import TimeColumns
from nightwatt.readers._roles.period_columns import with_periods
from nightwatt.readers._roles.sample import (
    MAX_DATE_COLUMN,
    column_named,
    listed,
    mostly,
    sample_cells,
    with_role,
)
from nightwatt.readers._rules import BY_RULE, Decisions, FileRule, NoDataError, remedy
from nightwatt.readers._tables.table import Table

_NUMERIC_TIME = re.compile(r"\d{5}[.,]0*[1-9]|\d{9}|\d{8}[T _:]\d|\d[.,]\d+[eE]\+?(09|1\d)")
"""A spreadsheet date with a time of day, an epoch, or a compact date and time."""
_NUMERIC_DATE = re.compile(r"^\d{5}")
_SPREADSHEET_DAY_ZERO = re.compile(r"^(1899|1900)-")
"""The date on which a spreadsheet writes a bare time of day."""
_TIME_OF_DAY = re.compile(r"^\d\d?:\d\d")


def find_time(
    table: Table, headers: list[Header], rule: FileRule, decisions: Decisions, *, periods: bool = False
) -> TimeColumns:
    """The columns that give each row's time, by the rule or else by their names and contents.

    With ``periods``, a row may be a bill with two dates.
    """
    if not table.sample:
        raise InputError("the file has a header but no rows. Export it again, or remove it.")
    if rule.time_column or rule.date_column:
        given = [(rule.date_column, "date_column"), (rule.time_column, "time_column")]
        columns = [column_named(table, name, setting) for name, setting in given if name]
        time, evidence = (
            TimeColumns((columns[0],), tuple(columns[1:]), edge=headers[columns[-1]].edge),
            BY_RULE,
        )
    else:
        time, evidence = _detect_time(table, headers), "their names and contents"
    if periods:
        time = with_periods(table, headers, time, rule)
    names = " + ".join(repr(table.header[column]) for column in (*time.day, *time.clock))
    if time.until:
        names += " to " + " + ".join(repr(table.header[column]) for column in time.until)
    decisions.add("time columns", names, evidence)
    return time


def _detect_time(table: Table, headers: list[Header]) -> TimeColumns:
    def ranked(columns: list[int]) -> list[int]:
        # A start is better than an end, and UTC is better than a local time beside it.
        return sorted(columns, key=lambda c: (headers[c].edge == "end", "utc" not in tokens(headers[c].text)))

    named = [c for c in with_role(headers, *TIME_ROLES) if sample_cells(table, c)]
    scanned = named + [c for c in range(min(len(headers), MAX_DATE_COLUMN)) if c not in named]
    dated = _date_columns(table, named, scanned)
    timed = [
        c
        for c in dated
        if any(clock_seconds(cell) or _NUMERIC_TIME.match(cell) for cell in sample_cells(table, c))
    ]
    clocks = _clock_columns(table, headers, scanned, dated)
    year_month_day = (
        with_role(headers, "year")[:1] + with_role(headers, "month")[:1] + with_role(headers, "date")[:1]
    )
    day: tuple[int, ...]
    clock: tuple[int, ...]
    if timed:
        day, clock, edge_columns = (ranked(timed)[0],), (), timed
    elif dated or len(year_month_day) == 3:
        day, edge_columns = (ranked(dated)[0],) if dated else tuple(year_month_day), clocks or dated
        clock = tuple(ranked(clocks)[:1] + with_role(headers, "minute")[:1]) if clocks else ()
    else:
        raise NoDataError(
            f"none of its columns ({listed(table.header)}) holds dates. {remedy('time_column')}"
        )
    edge = headers[ranked(edge_columns)[0]].edge if edge_columns else None
    ends = [c for c in edge_columns if headers[c].edge == "end" and edge != "end"]
    return TimeColumns(day, clock, ends[0] if ends else None, "start" if ends else edge)


def _date_columns(table: Table, named: list[int], scanned: list[int]) -> list[int]:
    """The columns that hold dates. Those ``named`` as times win, and only they may hold dates as numbers."""
    written = [c for c in scanned if mostly(sample_cells(table, c), LOOKS_LIKE_DATE)]
    written = [c for c in written if c in named] or written
    numeric = [c for c in named if c not in written and mostly(sample_cells(table, c), _NUMERIC_DATE)]
    if not written and not numeric:
        compact = [c for c in scanned if mostly(sample_cells(table, c), COMPACT_DATE)]
        numeric = [c for c in compact if len(set(sample_cells(table, c))) > 1][:1]
    return [c for c in written + numeric if not mostly(sample_cells(table, c), _SPREADSHEET_DAY_ZERO)]


def _clock_columns(table: Table, headers: list[Header], scanned: list[int], dated: list[int]) -> list[int]:
    """The columns that hold a time of day and no date: by name, or failing that by their contents."""
    named = [
        c for c in with_role(headers, "clock", "stamp", "period") if c not in dated and sample_cells(table, c)
    ]
    named = [c for c in named if headers[c].edge or "total" not in tokens(headers[c].text)]
    return named or [c for c in scanned if c not in dated and mostly(sample_cells(table, c), _TIME_OF_DAY)]
