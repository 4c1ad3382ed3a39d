"""A meter's whole use: its readings, with gaps and faults filled and bills shared out by expected use."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from nightwatt.core import (
    DAY_S,
    HOUR_S,
    LATER,
    NO_DAY,
    NO_PERIODS,
    BoolArray,
    DayMatrix,
    ExpectedUse,
    FloatArray,
    IntArray,
    Load,
    Meter,
    Readings,
    Timeline,
    fit_expected_use,
    in_like_weather,
    mean,
    recent,
    settled,
    years_earlier,
)
from nightwatt.faults import settled_hours, trusted_load

_STEPS_MIN = (15, 30, 60)
"""The intervals over which a peak may be given."""
_FILLED_AHEAD_DAYS = 120
"""Use is estimated for so long, and for two of the meter's bills, after its last reading. A meter that is
further behind is taken to have stopped there."""
_NEAR_DAYS = 4
"""A gap is filled from this many like days on each side of it. Set on Cambridge 2009 and 2010."""


@dataclass(frozen=True, eq=False)
class Use:
    """Arrays have a row for each real hour of ``timeline``."""

    timeline: Timeline
    kwh: FloatArray
    """A column for each quarter, half or whole of the hour. Zero outside the meter's service."""
    estimated_kwh: FloatArray
    interval_min: IntArray
    """That of the hour's readings, as one of 15, 30 and 60; 0 where it has none."""
    in_service: BoolArray
    """For each day."""
    load: Load
    """The trusted readings, by day."""
    daily: Load
    """The whole use by day, with each day's own weather."""

    @cached_property
    def hourly_kwh(self) -> FloatArray:
        return np.asarray(self.kwh.sum(axis=1))

    def by_day(self, hourly: FloatArray) -> FloatArray:
        return np.bincount(self.timeline.day, hourly, self.timeline.n_days).astype(float)

    @cached_property
    def _models(self) -> dict[int, ExpectedUse]:
        return {}

    def model(self, year: int) -> ExpectedUse:
        """The model of a whole day's use in that calendar year."""
        if year not in self._models:
            self._models[year] = fit_expected_use(self.load, _fitted_days(self.load, year))
        return self._models[year]


def whole_use(meter: Meter, readings: Readings | None = None, last_day: date | None = None) -> Use:
    """The meter's use from its first reading to the timeline's end, or to its ``last_day`` of service.

    Args:
        meter: With all its days.
        readings: Those behind the meter's hours, where they may be finer.
        last_day: When the meter was closed.
    """
    timeline, periods = meter.timeline, meter.periods
    readings, faulty = readings or meter.hours_as_readings(), settled_hours(meter)
    load, end_s = trusted_load(meter, faulty), readings.start_s + 60 * readings.interval_min.astype(np.int64)
    kwh, covered, interval_min = _metered(readings, end_s, timeline)
    n_slots = kwh.shape[1]
    is_faulty = faulty.reshape(-1)[timeline.cell]
    kwh[is_faulty], covered[is_faulty], interval_min[is_faulty] = 0, 0, 0

    weather, estimated_kwh = load, np.zeros(len(kwh))
    if len(periods):
        weather = Load.of(replace(meter, periods=NO_PERIODS), faulty, NO_PERIODS.estimated)
        shared_kwh, is_estimate = _shared_out(meter, load, weather)
        in_period = ~np.isnan(shared_kwh)
        kwh[in_period], covered[in_period] = shared_kwh[in_period, None] / n_slots, 1
        estimated_kwh[is_estimate] = shared_kwh[is_estimate]

    first_s, last_s = _service_s(meter, readings.start_s, end_s, last_day)
    serving = (
        np.diff(_edges_s(timeline, n_slots).clip(first_s, last_s)).reshape(-1, n_slots) * n_slots / HOUR_S
    )
    lacking = np.round(serving - covered, 6).clip(0)
    if lacking.any():
        gaps = np.bincount(timeline.day, lacking.sum(axis=1), timeline.n_days) > 0
        filled_kwh = lacking * timeline.to_hours(_expected_kw(load, weather, gaps))[:, None] / n_slots
        kwh, estimated_kwh = kwh + filled_kwh, estimated_kwh + filled_kwh.sum(axis=1)

    hours = np.bincount(timeline.day, serving.mean(axis=1), timeline.n_days)
    day_kw = np.bincount(timeline.day, kwh.sum(axis=1), timeline.n_days) / np.where(hours > 12, hours, np.nan)
    daily = replace(weather, kw=day_kw[:, None])
    return Use(timeline, kwh, estimated_kwh, interval_min, hours > 0, load.window(np.arange(24)), daily)


def _fitted_days(load: Load, year: int) -> BoolArray:
    """The year's days, made up to 365 from the next or the last. So a past year's fit stands."""
    timeline = load.timeline
    last = min(max(date(year, 12, 31), timeline.first + timedelta(364)), timeline.last)
    return settled(load, timeline.days_between(last - timedelta(364), last))


