"""Findings that are runs of flagged days. A day without readings neither ends a run nor starts one."""

from bisect import bisect_left, bisect_right
from datetime import date

import numpy as np

from nightwatt.findings._advice import checks_of_run
from nightwatt.findings._arrival import Arrival
from nightwatt.findings._finding import Finding, State
from nightwatt.findings._flags import MAX_PAUSE_DAYS, Flag, Ordinals

_LISTED_ENDED_DAYS = 6
"""An ended run is listed on this many days, from the one that showed its end: a week with its own last."""
_MIN_FAULTY_HOURS = 24
"""A fault that spoils this many hours is listed however small the meter is."""


def is_worth_listing(flags: list[Flag], min_kwh: float) -> bool:
    if not flags or (len(flags) == 1 and flags[0].doubtful):
        return False
    net_kwh = abs(np.nansum([flag.kwh for flag in flags]))
    stake_kwh = max(net_kwh, sum(max(flag.daily_kwh, flag.moved_kwh) * flag.days for flag in flags))
    return bool(stake_kwh >= min_kwh) or sum(flag.faulty_hours for flag in flags) >= _MIN_FAULTY_HOURS


def run_finding(
    meter_id: str, flags: list[Flag], judged: Ordinals, arrival: Arrival, min_kwh: float
) -> list[Finding]:
    """The latest run of one trouble's flags, unless it is small or ended long ago.

    It is new on the day on which it grows large enough to be listed.
    """
    flagged = [flag.date.toordinal() - back for flag in flags for back in range(flag.days)]
    clear_days = np.setdiff1d(judged, flagged).tolist()
    run, last = _last_run(flags, clear_days), flags[-1]
    if not is_worth_listing(run, min_kwh):
        return []
    state: State
    if shown_clear := clear_days[bisect_right(clear_days, last.date.toordinal()) :]:
        if arrival.days_since(date.fromordinal(shown_clear[0])) >= _LISTED_ENDED_DAYS:
            return []
        state = "ended"
    else:
        is_new = arrival.is_fresh(last.date) and not is_worth_listing(run[:-1], min_kwh)
        state = "new" if is_new else "continuing"
    since = min(flag.since for flag in run)
    # The size covers the whole run, so a reason that covers less says so.
    covers_run = last.since == since or len({flag.reason for flag in run}) == 1
    unit = "reads" if any(flag.basis == "bill" for flag in run) else "days"
    sized = [flag for flag in run if not np.isnan(flag.kwh)]
    cost = sum(flag.kwh * flag.price for flag in sized) if sized else np.nan
    finding = Finding(
        meter_id,
        last.kind,
        since=since,
        date=last.date,
        reason=last.reason if covers_run else f"on the last of {len(run)} {unit}: {last.reason}",
        size_kwh=sum(flag.kwh for flag in sized) if sized else np.nan,
        state=state,
        scope=last.scope,
        cost_so_far=np.nan if last.kind == "fault" else cost,
        checks=checks_of_run(last, is_site=not meter_id),
        last_reading=arrival.last_day,
        worth=abs(cost),
    )
    return [finding]


def _last_run(flags: list[Flag], clear_days: list[int]) -> list[Flag]:
    start = len(flags) - 1
    while start:
        stopped, resumed = flags[start - 1].date.toordinal(), flags[start].since.toordinal()
        pause = bisect_left(clear_days, resumed) - bisect_left(clear_days, stopped)
        if pause > MAX_PAUSE_DAYS:
            break
        start -= 1
    return flags[start:]
