"""Every finding of one site, from the results of the topics."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import pandas as pd

from nightwatt.core import records
from nightwatt.findings._arrival import Arrival, late_finding, silent_finding
from nightwatt.findings._events import events_to_review
from nightwatt.findings._finding import ACTIVE, Finding
from nightwatt.findings._flags import Basis, Flag, Trouble, meter_flags, period_flags
from nightwatt.findings._ranking import ranked
from nightwatt.findings._reviews import FindingReview, decision_on, returned_on
from nightwatt.findings._runs import run_finding
from nightwatt.findings._shared import Split, split_shared
from nightwatt.findings._waste import Rates, explains, is_accepted_rise, waste_finding

_SHARED_BASES: tuple[Basis, ...] = ("hours", "day")
"""Meters of each are compared among themselves. Bills run over different days, and share nothing."""
_UNWATCHED_DAYS = 200
"""An open waste leaves the list once the meter has been read only at another resolution for so long."""


@dataclass(frozen=True)
class SiteResults:
    """One site's rows up to the as-of day, each table in order of meter and date."""

    site_id: str
    as_of: date
    days: pd.DataFrame
    """``meter_days``, from each meter's first, so that a long finding keeps its start."""
    charts: pd.DataFrame
    """``load_shapes``: every alarm, and at least one row of each other day that was charted."""
    events: pd.DataFrame
    """``nre_events``."""
    waste: pd.DataFrame
    rates: Mapping[str, Rates] = field(default_factory=dict)
    """By meter."""
    periods: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["meter_id"]))
    """``meter_periods``."""

    def rates_of(self, meter_id: str) -> Rates:
        return self.rates.get(meter_id, Rates())


@dataclass(frozen=True)
class Listing:
    """What the people who read the list want left off it."""

    min_kwh: float = 0
    min_yearly_kwh: float = 0
    reviews: Sequence[FindingReview] = ()


@dataclass(frozen=True)
class SiteFindings:
    rows: pd.DataFrame
    """The site's rows of ``findings``, ranked among themselves, with the ``worth`` that ranks them."""
    snoozed: int
    """Findings that would be new or continuing."""


@dataclass(frozen=True)
class _Meter:
    arrival: Arrival
    daily_kwh: pd.Series
    flags: list[Flag]
    wastes: list[dict[str, Any]]
    measured: dict[Basis, set[date]]
    charted: set[date]
    """With the days of faults, since a fault takes an alarm's place."""

    @cached_property
    def labelled(self) -> set[date]:
        return set().union(*self.measured.values())


def site_findings(site: SiteResults, arrivals: dict[str, Arrival], listing: Listing) -> SiteFindings:
    """One finding for each problem.

    Each meter is judged up to its own last complete day. What holds on that day is ``new`` if it was first
    worth listing then and the data is not yet late, and otherwise ``continuing``.
    """
    meters = _meters(site, arrivals)
    unexplained = {meter_id: _unexplained(meter_id, meter, listing) for meter_id, meter in meters.items()}
    findings = late_finding(arrivals) + _event_findings(site)
    own = _of_basis(unexplained, "bill")
    for basis in _SHARED_BASES:
        reporting = Counter(day for meter in meters.values() for day in meter.measured.get(basis, ()))
        split = split_shared(_of_basis(unexplained, basis), reporting)
        findings += _shared_findings(split, meters, listing)
        own = {meter_id: flags + split.own[meter_id] for meter_id, flags in own.items()}
    for meter_id, meter in meters.items():
        flags = sorted(own[meter_id], key=lambda flag: flag.date)
        findings += _meter_findings(meter_id, meter, flags, site.rates_of(meter_id), listing)
    listed, snoozed = _reviewed(findings, site, listing.reviews)
    rows = pd.DataFrame(map(asdict, listed), columns=[column.name for column in fields(Finding)])
    return SiteFindings(ranked(rows.assign(site_id=site.site_id)), snoozed)


def _of_basis(flags: Mapping[str, list[Flag]], basis: Basis) -> dict[str, list[Flag]]:
    return {meter_id: [flag for flag in each if flag.basis == basis] for meter_id, each in flags.items()}


def _meters(site: SiteResults, arrivals: dict[str, Arrival]) -> dict[str, _Meter]:
    tables = [(table, table.groupby("meter_id").indices) for table in (site.days, site.charts, site.periods)]
    wastes, meters = records(site.waste), {}
    for meter_id, arrival in sorted(arrivals.items()):
        if arrival.status == "out of service":
            continue
        days, charts, periods = (table.iloc[rows.get(meter_id, [])] for table, rows in tables)
        price = site.rates_of(meter_id).price
        meter = _Meter(
            arrival,
            days["kwh"],
            meter_flags(days, charts, price),
            [waste for waste in wastes if waste["meter_id"] == meter_id],
            measured={"hours": set(days["date"][days["label"] != "missing"])},
            charted={*charts["date"], *days["date"][days["label"] == "fault"]},
        )
        meters[meter_id] = _with_periods(meter, days, periods, price) if len(periods) else meter
    return meters


