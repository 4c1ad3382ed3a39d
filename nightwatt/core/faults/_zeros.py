"""Readings that are too low: zeros, values below zero, and the faint readings of a dead meter."""

from functools import partial

import numpy as np

from nightwatt.core._arrays import BoolArray, median, quantile, run_lengths, windows
from nightwatt.core._words import amount, span
from nightwatt.core.faults._habits import BASE_QUANTILE, COARSE_STEPS, FAINT_SHARE, NEAR_ZERO_SHARE
from nightwatt.core.faults._search import MAX_HABIT_HOURS, Search
from nightwatt.core.faults._stretches import across_gaps, run_totals

_RARELY_OFF_SHARE = 0.1
"""A meter is usually on at an hour, or all day, if it is off on less than this share of days."""
_USUALLY_OFF_SHARE = 0.6
"""An hour that reads zero on more than this share of days shows a schedule."""
_OUTAGE_HOURS, _STEADY_HEATING_OUTAGE_HOURS, _SWITCHED_OUTAGE_HOURS = 6, 3, 12
"""Hours off, at times when it is usually on, that make an outage of a meter that may rightly read zero.

Heating that seldom stops needs fewer, and a load that often switches off needs more.
"""
_IN_SEASON_SHARE = 0.6
"""Of a stretch of zeros. Heating goes off in spring and stays off, even through a cold spell."""
_MAX_OFF_HOURS, _MAX_OFF_IN_SEASON_HOURS = 14 * 24, 45 * 24
"""Zeros for longer are an outage whatever the habits, which so many zeros would have shaped."""
_NEGATIVE_SHARE = 0.05
"""Of the typical load. A smaller reading below zero passes as rounding."""
_CLEAR_BASE_STEPS = 4
"""A base load of fewer steps of the meter's resolution is too small to measure a drop against."""
_NEARBY_DAYS = 20
"""On each side of a day, for the base load of its season."""
_RARELY_LOW_SHARE, _MAX_HABITUAL_LOW_HOURS = 0.05, 12
"""Solar panels make the same hours low on more than this share of days, for less than a day's light."""
_MIN_RARE_SHARE = 0.5
"""Of a low stretch, that must fall at hours which are rarely low."""
_LONG_LOW_HOURS, _MIN_FAINT_SHARE = 24, 0.9
"""A low stretch this long, and faint for this share of it, is a fault at any time of day."""
_DEAD_HOURS = 6
"""From this length on, a drop is called a dead meter."""


def check_zeros(search: Search) -> None:
    """Any zero of a meter that is always on, and for other meters the zeros that break their habits."""
    habits = search.habits
    zero = search.kwh == 0
    if not zero.any():
        return
    stretch = across_gaps(zero, search.kwh)
    zero_hours = run_totals(stretch, zero)
    in_season = np.repeat(habits.in_season, 24)
    sample = ~np.isnan(search.kwh) & in_season & (zero_hours <= MAX_HABIT_HOURS)
    off_share = search.share_by_slot(zero, sample)
    missed_hours = run_totals(stretch, zero & in_season & (off_share < _RARELY_OFF_SHARE))
    zero_day_share = (zero & sample).reshape(-1, 24).any(axis=1).sum() / max(sample.sum() / 24, 1)
    scheduled = (off_share[sample] > _USUALLY_OFF_SHARE).any()
    if habits.seasonal:
        steady = zero_day_share < _RARELY_OFF_SHARE
        outage = missed_hours >= (_STEADY_HEATING_OUTAGE_HOURS if steady else _SWITCHED_OUTAGE_HOURS)
        in_season_share = run_totals(stretch, in_season) / np.maximum(run_lengths(stretch), 1)
        overlong = run_totals(stretch, in_season & zero) > _MAX_OFF_IN_SEASON_HOURS
        wrong = in_season & ((outage & (in_season_share > _IN_SEASON_SHARE)) | overlong)
    elif habits.exports or scheduled or (zero_day_share > _RARELY_OFF_SHARE and _rounds_to_zero(search)):
        wrong = (missed_hours >= _OUTAGE_HOURS) | (zero_hours > _MAX_OFF_HOURS)
    else:
        wrong = zero
    search.condemn("zeros", zero & wrong, lambda start, end: f"read zero for {span(end - start)}")


