"""One series of one file, from instants and raw values to readings, with every other row accounted for."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core import DAY_S, HOUR_S, MAX_INTERVAL_MIN, FloatArray, infer_intervals, usual_step, utc_times
from nightwatt.readers._ledger import Ledger
from nightwatt.readers._rules import AmbiguousFileError, FileRule, Remedy, remedy
from nightwatt.readers._series.bills import meeting, with_disputes_noted, without_superseded
from nightwatt.readers._series.manual_reads import exchanges_apart, look_like_reads, sound_reads
from nightwatt.readers._series.periods import Timing, are_mostly_long, in_long_run, period_rows, period_spans
from nightwatt.readers._series.registers import daily_resets, differences, looks_cumulative
from nightwatt.readers._series.rows import WRITTEN, Series
from nightwatt.readers._values.period_rows import COST, ESTIMATED, ISSUED
from nightwatt.readers._values.zones import first_instants, wall_clock

FAR_APART = f"readings are more than {MAX_INTERVAL_MIN} minutes apart"
"""Of an outage in a register, and of steps that are neither intervals nor days."""
OPEN_ENDED = "the period's other end is not known: no date bounds it, or a bill beside it may be missing"
CLASH = "two different values for one time"
OVERLAP = "the interval overlaps another"
JUMP = "the register jumps: an exchange, reset or misread"
NO_INTERVAL = "one reading does not show its interval"
_MIN_TIMES_FOR_STEP = 3
"""A series with fewer times does not show its own step, and takes the file's if that is shorter."""


def distinct(series: Series, ledger: Ledger) -> Series:
    """In time order, without exact repeats, and without the instants that have two different values."""
    if (np.diff(series.time_s) > 0).all():
        return series
    series = series.take(np.argsort(series.time_s, kind="stable"))
    group = np.cumsum(np.diff(series.time_s, prepend=np.nan) != 0)
    is_period = series.interval_min > MAX_INTERVAL_MIN
    other_length = np.diff(np.where(is_period, series.interval_min, 0)) != 0
    differs = (np.diff(group) == 0) & ((np.diff(series.value) != 0) | other_length)
    series = series.without(np.isin(group, group[1:][differs]), CLASH, ledger)
    first = np.diff(series.time_s, prepend=np.nan) != 0
    ledger.repeats += int((~first).sum())
    return series.take(first)


def to_readings(series: Series, rule: FileRule, timing: Timing, ledger: Ledger) -> Series:
    """Readings and periods in kWh, each with its start and length. Periods have the extra ``ESTIMATED``."""
    if rule.cumulative:
        series = _from_register(series, rule, timing, ledger)
    else:
        series = with_disputes_noted(without_superseded(series, ledger), timing.ends, ledger)
        series = _from_use(distinct(series, ledger), rule, timing, ledger)
    extras = {name: values for name, values in series.extras.items() if name not in (ESTIMATED, ISSUED)}
    if (is_period := series.interval_min > MAX_INTERVAL_MIN).any():
        extras[ESTIMATED] = np.where(is_period, series.extras.get(ESTIMATED, 0) == 1, np.nan)
    if COST in extras:
        extras[COST] = np.where(is_period, extras[COST], np.nan)
    return replace(series, extras=extras)


def _from_use(series: Series, rule: FileRule, timing: Timing, ledger: Ledger) -> Series:
    if len(series.row) == 0:
        return series
    if rule.cumulative is None:
        refuse_register(series, timing)
    series = _with_lengths(series, rule, timing, ledger)
    if not rule.unit and (series.power & (60 * series.interval_min > DAY_S + HOUR_S)).any():
        raise InputError(
            "its values are a power, which on a bill is the peak demand and tells no energy. Export the "
            "energy. If each is the period's mean: " + remedy("unit")
        )
    series = series.without(series.interval_min < 1, "the time is off the meter's regular intervals", ledger)
    series = meeting(series.take(np.argsort(series.time_s, kind="stable")))
    covered_to = np.maximum.accumulate(series.time_s + 60 * series.interval_min)
    overlaps = series.time_s[1:] < covered_to[:-1]
    if overlaps.any():
        overlapping = np.append(overlaps, False) | np.append(False, overlaps)
        series = series.without(overlapping, OVERLAP, ledger)
    return replace(
        series, value=np.where(series.power, series.value * series.interval_min / 60, series.value)
    )


