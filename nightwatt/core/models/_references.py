"""References: for each day, the like days from which the model of expected use takes its level.

A reference has a row of day numbers for each day, filled up with ``NO_DAY``. Its days are usable, are of the
same kind (working or off), lie outside the day's own bill, and were read at least as finely.
"""

from functools import lru_cache

import numpy as np

from nightwatt.core._arrays import BoolArray, IntArray
from nightwatt.core.models._load import Load
from nightwatt.core.time._like_days import EARLIER, NO_DAY, like_days
from nightwatt.core.time._timeline import SEASON_DAYS, YEAR_DAYS, Timeline

LIKE_DAYS, MIN_LIKE_DAYS = 7, 3
"""A reference holds so many days as a rule. Three are the fewest whose median outvotes an odd one."""
REACH_DAYS = 70
"""A day that lies further off than this is not recent."""
_LIKE_C = 4
"""Days whose mean temperatures differ by more than this had other weather."""
_DAYS_A_DEGREE = 7
"""Among the days of another year, one that is this much further from the date is as unlike as by 1 °C."""


def recent(
    load: Load, side: int = EARLIER, count: int = LIKE_DAYS, gap_days: int = 1, holidays_off: bool = True
) -> IntArray:
    """The like days just before each day, or just after it. The same weekday is preferred.

    A reference that lags by ``gap_days`` passes over the bill before, too.
    """
    origins = load.first + (load.length_days - 1) * (side * (gap_days > 1) + (side != EARLIER))
    days = _ranked(
        load.timeline, load.usable.tobytes(), origins.tobytes(), side, count, gap_days, holidays_off
    )
    return _as_fine(load, days)


@lru_cache(maxsize=128)
def _ranked(
    timeline: Timeline,
    usable: bytes,
    origins: bytes,
    side: int,
    count: int,
    gap_days: int,
    holidays_off: bool,
) -> IntArray:
    """The result is kept, because all the meters of a site that have every day ask alike."""
    days = like_days(
        timeline,
        np.frombuffer(usable, dtype=bool),
        count,
        side=side,
        gap_days=gap_days,
        reach_days=REACH_DAYS,
        prefer_weekday=True,
        holidays_off=holidays_off,
        origins=np.frombuffer(origins, dtype=np.int64),
    )
    days.flags.writeable = False
    return days


def before(load: Load, start: int, count: int) -> IntArray:
    """The last like days before a change, for each day from its start on."""
    days = np.full((load.timeline.n_days, count), NO_DAY)
    for kind in (load.timeline.off_day, ~load.timeline.off_day):
        earlier = np.flatnonzero((kind & load.usable)[:start])[-count:]
        days[start + np.flatnonzero(kind[start:]), : len(earlier)] = earlier
    return _as_fine(load, days)


def years_earlier(load: Load, years: int | IntArray = 1, allowed: BoolArray | None = None) -> IntArray:
    """The like days around the same date of an earlier year, those in the most similar weather first."""
    usable = np.append(load.usable if allowed is None else load.usable & allowed, False)
    backs = np.full(len(load.kw), years, dtype=np.int64)
    return _as_fine(load, _of_years(load.timeline, load.temp_c.tobytes(), backs.tobytes(), usable.tobytes()))


@lru_cache(maxsize=32)
def _of_years(timeline: Timeline, weather: bytes, backs: bytes, usable: bytes) -> IntArray:
    """The result is kept, because a meter's indicators ask alike, and so do a site's sound meters."""
    years, days = np.frombuffer(backs, np.int64), np.full((timeline.n_days, LIKE_DAYS), NO_DAY)
    for back in np.unique(years).tolist():
        wanted = np.flatnonzero(years == back)
        ranked = _ranked_by_weather(timeline, weather, back)[wanted]
        days[wanted] = _first_usable(ranked, np.frombuffer(usable, dtype=bool))
    days.flags.writeable = False
    return days


