"""Which hours and days carry a rise. The patterns describe a rise, and take no part in finding it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from nightwatt.core import (
    ELECTRICITY,
    NO_DAY,
    YEAR_DAYS,
    BoolArray,
    DayMatrix,
    before,
    fit_expected_use,
    mean,
    runs,
    years_earlier,
)
from nightwatt.waste._indicators import CLOSED_HOURS
from nightwatt.waste._rises import Rise

Pattern = Literal["base_load", "longer_hours", "days_off", "heating", "warm_heating", "higher_use"]
_NAMES: dict[Pattern, str] = {
    "base_load": "a higher base load",
    "longer_hours": "longer running hours",
    "days_off": "busier days off",
    "heating": "more heating",
    "warm_heating": "heating in warm weather",
    "higher_use": "higher use",
}
_WARM_C = 14
"""From this mean temperature, a building needs little or no heating."""
_CARRYING_SHARE = 0.4
"""An hour carries a rise if it has this share of the excess of the hours that have most."""


@dataclass(frozen=True, eq=False)
class Hours:
    pattern: Pattern
    baseline_kw: DayMatrix
    """What each hour of the rise's latest days would have used without it."""
    rise_kw: float
    """The mean excess in the hours and on the kinds of day that carry it."""
    carrying: BoolArray
    """The clock hours that carry it. They are all of them for a meter without hours."""
    kinds: BoolArray
    """Whether working days carry it, and whether days off do."""
    is_hourly: bool

    @property
    def name(self) -> str:
        return _NAMES[self.pattern]

    @property
    def words(self) -> str:
        """Such as "from 19:00 to 07:00 on working days"."""
        days = "every day" if self.kinds.all() else "on working days" if self.kinds[0] else "on days off"
        if not self.is_hourly:
            return "in like weather" if self.kinds.all() else days
        if self.carrying.mean() > 5 / 6:
            return f"round the clock {days}".removesuffix(" every day")
        # Counting from an hour that carries nothing keeps a night in one piece.
        origin = int(self.carrying.argmin())
        starts, ends = ((hours + origin) % 24 for hours in runs(np.roll(self.carrying, -origin)))
        spans = (
            f"from {start:02d}:00 to {end or 24:02d}:00" for start, end in zip(starts, ends, strict=True)
        )
        return f"{' and '.join(spans)} {days}"


def hours_of(rise: Rise) -> Hours:
    load, latest, lead = rise.load, rise.latest, rise.episodes[0]
    days = np.arange(len(load.kw))
    reference = before(load, rise.first, rise.whole_day.method.like_days)
    if not lead.is_step:
        last_year = years_earlier(
            load, np.maximum((days - rise.first) // YEAR_DAYS + 1, 1), days < rise.first
        )
        reference = np.where((last_year[:, [2]] == NO_DAY), reference[:, -last_year.shape[1] :], last_year)
    model = fit_expected_use(load, (days < rise.first) & (days >= rise.first - YEAR_DAYS))
    shape_kw = model.predict(load, np.where(np.isin(days, latest)[:, None], reference, NO_DAY))[latest]
    shape_kw = np.where(np.isnan(shape_kw), load.kw[latest], shape_kw)
    # The reference gives the shape of a day, and the rise's own baseline gives its level.
    level_kw = rise.baseline_kw[latest, None]
    positive = (mean(shape_kw) > 0)[:, None] & (shape_kw >= 0).all(axis=1, keepdims=True)
    ratio = level_kw / np.where(positive, mean(shape_kw)[:, None], 1)
    baseline_kw = np.where(positive, shape_kw * ratio, shape_kw + level_kw - mean(shape_kw)[:, None])
    carried = rise.wasteful[latest] if rise.wasteful[latest].any() else np.ones(len(latest), dtype=bool)
    excess_kw = mean((load.kw[latest] - baseline_kw)[carried], axis=0)
    carrying = excess_kw >= _CARRYING_SHARE * np.sort(np.nan_to_num(excess_kw))[-2]
    # A lone hour between others that carry it, or that do not, is noise.
    carrying = np.roll(carrying, 1).astype(int) + carrying + np.roll(carrying, -1) >= 2
    is_hourly = bool(load.hourly[latest].all() and carrying.any())
    pattern = _pattern(rise, carrying if is_hourly else None)
    carrying |= not is_hourly
    return Hours(pattern, baseline_kw, float(mean(excess_kw[carrying])), carrying, rise.kinds, is_hourly)


def _pattern(rise: Rise, carrying: BoolArray | None) -> Pattern:
    heats = rise.load.fuel not in (ELECTRICITY, "chilledwater")
    if heats and mean(rise.load.temp_c[rise.latest]) >= _WARM_C:
        return "warm_heating"
    if heats or not rise.kinds[0]:
        return "heating" if rise.kinds[0] else "days_off"
    if carrying is None:
        return "higher_use"
    if carrying[CLOSED_HOURS].mean() > 2 / 3:
        return "base_load"
    return "longer_hours" if carrying[CLOSED_HOURS].sum() >= carrying.sum() / 2 else "higher_use"
