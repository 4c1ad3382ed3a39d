"""Features for the next days' load. Each is relative to the meter's recent size, so one model serves all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nightwatt.core import BoolArray, DayMatrix, FloatArray, IntArray, Timeline, joined, mean, take_rows

WINDOW_DAYS = 28
"""The days up to the issue day that features are made from: each weekday four times."""
MIN_KNOWN_HOURS = 12
"""A day counts as known with at least half of its hours."""
MIN_SCALE_KWH = 1e-6
"""Keeps a meter that reads zero from being divided by zero."""
_AGE = np.arange(WINDOW_DAYS)
_MIN_GOOD_DAYS, _GOOD_DAYS_OF = 5, 14
"""With fewer known days in the last fortnight, a meter is new or broken and gets the fallback."""
_LATEST_HALF_LIFE, _HALF_LIFE, _SPREAD_HALF_LIFE, _SLOW_HALF_LIFE = 0.3, 2, 5, 8
"""In like days. The first all but picks the latest one, and the last takes in the whole window."""
_LIKE_DAY_WEIGHT, _WEEKDAY_WEIGHT = 0.6, 0.4
"""The reference's shares of recent like days and of the same weekday."""
_HOUR_SPREAD_WEIGHT, _DAY_SPREAD_WEIGHT = 0.6, 0.4
"""The spread's shares of the hour's deviation and of the whole day's, which is less noisy."""
_CHRISTMAS_DAYS = (-10, 18)
"""Days from 25 December that the model tells apart, since many buildings close around then."""
_SLOPE_SHRINKAGE_C2 = 20
"""In °C². The slope is halved where the days' squared temperature deviations sum to this."""


@dataclass(frozen=True)
class Features:
    """For each pair of issue day and horizon, the 24 clock hours of the day forecast."""

    values: FloatArray
    """Shaped (pairs, 24, features)."""
    reference_kwh: DayMatrix
    """A weighted mean of recent like days. The model corrects it, and it is the fallback."""
    spread_kwh: DayMatrix
    """How far recent like days lay from the reference; sets the band's width."""
    last_week_kwh: DayMatrix
    scale_kwh: FloatArray
    floor_kwh: FloatArray
    """Zero for a meter that has not been negative lately."""
    ready: BoolArray

    def take(self, pairs: slice) -> "Features":
        return Features(**take_rows(vars(self), pairs))


@dataclass(frozen=True)
class Windows:
    """What the features of each pair are made from. The pairs may be of many meters."""

    kwh: FloatArray
    """Shaped (pairs, days, 24): the issue day and those before it, newest first, like the next three."""
    temp_c: FloatArray
    off_day: BoolArray
    holiday: BoolArray
    horizon: IntArray
    target_temp_c: DayMatrix
    """Of the day forecast, like the rest."""
    target_off_day: BoolArray
    target_holiday: BoolArray
    holiday_follows: BoolArray
    day_in_week: IntArray
    from_christmas: IntArray

    @classmethod
    def of(
        cls, kwh: DayMatrix, temp_c: DayMatrix, timeline: Timeline, issue: IntArray, horizon: IntArray
    ) -> "Windows":
        """Uses ``kwh`` up to each issue day only. Hours that are not to be trusted must be NaN."""
        target = issue + horizon
        return cls(
            kwh=_windows(kwh, issue),
            temp_c=_windows(temp_c, issue),
            off_day=_windows(timeline.off_day.astype(float), issue) == 1,
            holiday=_windows(timeline.holiday.astype(float), issue) == 1,
            horizon=horizon,
            target_temp_c=temp_c[target],
            target_off_day=timeline.off_day[target],
            target_holiday=timeline.holiday[target],
            holiday_follows=timeline.holiday[np.minimum(target + 1, timeline.n_days - 1)],
            day_in_week=timeline.day_in_week[target],
            from_christmas=timeline.from_christmas[target],
        )

    @classmethod
    def joined(cls, parts: Sequence["Windows"]) -> "Windows":
        return cls(**joined([vars(part) for part in parts]))


def _windows(values: FloatArray, issue: IntArray) -> FloatArray:
    """For each issue day, that day and those before it, newest first."""
    index = issue[:, None] - _AGE
    out = values[np.maximum(index, 0)].astype(float)
    out[index < 0] = np.nan
    return np.asarray(out)


class _Averager:
    """Weighted means over the days of each window, passing over unknown hours."""

    def __init__(self, windows: FloatArray) -> None:
        self.known = (~np.isnan(windows)).astype(float)
        self.values = np.nan_to_num(windows)

    def __call__(self, weights: FloatArray) -> DayMatrix:
        weights = np.broadcast_to(weights, self.values.shape[:2])[:, None, :]
        total = (weights @ self.known)[:, 0]
        return np.asarray((weights @ self.values)[:, 0] / np.where(total > 0, total, np.nan))


def _decaying(chosen: BoolArray, half_life: float) -> FloatArray:
    """Weights that halve every ``half_life`` chosen days. Others count only where no chosen one is known."""
    return np.where(chosen, np.maximum(0.5 ** (np.cumsum(chosen, axis=1) / half_life), 1e-6), 1e-12)


