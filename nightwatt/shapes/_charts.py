"""The control charts of one meter as a table: each day's statistics, their alarms, and the reasons."""

from collections.abc import Iterable
from datetime import date
from functools import cache
from typing import Literal, get_args

import numpy as np
import pandas as pd

from nightwatt.core import (
    ELECTRICITY,
    Columns,
    FloatArray,
    Load,
    Meter,
    Values,
    amount,
    as_frame,
    checked_choice,
    checked_number,
    counted,
    joined,
    mean,
    meter_from_series,
    readings_of,
    repeated,
    take_rows,
)
from nightwatt.faults import faulty_hours, habits_of, trusted_load
from nightwatt.shapes._cumulative import Runs, Watched
from nightwatt.shapes._limits import duration_limit_h, load_limit_kw, zhu_limits
from nightwatt.shapes._predictors import Drivers, ridge_model
from nightwatt.shapes._selection import select_model
from nightwatt.shapes._statistics import DURATIONS, STATISTICS, daily_statistics, day_loads, finer_readings

Limits = Literal["nightwatt", "zhu"]
STATISTIC_NAMES = {
    "near_base_load": "base load",
    "near_peak_load": "peak load",
    "rise_time": "rise time",
    "high_load_duration": "high-load duration",
    "fall_time": "fall time",
    "mean_load": "mean load",
}
_NIGHT_HOURS = slice(0, 5)
"""From midnight to 05:00, before most buildings start up."""


def control_charts(
    kwh: Values,
    temp_c: Values | None = None,
    *,
    holidays: str | None = None,
    eta: float = 3.0,
    limits: Limits = "nightwatt",
    fuel: str = ELECTRICITY,
    weekend: Iterable[str] | None = None,
) -> pd.DataFrame:
    """Charts six statistics of each day's load against what earlier days and the weather predict.

    The statistics and the one-day chart follow Zhu et al. (2019). By default the limits are wider than
    theirs, and a cumulative chart adds runs of up to seven days that all lie on one side.

    Args:
        kwh: Energy in kWh by each interval's start, in the site's time zone, 1 to 60 minutes apart.
            A series, whose name is the meter's id, or a frame of one column.
        temp_c: Outdoor temperature in °C, at any zoned times.
        holidays: A country or region, such as ``US`` or ``GB-ENG``.
        eta: The width of the limits, in standard deviations of the errors. A larger one gives fewer alarms.
        limits: ``nightwatt`` widens the limits for the heavy tails of real meters. ``zhu`` is the paper's
            rule: one day at a time, on the error as a share of the observed value. It gives many more alarms,
            and no ``limit`` where the observed value is zero.
        fuel: What the meter measures. Any fuel but electricity may rightly be off for a season.
        weekend: The weekly days off, such as ``["fri", "sat"]``. By default those of the ``holidays``
            country, or else Saturday and Sunday.

    Returns:
        The ``load_shapes`` table, with a row for each ``date`` and ``statistic``. ``observed``, ``expected``
        and the ``limit`` on their difference are in kW for loads and in hours for durations. An ``alarm``
        has a ``direction``, ``run_days``, a ``reason`` and ``excess_kwh``. Days with a fault or with over 5%
        of their readings missing have no rows, and nothing is expected of a meter with about three weeks
        of days or less.

    Raises:
        InputError: An argument cannot be used, such as times without a zone, repeated times, fewer than
            two rows, or an ``eta`` that is not above 0. The message says how to mend it.
    """
    eta = checked_number(eta, "eta", above=0)
    limits = checked_choice(limits, get_args(Limits), "limits")
    meter = meter_from_series(kwh, temp_c, holidays=holidays, fuel=fuel, weekend=weekend)
    statistics = daily_statistics(meter, finer_readings(readings_of(kwh), meter.timeline))
    return as_frame(load_shapes(meter, statistics, eta, limits=limits)[0])