@lru_cache(maxsize=32)
def _ranked_by_weather(timeline: Timeline, weather: bytes, years: int) -> IntArray:
    """For each day, those of its kind and weather within a season of that date. A site's meters share it."""
    temp_c, off_day, offsets = (
        np.frombuffer(weather),
        timeline.off_day,
        np.arange(-SEASON_DAYS, SEASON_DAYS + 1),
    )
    near = (np.arange(len(off_day))[:, None] - YEAR_DAYS * years + offsets).clip(NO_DAY)
    near[near >= len(off_day)] = NO_DAY
    apart_c = np.nan_to_num(np.abs(temp_c[near] - temp_c[:, None]))
    near[(off_day[near] != off_day[:, None]) | (apart_c > _LIKE_C)] = NO_DAY
    unlikeness = np.where(near == NO_DAY, np.inf, apart_c + np.abs(offsets) / _DAYS_A_DEGREE)
    return np.take_along_axis(near, np.argsort(unlikeness, axis=1, kind="stable"), axis=1)


def _first_usable(ranked: IntArray, usable: BoolArray) -> IntArray:
    """The best usable days of each row, in which ``NO_DAY`` comes last. As a rule they are its first."""
    days = np.full((len(ranked), LIKE_DAYS), NO_DAY)
    days[:, : ranked.shape[1]] = ranked[:, :LIKE_DAYS]
    if len(rows := np.flatnonzero((~usable[days] & (days != NO_DAY)).any(axis=1))):
        places = (chosen := usable[ranked[rows]]).cumsum(axis=1)
        row, column = np.nonzero(chosen & (places <= LIKE_DAYS))
        days[rows] = NO_DAY
        days[rows[row], places[row, column] - 1] = ranked[rows[row], column]
    return days


def in_like_weather(load: Load, days: IntArray, allowed: BoolArray | None = None) -> IntArray:
    """For some days, the like days in the most similar weather, among all that are not of the last weeks."""
    usable = np.append(load.usable if allowed is None else load.usable & allowed, False)
    asked = (each.astype(np.int64).tobytes() for each in (days, load.first[days]))
    reference = np.full((len(load.kw), LIKE_DAYS), NO_DAY)
    reference[days] = _first_usable(
        _ranked_in_all_weather(load.timeline, load.temp_c.tobytes(), *asked), usable
    )
    return _as_fine(load, reference)


@lru_cache(maxsize=16)
def _ranked_in_all_weather(timeline: Timeline, weather: bytes, asked: bytes, bill_starts: bytes) -> IntArray:
    """The result is kept, because a meter's indicators, and a site's meters, ask about the same days."""
    temp_c, days, first = np.frombuffer(weather), *(np.frombuffer(b, np.int64) for b in (asked, bill_starts))
    earlier = np.arange(max(first.max(initial=0) - SEASON_DAYS + 1, 0))
    apart_c = np.abs(temp_c[earlier] - temp_c[days, None])
    alike = (timeline.off_day[earlier] == timeline.off_day[days, None]) & (apart_c <= _LIKE_C)
    alike &= earlier <= first[:, None] - SEASON_DAYS
    # NumPy's stable sort is several times faster on small whole numbers, such as tenths of a degree.
    tenths_c = np.where(alike, 10 * apart_c, 100).astype(np.uint8)
    best = np.argsort(tenths_c, axis=1, kind="stable")[:, : alike.sum(axis=1).max(initial=0)]
    return np.where(np.take_along_axis(alike, best, axis=1), best, NO_DAY)


def most_alike(load: Load, reference: IntArray, days: BoolArray) -> IntArray:
    """For some days, the three of their reference that are nearest in use: has this happened before?"""
    apart_kw = np.abs(np.append(load.mean_kw, np.nan)[reference[days]] - load.mean_kw[days, None])
    nearest = np.argsort(apart_kw, axis=1, kind="stable")[:, :MIN_LIKE_DAYS]
    alike = np.full((len(reference), MIN_LIKE_DAYS), NO_DAY)
    alike[days] = np.take_along_axis(reference[days], nearest, axis=1)
    return alike


def _as_fine(load: Load, days: IntArray) -> IntArray:
    """A bill tells nothing of a single day, nor a daily reading of its hours."""
    if not load.coarseness.any():
        return days
    return np.where(load.coarseness[days] > load.coarseness[:, None], NO_DAY, days)
