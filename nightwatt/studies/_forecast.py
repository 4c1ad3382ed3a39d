"""Rolling-origin scores: issue the forecasts of past nights again, and hold them against what followed."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from nightwatt._errors import NotEnoughDataError
from nightwatt.core import FloatArray, Meter
from nightwatt.faults import screen
from nightwatt.forecast import ForecastModel, Night, forecast_nights


@dataclass(frozen=True, eq=False)
class Backtest:
    """A meter's past nights, screened for faults once, so that each further model costs little.

    Arrays are shaped (nights, days, 24). A night holds about half a megabyte, so keep one meter at a time.
    """

    meter_id: str
    nights: list[Night]
    actual_kwh: FloatArray
    """NaN in the hours that are not scored."""
    real_hours: FloatArray
    """How many real hours each clock hour stands for, on the days when clocks change."""

    @classmethod
    def of(cls, meter: Meter, nights: Iterable[date], days: int, with_faults: bool = False) -> "Backtest":
        """Passes over the nights on which the meter was silent, as a run does.

        The hours scored have a reading, one a week before, and unless ``with_faults`` no fault. They are
        chosen with hindsight, but each night sees only the faults that showed by then.
        """
        known = []
        for as_of in nights:
            with suppress(NotEnoughDataError):
                known.append(Night.of(meter, as_of, days))
        timeline = meter.timeline.between(meter.timeline.first, meter.timeline.last + timedelta(days))
        kwh = meter.days if with_faults else screen(meter).trusted_kwh
        kwh = np.pad(kwh, ((0, days), (0, 0)), constant_values=np.nan)
        today = np.array([timeline.index_of(night.as_of) for night in known], dtype=int)
        target = np.minimum(today[:, None] + np.arange(1, days + 1), timeline.n_days - 1)
        naive_kwh = np.reshape([night.naive_kwh for night in known], (-1, days, 24))
        actual_kwh = np.where(np.isnan(naive_kwh), np.nan, kwh[target])
        return cls(meter.meter_id, known, actual_kwh, timeline.real_hours[target].astype(float))

    def errors(self, model: ForecastModel | None) -> pd.DataFrame:
        """As ``rolling_errors``."""
        forecasts = forecast_nights(self.nights, model)
        low_kwh = self._stacked([forecast.low_kwh for forecast in forecasts])
        high_kwh = self._stacked([forecast.high_kwh for forecast in forecasts])
        inside = (low_kwh <= self.actual_kwh) & (self.actual_kwh <= high_kwh)
        return pd.DataFrame(
            {
                "meter_id": self.meter_id,
                "horizon": np.arange(1, self.actual_kwh.shape[1] + 1),
                "hours": self._weights.sum(axis=(0, 2)).astype(int),
                "cvrmse": self.cvrmse(self._stacked([forecast.kwh for forecast in forecasts])),
                "naive_cvrmse": self.cvrmse(self._stacked([night.naive_kwh for night in self.nights])),
                "coverage": self._by_horizon(inside.astype(float)),
            }
        )

    def cvrmse(self, forecast_kwh: FloatArray) -> FloatArray:
        """By horizon, for any method's forecasts of these nights."""
        size_kwh = self._by_horizon(np.abs(self.actual_kwh))
        rmse_kwh = np.sqrt(self._by_horizon((forecast_kwh - self.actual_kwh) ** 2))
        return np.asarray(rmse_kwh / np.where(size_kwh > 0, size_kwh, np.nan))

    @property
    def _weights(self) -> FloatArray:
        return np.where(np.isnan(self.actual_kwh), 0, self.real_hours)

    def _stacked(self, by_night: list[FloatArray]) -> FloatArray:
        return np.reshape(by_night, self.actual_kwh.shape)

    def _by_horizon(self, values: FloatArray) -> FloatArray:
        """The mean over the scored hours. A method that leaves one of them out gets NaN."""
        weights = self._weights
        hours = weights.sum(axis=(0, 2))
        total = np.where(weights > 0, weights * values, 0).sum(axis=(0, 2))
        return np.asarray(total / np.where(hours > 0, hours, np.nan))


def rolling_errors(
    meter: Meter, model: ForecastModel | None, nights: Iterable[date], days: int
) -> pd.DataFrame:
    """The errors of the forecasts that these nights would have issued; without a model, the fallback's.

    A row for each horizon: ``meter_id, horizon, hours, cvrmse, naive_cvrmse, coverage``. The ``hours`` have
    no fault and are the same for every model. Where there are none, the scores are NaN. To score several
    models, make one ``Backtest`` and ask it for the ``errors`` of each.
    """
    return Backtest.of(meter, nights, days).errors(model)
