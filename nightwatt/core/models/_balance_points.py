"""The model of daily readings and bills: a base load, with heating and cooling beyond balance points.

Use a day is fitted to the means of a day's terms over each period, weighted by the period's length. For bills
that is a regression on degree days. The constants were set on Cambridge's meters.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from nightwatt._errors import NotEnoughDataError
from nightwatt.core._arrays import FloatArray, IntArray
from nightwatt.core.meter._meter import Meter
from nightwatt.core.meter._periods import Periods
from nightwatt.core.models._balance_search import SLOPES_BY_SHAPE, Sample, best_fits
from nightwatt.core.models._degree_days import USUAL_POINTS, BalancePoints, degrees
from nightwatt.core.time._timeline import DAY_S, Timeline

_MIN_DAYS, _MIN_BILLS = 28, 4
"""Enough to fit and to hold some out. Whether they are enough to trust is the caller's rule."""
_GRID_LIMITS_C = (0, 30)
"""Balance points are sought at each whole degree that lies in this range and in the periods' weather."""
_USUAL_SPREAD_C = 4.0
"""The standard deviation of a prior around ``USUAL_POINTS``. A few bills can fit odd points by chance."""
_FOLDS = 5
"""Every fifth week of daily readings is held out in turn, so that each fold sees all seasons."""
_CARRY_OVERS = (0.0, 0.3, 0.6)
"""The share of the temperature that a building feels which comes from earlier days."""
_OFF_DAY_SHARES = (1.0, 0.75, 0.5, 0.25, 0.0)
"""The slopes on a day off, as a share of those on a working day."""
_NEAR_BEST = 1.02
"""The model with the fewest parameters is taken among those within this factor of the least squared error."""
_EXACT_CVRMSE = 1e-6
"""Errors under this share of the load are all as good as none."""
_RIDGE_DAYS = np.array([0, 1e-6] + [0.5] * 10)
"""For each of ``_day_types``. A kind that is seen seldom or never is near other working days or days off."""


@dataclass(frozen=True)
class _Response:
    """How a building meets the weather, besides its balance points and slopes."""

    carry_over: float = 0.0
    off_day_share: float = 1.0

    @property
    def n_parameters(self) -> int:
        return (self.carry_over != 0) + (self.off_day_share != 1)

    def degrees(self, meter: Meter, grid: BalancePoints) -> FloatArray:
        """A row for each day; NaN without a temperature."""
        temp_c = meter.mean_temp_c
        felt_c = pd.Series(temp_c).ewm(alpha=1 - self.carry_over).mean().to_numpy()
        share = np.where(meter.timeline.off_day, self.off_day_share, 1)
        return share[:, None] * degrees(np.where(np.isnan(temp_c), np.nan, felt_c), grid)


def _day_types(timeline: Timeline) -> FloatArray:
    """A row for each day: a constant, a day off, and then the finer kinds, of which a day is exactly one."""
    off_day, year_end = timeline.off_day, timeline.year_end
    holiday = timeline.holiday & ~timeline.weekend & ~year_end
    weekdays = (timeline.day_in_week[:, None] == np.arange(7)) & ~(holiday | year_end)[:, None]
    kinds = [weekdays, holiday, year_end & off_day, year_end & ~off_day]
    return np.column_stack([np.ones(timeline.n_days), off_day, *kinds])