def _with_periods(meter: _Meter, days: pd.DataFrame, periods: pd.DataFrame, price: float) -> _Meter:
    actual = periods[periods["label"] != "estimated"]
    measured: dict[Basis, set[date]] = {"day": set(), "bill": set()}
    daily_kwh = dict(zip(days["date"], days["kwh"], strict=True))
    for period in records(actual):
        dates = [period["first"] + timedelta(day) for day in range(period["days"])]
        measured["bill" if len(dates) > 1 else "day"].update(dates)
        daily_kwh |= dict.fromkeys(dates, period["kwh"] / len(dates))
    last_measured = max(measured["day"] | measured["bill"] | meter.measured["hours"], default=date.min)
    return replace(
        meter,
        daily_kwh=pd.Series(daily_kwh, dtype=float).sort_index(),
        flags=sorted(meter.flags + period_flags(periods, price), key=lambda flag: flag.date),
        wastes=[
            waste
            for waste in meter.wastes
            if waste["ended"] or (last_measured - waste["date"]).days <= _UNWATCHED_DAYS
        ],
        measured=meter.measured | measured,
        charted=meter.charted | measured["day"] | measured["bill"],
    )


def _unexplained(meter_id: str, meter: _Meter, listing: Listing) -> list[Flag]:
    reviews = [review for review in listing.reviews if review.subject == meter_id]
    return [
        flag
        for flag in meter.flags
        if not any(explains(waste, flag) for waste in meter.wastes)
        and not any(is_accepted_rise(review, flag) for review in reviews)
    ]


def _by_trouble(flags: Iterable[Flag]) -> dict[Trouble, list[Flag]]:
    troubles = defaultdict(list)
    for flag in flags:
        troubles[flag.trouble].append(flag)
    return troubles


def _meter_findings(
    meter_id: str, meter: _Meter, own_flags: list[Flag], rates: Rates, listing: Listing
) -> list[Finding]:
    findings = silent_finding(meter_id, meter.daily_kwh, meter.arrival, rates.price)
    for flags in _by_trouble(own_flags).values():
        judged = meter.charted if flags[-1].kind == "alarm" else meter.labelled
        findings += run_finding(meter_id, flags, judged, meter.arrival, listing.min_kwh)
    for waste in meter.wastes:
        if waste["yearly_kwh"] >= listing.min_yearly_kwh:
            findings += waste_finding(waste, meter.flags, meter.arrival, rates, listing.min_kwh)
    return findings


def _shared_findings(split: Split, meters: dict[str, _Meter], listing: Listing) -> list[Finding]:
    """What a site shares is judged on the days that most of its meters have reported."""
    findings = []
    for trouble, flags in _by_trouble(split.site).items():
        members = sorted((meters[m] for m in split.members[trouble]), key=lambda m: m.arrival.last_day)
        reporting = Counter(day for meter in members for day in meter.labelled)
        judged = [day for day, count in reporting.items() if count > len(members) / 2]
        findings += run_finding("", flags, judged, members[len(members) // 2].arrival, listing.min_kwh)
    return findings


def _reviewed(
    findings: list[Finding], site: SiteResults, reviews: Sequence[FindingReview]
) -> tuple[list[Finding], int]:
    """Those that no review settles, and how many active ones are snoozed."""
    listed, snoozed = [], 0
    for finding in findings:
        subject, is_active = finding.meter_id or site.site_id, finding.state in ACTIVE
        if review := decision_on(reviews, subject, finding.kind, finding.since, site.as_of):
            snoozed += is_active and review.decision == "snoozed"
            continue
        returned = returned_on(reviews, subject, finding.kind, finding.since, site.as_of)
        listed.append(replace(finding, state="new") if is_active and returned == site.as_of else finding)
    return listed, snoozed


def _event_findings(site: SiteResults) -> list[Finding]:
    return [
        Finding(
            event["meter_id"],
            "event",
            since=event["start"],
            date=event["end"] or site.as_of,
            reason=f"a {event['kind']} event awaits review",
            size_kwh=event["impact_kwh"],
            state="open",
            worth=abs(event["impact_kwh"]) * site.rates_of(event["meter_id"]).price,
        )
        for event in records(events_to_review(site.events))
    ]