def _with_lengths(series: Series, rule: FileRule, timing: Timing, ledger: Ledger) -> Series:
    """Each row with its start and its length: as the rule or the file states it, or else by the steps."""
    time_s, lengths, way = series.time_s, series.interval_min, -1 if timing.ends else 1
    if rule.interval_min:
        by_rule = np.full(len(time_s), float(rule.interval_min))
        if 60 * rule.interval_min % DAY_S == 0:
            other_s = first_instants(wall_clock(time_s, timing.zone) + way * 60 * by_rule, timing.zone)
            by_rule = np.abs(other_s - time_s) / 60
        lengths = np.where(lengths > MAX_INTERVAL_MIN, lengths, by_rule)
    start_s = time_s - timing.ends * 60 * lengths
    open_ended, far_apart = np.zeros(len(time_s), dtype=bool), np.zeros(len(time_s), dtype=bool)
    if (unstated := np.isnan(lengths)).any():
        energy = None if series.power.any() else series.value[::way]
        is_period, far_apart = (rows[::way] for rows in period_rows(time_s[::way], energy, timing))
        inferred = np.full(len(time_s), np.nan)
        if not is_period.all():
            inferred[~is_period] = _inferred(series.take(~is_period), timing.ends, timing.step_min)
        far_apart = unstated & (far_apart | (inferred > MAX_INTERVAL_MIN))
        inferred_start_s = time_s - timing.ends * 60 * inferred
        if (is_period & unstated).any():
            first_s, last_s = period_spans(time_s, is_period, timing)
            inferred_start_s[is_period], inferred[is_period] = first_s, (last_s - first_s) / 60
        open_ended = unstated & is_period & np.isnan(inferred)
        lengths, start_s = (
            np.where(unstated, inferred, lengths),
            np.where(unstated, inferred_start_s, start_s),
        )
    series = replace(series, interval_min=lengths, time_s=start_s).without(open_ended, OPEN_ENDED, ledger)
    series = series.without(far_apart[~open_ended], FAR_APART, ledger)
    return series.without(np.isnan(series.interval_min), NO_INTERVAL, ledger)


def refuse_register(series: Series, timing: Timing) -> None:
    """Raises ``InputError`` if values in time order look like a dial's."""
    is_coarse = are_mostly_long(np.diff(series.time_s), timing.step_min)
    may_be_reads = is_coarse and (timing.named_dial or np.isnan(series.interval_min).all())
    if len(daily_resets(series.time_s, series.value)):
        course = "rise through each day and then start again"
    elif looks_cumulative(series.value):
        shown = series.value[series.value != 0]
        course = f"only rise ({shown[0]:g} to {shown[-1]:g})"
    elif may_be_reads and look_like_reads(series.time_s, series.value, timing.named_dial):
        course = f"keep rising (from {series.value[0]:g})"
    else:
        return
    raise AmbiguousFileError(
        f"the values of meter {series.meter_id!r} {course}, like a cumulative register.",
        Remedy(cumulative=True),
        Remedy("they are not one", cumulative=False),
        exhaustive=False,
    )


