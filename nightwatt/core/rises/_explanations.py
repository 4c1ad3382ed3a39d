"""What else makes a load step up: weather, seasons and terms, reopening, and a change of what is metered."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nightwatt.core._arrays import FloatArray, IntArray, median, quantile, windows
from nightwatt.core.rises._evidence import YEAR_DAYS, Evidence
from nightwatt.core.rises._signs import NIGHT_HOURS, Sign

_CLEAR_SHARE = 0.45
"""Of the least rise: what must be left over once an explanation has had its part."""
_UNSEEN_C = 2.0
"""Weather this far beyond any of the year before cannot be adjusted for."""
_DARK_HOURS, _DARK_RATIO = (NIGHT_HOURS, slice(21, 24)), 1.08
"""A rise in base load lifts the night or the late evening by at least this much."""
_DIP_DAYS = 56
"""A load that is no higher than the median of so many days has only come back from a dip."""
_UPPER_QUANTILE = 0.75
"""Of earlier days: the level of a building in use."""
_BUSIER_RATIO = 1.1
"""A daily swing that grows by this much tells that people have come back."""
_REOPENED_RATIO = 1.5
"""One that grows by this much follows a closure, and the year gives the level instead."""
_RESCALED_RATIO, _RESCALED_PEAK_RATIO = 2.0, 2.5
"""The lowest load grows by the first, and with it the swing by the first or the peak by the second."""
_SEASONAL_RATIO = 1.5
"""Of a year's colder third to its warmer third, from which electricity has a heating season."""
_LIKE_WEATHER_C, _HEATING_QUANTILE = 3.0, 0.9
"""Of the days within so many degrees, this quantile is the load with the heating on."""
_SEASON_DAYS = 15
"""A term or a season may come so many days earlier or later than the year before."""


