"""Savings: a baseline, non-routine events and the adjusted saving for each project, and their total."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nightwatt import InputError
from nightwatt.accounts import Estate, is_energy
from nightwatt.core import HOUR_S, Meter, amount, counted, records, slug, some
from nightwatt.findings import events_to_review
from nightwatt.readers import scan_weather, squeezed
from nightwatt.report import Line, line_chart
from nightwatt.savings import (
    KeptFits,
    Savings,
    first_baseline_day,
    peer_use,
    portfolio_totals,
    project_savings,
    valued,
    write_workbook,
)
from schemas.lists import Project
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch
from tasks.run.planning.projects import Job, project_keys
from tasks.run.planning.supplies import supply_of
from tasks.run.session import Run
from tasks.store.fingerprints import method_version
from tasks.store.outputs import Outputs
from tasks.store.tables.manifest import WHOLE_PORTFOLIO
from tasks.store.tables.manifest_file import StoreError
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import Written
from tasks.store.tariff_files import dated
from tasks.tracking.artifacts import artifacts
from tasks.tracking.tracker import Log

WORKBOOKS = "reports/workbooks"
_STOPPED_DAYS = 30
"""A meter that is further behind is not merely late, and its saving says so."""
_RECENT_PERIODS = 3
"""A meter that is read by periods is behind only after the longest of its last so many."""
_LISTED_PROJECTS, _LOGGED_PROJECTS = 5, 100
"""How many the run's summary names, and how many get a metric of their own in MLflow."""


@stage_task("peers of {batch.site.site_id}")
def peer_days(batch: Batch, label_keys: list[str]) -> Written:
    """Daily totals of the site's meters that have no project, computed once for all of its projects."""

    def compute() -> Result:
        faulty, frames = batch.faulty_days(label_keys), []
        for meter in batch.load():
            timeline = meter.timeline
            is_faulty = np.isin(
                np.arange(timeline.n_days), list(map(timeline.index_of, faulty[meter.meter_id]))
            )
            frames.append(peer_use(meter, is_faulty))
        fuels = np.repeat([meter.facts.fuel for meter in batch.meters], list(map(len, frames)))
        return Result({"peer_days": pd.concat(frames).assign(fuel=fuels)})

    inputs = ("peers", batch.meters, batch.site, batch.weather_keys, batch.as_of, label_keys)
    return Written(batch.site.site_id, {"peers": batch.store.cached(inputs, compute)})


@stage_task("estimate the saving of {job}")
def estimate_project(job: Job, peers: Written | None) -> Written:
    batch, project = job.batch, job.project
    (meter,), settings, site = batch.load(), batch.settings.savings, batch.site
    typical = batch.root / site.typical_weather if site.typical_weather else None
    rule = batch.settings.rule_for(site.typical_weather or "")

    def compute() -> Result:
        result, typical_c = Result(), None
        if typical:
            with result.local_failure(f"typical_weather = {site.typical_weather!r}"):
                if not typical.is_file():
                    raise InputError("there is no such file in the workspace.")
                weather = scan_weather(typical, rule, lambda _: site.timezone)[0].weather
                typical_c = weather.set_index("timestamp")["temp_c"]
        with result.local_failure(f"Project {job}"):
            peer_keys = peers.keys.values() if peers else []
            peer_rows = batch.store.read("peer_days", peer_keys, [("fuel", "==", meter.fuel)])
            kept = KeptFits(_earlier_fits(batch.store, job.last_key))
            savings = _estimated(job, meter, peer_rows, typical_c, kept)
            result.tables = _tables(job, savings)
            result.tables["kept_fits"] = pd.DataFrame(kept.used.items(), columns=["name", "content"])
            result.facts["method"] = method_version()
            if savings.summary["verdict"] != "good":
                result.notes.append(f"Project {job}: {savings.summary['verdict']}.")
        return result

    weather = typical.read_bytes() if typical and typical.is_file() else None
    inputs = (
        meter,
        batch.meters[0].tariff,
        None if batch.meters[0].tariff.is_flat else batch.meters,
        project,
        job.reviews,
        job.name,
        peers,
        settings,
        batch.settings.currency,
        site,
        weather,
        rule,
    )
    return Written(site.site_id, {f"project/{job.name}": batch.store.cached(("savings", inputs), compute)})


