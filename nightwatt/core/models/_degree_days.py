"""Degree days: how far a temperature lies beyond the points at which a building starts to heat or cool.

Every model that is piecewise linear in temperature takes its terms from ``degrees``. Their balance points
differ, and stand together here so that the differences can be seen.
"""

from dataclasses import dataclass

import numpy as np

from nightwatt.core._arrays import FloatArray


@dataclass(frozen=True)
class BalancePoints:
    """The temperatures at which a load's slope may change."""

    heating_c: tuple[float, ...] = ()
    cooling_c: tuple[float, ...] = ()


EXPECTED_USE_POINTS = BalancePoints(heating_c=(10, 15), cooling_c=(18, 24))
"""Two each way, because a year of days is enough to show a slope that steepens at the extremes."""
CHART_POINTS = BalancePoints(heating_c=(15,), cooling_c=(15,))
"""One bend: the control charts' recent days already carry the season."""
PEER_POINTS = BalancePoints(heating_c=(12,), cooling_c=(15,))
"""For the daily model that is fitted to each of many peers, and so has few terms."""
TREND_POINTS = BalancePoints(heating_c=(10,), cooling_c=(15,))
"""For the hourly slopes that carry a baseline on into weather that its trees have not seen."""
OCCUPANCY_POINTS = BalancePoints(heating_c=(10,), cooling_c=(18.3,))
"""50 and 65 °F, at which CalTRACK tells occupied hours from unoccupied ones."""
ADJUSTMENT_POINTS = BalancePoints(heating_c=(12,), cooling_c=(12, 20))
"""For the weather that a retrofit's hourly saving follows."""
DETECTOR_POINTS = BalancePoints(cooling_c=(12, 20, 28))
"""Bends in a line on temperature itself, for the weather that a retrofit's daily saving follows."""
USUAL_POINTS = BalancePoints(heating_c=(15.5,), cooling_c=(18.3,))
"""About 60 and 65 °F. The model of days and bills fits its own, and leans to these where it has few bills."""
TOWT_KNOTS_C = tuple((fahrenheit - 32) / 1.8 for fahrenheit in (30, 45, 55, 65, 75, 90))
"""CalTRACK's, for its time-of-week-and-temperature model."""


def degrees(temp_c: FloatArray, points: BalancePoints) -> FloatArray:
    """A row for each temperature: the degrees below each heating point, then above each cooling point."""
    column = temp_c[:, None]
    return np.maximum(np.hstack([np.array(points.heating_c) - column, column - points.cooling_c]), 0)


def temperature_segments(temp_c: FloatArray, knots_c: tuple[float, ...]) -> FloatArray:
    """A row for each temperature, clipped to each range between knots, so that each has its own slope."""
    return np.clip(temp_c[:, None], (-np.inf, *knots_c), (*knots_c, np.inf))
