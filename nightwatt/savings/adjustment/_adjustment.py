"""Non-routine adjustment: what the building would have used on event days had there been no event."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from nightwatt._errors import NotEnoughDataError
from nightwatt.core import (
    ADJUSTMENT_POINTS,
    BoolArray,
    FloatArray,
    Meter,
    degrees,
    predict_trees,
    train_trees,
)
from nightwatt.savings.adjustment._touzani import modelled_load
from nightwatt.savings.baseline._period_meter import PeriodMeter, evened

AdjustmentMethod = Literal["nightwatt", "touzani"]

_MIN_CLEAN_DAYS = 7
"""Event-free days without which nothing is adjusted: a week shows every kind of day once."""
_SOUND_CLEAN_DAYS = 60
_SOUND_CLEAN_RATIO = 4
"""An adjustment is sound with this many event-free hours for each event hour, or ``_SOUND_CLEAN_DAYS``."""
_SEEN_QUANTILES = (0.01, 0.99)
"""The range of the event-free temperatures, less the extremes that too few hours show."""
_MAX_OUTSIDE_SHARE = 0.2
"""Of event hours. With more outside that range, the saving in them is extrapolated."""
_MAX_BRIEF_DAYS = 7
"""Events this brief in all weigh too little for their weather to earn a caution."""
_DOUBT_PER_EVENT_SHARE = 0.25
"""The doubt that events would add if they covered the whole period."""
_DEGREES_SCALE_C = 20
"""Brings degrees to about the size of the other terms, since one ridge penalty serves them all."""
_HOUR_TERM_SCALE = 0.3
"""Below 1, so that the ridge penalty holds back the hours' own terms more than the others."""
_PERIOD_RIDGE = 0.05
"""Of one day's or bill's weight. It holds back a term that the event-free ones hardly show."""
_ROUNDS = 40
"""Trees in the model. They learn only what the ridge regression leaves, from as little as a week."""
_TREE_PARAMS = {
    # The most groups of hours that one tree tells apart.
    "num_leaves": 15,
    # Hours: more than a day has, so no leaf can hold one odd day alone.
    "min_data_in_leaf": 40,
}


@dataclass(frozen=True)
class Adjustment:
    kwh: FloatArray
    """The observed load, with the hours in events replaced."""
    weakness: str
    """Why it may be off; empty where it is sound."""
    doubt: float
    """From 0 to 1: how much of the retrofit's effect on the event days is extrapolated."""


def adjust(
    meter: Meter,
    baseline_kwh: FloatArray,
    disagreement_kwh: FloatArray,
    counted: BoolArray,
    inside: BoolArray,
    method: AdjustmentMethod = "nightwatt",
) -> Adjustment | None:
    """Replaces the hours ``inside`` events by the baseline less the saving that the other hours show.

    ``touzani`` models the load of the other hours. Modelling the saving instead lets the baseline carry the
    seasons that a long event leaves unseen. None where the events leave too few other hours.
    """
    inside, clean = inside & counted, counted & ~inside
    if not inside.any():
        return Adjustment(meter.kwh, "", 0.0)
    if clean.sum() < 24 * _MIN_CLEAN_DAYS:
        return None
    kwh = meter.kwh.copy()
    if method == "touzani":
        try:
            kwh[inside] = modelled_load(meter, clean, inside)
        except NotEnoughDataError:
            return None
    else:
        mean_kwh = max(float(np.abs(baseline_kwh[counted]).mean()), 1e-12)
        change = _modelled_change(
            meter,
            level=baseline_kwh / mean_kwh,
            disagreement=disagreement_kwh / mean_kwh,
            change=(meter.kwh - baseline_kwh) / mean_kwh,
            clean=clean,
            inside=inside,
        )
        kwh[inside] = baseline_kwh[inside] + mean_kwh * change
    if (meter.kwh[clean] >= 0).all():
        kwh[inside] = np.maximum(kwh[inside], 0)

    low_c, high_c = np.quantile(meter.temp_c[clean], _SEEN_QUANTILES)
    outside_share = float(((meter.temp_c < low_c) | (meter.temp_c > high_c))[inside].mean())
    event_share = inside.sum() / counted.sum()
    causes, unit = [], "days" if isinstance(meter, PeriodMeter) else "hours"
    if clean.sum() < min(24 * _SOUND_CLEAN_DAYS, _SOUND_CLEAN_RATIO * inside.sum()):
        causes.append(f"it rests on {clean.sum() // 24} event-free days")
    if outside_share > _MAX_OUTSIDE_SHARE and inside.sum() > 24 * _MAX_BRIEF_DAYS:
        causes.append(f"{outside_share:.0%} of event {unit} are warmer or colder than the event-free ones")
    if inside.sum() > clean.sum():
        causes.append(f"events cover {event_share:.0%} of the period")
    return Adjustment(kwh, "; ".join(causes), min(outside_share + _DOUBT_PER_EVENT_SHARE * event_share, 1))


def _modelled_change(
    meter: Meter,
    level: FloatArray,
    disagreement: FloatArray,
    change: FloatArray,
    clean: BoolArray,
    inside: BoolArray,
) -> FloatArray:
    """The retrofit's effect on the hours ``inside`` events, learnt from ``change`` on the ``clean`` ones.

    Loads are shares of the mean baseline. A ridge regression carries the effect into unseen weather, and
    trees learn what it leaves.
    """
    timeline = meter.timeline
    hour, off = timeline.cell % 24, timeline.off_day[timeline.day]
    weather = degrees(meter.temp_c, ADJUSTMENT_POINTS) / _DEGREES_SCALE_C
    if isinstance(meter, PeriodMeter):
        return _change_of_periods(meter, level, np.column_stack([level * off, weather]), change, clean)[
            inside
        ]
    hour_by_kind_of_day = _HOUR_TERM_SCALE * np.eye(2 * 24)[hour + 24 * off]
    terms = np.column_stack(
        [level, level * off, disagreement, weather, weather * level[:, None], hour_by_kind_of_day]
    )
    seen = terms[clean]
    linear = terms @ np.linalg.solve(seen.T @ seen + np.eye(terms.shape[1]), seen.T @ change[clean])
    features = np.column_stack(
        [hour, timeline.day_in_week[timeline.day], meter.temp_c, level, *meter.variables.values()]
    )
    trees = train_trees(features[clean], (change - linear)[clean], _ROUNDS, **_TREE_PARAMS)
    return np.asarray(linear[inside] + predict_trees(trees, features[inside]))


def _change_of_periods(
    meter: PeriodMeter, level: FloatArray, others: FloatArray, change: FloatArray, clean: BoolArray
) -> FloatArray:
    """Days and bills are too few for trees. It is one share of the baseline, unless they show otherwise."""
    terms = np.column_stack([level, evened(meter, others)])
    seen = terms[clean]
    penalty = np.append(1e-9, np.full(others.shape[1], _PERIOD_RIDGE * np.median(meter.period_hours)))
    return np.asarray(terms @ np.linalg.solve(seen.T @ seen + np.diag(penalty), seen.T @ change[clean]))