def _earlier_fits(store: Store, key: str | None) -> dict[str, bytes]:
    """Those of the project's last estimate. They are fitted again if that is damaged, or from other code."""
    with suppress(StoreError):
        if key and store.part(key).facts.get("method") == method_version():
            return {row["name"]: row["content"] for row in store.arrow("kept_fits", key).to_pylist()}
    return {}


def _estimated(
    job: Job, meter: Meter, peer_rows: pd.DataFrame, typical_c: pd.Series | None, kept: KeptFits
) -> Savings:
    project, settings = job.project, job.batch.settings.savings
    due = min(project.reporting_end or date.max, meter.timeline.last)
    meter = _with_variables(_without_late_tail(meter), project)
    read_until = meter.timeline.last
    overdue = (due - read_until).days > _STOPPED_DAYS + _days_between_reads(meter)
    if read_until > due:
        meter = meter.between(min(meter.timeline.first, due), due)
    reviews = job.reviews
    if job.follows_another:
        first_day = first_baseline_day(meter, project.start, project.end)
        reviews = [review for review in reviews if (review.end or review.start) >= first_day]
    savings = project_savings(
        meter,
        project.start,
        project.end,
        reviews,
        peer_rows,
        typical_c,
        settings.model,
        settings.detector,
        settings.adjustment,
        kept,
    )
    # From a month's start, so that its bill is whole.
    first = min(project.end, job.batch.as_of).replace(day=1)
    savings = valued(
        savings, supply_of(job.batch, job.batch.meters[0], first, job.batch.as_of), project.project_cost
    )
    summary = savings.summary | {"site_id": meter.site_id, "fuel": meter.fuel}
    summary |= {"project_id": project.project_id, "reporting_end": project.reporting_end}
    if overdue:
        cautions = [summary["verdict"]] if summary["verdict"] != "good" else []
        summary["verdict"] = "; ".join([*cautions, f"out of date: the readings end on {read_until}"])
    return replace(savings, summary=summary)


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


def _tables(job: Job, savings: Savings) -> dict[str, pd.DataFrame]:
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
        write_workbook(Path(folder, "book.xlsx"), savings, inputs)
        workbook = Path(folder, "book.xlsx").read_bytes()
    tables = {
        "savings": pd.DataFrame([savings.summary]),
        "baselines": pd.DataFrame([savings.fit]),
        "nre_events": savings.events.assign(rank=range(1, len(savings.events) + 1)),
        "counterfactuals": _counterfactuals(savings),
        "project_signatures": savings.signature,
        "monthly_savings": savings.monthly,
        "project_peers": savings.peers.assign(site_id=batch.site.site_id, fuel=fuel),
        "workbooks": pd.DataFrame({"xlsx": [workbook]}),
    }
    owner = {"meter_id": project.meter_id, "project_id": project.project_id}
    return {name: table.assign(**owner) for name, table in tables.items()}


def _counterfactuals(savings: Savings) -> pd.DataFrame:
    """A row for each counted hour, day or bill."""
    if len(savings.periods):
        return savings.periods.query("left_out == ''").rename(columns={"start": "timestamp"})
    if savings.hourly.empty:
        return savings.hourly
    hours = savings.hourly.query("left_out == ''")
    return hours.assign(end=hours["timestamp"] + timedelta(hours=1))


@stage_task("total the savings")
def total_savings(
    store: Store, estate: Estate, keys: list[str], failures: list[str], notes: list[str]
) -> Written:
    savings = store.read("savings", keys)
    is_counted = _counted_once(savings, estate)
    if (within := savings["meter_id"][~is_counted & savings["fuel"].map(is_energy)]).any():
        notes = [
            *notes,
            f"The total of savings leaves out {some(list(within))}, since a parent's project has it.",
        ]

    def compute() -> Result:
        totals = portfolio_totals(savings[is_counted], store.read("project_peers", keys))
        return Result({"portfolio_savings": totals}, notes, failures)

    inputs = ("total", sorted(keys), is_counted.tolist(), failures, notes)
    return Written(WHOLE_PORTFOLIO, {"total": store.cached(inputs, compute)})


