"""What the rows of a table of periods say: how long each lasts, and how its meter was read."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core import DAY_S, HOUR_S, BoolArray, FloatArray, IntArray
from nightwatt.readers._cells.channels import says
from nightwatt.readers._cells.headers import tokens
from nightwatt.readers._cells.numbers import parse_money
from nightwatt.readers._cells.times import clock_seconds
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._roles.layout import Layout
from nightwatt.readers._rules import BY_RULE, AmbiguousFileError, Decisions, FileRule, Remedy
from nightwatt.readers._values.columns import Columns
from nightwatt.readers._values.row_times import RowTimes
from nightwatt.readers._values.zones import first_instants

ESTIMATED, ISSUED, COST = "estimated", "issued", "cost"
"""A period's extras: 1 if it ends in an estimate, a number that rises with later bills, and its amount."""
_STATUS = WORDS["status"]
_REISSUE_RANK = 1e12
"""Added for a bill that is marked as reissued: more than any date in seconds."""


def _unknown_end(example: str) -> InputError:
    return AmbiguousFileError(
        f"its periods do not show whether an end date, such as {example}, is the period's last day or the "
        "next one's first.",
        Remedy("it is the next one's first", inclusive_end=False),
        Remedy("it is the last day", inclusive_end=True),
    )


def _are_month_ends(wall_s: FloatArray) -> bool:
    return bool(pd.to_datetime(wall_s, unit="s").is_month_end.all() and not (wall_s % DAY_S).any())


