"""A baseline together with the year that it was fitted on and the period that it predicts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from nightwatt.core import Meter
from nightwatt.savings._reviews import Dates
from nightwatt.savings.baseline._baseline import Baseline, BaselineKind, fit_baseline
from nightwatt.savings.baseline._hours import Hours
from nightwatt.savings.events._events import Reporting
from nightwatt.savings.events._recurring import baseline_twins


@dataclass(frozen=True)
class Fitted:
    """A baseline with the year that it was fitted on, and the reporting period that it predicts."""

    before: Meter
    hours: Hours
    """Of the baseline year."""
    model: BaselineKind
    baseline: Baseline
    period: Reporting
    twins: dict[date, date] = field(default_factory=dict)
    """Event days, each with the day of the baseline year that is left out for it."""

    def twins_of(self, events: Sequence[Dates]) -> dict[date, date]:
        return baseline_twins(self.before, self.baseline.held_out_kwh, self.period, events)

    def without(self, twins: dict[date, date]) -> "Fitted":
        """Fitted again, with the twins' days left out of the baseline year."""
        if not twins:
            return self
        timeline = self.before.timeline
        twin_days = [timeline.index_of(twin) for twin in twins.values()]
        hours = self.hours.without("event", np.isin(timeline.day, twin_days))
        baseline = fit_baseline(self.before, hours.usable, self.model)
        return replace(self.with_baseline(self.before, hours, baseline), twins=twins)

    def with_baseline(self, before: Meter, hours: Hours, baseline: Baseline) -> "Fitted":
        """The same reporting hours, predicted by another baseline."""
        parts = baseline.predict_parts(self.period.meter)
        period = replace(self.period, baseline_kwh=baseline.blend(parts), parts=parts)
        return Fitted(before, hours, self.model, baseline, period)
