"""Lasting rises in bills and manual reads, which are too few for the tests that days allow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from nightwatt.core._arguments import ELECTRICITY
from nightwatt.core._arrays import MAD_TO_SD, BoolArray, FloatArray, IntArray, median, runs
from nightwatt.core.models._period_outlook import Model, Outlook
from nightwatt.core.rises._evidence import WARM_C
from nightwatt.core.rises._rise import Rise

_PROOF_BILLS, _PROOF_DAYS = 2, 21
"""A rise shows in so many bills in a row, which cover so many days. One alone may be a misread."""
_LEAST_SHARE, _LEAST_HEATING_SHARE, _MIN_SDS = 0.15, 0.2, 2.5
"""The least rise: as a share of the use, for electricity and other fuels, and in the model's errors."""
_CLEAR_SHARE = 0.5
"""Of the least rise: what must be left once the bills before, or the year before, have had their part."""
_BACK_SHARE, _BACK_RISE_SHARE = 0.5, 0.3
"""The use is back when it is under the first share of the least rise, or the second of the rise itself."""
_BACK_DAYS, _MIN_OPEN_SHARE = 14, 0.85
"""Bills of so many days show that it is back, each with this share of its days outside the year's end."""
_RATE_DAYS = 80
"""The latest bills that cover so many days give the rate."""
_YEAR_DAYS = 365


@dataclass(frozen=True, eq=False)
class _Step:
    bills: IntArray
    """Those that can show it, from its first to the meter's last."""
    n_proof: int
    expected_kwh: FloatArray
    """A day, for each of the meter's periods."""
    least_kwh: FloatArray
    applies: BoolArray
    """The periods of its season."""


def billed_rises(outlook: Outlook, accepted: Sequence[date], drift_days: int) -> list[Rise]:
    """Each is held against the model of the bills before it, for as long as it lasts."""
    timeline, days = outlook.meter.timeline, outlook.meter.period_days
    bills = np.flatnonzero(outlook.sound & ~outlook.single_day)
    rises, free_from, accepted_ratio = [], 0, np.ones(len(outlook.kwh))
    for place, index in enumerate(bills.tolist()):
        model = outlook.models[index]
        if model is None or index < free_from:
            continue
        step = _step(outlook, replace(model, kwh=model.kwh * accepted_ratio), bills[place:])
        if step is None:
            continue
        since, proof = timeline.dates[days.first[index]], step.bills[: step.n_proof]
        if any(abs((since - day).days) <= drift_days for day in accepted):
            # The models take a year to learn the new normal.
            ratio = outlook.kwh[proof].sum() / max(model.kwh[proof].sum(), 1e-9)
            accepted_ratio[index:][days.first[index:] < days.first[index] + _YEAR_DAYS] = ratio
            free_from = int(proof[-1]) + 1
            continue
        wasteful, back = _follow(outlook, step)
        rises.append(_measure(outlook, step, wasteful, back))
        if back is None:
            break
        free_from = back
    return rises


def _step(outlook: Outlook, model: Model, bills: IntArray) -> _Step | None:
    """The rise that starts with the first of ``bills``, if there is one."""
    meter, first = outlook.meter, int(bills[0])
    heats = meter.fuel != ELECTRICITY
    warm = meter.period_days.means(meter.mean_temp_c) >= WARM_C
    applies = warm == warm[first] if heats else np.ones(len(warm), dtype=bool)
    bills = bills[~np.isnan(model.kwh[bills])]
    covered_days = np.cumsum(meter.period_days.count[bills])
    n_proof = max(int(np.searchsorted(covered_days, _PROOF_DAYS)) + 1, _PROOF_BILLS)
    proof = bills[:n_proof]
    if len(proof) < n_proof:
        return None
    sd = MAD_TO_SD * float(median(np.abs(model.held_out_share)))
    least_share = max(_LEAST_HEATING_SHARE if heats else _LEAST_SHARE, _MIN_SDS * sd)
    least_kwh = least_share * model.scale_kwh(model.kwh)
    excess_kwh, drift_kwh = outlook.kwh - model.kwh, outlook.drift_kwh(model, first)
    if not (excess_kwh[proof] - max(drift_kwh, 0) > least_kwh[proof]).all():
        return None
    for index in proof.tolist():
        season_kwh = outlook.season_kwh(model, index)
        unseen_season = not len(season_kwh) and np.isnan(meter.mean_temp_c).all()
        if unseen_season or excess_kwh[index] - season_kwh.max(initial=0) < _CLEAR_SHARE * least_kwh[index]:
            return None
    # A heating fuel's other season neither shows the rise nor ends it.
    shown = applies[bills] | (np.arange(len(bills)) < n_proof)
    allowed_kwh = np.maximum(_seasons_kwh(outlook, model, first), max(drift_kwh, 0))
    return _Step(bills[shown], n_proof, model.kwh + allowed_kwh, least_kwh, applies)


