"""One project from readings to saving: baseline, events, adjustment and interval."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt._arrays import BoolArray
from nightwatt._errors import InputError, NotEnoughDataError
from nightwatt._meter import Meter, meter_from_series
from nightwatt.discords._faults import find_faults
from nightwatt.savings import _fit_report
from nightwatt.savings._adjustment import Adjustment
from nightwatt.savings._baseline import Baseline, Model, fit_baseline
from nightwatt.savings._events import EVENT_COLUMNS, Detector, Reporting, attempt, detect, event_table
from nightwatt.savings._fit_report import BASELINE_DAYS, MIN_BASELINE_DAYS, Hours, usable_hours
from nightwatt.savings._peers import DailyModel, Peers, compare_peers, daily_use
from nightwatt.savings._reviews import Review, latest_decisions, open_candidates
from nightwatt.savings._typical_year import normalised_saving
from nightwatt.savings._uncertainty import guideline_14, half_width, interval, lag_one_autocorrelation


@dataclass(frozen=True)
class Savings:
    """``summary`` and ``fit`` hold a row of the ``savings`` and ``baselines`` tables.

    Figures that cannot be given are NaN, and ``summary["verdict"]`` says why.
    """

    summary: dict[str, Any]
    fit: dict[str, Any]
    events: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=EVENT_COLUMNS))
    hourly: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Every reporting hour. One that is not counted has the reason in ``left_out``."""
    monthly: pd.DataFrame = field(default_factory=pd.DataFrame)
    baseline_hourly: pd.DataFrame = field(default_factory=pd.DataFrame)


_SUMMARY_FIGURES = [
    "baseline_kwh",
    "observed_kwh",
    "adjusted_kwh",
    "saving_kwh",
    "raw_fraction",
    "adjusted_fraction",
    "provisional_fraction",
    "low_fraction",
    "high_fraction",
    "guideline14_half_width",
    "normalised_kwh",
    "normalised_fraction",
]
_FIT_FIGURES = [
    "cvrmse",
    "nmbe",
    "r2",
    "lightgbm_weight",
    "lightgbm_cvrmse",
    "towt_cvrmse",
    "outside_temperature_fraction",
]
_LEFT_OUT = ("missing", "fault", "weather", "variable")


def estimate_savings(
    kwh: pd.Series,
    temp_c: pd.Series,
    start: date,
    end: date,
    *,
    holidays: str | None = None,
    fuel: str = "electricity",
    reviews: Sequence[Review] = (),
    variables: pd.DataFrame | None = None,
    peers: Mapping[str, pd.Series] | None = None,
    typical_temp_c: pd.Series | None = None,
    model: Model = "blend",
    detector: Detector = "nightwatt",
) -> Savings:
    """The saving of works that ran from ``start`` to ``end``, against the 365 days before them.

    Series are indexed by each interval's start, in the site's time zone. ``peers`` are the kWh of the site's
    meters that have no project; they calibrate the interval.
    """
    if end < start:
        raise InputError(f"end ({end}) is before start ({start}).")
    meter = meter_from_series(kwh, temp_c, holidays=holidays, fuel=fuel, variables=variables)
    others = [
        meter_from_series(own.rename(name), temp_c, holidays=holidays, fuel=fuel)
        for name, own in (peers or {}).items()
    ]
    return project_savings(meter, start, end, reviews, peer_days(others), typical_temp_c, model, detector)


def peer_days(meters: Sequence[Meter]) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(), *(daily_use(meter, find_faults(meter).days) for meter in meters)])


def fit_period(meter: Meter, start: date, reviews: Sequence[Review] = ()) -> tuple[Meter, Hours]:
    """The baseline year and its usable hours. The days before a permanent event are left out."""
    before = meter.between(start - timedelta(BASELINE_DAYS), start - timedelta(1))
    events = [review for review in reviews if review.confirmed and review.start < start]
    events = [Review(date.min, e.start - timedelta(1)) if e.end is None else e for e in events]
    return before, usable_hours(before, events)


def reporting_period(meter: Meter, end: date, baseline: Baseline) -> tuple[Reporting, Hours]:
    after = meter.between(end + timedelta(1), meter.timeline.last)
    # Faults are sought with the months before in view, so that a young period is judged by known habits.
    context = meter.between(max(end - timedelta(90), meter.timeline.first), meter.timeline.last)
    found, recent = usable_hours(context), slice(len(context.kwh) - len(after.kwh), None)
    left_out = {name: hours[recent] for name, hours in found.left_out.items()}
    hours = Hours(found.usable[recent], left_out, found.faulty_days[-after.timeline.n_days :])
    parts = baseline.predict_parts(after)
    return Reporting(after, baseline.blend(parts), parts, hours.usable), hours


