"""Days on end at or near zero: a dead meter, or plant that is off for the season?

The evidence is what the meter did on the same dates of other years, and on witness days: those that lie at
least as deep in the off season, in weather at least as mild.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from nightwatt.core._arrays import BoolArray, FloatArray, mean, median, run_lengths, runs
from nightwatt.core.faults._habits import Habits
from nightwatt.core.faults._stretches import across_gaps

if TYPE_CHECKING:
    from nightwatt.core.meter._meter import Meter

Cause = Literal["dead", "yearly", "habit", "unknown"]

_YEAR_DAYS = 365
_SILENT_SHARE = 0.02
"""Of the typical load. A silent day has no hour above it."""
_MIN_SILENT_DAYS = 2
"""Working days. A single one may be a closure that no calendar lists."""
_MIN_YEARLY_DAYS, _MAX_YEARLY_DAYS = 7, 270
"""The length of a shutdown that can be known again in another year."""
_MIN_CLOSURE_DAYS = 28
"""The least for a meter that is not seasonal, on which two short outages may be a year apart by chance."""
_YEARLY_SLACK_DAYS, _MIN_YEARLY_SHARE = 21, 0.8
"""A silence is yearly if this share of its dates lie within so many days of another year's shutdown."""
_HEART_DAYS = 30
"""On each side of the middle of the off season. These days are witnesses for any silence out of season."""
_RETURN_DAYS = 10
"""A meter that runs again up to this long after the witnesses' dates came back within the off season."""
_MIN_WITNESSES, _MIN_TELLING_WITNESSES = 15, 5
"""Working days: in all, and both in like weather and after the silence or in an earlier year."""
_LIKE_WEATHER_C = 2
"""How much nearer to the working season a witness's temperature may be than the silence's median."""
_MAX_SILENT_WITNESS_SHARE, _MAX_SILENT_WITNESSES_A_DAY = 0.1, 0.25
"""A meter runs all year if few witnesses are silent: as a share of them, and for each day of the silence."""
_MIN_FALL = 5
"""Times. A meter whose witnesses read less above the silence was idling already."""
_IN_SEASON_SHARE = 0.6
"""Of a silence's days. With more in season, the season's other days are its witnesses."""
_MILDEST_DAYS = 10
"""The days outside a silence, in the weather that asks least, which show the load that it may hide."""


@dataclass(frozen=True)
class Silence:
    start: int
    end: int
    """Cells of the flattened day matrix, the end exclusive."""
    cause: Cause
    """``yearly`` comes back on the same dates, and ``habit`` is what the meter does in such weather."""
    hidden_kwh: float
    """An hour: what the meter uses on its other days in the weather that asks least of it."""


def find_silences(meter: "Meter", habits: Habits) -> list[Silence]:
    """In time order. Of a meter that is not seasonal, only the yearly ones: other checks judge the rest."""
    kwh = meter.days.ravel()
    stretch = across_gaps(np.abs(kwh) <= _SILENT_SHARE * habits.typical_kwh, kwh)
    if not habits.live.any() or not stretch.reshape(-1, 24).all(axis=1).any():
        return []
    record, silences = _Record(meter, habits, stretch), []
    # The longest first, so that a dead summer is no witness for a shorter outage.
    for start, end in sorted(zip(*runs(stretch), strict=True), key=lambda run: run[0] - run[1]):
        if end - start < 24 * _MIN_SILENT_DAYS:
            break
        days = (24 * record.day >= start) & (24 * (record.day + 1) <= end)
        if (days & record.working).sum() < _MIN_SILENT_DAYS:
            continue
        if record.is_yearly(days, _MIN_YEARLY_DAYS if habits.seasonal else _MIN_CLOSURE_DAYS):
            silences.append(Silence(int(start), int(end), "yearly", 0.0))
        elif habits.seasonal:
            cause = record.cause(days)
            silences.append(Silence(int(start), int(end), cause, record.hidden_kwh(days)))
            if cause == "dead":
                record.working &= ~days
    return sorted(silences, key=lambda silence: silence.start)