def load_shapes(
    meter: Meter,
    statistics: FloatArray,
    eta: float = 3.0,
    select: bool = False,
    limits: Limits = "nightwatt",
    since: date = date.min,
    history: Load | None = None,
) -> tuple[Columns, pd.DataFrame | None]:
    """The ``load_shapes`` table, and with ``select`` the table of the paper's model selection.

    Days with a fault are not charted: they are reported as faults, and would bend the limits. Days before
    ``since`` are learnt from, but have no rows. ``history`` is the meter's whole trusted load up to the same
    day, and by default that of these days alone.
    """
    days = Drivers.of(meter)
    faulty = np.asarray(faulty_hours(meter).any(axis=1))
    trusted_kw = np.where(faulty[:, None], np.nan, meter.days)
    history = trusted_load(meter, faulty_hours(meter)) if history is None else history
    watched = {} if limits == "zhu" else _watched(history.with_year_before(trusted_kw), len(faulty))
    heats_or_cools = cache(lambda: habits_of(meter, trusted_kw, step_kwh=0).seasonal)
    observed = dict(zip(STATISTICS, np.where(faulty, np.nan, statistics.T).copy(), strict=True))
    kwh_per_unit = _kwh_per_unit(meter, observed)
    dates = meter.timeline.day_dates
    wanted = meter.timeline.days_between(since, None)
    charts, selections = [], []
    for name, values in observed.items():
        if select:
            model, candidates = select_model(values, days)
            selections.append(candidates.assign(meter_id=meter.meter_id, statistic=name))
        else:
            model = ridge_model(values, days)
        if limits == "zhu":
            expected, limit = zhu_limits(values, model, eta)
        else:
            expected = model(~np.isnan(values))
            limit = (duration_limit_h if name in DURATIONS else load_limit_kw)(values, expected, eta)
        runs = (
            watched[name].runs(eta, name == "near_base_load") if name in watched else Runs.none(len(values))
        )
        # Where a day ends a run in alarm, the run is reported and not the day.
        beyond = np.where(np.abs(values - expected) > limit, values - expected, 0)
        departure = np.where(runs.n_days, runs.departure, beyond)
        if name in watched and departure.any():
            departure[watched[name].is_seasonal(np.sign(departure), heats_or_cools())] = 0
        chart = {"date": dates, "statistic": repeated(name, len(values)), "observed": values}
        chart |= {"expected": expected, "limit": limit}
        chart |= _alarms(name, chart, departure, runs) | {
            "excess_kwh": np.where(departure, departure * kwh_per_unit[name], 0)
        }
        charts.append(take_rows(chart, wanted & ~np.isnan(values)))
    rows = joined(charts)
    models = pd.concat(selections, ignore_index=True) if selections else None
    return {"meter_id": repeated(meter.meter_id, len(rows["date"]))} | rows, models


def _kwh_per_unit(meter: Meter, observed: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """What one kW or one hour more of each statistic costs on each day."""
    high_h = observed["high_load_duration"]
    return {
        "near_base_load": 24 - high_h,
        "near_peak_load": high_h,
        "rise_time": np.zeros(len(high_h)),
        "high_load_duration": observed["near_peak_load"] - observed["near_base_load"],
        "fall_time": np.zeros(len(high_h)),
        "mean_load": meter.timeline.real_hours.sum(axis=1).astype(float),
    }


def _watched(history: Load, n_days: int) -> dict[str, Watched]:
    """The loads, by the hour. A rise at night only moves the lowest reading, so nights stand for the base."""
    hourly_kw = np.where(history.hourly[:, None], history.kw, np.nan)
    _, peak_kw, mean_kw = day_loads(hourly_kw)
    night_kw = np.where(np.isnan(mean_kw), np.nan, mean(hourly_kw[:, _NIGHT_HOURS]))
    loads = {"near_base_load": night_kw, "near_peak_load": peak_kw, "mean_load": mean_kw}
    return {name: Watched(history, kw, n_days) for name, kw in loads.items()}


def _alarms(name: str, chart: Columns, departure: FloatArray, runs: Runs) -> Columns:
    """``departure`` is 0 on a day without an alarm."""
    values, expected, alarm, lasting = chart["observed"], chart["expected"], departure != 0, runs.n_days > 0
    direction, reason, subject = repeated("", len(values)), repeated("", len(values)), STATISTIC_NAMES[name]
    for day in np.flatnonzero(alarm):
        direction[day] = "up" if departure[day] > 0 else "down"
        if name in DURATIONS:
            reason[day] = f"{subject} of {values[day]:.1f} h, against {expected[day]:.1f} h expected"
        elif lasting[day]:
            lasted = counted(runs.n_days[day], "night" if name == "near_base_load" else "day")
            reason[day] = f"{subject} {direction[day]} {abs(runs.share[day]):.0%} for {lasted}"
        else:
            loads = f"{amount(values[day])} kW, against {amount(expected[day])} kW expected"
            reason[day] = f"{subject} {direction[day]} to {loads}"
    return {
        "alarm": alarm,
        "direction": direction,
        "run_days": np.maximum(runs.n_days, 1) * alarm,
        "reason": reason,
    }
