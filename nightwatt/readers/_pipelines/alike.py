"""Meters of one table that have the same regular times, so that those are worked out for one of them only.

A night's file has few rows for each of many meters. Reading each from scratch would repeat the same steps.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from nightwatt.core import MAX_INTERVAL_MIN, BoolArray, FloatArray, IntArray
from nightwatt.readers._pipelines.meter_table import MeterTable
from nightwatt.readers._series.registers import falls_often
from nightwatt.readers._series.rows import WRITTEN, Series
from nightwatt.readers._series.series import refuse_register

_MOST_PATTERNS = 16
"""Kept at a time, since each is as long as a meter's series."""


@dataclass(frozen=True)
class _Pattern:
    """How a meter's rows became its readings, each array in the order of the readings."""

    order: IntArray
    time_s: FloatArray
    interval_min: FloatArray
    factor: FloatArray
    power: BoolArray


class AlikeMeters:
    """Gives each meter the series that ``read`` would, but calls it only where a meter may differ."""

    def __init__(self, table: MeterTable, read: Callable[[str], Series]) -> None:
        self.table, self.read = table, read
        self._patterns: dict[Hashable, _Pattern | None] = {}
        layout = table.layout
        self._is_plain = (
            not (table.periods or layout.slots or table.rule.cumulative or layout.beside)
            and "channel" not in layout.labels
            and table.row_factors is None
            and table.block_signs is None
            and bool((np.diff(table.columns.rows) > 0).all())
        )
        labels = (column for role, column in layout.labels.items() if role in ("unit", "duration"))
        self._texts = [table.times.texts, *(table.columns.text[column] for column in labels)]
        if layout.time.end is not None:
            self._texts.append(table.columns.text[layout.time.end])

    def series(self, meter_id: str) -> Series:
        table = self.table
        (rows, column), *other_channels = table.meters[meter_id]
        if other_channels or not self._is_plain:
            return self.read(meter_id)
        written, header = table.columns.numbers[column][rows], table.layout.headers[column]
        if np.isnan(written).any():
            return self.read(meter_id)
        cells = tuple(text.codes[rows].tobytes() for text in self._texts)
        unit = header.unit or (header.text if header.text.endswith((")", "]")) else None)
        key = cells, table.zone_of(meter_id), unit, header.power, header.sign
        if pattern := self._patterns.get(key):
            return self._following(pattern, meter_id, rows[pattern.order], written[pattern.order])
        series = self.read(meter_id)
        if key not in self._patterns:
            if len(self._patterns) == _MOST_PATTERNS:
                self._patterns.clear()
            self._patterns[key] = self._pattern_of(series, rows, column)
        return series

    def _pattern_of(self, series: Series, rows: IntArray, column: int) -> _Pattern | None:
        """None unless every row became a reading, in even steps, by choices in which no value had a say."""
        table, lengths_min = self.table, series.interval_min
        if len(series.row) != len(rows) or len(rows) < 2 or lengths_min[0] > MAX_INTERVAL_MIN:
            return None
        is_even = (lengths_min == lengths_min[0]).all() and (
            np.diff(series.time_s) == 60 * lengths_min[0]
        ).all()
        if not is_even or not table.clock.ignores_values(table.zone_of(series.meter_id), table.ends):
            return None
        order = np.searchsorted(table.columns.rows[rows], series.row)
        factor, power = table.unit(column, rows)
        return _Pattern(order, series.time_s, lengths_min, factor[order], power[order])

    def _following(self, pattern: _Pattern, meter_id: str, rows: IntArray, written: FloatArray) -> Series:
        table, scaled = self.table, written * pattern.factor
        extras = {name: extra[rows] for name, extra in table.extras.items()} | {WRITTEN: written}

        def with_values(values: FloatArray) -> Series:
            numbers, lengths_min = table.columns.rows[rows], pattern.interval_min
            return Series(meter_id, numbers, pattern.time_s, values, pattern.power, lengths_min, extras)

        if table.rule.cumulative is None and not falls_often(scaled):
            refuse_register(with_values(scaled), table.timing(meter_id))
        return with_values(np.where(pattern.power, scaled * pattern.interval_min / 60, scaled))
