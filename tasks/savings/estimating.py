"""One project's saving from the workspace, with what the estate knows of its meter."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from nightwatt import InputError
from nightwatt.core import HOUR_S, FloatArray, Meter
from nightwatt.readers import scan_weather, squeezed
from nightwatt.savings import (
    Savings,
    Works,
    added_load,
    first_baseline_day,
    project_savings,
    valued,
    write_workbook,
)
from nightwatt.tariffs import Supply
from schemas.lists import Project
from tasks.run.planning.projects import Job
from tasks.run.planning.supplies import supply_of
from tasks.store.tables.parts import Result
from tasks.store.tariff_files import dated

_STOPPED_DAYS = 30
"""A meter that is further behind is not merely late, and its saving says so."""
_RECENT_PERIODS = 3
"""A meter that is read by periods is behind only after the longest of its last so many."""
_AT_THE_WORKS = timedelta(31)
"""A meter that closes or is exchanged this near the works does so because of them."""


@dataclass(frozen=True)
class Evidence:
    """What a project's estimates rest on, loaded once."""

    meter: Meter
    peer_rows: pd.DataFrame
    typical_c: pd.Series | None
    supply: Supply
    works: Works
    cautions: list[str]


def gather(job: Job, peer_keys: Sequence[str], result: Result | None = None) -> Evidence:
    """A typical year that cannot be read is a failure in ``result``, and costs only the normalised saving."""
    batch, project, site = job.batch, job.project, job.batch.site
    (meter,), typical_c = batch.load(), None
    if site.typical_weather:
        with (result or Result()).local_failure(f"typical_weather = {site.typical_weather!r}"):
            if not (path := batch.root / site.typical_weather).is_file():
                raise InputError("there is no such file in the workspace.")
            weather = scan_weather(
                path, batch.settings.rule_for(site.typical_weather), lambda _: site.timezone
            )
            typical_c = weather[0].weather.set_index("timestamp")["temp_c"]
    meter, cautions = _with_generation(job, meter)
    if (closed := _as_closed(job, meter)) is None:
        meter = _without_late_tail(meter)
    # From a month's start, so that its bill is whole.
    first = min(project.end, batch.as_of).replace(day=1)
    return Evidence(
        _with_variables(closed or meter, project),
        batch.store.read("peer_days", peer_keys, [("fuel", "==", meter.fuel)]),
        typical_c,
        supply_of(batch, batch.meters[0], first, batch.as_of),
        Works(project.expected_fraction, bool(project.group_id), closed is not None),
        [*cautions, *_exchanges(job)],
    )


def estimated(job: Job, evidence: Evidence, since: date = date.min, through: date = date.max) -> Savings:
    """For the reporting days from ``since`` to ``through``, from nothing that was read later."""
    project, settings, meter = job.project, job.batch.settings.savings, evidence.meter
    due, cautions = min(project.reporting_end or date.max, job.batch.as_of, through), evidence.cautions
    if (due - meter.timeline.last).days > _STOPPED_DAYS + _days_between_reads(meter):
        remedy = ". If the works closed it, give its end in meters.csv" * bool(project.group_id)
        cautions = [*cautions, f"out of date: the readings end on {meter.timeline.last}{remedy}"]
    if meter.timeline.last > due:
        meter = meter.between(min(meter.timeline.first, due), due)
    reviews = job.reviews
    if job.follows_another:
        first_day = first_baseline_day(meter, project.start, project.end)
        reviews = [review for review in reviews if (review.end or review.start) >= first_day]
    if project.group_id and _is_new(meter, project):
        savings = added_load(meter, project.start, project.end, since)
    else:
        savings = project_savings(
            meter,
            project.start,
            project.end,
            reviews,
            evidence.peer_rows,
            evidence.typical_c,
            settings.model,
            settings.detector,
            settings.adjustment,
            evidence.works,
            since,
        )
    savings = valued(savings, evidence.supply, project.project_cost)
    summary = savings.summary | {"site_id": meter.site_id, "fuel": meter.fuel, "group_id": project.group_id}
    summary |= {"project_id": project.project_id, "reporting_end": project.reporting_end}
    summary["expected_fraction"] = project.expected_fraction
    summary["verdict"] = (
        "; ".join(text for text in (summary["verdict"], *cautions) if text != "good") or "good"
    )
    return replace(savings, summary=summary)


def _is_new(meter: Meter, project: Project) -> bool:
    """Any use before the works shows an older meter, whose baseline is missing and not zero."""
    timeline = meter.timeline
    return not np.nansum(np.abs(_any_kwh(meter)[timeline.day < timeline.index_of(project.start)]))


def _any_kwh(meter: Meter) -> FloatArray:
    """By hour: its reading, or else that of the period that it lies in."""
    return np.where(np.isnan(meter.kwh), meter.periods.by_hour(meter.timeline, meter.periods.kwh), meter.kwh)


