"""The time-of-week-and-temperature model, as CalTRACK defines it, with holidays and further variables."""

from dataclasses import dataclass

import numpy as np

from nightwatt.core import (
    LAST_DAY_OFF,
    OCCUPANCY_POINTS,
    TOWT_KNOTS_C,
    BoolArray,
    FloatArray,
    IntArray,
    degrees,
    temperature_segments,
)

_OCCUPIED_SHARE = 0.65
"""CalTRACK's: an hour of the week is occupied if more of its loads lie above a model of weather alone."""
HOLIDAY = LAST_DAY_OFF + 1
"""An eighth kind of day, beside those of ``Timeline.day_in_week``."""
SLOTS = (HOLIDAY + 1) * 24
_MIN_HOLIDAYS = 3
"""Fewer show no pattern of their own, and are pooled with the weekend's last day."""
_RIDGE = 20.0
"""As much as 20 hours that lie 1 °C into a segment: a segment that holds fewer gets no slope of its own."""


@dataclass(frozen=True)
class Towt:
    occupied: BoolArray
    intercepts: FloatArray
    slopes: FloatArray

    def predict(self, slot: IntArray, temp_c: FloatArray, variables: FloatArray) -> FloatArray:
        return np.asarray(
            self.intercepts[slot] + _terms(self.occupied[slot], temp_c, variables) @ self.slopes
        )


def _terms(occupied: BoolArray, temp_c: FloatArray, variables: FloatArray) -> FloatArray:
    segments = temperature_segments(temp_c, TOWT_KNOTS_C)
    return np.hstack([segments * occupied[:, None], segments * ~occupied[:, None], variables])


def spread_of(variable: FloatArray) -> float:
    """What to divide a variable by. One that never varied says nothing of the load, and becomes zero."""
    return float(variable.std()) if np.ptp(variable) > 1e-9 * np.abs(variable).max() else np.inf


def fit_towt(slot: IntArray, temp_c: FloatArray, variables: FloatArray, kwh: FloatArray) -> Towt:
    """``slot`` is 24 × the kind of day + the hour. ``variables`` has a column each, with a spread near 1."""
    if few_holidays := (slot >= 24 * HOLIDAY).sum() < 24 * _MIN_HOLIDAYS:
        slot = np.where(slot >= 24 * HOLIDAY, slot - 24, slot)
    count = np.bincount(slot, minlength=SLOTS)

    def slot_means(values: FloatArray) -> FloatArray:
        means = np.where(count, np.bincount(slot, values, SLOTS) / np.maximum(count, 1), values.mean())
        by_kind_of_day = means.reshape(-1, 24)
        if few_holidays:
            by_kind_of_day[HOLIDAY] = by_kind_of_day[LAST_DAY_OFF]
        return by_kind_of_day.ravel()

    weather_alone = np.column_stack([np.ones(len(kwh)), degrees(temp_c, OCCUPANCY_POINTS)])
    above = kwh > weather_alone @ np.linalg.lstsq(weather_alone, kwh, rcond=None)[0]
    occupied = slot_means(above.astype(float)) > _OCCUPIED_SHARE
    # Taking out each slot's mean solves for the 192 intercepts without a column for each.
    terms = _terms(occupied[slot], temp_c, variables)
    term_means, kwh_means = np.column_stack([slot_means(column) for column in terms.T]), slot_means(kwh)
    centred = terms - term_means[slot]
    slopes = np.linalg.solve(
        centred.T @ centred + _RIDGE * np.eye(terms.shape[1]), centred.T @ (kwh - kwh_means[slot])
    )
    return Towt(occupied, kwh_means - term_means @ slopes, slopes)
