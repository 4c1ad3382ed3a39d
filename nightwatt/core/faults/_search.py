"""The state that the checks share: the hours still trusted, and the faults so far."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nightwatt.core._arrays import BoolArray, DayMatrix, FloatArray, runs
from nightwatt.core.faults._habits import habits_of
from nightwatt.core.faults._silences import find_silences
from nightwatt.core.faults._timetable import off_by_timetable
from nightwatt.core.models._expectation import MIN_KNOWN_HOURS, comparable_days, expectation
from nightwatt.core.time._like_days import EARLIER, LATER

if TYPE_CHECKING:
    from nightwatt.core.meter._meter import Meter

MAX_HABIT_HOURS = 96
"""Longer stretches of zeros or of one value are outages, and teach nothing about habits."""
_MIN_SLOT_DAYS = 3
"""Days on which an hour must have been seen before anything counts as rare at that hour."""
_LIKE_DAYS_A_SIDE = 5
"""A working week before a day and one after it give its expected load."""


@dataclass(frozen=True)
class Fault:
    kind: str
    start: int
    end: int
    """Cells of the flattened day matrix, the end exclusive."""
    reason: str


class Search:
    """Checks run in order, and each sees the hours that earlier ones condemned as unknown.

    Arrays hold a value for each cell of the flattened day matrix.
    """

    def __init__(self, meter: "Meter") -> None:
        self.timeline = meter.timeline
        self.raw_kwh = meter.days.ravel()
        self.kwh = self.raw_kwh.copy()
        self.faults: list[Fault] = []
        self.habits = habits_of(meter, meter.days)
        self.silences = find_silences(meter, self.habits)
        self.switched_off = off_by_timetable(self.raw_kwh, self.timeline, self.habits)
        """The hours that are low by a daily, weekly or yearly timetable. No check condemns them."""
        for silence in self.silences:
            self.switched_off[silence.start : silence.end] = silence.cause == "yearly"
        self._slot = (np.arange(24) + 24 * self.timeline.off_day[:, None]).ravel()
        """The hour of a working day, or 24 plus the hour of a day off."""

    @property
    def days(self) -> DayMatrix:
        return self.kwh.reshape(-1, 24)

    def condemn(self, kind: str, hours: BoolArray, reason: Callable[[int, int], str]) -> None:
        """Records a fault for each stretch of ``hours``. ``reason`` words it, given its start and end."""
        hours = hours & ~self.switched_off
        if not hours.any():
            return
        for start, end in zip(*runs(hours & ~np.isnan(self.kwh)), strict=True):
            self.faults.append(Fault(kind, int(start), int(end), reason(start, end)))
        self.kwh[hours] = np.nan

    def share_by_slot(self, flags: BoolArray, sample: BoolArray) -> FloatArray:
        """For each hour, how often ``flags`` holds at that time on that kind of day; 1 where unknown."""
        seen = np.bincount(self._slot[sample], minlength=48)
        flagged = np.bincount(self._slot[sample & flags], minlength=48)
        return np.where(seen >= _MIN_SLOT_DAYS, flagged / np.maximum(seen, 1), 1)[self._slot]

    def expected_kwh(self) -> FloatArray:
        """The median of the like days on both sides, whatever the weather."""
        usable = (~np.isnan(self.days)).sum(axis=1) >= MIN_KNOWN_HOURS
        sides = [comparable_days(self.timeline, usable, side, _LIKE_DAYS_A_SIDE) for side in (EARLIER, LATER)]
        return expectation(self.days, np.zeros(self.days.shape), np.hstack(sides)).kwh.ravel()