def middle(values: FloatArray, share: float = 0.5) -> float:
    """The median, or another quantile, of a few values without gaps, at a fraction of the cost of NumPy's."""
    ordered, place = np.sort(values), share * (len(values) - 1)
    return float(ordered[int(place)] + ordered[-int(-place // 1)]) / 2


@dataclass(frozen=True, eq=False)
class Change:
    """A step up in a sign, as it looked when it was first seen. Indices are rows of the sign."""

    sign: Sign
    evidence: Evidence
    past: IntArray
    """The earlier rows without waste."""
    reference: IntArray
    """Those of them that give the level before the step."""
    proof: IntArray
    least: float

    @cached_property
    def adjusted(self) -> FloatArray:
        """The sign without the effect of weather, as that was known before the step."""
        return np.asarray(self.sign.values - self.sign.terms @ self.sign.slopes[self.proof[0]])

    @cached_property
    def level(self) -> float:
        """Before the step. A reference that lay in a dip is moved halfway up to the weeks around it."""
        level = middle(self.adjusted[self.reference])
        if self.grew(self.evidence.swing_kw, _REOPENED_RATIO):
            level = max(level, middle(self.adjusted[self.lately(YEAR_DAYS)]))
        return max(level, (level + middle(self.adjusted[self.lately(_DIP_DAYS)])) / 2)

    @cached_property
    def now(self) -> float:
        return middle(self.adjusted[self.proof])

    def lately(self, days: int) -> IntArray:
        """The rows of so many days up to the reference's last."""
        past_days = self.sign.days[self.past]
        return np.asarray(self.past[past_days > past_days[-1] - days])

    def clears(self, level: float) -> bool:
        return self.now - level >= _CLEAR_SHARE * self.least

    def grew(self, day_kw: FloatArray, ratio: float) -> bool:
        before, now = (day_kw[self.sign.days[rows]] for rows in (self.reference, self.proof))
        return middle(now, _UPPER_QUANTILE) > ratio * middle(before, _UPPER_QUANTILE)


def is_explained(change: Change) -> bool:
    return any(
        explains(change) for explains in (_costs_nothing, _comes_back, _in_unseen_weather, _is_heating)
    )


def _costs_nothing(change: Change) -> bool:
    """A day also flattens when its peak falls, and its lowest load rises when clouds shade solar panels."""
    kw = change.evidence.kw
    if change.sign.pattern == "base_load":
        return not any(change.grew(kw[:, hours].mean(axis=1), _DARK_RATIO) for hours in _DARK_HOURS)
    return not change.grew(kw.mean(axis=1), 1)


def _comes_back(change: Change) -> bool:
    """From a short dip, or with its people from a closure or a holiday of any length."""
    if not change.clears(middle(change.adjusted[change.lately(_DIP_DAYS)])):
        return True
    busier = change.sign.pattern != "base_load" or change.grew(change.evidence.swing_kw, _BUSIER_RATIO)
    return busier and not change.clears(middle(change.adjusted[change.lately(YEAR_DAYS)], _UPPER_QUANTILE))


def is_rescaled(change: Change) -> bool:
    """The whole profile has multiplied, as with a new transformer ratio or another building on the meter."""
    evidence = change.evidence
    if change.sign.pattern == "warm_heating":
        return False
    return change.grew(evidence.low_kw, _RESCALED_RATIO) and (
        change.grew(evidence.swing_kw, _RESCALED_RATIO)
        or change.grew(evidence.low_kw + evidence.swing_kw, _RESCALED_PEAK_RATIO)
    )


def _in_unseen_weather(change: Change) -> bool:
    evidence, days = change.evidence, change.sign.days
    if not evidence.has_weather[days[change.proof]].any():
        # Nothing tells a cold spell from waste then.
        return evidence.heats
    now_c, past_c = middle(evidence.felt_c[days[change.proof]]), evidence.felt_c[days[change.past]]
    return not past_c.min() - _UNSEEN_C <= now_c <= past_c.max() + _UNSEEN_C


def _is_heating(change: Change) -> bool:
    """Heating comes on in one step, which no slope foretells, to a load that such weather has had before."""
    sign, evidence, year = change.sign, change.evidence, change.lately(YEAR_DAYS)
    year_c, values = evidence.felt_c[sign.days[year]], sign.values[year]
    if not evidence.has_weather[sign.days[change.proof]].any():
        return False
    by_warmth, third = values[np.argsort(year_c)], max(len(year) // 3, 1)
    if not evidence.heats and middle(by_warmth[:third]) < _SEASONAL_RATIO * middle(by_warmth[-third:]):
        return False
    alike = np.abs(year_c - middle(evidence.felt_c[sign.days[change.proof]])) <= _LIKE_WEATHER_C
    return bool(alike.any()) and not change.clears(middle(change.adjusted[year[alike]], _HEATING_QUANTILE))


@dataclass(frozen=True, eq=False)
class Seasons:
    """For each row from a step on, the change from the reference that its season brought the year before."""

    usual: FloatArray
    high: FloatArray
    """For the step's first rows, had the season come a little earlier or later."""

    def explain(self, change: Change) -> bool:
        return not change.clears(change.level + middle(self.high))


def seasons_of(change: Change) -> Seasons:
    """What the year before did from the reference's season on.

    Only the year up to the step is asked, so a rise never excuses itself. A season counts as far as that
    year both moved so from the reference's season, and reached such a level.
    """
    days, adjusted = change.sign.days, change.adjusted
    then = days[change.reference] - YEAR_DAYS
    year_before = adjusted[slice(*np.searchsorted(days, [then[0], then[-1] + 1]))]
    lower, upper = sorted((change.level, middle(year_before) if len(year_before) else change.level))
    # A rise that comes back with its season was a term after all, but it must not end one that is open.
    usual = median(_weeks_a_year_before(change, change.past))
    high = quantile(_weeks_a_year_before(change, np.arange(change.proof[0]))[: len(change.proof)], 1)
    return Seasons(*(np.nan_to_num(season - season.clip(lower, upper)) for season in (usual, high)))


def _weeks_a_year_before(change: Change, rows: IntArray) -> FloatArray:
    """For each row from the step on, the weekly medians of ``rows`` around its date in the year before."""
    days, first = change.sign.days, change.sign.days[change.proof[0]]
    margin = _SEASON_DAYS + 3
    origin = first - YEAR_DAYS - margin
    year, rows = np.full(YEAR_DAYS + 2 * margin, np.nan), rows[days[rows] >= origin]
    year[days[rows] - origin] = change.adjusted[rows]
    weeks = windows(median(windows(year, 7)), 2 * _SEASON_DAYS + 1)
    return weeks[(days[change.proof[0] :] - first) % YEAR_DAYS, ::3]