@dataclass(frozen=True, eq=False)
class BalancePointModel:
    """What ``fit_balance_points`` gives."""

    heating_c: float | None
    """Use rises as the day's mean temperature falls below this. None without heating."""
    cooling_c: float | None
    """Use rises as it climbs above this. None without cooling."""
    n_parameters: int
    held_out_kwh: FloatArray
    """For each period given, by a fit that saw neither it nor its week. NaN for one that was left out."""
    _day_type_kwh: FloatArray
    _typical_base_kwh: tuple[float, float]
    """On a working day, and on a day off."""
    _kwh_per_degree_day: FloatArray
    _response: _Response
    _floor_kwh: float

    @property
    def name(self) -> str:
        if self.heating_c is None:
            return "no change point" if self.cooling_c is None else "cooling change point"
        return "heating change point" if self.cooling_c is None else "heating and cooling change points"

    @property
    def _points(self) -> BalancePoints:
        heating, cooling = (() if point is None else (point,) for point in (self.heating_c, self.cooling_c))
        return BalancePoints(heating, cooling)

    def daily_kwh(self, meter: Meter) -> FloatArray:
        """The expected use on each day of the meter's timeline; NaN without a temperature."""
        weather_kwh = self._response.degrees(meter, self._points) @ self._kwh_per_degree_day
        kwh = _day_types(meter.timeline) @ self._day_type_kwh + weather_kwh
        return np.where(np.isnan(meter.mean_temp_c), np.nan, np.maximum(kwh, self._floor_kwh))

    def hourly_kwh(self, meter: Meter) -> FloatArray:
        """``daily_kwh`` spread evenly over each day's real hours, for ``Periods.totals``."""
        timeline = meter.timeline
        return np.asarray(self.daily_kwh(meter)[timeline.day] / np.bincount(timeline.day)[timeline.day])

    def line(self, temp_c: FloatArray, off_day: bool = False) -> FloatArray:
        """kWh on a typical working day or day off, in a spell at each of these mean temperatures."""
        share = self._response.off_day_share if off_day else 1
        weather_kwh = degrees(temp_c, self._points) @ self._kwh_per_degree_day
        return np.asarray(
            np.maximum(self._typical_base_kwh[int(off_day)] + share * weather_kwh, self._floor_kwh)
        )


def fit_balance_points(meter: Meter, periods: Periods) -> BalancePointModel:
    """Of no, heating, cooling and both change points, the model that best predicts held-out periods.

    Daily readings also get a level for each kind of day, and may get a lagged temperature and gentler slopes
    on days off.

    Args:
        meter: Gives the weather and the calendar. Its own readings are not used.
        periods: What to fit, without faults or estimates. One that lacks a day's temperature is left out.

    Raises:
        NotEnoughDataError: Too few periods are left.
    """
    timeline = meter.timeline
    known = ~np.isnan(periods.kwh + periods.day_totals(timeline, meter.mean_temp_c[:, None])[:, 0])
    fitted = periods.take(known)
    _require_enough(fitted)
    daily, exports = fitted.resolution == "daily", bool((fitted.kwh < 0).any())
    day_types, grid = _day_types(timeline), _grid(meter, fitted)
    n_base = day_types.shape[1] if daily else 1
    base = fitted.day_totals(timeline, day_types[:, :n_base])
    # In calendar days, so that the 23 hours of a clock change are one day here as in ``daily_kwh``.
    days = base[:, 0]

    def sample(response: _Response) -> Sample:
        degree_days = fitted.day_totals(timeline, response.degrees(meter, grid))
        return Sample(days, base / days[:, None], degree_days / days[:, None], fitted.kwh / days)

    responses = (
        [_Response(*pair) for pair in product(_CARRY_OVERS, _OFF_DAY_SHARES)] if daily else [_Response()]
    )
    from_usual_c = np.subtract(astuple(grid), astuple(USUAL_POINTS))
    oddness = (from_usual_c.ravel() / _USUAL_SPREAD_C) ** 2
    fit = partial(best_fits, oddness=oddness, ridge_days=_RIDGE_DAYS[:n_base], exports=exports)
    folds = _folds(fitted)
    floor_kwh = -np.inf if exports else 0.0
    held_out_kwh = days * np.maximum([_held_out(sample(each), folds, fit) for each in responses], floor_kwh)
    # Each slope brings a balance point with it.
    sizes = 2 * SLOPES_BY_SHAPE + np.array([[each.n_parameters] for each in responses])
    choice, shape = _simplest_good(held_out_kwh, sizes, fitted)
    response = responses[choice]
    coefficients = fit(sample(response))[shape]

    day_type_kwh = np.pad(coefficients[:n_base], (0, day_types.shape[1] - n_base))
    slopes = coefficients[n_base:]
    heating_c, cooling_c = (
        grid.heating_c[side.argmax()] if side.any() else None for side in np.split(slopes, 2)
    )
    every_held_out_kwh = np.full(len(periods), np.nan)
    every_held_out_kwh[known] = held_out_kwh[choice, shape]
    return BalancePointModel(
        heating_c,
        cooling_c,
        n_parameters=int(np.linalg.matrix_rank(base) + 2 * np.count_nonzero(slopes) + response.n_parameters),
        held_out_kwh=every_held_out_kwh,
        _day_type_kwh=day_type_kwh,
        _typical_base_kwh=_typical(day_types @ day_type_kwh, timeline),
        _kwh_per_degree_day=slopes[slopes > 0],
        _response=response,
        _floor_kwh=floor_kwh,
    )


