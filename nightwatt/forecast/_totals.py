"""Totals of forecasts, and each day's peak. Their bands come from the past errors of that same load.

Those are the errors of the meters' own regressions, which a night fits anyway, so no earlier night is needed.
"""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nightwatt.core import (
    BoolArray,
    Columns,
    DayMatrix,
    FloatArray,
    IntArray,
    Meter,
    Readings,
    Timeline,
    mean,
)
from nightwatt.forecast._bands import BAND
from nightwatt.forecast._regression import PAST_DAYS

_MIN_DAYS = 10
"""With fewer past days, a total's band is the sum of its parts', and a peak is the highest hour."""
_MIN_KIND_DAYS = 5
_FINEST_MIN = 15
"""A peak is averaged over at least so many minutes, unless its tariff says otherwise."""
_MIN_DAY_HOURS = 12
"""Sites in other time zones may cover only part of the portfolio's day."""


@dataclass(frozen=True)
class Past:
    """The last ``PAST_DAYS`` of a load on the clock grid, in kW. NaN marks an hour without an error."""

    expected_kw: DayMatrix
    metered_kw: FloatArray
    """Shaped (days, 24, parts of the hour)."""

    @classmethod
    def of(
        cls, meter: Meter, readings: Readings, expected_kwh: DayMatrix, kwh: DayMatrix, window_min: int
    ) -> "Past":
        """``meter`` ends with the night. ``window_min`` is the tariff's averaging window, or 0."""
        timeline, metered = meter.timeline, kwh[..., None]
        recent = readings.start_s >= timeline.seconds[max(len(timeline.seconds) - 24 * PAST_DAYS - 1, 0)]
        minutes = math.lcm(window_min or _FINEST_MIN, *np.unique(readings.interval_min[recent]).tolist())
        if (parts := 60 // minutes) > 1 and not 60 % minutes:
            slot, size = (
                (readings.start_s[recent] - timeline.seconds[0]) // (60 * minutes),
                len(timeline.seconds) * parts,
            )
            by_hour = np.bincount(slot, np.nan_to_num(readings.kwh[recent]), size)[:size].reshape(-1, parts)
            metered = parts * np.stack(
                [timeline.to_days(part.astype(float))[-PAST_DAYS:] for part in by_hour.T], axis=-1
            )
            metered = np.pad(metered, ((PAST_DAYS - len(metered), 0), (0, 0), (0, 0)))
        is_known = ~np.isnan(expected_kwh + kwh)
        return cls(np.where(is_known, expected_kwh, np.nan), np.where(is_known[..., None], metered, np.nan))

    def to_bytes(self) -> bytes:
        np.save(out := io.BytesIO(), np.dstack([self.expected_kw, self.metered_kw]).astype(np.float32))
        return out.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Past":
        layers = np.load(io.BytesIO(content)).astype(float)
        return cls(layers[..., 0], layers[..., 1:])

    @cached_property
    def errors(self) -> DayMatrix:
        return np.asarray(self.metered_kw.mean(axis=-1) - self.expected_kw)

    def widths(self, off_day: BoolArray) -> DayMatrix:
        """For each hour with an error, the size that holds 80% of those in its quarter of such days."""
        widths = np.full((PAST_DAYS, 4), np.nan)
        for kind in (off_day, ~off_day):
            quarters = np.abs(self.errors[kind]).reshape(-1, 4, 6).swapaxes(0, 1).reshape(4, -1)
            # Sorted, the unknown ones come last.
            place = (0.8 * (~np.isnan(quarters)).sum(axis=1)).astype(int)
            widths[kind] = np.sort(quarters)[range(4), place] if kind.any() else np.nan
        return np.asarray(np.repeat(widths, 6, axis=1) + 0 * self.errors + 1e-9)


@dataclass(frozen=True)
class Load:
    """The forecast of a meter or of a total, by real hour."""

    start_s: IntArray
    kwh: FloatArray
    low_kwh: FloatArray
    high_kwh: FloatArray
    past: Past | None

    @property
    def half_width(self) -> FloatArray:
        return (self.high_kwh - self.low_kwh) / 2


class Total:
    """Adds up loads as they come, so that a large site is never in memory at once.

    ``timeline`` has the ``PAST_DAYS`` and then the days that are forecast.
    """

    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.count = timeline, 0
        self._last: Load | None = None
        self._sums = np.zeros((3, len(timeline.seconds)))
        """By hour: the kWh, the half-widths, and the number of loads."""
        self._expected, self._widths = np.zeros((2, PAST_DAYS, 24))
        self._metered: FloatArray | None = None

    def add(self, load: Load, sign: int = 1) -> None:
        self._last, self.count = load, self.count + 1
        hour = np.searchsorted(self.timeline.seconds, load.start_s).clip(max=len(self.timeline.seconds) - 1)
        inside = np.abs(self.timeline.seconds[hour] - load.start_s) < 3600
        self._sums[:, hour[inside]] += np.array([sign * load.kwh, load.half_width, np.ones(len(hour))])[
            :, inside
        ]
        if (past := load.past) is None or np.isnan(past.errors).all():
            return
        # An hour without an error adds the load's usual one, so that the total's peak keeps its place.
        usual = np.nan_to_num(mean(past.expected_kw, axis=0))
        self._expected += sign * np.where(np.isnan(past.errors), usual, past.expected_kw)
        self._widths += np.nan_to_num(past.widths(self.timeline.off_day[:PAST_DAYS]))
        terms = [sign * np.where(np.isnan(past.metered_kw), usual[:, None], past.metered_kw)]
        terms += [] if self._metered is None else [self._metered]
        parts = math.gcd(*(term.shape[-1] for term in terms))
        self._metered = np.sum(
            [term.reshape(PAST_DAYS, 24, parts, -1).mean(axis=-1) for term in terms], axis=0
        )

    def load(self) -> Load:
        """Over the hours that every load has."""
        if self.count == 1 and self._last and (self._sums[0].sum() * self._last.kwh.sum() >= 0):
            return self._last
        hours = self._sums[2] == self.count
        (kwh, half_width, _), past, points = self._sums[:, hours], None, np.tile([-1.0, 1.0], (4, 1))
        if self._metered is not None:
            is_known = self._widths > np.median(self._widths, axis=0) / 2
            past = Past(
                np.where(is_known, self._expected, np.nan),
                np.where(is_known[..., None], self._metered, np.nan),
            )
            if is_known.sum(axis=0).min() >= _MIN_DAYS:
                # How far the parts' errors cancelled, by quarter of the day.
                shares = np.abs(past.errors / np.where(is_known, self._widths, 1)).reshape(-1, 4, 6)
                points *= np.nanquantile(shares, BAND[1] - BAND[0], axis=(0, 2))[:, None]
        low, high = points[self.timeline.cell[hours] % 24 // 6].T * half_width
        return Load(self.timeline.seconds[hours], kwh, kwh + low, kwh + high, past)


def peaks(load: Load, timeline: Timeline) -> Columns:
    """By day: ``date``, ``kw`` and its band, the likely ``hour``, and the averaging ``interval_min``."""
    hour = np.searchsorted(timeline.seconds, load.start_s).clip(max=len(timeline.seconds) - 1)
    day = timeline.day[hour]
    days = np.flatnonzero(np.bincount(day) >= _MIN_DAY_HOURS)
    highest = np.array([np.where(day == each, load.kwh, -np.inf).argmax() for each in days], dtype=int)
    kw, low_kw, high_kw, interval_min = load.kwh[highest], load.low_kwh[highest], load.high_kwh[highest], 60
    if load.past and (known := ~np.isnan(load.past.errors).any(axis=1)).sum() >= _MIN_DAYS:
        off, expected = timeline.off_day[:PAST_DAYS], load.past.expected_kw[known]
        excess = load.past.metered_kw[known].max(axis=(1, 2)) - expected.max(axis=1)
        width = load.past.widths(off)[known][range(len(expected)), expected.argmax(axis=1)]
        of_kinds = (excess[off[known] == kind] for kind in (False, True))
        usual = np.array([np.median(own if len(own) >= _MIN_KIND_DAYS else excess) for own in of_kinds])
        points = np.quantile((excess - usual[off[known].astype(int)]) / width, BAND, method="weibull")
        kw = kw + usual[timeline.off_day[days].astype(int)].clip(0)
        low_kw, high_kw = kw + np.outer([min(points[0], 0), max(points[1], 0)], load.half_width[highest])
        low_kw, interval_min = (
            np.where(load.low_kwh[highest] >= 0, low_kw.clip(0), low_kw),
            60 // load.past.metered_kw.shape[-1],
        )
    return {
        "date": timeline.day_dates[days],
        "kw": kw,
        "low_kw": low_kw,
        "high_kw": high_kw,
        "hour": timeline.cell[hour[highest]] % 24,
        "interval_min": np.full(len(days), interval_min),
    }


def loads_of(
    rows: pd.DataFrame, by: Sequence[str], pasts: dict[tuple[str, ...], bytes]
) -> dict[tuple[str, ...], Load]:
    """From rows of ``forecasts`` or ``forecast_totals``, by their values in the columns ``by``."""
    start_s = rows["timestamp"].dt.tz_convert("UTC").dt.as_unit("s").astype("int64").to_numpy()
    figures, loads = rows[["kwh", "low_kwh", "high_kwh"]].to_numpy(float), {}
    for name, places in rows.groupby(list(by)).indices.items():
        key = tuple(map(str, name)) if isinstance(name, tuple) else (str(name),)
        kwh, low_kwh, high_kwh = figures[places].T
        loads[key] = Load(
            start_s[places], kwh, low_kwh, high_kwh, Past.from_bytes(pasts[key]) if key in pasts else None
        )
    return loads