def _exchanges(job: Job) -> Iterator[str]:
    """One at any other time shows as an event, if the two meters disagree."""
    project = job.project
    for meter in job.batch.meters[0].chain[1:]:
        if project.start - _AT_THE_WORKS <= meter.since <= project.end + _AT_THE_WORKS:
            yield (
                f"exchanged meter: {meter.facts.meter_id} took over on {meter.since}, "
                "so any difference between the two meters counts as saving"
            )


def _with_generation(job: Job, meter: Meter) -> tuple[Meter, list[str]]:
    """What panels yield that went in since the baseline began is added back, since it is no saving."""
    cautions = []
    for stored in job.generation:
        first_day = first_baseline_day(meter, job.project.start, job.project.end)
        if not first_day < stored.first_day <= (job.project.reporting_end or date.max):
            continue
        panels = job.batch.meter(replace(stored, first_day=meter.timeline.first))
        if len(meter.periods) or len(panels.periods):
            cautions.append(f"new generation: the yield of {stored.facts.meter_id} counts as saving")
            continue
        is_running = meter.timeline.days_between(stored.first_day, stored.facts.end)[meter.timeline.day]
        yield_kwh = np.where(is_running, np.abs(panels.kwh), 0)
        # A meter that does not count exports shows nothing of the use while the panels cover it.
        is_hidden = (meter.kwh == 0) & (yield_kwh > 0)
        meter = replace(meter, kwh=np.where(is_hidden, np.nan, meter.kwh + yield_kwh))
    return meter, cautions


def _as_closed(job: Job, meter: Meter) -> Meter | None:
    """With zeros after its last reading, if it is in a group and ends at the works, or reads zero since."""
    timeline, project, facts = meter.timeline, job.project, job.batch.meters[0].facts
    kwh, is_later = _any_kwh(meter), timeline.day > timeline.index_of(project.end)
    later_kwh = kwh[is_later & ~np.isnan(kwh)]
    has_ended = facts.is_closed_by(min(project.end + _AT_THE_WORKS, job.batch.as_of))
    if not project.group_id or not (has_ended or (len(later_kwh) and not later_kwh.any())):
        return None
    last_hour = np.flatnonzero(~np.isnan(kwh)).max(initial=-1)
    is_closed = is_later & (np.arange(len(kwh)) > last_hour)
    return replace(meter, kwh=np.where(is_closed, 0, meter.kwh))


def _without_late_tail(meter: Meter) -> Meter:
    """Up to the last day whose end the readings have reached. Later hours are not missing, but to come."""
    timeline, known_hours = meter.timeline, np.flatnonzero(~np.isnan(meter.kwh))
    if (end_s := _end_of_closing_period(meter)) is not None:
        last_hour = (end_s - 1 - timeline.seconds[0]) // HOUR_S
        return meter.between(timeline.first, timeline.dates[timeline.day[last_hour]])
    if not len(known_hours) or known_hours[-1] == len(meter.kwh) - 1:
        return meter
    first_open_day = int(timeline.day[known_hours[-1] + 1])
    return meter.between(timeline.first, timeline.dates[max(first_open_day - 1, 0)])


def _end_of_closing_period(meter: Meter) -> int | None:
    """Of the last actual period, unless hours follow it."""
    ends_s = meter.periods.end_s[~meter.periods.estimated]
    if not len(ends_s) or (meter.timeline.seconds[~np.isnan(meter.kwh)] >= ends_s[-1]).any():
        return None
    return int(ends_s[-1])


def _days_between_reads(meter: Meter) -> float:
    if _end_of_closing_period(meter) is None:
        return 0
    return float(meter.periods.days[-_RECENT_PERIODS:].max())


def _with_variables(meter: Meter, project: Project) -> Meter:
    available = {squeezed(name): values for name, values in meter.variables.items()}
    for name in project.variables:
        if squeezed(name) not in available:
            held = ", ".join(meter.variables) or "none"
            raise InputError(f"projects.csv names the variable {name!r}, but the meter's files have: {held}.")
    return replace(meter, variables={name: available[squeezed(name)] for name in project.variables})


def workbook(job: Job, savings: Savings, signature: Mapping[str, str] | None = None) -> bytes:
    batch, project, fuel = job.batch, job.project, savings.summary["fuel"]
    inputs = {
        "meter_id": project.meter_id,
        "as_of": batch.as_of,
        "timezone": batch.site.timezone,
        "holidays": batch.site.calendar.region,
        "variables": ", ".join(project.variables),
        "tariff": batch.meters[0].tariff.name,
        "price_per_kwh": dated(batch.site.price_per_kwh.get(fuel)).value_on(batch.as_of)
        if batch.meters[0].tariff.is_flat
        else None,
        "co2_kg_per_kwh": dated(batch.site.co2_kg_per_kwh.get(fuel)).value_on(batch.as_of),
        "typical_weather": batch.site.typical_weather,
        **batch.settings.savings.model_dump(),
        "currency": batch.settings.currency,
    }
    with tempfile.TemporaryDirectory(prefix="nightwatt-") as folder:
        write_workbook(Path(folder, "book.xlsx"), savings, {**(signature or {}), **inputs})
        return Path(folder, "book.xlsx").read_bytes()
