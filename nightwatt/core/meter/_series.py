"""From the pandas objects that people pass to a checked meter. Every public method enters through here."""

from collections.abc import Iterable, Mapping
from datetime import timedelta, tzinfo
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core._arguments import ELECTRICITY, checked_fuel, checked_weekend
from nightwatt.core._arrays import FloatArray, IntArray
from nightwatt.core._words import counted
from nightwatt.core.meter._intervals import MAX_INTERVAL_MIN, infer_intervals, usual_step
from nightwatt.core.meter._meter import Meter, Readings
from nightwatt.core.meter._periods import NO_PERIODS, Periods
from nightwatt.core.meter._spans import (
    DAY_H,
    are_daily,
    checked_period_frame,
    coarse_rows,
    is_period_frame,
    periods_of_frame,
    periods_of_series,
)
from nightwatt.core.time._calendar import Calendar, public_holidays
from nightwatt.core.time._timeline import Timeline, epoch_seconds, shared_timeline, utc_times

Values = pd.Series | pd.DataFrame
"""A series and a frame of one column stand for each other."""


def meter_from_series(
    kwh: Values,
    temp_c: Values | None = None,
    *,
    holidays: str | None = None,
    fuel: str = ELECTRICITY,
    weekend: Iterable[str] | None = None,
    variables: Values | None = None,
    days_ahead: int = 0,
    coarse: bool = False,
) -> Meter:
    """Checks what a caller passed, and puts it on the hours of the site's days.

    Args:
        kwh: Energy by each interval's start, in the site's time zone. Its name is the meter's id.
        temp_c: Outdoor temperature, at any zoned times.
        holidays: A country or region, such as ``US`` or ``GB-ENG``.
        fuel: What the meter measures.
        weekend: Names of the site's weekly days off; by default those of the ``holidays`` country.
        variables: Further drivers of the load, a column each, at any zoned times.
        days_ahead: Days to add after the last of ``kwh``, which hold the weather forecast.
        coarse: Whether ``kwh`` may hold days or bills, or be a frame with ``start``, ``end`` and ``kwh``.

    Raises:
        InputError: An argument cannot be used, and the message says how to mend it.
    """
    if coarse:
        series, readings, periods = _at_any_resolution(kwh)
    else:
        series = checked_series(kwh, "kwh")
        readings, periods = _readings(series, _minutes(series)), NO_PERIODS
    zone = zone_name(pd.DatetimeIndex(series.index).tz)
    # The row that ends the last bill starts no day.
    last_s = (
        np.append(readings.start_s, periods.end_s - 1).max() if len(periods) else 60 * _minutes(series)[-1]
    )
    first_s = np.append(periods.start_s, 60 * _minutes(series)[0]).min()
    first, last = utc_times(np.array([first_s, last_s])).tz_convert(zone).date
    timeline = shared_timeline(first, last + timedelta(days_ahead), zone, _calendar(holidays, weekend))

    def hourly(observations: pd.Series) -> FloatArray:
        return timeline.sample(60 * _minutes(observations), observations.to_numpy(float))

    unknown = np.full(len(timeline.seconds), np.nan)
    drivers = {} if variables is None else checked_columns(variables, "variables")
    weather = None if temp_c is None else checked_series(temp_c, "temp_c")
    daily_means = _by_day(weather, timeline) if weather is not None and coarse else None
    return Meter(
        meter_id="meter" if series.name is None else str(series.name),
        timeline=timeline,
        kwh=timeline.energy(readings.start_s, readings.interval_min, readings.kwh),
        temp_c=unknown if weather is None or (daily_means is not None and len(periods)) else hourly(weather),
        humidity_pct=unknown,
        fuel=checked_fuel(fuel),
        variables={name: hourly(values) for name, values in drivers.items()},
        periods=periods,
        stated_mean_temp_c=daily_means,
    )


def _at_any_resolution(kwh: Values) -> tuple[pd.Series, Readings, Periods]:
    """The values by their starts, then those of an hour or less, then the longer ones."""
    if isinstance(kwh, pd.DataFrame) and is_period_frame(kwh):
        rows = checked_period_frame(kwh, "kwh")
        name = kwh["meter_id"].iloc[0] if "meter_id" in kwh else None
        series = checked_series(rows.set_index("start")["kwh"].rename(name), "kwh")
        spans = periods_of_frame(rows, series.to_numpy(float))
        if not len(spans):
            raise InputError("The kwh column has no value.")
        minutes = (spans.end_s - spans.start_s) // 60
        fine = (minutes <= MAX_INTERVAL_MIN) & (minutes > 0) & ~spans.estimated
        readings = Readings(spans.start_s[fine], minutes[fine], spans.kwh[fine])
        return series, readings, spans.take(minutes > MAX_INTERVAL_MIN)
    series = checked_series(kwh, "kwh")
    minutes = _minutes(series)
    step = usual_step(minutes)
    if MAX_INTERVAL_MIN < step < 60 * DAY_H[0] and usual_step(minutes[series.notna()]) > MAX_INTERVAL_MIN:
        raise InputError(
            f"The readings must be 1 to {MAX_INTERVAL_MIN} minutes apart, or a day or more, and most are "
            f'{step:,} minutes. Sum them to days with resample("D").sum().'
        )
    long = coarse_rows(series)
    periods = periods_of_series(series, long) if long.any() else NO_PERIODS
    if long.any() and (~long).sum() < 2:
        if not len(periods):
            raise InputError("kwh has no value.")
        return series, Readings(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)), periods
    return series, _readings(series[~long], _minutes(series[~long])), periods


