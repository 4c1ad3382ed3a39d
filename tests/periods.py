"""Simulated meters with daily readings or bills."""

from dataclasses import replace
from datetime import date

import numpy as np

from nightwatt.core import Calendar, Meter, Periods, Timeline
from nightwatt.simulation import simulate_load, simulate_weather
from tests.portfolio import REGION, ZONE

FIRST, LAST = date(2022, 1, 3), date(2024, 3, 20)


def coarse_meter(days=1, gas=False, change=None, use="office", first=FIRST, last=LAST):
    """Read every so many days. ``change`` takes the timeline and the kWh by day, and returns other kWh."""
    timeline = Timeline(first, last, ZONE, Calendar(REGION))
    temp_c, humidity = simulate_weather(timeline, 1)
    daily_kwh = np.bincount(timeline.day, simulate_load(timeline, temp_c, use, 100, 0, gas))
    daily_kwh = change(timeline, daily_kwh) if change else daily_kwh
    edges = np.arange(0, timeline.n_days, days)
    edges_s = timeline.seconds[np.searchsorted(timeline.day, edges)]
    kwh = np.add.reduceat(daily_kwh, edges)[:-1].round()
    periods = Periods(edges_s[:-1], edges_s[1:], kwh, np.zeros(len(kwh), bool))
    fuel = "gas" if gas else "electricity"
    return Meter("m", timeline, np.full(len(temp_c), np.nan), temp_c, humidity, fuel, periods=periods)


def with_reads(meter, at, values, estimated=False):
    kwh, flags = meter.periods.kwh.copy(), meter.periods.estimated.copy()
    places = at + np.arange(len(values))
    kwh[places], flags[places] = values, estimated
    return replace(meter, periods=replace(meter.periods, kwh=kwh, estimated=flags))


def added(kwh_a_day, first, last=None):
    return lambda timeline, kwh: kwh + kwh_a_day * timeline.days_between(first, last)
