"""Time zones, and the instants in UTC that a clock time can mean across clock changes."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core import DAY_S, HOUR_S, BoolArray, FloatArray, IntArray
from nightwatt.readers._cells.times import Stamps
from nightwatt.readers._rules import FIRST_YEAR, LAST_YEAR, MAX_SPAN_YEARS

_RANGE_S = tuple(datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (FIRST_YEAR, LAST_YEAR + 1))
_YEAR_S = 366 * DAY_S
_STRAY_SHARE = 0.02
"""Times over a year from all others are mistakes if they are at most this share of the distinct times."""
_MAX_STRAY_TIMES = 24
"""More times than this are data, however large the file."""
_MIN_TIMES_FOR_STRAY = 9
"""Beside a group of this many times, a lone one is a stray even in a small file."""
_BACKWARDS_RATIO = 9
"""A file runs newest first if it has over this many steps back for each step forward."""
_COPIES_MARGIN = 0.2
"""Taken off the rows for each time before rounding, so that a partly repeated file counts as one copy."""


def site_zone(name: str) -> ZoneInfo:
    """The zone of an IANA name. Raises ``InputError`` for any other."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name!r} is no known time zone. Use a name such as Europe/London.") from None


def zone_named(name: str, site: str = "UTC") -> tzinfo:
    """An IANA name, a fixed offset such as ``+01:00``, or ``standard`` for the site's winter time."""
    if name == "standard":
        return timezone(yearly_offsets(site_zone(site))[0])
    if match := re.fullmatch(r"([-+])([01]\d):([0-5]\d)", name):
        return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3])))
    return site_zone(name)


def plausible(wall_s: FloatArray) -> BoolArray:
    """False for times outside the years that meters have, and for a few that lie years from all others."""
    in_range = (wall_s >= _RANGE_S[0]) & (wall_s < _RANGE_S[1])
    known = np.unique(wall_s[in_range])
    cluster = np.cumsum(np.diff(known, prepend=known[:1]) > _YEAR_S)
    sizes = np.bincount(cluster)
    lone_time_is_stray = sizes.max(initial=0) >= _MIN_TIMES_FOR_STRAY
    max_stray_size = min(max(_STRAY_SHARE * len(known), int(lone_time_is_stray)), _MAX_STRAY_TIMES)
    stray = sizes[cluster] <= max_stray_size
    kept = known[~stray]
    if len(kept) and kept[-1] - kept[0] > MAX_SPAN_YEARS * _YEAR_S:
        raise InputError(f"its dates span more than {MAX_SPAN_YEARS} years. Check them, or split the file.")
    return in_range & ~np.isin(wall_s, known[stray])


def _localised(wall_s: FloatArray, zone: tzinfo) -> tuple[FloatArray, FloatArray]:
    """The earlier and the later instant of each clock time; NaN where the clocks skip it."""
    times = pd.DatetimeIndex(pd.to_datetime(wall_s, unit="s")).as_unit("s")
    candidates = []
    for summer in (True, False):
        local = times.tz_localize(zone, ambiguous=np.full(len(times), summer), nonexistent="NaT")
        candidates.append(np.where(local.isna(), np.nan, local.asi8))
    return np.min(candidates, axis=0), np.max(candidates, axis=0)


def first_instants(wall_s: FloatArray, zone: tzinfo) -> FloatArray:
    """When the zone's clocks first reach or pass each time. A day starts even if they skip its midnight."""
    wall_s = np.where((wall_s >= _RANGE_S[0] - _YEAR_S) & (wall_s < _RANGE_S[1]), wall_s, np.nan)
    early = _localised(wall_s, zone)[0]
    return np.where(np.isnan(early), _localised(wall_s + HOUR_S, zone)[0], early)


