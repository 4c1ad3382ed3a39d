"""Tables of days and of bills: which columns give a period's two ends."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from nightwatt._errors import InputError
from nightwatt.core import DAY_S, HOUR_S, MAX_INTERVAL_MIN, FloatArray
from nightwatt.readers._cells.channels import says
from nightwatt.readers._cells.dates import COMPACT_DATE, LOOKS_LIKE_DATE
from nightwatt.readers._cells.headers import Header, tokens
from nightwatt.readers._cells.times import SHORTEST_DAY_S, clock_seconds, parse_stamps
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._roles.layout import TimeColumns
from nightwatt.readers._roles.sample import MAX_DATE_COLUMN, column_named, mostly, rule_name, sample_cells
from nightwatt.readers._rules import AmbiguousFileError, DateOrder, Decisions, FileRule, Remedy, remedy
from nightwatt.readers._tables.table import Table

_BILL = WORDS["bill"]
_MAX_TIMES_A_DATE = 1.5
"""With more distinct times for each date, a table is not one of days or longer periods."""
_MAX_TARIFFS = 8
"""A column that numbers no more parts of each day than this does not number its hours."""


def date_columns(table: Table, time: TimeColumns) -> list[int]:
    """The columns that hold dates, whatever they are called."""

    def holds_dates(column: int) -> bool:
        cells = sample_cells(table, column)
        if mostly(cells, LOOKS_LIKE_DATE):
            return True
        is_named = says(table.header[column], _BILL["start"] | _BILL["end"])
        return is_named and mostly(cells, COMPACT_DATE)

    known = {*time.day} if len(time.day) == 1 else set()
    if time.end is not None and not time.clock:
        known.add(time.end)
    return [c for c in range(min(len(table.header), MAX_DATE_COLUMN)) if c in known or holds_dates(c)]


def sample_times(table: Table, *times: tuple[int, ...]) -> FloatArray:
    """The first rows' clock times, a row for each of ``times``. Good for telling hours from days, no more."""
    texts = [" ".join(row[c] for c in columns) for columns in times for row in table.sample]
    distinct, codes = np.unique(texts, return_inverse=True)
    orders: tuple[DateOrder, ...] = ("dmy", "mdy")
    ways = [parse_stamps(distinct.tolist(), order, "UTC", Decisions()).wall_s[codes] for order in orders]
    by_time = [wall_s.reshape(len(times), -1) for wall_s in ways]
    return min(by_time, key=lambda wall_s: (np.isnan(wall_s).sum(), np.nansum(np.abs(wall_s - wall_s[0]))))


def with_periods(table: Table, headers: list[Header], time: TimeColumns, rule: FileRule) -> TimeColumns:
    """The time columns, marked ``coarse`` if a row is a day or more, and with any column of periods' ends."""
    time = _without_tariff_numbers(table, headers, time, rule)
    if ends := _two_ends(table, headers, time, rule):
        start, end = ends
        if rule.cumulative:
            return TimeColumns(end[:1], end[1:], edge="end", coarse=True)
        return TimeColumns(start[:1], start[1:], edge="start", until=end, coarse=True)
    if not _one_time_a_date(table, time) or 0 < (rule.interval_min or 0) <= MAX_INTERVAL_MIN:
        return time
    if says(table.header[time.day[0]], _BILL["invoice"]) and not (rule.time_column or rule.date_column):
        # The day on which a bill was written comes some time after its read.
        reads = [c for c in date_columns(table, time) if says(table.header[c], _BILL["read"] | _BILL["end"])]
        time = TimeColumns((reads[0],)) if reads else time
    if len(time.day) == 1 and not time.edge:
        name = table.header[time.day[0]]
        time = replace(
            time, edge="end" if says(name, _BILL["end"]) else "start" if says(name, _BILL["start"]) else None
        )
    return replace(time, coarse=True)


def _without_tariff_numbers(
    table: Table, headers: list[Header], time: TimeColumns, rule: FileRule
) -> TimeColumns:
    """A column called Period may name or number a day's tariffs, and is then no time of day."""
    if len(time.clock) != 1 or rule.time_column or headers[time.clock[0]].role != "period":
        return time
    column = time.clock[0]
    cells = set(sample_cells(table, column))
    is_channel = rule.channel_column and column_named(table, rule.channel_column, "channel_column") == column
    if is_channel or all(cell[0].isalpha() for cell in cells):
        return replace(time, clock=())
    n_dates = len(set(sample_cells(table, time.day[-1])))
    if n_dates > 1 and len(table.sample) > n_dates and cells <= set(map(str, range(_MAX_TARIFFS + 1))):
        name, dates = rule_name(table, column), rule_name(table, time.day[0])
        raise AmbiguousFileError(
            f"its column {name!r} counts only to {max(cells)} on each date, so it may number tariffs and not "
            "intervals.",
            Remedy("they are tariffs, which add up", channel_column=name),
            Remedy("they are each day's first hours", date_column=dates, time_column=name),
        )
    return time