def _metered(
    readings: Readings, end_s: IntArray, timeline: Timeline
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The kWh of each part of each hour, the share of it that was read, and each hour's interval."""
    if timeline.holds_as_hours(readings.start_s, readings.interval_min):
        hourly_kwh = timeline.energy(readings.start_s, readings.interval_min, readings.kwh)
        is_read = ~np.isnan(hourly_kwh)
        return np.where(is_read, hourly_kwh, 0)[:, None], is_read[:, None].astype(float), 60 * is_read
    interval_min = _intervals(readings, timeline)
    n_slots = 60 // int(interval_min[interval_min > 0].min(initial=60))
    kwh, covered = (
        _in_slots(readings.start_s, end_s, values, _edges_s(timeline, n_slots)).reshape(-1, n_slots)
        for values in (readings.kwh, (end_s - readings.start_s) * n_slots / HOUR_S)
    )
    return kwh, covered, interval_min


def _edges_s(timeline: Timeline, n_slots: int) -> IntArray:
    return np.asarray(
        timeline.seconds[0] + np.arange(len(timeline.seconds) * n_slots + 1) * (HOUR_S // n_slots)
    )


def _intervals(readings: Readings, timeline: Timeline) -> IntArray:
    lengths_min, place = np.unique(readings.interval_min, return_inverse=True)
    steps_min = [next((step for step in _STEPS_MIN if step % length == 0), 60) for length in lengths_min]
    hour, interval_min = (readings.start_s - timeline.seconds[0]) // HOUR_S, np.zeros(len(timeline.day), int)
    inside = (hour >= 0) & (hour < len(interval_min))
    interval_min[hour[inside]] = np.array(steps_min, dtype=int)[place[inside]]
    return interval_min


def _in_slots(start_s: IntArray, end_s: IntArray, values: FloatArray, edges_s: IntArray) -> FloatArray:
    """The values summed between each two edges, each spread evenly over its own time."""
    place = np.searchsorted(edges_s, start_s, side="right") - 1
    inside = (place >= 0) & (place < len(edges_s) - 1)
    if (end_s[inside] <= edges_s[place[inside] + 1]).all():
        return np.bincount(place[inside], values[inside], len(edges_s) - 1).astype(float)
    after = np.cumsum(values)
    times_s, sums = np.column_stack([start_s, end_s]), np.column_stack([after - values, after])
    return np.diff(np.interp(edges_s, times_s.ravel(), sums.ravel()))


def _service_s(meter: Meter, start_s: IntArray, end_s: IntArray, last_day: date | None) -> tuple[int, int]:
    """From the first reading to the end of the last day that is accounted for."""
    timeline, periods = meter.timeline, meter.periods
    until_s = (
        timeline.seconds[timeline.days_between(date.min, last_day)[timeline.day]].max(initial=0) + HOUR_S
    )
    read_to_s = np.append(end_s, periods.end_s).max(initial=0)
    ahead_days = _FILLED_AHEAD_DAYS + 2 * periods.days[-1:].sum()
    last_s = until_s if until_s - read_to_s <= ahead_days * DAY_S else read_to_s
    return int(np.append(start_s, periods.start_s).min(initial=last_s)), int(last_s)


def _by_year(load: Load, days: BoolArray) -> list[tuple[BoolArray, ExpectedUse]]:
    """The days of each calendar year among these, with that year's model."""
    years = load.timeline.day_dates.astype("datetime64[Y]").astype(int) + 1970
    return [
        (days & (years == year), fit_expected_use(load, _fitted_days(load, year)))
        for year in np.unique(years[days]).tolist()
    ]


def _own_weather_kw(load: Load, weather: Load, model: ExpectedUse) -> FloatArray:
    """How far each day's own weather moves it from its bill's mean. It is zero outside bills."""
    working_kw, off_kw = ((weather.degrees - load.degrees) @ model.slopes).mean(axis=2)
    return np.asarray(np.nan_to_num(np.where(load.timeline.off_day, off_kw, working_kw)))


def _shared_out(meter: Meter, load: Load, weather: Load) -> tuple[FloatArray, BoolArray]:
    """Each period's energy by hour, NaN if it is faulty, and the hours that a supplier only estimated."""
    timeline, periods = meter.timeline, meter.periods
    place, by_day = periods.of_hours(timeline), load.window(np.arange(24))
    period_kw = periods.kwh / periods.days / 24
    day_kw = meter.period_days.spread(period_kw)
    for days, model in _by_year(by_day, load.length_days > 1):
        day_kw[days] += _own_weather_kw(by_day, weather, model)[days]
    weight = np.where(load.length_days > 1, np.nan_to_num(day_kw).clip(0), 1)[timeline.day] + 1e-9
    weight = np.where(np.append(periods.days, 0)[place] > 2, weight, 1)
    shared_kwh = np.append(periods.kwh, np.nan)[place] * weight / np.bincount(place + 1, weight)[place + 1]
    is_sound = ~np.isnan(meter.period_days.means(load.mean_kw)) | (meter.period_days.count == 0)
    is_estimate = np.append(periods.estimated, False)[place]
    return np.where(np.append(is_sound, False)[place] | is_estimate, shared_kwh, np.nan), is_estimate


def _expected_kw(load: Load, weather: Load, gaps: BoolArray) -> DayMatrix:
    """For the days with gaps: from the like days around them, or else from those in like weather."""
    # A day that lacks its bill or its read is filled from the others, however coarsely they were read.
    first, hourly = load.first, load.hourly & load.usable
    load = replace(load, hourly=np.zeros_like(hourly), first=np.arange(len(first)))
    load = replace(load, degrees=np.where((gaps & ~load.usable)[:, None], weather.degrees, load.degrees))
    references: list[Callable[[], IntArray]] = [
        lambda: np.hstack([recent(load, count=_NEAR_DAYS), recent(load, LATER, _NEAR_DAYS)]),
        lambda: years_earlier(load),
        lambda: in_like_weather(load, np.flatnonzero(gaps)),
    ]
    kw = np.full(load.kw.shape, np.nan)
    for days, model in _by_year(replace(load, hourly=hourly, first=first, degrees=load.degrees), gaps):
        for reference in references:
            if (days := days & np.isnan(kw).any(axis=1)).any():
                predicted_kw = model.predict(load, np.where(days[:, None], reference(), NO_DAY))
                kw = np.where(np.isnan(kw), predicted_kw, kw)
    return np.nan_to_num(np.where(np.isnan(kw), mean(load.kw, axis=0), kw))
