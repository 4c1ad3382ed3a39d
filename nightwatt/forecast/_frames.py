"""Forecasts from plain frames, for notebooks and for the model in MLflow's registry."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nightwatt._errors import InputError, NotEnoughDataError
from nightwatt.core import Meter, Values, checked_columns, iso_times, meter_from_series
from nightwatt.faults import screen
from nightwatt.forecast._next_days import forecast_meters, is_silent
from nightwatt.forecast._training import ForecastModel, train_model, training_rows
from nightwatt.readers import column_times, site_zone

MAX_DAYS = 7
"""Further ahead, the load of a week before is not known yet, and the model needs it."""
_INPUT_COLUMNS = ("meter_id", "timestamp", "kwh", "temp_c")


def forecast_next_days(
    kwh: Values,
    temp_c: Values | None = None,
    *,
    holidays: str | None = None,
    days: int = 1,
    weekend: Iterable[str] | None = None,
) -> pd.DataFrame:
    """Trains one model on all meters, and forecasts each hour of the days after the readings.

    The method is Nightwatt's own: LightGBM (Ke et al., 2017) corrects a weighted mean of recent like days.
    The result is averaged with a ridge regression of each meter on its own last year.
    Faulty readings are left out. With under about eight weeks of readings, that mean is the forecast.

    Args:
        kwh: Energy in kWh, a column a meter, by each interval's start in the site's time zone.
        temp_c: Outdoor temperature in °C, at any zoned times. Past the readings, it is the weather forecast.
        holidays: A country or region, such as ``US`` or ``GB-ENG``.
        days: How many days to forecast, 1 to 7, after the last day that some meter has read to its end.
        weekend: The weekly days off, such as ``["fri", "sat"]``; by default the ``holidays`` country's.

    Returns:
        The ``forecasts`` table: a row for each ``meter_id`` and hour (``timestamp``), with the day it was
        ``issued``, ``kwh``, the 80% band ``low_kwh`` to ``high_kwh``, and last week's load ``naive_kwh``.
        ``method`` is ``model`` or ``fallback``, and ``weather`` is ``forecast``, ``recent`` or ``none``.
        A meter without a reading in the last 28 days has no rows.

    Raises:
        InputError: An argument cannot be used, and the message says how to mend it.
        NotEnoughDataError: No meter has a day of readings that runs to its end.
    """
    days = _checked_days(days)
    meters = [
        meter_from_series(meter_kwh, temp_c, holidays=holidays, weekend=weekend, days_ahead=days + 1)
        for meter_kwh in checked_columns(kwh, "kwh").values()
        if meter_kwh.notna().any()
    ]
    meters, as_of = _live_meters(meters)
    samples = []
    for meter in meters:
        past = meter.between(meter.timeline.first, as_of)
        samples.append(training_rows(past, screen(past).trusted_kwh, screen(past).days, days, len(meters)))
    try:
        model = train_model(pd.concat(samples), days)
    except NotEnoughDataError:
        model = None
    return forecast_meters(meters, as_of, days, model)


def predict_registered(model_json: str, rows: pd.DataFrame, params: Mapping[str, Any]) -> pd.DataFrame:
    """What a model in MLflow's registry answers. Its stored code calls this, so name and signature must stay.

    Args:
        model_json: The trained model, from ``ForecastModel.to_json``.
        rows: ``meter_id, timestamp, kwh, temp_c``. Those without ``kwh`` carry the weather forecast.
            A time without a zone is on the site's clock.
        params: ``timezone``, and optionally ``holidays``, a ``weekend`` such as ``"fri,sat"``, and
            ``closed_days`` such as ``"2025-12-24,2025-12-31"``. An empty text means the default.

    Returns:
        ``meter_id, timestamp, kwh, low_kwh, high_kwh, method`` for each hour, with times as ISO 8601 text.

    Raises:
        InputError: The rows or the parameters cannot be used.
        NotEnoughDataError: Every meter is silent.
    """
    if not params.get("timezone"):
        raise InputError("params needs the site's timezone, such as Europe/London.")
    holidays, weekend = params.get("holidays") or None, params.get("weekend") or None
    forecasts = _forecast_rows(
        _parsed_model(model_json),
        rows,
        params["timezone"],
        holidays,
        weekend,
        params.get("closed_days") or "",
    )
    forecasts["timestamp"] = iso_times(pd.DatetimeIndex(forecasts["timestamp"]))
    return forecasts[["meter_id", "timestamp", "kwh", "low_kwh", "high_kwh", "method"]]


def forecast_with(
    model: ForecastModel, rows: pd.DataFrame, timezone: str, holidays: str | None
) -> pd.DataFrame:
    """The ``forecasts`` table, from rows as for ``predict_registered``.

    The stored code of older registered models imports this, so it must stay here with this signature.
    """
    return _forecast_rows(model, rows, timezone, holidays, weekend=None)


@lru_cache(maxsize=4)
def _parsed_model(model_json: str) -> ForecastModel:
    return ForecastModel.from_json(model_json)


def _checked_days(days: object) -> int:
    if not isinstance(days, Real) or float(days) not in range(1, MAX_DAYS + 1):
        raise InputError(f"days must be 1 to {MAX_DAYS}, not {days!r}.")
    return int(float(days))


def _forecast_rows(
    model: ForecastModel,
    rows: pd.DataFrame,
    timezone: str,
    holidays: str | None,
    weekend: str | None,
    closed_days: str = "",
) -> pd.DataFrame:
    if not isinstance(rows, pd.DataFrame) or not set(_INPUT_COLUMNS) <= set(rows.columns):
        raise InputError(f"The rows must be a frame with the columns {', '.join(_INPUT_COLUMNS)}.")
    try:
        site_zone(timezone)
        closed = tuple(date.fromisoformat(day.strip()) for day in closed_days.split(",") if day.strip())
    except InputError:
        raise InputError(f"timezone is {timezone!r}. Give an IANA name, such as Europe/London.") from None
    except ValueError as error:
        raise InputError(f"closed_days must be dates such as 2025-12-24, parted by commas: {error}") from None
    meters = []
    for meter_id, own in rows.groupby("meter_id"):
        # A single row does not show how long its interval is.
        if len(own) > 1 and own["kwh"].notna().any():
            times = column_times(own["timestamp"], timezone)
            timed = own.set_index(times)[times.notna()].infer_objects()
            meter = meter_from_series(
                timed["kwh"].rename(str(meter_id)),
                timed["temp_c"],
                holidays=holidays,
                weekend=weekend,
                days_ahead=model.days + 1,
            )
            calendar = replace(meter.timeline.calendar, closed=closed)
            meters.append(replace(meter, timeline=replace(meter.timeline, calendar=calendar)))
    meters, as_of = _live_meters(meters)
    return forecast_meters(meters, as_of, model.days, model)


def _live_meters(meters: list[Meter]) -> tuple[list[Meter], date]:
    """The meters that are not silent, and the last day that one of them has read to its end."""
    last_days = []
    for meter in meters:
        ended = np.flatnonzero(~np.isnan(meter.days[:, -1]))
        if len(ended):
            last_days.append(meter.timeline.dates[ended[-1]])
    if not last_days:
        raise NotEnoughDataError("No meter has a day of readings that runs to its end.")
    as_of = max(last_days)
    return [meter for meter in meters if not is_silent(meter, as_of)], as_of
