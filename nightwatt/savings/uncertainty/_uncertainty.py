"""90% intervals on the saving, the smallest saving that they can show, and ASHRAE Guideline 14's figure."""

import math
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from nightwatt.core import BoolArray, FloatArray, Meter
from nightwatt.savings.baseline._baseline import level_limits
from nightwatt.savings.baseline._hours import BASELINE_DAYS, USABLE_DAY_HOURS, Hours, usable_hours
from nightwatt.savings.baseline._period_meter import PeriodMeter
from nightwatt.savings.events._events import Reporting
from nightwatt.savings.events._fitted import Fitted
from nightwatt.savings.events._reviewed import Reviewed
from nightwatt.savings.uncertainty._comparison import Comparison, comparison_group
from nightwatt.savings.uncertainty._peers import MIN_PEERS, Peers, compare_peers, daily_models, daily_use

CONFIDENCE = 0.9

UNFORESEEN_DRIFT = 0.06
"""A share of the load that is added to every drift: even a building that was steady for a year changes."""
BACKTEST_FACTOR = 1.55
"""A year ahead is harder than a gap in the baseline. docs/benchmarks.md has the coverage that this gives."""
MAX_LOG_WIDTH = 5
"""A factor of about 150. It keeps the bounds finite where the mean load is near zero."""
_GUIDELINE_K = 1.26
"""The empirical factor in Guideline 14's formula."""
_T_90 = 1.645
"""Student's t for a two-sided 90% interval on many points."""
_MAX_AUTOCORRELATION = 0.999
"""At 1, Guideline 14 would count no independent points and divide by zero."""


@dataclass(frozen=True)
class Subject:
    """What the peers' daily model tells of the project's own meter."""

    drift: float
    traits: FloatArray
    adjustment_doubt: float
    """What confirmed events add to a half-width, in log units."""


@dataclass(frozen=True)
class Uncertainty:
    subject: Subject
    log_half_width: float
    method: str
    peers: Peers
    """Their table also has ``matched``, ``project_error`` and ``peer_adjusted_error``."""
    comparison: Comparison | None
    """None with too few peers."""
    peer_adjusted_log_half_width: float
    guideline14_half_width: float = math.nan


def estimate_uncertainty(reviewed: Reviewed, peer_rows: pd.DataFrame | None, cvrmse: float) -> Uncertainty:
    uncertainty = calibrate(*subject_and_peers(reviewed, pd.DataFrame() if peer_rows is None else peer_rows))
    return replace(uncertainty, guideline14_half_width=_by_guideline(reviewed.fitted, cvrmse))


def _by_guideline(fitted: Fitted, cvrmse: float) -> float:
    """Its points are the readings: hours, days or bills."""
    before, period, model = fitted.before, fitted.period, fitted.baseline.change_points
    residuals, t = before.kwh - fitted.baseline.held_out_kwh, _T_90
    n, m = fitted.hours.readings(before), Hours(period.counted, {}).readings(period.meter)
    if isinstance(before, PeriodMeter) and model:
        from scipy.special import stdtrit

        residuals = residuals[before.first_hours]
        t = float(stdtrit(max(n - model.n_parameters, 1), (1 + CONFIDENCE) / 2))
    return guideline_14(cvrmse, n, m, lag_one_autocorrelation(residuals), t)


def calibrate(subject: Subject, peers: Peers) -> Uncertainty:
    """The baseline's doubt and that of the adjustment, added as independent errors."""
    baseline_width, method = half_width(subject.drift, peers)
    width = min(math.hypot(baseline_width, subject.adjustment_doubt), MAX_LOG_WIDTH)
    comparison = comparison_group(subject.traits, peers)
    if comparison is None:
        table = peers.table.assign(matched=False, project_error=np.nan, peer_adjusted_error=np.nan)
        return Uncertainty(subject, width, method, replace(peers, table=table), None, math.nan)
    # What the whole site did stays as it is: only a peer's departure from that is its own.
    shared = np.median(peers.errors)
    compared = np.abs(_as_project(comparison.peer_errors, subject, peers))
    table = peers.table.assign(
        matched=comparison.matched,
        project_error=shared + _as_project(peers.errors - shared, subject, peers),
        peer_adjusted_error=compared,
    )
    return Uncertainty(
        subject, width, method, replace(peers, table=table), comparison, _conformal_point(compared)
    )


def _as_project(errors: FloatArray, subject: Subject, peers: Peers) -> FloatArray:
    """A log error for each peer, scaled from its drift to the project's and widened by the adjustment."""
    scaled = errors * (subject.drift + UNFORESEEN_DRIFT) / (peers.drifts + UNFORESEEN_DRIFT)
    width = max(_conformal_point(np.abs(scaled)), 1e-12)
    widened = scaled * math.hypot(width, subject.adjustment_doubt) / width
    return np.asarray(np.clip(widened, -MAX_LOG_WIDTH, MAX_LOG_WIDTH))


def _conformal_point(scores: FloatArray) -> float:
    """What one more such score stays below nine times in ten: the score of rank 0.9 (n + 1)."""
    return float(np.quantile(scores, CONFIDENCE, method="weibull"))


