"""The forecast's rival: one recursive LightGBM model for all meters, by mlforecast.

It gets what ours gets: loads without their faults, each relative to its meter's size, four weeks of lags, the
calendar and the weather. It learns from every hour of the training days, not from a sample.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nightwatt.core import filled_forward, mean, shifted
from nightwatt.faults import screen

_HISTORY_DAYS = 36
"""Four weeks of lags, after a week's difference is taken."""


@dataclass(frozen=True)
class Settings:
    difference_h: int = 0
    """The model learns the change from this many hours before; with 0, the load itself."""
    last_hours: bool = True
    """Whether it has lags under a day, which it must fill with its own forecasts."""
    objective: str = "l2"
    num_leaves: int = 63
    rounds: int = 200
    learning_rate: float = 0.08


_ALTERNATIVES = (
    {"objective": "huber"},
    {"last_hours": False},
    {"difference_h": 168},
    {"difference_h": 24},
    {"num_leaves": 255},
)


def search(error_of):
    """Tries each alternative in turn, and keeps it where it lowers ``error_of(settings)``."""
    best = Settings()
    least = error_of(best)
    for change in _ALTERNATIVES:
        settings = replace(best, **change)
        if (error := error_of(settings)) < least:
            best, least = settings, error
    return best


def _without_gaps(kwh):
    """mlforecast takes no gaps: an hour gets the load of the latest week that has it, or the hour before."""
    weeks = np.pad(kwh.ravel(), (-kwh.size % 168, 0), constant_values=np.nan).reshape(-1, 168)
    return pd.Series(filled_forward(weeks).ravel()[-kwh.size :]).ffill().bfill().to_numpy()


def _calendar_and_weather(timeline, temp_c, days):
    """A row for each clock hour of the slice ``days``."""
    off_day, day_temp_c = timeline.off_day.astype(float)[:, None], mean(temp_c)[:, None]
    columns = {
        "hour": np.arange(24),
        "day_in_week": timeline.day_in_week[:, None],
        "holiday": timeline.holiday[:, None],
        "off_day": off_day,
        "off_day_before": shifted(off_day, 1),
        "off_week_before": shifted(off_day, 7),
        "from_christmas": timeline.from_christmas.clip(-10, 18)[:, None],
        "temp_c": temp_c,
        "day_temp_c": day_temp_c,
        "warmer_than_day_before_c": temp_c - shifted(temp_c, 1),
        "warmer_than_week_before_c": temp_c - shifted(temp_c, 7),
    }
    return {
        name: np.broadcast_to(values, temp_c.shape)[days].ravel().astype(np.float32)
        for name, values in columns.items()
    }


@dataclass(frozen=True)
class Question:
    """What the rival is told on one night."""

    meter_id: str
    history_kwh: np.ndarray
    ahead: dict[str, np.ndarray]

    @classmethod
    def of(cls, meter_id, night):
        history_kwh = _without_gaps(night.kwh)[-24 * _HISTORY_DAYS :]
        coming = slice(night.today + 1, night.today + 1 + night.days)
        return cls(meter_id, history_kwh, _calendar_and_weather(night.timeline, night.temp_c, coming))


class Peer:
    def __init__(self, meters, settings):
        """Trains on all days of ``meters``."""
        from lightgbm import LGBMRegressor
        from mlforecast import MLForecast
        from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean
        from mlforecast.target_transforms import Differences

        trees = LGBMRegressor(
            objective=settings.objective,
            alpha=0.1,
            n_estimators=settings.rounds,
            num_leaves=settings.num_leaves,
            learning_rate=settings.learning_rate,
            min_child_samples=100,
            colsample_bytree=0.7,
            max_bin=127,
            random_state=0,
            n_jobs=1,
            verbosity=-1,
        )
        lags = [24, 25, 48, 72, 144, 167, 168, 169, 336]
        transforms = {
            24: [RollingMean(24), RollingMean(168), SeasonalRollingMean(24, 7)],
            168: [RollingMean(24), SeasonalRollingMean(168, 4, min_samples=1)],
        }
        if settings.last_hours:
            lags, transforms = [1, 2, 3, 23, *lags], transforms | {1: [RollingMean(6), RollingMean(24)]}
        self.model = MLForecast(
            {"kwh": trees},
            freq=1,
            lags=lags,
            lag_transforms=transforms,
            target_transforms=[Differences([settings.difference_h])] if settings.difference_h else None,
        )
        self.size_kwh = {meter.meter_id: np.nanmean(np.abs(screen(meter).trusted_kwh)) for meter in meters}
        self.number = {meter.meter_id: number for number, meter in enumerate(meters)}
        rows = self.model.preprocess(
            pd.concat(map(self._training_hours, meters), ignore_index=True),
            static_features=["meter"],
            dropna=False,
        )
        trusted = np.concatenate([~np.isnan(screen(meter).trusted_kwh).ravel() for meter in meters])
        rows = rows[trusted[rows.index] & rows.lag336.notna()]
        self.model.fit_models(rows[self.model.ts.features_order_], rows.y.to_numpy())

    def _training_hours(self, meter):
        load = _without_gaps(screen(meter).trusted_kwh) / self.size_kwh[meter.meter_id]
        number = self.number[meter.meter_id]
        return pd.DataFrame(
            {"unique_id": number, "ds": np.arange(len(load)), "y": load.astype(np.float32), "meter": number}
            | _calendar_and_weather(meter.timeline, meter.timeline.to_days(meter.temp_c), slice(None))
        )

    def forecast(self, questions):
        """kWh, shaped (questions, days, 24). Each question is a series, so one call answers all."""
        size_kwh = np.array([self.size_kwh[question.meter_id] for question in questions])[:, None]
        load = np.array([question.history_kwh for question in questions]) / size_kwh
        hours = len(questions[0].ahead["hour"])

        def hourly(first, count):
            series = np.arange(len(questions))
            return {"unique_id": series.repeat(count), "ds": np.tile(first + np.arange(count), len(series))}

        past = pd.DataFrame(hourly(0, load.shape[1])).assign(
            y=load.ravel().astype(np.float32),
            meter=np.repeat([self.number[question.meter_id] for question in questions], load.shape[1]),
            **dict.fromkeys(questions[0].ahead, np.float32(0)),
        )
        ahead = pd.DataFrame(
            hourly(load.shape[1], hours)
            | {name: np.concatenate([q.ahead[name] for q in questions]) for name in questions[0].ahead}
        )
        rows = self.model.predict(hours, new_df=past, X_df=ahead).sort_values(["unique_id", "ds"])
        return (rows.kwh.to_numpy().reshape(-1, hours) * size_kwh).reshape(len(questions), -1, 24)
