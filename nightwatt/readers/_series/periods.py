"""How long a day's reading or a bill lasts, where the file gives it one time only."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core import DAY_S, HOUR_S, MAX_INTERVAL_MIN, BoolArray, FloatArray, run_lengths, usual_step
from nightwatt.readers._cells.times import SHORTEST_DAY_S
from nightwatt.readers._rules import AmbiguousFileError, Remedy
from nightwatt.readers._values.zones import first_instants, wall_clock

_MIN_RUN = 3
"""So many long steps in a row are periods. Fewer are outages around a lone reading."""
_DAY_SLACK_S = 6 * HOUR_S
"""A daily read that is this much early or late still ends the day before it."""
_REGULAR_SHARE, _REGULAR_SPREAD = 0.6, 0.25
"""Bills are regular if this share of their steps lies within this share of the median step."""
_MISSED_RATIO = 1.6
"""Among regular bills, a step of this many median steps may hide a missing one."""
_DAILY_SHARE = 0.25
"""Readings are daily, with days missing, if this share of their steps is one day."""
_SAME_TIME_SHARE = 0.8
"""Among hourly meters, a sparse one is read daily if this share of its times has one time of day."""
_WEEK_DAYS = 7


@dataclass(frozen=True)
class Timing:
    """What a meter's table says about its times."""

    ends: bool
    """Whether a time marks the end of its interval."""
    step_min: int
    """The file's usual step."""
    zone: tzinfo = UTC
    edge_is_known: bool = True
    """False where ``ends`` is only the default, which will do for days but not for bills."""
    named_dial: bool = False
    """Whether the values' column is named as a register's is."""
    blank_s: FloatArray = field(default_factory=lambda: np.zeros(0))
    """The times of the rows with no value."""

    @property
    def among_readings(self) -> bool:
        """Whether most of the file is hourly or finer, so that a sparse meter may have lost its readings."""
        return 0 < self.step_min <= MAX_INTERVAL_MIN

    def edge_error(self) -> InputError:
        return AmbiguousFileError(
            "each row has one date, which may start its period or end it. If another column has the periods' "
            "ends, name it as end_column.",
            Remedy("it is the end", interval_end=True),
            Remedy("it is the start", interval_end=False),
        )


def are_mostly_long(steps_s: FloatArray, file_step_min: int) -> bool:
    """Whether these are the steps of a meter that is read daily or less often."""
    is_long = steps_s >= DAY_S - _DAY_SLACK_S
    in_coarse_file = 60 * file_step_min >= DAY_S - _DAY_SLACK_S
    return bool(is_long.sum() > len(steps_s) / 2 and (is_long.sum() >= _MIN_RUN or in_coarse_file))


def in_long_run(steps_s: FloatArray) -> BoolArray:
    is_long = steps_s >= SHORTEST_DAY_S
    return np.asarray(is_long & (run_lengths(is_long) >= _MIN_RUN))


def period_rows(time_s: FloatArray, energy: FloatArray | None, timing: Timing) -> tuple[BoolArray, BoolArray]:
    """Which of a series' rows are periods, and which lie days apart but hold no more than a short reading.

    ``time_s`` runs from each row towards its other end: backwards, where times mark ends.
    """
    steps_s = np.abs(np.diff(time_s))
    none = np.zeros(len(time_s), dtype=bool)
    if len(time_s) == 1:
        return ~none if 60 * timing.step_min >= SHORTEST_DAY_S else none, none
    is_short = steps_s <= 60 * MAX_INTERVAL_MIN
    if is_short.all():
        return none, none
    if are_mostly_long(steps_s, timing.step_min):
        is_fine = is_short & (run_lengths(is_short) >= _MIN_RUN)
        apart = ~(np.append(is_fine, False) | np.append(False, is_fine))
        _, counts = np.unique(
            wall_clock(time_s[apart], _clock_kept(time_s, timing.zone)) % DAY_S, return_counts=True
        )
        is_scattered = timing.among_readings and counts.max() < _SAME_TIME_SHARE * apart.sum()
        return (none, apart) if is_scattered else (apart, none)
    in_run = in_long_run(steps_s)
    apart = np.append(in_run, in_run[-1])
    if energy is None or not is_short.any():
        return (none, apart) if timing.among_readings else (apart, none)
    # The square root lies halfway, as a factor, between a short reading's use and a whole day's.
    usual_kwh, ratio = np.abs(energy[:-1][is_short]).mean(), DAY_S / np.median(steps_s[is_short])
    is_large = np.abs(energy) > usual_kwh * np.sqrt(ratio)
    is_long = steps_s >= SHORTEST_DAY_S
    at_edge = np.logical_and.accumulate(is_long) | np.logical_and.accumulate(is_long[::-1])[::-1]
    # A large last row that only an outage sets apart is a reading that catches up.
    ends_on_period = at_edge[-1] and (is_large[-2] or steps_s[-1] <= DAY_S + HOUR_S)
    is_period = np.append(at_edge, ends_on_period) & is_large & ~apart
    run = np.cumsum(np.append(True, ~apart[:-1]))
    holds_days = pd.Series(is_large[apart]).groupby(run[apart]).transform("mean").to_numpy() >= 0.5
    is_period[apart] = holds_days
    # The last reading before an outage is no day, though days follow it.
    closes_fine = np.append(False, is_short) & ~is_large & is_period
    return is_period & ~closes_fine, apart & ~is_period


