"""The model of daily readings and bills: a base load, with heating and cooling beyond balance points."""

from dataclasses import dataclass

import numpy as np

from nightwatt._errors import NotEnoughDataError
from nightwatt.core._arrays import FloatArray
from nightwatt.core._degree_days import BalancePoints, degrees
from nightwatt.core._meter import Meter
from nightwatt.core._periods import Periods

_GRID = np.arange(0.0, 27.0)
_POINTS = BalancePoints(tuple(_GRID), tuple(_GRID))
_MIN_PERIODS = {"daily": 28, "billing": 4}


def _terms(temp_c: FloatArray, off_day: FloatArray) -> FloatArray:
    return np.column_stack([np.ones(len(temp_c)), off_day, degrees(temp_c, _POINTS)])


@dataclass(frozen=True, eq=False)
class ChangePointModel:
    heating_c: float | None
    cooling_c: float | None
    n_parameters: int
    held_out_kwh: FloatArray
    """For each period given, the prediction of a model that did not see it; NaN without a temperature."""
    coefficients: FloatArray
    floor_kwh: float

    @property
    def name(self) -> str:
        if self.heating_c is not None and self.cooling_c is not None:
            return "heating and cooling change points"
        if self.heating_c is None and self.cooling_c is None:
            return "no change point"
        return "cooling change point" if self.heating_c is None else "heating change point"

    def daily_kwh(self, meter: Meter) -> FloatArray:
        terms = _terms(meter.mean_temp_c, meter.timeline.off_day.astype(float))
        return np.maximum(terms @ self.coefficients, self.floor_kwh)

    def hourly_kwh(self, meter: Meter) -> FloatArray:
        timeline = meter.timeline
        return (self.daily_kwh(meter) / timeline.real_hours.sum(axis=1))[timeline.day]

    def line(self, temp_c: FloatArray, off_day: bool = False) -> FloatArray:
        terms = _terms(temp_c, np.full(len(temp_c), float(off_day)))
        return np.maximum(terms @ self.coefficients, self.floor_kwh)


def _fits(terms: FloatArray, use: FloatArray, weight: FloatArray) -> FloatArray:
    n = len(_GRID)
    gram, moment = (terms.T * weight) @ terms, (terms.T * weight) @ use
    gram += 1e-6 * np.eye(len(gram))
    shapes = [
        [[0, 1]],
        [[0, 1, 2 + h] for h in range(n)],
        [[0, 1, 2 + n + c] for c in range(n)],
        [[0, 1, 2 + h, 2 + n + c] for h in range(n) for c in range(h, n)],
    ]
    seen = (terms > 0).T @ weight >= 0.1 * weight.sum()
    fits = np.zeros((4, len(gram)))
    for shape, columns in enumerate(map(np.array, shapes)):
        solved = np.linalg.solve(gram[columns[:, :, None], columns[:, None]], moment[columns, None])[..., 0]
        valid = ((solved[:, 2:] > 0) & seen[columns[:, 2:]]).all(axis=1)
        best = np.where(valid, (solved * moment[columns]).sum(axis=1), -np.inf).argmax()
        if valid[best]:
            fits[shape, columns[best]] = solved[best]
        else:
            fits[shape] = fits[0]
    return fits


def fit_change_points(meter: Meter, periods: Periods) -> ChangePointModel:
    timeline, daily = meter.timeline, periods.resolution == "daily"
    totals = periods.day_totals(timeline, _terms(meter.mean_temp_c, timeline.off_day * float(daily)))
    known = ~np.isnan(totals.sum(axis=1) + periods.kwh)
    if known.sum() < (needed := _MIN_PERIODS[periods.resolution]):
        raise NotEnoughDataError(f"{known.sum()} periods have a temperature, and a model needs {needed}.")
    days = totals[known, 0]
    terms, use = totals[known] / days[:, None], periods.kwh[known] / days
    start_s = periods.start_s[known]
    fold = (start_s - start_s[0] + 43200) // 604800 % 5 if daily else np.arange(len(use)) % 13
    held = np.empty((len(use), 4))
    for out in (fold == number for number in np.unique(fold)):
        held[out] = terms[out] @ _fits(terms[~out], use[~out], days[~out]).T
    best = (days @ (held - use[:, None]) ** 2).argmin()
    coefficients = _fits(terms, use, days)[best]
    floor = -np.inf if (use < 0).any() else 0.0
    held_out_kwh = np.full(len(periods), np.nan)
    held_out_kwh[known] = np.maximum(held[:, best], floor) * days
    heating, cooling = (
        float(_GRID[side.argmax()]) if side.any() else None for side in np.split(coefficients[2:], 2)
    )
    n_parameters = 1 + daily + 2 * int(np.count_nonzero(coefficients[2:]))
    return ChangePointModel(heating, cooling, n_parameters, held_out_kwh, coefficients, floor)