def project_savings(
    meter: Meter,
    start: date,
    end: date,
    reviews: Sequence[Review] = (),
    peer_rows: pd.DataFrame | None = None,
    typical_temp_c: pd.Series | None = None,
    model: Model = "blend",
    detector: Detector = "nightwatt",
) -> Savings:
    """``meter`` ends on the as-of day, and ``peer_rows`` come from ``peer_days``."""
    reviews = [review for review in latest_decisions(reviews) if review.start <= meter.timeline.last]
    summary: dict[str, Any] = {"start": start, "end": end} | dict.fromkeys(_SUMMARY_FIGURES, np.nan)
    summary |= {"interval_method": "", "peers": 0, "hours": 0} | {f"{name}_hours": 0 for name in _LEFT_OUT}
    before, baseline_hours = fit_period(meter, start, reviews)
    days = baseline_hours.days(before)
    fit: dict[str, Any] = {"model": model, "days": days} | dict.fromkeys(_FIT_FIGURES, np.nan)
    if days < MIN_BASELINE_DAYS:
        verdict = _fit_report.shortfall(baseline_hours, days)
        return Savings(summary | {"verdict": verdict}, fit | {"verdict": verdict})

    usable = baseline_hours.usable
    baseline = fit_baseline(before, usable, model)
    fit |= _fit_report.fit_statistics(before.kwh[usable], baseline.held_out_kwh[usable])
    fit |= {f"{name}_cvrmse": float(value) for name, value in baseline.cvrmse_by_model.items()}
    fit["lightgbm_weight"] = baseline.weights.get("lightgbm", 0.0)
    fit["verdict"] = _fit_report.verdict(baseline_hours, days, fit, 0)
    if meter.timeline.last <= end or meter.timeline.first > end:
        return Savings(summary | {"verdict": f"no reporting day yet: the works end on {end}"}, fit)
    period, hours = reporting_period(meter, end, baseline)
    summary |= {"hours": int(hours.usable.sum())} | {
        f"{n}_hours": int(hours.left_out[n].sum()) for n in _LEFT_OUT
    }
    if not hours.usable.any():
        return Savings(
            summary | {"verdict": f"insufficient data: no usable reporting hour ({hours.lacks()})"}, fit
        )
    temp_c, seen_c = period.meter.temp_c[period.counted], before.temp_c[usable]
    fit["outside_temperature_fraction"] = float(((temp_c < seen_c.min()) | (temp_c > seen_c.max())).mean())
    fit["verdict"] = _fit_report.verdict(baseline_hours, days, fit, fit["outside_temperature_fraction"])

    drift, peers = _calibration(
        before, baseline_hours, period, pd.DataFrame() if peer_rows is None else peer_rows
    )
    residuals = before.kwh - baseline.held_out_kwh
    summary["guideline14_half_width"] = guideline_14(
        fit["cvrmse"], int(usable.sum()), summary["hours"], lag_one_autocorrelation(residuals)
    )
    result = _reported(Savings(summary, fit), period, hours, reviews, detector, drift, peers)
    if typical_temp_c is not None and not np.isnan(summary["adjusted_kwh"]):
        try:
            normalised = normalised_saving(
                baseline, period, result.hourly["adjusted_kwh"].to_numpy(), typical_temp_c, model
            )
            summary["normalised_kwh"], summary["normalised_fraction"] = normalised
        except NotEnoughDataError as error:
            summary["verdict"] += f"; not normalised: {error}"
    return replace(
        result, baseline_hourly=_hourly(before, baseline_hours, held_out_kwh=baseline.held_out_kwh)
    )


def _calibration(
    before: Meter, hours: Hours, period: Reporting, peer_rows: pd.DataFrame
) -> tuple[float, Peers]:
    whole = before.timeline.between(before.timeline.first, period.meter.timeline.last)
    in_baseline: BoolArray = whole.days_between(before.timeline.first, before.timeline.last)
    reported = np.zeros(whole.n_days, dtype=bool)
    reported[whole.index_of(period.meter.timeline.first) + period.meter.timeline.day[period.counted]] = True
    own = replace(before, kwh=np.where(hours.usable, before.kwh, np.nan))
    rows = daily_use(own, np.zeros(before.timeline.n_days, dtype=bool), min_hours=12)
    drift = DailyModel(rows, before.timeline).drift(np.ones(before.timeline.n_days, dtype=bool))
    return drift, compare_peers(peer_rows, whole, in_baseline, reported)