def _inferred(series: Series, ends: bool, file_step_min: int) -> FloatArray:
    """Each reading's length in minutes, from the steps between the times."""
    # Times that mark ends are starts when the series is read backwards.
    way = -1 if ends else 1
    minutes = (way * series.time_s[::way] // 60).astype(np.int64)
    step = usual_step(minutes)
    if len(minutes) < _MIN_TIMES_FOR_STEP and 0 < file_step_min <= MAX_INTERVAL_MIN:
        step = min(step or file_step_min, file_step_min)
    if step == 0 or step > MAX_INTERVAL_MIN:
        return np.full(len(minutes), step or file_step_min or np.nan, dtype=float)
    energy = None if series.power.any() else series.value[::way]
    return infer_intervals(minutes, energy, step)[::way].astype(float)


def _from_register(series: Series, rule: FileRule, timing: Timing, ledger: Ledger) -> Series:
    """Each row closes the interval that the row before it opened. The dials stay, to join files up."""
    is_coarse = are_mostly_long(np.diff(np.unique(series.time_s)), timing.step_min)
    series = (
        sound_reads(distinct(exchanges_apart(series), ledger), ledger)
        if is_coarse
        else distinct(series, ledger)
    )
    if len(series.row) <= 1:
        return series.without(np.ones(len(series.row), bool), "one dial reading gives no interval", ledger)
    used_kwh = differences(series.time_s, series.value, rule.rollover)
    time_s = series.time_s // 60 * 60 if is_coarse else series.time_s
    opening, closing = (series.take(np.arange(len(used_kwh)) + side) for side in (0, 1))
    extras = opening.extras | {"dial_start": opening.value, "dial_end": closing.value}
    # A dial passes every number in turn, so what it shows says nothing of the use.
    extras[WRITTEN] = np.full(len(used_kwh), np.nan)
    extras |= {name: closing.extras[name] for name in (ESTIMATED, COST) if name in extras}
    steps_s = np.diff(time_s)
    series = replace(closing, time_s=time_s[:-1], value=used_kwh, interval_min=steps_s / 60, extras=extras)
    if not is_coarse:
        # Manual reads may come before or after a logger's. Amid them, long steps are an outage.
        is_short = series.interval_min <= MAX_INTERVAL_MIN
        amid_short = np.logical_or.accumulate(is_short) & np.logical_or.accumulate(is_short[::-1])[::-1]
        series = series.without(~is_short & (amid_short | ~in_long_run(steps_s)), FAR_APART, ledger)
    series = series.take(series.interval_min > 0)
    return series.without(np.isnan(series.value), JUMP, ledger)


def netted(imported: Series, exported: Series, ledger: Ledger) -> Series:
    """Import less export. Utilities leave the export empty, or out, when there is none."""
    place = np.searchsorted(imported.time_s, exported.time_s).clip(max=max(len(imported.row) - 1, 0))
    matched = np.zeros(len(place), dtype=bool)
    if len(imported.row):
        matched = imported.time_s[place] == exported.time_s
        matched &= imported.interval_min[place] == exported.interval_min
    ledger.reject(exported.row[~matched], "an export with no import for the same interval", exported.meter_id)
    net = imported.value.copy()
    net[place[matched]] -= np.abs(exported.value[matched])
    extras = {name: values for name, values in imported.extras.items() if not name.startswith("dial_")}
    larger = np.flatnonzero(matched)[np.abs(exported.value[matched]) > np.abs(imported.value[place[matched]])]
    extras[WRITTEN] = extras[WRITTEN].copy()
    extras[WRITTEN][place[larger]] = exported.extras[WRITTEN][larger]
    return replace(imported, value=net, extras=extras)


def concatenated(parts: list[Series]) -> Series:
    """One meter's series from several tables, end to end. An extra that a part lacks is NaN there."""
    if len(parts) == 1:
        return parts[0]
    names = sorted({name for part in parts for name in part.extras})
    columns = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("row", "time_s", "value", "power", "interval_min")
    }
    extras = {
        name: np.concatenate(
            [p.extras[name] if name in p.extras else np.full(len(p.row), np.nan) for p in parts]
        )
        for name in names
    }
    return Series(parts[0].meter_id, extras=extras, **columns)


def as_frame(*meters: Series) -> pd.DataFrame:
    """Readings and periods as ``meter_id, timestamp, interval_min, kwh, row``, then the extras."""
    series = concatenated(list(meters))
    owner = np.repeat(np.arange(len(meters)), [len(meter.row) for meter in meters])
    return pd.DataFrame(
        {
            "meter_id": pd.array([meter.meter_id for meter in meters], dtype="str").take(owner),
            "timestamp": utc_times(series.time_s.astype(np.int64)),
            "interval_min": series.interval_min.astype(np.int64),
            "kwh": series.value,
            "row": series.row,
            **series.extras,
        }
    )
