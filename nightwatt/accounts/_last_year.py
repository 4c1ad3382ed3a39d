"""Last year's use on this year's weather and calendar, for the days gone by and for those to come."""

from functools import lru_cache

import numpy as np

from nightwatt.accounts._use import Use
from nightwatt.core import NO_DAY, YEAR_DAYS, ExpectedUse, FloatArray, IntArray, Load, Timeline, years_earlier

_OFFSETS_DAYS = np.array([0, -1, 1, -2, 2, -3, 3, -7, 7])
"""From the same weekday a year earlier, in the order in which a day of the same kind is sought."""
_TYPICAL_DAYS = 15
"""Typical weather is that of so many days on each side of the date, in all the years that are known."""


def matching_days(timeline: Timeline, known: FloatArray) -> IntArray:
    """For each day, the nearest a year earlier of its own kind that has a value in ``known``; or ``NO_DAY``.

    The year's end is matched by its dates, since many buildings close then whatever the weekday.
    """
    days = np.arange(timeline.n_days)
    near = (days - YEAR_DAYS - timeline.year_end)[:, None] + _OFFSETS_DAYS
    is_known = np.append(~np.isnan(known), np.zeros(len(days) - len(known) + 1, dtype=bool))[
        near.clip(NO_DAY)
    ]
    other_kind, other_season = (
        marked[near.clip(0)] != marked[:, None] for marked in (timeline.off_day, timeline.year_end)
    )
    best = near[days, np.where(is_known, 2 * other_kind + other_season, np.inf).argmin(axis=1)]
    return np.where(is_known[:, :3].any(axis=1), best, NO_DAY)


def last_years_kw(use: Use, timeline: Timeline) -> FloatArray:
    """Each day's mean load by its matching day, moved to its own weather by that year's model.

    ``timeline`` starts with the use's own days, and may run on for up to a year, in typical weather.
    """
    daily, n_known = use.daily, use.timeline.n_days
    match = matching_days(timeline, daily.kw[:, 0])
    degrees = np.vstack([daily.degrees, _typical_degrees(use, timeline)[n_known:]])
    kw = np.append(daily.kw[:, 0], np.nan)[match]
    years = timeline.day_dates.astype("datetime64[Y]").astype(int) + 1970
    for year in np.unique(years[match != NO_DAY]).tolist():
        days, model = np.flatnonzero((years == year) & (match != NO_DAY)), use.model(year - 1)
        working_kw, off_kw = ((degrees[days] - daily.degrees[match[days]]) @ model.slopes)[:, :, 0]
        change_kw = np.where(timeline.off_day[days], off_kw, working_kw)
        # Plant switches on and off with the weather, which days in like weather show better than a slope.
        past = days[days < n_known]
        now_kw, then_kw = (_in_like_weather(daily, model, *each) for each in ((past, 1), (match[past], 0)))
        change_kw[: len(past)] = np.where(
            np.isnan(now_kw - then_kw), change_kw[: len(past)], now_kw - then_kw
        )
        kw[days] = np.maximum(kw[days] + change_kw, model.floor_kw)
    return kw


def _in_like_weather(load: Load, model: ExpectedUse, days: IntArray, years: int) -> FloatArray:
    """For some days, the model's load from the days around their date, so many years earlier."""
    reference = np.full_like(alike := years_earlier(load, years), NO_DAY)
    reference[days] = alike[days]
    kw: FloatArray = model.predict(load, reference)[days, 0]
    return kw


def _typical_degrees(use: Use, timeline: Timeline) -> FloatArray:
    """For each day of ``timeline``, the mean of the weather's terms around its date."""
    if timeline.n_days == use.timeline.n_days:
        return use.daily.degrees
    return _means_around_dates(use.timeline, use.daily.degrees.tobytes())[timeline.day_of_year - 1]


@lru_cache(maxsize=4)
def _means_around_dates(timeline: Timeline, degrees: bytes) -> FloatArray:
    """A row for each day of the year. It is kept, since the meters of a site share their weather."""
    apart = np.abs((np.arange(1, 367)[:, None] - timeline.day_of_year + 182) % 365 - 182)
    near = apart <= _TYPICAL_DAYS
    weights = near / near.sum(axis=1, keepdims=True).clip(1)
    return np.asarray(weights @ np.frombuffer(degrees).reshape(timeline.n_days, -1))
