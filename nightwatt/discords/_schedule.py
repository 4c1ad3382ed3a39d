"""Days that break the meter's weekly schedule: working days with no daytime rise, and weekends with one.

The yardstick is the whole history and not the days nearby, so such days stay odd however many follow.
"""

from dataclasses import dataclass

import numpy as np

from nightwatt.core import MIN_KNOWN_HOURS, FloatArray, Meter, like_days, mean, median, quantile
from nightwatt.faults import screen

_BUSY_HOURS, _QUIET_HOURS = 8, 6
"""The rise is from the usual working day's lowest hours to its highest, so many of each."""
_MIN_DAYS = 12
"""Working days, or weekend days, that it takes to show a habit."""
_MIN_RISE_SHARE, _MIN_RISE_STEPS = 0.2, 2
"""A smaller rise, as a share of the typical load or in steps of the meter's resolution, is no schedule."""
_IDLE_SHARE, _BUSY_SHARE = 0.8, 0.65
"""Of the way from the usual rise on a day's own kind to that on the other kind, that makes it unusual."""
_MIN_WAY_SHARE = 0.7
"""That way is at least this share of a working day's rise, for a building that also opens at weekends."""
_WEEK_DAYS, _MIN_WEEK_SHARE = 5, 0.7
"""Working days that a weekend is held against. Their rise counts as at least this share of the usual one."""
_HABIT_QUANTILE, _HABIT_MARGIN = 0.8, 0.45
"""A day must also pass this quantile of its kind by this share of the way, so school holidays are habit."""


@dataclass(frozen=True)
class Schedule:
    """By day."""

    strength: FloatArray
    """1 is the threshold for ``unusual``; 0 where the day keeps the schedule, or there is none."""
    rise_kwh: FloatArray
    """From the mean of the quiet hours to that of the busy ones."""
    usual_rise_kwh: FloatArray


def schedule(meter: Meter) -> Schedule:
    """Holidays and the year's end are not judged, as either habit is in order, nor is off-season plant."""
    kwh, habits, timeline = screen(meter).trusted_kwh, screen(meter).habits, meter.timeline
    strength, usual_kwh = np.zeros(len(kwh)), np.zeros(len(kwh))
    good = (~np.isnan(kwh)).sum(axis=1) >= MIN_KNOWN_HOURS
    in_season = (mean(kwh) >= habits.typical_kwh) | (not habits.seasonal)
    judged = good & habits.live & in_season & ~timeline.holiday & ~timeline.year_end
    working, weekend = judged & ~timeline.off_day, judged & timeline.off_day
    by_load = np.argsort(median(kwh[working], axis=0))
    rise_kwh = mean(kwh[:, by_load[-_BUSY_HOURS:]]) - mean(kwh[:, by_load[:_QUIET_HOURS]])
    working_kwh, weekend_kwh = (float(median(rise_kwh[days])) for days in (working, weekend))
    least_kwh = max(_MIN_RISE_SHARE * habits.typical_kwh, _MIN_RISE_STEPS * habits.resolution_kwh)
    # On a meter that exports, the sun makes the rise.
    if habits.exports or min(working.sum(), weekend.sum()) < _MIN_DAYS or not working_kwh > least_kwh:
        return Schedule(strength, rise_kwh, usual_kwh)

    usual_kwh[working] = working_kwh
    fallen = 1 - rise_kwh[working] / working_kwh
    strength[working] = _strength(fallen, 1 - weekend_kwh / working_kwh, _IDLE_SHARE)
    # The rise changes with the seasons, so a weekend's is taken as a share of that on the days before it.
    before = like_days(timeline, working, _WEEK_DAYS, match="any")
    week_kwh = np.fmax(median(np.append(rise_kwh, np.nan)[before]), _MIN_WEEK_SHARE * working_kwh)
    # Many buildings open on Saturdays and not on Sundays, so each day of the weekend has its own habit.
    for day_in_week in np.unique(timeline.day_in_week[weekend]):
        days = weekend & (timeline.day_in_week == day_in_week)
        shares = rise_kwh[days] / week_kwh[days]
        usual_share = float(median(shares))
        usual_kwh[days] = median(rise_kwh[days])
        strength[days] = _strength(shares - usual_share, 1 - usual_share, _BUSY_SHARE)
    return Schedule(strength, rise_kwh, usual_kwh)


def _strength(moved: FloatArray, way: float, needed_share: float) -> FloatArray:
    """For days of one kind, from how far each moved on the ``way`` to the other kind, as shares of a rise."""
    moved, way = np.nan_to_num(moved).clip(0), max(way, _MIN_WAY_SHARE)
    limit = max(needed_share * way, float(quantile(moved, _HABIT_QUANTILE)) + _HABIT_MARGIN * way)
    # Squared, so that the usual drift in the rise adds little to a normal day's score.
    return (moved / limit) ** 2