def period_spans(time_s: FloatArray, is_period: BoolArray, timing: Timing) -> tuple[FloatArray, FloatArray]:
    """The start and end of the rows marked ``is_period``, of times in order. One is NaN if it is not known.

    A gap never stretches a day, a week or a calendar month.
    """
    own_s, way = time_s[is_period], -1 if timing.ends else 1
    bounds_s = np.union1d(time_s, timing.blank_s)
    beside_s = np.pad(bounds_s, 1, constant_values=np.nan)[np.searchsorted(bounds_s, own_s) + 1 + way]
    steps_s = np.abs(beside_s - own_s)
    step_days = np.round(steps_s[steps_s >= DAY_S / 2] / DAY_S).astype(np.int64)
    zone = _clock_kept(own_s, timing.zone)
    wall_s = wall_clock(own_s, zone)
    usual_days = usual_step(np.append(0, step_days.cumsum())) or round(60 * timing.step_min / DAY_S)
    if len(step_days) and (step_days == 1).mean() >= _DAILY_SHARE:
        usual_days = 1
    if usual_days > 1 and (months := _calendar_months(wall_s, timing)):
        return first_instants(months[0], zone), first_instants(months[1], zone)
    if usual_days > 1 and not timing.edge_is_known:
        if timing.among_readings:
            return own_s, np.full(len(own_s), np.nan)
        raise timing.edge_error()
    if usual_days == 1 or (usual_days == _WEEK_DAYS and (step_days % _WEEK_DAYS == 0).all()):
        whole_s = first_instants(wall_s + way * usual_days * DAY_S, zone)
        other_s = np.where(np.abs(beside_s - whole_s) <= _DAY_SLACK_S, beside_s, whole_s)
    else:
        other_s = np.where(_may_hide_a_bill(steps_s), np.nan, beside_s)
    return (other_s, own_s) if timing.ends else (own_s, other_s)


def _clock_kept(time_s: FloatArray, zone: tzinfo) -> tzinfo:
    """The zone, unless the times keep their time of day better in UTC."""
    n_local, n_utc = (len(np.unique(clock_s % DAY_S)) for clock_s in (wall_clock(time_s, zone), time_s))
    return UTC if n_utc < n_local else zone


def _calendar_months(wall_s: FloatArray, timing: Timing) -> tuple[FloatArray, FloatArray] | None:
    """The clock times of the periods' two ends, if all dates are months' first days."""
    times = pd.DatetimeIndex(pd.to_datetime(wall_s, unit="s"))
    ends = timing.ends
    if not times.is_month_start.all() or len(times) < 2:
        return None
    steps = np.diff(times.year * 12 + times.month)
    if steps.min() == 0:
        return None
    n_months = usual_step(np.append(0, steps.cumsum()))
    # Bills may go from every second month to every month, so a shorter step is its period's length.
    to_next = np.insert(steps, 0 if ends else len(steps), n_months).clip(max=n_months)
    if (run_lengths(steps > n_months)[steps > n_months] > 1).any():
        return None
    others = pd.DatetimeIndex(
        [time + pd.DateOffset(months=int(-n if ends else n)) for time, n in zip(times, to_next, strict=True)]
    )
    own_s, other_s = (edge.as_unit("s").asi8.astype(float) for edge in (times, others))
    return (other_s, own_s) if ends else (own_s, other_s)


def _may_hide_a_bill(steps_s: FloatArray) -> BoolArray:
    """The lone long steps among regular bills. Several in a row are a change to longer bills."""
    known_s = steps_s[~np.isnan(steps_s)]
    if len(known_s) < _MIN_RUN:
        return np.zeros(len(steps_s), dtype=bool)
    usual_s = np.median(known_s)
    is_regular = (np.abs(known_s - usual_s) <= _REGULAR_SPREAD * usual_s).mean() >= _REGULAR_SHARE
    is_long = steps_s > _MISSED_RATIO * usual_s
    return np.asarray(is_regular & is_long & (run_lengths(is_long) < _MIN_RUN))
