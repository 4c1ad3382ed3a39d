"""The one search for events, in the baseline year and after the works: PELT on a daily log ratio.

It is taken net of what follows weather and the kind of day. A bill gives its ratio to each of its days.
Sizes are log ratios, so 0.05 is about 5% of the load. Days without a ratio are skipped, and not counted.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from nightwatt.core import MAD_TO_SD, BoolArray, FloatArray, IntArray, median, runs
from nightwatt.savings.events._pattern import (
    Daily,
    pattern_terms,
    slopes_from_neighbours,
    slopes_within_segments,
)
from nightwatt.savings.events._shifts import (
    MIN_BRIEF_SIZE,
    MIN_SEGMENT_DAYS,
    NetRatios,
    Stretch,
    change_points,
    lasting_events,
)

Span = tuple[int, int | None]
"""First and last day, counted from the start of the reporting period; no last day while an event lasts."""

_MIN_DAYS = 14
"""Nothing is detected in fewer: two weeks show each day of the week twice."""
_ROUNDS = 3
"""Times that the shifts and the pattern are fitted in turn, since an error in one biases the other."""
_NOISE_LAG_OFF_DAYS = 2
_NOISE_LAG_WORKING_DAYS = 3
"""Noise is measured between days of one kind this far apart, so that slow wander counts too."""
_ASSUMED_NOISE = 0.1
"""The standard deviation, as a log ratio, of a kind of day that is too rare to measure it on."""
_NOISE_FLOOR = 0.015
"""A log ratio, added in quadrature. It keeps the weights of a very steady meter finite."""
_BILL_NOISE_FLOOR = 0.03
"""The same for bills, whose scatter so few of them can understate."""
_MIN_BILLS, _MIN_PATTERN_BILLS = 4, 6
"""Fewer cannot show how far bills scatter; and in fewer than the second, weather would explain any shift."""
_STEP_GAIN = 1.5
"""A step among bills is tried first if it leaves their variance this many times smaller."""
_NEIGHBOUR_DAYS = 5
"""Days of its kind on each side that a day is compared with. Their median withstands two odd ones."""
_MIN_DAYS_OF_KIND = 4
"""With fewer working days, or days off, none of them is called odd: it has too few to be compared with."""
_MIN_ODD_SCATTERS = 5
"""An odd day is further from its neighbours than this many times the day-to-day scatter."""
_SHIFT_MARGIN_DAYS = 2
"""Days this near a lasting event's edge look odd against their neighbours, but are part of the shift."""


@dataclass(frozen=True)
class Shifts:
    slopes: FloatArray
    """Of the pattern's terms."""
    net: NetRatios
    points: list[int]
    odd: BoolArray


def fit_shifts(ratio: FloatArray, terms: FloatArray, off: BoolArray, bill: FloatArray) -> Shifts:
    """Parts a daily series into a pattern that follows the terms, shifts in level, and odd days.

    Days with the same ``bill`` were read together, and have the weight of one reading. It is NaN for others.
    """
    reading = np.cumsum(np.append(False, bill[1:] != bill[:-1]))
    first, length = np.flatnonzero(np.diff(reading, prepend=-1)), np.bincount(reading)[reading]
    if is_billed := length.mean() > 2:
        off, terms = np.zeros_like(off), pd.DataFrame(terms).groupby(reading).transform("mean").to_numpy()
        terms = terms * (len(first) >= _MIN_PATTERN_BILLS)
        slopes = _slopes_of_bills(ratio, terms, first)
    else:
        slopes = slopes_from_neighbours(ratio, terms, off)
    for _ in range(_ROUNDS):
        net = ratio - terms @ slopes
        noise = _noise(net[first], off[first], is_billed)[reading]
        odd = np.zeros_like(off) if is_billed else _odd_days(net, off, noise)
        weight = np.where(odd, 0, noise**-2 / np.maximum(length, np.median(length)))
        points = change_points(NetRatios(net, off, weight), len(first)) if len(first) >= _MIN_BILLS else []
        slopes = slopes_within_segments(ratio, terms, off, points, weight)
    return Shifts(slopes, NetRatios(ratio - terms @ slopes, off, weight), points, odd)


