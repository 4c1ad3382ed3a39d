"""What findings need of each meter, which is small enough to hold for a whole site."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import FloatArray, records
from nightwatt.findings._flags import Basis, Flag, Ordinals, meter_flags, period_flags
from nightwatt.tariffs import Rates

NO_DAYS: Ordinals = np.empty(0, np.int32)
_USUAL_DAYS = 60
"""A meter's usual day is the median of its last so many."""
_UNWATCHED_DAYS = 200
"""An open waste leaves the list once the meter has been read only at another resolution for so long."""


@dataclass(frozen=True)
class SiteResults:
    """The rows of some or all of a site's meters up to the as-of day, each table by meter and date."""

    site_id: str
    as_of: date
    days: pd.DataFrame
    """``meter_days``, from each meter's first, so that a long finding keeps its start."""
    charts: pd.DataFrame
    """``load_shapes``: every alarm, and anywhere at least one row of each other day that was charted."""
    events: pd.DataFrame
    """``nre_events``."""
    waste: pd.DataFrame
    """With the columns of ``waste_rates``."""
    rates: Mapping[str, Rates] = field(default_factory=dict)
    """By meter."""
    periods: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["meter_id"]))
    """``meter_periods``."""
    stated: pd.DataFrame = field(default_factory=pd.DataFrame)
    """``account_findings``."""

    def rates_of(self, meter_id: str) -> Rates:
        return self.rates.get(meter_id, Rates())


@dataclass(frozen=True)
class History:
    rates: Rates
    recent_day_kwh: float
    """The median of its last complete days, whatever their labels."""
    flags: list[Flag]
    wastes: list[dict[str, Any]]
    measured: dict[Basis, Ordinals]
    charted: Ordinals
    """With the days of faults, since a fault takes an alarm's place."""

    @property
    def labelled(self) -> Ordinals:
        return _union(*self.measured.values())


def histories(results: SiteResults) -> dict[str, History]:
    """By meter. Only the rows of flagged days are looked at one by one."""
    days, charts, periods = results.days, results.charts, results.periods
    day_rows, chart_rows, period_rows = (rows.groupby("meter_id").indices for rows in (days, charts, periods))
    dates, chart_dates, kwh = _ordinals(days["date"]), _ordinals(charts["date"]), days["kwh"].to_numpy(float)
    normal, fault, missing = ((days["label"] == name).to_numpy() for name in ("normal", "fault", "missing"))
    # The days of a lasting waste are reported as that waste.
    flagged = _by_meter(days[fault | ((days["label"] == "unusual") & (days["kind"] != "waste"))])
    alarms, wastes = _by_meter(charts[charts["alarm"]]), _by_meter(results.waste)
    meters = {}
    for meter_id in map(str, {*day_rows, *period_rows}):
        rows, rates = np.asarray(day_rows.get(meter_id, NO_DAYS)), results.rates_of(meter_id)
        usual_kwh = abs(_usual(kwh[rows[normal[rows]]]))
        meter = History(
            rates,
            _usual(kwh[rows[~np.isnan(kwh[rows])]]),
            meter_flags(flagged[meter_id], alarms[meter_id], usual_kwh, rates.price),
            wastes[meter_id],
            measured={"hours": dates[rows[~missing[rows]]]},
            charted=_union(chart_dates[chart_rows.get(meter_id, NO_DAYS)], dates[rows[fault[rows]]]),
        )
        if meter_id in period_rows:
            meter = _with_periods(meter, dates[rows], kwh[rows], periods.iloc[period_rows[meter_id]])
        meters[meter_id] = meter
    return meters


def _with_periods(meter: History, dates: Ordinals, kwh: FloatArray, periods: pd.DataFrame) -> History:
    """``dates`` and ``kwh`` are the meter's rows of ``meter_days``."""
    labels, lengths = periods["label"].to_numpy(), periods["days"].to_numpy(int)
    daily_kwh = periods["kwh"].to_numpy(float) / lengths
    period_of_day = np.repeat(np.arange(len(periods)), np.where(labels == "estimated", 0, lengths))
    days_into_period = np.arange(len(period_of_day)) - np.searchsorted(period_of_day, period_of_day)
    covered = (_ordinals(periods["first"])[period_of_day] + days_into_period).astype(np.int32)
    billed = lengths[period_of_day] > 1
    measured = dict(meter.measured)
    measured["day"], measured["bill"] = _union(covered[~billed]), _union(covered[billed])
    # Of several figures for one day, the latest period's counts.
    _, chosen = np.unique(np.append(dates, covered)[::-1], return_index=True)
    every_kwh = np.append(kwh, daily_kwh[period_of_day])[::-1][chosen]
    last_measured = int(_union(*measured.values()).max(initial=0))
    flagged = np.isin(labels, ["fault", "unusual"]) & (periods["kind"].to_numpy() != "waste")
    usual_kwh = abs(_usual(daily_kwh[labels == "normal"]))
    flags = meter.flags + period_flags(records(periods[flagged]), usual_kwh, meter.rates.price)
    return replace(
        meter,
        recent_day_kwh=_usual(every_kwh[~np.isnan(every_kwh)]),
        flags=sorted(flags, key=lambda flag: flag.date),
        wastes=[
            waste
            for waste in meter.wastes
            if waste["ended"] or last_measured - waste["date"].toordinal() <= _UNWATCHED_DAYS
        ],
        measured=measured,
        charted=_union(meter.charted, covered),
    )


def meters_by_day(each_meters_days: Iterable[Ordinals]) -> dict[date, int]:
    """How many of the meters have each day."""
    known = [days for days in each_meters_days if len(days)]
    first = min((int(days[0]) for days in known), default=0)
    counts = np.zeros(max((int(days[-1]) + 1 for days in known), default=0) - first, int)
    for days in known:
        counts[days - first] += 1
    return {date.fromordinal(first + place): count for place, count in enumerate(counts.tolist()) if count}


def _usual(daily_kwh: FloatArray) -> float:
    latest = daily_kwh[-_USUAL_DAYS:]
    known = latest[~np.isnan(latest)]
    return float(np.median(known)) if len(known) else np.nan


def _ordinals(dates: pd.Series) -> Ordinals:
    return np.fromiter(map(date.toordinal, dates.to_numpy()), np.int32, len(dates))


def _union(*days: Ordinals) -> Ordinals:
    return np.unique(np.concatenate(days))


def _by_meter(table: pd.DataFrame) -> dict[str, list[dict[str, Any]]]:
    rows, names = defaultdict(list), list(table.columns)
    for values in zip(*(table[name].tolist() for name in names), strict=True):
        row = dict(zip(names, values, strict=True))
        rows[row["meter_id"]].append(row)
    return rows