@dataclass
class PeriodRows:
    """The rows of a table whose time columns are ``coarse``. Arrays have an entry for each row."""

    layout: Layout
    columns: Columns
    times: RowTimes
    rule: FileRule
    decisions: Decisions
    owners: IntArray
    """A code for each row's meter."""

    @cached_property
    def wall_s(self) -> FloatArray:
        return self.times.stamps.wall_s[self.times.texts.codes]

    @cached_property
    def days(self) -> FloatArray:
        """The length that a column of days states; NaN without one."""
        if "days" not in self.layout.labels:
            return np.full(len(self.wall_s), np.nan)
        column = self.columns.text[self.layout.labels["days"]]
        numbers = [re.fullmatch(r"(\d{1,3})(?:[.,]0*)?(?:\s*[^\W\d]+)?", text) for text in column.texts]
        return np.array([float(match[1]) if match else np.nan for match in numbers])[column.codes]

    def _says(self, label: str, words: frozenset[str]) -> BoolArray:
        if label not in self.layout.labels:
            return np.zeros(len(self.wall_s), dtype=bool)
        column = self.columns.text[self.layout.labels[label]]
        return np.array([says(text, words) for text in column.texts])[column.codes]

    @property
    def cancelled(self) -> BoolArray:
        return self._says("status", _STATUS["cancelled"]) & ~self._says("status", _STATUS["reissued"])

    def extras(self) -> dict[str, FloatArray]:
        """``ESTIMATED``, ``ISSUED`` and ``COST``, where the table tells them."""
        labels, extras = self.layout.labels, {}
        if "estimated" in labels:
            name, column = (
                self.layout.headers[labels["estimated"]].text,
                self.columns.text[labels["estimated"]],
            )
            marks = _STATUS["yes"] | {"*"} if says(name, _STATUS["estimated"]) else {"e"}
            marked = [text.lower() in marks or says(text, _STATUS["estimated"]) for text in column.texts]
            extras[ESTIMATED] = np.array(marked, dtype=float)[column.codes]
            self.decisions.add("estimated reads", repr(name), "each is joined with the next actual one")
        if "cost" in labels:
            column = self.columns.text[labels["cost"]]
            extras[COST] = parse_money(column.texts)[column.codes]
        issued: FloatArray = np.zeros(len(self.wall_s))
        if "issued" in self.times.others:
            texts, stamps = self.times.others["issued"]
            issued = np.nan_to_num(stamps.wall_s[texts.codes])
        elif "invoice" in labels:
            column = self.columns.text[labels["invoice"]]
            keys = [[word.zfill(20) if word.isdigit() else word for word in tokens(t)] for t in column.texts]
            issued = np.unique([" ".join(key) for key in keys], return_inverse=True)[1][column.codes] + 1.0
        issued = issued + _REISSUE_RANK * self._says("status", _STATUS["reissued"])
        return extras | ({ISSUED: issued} if issued.any() else {})

    def marks_ends(self, usable: BoolArray) -> tuple[bool, str] | None:
        """Whether a row's one date ends its period, and the evidence; None where the table does not tell."""
        rows = np.flatnonzero(usable)
        rows = rows[np.lexsort((self.wall_s[rows], self.owners[rows]))]
        step_days, days = np.round(np.diff(self.wall_s[rows]) / DAY_S), self.days[rows]
        n_ending, n_starting = (step_days == days[1:]).sum(), (step_days == days[:-1]).sum()
        if n_ending != n_starting and max(n_ending, n_starting) >= (step_days > 0).sum() / 2:
            return bool(n_ending > n_starting), "only then do the periods of the stated days meet"
        if self.layout.time.edge:
            return self.layout.time.edge == "end", "the column's name"
        are_days = not (step_days > 0).any() or np.quantile(step_days[step_days > 0], 0.25) <= 1
        if are_days and not (days > 1).any():
            return False, "a date names the day of the use"
        if says(self._name, WORDS["bill"]["read"]):
            return True, "a read ends its period"
        if len(rows) > 1 and _are_month_ends(self.wall_s[rows]):
            return True, "every date is a month's last"
        if self.blank[rows[0]] != self.blank[rows[-1]] and self.blank[rows].sum() == 1:
            return bool(self.blank[rows[0]]), "the one row without a value bounds the others"
        return None

    @property
    def _name(self) -> str:
        return self.layout.headers[self.layout.time.day[0]].text

    def closing_s(self, rows: IntArray) -> FloatArray:
        """The clock times at which the periods stop, where a row's one time marks its end."""
        wall_s, inclusive = self.wall_s[rows], self.rule.inclusive_end
        is_date = (wall_s % DAY_S == 0) & ~self.times.stamps.hour_24[self.times.texts.codes[rows]]
        texts = (self.times.texts.texts[code] for code in np.unique(self.times.texts.codes[rows]))
        if inclusive is None and len(rows) and all(clock_seconds(text) is None for text in texts):
            inclusive = says(self._name, frozenset(["ending", "ended"])) or _are_month_ends(wall_s)
            are_days = len(np.unique(wall_s)) > 1 and np.median(np.diff(np.unique(wall_s))) == DAY_S
            if (
                are_days
                and not inclusive
                and self.rule.interval_end is None
                and not self.layout.time.of_reads
            ):
                raise _unknown_end(self.times.texts.texts[self.times.texts.codes[rows[0]]])
        if inclusive:
            self.decisions.add(
                "end dates", "the period's last day", "a rule, the column's name or the calendar"
            )
        return np.asarray(wall_s + DAY_S * is_date * bool(inclusive))

    @cached_property
    def blank(self) -> BoolArray:
        """The rows with no value at all. Their dates still bound the periods beside them."""
        return np.asarray(np.all([np.isnan(self.columns.numbers[c]) for c in self.layout.values], axis=0))

    def minutes(self, rows: IntArray, time_s: FloatArray, ends: bool, zone: tzinfo) -> FloatArray:
        """The real length of each of one meter's periods: NaN if not stated, 0 if it cannot be read."""
        if "end" not in self.times.others:
            way, offset_s = -1 if ends else 1, self.times.stamps.offset_s[self.times.texts.codes[rows]]
            wall_s = self.closing_s(rows) if ends else self.wall_s[rows]
            own_s, other_s = (first_instants(wall_s + way * DAY_S * n, zone) for n in (0, self.days[rows]))
            keeps_zone = np.isnan(offset_s) | (own_s == time_s)
            return np.where(keeps_zone, way * (other_s - own_s), DAY_S * self.days[rows]) / 60
        texts, stamps = self.times.others["end"]
        end_s, offset_s = stamps.wall_s[texts.codes[rows]], stamps.offset_s[texts.codes[rows]]
        end_s = end_s + 60 * (end_s // 60 % 60 == 59)  # 23:59 names a day's last minute.
        if (is_date := self._ends_on_date[rows]).any():
            end_s = end_s + DAY_S * is_date * self._inclusive(rows[is_date])
        local_s = first_instants(end_s, zone)
        # A reading may end in the second of autumn's two hours.
        comes_twice = first_instants(end_s + HOUR_S, zone) - local_s > HOUR_S
        local_s += HOUR_S * (comes_twice & (local_s <= time_s))
        return np.nan_to_num(np.where(np.isnan(offset_s), local_s, end_s - offset_s) - time_s) / 60

    @cached_property
    def _end_s(self) -> FloatArray:
        texts, stamps = self.times.others["end"]
        return stamps.wall_s[texts.codes]

    @cached_property
    def _ends_on_date(self) -> BoolArray:
        """The rows that run from one date to another, with no time of day to say where the last one stops."""
        texts, _ = self.times.others["end"]
        has_clock = np.array([bool(clock_seconds(text)) for text in texts.texts])[texts.codes]
        return np.asarray(~has_clock & (self._end_s % DAY_S == 0) & (self.wall_s % DAY_S == 0))

    @cached_property
    def _to_next_s(self) -> FloatArray:
        """From each row's end to the next start of the same meter."""
        starts = pd.DataFrame({"owner": self.owners, "start_s": self.wall_s})
        distinct = starts.drop_duplicates().sort_values(["owner", "start_s"])
        distinct["next_s"] = distinct.groupby("owner")["start_s"].shift(-1)
        return np.asarray(starts.merge(distinct, how="left")["next_s"].to_numpy() - self._end_s)

    def _inclusive(self, rows: IntArray) -> bool:
        """Whether a period includes its end date: by the meter's own rows, or else by the whole table's."""
        if self.rule.inclusive_end is not None:
            found: tuple[bool, str] | None = self.rule.inclusive_end, BY_RULE
        else:
            found = self._end_evidence(rows) or self._end_evidence(np.flatnonzero(self._ends_on_date))
        if found is None:
            texts, _ = self.times.others["end"]
            raise _unknown_end(texts.texts[texts.codes[rows[0]]])
        self.decisions.add(
            "end dates", "the period's last day" if found[0] else "the next one's first", found[1]
        )
        return found[0]

    def _end_evidence(self, rows: IntArray) -> tuple[bool, str] | None:
        start_s, end_s, to_next_s = self.wall_s[rows], self._end_s[rows], self._to_next_s[rows]
        apart_days = (end_s - start_s) / DAY_S
        from_first, to_first, to_last = (
            pd.to_datetime(wall_s, unit="s").day == 1 for wall_s in (start_s, end_s, end_s + DAY_S)
        )
        has_offset = ~np.isnan(self.times.others["end"][1].offset_s[self.times.others["end"][0].codes[rows]])
        for inclusive, exclusive, evidence in (
            (to_next_s == DAY_S, to_next_s == 0, "how the periods meet"),
            (self.days[rows] == apart_days + 1, self.days[rows] == apart_days, "the column of days"),
            (apart_days == 0, apart_days < 0, "periods start and end on one date"),
            (from_first & to_last, from_first & to_first & (apart_days > 0), "they are calendar months"),
            (apart_days < 0, has_offset, "they are instants, with an offset"),
        ):
            if inclusive.sum() != exclusive.sum() and (apart_days >= 0).any():
                return bool(inclusive.sum() > exclusive.sum()), evidence
        return None