def wall_clock(utc_s: FloatArray, zone: tzinfo) -> FloatArray:
    """What the zone's clocks show at each instant, in seconds since 1970."""
    local = pd.to_datetime(utc_s, unit="s", utc=True).tz_convert(zone).tz_localize(None).as_unit("s")
    return np.where(local.isna(), np.nan, local.asi8)


@dataclass(frozen=True)
class Instants:
    """What each distinct time of a file can mean. ``early`` and ``late`` differ in the repeated hour."""

    early: FloatArray
    late: FloatArray

    def take(self, codes: IntArray) -> "Instants":
        return Instants(self.early[codes], self.late[codes])


def instants(stamps: Stamps, zone: tzinfo, site: tzinfo, *, just_before: bool = False) -> Instants:
    """With ``just_before``, a time belongs to the clock that ran up to it, as an interval's end may."""
    wall = np.where(plausible(stamps.wall_s), stamps.wall_s, np.nan)
    early, late = (side + just_before for side in _localised(wall - just_before, zone))
    stated = ~np.isnan(stamps.offset_s)
    if stated.any():
        # Some utilities convert clock times to UTC naively, so both repeated hours carry the first's instant.
        utc = wall - stamps.offset_s
        second = _localised(wall_clock(utc, site), site)[1]
        second_is_given = np.isin(second, utc)
        early = np.where(stated, utc, early)
        late = np.where(stated, np.where(second_is_given, utc, second), late)
    return Instants(early, late)


def resolve_repeated_hour(early: FloatArray, late: FloatArray, values: FloatArray) -> FloatArray:
    """Of two rows with one time in the repeated hour, the one that comes later in time is the second hour."""
    unsure = np.flatnonzero(late > early)
    if len(unsure) < 2:
        return early
    resolved = early.copy()
    steps = np.diff(early[~np.isnan(early)])
    backwards = (steps < 0).sum() > _BACKWARDS_RATIO * (steps > 0).sum()
    copies = round(len(early) / len(np.unique(early)) - _COPIES_MARGIN)
    for moment in np.unique(early[unsure]):
        group = unsure[early[unsure] == moment][:: -1 if backwards else 1]
        same = np.isclose(values[group], values[group[0]], rtol=0, atol=0, equal_nan=True)
        # Equal values are two hours as well, unless the file gives every row that many times.
        second = group[~same] if not same.all() else group[copies:]
        resolved[second] = late[second]
    return resolved


def on_new_clock(wall_s: FloatArray, zone: tzinfo) -> FloatArray:
    """What the clocks show on reaching each time: another time only at the moment of a change."""
    just_before, _ = _localised(np.where(plausible(wall_s), wall_s - 1, np.nan), zone)
    return wall_clock(just_before + 1, zone)


def shows_clock_change(wall_s: FloatArray, zone: tzinfo) -> bool:
    """Whether one series' times leave out just the zone's skipped hour, or give its repeated hour twice."""
    distinct_s, counts = np.unique(wall_s[~np.isnan(wall_s)], return_counts=True)
    if len(distinct_s) < 2:
        return False
    early, late = _localised(distinct_s, zone)
    steps_s = np.diff(distinct_s)
    skips = (np.diff(early) == np.median(steps_s)) & (steps_s > np.diff(early))
    return bool(skips.any() or (counts[late > early] > np.median(counts)).any())


def yearly_offsets(zone: tzinfo) -> list[timedelta]:
    """The zone's lead on UTC in winter and in summer."""
    return sorted(datetime(2020, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))


def elapsed_on_change_days(midnight_s: FloatArray, zone: tzinfo) -> tuple[FloatArray, FloatArray]:
    """The instant of each local midnight, and the hours until the next."""
    start, end = (_localised(day, zone)[0] for day in (midnight_s, midnight_s + DAY_S))
    return start, (end - start) / HOUR_S


def distinct_minutes(time_s: FloatArray) -> IntArray:
    """The distinct times in order, without NaN, in minutes since 1970."""
    return (np.unique(time_s[~np.isnan(time_s)]) // 60).astype(np.int64)