def _counted_once(savings: pd.DataFrame, estate: Estate) -> pd.Series:
    """The projects on energy whose works lie in no reporting period of a project on a meter above theirs."""
    projects = records(savings)

    def is_counted(project: dict[str, Any]) -> bool:
        above = estate.ancestors(project["meter_id"])
        return is_energy(project["fuel"]) and not any(
            other["start"] <= project["end"] and project["start"] <= (other["reporting_end"] or date.max)
            for other in (projects if above else ())
            if estate.current(other["meter_id"]) in above and pd.notna(other["saving_kwh"])
        )

    return pd.Series(list(map(is_counted, projects)), savings.index, bool)


@stage_task("write the workbooks")
def write_workbooks(root: Path) -> list[str]:
    """Puts each project's current workbook where people can open it, and removes those of former projects.

    Returns a failure for each file that it had to leave as it was.
    """
    store, outputs, current = Store(root), Outputs(root), set()
    for name, key in project_keys(store.manifest()).items():
        for row in store.arrow("workbooks", key).to_pylist():
            current.add(path := root / WORKBOOKS / f"{slug(name)}.xlsx")
            outputs.write(path, row["xlsx"])
    workbooks = (root / WORKBOOKS).glob("*-" + "[0-9a-f]" * 8 + ".xlsx")
    # Beside an open workbook, Excel keeps a file whose name starts with "~$".
    outputs.remove({path for path in workbooks if not path.name.startswith("~$")} - current)
    return outputs.failures


def savings_log(run: Run) -> Log:
    names = ("savings", "baselines", "nre_events", "monthly_savings", "portfolio_savings")
    tables = {name: run.store.read(name) for name in names}
    projects = tables["savings"]
    later = projects["meter_id"].duplicated()
    projects = projects.assign(
        title=projects["meter_id"].mask(later, projects["meter_id"] + ", " + projects["project_id"])
    )
    saved = projects.dropna(subset="adjusted_fraction")
    titles = projects.set_index(["meter_id", "project_id"])["title"].to_dict()
    candidates = len(events_to_review(tables["nre_events"]))
    for row in saved.head(_LISTED_PROJECTS).to_dict("records"):
        low, high = row["low_fraction"], row["high_fraction"]
        run.summary.found.append(
            f"Project {row['title']}: a saving of {row['adjusted_fraction']:z.1%} "
            f"(90% interval {low:z.1%} to {high:z.1%}), {amount(row['saving_kwh'])} kWh"
            + (", which cannot be told from zero" if low <= 0 <= high else "")
            + ("." if row["verdict"] == "good" else "; see the warning.")
        )
    if len(saved) > _LISTED_PROJECTS:
        run.summary.found.append(
            f"{len(saved) - _LISTED_PROJECTS} more projects: `nightwatt export savings`."
        )
    if candidates:
        run.summary.found.append(
            f"{counted(candidates, 'candidate event')} to review: `nightwatt events list`."
        )
    metrics = {
        "projects": len(saved),
        "candidate_events": candidates,
        "saving_kwh": tables["portfolio_savings"].query("fuel == 'all'")["saving_kwh"].sum(),
    }
    metrics["median_cvrmse"] = tables["baselines"]["cvrmse"].dropna().median()
    fractions = saved.set_index("title")["adjusted_fraction"].head(_LOGGED_PROJECTS)
    metrics |= {f"adjusted_fraction.{title}": fraction for title, fraction in fractions.items()}
    charts = {
        titles[project]: line_chart(
            f"Cumulative saving, {titles[project]}",
            months["month"],
            [Line("saving", months["cumulative_kwh"])],
            "kWh",
        )
        for project, months in tables["monthly_savings"].groupby(["meter_id", "project_id"])
    }
    return Log(
        run.workspace.settings.savings.model_dump(),
        metrics,
        files=artifacts(run.workspace, tables, charts),
    )
