"""The lengths of intervals, where a duration or a second time states them."""

import numpy as np

from nightwatt._errors import InputError
from nightwatt.core import DAY_S, MAX_INTERVAL_MIN, FloatArray, IntArray
from nightwatt.readers._cells.headers import tokens
from nightwatt.readers._cells.times import DAY_MIN, SHORTEST_DAY_S, clock_seconds, duration_minutes
from nightwatt.readers._roles.layout import Layout
from nightwatt.readers._values.columns import Columns
from nightwatt.readers._values.row_times import RowTimes

_MAX_DISTINCT_DURATIONS = 12
"""A column with more distinct values is not taken for the intervals' lengths in minutes."""


def stated_minutes(
    layout: Layout, columns: Columns, times: RowTimes, step_min: float, rows: IntArray, value: int
) -> FloatArray:
    """For each row of the column ``value``; NaN where neither is there. ``step_min`` is the usual step."""
    if (label := layout.label("duration", value)) is not None:
        column = columns.text[label]
        numbers = np.array([duration_minutes(text) for text in column.texts])
        in_seconds = {"s", "seconds"} & set(tokens(layout.headers[label].text))
        if in_seconds or step_min * 60 in numbers:
            return np.asarray(numbers[column.codes[rows]] / 60)
        if layout.time.coarse and not (numbers >= SHORTEST_DAY_S / 60).any() and step_min > MAX_INTERVAL_MIN:
            # Beside dates that lie days apart, 30 may count days as well as minutes.
            return np.full(len(rows), np.nan)
        if len(numbers) <= _MAX_DISTINCT_DURATIONS:
            return numbers[column.codes[rows]]
    if layout.time.end is not None and (step_min == 0 or 60 * step_min >= SHORTEST_DAY_S):
        ends = columns.text[layout.time.end]
        end_s = np.array([clock_seconds(text) for text in ends.texts], dtype=float)[ends.codes[rows]]
        minutes = (end_s - times.stamps.wall_s[times.texts.codes[rows]]) % DAY_S // 60
        ends_a_minute_early = minutes % 5 == 4  # As in 00:00 to 00:29.
        minutes = np.where(minutes == 0, DAY_MIN, minutes + ends_a_minute_early)
        if step_min == 0:
            return minutes
        if (60 * minutes < SHORTEST_DAY_S).mean() > 0.5:
            raise InputError(
                "its rows lie days apart, but each ends within hours of its start, so they are neither "
                "intervals nor days. Export all of the meter's readings, or remove the file."
            )
    return np.full(len(rows), np.nan)
