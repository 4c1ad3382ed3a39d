"""Each row's clock time, and which rows have a usable one."""

import re
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import reduce

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core import DAY_S, MAX_INTERVAL_MIN, BoolArray
from nightwatt.readers._cells.headers import tokens
from nightwatt.readers._cells.times import (
    SHORTEST_DAY_S,
    Numbering,
    Stamps,
    clock_minutes,
    clock_text,
    clock_texts,
    parse_stamps,
)
from nightwatt.readers._ledger import Ledger
from nightwatt.readers._roles.layout import TimeColumns
from nightwatt.readers._roles.sample import rule_name
from nightwatt.readers._rules import (
    FIRST_YEAR,
    LAST_YEAR,
    AmbiguousFileError,
    DateOrder,
    Decisions,
    FileRule,
    Remedy,
    remedy,
)
from nightwatt.readers._tables.table import TOTALS, Table
from nightwatt.readers._values.columns import Coded, Columns
from nightwatt.readers._values.relabel import close_days_at_midnight, start_on_new_clock
from nightwatt.readers._values.zones import elapsed_on_change_days, plausible, zone_named

_SHORTEST_DAY_H = 23
"""The day on which the clocks go forward."""


@dataclass(frozen=True)
class RowTimes:
    """Each row's time as text, and the clock time of each distinct text."""

    texts: Coded
    stamps: Stamps
    end_evidence: str | None
    """Set where the time column counts intervals from 1 and has been turned into starts already."""
    others: dict[str, tuple[Coded, Stamps]] = field(default_factory=dict)
    """A bill's further dates in the same form: its ``end``, and when it was ``issued``."""


def row_times(
    table: Table,
    columns: Columns,
    time: TimeColumns,
    rule: FileRule,
    timezone: str,
    decisions: Decisions,
    issued: int | None = None,
) -> RowTimes:
    """Join the columns of date and time of day into one text a row, and parse each distinct text."""
    texts, zone = columns.text[time.day[0]], zone_named(rule.timezone or timezone, timezone)
    for column in time.day[1:]:
        texts = texts.joined(columns.text[column], "-")
    if len(time.clock) == 2:
        hours, minutes = (columns.text[column] for column in time.clock)
        texts = texts.joined(
            hours.joined(Coded(minutes.codes, [t.zfill(2) for t in minutes.texts]), ":"), " "
        )
    elif time.clock:
        clock = columns.text[time.clock[0]]
        days = Coded(texts.codes, [re.sub(r"[ T]0?0:00(:00(\.0+)?)?$", "", text) for text in texts.texts])
        periods = time.edge == "end" or "period" in tokens(table.header[time.clock[0]])
        periods = periods or _is_one_short_day(days, clock, rule, zone)
        clocks, step_min = clock_texts(clock.texts, periods)
        if step_min:
            dates = parse_stamps(days.texts, rule.date_order, timezone, decisions)
            return _numbered(days, dates, Coded(clock.codes, clocks), step_min)
        texts = days.joined(Coded(clock.codes, clocks), " ")
    if time.until:
        ends = reduce(lambda day, clock: day.joined(clock, " "), (columns.text[c] for c in time.until))
        others = {"end": ends} | ({} if issued is None else {"issued": columns.text[issued]})
        return _of_bills(texts, others, rule, timezone, decisions)
    if issued is not None:
        return _of_bills(texts, {"issued": columns.text[issued]}, rule, timezone, decisions)
    stamps = parse_stamps(texts.texts, rule.date_order, timezone, decisions, coarse=time.coarse)
    if rule.interval_min and rule.interval_min <= MAX_INTERVAL_MIN and not np.nansum(stamps.wall_s % DAY_S):
        return _numbered(texts, stamps, _places_in_day(columns, rule.interval_min), rule.interval_min)
    if time.edge != "start" and rule.interval_end is not False:
        stamps = close_days_at_midnight(texts.codes, stamps, decisions)
    if time.end is not None:
        if not time.clock and not rule.cumulative:
            _refuse_unseen_periods(texts, stamps, columns.text[time.end], rule_name(table, time.end))
        texts, stamps = start_on_new_clock(texts, stamps, columns.text[time.end], zone, decisions)
    return RowTimes(texts, stamps, None)


