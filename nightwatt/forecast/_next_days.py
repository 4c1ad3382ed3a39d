"""Issue a meter's forecast for the days after an as-of day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightwatt._errors import NotEnoughDataError
from nightwatt.core import Columns, DayMatrix, Meter, Timeline, joined, mean, repeated
from nightwatt.faults import faulty_hours
from nightwatt.forecast._features import MIN_KNOWN_HOURS, WINDOW_DAYS, Features, Windows, build_features
from nightwatt.forecast._regression import HISTORY_DAYS, regression_forecast
from nightwatt.forecast._training import ForecastModel, band_unit, blended

_RECENT_WEATHER_DAYS = 3
"""The mean of this many days stands in for a missing weather forecast."""
_UNCALIBRATED_BAND = [-1.6, 1.6]
"""The 10% and 90% points of a Laplace distribution, in mean absolute deviations."""
_NEW_METER_SPREAD = 0.15
"""Of the meter's size: a few days say little about how much it varies."""


def is_silent(meter: Meter, as_of: date) -> bool:
    """Whether the meter has no reading in the days that a forecast is made from."""
    recent = meter.timeline.days_between(as_of - timedelta(WINDOW_DAYS - 1), as_of)
    return bool(np.isnan(meter.days[recent]).all())


@dataclass(frozen=True, eq=False)
class _Known:
    """What is known of a meter on the night of ``as_of``."""

    as_of: date
    days: int
    timeline: Timeline
    """Up to a year before the night, and on to the day after the last one forecast."""
    kwh: DayMatrix
    """Up to the night, without the hours that looked faulty then."""
    temp_c: DayMatrix
    """For the whole timeline. After the night, it is the weather forecast."""
    issue: int
    """The day whose recent load the forecast rests on."""
    naive_kwh: DayMatrix

    @classmethod
    def on(cls, meter: Meter, as_of: date, days: int) -> "_Known":
        first = max(meter.timeline.first, as_of - timedelta(HISTORY_DAYS - 1))
        meter = meter.between(first, as_of + timedelta(days + 1))
        timeline, today = meter.timeline, meter.timeline.index_of(as_of)
        if is_silent(meter, as_of):
            raise NotEnoughDataError(f"no reading in the last {WINDOW_DAYS} days")
        past = meter.between(first, as_of)
        trusted_kwh = np.where(faulty_hours(past), np.nan, past.days)
        good = np.flatnonzero((~np.isnan(trusted_kwh)).sum(axis=1) >= MIN_KNOWN_HOURS)
        kwh = trusted_kwh if len(good) else meter.days[: today + 1]
        # A meter that has been broken for weeks is forecast from its last good ones.
        issue = int(good[-1]) if len(good) and good[-1] < today - WINDOW_DAYS // 2 else today
        week_before = today + np.arange(1, days + 1) - 7
        naive_kwh = np.where(week_before[:, None] >= 0, meter.days[np.maximum(week_before, 0)], np.nan)
        return cls(as_of, days, timeline, kwh, timeline.to_days(meter.temp_c), issue, naive_kwh)

    @property
    def today(self) -> int:
        return self.timeline.index_of(self.as_of)

    def windows(self) -> Windows:
        temp_c, _ = _with_recent_weather(self.temp_c, self.today, self.days)
        horizon = np.arange(1, self.days + 1) + self.today - self.issue
        return Windows.of(self.kwh, temp_c, self.timeline, np.full(self.days, self.issue), horizon)


@dataclass(frozen=True, eq=False)
class Night(_Known):
    """A meter's night with its features. It costs far more than a forecast made from it."""

    features: Features

    @classmethod
    def of(cls, meter: Meter, as_of: date, days: int) -> "Night":
        return cls.of_each([meter], as_of, days)[0]

    @classmethod
    def of_each(cls, meters: Sequence[Meter], as_of: date, days: int) -> list["Night"]:
        """Builds the features of all meters as one array."""
        known = [_Known.on(meter, as_of, days) for meter in meters]
        features = build_features(Windows.joined([night.windows() for night in known]))
        return [
            cls(**vars(night), features=features.take(slice(place * days, (place + 1) * days)))
            for place, night in enumerate(known)
        ]

    @cached_property
    def regression(self) -> DayMatrix:
        """What the meter's own regression adds to the reference, in meter sizes."""
        temp_c, _ = _with_recent_weather(self.temp_c, self.today, self.days)
        issue, horizon = np.full(self.days, self.today), np.arange(1, self.days + 1)
        kwh = regression_forecast(self.kwh, temp_c, self.timeline, issue, horizon)
        return (kwh - self.features.reference_kwh) / self.features.scale_kwh[:, None]

    @property
    def ready(self) -> bool:
        """Whether the meter has had enough good days of late for a model."""
        return bool(self.features.ready.all()) and self.issue == self.today


