"""What a rise will cost in a year, and what its end saves."""

from dataclasses import dataclass, replace

import numpy as np

from nightwatt.core import YEAR_DAYS, FloatArray, before, mean, median, quantile
from nightwatt.waste._rises import Rise

_YEAR_HOURS = 365 * 24
_SEASON_QUANTILE, _SEASONAL_RATIO = 0.8, 3
"""A meter heats or cools if this quantile of its working days is so many times the opposite one."""
_FADING_SHARE, _HALVING_DAYS = 0.55, 28
"""This share of a new rise is expected to go away. The share halves with every so many days of its age."""
_RANGE_SDS = 2.5
"""The range allows for the building's own changes, as so many standard deviations of its ordinary days."""


@dataclass(frozen=True)
class Yearly:
    """In kWh over the next twelve months."""

    if_it_stays: float
    expected: float
    """It allows for how often rises of this age go away."""
    low: float
    high: float
    """About eight in ten real rises went on to cost between these two."""
    is_seasonal: bool


def yearly(rise: Rise) -> Yearly:
    """Carries the latest excess through the last year's calendar, and its weather if the use follows that."""
    timeline, year = rise.load.timeline, slice(-YEAR_DAYS, None)
    rate_kw = (rise.rates_kw * rise.kinds)[timeline.off_day[year].astype(int)]
    shares = _season_shares(rise, year)
    kwh = _YEAR_HOURS * float(mean(rate_kw * np.minimum(shares, 1)))
    fading = _FADING_SHARE / 2 ** ((timeline.n_days - rise.first) / _HALVING_DAYS)
    model, most_kwh = rise.whole_day.model, max(kwh, _YEAR_HOURS * float(mean(rate_kw * shares)))
    error_share = float(median(model.level_shares[rise.load.kind[rise.latest]]))
    margin_kwh = _RANGE_SDS * _YEAR_HOURS * model.typical_kw * error_share
    expected_kwh = kwh * (1 - fading)
    low_kwh = max(expected_kwh - float(np.hypot(fading * kwh, margin_kwh)), 0)
    high_kwh = max(most_kwh, kwh + min(margin_kwh, kwh))
    return Yearly(kwh, expected_kwh, low_kwh, high_kwh, bool((shares != 1).any()))


def _season_shares(rise: Rise, year: slice) -> FloatArray:
    """For each day of the year, its share of the latest excess: 1, unless the meter heats or cools.

    A rise in the heating season goes with the use. One in the off season, such as a boiler that is left on,
    only counts on days that need as little.
    """
    off_day = rise.load.timeline.off_day
    use_kw = np.fmin(rise.whole_day.load.kw[:, 0], rise.baseline_kw)
    quiet_kw, busy_kw = (
        quantile(use_kw[year][~off_day[year]], q) for q in (1 - _SEASON_QUANTILE, _SEASON_QUANTILE)
    )
    if not busy_kw > _SEASONAL_RATIO * abs(quiet_kw):
        return np.ones(len(use_kw[year]))
    latest_kw = rise.baseline_kw[rise.latest]
    if mean(latest_kw) < rise.whole_day.model.typical_kw / 2:
        as_little_kw = quantile(latest_kw, _SEASON_QUANTILE) + rise.rates_kw.max() / 10
        return np.where(np.isnan(use_kw), np.nan, use_kw <= as_little_kw)[year]
    by_kind_kw = np.array([mean(latest_kw[off_day[rise.latest] == off]) for off in (False, True)])
    now_kw = np.where(by_kind_kw > 0, by_kind_kw, mean(latest_kw))[off_day.astype(int)]
    return np.asarray(use_kw / now_kw)[year].clip(0)


def fall_share(rise: Rise) -> float:
    """How much of an ended rise the load really fell by. A rise also ends when last year's use catches up."""
    indicator, first = rise.whole_day, max(episode.back.start for episode in rise.episodes if episode.back)
    method, day = indicator.method, int(indicator.last_year.end[first - 1]) // 24
    since = (indicator.day >= day) & (indicator.day < day + method.rate_days)
    during = before(indicator.load, day, method.like_days)
    # It must show both as it was metered and at the same weather.
    metered = replace(indicator.model, slopes=0 * indicator.model.slopes)
    fall_kw = min(
        -float(mean(model.against(indicator.load, during).excess[since]))
        for model in (indicator.model, metered)
    )
    return float(np.clip(np.nan_to_num(fall_kw / mean(rise.excess_kw[rise.latest])), 0, 1))