def _refuse_unseen_periods(starts: Coded, stamps: Stamps, ends: Coded, end_name: str) -> None:
    """A table whose first rows are hours may hold days or bills further down, which its ends show."""
    distinct_s = np.unique(stamps.wall_s[~np.isnan(stamps.wall_s)])
    before_gap_s = distinct_s[np.diff(distinct_s, append=np.inf) >= SHORTEST_DAY_S]
    rows = np.flatnonzero(np.isin(stamps.wall_s, before_gap_s)[starts.codes])
    texts, start_s = [ends.texts[code] for code in ends.codes[rows]], stamps.wall_s[starts.codes[rows]]
    orders: tuple[DateOrder, ...] = ("dmy", "mdy")
    lengths_s = np.array(
        [parse_stamps(texts, order, "UTC", Decisions()).wall_s - start_s for order in orders]
    )
    if (is_long := np.fmin.reduce(np.abs(lengths_s)) >= SHORTEST_DAY_S).any():
        raise AmbiguousFileError(
            f"among its short readings is one that lasts until {texts[is_long.argmax()]!r}.",
            Remedy(end_column=end_name),
        )


def _of_bills(
    starts: Coded, others: dict[str, Coded], rule: FileRule, timezone: str, decisions: Decisions
) -> RowTimes:
    """All of a table's dates are read together, since they share one order of day and month."""
    columns = [starts, *others.values()]
    texts = [text for column in columns for text in column.texts]
    every = parse_stamps(texts, rule.date_order, timezone, decisions, coarse=True)
    cuts = np.cumsum([len(column.texts) for column in columns])[:-1]
    parts = (np.split(values, cuts) for values in (every.wall_s, every.offset_s, every.hour_24))
    first, *rest = (Stamps(*part) for part in zip(*parts, strict=True))
    return RowTimes(starts, first, None, dict(zip(others, zip(columns[1:], rest, strict=True), strict=True)))


def _is_one_short_day(days: Coded, clock: Coded, rule: FileRule, zone: tzinfo) -> bool:
    """Whether the file holds only the spring day, with hours 1 to 23: no hour 24 shows how it counts."""
    hours = {text.lstrip("0") for text in clock.texts if text}
    dates = [text for text in days.texts if text]
    if len(dates) != 1 or hours != {str(hour + 1) for hour in range(_SHORTEST_DAY_H)}:
        return False
    midnight_s = parse_stamps(dates, rule.date_order, "UTC", Decisions()).wall_s
    _, length_h = elapsed_on_change_days(midnight_s[plausible(midnight_s)], zone)
    return _SHORTEST_DAY_H in length_h


def _places_in_day(columns: Columns, step_min: int) -> Coded:
    """Each row's time of day, where the rows that share a date and their labels follow each other in time."""
    labels = pd.DataFrame({column: cells.codes for column, cells in columns.text.items()})
    places = labels.groupby(list(labels)).cumcount().to_numpy()
    return Coded(places, [clock_text(place * step_min) for place in range(places.max() + 1)])


def _numbered(days: Coded, dates: Stamps, clock: Coded, step_min: int) -> RowTimes:
    """The starts of intervals numbered from 1, as on an ordinary day. ``Clock`` allows for the other days."""
    texts = days.joined(clock, " ")
    a_row = np.zeros(len(texts.texts), dtype=np.int64)
    a_row[texts.codes] = np.arange(len(texts.codes))
    start_min = np.array([clock_minutes(text) for text in clock.texts])[clock.codes[a_row]]
    midnight_s, offset_s = dates.wall_s[days.codes[a_row]], dates.offset_s[days.codes[a_row]]
    stamps = Stamps(
        midnight_s + 60 * start_min, offset_s, np.zeros(len(a_row), bool), Numbering(midnight_s, step_min)
    )
    return RowTimes(
        texts, stamps, f"intervals are numbered from 1 to {np.nanmax(start_min) // step_min + 1:g}"
    )


def usable_rows(table: Table, columns: Columns, times: RowTimes, ledger: Ledger) -> BoolArray:
    """Marks the rows that have a time. The others go to the ledger, blank lines aside."""
    ledger.reject(np.array(table.overlong), "the row has more cells than the header")
    is_plausible = plausible(times.stamps.wall_s)
    if not is_plausible.any():
        example = next((text for text in times.texts.texts if text), "")
        raise InputError(
            f"none of its times, such as {example!r}, "
            f"can be read as a date from {FIRST_YEAR} to {LAST_YEAR}. " + remedy("time_column")
        )
    usable = is_plausible[times.texts.codes]
    for i in np.flatnonzero(~usable):
        row, code = columns.rows[i : i + 1], times.texts.codes[i]
        cells = [column.texts[column.codes[i]] for column in columns.text.values()]
        if not any(cells) and all(np.isnan(values[i]) for values in columns.numbers.values()):
            continue
        text = times.texts.texts[code][:40]
        if any(TOTALS.match(cell) for cell in cells):
            ledger.reject(row, "a totals row")
        elif np.isnan(times.stamps.wall_s[code]):
            ledger.reject(row, f"the time cannot be read: {text!r}" if text else "the row has no time")
        else:
            ledger.reject(row, f"the date is implausible, or years from all others: {text!r}")
    return usable
