"""Every finding of one site, from the results of the topics."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date

import numpy as np
import pandas as pd

from nightwatt.accounts import Estate
from nightwatt.core import records
from nightwatt.findings._advice import checks_of_kind
from nightwatt.findings._arrival import (
    Arrival,
    arrivals,
    late_finding,
    silent_finding,
    telling_days,
    telling_periods,
    with_periods,
)
from nightwatt.findings._decisions import Decision, by_subject, decision_on, in_force
from nightwatt.findings._events import events_to_review, is_same_rise
from nightwatt.findings._finding import ACTIVE, Finding
from nightwatt.findings._fixes import judged_fix
from nightwatt.findings._flags import Basis, Flag, Trouble
from nightwatt.findings._histories import NO_DAYS, History, SiteResults, histories, meters_by_day
from nightwatt.findings._ranking import ranked
from nightwatt.findings._runs import run_finding
from nightwatt.findings._shared import Split, split_shared
from nightwatt.findings._submeters import named_once
from nightwatt.findings._waste import explains, settled_flags, waste_finding

_SHARED_BASES: tuple[Basis, ...] = ("hours", "day")
"""Meters of each are compared among themselves. Bills run over different days, and share nothing."""


@dataclass(frozen=True)
class Listing:
    """What the people who read the list want left off it."""

    min_kwh: float = 0
    min_yearly_kwh: float = 0
    decisions: Sequence[Decision] = ()


@dataclass(frozen=True)
class SiteFindings:
    rows: pd.DataFrame
    """The site's rows of ``findings``, ranked among themselves, with the ``worth`` that ranks them."""
    snoozed: int
    """Findings that would be new or continuing."""
    arrivals: dict[str, Arrival]
    """By meter."""


@dataclass(frozen=True)
class _Site:
    site_id: str
    as_of: date
    arrivals: dict[str, Arrival]
    meters: dict[str, History]
    """Those in service, in order of id."""
    events: list[Finding]
    """Savings events, and what the accounts found."""


def site_findings(
    batches: Iterable[SiteResults], late_after_days: int, listing: Listing, estate: Estate | None = None
) -> SiteFindings:
    """One finding for each problem. ``batches`` divide the site's meters, and are held one at a time.

    Each meter is judged up to its own last complete day. What holds on that day is ``new`` if it was first
    worth listing then and the data is not yet late, and otherwise ``continuing``.
    """
    site, reviews = _gathered(batches, late_after_days), by_subject(in_force(list(listing.decisions)))
    if estate:
        site = replace(site, meters=named_once(site.meters, estate))
    unexplained = {
        meter_id: _unexplained(meter, reviews[meter_id]) for meter_id, meter in site.meters.items()
    }
    findings = late_finding(site.arrivals)
    own = _of_basis(unexplained, "bill")
    for basis in _SHARED_BASES:
        reporting = meters_by_day(meter.measured.get(basis, NO_DAYS) for meter in site.meters.values())
        split = split_shared(_of_basis(unexplained, basis), reporting)
        findings += _shared_findings(split, site, listing)
        own = {meter_id: flags + split.own[meter_id] for meter_id, flags in own.items()}
    for meter_id, meter in site.meters.items():
        flags = sorted(own[meter_id], key=lambda flag: flag.date)
        findings += _meter_findings(
            meter_id, meter, flags, site.arrivals[meter_id], listing, reviews[meter_id]
        )
    findings = _with_events(findings, site.events)
    findings = [replace(each, checks=each.checks or checks_of_kind(each.kind)) for each in findings]
    listed, snoozed = _reviewed(findings, site, reviews)
    rows = pd.DataFrame(map(vars, listed), columns=[column.name for column in fields(Finding)])
    return SiteFindings(ranked(rows.assign(site_id=site.site_id)), snoozed, site.arrivals)


def _gathered(batches: Iterable[SiteResults], late_after_days: int) -> _Site:
    meters, events, days, periods = {}, [], [], []
    for batch in batches:
        meters.update(histories(batch))
        events += [*_event_findings(batch), *_stated_findings(batch)]
        days.append(telling_days(batch.days))
        periods.append(telling_periods(batch.periods))
    hourly = arrivals(pd.concat(days), late_after_days)
    arrived = with_periods(hourly, pd.concat(periods), batch.as_of, late_after_days)
    in_service = [meter_id for meter_id, arrival in arrived.items() if arrival.status != "out of service"]
    return _Site(batch.site_id, batch.as_of, arrived, {m: meters[m] for m in sorted(in_service)}, events)


def _of_basis(flags: Mapping[str, list[Flag]], basis: Basis) -> dict[str, list[Flag]]:
    return {meter_id: [flag for flag in each if flag.basis == basis] for meter_id, each in flags.items()}


