"""Events among bills: shifts in the ratio of each bill to its baseline. Sizes are log ratios."""

from datetime import date

import numpy as np

from nightwatt.core import MAD_TO_SD, PEER_POINTS, BoolArray, FloatArray, IntArray, degrees, pelt
from nightwatt.savings.baseline._period_meter import PeriodMeter
from nightwatt.savings.events._detector import Span
from nightwatt.savings.events._pattern import Daily
from nightwatt.savings.events._shifts import NetRatios, lasting_events

_MIN_BILLS = 4
"""Nothing is detected in fewer, which cannot show how far bills scatter."""
_MIN_PATTERN_BILLS = 6
"""With fewer, weather would explain any shift."""
_NOISE_FLOOR = 0.03
"""Added in quadrature to the scatter from bill to bill, which so few of them can understate."""
_PENALTY = 10.0
"""The squared error, in noise variances, that a change of level must save."""
_MIN_YEAR_BILLS, _MIN_SIDE_BILLS = 10, 2
"""For a step in the baseline year: in all, and on each side of it. Fewer cannot tell it from a season."""
_MIN_STEP = 0.1
"""Smaller steps in the baseline year are within what its weather terms get wrong."""
_STEP_PENALTY = 16.0
"""Above ``_PENALTY``, since the baseline year has no other to show its seasons. Set on Cambridge's meters."""


def detect_bill_events(daily: Daily, bill_of_day: FloatArray) -> list[Span]:
    """The runs of bills that are away from the normal level, unless the saving just follows the weather."""
    days = np.flatnonzero(~np.isnan(daily.log_ratio + bill_of_day))
    _, first_days, bill = np.unique(bill_of_day[days], return_index=True, return_inverse=True)
    if len(first_days) < _MIN_BILLS:
        return []
    length = np.bincount(bill)
    ratio: FloatArray = np.bincount(bill, daily.log_ratio[days]) / length
    # A difference holds the variance of two bills.
    noise = np.hypot(MAD_TO_SD * np.median(np.abs(np.diff(ratio))) / np.sqrt(2), _NOISE_FLOOR)
    weight = np.minimum(length / np.median(length), 1) / noise**2
    points, cost = _change_points(ratio, weight)
    if len(ratio) >= _MIN_PATTERN_BILLS:
        metered = ratio
        for term in degrees(daily.temp_c[days], PEER_POINTS).T:
            net = _net_of(metered, np.bincount(bill, term) / length, weight)
            net_points, net_cost = _change_points(net, weight)
            if net_cost + _PENALTY < cost:
                points, cost, ratio = net_points, net_cost + _PENALTY, net
    by_day = NetRatios(ratio[bill], np.zeros(len(days), dtype=bool), np.ones(len(days)))
    return [
        (int(days[event.start]), None if event.end == len(days) else int(days[event.end - 1]))
        for event in lasting_events(by_day, first_days[points].tolist())
    ]


def detect_baseline_step(year: PeriodMeter, usable: BoolArray) -> date | None:
    """The first day at a new level, where a step explains the bills far better than weather alone."""
    bills = np.flatnonzero(year.periods_in(usable))
    if len(bills) < _MIN_YEAR_BILLS:
        return None
    hourly = [year.kwh, np.ones(len(usable)), *degrees(year.temp_c, PEER_POINTS).T, *year.variables.values()]
    # Each bill's means, times the root of its length, so that least squares weighs it by its length.
    rows = np.column_stack([year.totals(values) / np.sqrt(year.period_hours) for values in hourly])[bills]
    kwh, terms = rows[:, 0], rows[:, 1:]
    expected_kwh = terms @ np.linalg.lstsq(terms, kwh)[0]
    fits: list[tuple[float, int, float]] = []
    for place in range(_MIN_SIDE_BILLS, len(bills) - _MIN_SIDE_BILLS + 1):
        design = np.column_stack([terms, expected_kwh * (np.arange(len(bills)) >= place)])
        slopes = np.linalg.lstsq(design, kwh)[0]
        fits.append((float(np.sum((design @ slopes - kwh) ** 2)), place, float(slopes[-1])))
    least_error, place, step = min(fits)
    freedom = len(bills) - terms.shape[1] - 1
    if freedom < 1:
        return None
    variance = least_error / freedom + (_NOISE_FLOOR * np.abs(kwh).mean()) ** 2
    clear = np.sum((expected_kwh - kwh) ** 2) - least_error > _STEP_PENALTY * variance
    return year.dates_of(bills[place])[0] if clear and abs(step) >= _MIN_STEP else None


def _net_of(ratio: FloatArray, term: FloatArray, weight: FloatArray) -> FloatArray:
    centred = term - np.average(term, weights=weight)
    return np.asarray(ratio - centred * (weight * centred @ ratio) / max(float(weight @ centred**2), 1e-12))


def _change_points(ratio: FloatArray, weight: FloatArray) -> tuple[list[int], float]:
    """The first bill of each new level, and the penalised squared error that the levels leave."""
    weights, sums, squares = (np.append(0, np.cumsum(weight * ratio**power)) for power in range(3))

    def cost(starts: IntArray, end: int | IntArray) -> FloatArray:
        explained = (sums[end] - sums[starts]) ** 2 / (weights[end] - weights[starts])
        return np.asarray(squares[end] - squares[starts] - explained)

    points = pelt(cost, len(ratio), _PENALTY, 1)
    edges = np.array([0, *points, len(ratio)])
    return points, float(cost(edges[:-1], edges[1:]).sum() + _PENALTY * len(points))
