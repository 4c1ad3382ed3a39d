"""A reporting period beside its baseline, and the events that a detector finds in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nightwatt.core import BoolArray, FloatArray, Meter
from nightwatt.savings._reviews import Dates
from nightwatt.savings.adjustment._adjustment import Adjustment, AdjustmentMethod, adjust
from nightwatt.savings.baseline._period_meter import bill_of_day, hours_touched, resolution_of
from nightwatt.savings.baseline._seasonal import at_rest, usual_ratios
from nightwatt.savings.events._pattern import Daily
from nightwatt.savings.events._search import Span, detect_events
from nightwatt.savings.events._touzani import Algorithm, change_days

Detector = Literal["nightwatt", "cort", "euclidean", "daily_total"]

MIN_DAY_HOURS = 20
"""A day with fewer counted hours is not compared with its baseline."""
_MIN_NET_SHARE = 0.2
"""Of the energy that flows either way. Below it imports and exports cancel, and fractions mean nothing."""
_LOW_DAY_SHARE = 0.4
"""Of a typical day's baseline. A lower day is lifted to this before a ratio is taken."""
_MIN_DAY_RATIO = 0.05
"""Of a day's baseline. It keeps the log of a day without use finite."""


@dataclass(frozen=True)
class Reporting:
    """The days after the works. Arrays hold a value for each real hour."""

    meter: Meter
    baseline_kwh: FloatArray
    parts: dict[str, FloatArray]
    """The prediction of each model in the baseline."""
    counted: BoolArray
    """The hours that count towards the saving."""
    adjustment: AdjustmentMethod = "nightwatt"
    seasonal_day_kwh: float = math.nan
    """The mean day of a meter that rests for a season, such as heating in summer; NaN for any other."""

    @property
    def rival_kwh(self) -> tuple[FloatArray, FloatArray]:
        """The predictions of the baseline's two models; the same one twice where it has only one."""
        predictions = list(self.parts.values())
        return predictions[0], predictions[-1]

    def inside(self, events: Sequence[Dates]) -> BoolArray:
        """Marks the counted hours that lie in any of the events, or in a bill that one of them touches."""
        event_hours = np.zeros(len(self.counted), dtype=bool)
        for start, end in events:
            event_hours |= hours_touched(self.meter, start, end)
        return event_hours & self.counted

    def adjusted(self, events: Sequence[Dates]) -> Adjustment | None:
        """The load without the events; None where they leave too few days to tell."""
        first_kwh, second_kwh = self.rival_kwh
        disagreement_kwh, inside = first_kwh - second_kwh, self.inside(events)
        return adjust(self.meter, self.baseline_kwh, disagreement_kwh, self.counted, inside, self.adjustment)

    def share(self, kwh: FloatArray) -> float:
        """Of the baseline. NaN where that sums to nearly nothing, as a solar site's net load can."""
        baseline = self.baseline_kwh[self.counted]
        meaningful = baseline.sum() > _MIN_NET_SHARE * np.abs(baseline).sum()
        return float(kwh[self.counted].sum() / baseline.sum()) if meaningful else np.nan

    def by_day(self, kwh: FloatArray) -> FloatArray:
        timeline = self.meter.timeline
        return np.asarray(
            np.bincount(timeline.day[self.counted], kwh[self.counted], timeline.n_days), dtype=float
        )


def detect(period: Reporting, detector: Detector) -> list[Dates]:
    timeline = period.meter.timeline
    if detector == "nightwatt" or resolution_of(period.meter) == "billing":
        spans = detect_events(_daily(period))
    else:
        spans = _from_change_points(period, detector)
    return [(timeline.dates[first], None if last is None else timeline.dates[last]) for first, last in spans]


def _daily(period: Reporting) -> Daily:
    meter = period.meter
    actual, baseline = period.by_day(meter.kwh), period.by_day(period.baseline_kwh)
    compared = period.by_day(np.ones(len(meter.kwh))) >= MIN_DAY_HOURS
    # A ratio swings wildly where the baseline comes near zero. Both sides of such a day are lifted, which
    # draws it towards ``usual``.
    usual: FloatArray | float
    if np.isnan(period.seasonal_day_kwh):
        typical_day_kwh = period.by_day(np.abs(period.baseline_kwh)).sum() / max(compared.sum(), 1)
        low_day_kwh, usual = _LOW_DAY_SHARE * typical_day_kwh, 1.0
    else:
        low_day_kwh = period.seasonal_day_kwh
        compared &= ~at_rest(actual, baseline, low_day_kwh)
        usual = usual_ratios(actual, baseline, low_day_kwh)
    lift_kwh = np.maximum(low_day_kwh - baseline, 0) + 1e-9
    floor_kwh = _MIN_DAY_RATIO * (baseline + lift_kwh)

    def log_ratio(
        numerator_kwh: FloatArray, denominator_kwh: FloatArray, towards: FloatArray | float
    ) -> FloatArray:
        numerator = np.maximum(numerator_kwh + towards * lift_kwh, floor_kwh)
        denominator = np.maximum(denominator_kwh + lift_kwh, floor_kwh)
        return np.where(compared, np.log(numerator / denominator), np.nan)

    first_kwh, second_kwh = map(period.by_day, period.rival_kwh)
    return Daily(
        log_ratio=log_ratio(actual, baseline, usual),
        off_day=meter.timeline.off_day,
        day_in_week=meter.timeline.day_in_week,
        temp_c=meter.day_temp_c,
        disagreement=log_ratio(first_kwh, second_kwh, 1),
        bill=bill_of_day(meter),
    )


def paper_change_days(period: Reporting, detector: Algorithm) -> tuple[list[int], list[int]]:
    sides = (np.where(period.counted, kwh, np.nan) for kwh in (period.meter.kwh, period.baseline_kwh))
    actual, baseline = map(period.meter.timeline.to_days, sides)
    return change_days(actual, baseline, detector)


def _from_change_points(period: Reporting, detector: Algorithm) -> list[Span]:
    """The paper leaves it to a person to pair its change points. We take them in turn as starts and ends."""
    lasting, short = paper_change_days(period, detector)
    starts, stops = lasting[::2], lasting[1::2]
    spans: list[Span] = [(start, stop - 1) for start, stop in zip(starts, stops, strict=False)]
    if len(starts) > len(stops):
        spans.append((starts[-1], None))
    spans += [(day, day) for day in short]
    return sorted(spans, key=lambda span: span[0])