def build_features(windows: Windows) -> Features:
    load, temp, off, holiday = windows.kwh, windows.temp_c, windows.off_day, windows.holiday
    horizon, target_temp = windows.horizon, windows.target_temp_c
    average, average_temp = _Averager(load), _Averager(np.where(np.isnan(load), np.nan, temp))
    target_off, target_holiday = windows.target_off_day[:, None], windows.target_holiday[:, None]
    like = off == target_off
    same_weekday = np.where(target_holiday, off, ((horizon[:, None] + _AGE) % 7 == 0) & ~holiday)

    like_weights, weekday_weights = _decaying(like, _HALF_LIFE), _decaying(same_weekday, _HALF_LIFE)
    recent, weekly = average(like_weights), average(weekday_weights)
    reference = _LIKE_DAY_WEIGHT * recent + _WEEKDAY_WEIGHT * weekly
    size = mean(np.abs(load).reshape(len(load), -1))
    scale = np.maximum(np.nan_to_num(0.5 * size + 0.5 * mean(np.abs(reference))), MIN_SCALE_KWH)
    deviation = _Averager(np.abs(load - reference[:, None]))(_decaying(like, _SPREAD_HALF_LIFE))
    spread = _HOUR_SPREAD_WEIGHT * deviation + _DAY_SPREAD_WEIGHT * mean(deviation)[:, None]

    today = load[:, 0]
    like_today = (off == off[:, :1]) & (_AGE > 0)
    surprise = today - average(_decaying(like_today, _HALF_LIFE) * (_AGE > 0))
    usual_temp = _LIKE_DAY_WEIGHT * average_temp(like_weights) + _WEEKDAY_WEIGHT * average_temp(
        weekday_weights
    )
    warmer = target_temp - usual_temp
    slope = _temperature_slope(mean(load), mean(temp), off)
    last_week = load[np.arange(len(load)), (7 - horizon) % 7]

    def per_day(values: FloatArray | IntArray | BoolArray) -> FloatArray:
        return np.asarray(values, dtype=float)[:, None]

    # A trained model knows its features by position, so registered models need this order.
    in_kwh = {
        "reference": reference,
        "reference_shape": reference - per_day(mean(reference)),
        "spread": spread,
        "like_days_less_weekday": recent - weekly,
        "latest_like_day": average(_decaying(like, _LATEST_HALF_LIFE)) - reference,
        "slow_like_days": average(_decaying(like, _SLOW_HALF_LIFE)) - reference,
        "unlike_days": average(_decaying(~like, _HALF_LIFE)) - reference,
        "last_week": last_week - reference,
        "today": today - reference,
        "surprise": surprise,
        "day_surprise": per_day(mean(surprise)),
        "evening_surprise": per_day(mean(surprise[:, 18:])),
        "last_hour_surprise": surprise[:, 23:],
        "last_hour": today[:, 23:] - reference,
        "last_hour_less_first_hour": today[:, 23:] - reference[:, :1],
        "last_three_hours": per_day(mean(today[:, 21:]) - mean(reference[:, 21:])),
        "weekly_trend": per_day(mean(mean(load[:, :7])) - mean(mean(load[:, 7:14]))),
        "temp_slope": per_day(slope),
        "hour_temp_effect": per_day(slope) * warmer,
        "day_temp_effect": per_day(slope * mean(warmer)),
    }
    plain = {
        "hour": np.arange(24.0)[None],
        "horizon": per_day(horizon),
        "day_in_week": per_day(windows.day_in_week),
        "holiday": per_day(windows.target_holiday),
        "off_day": per_day(windows.target_off_day),
        "issued_on_off_day": per_day(off[:, 0]),
        "holiday_follows": per_day(windows.holiday_follows),
        "holidays_last_week": per_day(holiday[:, :7].sum(axis=1)),
        "from_christmas": per_day(windows.from_christmas.clip(*_CHRISTMAS_DAYS)),
        "temp_c": target_temp,
        "day_temp_c": per_day(mean(target_temp)),
        "warmer_c": warmer,
        "day_warmer_c": per_day(mean(warmer)),
        "warmer_than_today_c": per_day(mean(target_temp) - mean(temp[:, 0])),
        "log_scale": per_day(np.log(scale)),
    }
    columns = [column / scale[:, None] for column in in_kwh.values()] + list(plain.values())
    values = np.stack([np.broadcast_to(c, reference.shape) for c in columns], axis=-1, dtype=np.float32)
    good_days = (average.known[:, :_GOOD_DAYS_OF].sum(axis=2) >= MIN_KNOWN_HOURS).sum(axis=1)
    ready = (good_days >= _MIN_GOOD_DAYS) & ~np.isnan(reference).any(axis=1)
    floor = np.where((average.values < 0).any(axis=(1, 2)), -np.inf, 0.0)
    return Features(values, reference, spread, last_week, scale, floor, ready)


def _temperature_slope(day_kwh: FloatArray, day_temp_c: FloatArray, off: BoolArray) -> FloatArray:
    """kWh an hour for each degree, from the window's days, shrunk towards zero where they vary little."""
    both = np.where(np.isnan(day_kwh + day_temp_c), np.nan, [day_kwh, day_temp_c])
    centred = np.zeros(both.shape)
    for kind in (off, ~off):
        of_kind = np.where(kind, both, np.nan)
        centred += np.nan_to_num(of_kind - mean(of_kind)[..., None])
    kwh, temp_c = centred
    return np.asarray((kwh * temp_c).sum(axis=1) / ((temp_c**2).sum(axis=1) + _SLOPE_SHRINKAGE_C2))