def _reported(
    result: Savings,
    period: Reporting,
    hours: Hours,
    reviews: Sequence[Review],
    detector: Detector,
    drift: float,
    peers: Peers,
) -> Savings:
    """Fills in the figures that depend on events. A permanent one before the works is in the baseline."""
    summary, counted, meter = result.summary, period.counted, period.meter
    in_period = [review for review in reviews if review.end or review.start >= summary["start"]]
    confirmed = [(review.start, review.end) for review in in_period if review.confirmed]
    candidates = open_candidates(detect(period, detector), in_period, meter.timeline)
    adjusted = attempt(period, confirmed)
    provisional = attempt(period, confirmed + candidates) if candidates else adjusted
    baseline_kwh = float(period.baseline_kwh[counted].sum())
    # A solar site's net load can sum to nearly nothing, and a share of that means nothing.
    divisor = baseline_kwh if baseline_kwh > 0.2 * np.abs(period.baseline_kwh[counted]).sum() else np.nan
    unknown = np.full(len(counted), np.nan)
    adjusted_kwh, provisional_kwh = (own.kwh if own else unknown for own in (adjusted, provisional))
    summary |= {"baseline_kwh": baseline_kwh, "observed_kwh": float(meter.kwh[counted].sum())}
    summary |= {"adjusted_kwh": float(adjusted_kwh[counted].sum()), "peers": len(peers.errors)}
    summary["saving_kwh"] = baseline_kwh - summary["adjusted_kwh"]
    for name, kwh in (("raw", meter.kwh), ("adjusted", adjusted_kwh), ("provisional", provisional_kwh)):
        summary[f"{name}_fraction"] = 1 - float(kwh[counted].sum()) / divisor
    width, summary["interval_method"] = half_width(drift, peers)
    if adjusted and (inside := period.inside(confirmed)).any():
        extrapolated = abs(float((period.baseline_kwh - adjusted_kwh)[inside].sum()) / divisor)
        width = math.hypot(width, adjusted.doubt * extrapolated)
    summary["low_fraction"], summary["high_fraction"] = interval(summary["adjusted_fraction"], width)

    summary["verdict"] = "; ".join(_cautions(result, hours, adjusted)) or "good"
    events = event_table(period, in_period, candidates, peers, adjusted, provisional)
    event = np.full(len(counted), "", dtype=object)
    for start, end in confirmed[::-1]:
        event[period.inside([(start, end)])] = start.isoformat()
    figures = {"baseline_kwh": period.baseline_kwh, "adjusted_kwh": adjusted_kwh}
    hourly = _hourly(
        meter, hours, **{name: np.where(counted, kwh, np.nan) for name, kwh in figures.items()}, event=event
    )
    return replace(result, events=events, hourly=hourly, monthly=_monthly(hourly))


def _cautions(result: Savings, hours: Hours, adjusted: Adjustment | None) -> Iterator[str]:
    summary = result.summary
    if not result.fit["verdict"].startswith("good"):
        yield result.fit["verdict"]
    if not adjusted:
        yield "no adjusted saving: confirmed events leave under a week of the reporting period"
    elif adjusted.weakness:
        yield f"weak adjustment: {adjusted.weakness}"
    if np.isnan(summary["raw_fraction"]):
        yield "no fractions: the baseline's net load is near or below zero"
    if hours.usable.mean() < 0.9:
        yield f"{1 - hours.usable.mean():.0%} of reporting hours are left out ({hours.lacks()})"
    provisional = summary["provisional_fraction"]
    if provisional < summary["low_fraction"] or provisional > summary["high_fraction"]:
        yield f"review first: the open events would make the saving {provisional:.1%}, outside its interval"


def _hourly(meter: Meter, hours: Hours, **columns: Any) -> pd.DataFrame:
    reason = np.select(list(hours.left_out.values()), list(hours.left_out), "")
    inputs = {"timestamp": meter.timeline.hours, "temp_c": meter.temp_c, "observed_kwh": meter.kwh}
    variables = {f"variable: {name}": values for name, values in meter.variables.items()}
    return pd.DataFrame(inputs | columns | {"left_out": reason} | variables)


def _monthly(hourly: pd.DataFrame) -> pd.DataFrame:
    rows = hourly[hourly["left_out"] == ""]
    by_month = rows.groupby(
        rows["timestamp"].dt.tz_localize(None).dt.to_period("M").astype(str).rename("month")
    )
    months = by_month[["baseline_kwh", "observed_kwh", "adjusted_kwh"]].sum(min_count=1)
    saving = months["baseline_kwh"] - months["adjusted_kwh"]
    return months.assign(
        saving_kwh=saving, cumulative_kwh=saving.cumsum(), hours=by_month.size()
    ).reset_index()
