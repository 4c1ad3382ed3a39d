"""Where the financial year will end: the use so far, and last year's remaining days at today's level.

The constants were set on Cambridge's electricity of 2008 to 2010. ``benchmarks.accounts`` scores them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nightwatt.accounts._last_year import matching_days
from nightwatt.accounts._months import FinancialYear
from nightwatt.accounts._use import Use
from nightwatt.core import ELECTRICITY, NO_DAY, FloatArray, Timeline, mean

_HALVING_DAYS = 14
"""A day's weight in today's level halves with every so many mean days of use that have followed it."""
_HALF_YEAR_DAYS, _LASTING_SHARE = 182, 0.8
"""Of a change in the last half year, this share is expected to last."""
_PRIOR_SHARE = 0.2
"""This share of the mean load is added to both sides of the level's ratio, which a low season would upset."""
_BLOCK_DAYS, _SPREAD_FACTOR = 28, 1.05
"""The standard deviation of the error in the use to come is this factor times the spread of the last year's
blocks about their references, as shares of the mean load."""
_LEAST_SPREAD = {True: 0.03, False: 0.2}
"""Added to that in quadrature, for electricity and for other fuels, which follow the weather to come."""
_FIRST_YEAR_SPREAD = {True: 0.12, False: 0.6}
"""The whole spread of days that have no match in an earlier year."""
_SHARED_ERROR = {True: 0.05, False: 0.5}
"""The assumed correlation of two loads' errors. Other fuels than electricity follow one winter."""
_BAND_SDS = 1.2816
"""For 80%."""


@dataclass(frozen=True, eq=False)
class Projection:
    """A load's days after its last, to the end of ``timeline``."""

    timeline: Timeline
    """From the load's first day."""
    kwh: FloatArray
    """For each of the later hours, in the columns of ``Use.kwh``."""
    sd_kwh: float