@dataclass(frozen=True)
class NightForecast:
    """The days after a night, on the clock grid."""

    kwh: DayMatrix
    low_kwh: DayMatrix
    high_kwh: DayMatrix
    method: str


def issue_forecast(meter: Meter, as_of: date, days: int, model: ForecastModel | None) -> pd.DataFrame:
    """As ``forecast_meters``, for one."""
    return forecast_meters([meter], as_of, days, model)


def forecast_meters(
    meters: Sequence[Meter], as_of: date, days: int, model: ForecastModel | None
) -> pd.DataFrame:
    """A row for each meter and real hour. No reading after ``as_of`` is used, and no faulty one.

    The meters share a time zone, and may run on with the weather forecast. Without a model that beat the
    naive forecast, or with too few good days of late, ``method`` is ``fallback``: a weighted mean of recent
    like days.

    Raises:
        NotEnoughDataError: A meter is silent.
    """
    nights = Night.of_each(meters, as_of, days)
    future = nights[0].timeline.between(as_of + timedelta(1), as_of + timedelta(days))
    n_hours = len(future.seconds)

    def hours(meter: Meter, night: Night, forecast: NightForecast) -> Columns:
        _, weather = _with_recent_weather(night.temp_c, night.today, days)
        return {
            "meter_id": repeated(meter.meter_id, n_hours),
            "issued": repeated(as_of, n_hours),
            "timestamp": np.arange(n_hours),
            "kwh": future.to_hours(forecast.kwh),
            "low_kwh": future.to_hours(forecast.low_kwh),
            "high_kwh": future.to_hours(forecast.high_kwh),
            "naive_kwh": future.to_hours(night.naive_kwh),
            "method": repeated(forecast.method, n_hours),
            "weather": weather[future.day],
        }

    rows = joined(list(map(hours, meters, nights, forecast_nights(nights, model))))
    return pd.DataFrame({**rows, "timestamp": future.hours[rows["timestamp"]]})


def forecast_nights(nights: Sequence[Night], model: ForecastModel | None) -> list[NightForecast]:
    """The forecast of each night, from one call of the model. The nights forecast equally many days."""
    corrections = {}
    if model and model.beats_naive and (ready := [night for night in nights if night.ready]):
        correction = model.tree_correction(np.stack([night.features.values for night in ready]))
        if model.regression_weight:
            regression = np.stack([night.regression for night in ready])
            correction = blended(correction, regression, model.regression_weight)
        corrections = dict(zip(ready, correction, strict=True))
    return [_corrected(night, model, corrections.get(night)) for night in nights]


def _corrected(night: Night, model: ForecastModel | None, correction: DayMatrix | None) -> NightForecast:
    """Without a ``correction``, the fallback."""
    features = night.features
    scale, reference = features.scale_kwh[:, None], features.reference_kwh
    kwh = np.where(np.isnan(reference), mean(reference)[:, None], reference)
    if correction is not None:
        kwh = kwh + scale * correction
    bands = [_UNCALIBRATED_BAND] * night.days
    if model:
        bands = model.fallback_band if correction is None else model.band
    points = np.array(bands[: night.days])
    unit = scale * band_unit(np.fmax(features.spread_kwh / scale, 0 if night.ready else _NEW_METER_SPREAD))
    floor = features.floor_kwh[:, None]
    return NightForecast(
        kwh=np.maximum(kwh, floor),
        low_kwh=np.maximum(kwh + np.minimum(points[:, :1], 0) * unit, floor),
        high_kwh=np.maximum(kwh + np.maximum(points[:, 1:], 0) * unit, floor),
        method="fallback" if correction is None else "model",
    )


def _with_recent_weather(temp_c: DayMatrix, today: int, days: int) -> tuple[DayMatrix, NDArray[np.str_]]:
    """Fills the coming days' unknown hours from the last few, and says what each day's weather rests on."""
    coming = slice(today + 1, today + 1 + days)
    recent = mean(temp_c[max(today + 1 - _RECENT_WEATHER_DAYS, 0) : today + 1], axis=0)
    unknown = np.isnan(temp_c[coming])
    filled = temp_c.copy()
    filled[coming] = np.where(unknown, recent, temp_c[coming])
    lacking = "none" if np.isnan(recent).all() else "recent"
    return filled, np.where((~unknown).sum(axis=1) < MIN_KNOWN_HOURS, lacking, "forecast")
