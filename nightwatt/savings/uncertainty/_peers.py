"""The site's meters that have no project: how wrong a baseline is where there is nothing to find."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from nightwatt.core import (
    PEER_POINTS,
    BoolArray,
    FloatArray,
    IntArray,
    Meter,
    Timeline,
    degrees,
    kept_numbers,
    mean,
    median,
)
from nightwatt.faults import screen
from nightwatt.savings.baseline._hours import MIN_BASELINE_DAYS, NEARLY_COMPLETE_HOURS, usable_hours
from nightwatt.savings.baseline._level import ANY_CHANGE, LevelLimits, level_factor
from nightwatt.savings.baseline._period_meter import bill_of_day, resolution_of
from nightwatt.savings.baseline._resolution import in_periods

MOST_PEERS = 80
"""Enough to place a 90% point; it bounds the cost of every project."""
MIN_PEERS = 10
"""It takes nine before even the worst peer's error is a 90% point."""
TRAITS = ["off_day_ratio", "year_end_ratio", "quiet_day_ratio"]
"""Use on days off, at the year's end and on the quietest days, each over the baseline year's mean use.

They tell how much of a load follows the people in the building. Chosen on Cambridge, 2018 to 2020.
"""
_QUIET_QUANTILE = 0.05
"""A quiet day is one that uses more than only this share of the baseline's days."""
_MIN_REPORTED_SHARE = 0.7
"""Of the project's reporting days. A peer with fewer would be judged on other seasons than the project."""
_MIN_SITE_PEERS = 3
"""The fewest whose median one odd building cannot move far."""
_BLOCKS = 6
"""The baseline year is held out two months at a time."""
_DAY_NUMBERS = 367
"""The length of an array that any day of the year can index."""
_DEGREES_SCALE_C = 10
"""Brings degrees to about the size of the other terms, since one ridge penalty serves them all."""
_RIDGE = 0.05
"""A twentieth of one day's weight: it only settles a term that no day shows."""


def daily_use(meter: Meter, faulty_days: BoolArray, min_hours: int = NEARLY_COMPLETE_HOURS) -> pd.DataFrame:
    """Mean kWh an hour on the days that are sound and nearly complete. It is all that a peer gives.

    Days with the same ``bill`` were read together, and ``hourly`` marks those that serve hourly projects.
    """
    complete = (~np.isnan(meter.days)).sum(axis=1) >= min_hours
    sound: BoolArray = complete & ~faulty_days & ~np.isnan(meter.day_temp_c)
    days = np.flatnonzero(sound)
    columns = {
        "meter_id": meter.meter_id,
        "date": np.fromiter(meter.timeline.dates, object)[days],
        "kwh": mean(meter.days)[days],
        "temp_c": meter.day_temp_c[days],
        "bill": bill_of_day(meter)[days],
        "hourly": resolution_of(meter) == "hourly",
    }
    return pd.DataFrame(columns, days)


def peer_use(meter: Meter, faulty_days: BoolArray) -> pd.DataFrame:
    """The ``daily_use`` of hours with hourly weather, and of what other days can be known by the day."""
    rows = daily_use(meter, faulty_days)
    if not len(meter.periods) and meter.stated_mean_temp_c is None:
        return rows
    coarse = in_periods(meter, "daily")
    unusable = np.bincount(coarse.timeline.day, ~usable_hours(coarse).usable) > 0
    others = daily_use(coarse, unusable | (faulty_days & ~np.isnan(meter.days).all(axis=1)))
    return pd.concat([rows, others.drop(rows.index, errors="ignore")]).sort_index()


def peers_for(meter: Meter, rows: pd.DataFrame | None) -> pd.DataFrame | None:
    """An hourly project is compared with hourly readings only."""
    if rows is None or rows.empty or resolution_of(meter) != "hourly":
        return rows
    return rows[rows["hourly"].astype(bool)]


def peer_days(meters: Sequence[Meter]) -> pd.DataFrame:
    """The ``peer_use`` of all the meters, each without its faulty days."""
    return pd.concat([pd.DataFrame(), *(peer_use(meter, screen(meter).days) for meter in meters)])


