"""Issue a meter's forecast for the days after an as-of day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightwatt._errors import NotEnoughDataError
from nightwatt.core import Columns, DayMatrix, FloatArray, Meter, Timeline, joined, mean, repeated
from nightwatt.faults import faulty_hours
from nightwatt.forecast._bands import Hours, band_unit
from nightwatt.forecast._features import MIN_KNOWN_HOURS, WINDOW_DAYS, Features, Windows, build_features
from nightwatt.forecast._last_year import REMEMBERED_DAYS, LastYear
from nightwatt.forecast._regression import HISTORY_DAYS, PAST_DAYS, Regressed, regression_forecast
from nightwatt.forecast._training import ForecastModel, blended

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
    last_year: LastYear

    @classmethod
    def on(cls, meter: Meter, as_of: date, days: int) -> "_Known":
        first = max(meter.timeline.first, as_of - timedelta(HISTORY_DAYS - 1))
        record = meter.between(
            max(meter.timeline.first, as_of - timedelta(REMEMBERED_DAYS - 1)), as_of + timedelta(days)
        )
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
        # Older days are not screened, but a zero among them is more likely a dead meter than a closure.
        older_kwh = record.days[: record.timeline.index_of(first)]
        remembered_kwh = np.vstack([np.where(older_kwh == 0, np.nan, older_kwh), trusted_kwh])
        last_year = LastYear.of(remembered_kwh, record.timeline, days)
        return cls(as_of, days, timeline, kwh, timeline.to_days(meter.temp_c), issue, naive_kwh, last_year)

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
    def regressed(self) -> Regressed:
        temp_c, _ = _with_recent_weather(self.temp_c, self.today, self.days)
        issue, horizon = np.full(self.days, self.today), np.arange(1, self.days + 1)
        return regression_forecast(self.kwh, temp_c, self.timeline, issue, horizon)

    @property
    def regression(self) -> DayMatrix:
        """What the meter's own regression adds to the reference, in meter sizes."""
        return (self.regressed.kwh - self.features.reference_kwh) / self.features.scale_kwh[:, None]

    @property
    def past_kwh(self) -> DayMatrix:
        """The sound hours of the ``PAST_DAYS``."""
        return np.pad(self.kwh, ((PAST_DAYS, 0), (0, 0)), constant_values=np.nan)[-PAST_DAYS:]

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
    return forecast_rows(meters, Night.of_each(meters, as_of, days), model)


def forecast_rows(
    meters: Sequence[Meter], nights: Sequence[Night], model: ForecastModel | None
) -> pd.DataFrame:
    """As ``forecast_meters``, from each meter's night."""
    as_of, days = nights[0].as_of, nights[0].days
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
    found: dict[Night, tuple[DayMatrix, FloatArray | None]] = {}
    if model and model.beats_naive and (ready := [night for night in nights if night.ready]):
        features = np.stack([night.features.values for night in ready])
        trees, regression = model.tree_correction(features), np.stack([night.regression for night in ready])
        margins: Any = [None] * len(ready)
        if model.hourly_band:
            margins = model.hourly_band.margins(_hours(ready, features, trees, regression)).reshape(
                *trees.shape, 2
            )
        corrections = blended(trees, regression, model.regression_weight)
        found = dict(zip(ready, zip(corrections, margins, strict=True), strict=True))
    return [_corrected(night, model, *found.get(night, (None, None))) for night in nights]


def _hours(nights: Sequence[Night], features: FloatArray, trees: FloatArray, regression: FloatArray) -> Hours:
    scale = np.stack([night.features.scale_kwh for night in nights])[..., None]
    misses = np.stack([night.regressed.misses_kwh for night in nights]) / scale[..., None]
    spread = np.stack([night.features.spread_kwh for night in nights]) / scale
    off_day = np.repeat([night.timeline.off_day[night.today + 1 :][: night.days] for night in nights], 24)
    size, hour = (trees.size, -1), np.arange(trees.size) % 24
    return Hours(
        features.reshape(size),
        trees.ravel(),
        regression.ravel(),
        misses.reshape(size),
        spread.ravel(),
        hour,
        off_day,
    )


def _corrected(
    night: Night, model: ForecastModel | None, correction: DayMatrix | None, margins: FloatArray | None
) -> NightForecast:
    """Without a ``correction``, the fallback. Without ``margins``, the band follows the spread alone."""
    features = night.features
    scale, reference = features.scale_kwh[:, None], features.reference_kwh
    kwh = np.where(np.isnan(reference), mean(reference)[:, None], reference)
    if correction is not None:
        kwh = kwh + scale * correction
    if margins is None:
        bands = [_UNCALIBRATED_BAND] * night.days
        if model:
            bands = model.fallback_band if correction is None else model.band
        unit = band_unit(np.fmax(features.spread_kwh / scale, 0 if night.ready else _NEW_METER_SPREAD))
        margins = np.array(bands[: night.days])[:, None] * unit[..., None]
    # An older model keeps giving what it gave, and the fallback stays the plain method that it is.
    is_new = model and model.hourly_band and correction is not None
    shift_kwh, doubt_kwh = night.last_year.shift(kwh, scale) if is_new else (0, 0)
    kwh, floor = kwh + shift_kwh, features.floor_kwh[:, None]
    return NightForecast(
        kwh=np.maximum(kwh, floor),
        low_kwh=np.maximum(kwh - np.hypot(np.minimum(margins[..., 0], 0) * scale, doubt_kwh), floor),
        high_kwh=np.maximum(kwh + np.hypot(np.maximum(margins[..., 1], 0) * scale, doubt_kwh), floor),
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
