"""What a project gives back: ``Savings``, and the rows and tables in it."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightwatt.core import FloatArray, Meter, utc_times
from nightwatt.savings._event_table import EVENT_COLUMNS, event_table
from nightwatt.savings._signature import signature
from nightwatt.savings.baseline._baseline import Baseline, BaselineKind, fit_statistics
from nightwatt.savings.baseline._hours import Hours
from nightwatt.savings.baseline._period_meter import PeriodMeter, Resolution
from nightwatt.savings.events._events import Reporting
from nightwatt.savings.events._reviewed import Reviewed
from nightwatt.savings.uncertainty._comparison import peer_note
from nightwatt.savings.uncertainty._peers import TRAITS, Peers
from nightwatt.savings.uncertainty._uncertainty import Uncertainty, interval
from nightwatt.savings.verdict._verdict import TEMPERATURES, fit_verdict, outside_shares

_SUMMARY_FIGURES = (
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
    "peer_adjusted_fraction",
    "peer_adjusted_low_fraction",
    "peer_adjusted_high_fraction",
    "detectable_fraction",
    "log_half_width",
    "drift",
    "adjustment_doubt",
)
_PEER_COLUMNS = {
    "peer_id": str,
    "matched": bool,
    **dict.fromkeys(["baseline_kwh", "observed_kwh", *TRAITS, "project_error", "peer_adjusted_error"], float),
    **dict.fromkeys(["error", "drift"], float),
}
_FIT_FIGURES = (
    "cvrmse",
    "nmbe",
    "r2",
    "lightgbm_weight",
    "lightgbm_cvrmse",
    "towt_cvrmse",
    "outside_temperature_fraction",
    "heating_balance_c",
    "cooling_balance_c",
)
_COUNTED_REASONS = ("missing", "fault", "weather", "variable")
"""The reasons to leave a reporting hour out. An event's hours are adjusted instead."""


@dataclass(frozen=True)
class Savings:
    """What ``estimate_savings`` found for one project.

    Energies are in kWh over the counted reporting hours, and fractions are of ``baseline_kwh``: 0.1 is a
    saving of 10%. Figures that cannot be given are NaN, and tables that cannot be given are empty.

    Attributes:
        summary: A row of the ``savings`` table. Read ``verdict`` first: it is ``good``, or lists the
            cautions. ``saving_kwh`` is ``baseline_kwh`` less ``adjusted_kwh``, which is ``observed_kwh``
            without the effect of confirmed events. ``adjusted_fraction`` is that saving, with a 90% interval
            from ``low_fraction`` to ``high_fraction``. ``raw_fraction`` adjusts for no event, and
            ``provisional_fraction`` for the candidates too. ``normalised_kwh`` and ``normalised_fraction``
            are for a typical year, and ``guideline14_half_width`` is the uncertainty by ASHRAE Guideline 14.
            ``peer_adjusted_fraction`` is the saving less what the matched peers did over the same dates,
            with a 90% interval from ``peer_adjusted_low_fraction`` to ``peer_adjusted_high_fraction``; it
            takes ten peers, and ``peer_note`` explains a wide gap between the two savings.
            ``detectable_fraction`` is the smallest saving that a year of this meter could show.
            ``resolution`` is ``hourly``, ``daily`` or ``billing``: that of the comparison.
            ``rule_out`` says what the readings cannot tell from the works.
        fit: A row of the ``baselines`` table: ``cvrmse``, ``nmbe`` (both as fractions) and ``r2`` on held-out
            readings of that resolution, the usable ``days``, and the baseline's ``verdict``. A model of days
            or bills has ``heating_balance_c`` and ``cooling_balance_c``, NaN for a side that it lacks.
        events: A row for each candidate and each review, the largest first. ``impact_kwh`` is the use that
            the event added, and ``end`` is None for a permanent one.
        hourly: Every reporting hour. One that is not counted has the reason in ``left_out``. Empty
            unless the resolution is hourly.
        monthly: The counted hours summed by local month, with the saving so far in ``cumulative_kwh``. A
            bill is shared among its months by their days.
        baseline_hourly: Every hour of the baseline year, with its prediction in ``held_out_kwh``.
        peers: A row for each peer with enough readings: whether it is ``matched``, its own ``baseline_kwh``
            and ``observed_kwh`` over the project's reporting days, and the three ratios that it is matched
            on. ``project_error`` is the log of actual over predicted use that the project would show
            without works if it fared as this peer did, and ``peer_adjusted_error`` the size of what would
            be left of it after the comparison with matched peers. Its own log ``error`` and ``drift`` set
            the interval.
        periods: In place of ``hourly``, every reporting day or bill, with its ``start``, its exclusive
            ``end`` and the ``hours`` that it counts for.
        baseline_periods: The same in place of ``baseline_hourly``.
        signature: For days and bills, ``daily_kwh`` against ``temp_c``. ``series`` is ``baseline`` or
            ``reporting`` for a reading, and ``fit`` or ``fit, days off`` for a point of the model's line.
    """

    summary: dict[str, Any]
    fit: dict[str, Any]
    events: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=EVENT_COLUMNS))
    hourly: pd.DataFrame = field(default_factory=pd.DataFrame)
    monthly: pd.DataFrame = field(default_factory=pd.DataFrame)
    baseline_hourly: pd.DataFrame = field(default_factory=pd.DataFrame)
    peers: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=list(_PEER_COLUMNS)).astype(_PEER_COLUMNS)
    )
    periods: pd.DataFrame = field(default_factory=pd.DataFrame)
    baseline_periods: pd.DataFrame = field(default_factory=pd.DataFrame)
    signature: pd.DataFrame = field(default_factory=pd.DataFrame)