def _one_time_a_date(table: Table, time: TimeColumns) -> bool:
    if not time.clock and len(time.day) > 1:
        return True
    if len(time.day) > 1 or not all(":" in cell for c in time.clock for cell in sample_cells(table, c)):
        return False
    (wall_s,) = sample_times(table, (*time.day, *time.clock))
    wall_s = np.unique(wall_s[~np.isnan(wall_s)])
    n_dates = len(np.unique(wall_s // DAY_S))
    if n_dates == 1:
        has_clock = any(clock_seconds(cell) is not None for cell in sample_cells(table, time.day[0]))
        return not (time.clock or has_clock or (wall_s % DAY_S).any())
    are_days_apart = n_dates > 1 and np.diff(wall_s).max() >= SHORTEST_DAY_S
    return bool(are_days_apart and len(wall_s) <= _MAX_TIMES_A_DATE * n_dates)


def _two_ends(
    table: Table, headers: list[Header], time: TimeColumns, rule: FileRule
) -> tuple[tuple[int, ...], tuple[int, ...]] | None:
    """The columns of each period's start and of its end: a date each, and perhaps a time of day."""
    if rule.end_column:
        end = column_named(table, rule.end_column, "end_column")
        others = [c for c in date_columns(table, time) if c != end]
        if time.day == (end,) and not others:
            raise InputError(
                f"no column beside end_column holds the periods' starts. {remedy('time_column')}"
            )
        return (others[0],) if time.day == (end,) else (*time.day, *time.clock), (end,)
    dated = date_columns(table, time)
    if len(dated) < 2 or not (pair := _named_pair(table, headers, dated) or _meeting_pair(table, dated)):
        return None
    if (rule.time_column or rule.date_column) and time.day[0] not in pair:
        return None
    clocks = [c for c in (*time.clock, time.end) if c is not None and c not in dated]
    if time.clock and len(clocks) != 2:
        return None
    starts, ends = (pair[0], *clocks[:1]), (pair[1], *clocks[1:])
    start_s, end_s = sample_times(table, starts, ends)
    # Each reading of a finer table may carry the dates of its bill.
    n_periods = len(set(sample_cells(table, pair[0])))
    for column in set(dated) - set(pair):
        is_finer = len(set(sample_cells(table, column))) > 2 * n_periods
        if is_finer and not says(table.header[column], _BILL["invoice"]):
            return None
    is_long = end_s - start_s >= SHORTEST_DAY_S
    are_days = not clocks and (start_s == end_s).any() and _one_time_a_date(table, TimeColumns(starts))
    return (starts, ends) if are_days or is_long.any() else None


def _named_pair(table: Table, headers: list[Header], dated: list[int]) -> tuple[int, int] | None:
    def named(edge: str) -> list[int]:
        columns = [c for c in dated if headers[c].edge == edge or says(table.header[c], _BILL[edge])]
        return sorted(columns, key=lambda c: "utc" not in tokens(table.header[c]))

    return next(((start, end) for start in named("start") for end in named("end") if start != end), None)


def _meeting_pair(table: Table, dated: list[int]) -> tuple[int, int] | None:
    """Where names do not tell: two columns of which the second mostly gives the first's next date."""
    times = dict(zip(dated, sample_times(table, *((c,) for c in dated)), strict=True))
    for start, end in permutations(dated, 2):
        starts_s = np.unique(times[start][~np.isnan(times[start])])
        next_s = np.append(starts_s, np.nan)[np.searchsorted(starts_s, times[start], side="right")]
        meets = np.isin(next_s - times[end], (0, DAY_S)) & (times[end] > times[start])
        if meets.sum() > (~np.isnan(next_s)).sum() / 2:
            return start, end
    return None


def are_bills(table: Table, time: TimeColumns) -> bool:
    """Whether the first rows lie weeks or months apart."""
    if not time.coarse or len(time.day) > 1:
        return False
    (wall_s,) = sample_times(table, time.day)
    steps_s = np.diff(np.unique(wall_s[~np.isnan(wall_s)]))
    return bool(time.until and not len(steps_s)) or bool(len(steps_s) and steps_s.min() > DAY_S + HOUR_S)
