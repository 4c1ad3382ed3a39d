"""One meter's rows, as the steps from raw values to readings hand them on."""

from dataclasses import dataclass

import numpy as np

from nightwatt.core import BoolArray, FloatArray, IntArray
from nightwatt.readers._cells.sentinels import SENTINEL
from nightwatt.readers._ledger import Ledger

WRITTEN = "written"
"""The extra that holds each value as the file wrote it. A sum has that of its largest part."""


@dataclass(frozen=True)
class Series:
    """Parallel arrays, one entry a row. ``value`` is in kWh, or in kW where ``power`` holds."""

    meter_id: str
    row: IntArray
    time_s: FloatArray
    value: FloatArray
    power: BoolArray
    interval_min: FloatArray
    """NaN where the file does not state it."""
    extras: dict[str, FloatArray]

    def take(self, index: BoolArray | IntArray) -> "Series":
        return Series(
            self.meter_id,
            self.row[index],
            self.time_s[index],
            self.value[index],
            self.power[index],
            self.interval_min[index],
            {name: values[index] for name, values in self.extras.items()},
        )

    def without(self, bad: BoolArray, reason: str, ledger: Ledger) -> "Series":
        if not bad.any():
            return self
        ledger.reject(self.row[bad], reason, self.meter_id)
        return self.take(~bad)

    def clear_of_sentinels(self, ledger: Ledger) -> "Series":
        """Without the times at which another channel has a sentinel, since their sum would be wrong."""
        sentinel_s = ledger.implausible.get((SENTINEL, self.meter_id), np.zeros(0))
        reason = "another channel has a logger's code for this time"
        return self.without(np.isin(self.time_s, sentinel_s), reason, ledger)
