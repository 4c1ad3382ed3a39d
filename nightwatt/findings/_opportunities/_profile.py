"""One meter's year as a few rows, which are all that the comparison between meters needs."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress

import numpy as np
import pandas as pd

from nightwatt.core import ELECTRICITY, Columns, DayMatrix, Meter, mean
from nightwatt.findings._opportunities._daily import holiday_use, summer_heating, warm_days
from nightwatt.findings._opportunities._heating import heating_pools
from nightwatt.findings._opportunities._hourly import (
    Layers,
    Routine,
    base_load,
    base_load_kw,
    dips_by_day,
    out_of_hours,
)
from nightwatt.findings._opportunities._year import (
    Pool,
    Resolution,
    Year,
    last_weeks,
    ratio,
    year_of,
    year_of_periods,
)

_HEATING_WORDS = ("gas", "heat", "steam", "oil", "lpg", "propane", "biomass", "wood", "hot water")
_COOLING_WORDS = ("chill", "cool")
"""A fuel with one of these in its name heats or cools the building. Any other may be generation."""
_MIN_DAYS = 180
_MAX_SILENT_DAYS, _MAX_UNBILLED_DAYS = 60, 200
_MAX_WEEKEND_SHARE = 0.8
"""Of a working day's use, for a daily meter of a building that closes at weekends."""
_MAX_EXPORT_HOURS = 24
"""In a year. A meter with more negative hours has generation behind it."""
_MIN_WEATHER_DAYS = 330
"""Fewer do not give the year's mean temperature."""


@dataclass(frozen=True)
class Wasted:
    """The days of a waste finding, and the energy that it has already claimed of them."""

    first: date
    last: date
    kwh: float


def opportunity_profile(
    meter: Meter, left_out: Collection[date] = (), wastes: Collection[Wasted] = ()
) -> pd.DataFrame:
    """``profile_columns`` as a frame."""
    return pd.DataFrame(profile_columns(meter, left_out, wastes))