def _seasons_kwh(outlook: Outlook, model: Model, first: int) -> FloatArray:
    """For each period from ``first`` on, how far its dates ran above the model in the year before that."""
    days = outlook.meter.period_days
    start = int(days.first[first])
    excess_kwh = days.spread(np.where(outlook.sound, outlook.kwh - model.kwh, np.nan))[:start]
    year_kwh = np.append(np.full(_YEAR_DAYS, np.nan), excess_kwh)[-_YEAR_DAYS:]
    repeated_kwh = year_kwh[(np.arange(len(days.period)) - start) % _YEAR_DAYS]
    return np.nan_to_num(days.means(repeated_kwh)) * (days.first >= start)


def _follow(outlook: Outlook, step: _Step) -> tuple[IntArray, int | None]:
    """The wasteful bills, and the one that showed the use back, if any has."""
    excess_share = ((outlook.kwh - step.expected_kwh) / step.least_kwh)[step.bills]
    is_back = excess_share < max(_BACK_SHARE, _BACK_RISE_SHARE * float(median(excess_share[: step.n_proof])))
    is_back[: step.n_proof] = False
    # Many buildings close at the year's end, which ends no rise.
    days = outlook.meter.period_days
    open_days = days.count * (1 - days.means(outlook.meter.timeline.year_end.astype(float)))
    shown = ~(is_back & (open_days < _MIN_OPEN_SHARE * days.count)[step.bills])
    bills, is_back = step.bills[shown], is_back[shown]
    for start, end in zip(*runs(is_back), strict=True):
        proven = np.flatnonzero(np.cumsum(days.count[bills[start:end]]) >= _BACK_DAYS)
        if len(proven):
            return bills[:start], int(bills[start + proven[0]])
    return bills, None


def _measure(outlook: Outlook, step: _Step, wasteful: IntArray, back: int | None) -> Rise:
    meter, days = outlook.meter, outlook.meter.period_days
    dates = meter.timeline.dates
    latest = wasteful[days.stop[wasteful] > days.stop[wasteful[-1]] - _RATE_DAYS]
    now_kwh, before_kwh = (
        float(np.average(kwh[latest], weights=days.count[latest])) for kwh in (outlook.kwh, step.expected_kwh)
    )
    excess_kwh = np.zeros(len(outlook.kwh))
    excess_kwh[wasteful] = (outlook.kwh - step.expected_kwh)[wasteful].clip(0)
    in_warm_season = (days.means(meter.mean_temp_c)[wasteful[0]] >= WARM_C) and meter.fuel != ELECTRICITY
    judged = np.flatnonzero(outlook.sound & ~outlook.single_day)
    return Rise(
        pattern="warm_heating" if in_warm_season and meter.fuel != "chilledwater" else "higher_use",
        first=dates[days.first[wasteful[0]]],
        last=dates[days.stop[judged[-1] if back is None else wasteful[-1]] - 1],
        seen=dates[days.stop[step.bills[step.n_proof - 1]] - 1],
        ended=None if back is None else dates[days.stop[back] - 1],
        excess_kwh=np.nan_to_num(days.spread(excess_kwh)),
        yearly_kwh=_yearly_kwh(outlook, step, int(wasteful[-1]), before_kwh, now_kwh),
        before=before_kwh / 24,
        now=now_kwh / 24,
        before_kwh=np.full(168, before_kwh / 24),
        now_kwh=np.full(168, now_kwh / 24),
    )


def _yearly_kwh(outlook: Outlook, step: _Step, last: int, before_kwh: float, now_kwh: float) -> float:
    """Over the days of its season, as a fixed amount or as a share of the use, whichever is less."""
    days = outlook.meter.period_days
    year = slice(max(days.stop[last] - _YEAR_DAYS, 0), days.stop[last])
    expected_kwh = days.spread(step.expected_kwh)[year]
    known = ~np.isnan(expected_kwh)
    season_kwh = expected_kwh[known & (days.spread(step.applies.astype(float))[year] > 0)]
    rate_days = float(len(season_kwh))
    if before_kwh > 0:
        rate_days = min(rate_days, float(season_kwh.clip(0).sum()) / before_kwh)
    return float((now_kwh - before_kwh) * rate_days * _YEAR_DAYS / known.sum())