class DailyModel:
    """Day type and degree days: a fit costs microseconds, and its totals are close to the hourly model's."""

    def __init__(
        self, kwh: FloatArray, temp_c: FloatArray, timeline: Timeline, bill: FloatArray | None = None
    ) -> None:
        """Days with the same ``bill`` count only by their mean, in use and in weather."""
        self.kwh = kwh
        self.bill = np.full(len(kwh), np.nan) if bill is None else bill
        weather, off = degrees(temp_c, PEER_POINTS) / _DEGREES_SCALE_C, timeline.off_day
        self.terms = np.column_stack(
            [np.ones(len(kwh)), off, timeline.year_end, weather, weather * off[:, None]]
        )
        self.known, self.day_of_year = ~np.isnan(self.kwh), timeline.day_of_year
        self.timeline = timeline
        in_bill = self.known & ~np.isnan(self.bill)
        self.billed = bool(in_bill.sum() > self.known.sum() / 2)
        if self.billed:
            # Bills hardly differ in their kinds of day.
            self.terms = np.column_stack([np.ones(len(kwh)), weather])
        if in_bill.any():
            values = np.column_stack([kwh, self.terms])
            values[in_bill] = pd.DataFrame(values[in_bill]).groupby(self.bill[in_bill]).transform("mean")
            self.kwh, self.terms = values[:, 0], values[:, 1:]

    def fit(self, baseline: BoolArray) -> "DailyFit":
        days, timeline = np.flatnonzero(baseline & self.known), self.timeline
        seen = _BaselineDays(
            self.kwh[days],
            self.terms[days],
            self.bill[days],
            timeline.off_day[days],
            timeline.year_end[days],
            timeline.from_christmas[days],
        )
        figures = kept_numbers("daily", seen, partial(_baseline_figures, seen))
        (factor, typical_error), traits, sizes, slopes = np.split(
            figures, np.cumsum([2, len(TRAITS), _BLOCKS])
        )
        if self.billed:
            traits = np.append(np.nan, traits[1:])
        blocks = [block for block in np.split(days, np.cumsum(sizes[:-1], dtype=int)) if len(block)]
        later = int(np.flatnonzero(baseline)[-1]) + 1
        return DailyFit(self, self.terms @ slopes, later, factor, typical_error, traits, blocks)

    def log_error(self, predicted: FloatArray, days: IntArray) -> float:
        days = days[self.known[days]]
        actual, expected = self.kwh[days].sum(), predicted[days].sum()
        return float(np.log(actual / expected)) if actual > 0 and expected > 0 else np.nan


class _BaselineDays(NamedTuple):
    """A ``DailyModel``'s known days of the baseline, a row each."""

    kwh: FloatArray
    terms: FloatArray
    bill: FloatArray
    off_day: BoolArray
    year_end: BoolArray
    from_christmas: IntArray


def _baseline_figures(days: _BaselineDays) -> FloatArray:
    """In one row: the level factor, the typical error, the ``TRAITS``, the blocks' sizes and the slopes."""
    kwh, terms = days.kwh, days.terms

    def slopes(chosen: BoolArray) -> FloatArray:
        seen = terms[chosen]
        return np.asarray(
            np.linalg.solve(seen.T @ seen + _RIDGE * np.eye(seen.shape[1]), seen.T @ kwh[chosen])
        )

    sizes = _block_sizes(days.bill)
    block = np.repeat(np.arange(_BLOCKS), sizes)
    held_out = (block == number for number in np.flatnonzero(sizes))
    errors = [(kwh[held] - terms[held] @ slopes(~held)).mean() for held in held_out]
    typical_error = np.sqrt(np.mean(np.square(errors))) / max(abs(kwh.mean()), 1e-12)
    of_kind = [mean(np.where(kind, kwh, np.nan)) for kind in (days.off_day, days.year_end)]
    traits = np.array([*of_kind, np.quantile(kwh, _QUIET_QUANTILE)]) / max(float(np.abs(kwh).mean()), 1e-12)
    of_all = slopes(np.ones(len(kwh), dtype=bool))
    factor = level_factor(kwh, terms @ of_all, days.off_day, days.from_christmas)
    return np.concatenate([[factor, typical_error], traits, sizes, of_all])


def _block_sizes(bill: FloatArray) -> IntArray:
    """Of about equal parts of the days, cut only between bills. A part may be empty."""
    edges = np.append(0, np.flatnonzero(bill[1:] != bill[:-1]) + 1)
    even_cuts = np.cumsum([len(block) for block in np.array_split(bill, _BLOCKS)])[:-1]
    cuts = edges[np.abs(edges - even_cuts[:, None]).argmin(axis=1)]
    return np.asarray(np.diff(cuts, prepend=0, append=len(bill)))


