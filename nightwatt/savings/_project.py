"""One project's steps from readings to saving: baseline, reporting period, events, interval and verdict."""

from collections.abc import Sequence
from datetime import date, timedelta

import pandas as pd

from nightwatt._errors import NotEnoughDataError
from nightwatt.core import Meter, keeping_fits
from nightwatt.savings import _result
from nightwatt.savings._event_table import baseline_event_table
from nightwatt.savings._result import Savings
from nightwatt.savings._reviews import Review, latest_decisions
from nightwatt.savings._signature import signature
from nightwatt.savings._typical_year import normalised_saving
from nightwatt.savings.adjustment._adjustment import AdjustmentMethod
from nightwatt.savings.baseline._baseline import BaselineKind
from nightwatt.savings.baseline._hours import MIN_BASELINE_BILLS, MIN_BASELINE_DAYS, usable_hours
from nightwatt.savings.baseline._period_meter import resolution_of
from nightwatt.savings.baseline._resolution import comparable
from nightwatt.savings.events._baseline_events import BaselineYears, baseline_candidates, sized_events
from nightwatt.savings.events._events import Detector
from nightwatt.savings.events._fitted import Fitted
from nightwatt.savings.events._periods import baseline_dates, last_day_of_works, reporting_period
from nightwatt.savings.events._reviewed import Reviewed, review_period
from nightwatt.savings.uncertainty._peers import peers_for
from nightwatt.savings.uncertainty._uncertainty import detectable_fraction, estimate_uncertainty
from nightwatt.savings.verdict import _verdict
from nightwatt.savings.verdict._doubts import Works, doubts


@keeping_fits()
def project_savings(
    meter: Meter,
    start: date,
    end: date,
    reviews: Sequence[Review] = (),
    peer_rows: pd.DataFrame | None = None,
    typical_temp_c: pd.Series | None = None,
    model: BaselineKind = "blend",
    detector: Detector = "nightwatt",
    adjustment: AdjustmentMethod = "nightwatt",
    works: Works | None = None,
    since: date = date.min,
) -> Savings:
    """``estimate_savings`` for a meter that ends on the as-of day. ``peer_rows`` come from ``peer_use``.

    Reporting days before ``since`` help to find and adjust for events, but do not count.
    """
    works = works or Works()
    meter = comparable(meter, start, end)
    peer_rows = peers_for(meter, peer_rows)
    last_day = meter.timeline.last
    reviews = [review for review in latest_decisions(reviews) if review.start <= last_day]
    summary = _result.blank_summary(start, end, resolution_of(meter))

    # Until the works start, the latest year stands in for the baseline year.
    years = BaselineYears(meter, min(start, last_day + timedelta(1)), model, peer_rows)
    first_day = baseline_dates(meter, years.start)[0]
    in_baseline = [
        review for review in reviews if first_day <= (review.end or review.start) and review.start < start
    ]
    confirmed = [review.dates for review in in_baseline if review.confirmed]
    year = years.year(confirmed)
    before, baseline_hours = year.meter, year.hours
    baseline_days = baseline_hours.days(before)
    if baseline_days < MIN_BASELINE_DAYS or baseline_hours.readings(before) < MIN_BASELINE_BILLS:
        verdict = _verdict.no_baseline(before, baseline_hours, start, last_day)
        fit = _result.blank_fit(model if resolution_of(meter) == "hourly" else "change points", baseline_days)
        return Savings(summary | {"verdict": verdict}, fit | {"verdict": verdict})
    baseline = years.baseline(confirmed)
    fit = _result.fit_row(before, baseline_hours, baseline, model)
    summary["detectable_fraction"] = detectable_fraction(meter, before, baseline_hours, peer_rows)

    def without_saving(reason: str) -> Savings:
        events = sized_events(years, in_baseline, baseline_candidates(years, in_baseline, None), None)
        cautions = _verdict.baseline_cautions(events, year.weakness)
        verdict = _verdict.without_saving(reason, fit["verdict"], cautions)
        return Savings(
            summary | {"verdict": verdict},
            fit,
            baseline_event_table(events),
            signature=signature(before, baseline_hours, baseline),
        )

    if not meter.timeline.first <= end < last_day:
        return without_saving(_verdict.no_reporting_day(end))
    if (works_end := last_day_of_works(meter, end)) >= last_day:
        return without_saving(_verdict.no_reporting_bill(end))
    period, reporting_hours = reporting_period(
        meter, works_end, baseline, peer_rows, adjustment, works.closes_meter
    )
    is_due = period.meter.timeline.days_between(since, None)[period.meter.timeline.day]
    due_hours = reporting_hours.last(int(is_due.sum()))
    summary |= _result.hour_counts(due_hours)
    if not due_hours.usable.any():
        return without_saving(_verdict.no_reporting_hour(meter, due_hours))

    unreviewed = Fitted(before, baseline_hours, model, baseline, period)
    reviewed = _reviewed(years, unreviewed, in_baseline, reviews, detector).counting(is_due)
    # Confirmed events that come back every year have taken days out of the baseline.
    fitted, period = reviewed.fitted, reviewed.fitted.period
    fit = _result.fit_row(before, fitted.hours, fitted.baseline, model, period)
    summary |= _result.saving_figures(reviewed)

    uncertainty = estimate_uncertainty(reviewed, peer_rows, fit["cvrmse"])
    summary |= _result.interval_figures(summary["adjusted_fraction"], uncertainty)
    cautions = _verdict.baseline_cautions(reviewed.baseline_events, year.weakness)
    cautions += doubts(summary, reviewed, works) if reviewed.adjusted else []
    summary["rule_out"] = _verdict.to_rule_out(before, period.meter)
    summary["verdict"] = _verdict.saving_verdict(
        summary, fit["verdict"], due_hours, reviewed.adjusted, cautions
    )

    if typical_temp_c is not None and reviewed.adjusted:
        try:
            summary["normalised_kwh"], summary["normalised_fraction"] = normalised_saving(
                fitted.baseline, period, reviewed.adjusted.kwh, typical_temp_c, model
            )
        except NotEnoughDataError as error:
            summary["verdict"] += f"; not normalised: {error}"
    metered_kwh = years.year(()).meter.kwh
    reporting_hours = reporting_hours.without("signed earlier", ~is_due)
    return _result.with_tables(summary, fit, reviewed, reporting_hours, uncertainty.peers, metered_kwh)