def check_silences(search: Search) -> None:
    """Days on end at or near zero, on a seasonal meter that otherwise runs in such weather and season."""
    for silence in (silence for silence in search.silences if silence.cause == "dead"):
        hours = np.zeros(len(search.kwh), dtype=bool)
        hours[silence.start : silence.end] = True
        zeros = not np.nansum(np.abs(search.raw_kwh[hours]))
        search.condemn("zeros" if zeros else "dead", hours, partial(_silence_reason, zeros))


def _silence_reason(zeros: bool, start: int, end: int) -> str:
    reading = "read zero" if zeros else "near zero"
    return f"{reading} for {span(end - start)}; it otherwise runs in such weather and season"


def _rounds_to_zero(search: Search) -> bool:
    """Whether a quiet hour's load is too small for the meter to count."""
    lowest_kwh = quantile(np.where(search.days > 0, search.days, np.nan), 0)
    return bool(quantile(lowest_kwh, BASE_QUANTILE) <= COARSE_STEPS * search.habits.resolution_kwh)


def check_negative(search: Search) -> None:
    """Readings below zero on a meter that does not export."""
    habits = search.habits
    if habits.exports:
        return

    def reason(start: int, end: int) -> str:
        return f"read {amount(search.raw_kwh[start:end].min())} kWh, below zero"

    tolerance_kwh = max(_NEGATIVE_SHARE * habits.typical_kwh, COARSE_STEPS * habits.resolution_kwh)
    search.condemn("drop", search.kwh < -tolerance_kwh, reason)


def check_near_zero(search: Search) -> None:
    """Readings far below the base load. A seasonal meter may rightly idle, and is not checked."""
    habits = search.habits
    if habits.seasonal:
        return
    faint = np.abs(search.kwh) < FAINT_SHARE * habits.typical_kwh
    live = np.repeat(habits.live, 24)
    if habits.base_kwh > _CLEAR_BASE_STEPS * habits.resolution_kwh:
        wrong = _far_below_base(search, faint, live)
    else:
        usually_on = search.share_by_slot(faint, live) < _RARELY_OFF_SHARE
        wrong = run_totals(faint, usually_on) >= (_OUTAGE_HOURS if habits.exports else _SWITCHED_OUTAGE_HOURS)

    def reason(start: int, end: int) -> str:
        level, typical = amount(float(np.mean(search.raw_kwh[start:end]))), amount(habits.typical_kwh)
        return f"near zero ({level} kWh an hour) for {span(end - start)}; it averages {typical} kWh"

    lasting = run_lengths(wrong) >= _DEAD_HOURS
    search.condemn("dead", lasting, reason)
    search.condemn("drop", wrong & ~lasting, reason)


def _far_below_base(search: Search, faint: BoolArray, live: BoolArray) -> BoolArray:
    kwh = search.kwh
    low = kwh < NEAR_ZERO_SHARE * search.habits.base_kwh
    if not low.any():
        return low
    lowest_kwh = np.pad(quantile(search.days, 0), _NEARBY_DAYS, constant_values=np.nan)
    nearby_base_kwh = np.repeat(median(windows(lowest_kwh, 2 * _NEARBY_DAYS + 1)), 24)
    low_hours = run_lengths(low)
    rarely_low = search.share_by_slot(low, live & (low_hours < _MAX_HABITUAL_LOW_HOURS)) < _RARELY_LOW_SHARE
    at_odd_hours = run_totals(low, rarely_low) >= _MIN_RARE_SHARE * low_hours
    dropped = low & (kwh < NEAR_ZERO_SHARE * nearby_base_kwh) & at_odd_hours

    stretch = across_gaps(low, kwh)
    stretch_hours = run_lengths(stretch)
    mostly_faint = run_totals(stretch, faint | np.isnan(kwh)) > _MIN_FAINT_SHARE * stretch_hours
    return np.asarray(dropped | ((stretch_hours >= _LONG_LOW_HOURS) & mostly_faint))