@dataclass(frozen=True)
class DailyFit:
    """A ``DailyModel`` as its baseline days set it."""

    model: DailyModel
    predicted: FloatArray
    first_later_day: int
    level_factor: float
    typical_error: float
    """On two months of the baseline, by a model that has not seen them, as a share of the mean load."""
    traits: FloatArray
    """The ``TRAITS``; NaN for one that the baseline does not show."""
    blocks: Sequence[IntArray]
    """The days that are held out in turn."""

    def ahead(self, limits: LevelLimits) -> FloatArray:
        """``predicted``, with the days after the baseline at the level at which it ends."""
        predicted = self.predicted.copy()
        predicted[self.first_later_day :] *= np.clip(self.level_factor, *limits)
        return predicted

    def drift(self, reported: BoolArray) -> float:
        """The ``typical_error``, less what the reporting period repeats, such as a school's summer break."""
        return float(self.typical_error * self._unrepeated(reported))

    def _unrepeated(self, reported: BoolArray) -> float:
        """From 0 where both periods depart from the model alike, season by season, to 1 where they do not."""
        model, pairs = self.model, []
        later = np.flatnonzero(reported & model.known)
        for block in self.blocks:
            in_season = np.bincount(model.day_of_year[block], minlength=_DAY_NUMBERS) > 0
            again = later[in_season[model.day_of_year[later]]]
            if len(again) >= len(block) / 2:
                pairs.append([model.log_error(self.predicted, days) for days in (block, again)])
        if len(pairs) < _BLOCKS - 1 or np.isnan(pairs).any():
            return 1.0
        then, now = (np.array(pairs) - np.mean(pairs, axis=0)).T
        return min(math.sqrt(np.sum((then - now) ** 2) / max(np.sum(then**2 + now**2), 1e-12)), 1.0)


def daily_models(
    rows: pd.DataFrame, timeline: Timeline, bill: FloatArray | None = None
) -> dict[str, DailyModel]:
    """``rows`` come from ``daily_use``. Days that are in no bill of their own are summed by ``bill``."""
    if rows.empty:
        return {}
    meter, names = pd.factorize(rows["meter_id"], sort=True)
    day = pd.Index(timeline.dates).get_indexer(pd.Index(rows["date"]))
    kwh, temp_c, bills = by_day = np.full((3, len(names), timeline.n_days), np.nan)
    by_day[:, meter[day >= 0], day[day >= 0]] = rows[["kwh", "temp_c", "bill"]].to_numpy(float)[day >= 0].T
    if bill is not None:
        bills = np.where(np.isnan(bills), bill, bills)
    return {str(name): DailyModel(kwh[i], temp_c[i], timeline, bills[i]) for i, name in enumerate(names)}


@dataclass(frozen=True)
class Peers:
    errors: FloatArray
    """Each peer's log ratio of actual to predicted use over the project's reporting days."""
    drifts: FloatArray
    """Each peer's ``DailyFit.drift``, as a share of its mean load."""
    daily_ratio: pd.Series
    """By date, the peers' median log ratio."""
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row a peer, in the same order: its id, predicted and observed use, ``TRAITS``, error and drift."""


def compare_peers(
    rows: pd.DataFrame,
    timeline: Timeline,
    baseline: BoolArray,
    reported: BoolArray,
    limits: LevelLimits = ANY_CHANGE,
    bill: FloatArray | None = None,
) -> Peers:
    """``rows`` come from ``daily_use``. The masks mark the project's baseline and reporting days.

    ``limits`` says how far the project's prediction follows the level at which its baseline ends. ``bill``
    gives the project's bills, to which finer peers are summed, so that they are judged as it is.
    """
    errors, drifts, ratios, facts = [], [], {}, []
    day_hours = timeline.real_hours.sum(axis=1)
    for meter_id, model in daily_models(rows, timeline, bill).items():
        has_baseline = (model.known & baseline).sum() >= MIN_BASELINE_DAYS
        has_reporting = (model.known & reported).sum() >= _MIN_REPORTED_SHARE * reported.sum()
        if not (has_baseline and has_reporting):
            continue
        fit = model.fit(baseline)
        predicted = fit.ahead(limits)
        if not np.isnan(error := model.log_error(predicted, np.flatnonzero(reported))):
            errors.append(error)
            drifts.append(fit.drift(reported))
            positive_kwh = np.where((model.kwh > 0) & (predicted > 0), model.kwh, np.nan)
            ratios[meter_id] = np.log(positive_kwh / np.maximum(predicted, 1e-12))
            days = reported & model.known
            totals_kwh = [kwh[days] @ day_hours[days] for kwh in (predicted, model.kwh)]
            facts.append([*totals_kwh, *fit.traits])
    by_peer = np.reshape(list(ratios.values()), (len(ratios), timeline.n_days))
    daily_ratio = pd.Series(median(by_peer, axis=0), timeline.dates)
    table = pd.DataFrame(facts, columns=["baseline_kwh", "observed_kwh", *TRAITS], dtype=float)
    table = table.assign(error=np.array(errors), drift=np.array(drifts))
    table.insert(0, "peer_id", pd.Series(list(ratios), dtype=str))
    return Peers(np.array(errors), np.array(drifts), daily_ratio, table)


def site_shift(peers: Peers, days: Iterable[date], others: Iterable[date]) -> float:
    """How much more the peers used on ``days`` than on ``others``, as a fraction; NaN with under three."""
    if len(peers.errors) < _MIN_SITE_PEERS:
        return np.nan
    during, otherwise = (peers.daily_ratio.reindex(list(dates)).mean() for dates in (days, others))
    return float(np.expm1(during - otherwise))