def _require_enough(fitted: Periods) -> None:
    days = round(fitted.days.sum())
    if days < _MIN_DAYS or len(fitted) < _MIN_BILLS:
        raise NotEnoughDataError(
            f"A model needs at least {_MIN_BILLS} readings or bills over {_MIN_DAYS} days, with each day's "
            f"temperature. There are {len(fitted)}, over {days} days."
        )


def _typical(daily_kwh: FloatArray, timeline: Timeline) -> tuple[float, float]:
    """The mean of ordinary working days, and of ordinary days off. A kind with no day takes all days'."""
    ordinary = ~timeline.holiday & ~timeline.year_end
    kinds = ordinary & ~timeline.off_day, ordinary & timeline.off_day
    working, off = (float(np.mean(daily_kwh[kind] if kind.any() else daily_kwh)) for kind in kinds)
    return working, off


def _grid(meter: Meter, periods: Periods) -> BalancePoints:
    timeline = meter.timeline
    in_span = (timeline.seconds >= periods.start_s[0] - DAY_S) & (timeline.seconds < periods.end_s[-1])
    temp_c = meter.mean_temp_c[timeline.day[in_span]]
    low, high = np.clip([np.floor(np.nanmin(temp_c)), np.ceil(np.nanmax(temp_c))], *_GRID_LIMITS_C)
    points = tuple(np.arange(low, high + 1).tolist())
    return BalancePoints(points, points)


def _folds(periods: Periods) -> IntArray:
    """Periods with the same number are held out together."""
    if periods.resolution == "billing":
        return np.arange(len(periods))
    day = np.rint((periods.start_s - periods.start_s[0]) / DAY_S).astype(np.int64)
    # Weeks are counted among those that have readings, so that gaps cannot leave all of them in one fold.
    return np.unique(day // 7, return_inverse=True)[1] % _FOLDS


def _held_out(sample: Sample, folds: IntArray, fit: Callable[[Sample], FloatArray]) -> FloatArray:
    """A row for each shape: each period's kWh a day, with balance points and slopes from the other folds."""
    terms = np.hstack([sample.base, sample.degrees])
    kwh = np.empty((len(SLOPES_BY_SHAPE), len(folds)))
    for held in (folds == number for number in np.unique(folds)):
        kwh[:, held] = fit(sample.take(~held)) @ terms[held].T
    return kwh


def _simplest_good(held_out_kwh: FloatArray, sizes: IntArray, periods: Periods) -> tuple[int, int]:
    """The place in ``sizes``, which counts each model's parameters besides the base, of the one to use."""
    errors = ((held_out_kwh - periods.kwh) ** 2 / periods.days).sum(axis=-1)
    # With the constant, a model must have fewer parameters than there are periods.
    errors[sizes + 1 >= len(periods)] = np.inf
    exact = _EXACT_CVRMSE**2 * (periods.kwh**2 / periods.days).sum()
    good = errors <= _NEAR_BEST * errors.min() + exact
    simplest = good & (sizes == sizes[good].min())
    row, column = np.unravel_index(np.where(simplest, errors, np.inf).argmin(), errors.shape)
    return int(row), int(column)