class _Record:
    """A meter's days as evidence. Arrays hold a value a day, and ``days`` marks those of one silence."""

    def __init__(self, meter: "Meter", habits: Habits, stretch: BoolArray) -> None:
        timeline = meter.timeline
        self.day, self.day_of_year = np.arange(timeline.n_days), timeline.day_of_year
        self.kwh, self.in_season = mean(np.abs(meter.days)), habits.in_season
        self.known, self.silent = ~np.isnan(self.kwh), np.asarray(stretch.reshape(-1, 24).all(axis=1))
        self.working = self.known & ~timeline.off_day & ~timeline.year_end
        self.mildness_c = -meter.day_temp_c if habits.cools else meter.day_temp_c
        """Higher in weather that asks less of the plant."""
        has_weather = (~np.isnan(self.mildness_c[self.known])).mean() > 1 / 2
        self.from_heart = self._days_from_peak(self.mildness_c if has_weather else -self.kwh)
        """Days from the middle of the off season."""

    def _days_from_peak(self, values: FloatArray) -> FloatArray:
        """From the date on which a yearly wave through ``values`` is highest."""
        angle, known = 2 * np.pi * self.day_of_year / _YEAR_DAYS, ~np.isnan(values)
        terms = np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])
        _, cosine, sine = np.linalg.lstsq(terms[known], values[known])[0]
        from_peak = (angle - np.arctan2(sine, cosine) + np.pi) % (2 * np.pi) - np.pi
        return np.asarray(np.abs(from_peak) * _YEAR_DAYS / (2 * np.pi))

    def is_yearly(self, days: BoolArray, min_days: int) -> bool:
        length = run_lengths(self.silent)
        shutdown = self.known & (length >= max(min_days, days.sum() / 2)) & (length <= _MAX_YEARLY_DAYS)
        if not shutdown[days].any():
            return False
        apart = np.abs(self.day[days, None] - self.day[shutdown & ~days])
        off_anniversary = np.abs((apart + _YEAR_DAYS // 2) % _YEAR_DAYS - _YEAR_DAYS // 2)
        repeated = ((apart > _YEAR_DAYS / 2) & (off_anniversary <= _YEARLY_SLACK_DAYS)).any(axis=1)
        return bool(repeated.mean() >= _MIN_YEARLY_SHARE)

    def cause(self, days: BoolArray) -> Cause:
        in_season = self.in_season[days].mean() > _IN_SEASON_SHARE
        reach = max(float(np.median(self.from_heart[days])), _HEART_DAYS)
        witnesses = self.working & ~days & (self.in_season if in_season else self.from_heart <= reach)
        like_weather = witnesses & ~(self.mildness_c < median(self.mildness_c[days]) - _LIKE_WEATHER_C)
        if like_weather.sum() < _MIN_TELLING_WITNESSES:
            return "unknown"
        if np.median(self.kwh[like_weather]) <= _MIN_FALL * mean(self.kwh[days]):
            return "habit"
        # Days just before a silence prove little: plant runs until somebody switches it off.
        first = self.day[days][0]
        came_back = (
            (self.day > first) & (self.from_heart <= reach + _RETURN_DAYS) & self.working & ~self.silent
        )
        telling = came_back | (witnesses & (in_season | (self.day < first - _YEAR_DAYS / 2)))
        enough = witnesses.sum() >= _MIN_WITNESSES and telling.sum() >= _MIN_TELLING_WITNESSES
        silent_share = max(self.silent[witnesses].mean(), self.silent[like_weather].mean())
        stands_out = self.silent[witnesses].sum() <= _MAX_SILENT_WITNESSES_A_DAY * (days & self.working).sum()
        return "dead" if enough and stands_out and silent_share <= _MAX_SILENT_WITNESS_SHARE else "unknown"

    def hidden_kwh(self, days: BoolArray) -> float:
        others = np.flatnonzero(self.working & ~days)
        # Without weather, the days of least use stand for the mildest.
        order = np.lexsort((self.kwh[others], -self.mildness_c[others]))
        return float(np.nan_to_num(median(self.kwh[others[order[:_MILDEST_DAYS]]])))