def added_load(meter: Meter, start: date, end: date, since: date = date.min) -> Savings:
    """A meter that the works put in has a baseline of zero, which is certain."""
    meter = comparable(meter, start, end)
    summary = _result.blank_summary(start, end, resolution_of(meter))
    fit = _result.blank_fit("none", 0) | {"verdict": "good: the meter is new with the works"}
    if end >= meter.timeline.last:
        return Savings(summary | {"verdict": _verdict.no_reporting_day(end)}, fit)
    after = meter.between(max(end + timedelta(1), since), meter.timeline.last)
    hours = usable_hours(after, screened=False)
    used_kwh = float(after.kwh[hours.usable].sum())
    summary |= _result.hour_counts(hours) | {"baseline_kwh": 0.0, "log_half_width": 0.0, "verdict": "good"}
    summary |= {"observed_kwh": used_kwh, "adjusted_kwh": used_kwh, "saving_kwh": -used_kwh}
    return _result.with_rows(Savings(summary, fit), after, hours, 0 * after.kwh, after.kwh, "")


def first_baseline_day(meter: Meter, start: date, end: date) -> date:
    """365 days before the works, or earlier where a bill reaches further back."""
    return baseline_dates(comparable(meter, start, end), start)[0]


def _reviewed(
    years: BaselineYears,
    unreviewed: Fitted,
    in_baseline: Sequence[Review],
    reviews: Sequence[Review],
    detector: Detector,
) -> Reviewed:
    """Finds and sizes the events of the baseline year, then those of the reporting period."""
    period = unreviewed.period
    candidates = baseline_candidates(years, in_baseline, period)
    later = [
        review
        for review in reviews
        if review.start >= years.start
        or (review.end and (review not in in_baseline or review.end > years.start))
    ]
    events = sized_events(years, in_baseline, candidates, period)
    # An event that lasts beyond the baseline year is listed with the later ones.
    events = [event for event in events if event.dates not in [review.dates for review in later]]

    provisional = unreviewed
    all_events = [*(review.dates for review in in_baseline if review.confirmed), *candidates]
    if candidates and years.can_fit(all_events):
        year = years.year(all_events)
        provisional = unreviewed.with_baseline(year.meter, year.hours, years.baseline(all_events))
    return review_period(unreviewed, provisional, events, later, detector)
