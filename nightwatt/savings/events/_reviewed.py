"""A reporting period after its events are detected, and people's decisions on them applied."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nightwatt.core import BoolArray, FloatArray
from nightwatt.savings._reviews import Dates, Review, open_candidates
from nightwatt.savings.adjustment._adjustment import Adjustment
from nightwatt.savings.baseline._period_meter import whole_periods
from nightwatt.savings.events._baseline_events import BaselineEvent
from nightwatt.savings.events._events import Detector, detect
from nightwatt.savings.events._fitted import Fitted


@dataclass(frozen=True)
class Reviewed:
    """The period as it is with its confirmed events, and as it would be with the candidates too."""

    reviews: Sequence[Review]
    confirmed: list[Dates]
    candidates: list[Dates]
    fitted: Fitted
    adjusted: Adjustment | None
    """None where the events leave too few days to adjust from."""
    provisionally_fitted: Fitted
    provisional: Adjustment | None
    baseline_events: Sequence[BaselineEvent] = ()
    """The reviews and candidates of the baseline year. The fields above list only later ones."""

    @property
    def adjusted_kwh(self) -> FloatArray:
        return self._kwh_or_nan(self.adjusted)

    @property
    def provisional_kwh(self) -> FloatArray:
        return self._kwh_or_nan(self.provisional)

    def counting(self, hours: BoolArray) -> "Reviewed":
        """With only these hours counted. The adjustments stay those that the whole period gave."""
        fitted, provisional = (
            replace(each, period=replace(each.period, counted=each.period.counted & hours))
            for each in (self.fitted, self.provisionally_fitted)
        )
        return replace(self, fitted=fitted, provisionally_fitted=provisional)

    def _kwh_or_nan(self, adjustment: Adjustment | None) -> FloatArray:
        return adjustment.kwh if adjustment else np.full(len(self.fitted.period.counted), np.nan)


def review_period(
    unreviewed: Fitted,
    with_baseline_candidates: Fitted,
    baseline_events: Sequence[BaselineEvent],
    reviews: Sequence[Review],
    detector: Detector,
) -> Reviewed:
    """Detects against ``with_baseline_candidates``, or an event in the baseline would echo a year later."""
    confirmed = [review.dates for review in reviews if review.confirmed]
    fitted = unreviewed.without(unreviewed.twins_of(confirmed))
    adjusted = fitted.period.adjusted(confirmed)

    detected = detect(with_baseline_candidates.period, detector)
    meter = unreviewed.period.meter
    # A decision on some days of a bill settles all of it.
    decided = [Review(*whole_periods(meter, *review.dates), review.confirmed) for review in reviews]
    candidates = open_candidates(detected, decided, meter.timeline)
    twins = with_baseline_candidates.twins_of(confirmed + candidates)
    same_baseline = with_baseline_candidates is unreviewed and twins == fitted.twins
    provisionally_fitted = fitted if same_baseline else with_baseline_candidates.without(twins)
    unchanged = same_baseline and not candidates
    provisional = adjusted if unchanged else provisionally_fitted.period.adjusted(confirmed + candidates)
    return Reviewed(
        reviews, confirmed, candidates, fitted, adjusted, provisionally_fitted, provisional, baseline_events
    )