def profile_columns(
    meter: Meter, left_out: Collection[date] = (), wastes: Collection[Wasted] = ()
) -> Columns:
    """A row for each pool of the meter's last 52 weeks, or one whose ``skipped`` says why there is none.

    Args:
        meter: With its timeline ending on the day of the run.
        left_out: Days that say nothing of its ordinary use: those of faults.
        wastes: Its waste findings, whose kWh must not count again.
    """
    for waste in wastes:
        meter, left_out = _without(meter, set(left_out), waste)
    recent = last_weeks(meter)
    year = year_of(recent, left_out)
    kwh = np.where(year.usable[:, None], recent.days, np.nan)
    resolution: Resolution = "hourly"
    too_few_hours = year.usable.sum() < _MIN_DAYS or _is_silent(meter)
    if too_few_hours and (meter.period_days.period[-_MAX_UNBILLED_DAYS - 365 :] >= 0).any():
        year, resolution = year_of_periods(meter, left_out)
        skipped = _why_periods_skipped(meter, year, resolution)
        routine, pools = ("", []) if skipped else _period_pools(meter.fuel, year, resolution)
    else:
        skipped = _why_skipped(meter, year, kwh)
        routine, pools = ("", []) if skipped else _pools(meter, year, kwh)
    use_kwh, days = year.total(year.kwh), float(year.weight.sum())
    whole = Pool("kwh_per_m2", use_kwh, ratio(365 * ratio(use_kwh, days), meter.floor_area_m2), 0.0)
    has_weather = (~np.isnan(year.temp_c)).sum() >= _MIN_WEATHER_DAYS
    facts = {
        "meter_id": meter.meter_id,
        "site_id": meter.site_id,
        "fuel": meter.fuel,
        "use": meter.use.strip().lower(),
        "floor_area_m2": meter.floor_area_m2,
        "routine": routine,
        "resolution": resolution,
        "skipped": skipped,
        "days": round(days),
        "use_kwh": use_kwh,
        "mean_temp_c": float(mean(year.temp_c)) if has_weather else np.nan,
    }
    rows = [facts | vars(pool) for pool in (*pools, whole)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _without(meter: Meter, left_out: set[date], waste: Wasted) -> tuple[Meter, set[date]]:
    """A waste's days are left out. Hours of heating are scaled down instead, as they show its timetable."""
    days = meter.timeline.days_between(waste.first, waste.last)
    hours = days[meter.timeline.day]
    if _named(meter.fuel, _HEATING_WORDS) and (used_kwh := np.nansum(meter.kwh[hours])) > waste.kwh:
        return replace(meter, kwh=meter.kwh * (1 - hours * waste.kwh / used_kwh)), left_out
    return meter, left_out | set(compress(meter.timeline.dates, days))


def _named(fuel: str, words: tuple[str, ...]) -> bool:
    return any(word.replace(" ", "") in "".join(filter(str.isalpha, fuel)) for word in words)


def _is_silent(meter: Meter) -> bool:
    return bool(np.isnan(meter.days[-_MAX_SILENT_DAYS:]).any(axis=1).all())


def _why_skipped(meter: Meter, year: Year, kwh: DayMatrix) -> str:
    stale = f"No complete day in the last {_MAX_SILENT_DAYS} days" if _is_silent(meter) else ""
    why = _why_unfit(meter, year, stale, exports=bool((kwh < 0).sum() > _MAX_EXPORT_HOURS))
    if not why and meter.fuel == ELECTRICITY and dips_by_day(kwh):
        return "Often lower at noon than at night, as with solar panels, outdoor lights or storage heaters"
    return why


def _why_periods_skipped(meter: Meter, year: Year, resolution: Resolution) -> str:
    most_days = _MAX_UNBILLED_DAYS if resolution == "billing" else _MAX_SILENT_DAYS
    is_stale = (meter.timeline.last - year.timeline.last).days >= most_days
    stale = f"No sound read in the last {most_days} days" if is_stale else ""
    return _why_unfit(meter, year, stale, exports=bool((year.kwh < 0).any()))


def _why_unfit(meter: Meter, year: Year, stale: str, exports: bool) -> str:
    if meter.fuel != ELECTRICITY and not _named(meter.fuel, _HEATING_WORDS + _COOLING_WORDS):
        return "A fuel that is not known as electricity, heating or cooling"
    if stale:
        return stale
    if year.usable.sum() < _MIN_DAYS:
        return f"Fewer than {_MIN_DAYS} complete days in the last year without a fault or a waste finding"
    if exports:
        return "Exports energy, so the meter does not show what the building uses"
    if not year.total(year.kwh) > 0:
        return "No use in the last year"
    return ""


def _period_pools(fuel: str, year: Year, resolution: Resolution) -> tuple[Routine | str, list[Pool]]:
    """Those that need no hours. Bills do not show the weekly routine, or holidays."""
    heats = _named(fuel, _HEATING_WORDS)
    if fuel != ELECTRICITY and not heats:
        return "", []
    summer = summer_heating(year) if heats else None
    if resolution == "billing":
        # A warm month has cool days, so one that uses more than another shows nothing.
        return "unknown", [replace(summer, above_best_kwh=0.0)] if summer else []
    weekend_kwh, working_kwh = (float(mean(year.kwh[days])) for days in (year.timeline.weekend, year.working))
    routine = "weekdays" if weekend_kwh < _MAX_WEEKEND_SHARE * working_kwh else "every day"
    holidays = holiday_use(year, np.where(heats & warm_days(year), np.nan, year.kwh))
    if holidays and not heats:
        # Other meters' holidays are measured above a base load, which daily electricity does not show.
        holidays = replace(holidays, measure=np.nan)
    return routine, [pool for pool in (summer, holidays) if pool]


def _pools(meter: Meter, year: Year, kwh: DayMatrix) -> tuple[Routine | str, list[Pool]]:
    """The base load or the warm days come off first. Holidays and closed hours share the rest."""
    kwh, fuel, heating = np.maximum(kwh, 0), meter.fuel, []
    if fuel == ELECTRICITY:
        base_kwh = np.minimum(kwh, base_load_kw(kwh)[:, None])
        layers = Layers(year, base_kwh, kwh - base_kwh)
        first: Pool | None = base_load(layers)
    elif _named(fuel, _HEATING_WORDS):
        cool_kwh = np.where(warm_days(year)[:, None], np.nan, kwh)
        layers = Layers(year, np.zeros_like(kwh), cool_kwh)
        first, heating = summer_heating(year), heating_pools(year, kwh, meter.use)
    else:
        return "", []
    # The kinds of heating take the closed hours and the holidays that they look at.
    kinds = {pool.kind for pool in heating if pool.above_best_kwh > 0}
    holidays = None if "closure_heating" in kinds else holiday_use(year, layers.daily(layers.above_kwh))
    closed_hours = None if kinds - {"closure_heating"} else out_of_hours(layers)
    if closed_hours and fuel != ELECTRICITY:
        # Heating's best weeks are only those that were a little milder.
        closed_hours = replace(closed_hours, above_best_kwh=0.0)
    return layers.routine, [pool for pool in (first, *heating, holidays, closed_hours) if pool]