def _by_day(temp_c: pd.Series, timeline: Timeline) -> FloatArray | None:
    """In each hour, the value that has its date in the series' own zone; None unless there is one a day."""
    if not are_daily(temp_c):
        return None
    times = pd.DatetimeIndex(temp_c.index)
    local = times.tz_convert(timeline.timezone)
    # Days of the site keep their dates when they come in another zone, such as UTC.
    dates = local.date if np.median(local.hour) == 0 else times.date
    return np.asarray(temp_c.groupby(dates).mean().reindex(timeline.dates).to_numpy(float)[timeline.day])


def readings_of(kwh: Values) -> Readings:
    """Each known value with its interval, found as for a file. One off the meter's grid is left out."""
    series = checked_series(kwh, "kwh")
    return _readings(series, _minutes(series))


def _readings(series: pd.Series, minutes: IntArray) -> Readings:
    values = series.to_numpy(float)
    if len(minutes) < 2:
        raise InputError(f"kwh has {counted(len(minutes), 'row')}. It takes two to show the interval.")
    if len(repeated := np.flatnonzero(np.diff(minutes) == 0)):
        earlier, later = series.index[repeated[0]], series.index[repeated[0] + 1]
        if earlier == later:
            raise InputError(f"The index holds {later} more than once. Keep one row for each time.")
        raise InputError(
            f"The readings must be 1 to {MAX_INTERVAL_MIN} minutes apart, but {later} follows {earlier}. "
            "Drop a repeat, or sum finer readings with resample."
        )
    known = ~np.isnan(values)
    # The index shows the interval of a meter that has too few values to show it.
    steps = [usual_step(minutes[known]) if known.sum() > 2 else 0, usual_step(minutes)]
    step = next((step for step in steps if 1 <= step <= MAX_INTERVAL_MIN), None)
    if step is None:
        raise InputError(
            f"The readings must be 1 to {MAX_INTERVAL_MIN} minutes apart, and most are {steps[-1]:,}."
        )
    minutes, values = minutes[known], values[known]
    lengths = infer_intervals(minutes, values, step) if len(minutes) > 2 else np.full(len(minutes), step)
    on_grid = lengths > 0
    return Readings(60 * minutes[on_grid], lengths[on_grid], values[on_grid])


def checked_series(values: Values, name: str) -> pd.Series:
    """Numbers on zoned times, in time order. Of a frame, its only column or the one called ``name``."""
    if isinstance(values, pd.DataFrame):
        if values.shape[1] != 1 and list(values.columns).count(name) != 1:
            raise InputError(
                f"{name} is a frame of {values.shape[1]} columns, and one series is needed. "
                f"Pass one column, such as {name}[COLUMN]."
            )
        values = values.iloc[:, 0] if values.shape[1] == 1 else values[name]
    if not isinstance(values, pd.Series):
        raise InputError(f"{name} must be a pandas Series indexed by time, not {type(values).__name__}.")
    if not isinstance(values.index, pd.DatetimeIndex) or values.index.tz is None:
        raise InputError(
            f"The index of {name} must hold times with the site's time zone. Use tz_localize(ZONE) for clock "
            "times, or pd.to_datetime(index, utc=True).tz_convert(ZONE) for times with offsets."
        )
    if values.index.hasnans:
        raise InputError(f"The index of {name} has an empty time (NaT). Drop those rows.")
    if values.dtype.kind in "mMc":
        raise InputError(f"{name} must hold numbers, not values of type {values.dtype}.")
    try:
        numbers = pd.to_numeric(values).astype(float)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from None
    if (infinite := np.isinf(numbers.to_numpy())).any():
        raise InputError(f"{name} is infinite at {numbers.index[infinite][0]}. Set such values to NaN.")
    return numbers.sort_index(kind="stable")


def checked_columns(values: Values | Mapping[str, Values], name: str) -> dict[str, pd.Series]:
    """The columns of a frame or the entries of a mapping, by name. A series is a single column."""
    if isinstance(values, pd.Series):
        values = {"meter" if values.name is None else str(values.name): values}
    if not isinstance(values, pd.DataFrame | Mapping):
        raise InputError(f"{name} must be a pandas DataFrame indexed by time, not {type(values).__name__}.")
    columns: dict[str, pd.Series] = {}
    for label, column in values.items():
        if str(label) in columns:
            raise InputError(f"{name} has two columns called {label!r}.")
        columns[str(label)] = checked_series(column, f"{name}[{label!r}]").rename(str(label))
    return columns


def _minutes(series: pd.Series) -> IntArray:
    """Since 1970, to the nearest one: loggers stamp a reading some seconds early or late."""
    return (epoch_seconds(pd.DatetimeIndex(series.index)) + 30) // 60


def _calendar(holidays: str | None, weekend: Iterable[str] | None) -> Calendar:
    if not isinstance(holidays, str | None):
        given = type(holidays).__name__
        raise InputError(f"holidays must name a country or region, such as US or GB-ENG, not be a {given}.")
    if holidays:
        # Asking for any year refuses an unknown region here, and not deep inside a method.
        public_holidays(holidays, 2020)
    return Calendar(holidays or None, weekend=checked_weekend(weekend))


def zone_name(zone: tzinfo | None) -> str:
    """A name that pandas knows, for a zone of ``zoneinfo``, ``pytz`` or ``dateutil``, or a fixed offset."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if zone is not None and (offset := zone.utcoffset(None)) is not None:
        hours, minutes = divmod(abs(offset) // timedelta(minutes=1), 60)
        return f"{'-' if offset < timedelta() else '+'}{hours:02d}:{minutes:02d}" if offset else "UTC"
    # dateutil keeps only the path of the zone's file, which ends in the name.
    named = [name for name in available_timezones() if repr(zone).endswith((f"/{name}')", f"'{name}')"))]
    if not named:
        raise InputError(f"The index's time zone, {zone!r}, has no name. Use tz_convert with an IANA name.")
    return max(named, key=len)
