"""Pretend works on a meter that had none, by the steps of ``project_savings``. The true saving is zero."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from nightwatt.core import Meter
from nightwatt.savings.baseline._baseline import BaselineKind, fit_baselines
from nightwatt.savings.baseline._hours import MIN_BASELINE_DAYS
from nightwatt.savings.baseline._period_meter import resolution_of
from nightwatt.savings.baseline._resolution import comparable
from nightwatt.savings.events._events import Reporting
from nightwatt.savings.events._fitted import Fitted
from nightwatt.savings.events._periods import baseline_year, reporting_period
from nightwatt.savings.events._reviewed import Reviewed
from nightwatt.savings.uncertainty._peers import peers_for
from nightwatt.savings.uncertainty._uncertainty import calibrate, interval, subject_and_peers


@dataclass(frozen=True)
class Placebo:
    meter: Meter
    fitted: Fitted

    @property
    def period(self) -> Reporting:
        return self.fitted.period

    @property
    def saving_fraction(self) -> float:
        return 1 - self.period.share(self.period.meter.kwh)

    @property
    def reviewed(self) -> Reviewed:
        """With no events. Candidates change no saving until they are confirmed, so none are looked for."""
        adjusted = self.period.adjusted([])
        return Reviewed((), [], [], self.fitted, adjusted, self.fitted, adjusted)

    def others(self, peer_rows: pd.DataFrame) -> pd.DataFrame:
        """Its own peers, among rows of ``peer_use`` that may hold the meter itself."""
        rows = peers_for(self.meter, peer_rows)
        return pd.DataFrame() if rows is None or rows.empty else rows[rows["meter_id"] != self.meter.meter_id]

    def interval(self, peer_rows: pd.DataFrame) -> tuple[float, float]:
        uncertainty = calibrate(*subject_and_peers(self.reviewed, self.others(peer_rows)))
        return interval(self.saving_fraction, uncertainty.log_half_width)


def fit_placebos(meter: Meter, start: date, models: Sequence[BaselineKind]) -> dict[BaselineKind, Placebo]:
    """Reporting starts on ``start``, straight after the baseline year.

    A model is missing where the meter would get no hourly saving as a fraction.
    """
    end = start - timedelta(1)
    if not meter.timeline.first < start <= meter.timeline.last:
        return {}
    if resolution_of(comparable(meter, start, end)) != "hourly":
        return {}
    before, hours = baseline_year(meter, start)
    if hours.days(before) < MIN_BASELINE_DAYS:
        return {}
    first, *others = models
    baselines = fit_baselines(before, hours.usable, models)
    period, _ = reporting_period(meter, end, baselines[first])
    fits = {first: Fitted(before, hours, first, baselines[first], period)}
    for model in others:
        fits[model] = Fitted(before, hours, model, baselines[model], period).with_baseline(
            before, hours, baselines[model]
        )
    placebos = {model: Placebo(meter, fitted) for model, fitted in fits.items()}
    return {model: placebo for model, placebo in placebos.items() if not np.isnan(placebo.saving_fraction)}