def detectable_fraction(meter: Meter, before: Meter, hours: Hours, peer_rows: pd.DataFrame | None) -> float:
    """The smallest saving whose interval would exclude zero after a year, from the days before the works.

    The year before the baseline stands in for the reporting year, as far as there is one: it shows which of
    the meter's swings are seasons, and how wrong the peers' baselines are a year ahead.
    """
    # A net load near zero has no fractions, here as in the reporting period.
    if np.isnan(Reporting(before, before.kwh, {}, hours.usable).share(before.kwh)):
        return math.nan
    first, last = before.timeline.first, before.timeline.last
    two_years = before.timeline.between(first - timedelta(BASELINE_DAYS), last)
    in_baseline = two_years.days_between(first, last)
    rows = [_usable_days(before, before.kwh, hours.usable)]
    if meter.timeline.first < first:
        earlier = meter.between(two_years.first, first - timedelta(1))
        rows.append(_usable_days(earlier, earlier.kwh, usable_hours(earlier).usable))
    model = daily_models(pd.concat(rows), two_years)[before.meter_id]
    drift = model.fit(in_baseline).drift(~in_baseline)
    so_far = in_baseline & two_years.days_between(first, meter.timeline.last)
    peer_rows = pd.DataFrame() if peer_rows is None else peer_rows
    peers = compare_peers(
        peer_rows, two_years, ~in_baseline, so_far, level_limits(before, "blend"), model.bill
    )
    return -math.expm1(-min(half_width(drift, peers)[0], MAX_LOG_WIDTH))


def subject_and_peers(reviewed: Reviewed, peer_rows: pd.DataFrame) -> tuple[Subject, Peers]:
    """The project and its peers, by the same daily model over the same days."""
    fitted, period = reviewed.fitted, reviewed.fitted.period
    before, after = fitted.before, period.meter
    both_periods = before.timeline.between(before.timeline.first, after.timeline.last)
    in_baseline = both_periods.days_between(before.timeline.first, before.timeline.last)
    reported = np.zeros(both_periods.n_days, dtype=bool)
    reported[both_periods.index_of(after.timeline.first) + after.timeline.day[period.counted]] = True

    baseline_rows = _usable_days(before, before.kwh, fitted.hours.usable)
    reporting_rows = _usable_days(after, reviewed.adjusted_kwh, period.counted)
    model = daily_models(pd.concat([baseline_rows, reporting_rows]), both_periods)[before.meter_id]
    fit = model.fit(in_baseline)
    subject = Subject(fit.drift(reported), fit.traits, _adjustment_doubt(reviewed))
    limits = level_limits(before, fitted.model)
    return subject, compare_peers(peer_rows, both_periods, in_baseline, reported, limits, model.bill)


def _usable_days(meter: Meter, kwh: FloatArray, usable: BoolArray) -> pd.DataFrame:
    screened = replace(meter, kwh=np.where(usable, kwh, np.nan))
    return daily_use(screened, np.zeros(meter.timeline.n_days, dtype=bool), USABLE_DAY_HOURS)


def _adjustment_doubt(reviewed: Reviewed) -> float:
    if not reviewed.adjusted:
        return 0.0
    period = reviewed.fitted.period
    saved_kwh = period.baseline_kwh - reviewed.adjusted.kwh
    saved_in_events = period.share(np.where(period.inside(reviewed.confirmed), saved_kwh, 0))
    return reviewed.adjusted.doubt * saved_in_events


def half_width(drift: float, peers: Peers) -> tuple[float, str]:
    """In log units, and the method: ``peers`` (conformal, scaled by each meter's drift) or ``backtest``."""
    scale = drift + UNFORESEEN_DRIFT
    if len(peers.errors) < MIN_PEERS:
        return BACKTEST_FACTOR * scale, "backtest"
    return scale * _conformal_point(np.abs(peers.errors) / (peers.drifts + UNFORESEEN_DRIFT)), "peers"


def interval(fraction: float, width: float) -> tuple[float, float]:
    """The true baseline may be a factor of exp(``width``) above or below ours."""
    low, high = sorted(1 - (1 - fraction) * math.exp(sign * min(width, MAX_LOG_WIDTH)) for sign in (1, -1))
    return low, high


def guideline_14(
    cvrmse: float, n: int, m: int, rho: float, t: float = _T_90, k: float = _GUIDELINE_K
) -> float:
    """The half-width as a fraction of the baseline; divide by the saving for the fractional uncertainty.

    ``n`` and ``m`` count baseline and reporting points, and ``rho`` is the residuals' lag-1 autocorrelation.
    """
    independent = n * (1 - rho) / (1 + rho)
    return t * k * cvrmse * math.sqrt(n / independent * (1 + 2 / independent) / m)


def lag_one_autocorrelation(residuals: FloatArray) -> float:
    centred = residuals - np.nanmean(residuals)
    return float(
        np.clip(
            np.nansum(centred[1:] * centred[:-1]) / max(np.nansum(centred**2), 1e-300),
            0,
            _MAX_AUTOCORRELATION,
        )
    )
