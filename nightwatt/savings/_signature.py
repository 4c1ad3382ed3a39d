"""Use against temperature: a project's days or bills, and the line that was fitted to the baseline's."""

import numpy as np
import pandas as pd

from nightwatt.core import BoolArray, Meter
from nightwatt.savings.baseline._baseline import Baseline
from nightwatt.savings.baseline._hours import Hours
from nightwatt.savings.baseline._period_meter import PeriodMeter
from nightwatt.savings.events._events import Reporting


def signature(
    before: Meter, hours: Hours, baseline: Baseline, period: Reporting | None = None
) -> pd.DataFrame:
    """``series``, ``temp_c`` and ``daily_kwh``; empty for an hourly baseline."""
    if (model := baseline.change_points) is None:
        return pd.DataFrame()
    sides = {"baseline": (before, hours.usable)}
    if period:
        sides["reporting"] = period.meter, period.counted
    parts = [_points(*side).assign(series=name) for name, side in sides.items()]
    seen_c = np.concatenate([meter.temp_c[usable] for meter, usable in sides.values()])
    # Balance points are whole degrees, so the line bends only at these.
    temp_c = np.arange(np.floor(seen_c.min()), np.ceil(seen_c.max()) + 1)
    lines = {"fit": model.line(temp_c), "fit, days off": model.line(temp_c, off_day=True)}
    if np.allclose(lines["fit"], lines["fit, days off"]):
        del lines["fit, days off"]
    # The line is of the weather alone, so it is drawn with the variables at their means.
    lift_kwh = 24 * (baseline.predict(before) - model.hourly_kwh(before))[hours.usable].mean()
    parts += [
        pd.DataFrame({"temp_c": temp_c, "daily_kwh": kwh + lift_kwh, "series": name})
        for name, kwh in lines.items()
    ]
    return pd.concat(parts, ignore_index=True)[["series", "temp_c", "daily_kwh"]]


def _points(meter: Meter, hours: BoolArray) -> pd.DataFrame:
    assert isinstance(meter, PeriodMeter)
    temp_c, kwh = (meter.totals(values) / meter.period_hours for values in (meter.temp_c, meter.kwh))
    return pd.DataFrame({"temp_c": temp_c, "daily_kwh": 24 * kwh}).loc[meter.periods_in(hours), :]