def _unexplained(meter: History, decisions: list[Decision]) -> list[Flag]:
    if not (meter.wastes or decisions):
        return meter.flags
    settled = {id(flag) for decision in decisions for flag in settled_flags(decision, meter.flags)}
    return [
        flag
        for flag in meter.flags
        if id(flag) not in settled and not any(explains(waste, flag) for waste in meter.wastes)
    ]


def _with_events(findings: list[Finding], events: list[Finding]) -> list[Finding]:
    """A rise that is both a waste and a savings event is listed as the waste."""
    wastes = defaultdict(list)
    for place, finding in enumerate(findings):
        if finding.kind == "waste" and finding.state in ACTIVE:
            wastes[finding.meter_id].append(place)
    findings = list(findings)
    for event in events:
        same = [
            p
            for p in wastes[event.meter_id]
            if event.kind == "event" and is_same_rise(findings[p].since, event.since, event.size_kwh)
        ]
        if same:
            reason = (
                f"{findings[same[0]].reason}. It lowers a project's saving too: accepting it adjusts that"
            )
            findings[same[0]] = replace(findings[same[0]], reason=reason)
        else:
            findings.append(event)
    return findings


def _by_trouble(flags: Iterable[Flag]) -> dict[Trouble, list[Flag]]:
    troubles = defaultdict(list)
    for flag in flags:
        troubles[flag.trouble].append(flag)
    return troubles


def _meter_findings(
    meter_id: str,
    meter: History,
    own_flags: list[Flag],
    arrival: Arrival,
    listing: Listing,
    decisions: list[Decision],
) -> list[Finding]:
    findings = silent_finding(meter_id, meter.recent_day_kwh, arrival, meter.rates.price)
    for flags in _by_trouble(own_flags).values():
        judged = meter.charted if flags[-1].kind == "alarm" else meter.labelled
        findings += run_finding(meter_id, flags, judged, arrival, listing.min_kwh)
    for waste in meter.wastes:
        decision = decision_on(decisions, meter_id, "waste", waste["since"])
        fixed_on = decision.fixed_on if decision else None
        if fixed_on or np.fmax(waste["yearly_kwh"], waste["size_kwh"]) >= listing.min_yearly_kwh:
            findings += waste_finding(waste, meter.flags, arrival, listing.min_kwh, fixed_on)
    return findings


def _shared_findings(split: Split, site: _Site, listing: Listing) -> list[Finding]:
    """What a site shares is judged on the days that most of its meters have reported."""
    findings = []
    for trouble, flags in _by_trouble(split.site).items():
        members = sorted(split.members[trouble], key=lambda meter_id: site.arrivals[meter_id].last_day)
        reporting = meters_by_day(site.meters[meter_id].labelled for meter_id in members)
        judged = [day.toordinal() for day, count in reporting.items() if count > len(members) / 2]
        arrival = site.arrivals[members[len(members) // 2]]
        findings += run_finding("", flags, np.array(judged, np.int32), arrival, listing.min_kwh)
    return findings


def _reviewed(
    findings: list[Finding], site: _Site, decisions: Mapping[str, list[Decision]]
) -> tuple[list[Finding], int]:
    """Those that no decision settles, each with its own, and how many active ones are snoozed."""
    listed, snoozed = [], 0
    for finding in findings:
        subject, is_active = finding.meter_id or site.site_id, finding.state in ACTIVE
        decision = decision_on(decisions[subject], subject, finding.kind, finding.since)
        if decision is None:
            listed.append(finding)
        elif decision.hides_on(site.as_of):
            snoozed += is_active and decision.outcome == "snoozed"
        elif decision.outcome == "snoozed":
            listed.append(
                replace(finding, state="new") if is_active and decision.until == site.as_of else finding
            )
        else:
            finding = replace(finding, decision=finding.decision or decision.outcome)
            fixed_on = None if finding.kind == "waste" else decision.fixed_on
            listed.append(judged_fix(finding, fixed_on) if fixed_on else finding)
    return listed, snoozed


def _event_findings(site: SiteResults) -> list[Finding]:
    if site.events.empty:
        return []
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


def _stated_findings(site: SiteResults) -> list[Finding]:
    """Those that other stages state: sub-meters, bills, capacity, peaks ahead, restated savings."""
    return [
        Finding(
            row["meter_id"],
            row["kind"],
            row["since"],
            row["date"],
            row["reason"],
            row["size_kwh"],
            "new" if row["is_new"] else "continuing",
            worth=np.fmax(abs(row["cost"]), abs(row["size_kwh"]) * site.rates_of(row["meter_id"]).price),
        )
        for row in records(site.stated)
    ]
