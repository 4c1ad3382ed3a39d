"""The public entry: checks what a caller passed, and hands it to the project's steps."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import get_args

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core import (
    ELECTRICITY,
    DateLike,
    Meter,
    Values,
    checked_choice,
    checked_columns,
    checked_date,
    checked_series,
    is_period_frame,
    meter_from_series,
)
from nightwatt.savings._project import project_savings
from nightwatt.savings._result import Savings
from nightwatt.savings._reviews import Review, checked_reviews
from nightwatt.savings.adjustment._adjustment import AdjustmentMethod
from nightwatt.savings.baseline._baseline import BaselineKind
from nightwatt.savings.events._events import Detector
from nightwatt.savings.uncertainty._peers import peer_days
from nightwatt.savings.verdict._doubts import Works


def estimate_savings(
    kwh: Values,
    temp_c: Values | None,
    start: DateLike,
    end: DateLike,
    *,
    holidays: str | None = None,
    weekend: Iterable[str] | None = None,
    fuel: str = ELECTRICITY,
    reviews: Review | Iterable[Review] | None = (),
    variables: Values | None = None,
    peers: Values | Mapping[str, Values] | None = None,
    typical_temp_c: Values | None = None,
    model: str = "blend",
    detector: str = "nightwatt",
    adjustment: str = "nightwatt",
    expected_fraction: float | None = None,
) -> Savings:
    """The saving of works that ran from ``start`` to ``end``, against the 365 days before them.

    A baseline learnt from that year predicts each hour, day or bill after the works. Non-routine events are
    detected and adjusted for after Touzani, Ravache, Crowe and Granderson (2019), "Statistical change
    detection of building energy consumption: applications to savings estimation". Only a confirmed one
    changes the saving.

    Days and bills are modelled with heating and cooling change points. A bill that straddles the works is on
    neither side, and a meter that changes resolution is compared at the coarser one.

    Args:
        kwh: Energy in kWh by each interval's start, in the site's time zone: hourly or finer, daily, or
            bills. A bill lasts until the next row, so a row of NaN marks a gap, and one must end the last.
            Or a frame with ``start``, an exclusive ``end``, ``kwh`` and optionally ``estimated``, such as
            one meter's ``MeterFile.periods``. Here and below, a frame of one column stands for a series, and
            the reverse.
        temp_c: Outdoor temperature in °C, at any zoned times. Daily means will do for days and bills. Hours
            without it are left out, so None gives a verdict and no figures.
        start: The first day of the works: a date, a ``Timestamp`` or a text such as ``2024-03-01``.
        end: Their last day. The reporting period runs from the day after it to the end of ``kwh``.
        holidays: A country or region, such as ``US`` or ``GB-ENG``.
        weekend: The weekly days off of the meter and its peers, such as ``["fri", "sat"]``. By default
            those of the ``holidays`` country, or else Saturday and Sunday.
        fuel: What the meter and its peers measure: ``electricity``, or any other name, such as ``gas``.
        reviews: Decisions on events. Of several with the same dates, the last one counts.
        variables: Further drivers of the load, such as production, a column each and in any unit. Each is
            averaged over a day or a bill, so give a rate, such as production a day.
        peers: The kWh of the site's meters that have no project, a column or an entry each. Ten or more
            with enough readings calibrate the interval and give a comparison group; ``summary["peers"]``
            says how many had enough. Those of days or bills serve only a project that has days or bills.
        typical_temp_c: A typical year's temperature in °C, at zoned times, for the normalised saving.
        model: ``towt`` (CalTRACK's time of week and temperature), ``lightgbm``, or ``blend`` for both.
            Days and bills get change points whatever it is.
        detector: ``nightwatt``, or the paper's ``cort``, ``euclidean`` or ``daily_total``. Bills always
            get the first.
        adjustment: What replaces the load in an event. ``nightwatt`` models the saving on the event-free
            reporting days, and ``touzani`` their load, as the paper does.
        expected_fraction: What the works were designed to save, such as 0.1. The verdict cautions where the
            interval lies well away from it. Without it, a rise in use or a saving over two thirds is doubted.

    Returns:
        The saving with its 90% interval, the baseline's fit, the events and the hours behind them. Too
        little data is no error: the figures are NaN, and ``summary["verdict"]`` says why.

    Raises:
        InputError: An argument cannot be used, and the message says how to mend it.
    """
    start, end = checked_date(start, "start"), checked_date(end, "end")
    if end < start:
        raise InputError(f"end ({end}) is before start ({start}).")
    chosen_model: BaselineKind = checked_choice(model, get_args(BaselineKind), "model")
    chosen_detector: Detector = checked_choice(detector, get_args(Detector), "detector")
    method: AdjustmentMethod = checked_choice(adjustment, get_args(AdjustmentMethod), "adjustment")
    if expected_fraction is not None and not (
        isinstance(expected_fraction, Real) and -np.inf < expected_fraction <= 1
    ):
        raise InputError(f"expected_fraction is {expected_fraction!r}. Give a fraction up to 1: 0.1 is 10%.")
    decisions = checked_reviews(reviews)
    typical_c = None if typical_temp_c is None else checked_series(typical_temp_c, "typical_temp_c")
    meter = meter_from_series(
        kwh, temp_c, holidays=holidays, fuel=fuel, weekend=weekend, variables=variables, coarse=True
    )
    peer_meters = [_peer(name, values, temp_c, meter) for name, values in _checked_peers(peers).items()]
    peer_rows = peer_days(peer_meters)
    return project_savings(
        meter,
        start,
        end,
        decisions,
        peer_rows,
        typical_c,
        chosen_model,
        chosen_detector,
        method,
        works=Works(expected_fraction),
    )


def _checked_peers(peers: Values | Mapping[str, Values] | None) -> dict[str, Values]:
    """By name, each that has a reading: a series, or a frame of periods."""
    if peers is None:
        return {}
    if isinstance(peers, pd.DataFrame) and is_period_frame(peers):
        if "meter_id" not in peers:
            raise InputError("peers has the columns start and end, and needs one called meter_id too.")
        return {str(name): rows for name, rows in peers.groupby("meter_id")}
    frames: dict[str, Values] = {}
    if isinstance(peers, Mapping):
        frames = {str(name): rows for name, rows in peers.items() if is_period_frame(rows)}
        peers = {name: rows for name, rows in peers.items() if not is_period_frame(rows)}
    return {name: kwh for name, kwh in checked_columns(peers, "peers").items() if kwh.notna().any()} | frames


def _peer(name: str, kwh: Values, temp_c: Values | None, project: Meter) -> Meter:
    """A meter with the project's fuel, time zone and calendar, so that the two have the same days."""
    zone = project.timeline.timezone
    if isinstance(kwh, pd.Series):
        kwh = kwh.tz_convert(zone)
    elif isinstance(kwh["start"].dtype, pd.DatetimeTZDtype):
        kwh = kwh.assign(start=kwh["start"].dt.tz_convert(zone))
    try:
        peer = meter_from_series(kwh, temp_c, fuel=project.fuel, coarse=True)
    except InputError as error:
        raise InputError(f"peers[{name!r}]: {error}") from None
    return replace(
        peer, meter_id=name, timeline=project.timeline.between(peer.timeline.first, peer.timeline.last)
    )
