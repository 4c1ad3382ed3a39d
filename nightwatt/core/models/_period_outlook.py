"""What each daily reading or bill should have been, going by the earlier ones and the weather."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nightwatt._errors import NotEnoughDataError
from nightwatt.core._arguments import ELECTRICITY
from nightwatt.core._arrays import BoolArray, FloatArray, IntArray, median
from nightwatt.core.meter._meter import Meter
from nightwatt.core.models._balance_points import fit_balance_points

_MIN_DAILY_DAYS, _MIN_BILLED_DAYS, _MIN_BILLS = 28, 240, 6
"""Sound history before a day or a bill is judged."""
_DAILY_HISTORY_DAYS, _BILLED_HISTORY_DAYS = 365, 740
"""How far back a model learns."""
_REFIT_SHARE, _REFIT_DAYS = 0.2, 85
"""A model serves until the history has grown by this share, or by so many days."""
_UNSEEN_C = 2.0
"""A bill whose mean temperature is this far beyond any earlier one's is not judged."""
_MILD_C = 16.0
"""Stands in for the temperature of an electricity meter without weather."""
_RECENT_DAYS, _RECENT_BILLS = 9, 3
"""So many earlier days of the same kind, or bills, show how far the meter has moved from its model."""
_SEASON_DAYS = 10
"""A term or a closure may come so many days earlier or later than the year before."""


@dataclass(frozen=True, eq=False)
class Model:
    """Fitted to the periods before some day. Arrays are in kWh a day, for each of the meter's periods."""

    kwh: FloatArray
    mean_kwh: float
    """Of the periods that it learned from."""
    held_out_share: FloatArray
    """Its errors on those periods, as shares of their ``scale_kwh``."""

    def scale_kwh(self, expected_kwh: FloatArray) -> FloatArray:
        """What errors grow with: halfway from the mean to the expected use, so never nothing in summer."""
        return np.maximum((np.abs(expected_kwh) + self.mean_kwh) / 2, 1e-9)


@dataclass(frozen=True, eq=False)
class Outlook:
    """Arrays have a value for each of the meter's periods. Energy is in kWh a day."""

    meter: Meter
    kwh: FloatArray
    sound: BoolArray
    """Actual reads without a fault."""
    single_day: BoolArray

    @cached_property
    def models(self) -> list[Model | None]:
        """The latest that saw neither the period nor any after it; None where that cannot judge it."""
        return _models(self)

    def recent(self, index: int) -> IntArray:
        """The latest sound periods of the same kind before one: working days, days off, or bills."""
        alike = self.sound[:index] & (self.single_day[:index] == self.single_day[index])
        if not self.single_day[index]:
            return np.flatnonzero(alike)[-_RECENT_BILLS:]
        off_day = self.meter.timeline.off_day.take(self.meter.period_days.first[: index + 1], mode="clip")
        return np.flatnonzero(alike & (off_day[:-1] == off_day[-1]))[-_RECENT_DAYS:]

    def drift_kwh(self, model: Model, index: int) -> float:
        """How far the meter ran above the model just before a period."""
        recent = self.recent(index)
        return float(np.nan_to_num(median(self.kwh[recent] - model.kwh[recent])))

    def season_kwh(self, model: Model, index: int) -> FloatArray:
        """How far it ran above the model in each sound period around the same dates of the year before."""
        days = self.meter.period_days
        margin = _SEASON_DAYS * (1 if days.count[index] < 2 * _SEASON_DAYS else -1)
        first, stop = days.first[index] - 365 - margin, days.stop[index] - 365 + margin
        excess_kwh = (self.kwh - model.kwh)[self.sound & (days.stop > first) & (days.first < stop)]
        return np.asarray(excess_kwh[~np.isnan(excess_kwh)])


def period_outlook(meter: Meter) -> Outlook:
    periods, days = meter.periods, meter.period_days
    sound = ~periods.estimated & (meter.period_faults == "") & (days.count > 0)
    return Outlook(meter, periods.kwh / periods.days, sound, days.count == 1)


def _models(outlook: Outlook) -> list[Model | None]:
    """They are fitted again as the history grows, on days that do not depend on what comes later."""
    weathered, days, single_day = _with_weather(outlook.meter), outlook.meter.period_days, outlook.single_day
    temp_c = days.means(weathered.mean_temp_c)
    usable = outlook.sound & ~np.isnan(temp_c)
    models: list[Model | None] = []
    model, learned, refit_day = None, usable, 0.0
    for index, first in enumerate(days.first.tolist()):
        if first >= refit_day:
            reach = _DAILY_HISTORY_DAYS if single_day[index] else _BILLED_HISTORY_DAYS
            learned = usable & (days.stop <= first) & (days.first >= first - reach)
            model = _fit(weathered, learned)
            wait_days = min(_REFIT_SHARE * days.count[learned].sum(), _REFIT_DAYS)
            refit_day = first + wait_days if model else 0
        known = model is not None and not np.isnan(model.kwh[index]) and days.count[index] > 0
        if known and not single_day[index]:
            known = temp_c[learned].min() - _UNSEEN_C <= temp_c[index] <= temp_c[learned].max() + _UNSEEN_C
        models.append(model if known else None)
    return models


def _with_weather(meter: Meter) -> Meter:
    """Electricity is judged without weather too. Nothing tells a heating fuel's cold spell from trouble."""
    if meter.fuel != ELECTRICITY or not np.isnan(meter.mean_temp_c).all():
        return meter
    return replace(meter, stated_mean_temp_c=np.full(len(meter.kwh), _MILD_C))


def _fit(meter: Meter, learned: BoolArray) -> Model | None:
    history = meter.periods.take(learned)
    n_days = meter.period_days.count[learned].sum()
    if history.resolution == "daily":
        enough = n_days >= _MIN_DAILY_DAYS
    else:
        enough = n_days >= _MIN_BILLED_DAYS and len(history) >= _MIN_BILLS
    if not enough:
        return None
    try:
        fitted = fit_balance_points(meter, history)
    except NotEnoughDataError:
        return None
    kwh = meter.period_days.means(fitted.daily_kwh(meter))
    model = Model(kwh, float(np.abs(history.kwh).sum() / n_days), np.empty(0))
    errors = (history.kwh - fitted.held_out_kwh) / history.days / model.scale_kwh(kwh[learned])
    return replace(model, held_out_share=errors[~np.isnan(errors)])
