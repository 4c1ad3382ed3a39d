"""The change-point model of a project's days or bills, with a straight line for each of its variables."""

from dataclasses import dataclass

import numpy as np

from nightwatt.core import (
    PEER_POINTS,
    BalancePointModel,
    BoolArray,
    FloatArray,
    Meter,
    degrees,
    fit_balance_points,
)
from nightwatt.savings.baseline._period_meter import PeriodMeter, evened
from nightwatt.savings.baseline._towt import spread_of

_ROUNDS = 3
"""Times that the variables' slopes and the change points are fitted in turn."""


@dataclass(frozen=True)
class PeriodModel:
    change_points: BalancePointModel
    """Of the use with each variable at its least."""
    slopes: dict[str, tuple[float, float]]
    """For each variable, its least value and the kWh an hour that a unit more adds."""
    held_out_kwh: FloatArray
    """By hour, NaN outside the periods that were fitted."""

    def hourly_kwh(self, meter: Meter) -> FloatArray:
        return self.change_points.hourly_kwh(meter) + _variable_kwh(meter, self.slopes)


def fit_period_model(meter: PeriodMeter, hours: BoolArray) -> PeriodModel:
    """Fits the periods that lie in ``hours``."""
    used = meter.periods_in(hours)
    slopes: dict[str, tuple[float, float]] = {}
    weather = np.column_stack(
        [degrees(meter.temp_c, PEER_POINTS), meter.timeline.off_day[meter.timeline.day]]
    )
    for _ in range(_ROUNDS if meter.variables else 1):
        if meter.variables:
            slopes = _slopes(meter, hours, weather)
        variable_kwh = _variable_kwh(meter, slopes)
        model = fit_balance_points(meter, meter.with_totals(meter.kwh - variable_kwh).take(used))
        weather = model.hourly_kwh(meter)[:, None]
    held_out_kwh = np.full(len(used), np.nan)
    held_out_kwh[used] = model.held_out_kwh
    return PeriodModel(model, slopes, meter.spread(held_out_kwh) + variable_kwh)


def _slopes(meter: PeriodMeter, hours: BoolArray, weather: FloatArray) -> dict[str, tuple[float, float]]:
    values = np.column_stack(list(meter.variables.values()))[hours]
    least = values.min(axis=0)
    values = np.where([np.isinf(spread_of(column)) for column in values.T], least, values)
    terms = np.column_stack([values - least, np.ones(len(values)), evened(meter, weather)[hours]])
    slopes = np.linalg.lstsq(terms, meter.kwh[hours])[0]
    return {name: (least[place], slopes[place]) for place, name in enumerate(meter.variables)}


def _variable_kwh(meter: Meter, slopes: dict[str, tuple[float, float]]) -> FloatArray:
    added = (slope * (meter.variables[name] - least) for name, (least, slope) in slopes.items())
    return sum(added, np.zeros(len(meter.kwh)))
