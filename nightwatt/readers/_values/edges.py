"""Whether the times of a table mark the starts or the ends of their intervals."""

import numpy as np

from nightwatt.core import DAY_S, MAX_INTERVAL_MIN, BoolArray, FloatArray, usual_step
from nightwatt.readers._cells.times import Stamps
from nightwatt.readers._roles.layout import Layout
from nightwatt.readers._rules import BY_RULE, AmbiguousFileError, Decisions, FileRule, Remedy
from nightwatt.readers._values.period_rows import PeriodRows
from nightwatt.readers._values.row_times import RowTimes
from nightwatt.readers._values.zones import distinct_minutes, wall_clock, zone_named

_MAX_EPOCH_S = 4e9
"""Later times (from 2096) are left out where times are converted, so that a stray one cannot overflow."""
_FIRST_TIMES = 5
"""The number of times at a file's start that show its first interval."""
_OUR_STARTS = "timestamp"
"""What Nightwatt's own tables call an interval's start."""


def one_minute_early(stamps: Stamps, step_min: float) -> bool:
    """Times such as 00:29 and 00:59 name the last minute of their interval."""
    wall = stamps.wall_s
    return step_min >= 5 and bool(((wall[~np.isnan(wall)] // 60 + 1) % 5 == 0).all())


def marks_ends(
    layout: Layout,
    times: RowTimes,
    usable: BoolArray,
    periods: PeriodRows | None,
    step_min: float,
    zone: str,
    rule: FileRule,
    decisions: Decisions,
) -> bool | None:
    """Whether a time marks its interval's end, by the strongest evidence; None where there is none."""
    stamps, edge = times.stamps, layout.time.edge
    wall = stamps.wall_s
    if (stamps.offset_s[~np.isnan(wall)] == 0).all():
        # Times in UTC may cover the site's days or UTC's.
        local = wall_clock(np.where(np.abs(wall) < _MAX_EPOCH_S, wall, np.nan), zone_named(zone))
        wall = local if np.nanmax(local) % DAY_S in (0, DAY_S - step_min * 60) else wall
    used = wall[np.unique(times.texts.codes[usable])]
    lacks_first_midnight = np.nanmin(used) % DAY_S / 60 == _first_step(used) <= MAX_INTERVAL_MIN
    stops_at_midnight = np.nanmax(used) % DAY_S == 0
    if rule.cumulative or layout.time.until:
        return False
    if times.end_evidence:
        decisions.add("times mark", "the interval's number", times.end_evidence)
        return False
    ends: bool | None
    if rule.interval_end is not None:
        ends, evidence = rule.interval_end, BY_RULE
    elif periods and (told := periods.marks_ends(usable)):
        ends, evidence = told
    elif edge:
        ends, evidence = edge == "end", "the column's name"
    elif stamps.hour_24.any():
        ends, evidence = True, "days end at 24:00"
    elif one_minute_early(stamps, step_min):
        ends, evidence = True, "times such as 00:59 name an interval's last minute"
    elif lacks_first_midnight and stops_at_midnight:
        ends, evidence = True, "the times run from one interval after midnight to midnight"
    elif lacks_first_midnight and (np.nanmax(used) + 60 * step_min) % DAY_S == 0:
        ends, evidence = None, "its last day is whole as starts; if they are ends, set interval_end in a rule"
    elif (
        lacks_first_midnight
        and np.ptp(used) > DAY_S
        and layout.headers[layout.time.day[0]].text != _OUR_STARTS
    ):
        raise AmbiguousFileError(
            "its first day starts one interval after midnight, so its times may mark the intervals' ends.",
            *(Remedy(interval_end=is_end) for is_end in (True, False)),
        )
    else:
        ends, evidence = None, "nothing points to the end; if it is, set interval_end in a rule"
    decisions.add("times mark", f"the interval's {'end' if ends else 'start'}", evidence)
    return ends


def _first_step(wall_s: FloatArray) -> float:
    return usual_step(distinct_minutes(wall_s)[:_FIRST_TIMES]) or np.nan
