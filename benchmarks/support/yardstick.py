"""What a real meter's readings show in hindsight, by plain sums that share no code with the product.

A day's expected use is the mean of the five days of its kind that are nearest in temperature, within 3 °C and
within three weeks of the date 364 days before. The yardstick looks ahead, which the product may not. It
misses a true rise that follows a fall, and one that is small beside the whole load.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import holidays
import numpy as np
import pandas as pd

YEAR_DAYS = 364
LIKE_DAYS, MIN_LIKE_DAYS, LIKE_C, LIKE_DATE_DAYS = 5, 2, 3, 21
DAYS_BEFORE, DAYS_AFTER = 28, 56
RISE, BORNE_OUT, MIN_RISE_KWH_A_DAY = 0.15, 0.05, 30
MAX_AGE_DAYS = 300
"""An older waste is in last year's readings too, so the yardstick cannot judge it."""

SITES = {
    "cambridge": ("cambridge", "electricity_*", "Europe/London", "GB-ENG", "electricity"),
    "cambridge_gas": ("cambridge", "gas_*", "Europe/London", "GB-ENG", "gas"),
    "Fox": ("bdg2", "electricity_Fox*", "America/Phoenix", "US", "electricity"),
    "Panther": ("bdg2", "electricity_Panther*", "America/New_York", "US", "electricity"),
}


@dataclass(frozen=True)
class Excess:
    """Of a span, over its expected use. NaN where under half of its days can be judged."""

    share: float
    kwh_a_day: float


@dataclass(frozen=True)
class Record:
    """One meter, from up to two calendar years before the year under test until the year after it."""

    meter_id: str
    fuel: str
    region: str
    hourly_kwh: pd.Series
    hourly_temp_c: pd.Series

    @cached_property
    def kwh(self) -> pd.Series:
        """By day. The sources write a missing reading as zero, which only gas can also rightly read."""
        hours = self.hourly_kwh.tz_localize(None)
        if self.fuel == "electricity":
            hours = hours.where(hours > 0)
        totals = hours.resample("D").sum(min_count=23)
        month, day = totals.index.month, totals.index.day
        return totals.where((totals > 0) & ~((month == 12) & (day >= 20)) & ~((month == 1) & (day <= 5)))

    @cached_property
    def expected_kwh(self) -> pd.Series:
        return self._expected(YEAR_DAYS)

    @cached_property
    def two_years_before_kwh(self) -> pd.Series:
        return self._expected(2 * YEAR_DAYS)

    def _expected(self, days_back: int) -> pd.Series:
        dates, kwh = self.kwh.index, self.kwh.to_numpy()
        temp_c = self.hourly_temp_c.tz_localize(None).resample("D").mean().reindex(dates).to_numpy()
        closed = holidays.country_holidays(*self.region.split("-"), years=set(dates.year))
        off = np.array([day.weekday() >= 5 or day in closed for day in dates.date])
        near = np.arange(len(dates))[:, None] - days_back + np.arange(-LIKE_DATE_DAYS, LIKE_DATE_DAYS + 1)
        held, near = near >= 0, near.clip(0)
        apart_c = np.abs(temp_c[near] - temp_c[:, None])
        alike = held & (off[near] == off[:, None]) & (apart_c <= LIKE_C) & ~np.isnan(kwh[near])
        nearest = np.argsort(np.where(alike, apart_c, np.inf), axis=1, kind="stable")[:, :LIKE_DAYS]
        chosen = pd.DataFrame(np.take_along_axis(np.where(alike, kwh[near], np.nan), nearest, axis=1), dates)
        return chosen.mean(axis=1).where(chosen.count(axis=1) >= MIN_LIKE_DAYS)

    def _excess(self, expected_kwh: pd.Series, last: date, days: int, offset_days: int) -> Excess:
        stop = (last - self.kwh.index[0].date()).days + 1 + offset_days
        used, expected = (
            kwh.to_numpy()[max(stop - days, 0) : max(stop, 0)] for kwh in (self.kwh, expected_kwh)
        )
        both = ~np.isnan(used + expected)
        if both.sum() < days / 2:
            return Excess(np.nan, np.nan)
        return Excess(used[both].sum() / expected[both].sum() - 1, (used - expected)[both].mean())

    def before(self, morning: date) -> Excess:
        return self._excess(self.expected_kwh, morning, DAYS_BEFORE, 0)

    def after(self, morning: date) -> Excess:
        return self._excess(self.expected_kwh, morning, DAYS_AFTER, DAYS_AFTER)

    def looks_risen(self, morning: date) -> bool:
        """The conditions of a real rise that look backwards, and so the simple rival's whole method."""
        before = self.before(morning)
        over_two_years = self._excess(self.two_years_before_kwh, morning, DAYS_BEFORE, 0)
        returns_from_dip = over_two_years.share < BORNE_OUT
        return before.share >= RISE and before.kwh_a_day >= MIN_RISE_KWH_A_DAY and not returns_from_dip

    def has_real_rise(self, morning: date) -> bool:
        return self.looks_risen(morning) and self.after(morning).share >= RISE


def records(data: Path, site: str, year: int) -> list[Record]:
    """Every meter of the site with a reading in that year."""
    folder, files, zone, region, fuel = SITES[site]
    years = slice(str(year - 2), str(year + 1))
    kwh = pd.concat(_read(path) for path in sorted((data / folder).glob(files))).loc[years]
    kwh = kwh.tz_localize(zone, ambiguous=np.ones(len(kwh), bool), nonexistent="NaT")
    kwh = kwh[kwh.index.notna()]
    temp_c = _temperatures(data / folder, site).tz_localize("UTC").tz_convert(zone).loc[years]
    return [
        Record(meter_id, fuel, region, hours.loc[hours.first_valid_index() :], temp_c)
        for meter_id, hours in kwh.items()
        if (hours.loc[str(year)] > 0).any()
    ]


def _read(path: Path, time_column: int = 0) -> pd.DataFrame:
    return pd.read_csv(path, index_col=time_column, parse_dates=True)


def _temperatures(folder: Path, site: str) -> pd.Series:
    paths = sorted(folder.glob("weather_*"))
    if folder.name == "cambridge":
        return pd.concat(map(_read, paths)).iloc[:, 0]
    weather = pd.concat(_read(path, 1) for path in paths)
    return weather.air_temperature[weather.site_id == site]