def reporting_rows(savings: Savings) -> pd.DataFrame:
    """The reporting period at the resolution at which it was compared."""
    return savings.periods if len(savings.periods) else savings.hourly


def reporting_sheet(savings: Savings) -> str:
    """The workbook's name for the ``reporting_rows``."""
    return "Periods" if len(savings.periods) else "Hourly"


def baseline_rows(savings: Savings) -> pd.DataFrame:
    return savings.baseline_periods if len(savings.baseline_periods) else savings.baseline_hourly


def blank_summary(start: date, end: date, resolution: Resolution) -> dict[str, Any]:
    """A row of ``savings`` before any figure is known, in the order of its columns."""
    return {
        "start": start,
        "end": end,
        **dict.fromkeys(_SUMMARY_FIGURES, np.nan),
        "interval_method": "",
        "peers": 0,
        "peer_note": "",
        "rule_out": "",
        "hours": 0,
        **{f"{reason}_hours": 0 for reason in _COUNTED_REASONS},
        "resolution": resolution,
    }


def hour_counts(hours: Hours) -> dict[str, int]:
    left_out = {f"{reason}_hours": int(hours.left_out[reason].sum()) for reason in _COUNTED_REASONS}
    return {"hours": int(hours.usable.sum())} | left_out


def saving_figures(reviewed: Reviewed) -> dict[str, float]:
    period = reviewed.fitted.period
    baseline_kwh = float(period.baseline_kwh[period.counted].sum())
    adjusted_kwh = float(reviewed.adjusted_kwh[period.counted].sum())
    return {
        "baseline_kwh": baseline_kwh,
        "observed_kwh": float(period.meter.kwh[period.counted].sum()),
        "adjusted_kwh": adjusted_kwh,
        "saving_kwh": baseline_kwh - adjusted_kwh,
        "raw_fraction": 1 - period.share(period.meter.kwh),
        "adjusted_fraction": 1 - period.share(reviewed.adjusted_kwh),
        "provisional_fraction": 1 - reviewed.provisionally_fitted.period.share(reviewed.provisional_kwh),
    }


def interval_figures(saving_fraction: float, uncertainty: Uncertainty) -> dict[str, float | str]:
    low, high = interval(saving_fraction, uncertainty.log_half_width)
    return {
        "low_fraction": low,
        "high_fraction": high,
        "log_half_width": uncertainty.log_half_width,
        "drift": uncertainty.subject.drift,
        "adjustment_doubt": uncertainty.subject.adjustment_doubt,
        "guideline14_half_width": uncertainty.guideline14_half_width,
        "interval_method": uncertainty.method,
        "peers": len(uncertainty.peers.errors),
        **_peer_adjusted_figures(saving_fraction, uncertainty),
    }


def _peer_adjusted_figures(saving_fraction: float, uncertainty: Uncertainty) -> dict[str, float | str]:
    if uncertainty.comparison is None:
        return {}
    fraction = uncertainty.comparison.adjusted(saving_fraction)
    low, high = interval(fraction, uncertainty.peer_adjusted_log_half_width)
    return {
        "peer_adjusted_fraction": fraction,
        "peer_adjusted_low_fraction": low,
        "peer_adjusted_high_fraction": high,
        "peer_note": peer_note(saving_fraction, uncertainty.comparison),
    }


def blank_fit(model: str, days: int) -> dict[str, Any]:
    """A row of ``baselines`` before any figure is known, in the order of its columns."""
    return {"model": model, "days": days, **dict.fromkeys(_FIT_FIGURES, np.nan)}


def fit_row(
    before: Meter, hours: Hours, baseline: Baseline, model: BaselineKind, period: Reporting | None = None
) -> dict[str, Any]:
    usable, days = hours.usable, hours.days(before)
    statistics = fit_statistics(before.kwh[usable], baseline.held_out_kwh[usable])
    outside = outside_shares(before, usable, period) if period else {}
    return {
        **blank_fit(model, days),
        **statistics,
        **{f"{name}_cvrmse": float(cvrmse) for name, cvrmse in baseline.cvrmse_by_model.items()},
        **_model_figures(baseline),
        "outside_temperature_fraction": outside.get(TEMPERATURES, np.nan),
        "verdict": fit_verdict(before, hours, statistics, outside),
    }