def _slopes_of_bills(ratio: FloatArray, terms: FloatArray, first: IntArray) -> FloatArray:
    """Bills are a season apart, so their neighbours do not help. But they are few enough to try each step."""
    off, weight = np.zeros(len(ratio), dtype=bool), np.ones(len(ratio))

    def fitted(points: list[int]) -> tuple[float, FloatArray]:
        slopes = slopes_within_segments(ratio, terms, off, points, weight)
        variance = sum(len(part) * part.var() for part in np.split(ratio - terms @ slopes, points)) / len(
            ratio
        )
        return (variance + _BILL_NOISE_FLOOR**2) * _STEP_GAIN ** len(points), slopes

    return min(map(fitted, [[], *([day] for day in first[1:])]), key=lambda fit: fit[0])[1]


def detect_events(daily: Daily) -> list[Span]:
    """The lasting events and the odd days outside them, in the order of their starts."""
    days = np.flatnonzero(~np.isnan(daily.log_ratio))
    if len(days) < _MIN_DAYS:
        return []
    shifts = fit_shifts(
        daily.log_ratio[days], pattern_terms(daily)[days], daily.off_day[days], daily.bill[days]
    )
    lasting = lasting_events(shifts.net, shifts.points)

    spans: list[Span] = []
    for event in lasting:
        ongoing = event.end == len(days)
        spans.append((int(days[event.start]), None if ongoing else int(days[event.end - 1])))
    for start, end in zip(*runs(shifts.odd), strict=True):
        if not any(_belongs_to(event, start) for event in lasting):
            spans.append((int(days[start]), int(days[end - 1])))
    return sorted(spans, key=lambda span: span[0])


def _belongs_to(event: Stretch, day: int) -> bool:
    return event.start - _SHIFT_MARGIN_DAYS <= day <= event.end + _SHIFT_MARGIN_DAYS


def _noise(net: FloatArray, off: BoolArray, is_billed: bool) -> FloatArray:
    """For each reading, the standard deviation of its kind. Differences keep shifts out of it."""
    noise = np.full(len(net), _ASSUMED_NOISE)
    for of_kind, lag in ((off, _NOISE_LAG_OFF_DAYS), (~off, 1 if is_billed else _NOISE_LAG_WORKING_DAYS)):
        ratios = net[of_kind]
        differences = ratios[lag:] - ratios[:-lag]
        if len(differences) > lag:
            # A difference holds the variance of two readings.
            noise[of_kind] = MAD_TO_SD * np.median(np.abs(differences)) / np.sqrt(2)
    return np.asarray(np.hypot(noise, _BILL_NOISE_FLOOR if is_billed else _NOISE_FLOOR))


def _odd_days(net: FloatArray, off: BoolArray, noise: FloatArray) -> BoolArray:
    """Days that stand far from the like days on both sides of them, in runs too short to be a segment."""
    gap, scatter = np.zeros(len(net)), noise.copy()
    for of_kind in (off, ~off):
        ratios = net[of_kind]
        if len(ratios) < _MIN_DAYS_OF_KIND:
            continue
        padded = np.pad(ratios, _NEIGHBOUR_DAYS, constant_values=np.nan)
        windows = sliding_window_view(padded, 2 * _NEIGHBOUR_DAYS + 1)
        above_earlier = ratios - median(windows[:, :_NEIGHBOUR_DAYS])
        above_later = ratios - median(windows[:, -_NEIGHBOUR_DAYS:])
        between_sides = above_earlier * above_later < 0
        gap_to_nearer_side = np.fmin(np.abs(above_earlier), np.abs(above_later))
        gap[of_kind] = np.where(between_sides, 0, gap_to_nearer_side)
        # Some seasons are noisier than the year as a whole.
        local_scatter = median(np.abs(np.diff(windows)))
        scatter[of_kind] = np.fmax(noise[of_kind], local_scatter)
    odd = gap > np.maximum(_MIN_ODD_SCATTERS * scatter, MIN_BRIEF_SIZE)
    for start, end in zip(*runs(odd), strict=True):
        if end - start >= MIN_SEGMENT_DAYS:
            odd[start:end] = False
    return odd
