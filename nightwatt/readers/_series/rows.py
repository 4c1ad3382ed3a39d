"""One meter's rows, as the steps from raw values to readings hand them on."""

from dataclasses import dataclass

from nightwatt.core import BoolArray, FloatArray, IntArray
from nightwatt.readers._ledger import Ledger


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