def _model_figures(baseline: Baseline) -> dict[str, float | str]:
    if (model := baseline.change_points) is None:
        return {"lightgbm_weight": baseline.weights.get("lightgbm", 0.0)}
    balances_c = {"heating_balance_c": model.heating_c, "cooling_balance_c": model.cooling_c}
    return {"model": model.name} | {name: value for name, value in balances_c.items() if value is not None}


def with_tables(
    summary: dict[str, Any],
    fit: dict[str, Any],
    reviewed: Reviewed,
    reporting_hours: Hours,
    peers: Peers,
    metered_kwh: FloatArray,
) -> Savings:
    """``metered_kwh`` is the baseline year before any event was levelled."""
    fitted, period = reviewed.fitted, reviewed.fitted.period
    # Backwards, so that an hour in two events is marked with the first, which also gets its impact.
    event_start = np.full(len(period.counted), "", dtype=object)
    for start, end in reversed(reviewed.confirmed):
        event_start[period.inside([(start, end)])] = start.isoformat()
    before = _hourly(fitted.before, fitted.hours, held_out_kwh=fitted.baseline.held_out_kwh)
    before = before.assign(observed_kwh=metered_kwh, adjusted_kwh=fitted.before.kwh)
    savings = Savings(summary, fit, event_table(reviewed, peers), peers=peers.table[list(_PEER_COLUMNS)])
    savings = with_rows(
        savings, period.meter, reporting_hours, period.baseline_kwh, reviewed.adjusted_kwh, event_start
    )
    if not isinstance(fitted.before, PeriodMeter):
        return replace(savings, baseline_hourly=before)
    return replace(
        savings,
        baseline_periods=_by_period(fitted.before, before),
        signature=signature(fitted.before, fitted.hours, fitted.baseline, period),
    )


def with_rows(
    savings: Savings,
    after: Meter,
    hours: Hours,
    baseline_kwh: FloatArray,
    adjusted_kwh: FloatArray,
    event: Any,
) -> Savings:
    """With the reporting period's hours or periods, and its months."""
    baseline_kwh, adjusted_kwh = np.where(hours.usable, [baseline_kwh, adjusted_kwh], np.nan)
    hourly = _hourly(after, hours, baseline_kwh=baseline_kwh, adjusted_kwh=adjusted_kwh, event=event)
    savings = replace(savings, monthly=_monthly(hourly))
    if isinstance(after, PeriodMeter):
        return replace(savings, periods=_by_period(after, hourly))
    return replace(savings, hourly=hourly)


def _by_period(meter: PeriodMeter, hourly: pd.DataFrame) -> pd.DataFrame:
    """Energies are summed, and the temperature and the variables averaged."""
    own_times = np.array([meter.own_times[start_s] for start_s in meter.periods.start_s.tolist()])
    start, end = (utc_times(seconds).tz_convert(meter.timeline.timezone) for seconds in own_times.T)
    rows = pd.DataFrame({"start": start, "end": end, "hours": meter.period_hours})
    for name in hourly.columns.drop("timestamp"):
        if name in ("event", "left_out"):
            rows[name] = hourly[name].to_numpy()[meter.first_hours]
        else:
            is_energy = name.endswith("_kwh") and not name.startswith("variable: ")
            rows[name] = meter.totals(hourly[name].to_numpy(float)) / (1 if is_energy else meter.period_hours)
    rows.loc[meter.periods.estimated, "left_out"] = "estimated"
    return rows


def _hourly(meter: Meter, hours: Hours, **columns: FloatArray | NDArray[np.object_]) -> pd.DataFrame:
    inputs = {"timestamp": meter.timeline.hours, "temp_c": meter.temp_c, "observed_kwh": meter.kwh}
    reason = np.select(list(hours.left_out.values()), list(hours.left_out), "")
    variables = {f"variable: {name}": values for name, values in meter.variables.items()}
    return pd.DataFrame({**inputs, **columns, "left_out": reason, **variables})


def _monthly(hourly: pd.DataFrame) -> pd.DataFrame:
    counted = hourly[hourly["left_out"] == ""]
    local_month = counted["timestamp"].dt.tz_localize(None).dt.to_period("M").astype(str)
    by_month = counted.groupby(local_month.rename("month"))
    months = by_month[["baseline_kwh", "observed_kwh", "adjusted_kwh"]].sum(min_count=1)
    saving_kwh = months["baseline_kwh"] - months["adjusted_kwh"]
    months = months.assign(saving_kwh=saving_kwh, cumulative_kwh=saving_kwh.cumsum(), hours=by_month.size())
    return months.reset_index()