def projected(
    use: Use, reference_kw: FloatArray, timeline: Timeline, open_days: int | None = None
) -> Projection:
    """Carries the load on to the timeline's end, or for the ``open_days`` that it has left.

    ``reference_kw`` is ``last_years_kw`` on that timeline. A change of the last months is carried on. An
    older one fades, as last year's days come to hold it too. Days without a reference take the recent mean.
    """
    n_past, past_kw = use.timeline.n_days, use.daily.kw[:, 0]
    ahead, typical_kw = (
        np.arange(timeline.n_days - n_past),
        float(np.nan_to_num(mean(np.abs(past_kw[-365:])))),
    )
    now, earlier = _levels(past_kw, reference_kw[:n_past], typical_kw)
    level = (now / earlier) ** _LASTING_SHARE * earlier ** (1 - ahead / _HALF_YEAR_DAYS).clip(0)
    kw: FloatArray = reference_kw[n_past:] * level
    unmatched, recent = np.isnan(kw), np.arange(n_past) >= n_past - 2 * _BLOCK_DAYS
    for kind in (timeline.off_day, ~timeline.off_day):
        kw[unmatched & kind[n_past:]] = mean(past_kw[recent & kind[:n_past]])
    is_open = use.in_service[-1] & (ahead < (len(ahead) if open_days is None else open_days))
    kw[np.isnan(kw)] = typical_kw
    kw[~is_open] = 0

    excess_kw = (past_kw - reference_kw[:n_past])[::-1][: n_past // _BLOCK_DAYS * _BLOCK_DAYS]
    blocks_kw = mean(excess_kw.reshape(-1, _BLOCK_DAYS))[: 365 // _BLOCK_DAYS]
    is_electric = use.load.fuel == ELECTRICITY
    unknown = _FIRST_YEAR_SPREAD[is_electric]
    spread = np.nanstd(blocks_kw) / typical_kw if (~np.isnan(blocks_kw)).sum() > 2 and typical_kw else unknown
    error = np.where(unmatched, unknown, _SPREAD_FACTOR * np.hypot(spread, _LEAST_SPREAD[is_electric]))
    size_kw = np.where(is_open, (np.abs(kw) + typical_kw) / 2, 0)
    sd_kwh = 24 * (error * size_kw).sum()
    return Projection(timeline, _in_hours(use, timeline, kw), float(sd_kwh))


def _levels(past_kw: FloatArray, reference_kw: FloatArray, typical_kw: float) -> tuple[float, float]:
    """Use over its reference: of late, and in the quarter that began half a year ago, or first had one."""
    known = ~np.isnan(past_kw + reference_kw)
    if not known.any() or not typical_kw:
        return 1, 1
    past_kw, reference_kw, prior_kw = past_kw[known], reference_kw[known], _PRIOR_SHARE * typical_kw

    def ratio(weights: FloatArray) -> float:
        now_kw, then_kw = (np.average(kw, weights=weights + 1e-12) for kw in (past_kw, reference_kw))
        return float((now_kw + prior_kw) / (then_kw + prior_kw)) if min(now_kw, then_kw) >= 0 else 1

    age_days, earlier = np.cumsum(np.abs(past_kw[::-1]))[::-1] / typical_kw, np.zeros(len(past_kw))
    earlier[-_HALF_YEAR_DAYS:][: _HALF_YEAR_DAYS // 2] = 1
    return ratio(0.5 ** (age_days / _HALVING_DAYS)), ratio(earlier)


def _in_hours(use: Use, timeline: Timeline, day_kw: FloatArray) -> FloatArray:
    """Each later day has the hours of its matching day, or else of the last week, moved to its own mean."""
    n_past, n_slots = use.timeline.n_days, use.kwh.shape[1]
    days, match = np.arange(n_past, timeline.n_days), matching_days(timeline, use.daily.kw[:, 0])[n_past:]
    match = np.where(match == NO_DAY, (n_past - 7 + (days - n_past) % 7).clip(0), match)
    grid = np.zeros((24 * n_past, n_slots))
    grid[use.timeline.cell] = use.kwh
    shapes_kwh = grid.reshape(n_past, 24, n_slots)[match]
    shape_kw = shapes_kwh.sum(axis=(1, 2)) / 24
    scale = np.divide(day_kw, shape_kw, out=np.zeros(len(days)), where=shape_kw > 0).clip(0, 2)
    kwh = shapes_kwh * scale[:, None, None] + ((day_kw - scale * shape_kw) / n_slots)[:, None, None]
    return np.asarray(kwh.reshape(-1, n_slots)[timeline.cell[len(use.kwh) :] - 24 * n_past])


def meter_outlook(use: Use, ahead: Projection, year: FinancialYear) -> dict[str, float]:
    """The load's ``so_far_kwh`` in the year, and the whole year's ``kwh`` with its ``sd_kwh``."""
    so_far_kwh = float(use.by_day(use.hourly_kwh)[use.timeline.days_between(year.first, None)].sum())
    return {"so_far_kwh": so_far_kwh, "kwh": so_far_kwh + float(ahead.kwh.sum()), "sd_kwh": ahead.sd_kwh}


def summed_outlooks(terms: pd.DataFrame) -> pd.DataFrame:
    """By ``id`` and ``fuel``, the sum of rows that each have a ``sign``, with its 80% band."""
    additive, keys = ["so_far_kwh", "kwh", "cost", "co2_kg"], [terms["id"], terms["fuel"]]
    rows = terms[additive].mul(terms["sign"], axis=0).groupby(keys).sum(skipna=False)
    # Each error is a part that all loads share and a part of its own. A sum keeps both for the next sum.
    shared = (terms["fuel"] == ELECTRICITY).map(_SHARED_ERROR).astype(float)
    if "sd_kwh" in terms:
        terms = terms.assign(
            shared_kwh=terms["sd_kwh"] * shared**0.5, own_kwh=terms["sd_kwh"] * (1 - shared) ** 0.5
        )
    rows["shared_kwh"] = (terms["shared_kwh"] * terms["sign"]).groupby(keys).sum()
    rows["own_kwh"] = (terms["own_kwh"] ** 2).groupby(keys).sum() ** 0.5
    margin_kwh = _BAND_SDS * np.hypot(rows["shared_kwh"], rows["own_kwh"])
    least_kwh = rows["so_far_kwh"].where(rows["kwh"] >= rows["so_far_kwh"], -np.inf)
    low_kwh = (rows["kwh"] - margin_kwh).clip(lower=least_kwh)
    return rows.assign(low_kwh=low_kwh, high_kwh=rows["kwh"] + margin_kwh).reset_index()
