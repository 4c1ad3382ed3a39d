"""Faults of known kind and place, from subtle to gross, planted in real meters."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightwatt.core import BoolArray, DayMatrix, FloatArray, IntArray, Meter, Timeline

FAULT_KINDS = ("zeros", "stuck", "dead", "drop", "spike", "lump", "factor", "copy", "level", "shape")
HABIT_KINDS = ("nights on", "no rise", "weekends on", "dip")
_NIGHT, _DAYTIME = np.r_[0:6, 21:24], np.arange(9, 17)
_LEAD_DAYS = 14
"""A meter's first days are left as they are, to show its habits."""
_FAULT_SLOT_DAYS = 21
"""A fault starts in the first week of a stretch of this length, and has the stretch to itself."""
MIN_PLANTED_DAYS = _FAULT_SLOT_DAYS + 1
Kinds = NDArray[np.object_]
"""For each day, the kind that is planted on it, or an empty text."""


def _sound_days(meter: Meter) -> BoolArray:
    """Days without a gap or a zero. The others may be faulty already, so they are not planted or scored."""
    return np.asarray((meter.days > 0).all(axis=1))


def plant_fault(kind: str, kwh: FloatArray, day: int, random: np.random.Generator) -> IntArray:
    """Changes ``kwh``, a flat day matrix, and returns the hours that are now wrong."""
    start = 24 * day + (0 if kind in ("copy", "level", "shape") else random.integers(24))
    lengths = {
        "zeros": [1, 3, 12, 72],
        "stuck": [5, 8, 24, 96],
        "dead": [6, 24, 120],
        "drop": [1, 2, 3],
        "spike": [1, 1, 2],
        "lump": [3, 8, 48],
        "factor": [12, 48, 168],
        "copy": [24, 72, 120],
        "level": [24, 48, 72],
        "shape": [24],
    }
    hours = np.arange(start, start + random.choice(lengths[kind]))
    if kind == "zeros":
        kwh[hours] = 0
    elif kind == "stuck":
        kwh[hours] = kwh[start]
    elif kind == "dead":
        kwh[hours] = np.nanmedian(kwh) * random.uniform(0.002, 0.02, len(hours))
    elif kind == "lump":
        kwh[hours[-1]], kwh[hours[:-1]] = kwh[hours].sum(), random.choice([0, np.nan])
        return hours[~np.isnan(kwh[hours])]
    elif kind == "copy":
        kwh[hours] = np.resize(kwh[start - 24 : start], len(hours))
    elif kind == "shape":
        moved = np.roll(kwh[hours], random.choice([4, 8, 12]))
        # Shifting a flat day leaves it as it was, so that plants nothing.
        if np.abs(moved - kwh[hours]).sum() < 0.15 * kwh[hours].sum():
            return hours[:0]
        kwh[hours] = moved
    else:
        factors: dict[str, list[float]] = {
            "drop": [0.01, 0.1, 0.3],
            "spike": [2, 3, 10],
            "factor": [0.001, 0.1, 10, 1000],
        }
        kwh[hours] *= random.choice(factors.get(kind, [0.5, 0.7, 1.3, 1.5, 2]))
    return hours


def with_faults(
    meter: Meter, random: np.random.Generator, since: date | None = None, count: int = 8
) -> tuple[Meter, Kinds]:
    """The meter with up to ``count`` faults, which start two weeks or more apart, from ``since`` on."""
    kwh = meter.days.ravel().copy()
    truth = np.full(meter.timeline.n_days, "", dtype=object)
    sound = _sound_days(meter)
    earliest = max(_LEAD_DAYS, (since - meter.timeline.first).days if since else 0)
    slots = np.arange(earliest, len(truth) - _FAULT_SLOT_DAYS, _FAULT_SLOT_DAYS)
    for first in random.permutation(slots)[:count]:
        day, kind = first + random.integers(7), random.choice(FAULT_KINDS)
        if sound[day - 1 : day + 8].all():
            truth[plant_fault(kind, kwh, day, random) // 24] = kind
    return replace(meter, kwh=meter.timeline.to_hours(kwh)), truth


def _break_habit(
    kind: str, kwh: DayMatrix, timeline: Timeline, first: int, random: np.random.Generator
) -> IntArray:
    """Changes ``kwh``, a day matrix, from the day ``first`` on, and returns the days that are now wrong."""
    lengths = {"nights on": [14, 28, 56], "no rise": [1, 3, 7, 28], "weekends on": [7, 21, 56]}
    if kind == "dip":
        days = first + np.arange(0, 56, 14)
        kwh[days, random.integers(24, size=len(days))] *= random.choice([0.3, 0.5, 0.7], len(days))
        return days
    days, before = first + np.arange(random.choice(lengths[kind])), kwh.copy()
    working = np.flatnonzero(~timeline.off_day)
    if kind == "nights on":
        daytime_kwh = np.nanmedian(kwh[working[working < first][-20:]][:, _DAYTIME])
        running_kwh = random.choice([0.5, 1]) * (daytime_kwh - np.median(kwh[days][:, _NIGHT]))
        kwh[days] += np.clip(daytime_kwh - kwh[days], 0, max(running_kwh, 0)) * ~np.isin(range(24), _DAYTIME)
    elif kind == "no rise":
        days = days[~timeline.off_day[days]]
        night_kwh = np.median(kwh[days][:, _NIGHT], axis=1, keepdims=True)
        kwh[days] = night_kwh + random.choice([0.05, 0.15]) * (kwh[days] - night_kwh)
    else:
        days = days[timeline.weekend[days]]
        kwh[days] = kwh[working[working.searchsorted(days) - random.integers(1, 5, len(days))]]
    # Without some noise, these days would be found as copies or as stuck.
    kwh[days] *= random.normal(1, 0.015, (len(days), 24))
    # A building with no schedule has none to break, so that plants nothing.
    if not np.abs(kwh - before)[days].sum() > 0.1 * before[days].sum():
        kwh[:] = before
        return days[:0]
    return days


def with_broken_habit(meter: Meter, kind: str, random: np.random.Generator) -> tuple[Meter, Kinds]:
    """The meter with one of ``HABIT_KINDS`` for up to eight weeks, and the kind planted on each day."""
    kwh, truth = meter.days.copy(), np.full(meter.timeline.n_days, "", dtype=object)
    sound = _sound_days(meter)
    starts = [day for day in range(70, len(truth) - 70) if sound[day - 7 : day + 56].all()]
    if starts:
        truth[_break_habit(kind, kwh, meter.timeline, random.choice(starts), random)] = kind
    return replace(meter, kwh=meter.timeline.to_hours(kwh.ravel())), truth


def planted_truth(original: Meter, changed: Meter, kinds: Kinds) -> pd.DataFrame:
    """By ``meter_id`` and ``date``: the kind ``planted``, and ``bad`` as 1, 0, or NaN if unknown."""
    planted = kinds != ""
    known = planted | (_sound_days(original) & ~np.isnan(changed.days).any(axis=1))
    columns = {"date": original.timeline.dates, "planted": kinds, "bad": np.where(known, planted, np.nan)}
    return pd.DataFrame({"meter_id": original.meter_id, **columns})
