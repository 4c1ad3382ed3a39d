"""The account of the rows that a reader set aside, with the reason for each."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nightwatt.core import BoolArray, FloatArray, IntArray


@dataclass
class Ledger:
    """The rows of a file that did not become readings."""

    repeats: int = 0
    blanks: int = 0
    """Empty cells of a table with several values a row."""
    meters_read: set[str] = field(default_factory=set)
    was_read: BoolArray = field(default_factory=lambda: np.zeros(0, dtype=bool))
    """By row number, whether the row gave a reading."""
    implausible: dict[tuple[str, str], FloatArray] = field(default_factory=dict)
    """By reason and meter or site, the times of the values that were set aside as no measurement."""
    disputed: list[tuple[str, float, float, float, float, str]] = field(default_factory=list)
    """The meter, start, end, kWh and cost of each bill that is a ``repeat`` or an ``overlap`` of another."""
    _rejected: dict[tuple[str, str], list[IntArray]] = field(default_factory=lambda: defaultdict(list))

    def accept(self, rows: IntArray, meter_id: str) -> None:
        self.meters_read.add(meter_id)
        if rows.max() >= len(self.was_read):
            self.was_read = np.pad(self.was_read, (0, int(rows.max()) + 1))
        self.was_read[rows] = True

    def reject(self, rows: IntArray, reason: str, meter_id: str = "") -> None:
        if len(rows):
            self._rejected[reason, meter_id].append(np.asarray(rows, dtype=np.int64))

    def note_implausible(self, time_s: FloatArray, reason: str, series_id: str) -> None:
        if len(time_s):
            earlier_s = self.implausible.get((reason, series_id), time_s[:0])
            self.implausible[reason, series_id] = np.union1d(earlier_s, time_s[~np.isnan(time_s)])

    def forget(self, meter_ids: frozenset[str]) -> bool:
        """Drops what it has on these meters, and says whether the file held any of them."""
        held = not meter_ids.isdisjoint([*self.meters_read, *(meter_id for _, meter_id in self._rejected)])
        for by_cause in (self.implausible, self._rejected):
            for cause in [cause for cause in by_cause if cause[1] in meter_ids]:
                del by_cause[cause]
        self.disputed = [bill for bill in self.disputed if bill[0] not in meter_ids]
        return held

    @property
    def n_rejected(self) -> int:
        return sum(len(rows) for parts in self._rejected.values() for rows in parts)

    def quarantine(self) -> pd.DataFrame:
        rows = [np.concatenate(parts) for parts in self._rejected.values()]
        group = np.repeat(np.arange(len(rows)), [len(part) for part in rows])
        frame = pd.DataFrame(
            {
                "row": np.concatenate([*rows, np.empty(0, np.int64)]),
                "reason": pd.array([reason for reason, _ in self._rejected], dtype="str")[group],
                "meter_id": pd.array([meter for _, meter in self._rejected], dtype="str")[group],
            }
        )
        return frame.sort_values(["row", "meter_id"], ignore_index=True)
