"""The state that the checks share: the hours still trusted, and the faults so far."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nightwatt.core import (
    EARLIER,
    LATER,
    BoolArray,
    DayMatrix,
    FloatArray,
    Load,
    Meter,
    recent,
    runs,
    unfitted,
)
from nightwatt.faults._habits import habits_of
from nightwatt.faults._timetable import off_by_timetable

Cause = Literal["dead", "habit", "unknown"]


@dataclass(frozen=True)
class Fault:
    kind: str
    start: int
    end: int
    """Both are cells of the flattened day matrix, and the end is exclusive."""
    reason: str


@dataclass(frozen=True)
class Stop:
    """Whole days at or near zero. ``start`` and ``end`` are cells, as those of a fault are."""

    start: int
    end: int
    cause: Cause
    hidden_kwh: float
    """What the meter uses in an hour of its quietest other days, which a stop of unknown cause may hide."""


class Search:
    """Checks run in order, and each sees the hours that earlier ones condemned as unknown.

    Arrays hold a value for each cell of the flattened day matrix.
    """

    def __init__(self, meter: Meter, kwh: DayMatrix, step_kwh: float | None = None) -> None:
        self.meter, self.timeline = meter, meter.timeline
        self.raw_kwh = kwh.ravel()
        self.kwh = self.raw_kwh.copy()
        self.faults: list[Fault] = []
        self.stops: list[Stop] = []
        self.habits = habits_of(meter, kwh, step_kwh)
        self.switched_off = off_by_timetable(self.raw_kwh, self.timeline, self.habits)
        """The hours that are low by a daily, weekly or yearly timetable. No check condemns them."""

    @property
    def days(self) -> DayMatrix:
        return self.kwh.reshape(-1, 24)

    def condemn(self, kind: str, hours: BoolArray, reason: Callable[[int, int], str]) -> None:
        """Records a fault for each stretch of ``hours``. ``reason`` words it, given its start and end."""
        hours = hours & ~self.switched_off
        for start, end in zip(*runs(hours & ~np.isnan(self.kwh)), strict=True):
            self.faults.append(Fault(kind, int(start), int(end), reason(start, end)))
        self.kwh[hours] = np.nan

    def share_by_slot(self, flags: BoolArray, sample: BoolArray) -> FloatArray:
        """For each hour, how often ``flags`` holds in the sample at that time on that kind of day."""
        slot = (np.arange(24) + 24 * self.timeline.off_day[:, None]).ravel()
        seen, flagged = (np.bincount(slot[hours], minlength=2 * 24) for hours in (sample, sample & flags))
        return np.asarray(np.where(seen, flagged / np.maximum(seen, 1), 1)[slot])

    def expected_kwh(self) -> FloatArray:
        """From the like days on both sides. A spike stands out whatever the weather, so none is fitted."""
        load = Load.of(self.meter, np.isnan(self.days), np.zeros(len(self.meter.periods), dtype=bool))
        reference = np.hstack([recent(load, side) for side in (EARLIER, LATER)])
        return unfitted(load).predict(load, reference).ravel()
