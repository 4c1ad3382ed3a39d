"""One label, score and reason for each daily reading or bill of a meter."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from nightwatt.core import FloatArray, Meter, Outlook, amount, counted, period_outlook, period_rises
from nightwatt.discords._labels import FAULT_SCORE, TOP_SCORE, oddness_score, percent_over
from nightwatt.discords._waste import waste_reason

_LEAST_DAY_SHARE, _LEAST_BILL_SHARE = 0.25, 0.2
"""Of the use: the least departure of a day, and of a bill, that is unusual."""
_DAY_SDS, _BILL_SDS = 4.0, 3.0
"""And in standard deviations of earlier errors."""
_ERROR_QUANTILE, _QUANTILE_SDS = 0.8, 1.28
"""This quantile of the errors' sizes is so many standard deviations of a normal distribution."""
_ERROR_DAYS, _MIN_ERROR_DAYS = 90, 14
"""So many earlier days show how far a day may be off."""
_WASTE_FACTOR = 2
"""A period of a waste is named for its further trouble from this many times the waste's usual excess."""
_NOT_JUDGED = "no fault found; with too little history or weather, not judged otherwise"
_ESTIMATED = "the supplier's estimate, which says nothing about the building"


@dataclass(frozen=True)
class _Comparison:
    expected_kwh: FloatArray
    """A day, for each period."""
    strength: FloatArray
    """1 or more for an unusual period, and NaN for one that cannot be judged."""


def meter_periods(meter: Meter, accepted: Sequence[date] = ()) -> pd.DataFrame:
    """The rows of the ``meter_periods`` table, in the order of ``meter.periods``, which is their index.

    Args:
        meter: With its whole history, since each period is held against those before it.
        accepted: First days of rises that are the new normal.
    """
    periods, days, faults = meter.periods, meter.period_days, meter.period_faults
    outlook = period_outlook(meter)
    compared = _compare(outlook)
    expected_kwh, strength = compared.expected_kwh * periods.days, compared.strength.copy()
    kind = np.where(strength >= 1, "level", faults).astype(object)
    reason = np.where(np.isnan(strength), _NOT_JUDGED, "").astype(object)
    reason[periods.estimated] = _ESTIMATED
    for index in np.flatnonzero(kind != "").tolist():
        reason[index] = _reason(meter, index, kind[index], expected_kwh[index])
    for rise in period_rises(outlook, accepted):
        excess_kwh = np.nan_to_num(days.means(rise.excess_kwh)) * days.count
        wasteful = outlook.sound & (excess_kwh > 0)
        usual_kwh = np.median(excess_kwh[wasteful]) if wasteful.any() else 0
        further = (strength >= 1) & outlook.single_day & (excess_kwh > _WASTE_FACTOR * usual_kwh)
        wasteful &= ~further
        kind[wasteful], reason[wasteful] = "waste", waste_reason(rise)
        expected_kwh[wasteful] = (periods.kwh - excess_kwh)[wasteful]
        strength[wasteful] = 1 + excess_kwh[wasteful] / np.maximum(periods.kwh, excess_kwh)[wasteful]
    label = np.select(
        [periods.estimated, faults != "", kind != ""], ["estimated", "fault", "unusual"], "normal"
    )
    score = np.select(
        [periods.estimated, faults != ""],
        [np.nan, (FAULT_SCORE + TOP_SCORE) / 2],
        oddness_score(strength, label == "unusual"),
    )
    dates, held = np.array(meter.timeline.dates), days.count > 0
    rows = {
        "first": dates[days.first[held]],
        "date": dates[days.stop[held] - 1],
        "days": days.count[held],
        "kwh": periods.kwh[held],
        "expected_kwh": expected_kwh[held],
        "difference_kwh": np.where(periods.estimated, np.nan, periods.kwh - expected_kwh)[held],
        "score": score[held],
        "label": label[held],
        "kind": kind[held],
        "reason": reason[held],
    }
    return pd.DataFrame({"meter_id": meter.meter_id} | rows, index=np.flatnonzero(held))


def _compare(outlook: Outlook) -> _Comparison:
    """An unusual period is far from both the model and those before it, and a bill from last year's too."""
    expected_kwh, departure, error, bill_sd = (np.full(len(outlook.kwh), np.nan) for _ in range(4))
    timeline, first_days = outlook.meter.timeline, outlook.meter.period_days.first
    for index, model in enumerate(outlook.models):
        if model is None:
            continue
        kwh, modelled_kwh = outlook.kwh[index], model.kwh[index]
        expected_kwh[index] = max(modelled_kwh + outlook.drift_kwh(model, index), min(modelled_kwh, 0))
        if not outlook.sound[index]:
            continue
        plausible_kwh = [modelled_kwh, expected_kwh[index]]
        if not outlook.single_day[index]:
            plausible_kwh += list(modelled_kwh + outlook.season_kwh(model, index))
            bill_sd[index] = np.quantile(np.abs(model.held_out_share), _ERROR_QUANTILE) / _QUANTILE_SDS
        elif timeline.year_end[first_days[index]] or timeline.holiday[first_days[index]]:
            # Many buildings shut down further than on any weekend.
            plausible_kwh.append(0)
        scale_kwh = model.scale_kwh(expected_kwh[index])
        departure[index] = abs(kwh - np.clip(kwh, min(plausible_kwh), max(plausible_kwh))) / scale_kwh
        error[index] = abs(kwh - expected_kwh[index]) / scale_kwh
    day_errors = pd.Series(error)[outlook.single_day].dropna()
    day_sd = (
        day_errors.rolling(_ERROR_DAYS, _MIN_ERROR_DAYS).quantile(_ERROR_QUANTILE).shift() / _QUANTILE_SDS
    )
    limit = np.where(
        outlook.single_day,
        np.maximum(_DAY_SDS * day_sd.reindex(range(len(error))).to_numpy(), _LEAST_DAY_SHARE),
        np.maximum(_BILL_SDS * bill_sd, _LEAST_BILL_SHARE),
    )
    return _Comparison(expected_kwh, departure / limit)


def _reason(meter: Meter, index: int, kind: str, expected_kwh: float) -> str:
    kwh, first, n_days = (
        meter.periods.kwh[index],
        meter.period_days.first[index],
        meter.period_days.count[index],
    )
    over = f" in {counted(int(n_days), 'day')}" if n_days > 1 else ""
    if kind == "stuck":
        return f"stuck at {amount(kwh)} kWh{over}, as in the reads beside it"
    if kind == "catch-up":
        return f"a catch-up read of {amount(kwh)} kWh{over}, which holds the use of the reads before it"
    if kind == "zero":
        return f"read zero{over.replace(' in ', ' for ')}, at a time when it otherwise runs"
    timeline = meter.timeline
    day_name = "holiday" if timeline.holiday[first] else f"{timeline.dates[first]:%A}"
    occasion = "" if n_days > 1 else f" for a {day_name}"
    weather = "" if np.isnan(meter.mean_temp_c[first]) else " in this weather"
    expected = f"{amount(expected_kwh)} expected{occasion}{weather}{percent_over(kwh, expected_kwh)}"
    return f"used {amount(kwh)} kWh{over}, against {expected}"
