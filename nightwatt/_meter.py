"""One meter's hourly load with its weather and calendar: what every method works on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from nightwatt._arrays import DayMatrix, FloatArray, mean
from nightwatt._errors import InputError
from nightwatt._timeline import HOUR_S, Timeline, epoch_seconds, shared_timeline


@dataclass(frozen=True, eq=False)
class Meter:
    """Arrays hold one value for each real hour of ``timeline``, NaN where unknown."""

    meter_id: str
    timeline: Timeline
    kwh: FloatArray
    temp_c: FloatArray
    humidity_pct: FloatArray
    fuel: str = "electricity"
    site_id: str = "default"
    use: str = ""
    floor_area_m2: float = float("nan")
    variables: Mapping[str, FloatArray] = field(default_factory=dict)

    @cached_property
    def days(self) -> DayMatrix:
        return self.timeline.to_days(self.kwh)

    @cached_property
    def day_temp_c(self) -> FloatArray:
        return mean(self.timeline.to_days(self.temp_c))

    def between(self, first: date, last: date) -> "Meter":
        """The same meter over other days, with NaN for those that this one does not hold."""
        timeline = self.timeline.between(first, last)
        origin = self.timeline.seconds[0] if len(self.kwh) else 0
        source = (timeline.seconds - origin) // HOUR_S
        held = (source >= 0) & (source < len(self.kwh))

        def moved(values: FloatArray) -> FloatArray:
            out = np.full(len(source), np.nan)
            out[held] = values[source[held]]
            return out

        return replace(
            self,
            timeline=timeline,
            kwh=moved(self.kwh),
            temp_c=moved(self.temp_c),
            humidity_pct=moved(self.humidity_pct),
            variables={name: moved(values) for name, values in self.variables.items()},
        )


def meter_from_series(
    kwh: pd.Series,
    temp_c: pd.Series | None = None,
    *,
    holidays: str | None = None,
    fuel: str = "electricity",
    variables: pd.DataFrame | None = None,
) -> Meter:
    """Energy at a fixed interval of an hour or less, indexed by each interval's start in the site's zone."""
    given = [kwh, temp_c, variables]
    if any(series is not None and getattr(series.index, "tz", None) is None for series in given):
        raise InputError("The index must hold times with the site's time zone; see Series.tz_localize.")
    if kwh.index.has_duplicates:
        raise InputError(f"The index holds {kwh.index[kwh.index.duplicated()][0]} more than once.")
    kwh = kwh.sort_index()
    step_min = int(np.diff(epoch_seconds(kwh.index)).min()) // 60 if len(kwh) > 1 else 0
    if not 1 <= step_min <= 60:
        raise InputError("The readings must be 1 to 60 minutes apart.")
    timeline = shared_timeline(kwh.index[0].date(), kwh.index[-1].date(), str(kwh.index.tz), holidays)
    kwh = kwh.dropna()

    def hourly(series: pd.Series) -> FloatArray:
        return timeline.sample(epoch_seconds(series.index), series.to_numpy(float))

    unknown = np.full(len(timeline.seconds), np.nan)
    return Meter(
        meter_id="meter" if kwh.name is None else str(kwh.name),
        timeline=timeline,
        kwh=timeline.energy(epoch_seconds(kwh.index), np.full(len(kwh), step_min), kwh.to_numpy(float)),
        temp_c=unknown if temp_c is None else hourly(temp_c),
        humidity_pct=unknown,
        fuel=fuel,
        variables={} if variables is None else {str(name): hourly(v) for name, v in variables.items()},
    )
