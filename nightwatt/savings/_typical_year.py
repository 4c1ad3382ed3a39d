"""The saving in a typical weather year: models of before and after the works, on the same weather."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from nightwatt._errors import NotEnoughDataError
from nightwatt.core import FloatArray, are_daily
from nightwatt.savings.baseline._baseline import Baseline, BaselineKind, fit_baseline
from nightwatt.savings.baseline._hours import BASELINE_DAYS, FULL_YEAR_DAYS
from nightwatt.savings.baseline._period_meter import PeriodMeter
from nightwatt.savings.events._events import Reporting

_MAX_FILLED_HOURS = 24
"""From each side of a gap in the typical year. It covers a 29 February that the year lacks."""


def normalised_saving(
    baseline: Baseline, period: Reporting, adjusted_kwh: FloatArray, typical_c: pd.Series, model: BaselineKind
) -> tuple[float, float]:
    """In kWh a year and as a fraction. Only the month, day and hour of ``typical_c``'s times count."""
    meter = period.meter
    if meter.variables:
        raise NotEnoughDataError("a typical year has no values for the project's variables")
    if period.counted.sum() < 24 * FULL_YEAR_DAYS:
        raise NotEnoughDataError(
            f"it needs {FULL_YEAR_DAYS} reporting days, and a part year is never scaled up"
        )
    year = meter.between(meter.timeline.last - timedelta(BASELINE_DAYS - 1), meter.timeline.last)
    if isinstance(meter, PeriodMeter) and are_daily(typical_c):
        # A daily mean holds for each hour of its day.
        typical_c = pd.concat([typical_c.shift(hour, "h") for hour in range(24)])
    # Matched in UTC, because the clocks change on other dates in the years that the weather is from.
    times, hours = pd.DatetimeIndex(typical_c.index).tz_convert("UTC"), year.timeline.hours.tz_convert("UTC")
    by_hour = typical_c.groupby([times.month, times.day, times.hour]).mean()
    temp_c = by_hour.reindex(list(zip(hours.month, hours.day, hours.hour, strict=True)))
    temp_c = temp_c.reset_index(drop=True).interpolate(limit=_MAX_FILLED_HOURS, limit_direction="both")
    if temp_c.isna().any():
        raise NotEnoughDataError(f"the typical year lacks {round(temp_c.isna().sum() / 24)} days of weather")
    year = replace(year, temp_c=temp_c.to_numpy())
    after = fit_baseline(replace(meter, kwh=adjusted_kwh), period.counted, model)
    before_kwh, after_kwh = (float(np.sum(fitted.predict(year))) for fitted in (baseline, after))
    return before_kwh - after_kwh, 1 - after_kwh / before_kwh
