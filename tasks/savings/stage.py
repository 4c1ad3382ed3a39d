"""Savings: a baseline, non-routine events and the adjusted saving for each project, and their total."""

from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.accounts import Estate, is_energy
from nightwatt.core import amount, counted, keeping_fits, records, slug, some
from nightwatt.findings import events_to_review
from nightwatt.report import Line, line_chart
from nightwatt.savings import Savings, counted_days, group_totals, peer_use, portfolio_totals
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch
from tasks.run.planning.projects import Job, project_keys
from tasks.run.session import Run
from tasks.savings.estimating import Evidence, estimated, gather, workbook
from tasks.savings.signing import restatements
from tasks.store.outputs import Outputs
from tasks.store.signed import FOLDER, WORKBOOK, signed_savings
from tasks.store.tables.kept_fits import earlier_fits, keep_fits
from tasks.store.tables.manifest import WHOLE_PORTFOLIO
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import Written
from tasks.tracking.artifacts import artifacts
from tasks.tracking.tracker import Log

WORKBOOKS = "reports/workbooks"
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
    batch, site = job.batch, job.batch.site

    def compute() -> Result:
        result = Result()
        with result.local_failure(f"Project {job}"):
            evidence = gather(job, list(peers.keys.values()) if peers else [], result)
            with keeping_fits(earlier_fits(batch.store, [job.last_key] if job.last_key else [])) as used:
                savings = estimated(job, evidence)
                result.tables = _tables(job, savings, evidence)
                result.tables["account_findings"] = pd.DataFrame(restatements(job, evidence))
            keep_fits(result, {job.project.meter_id: used})
            if savings.summary["verdict"] != "good":
                result.notes.append(f"Project {job}: {savings.summary['verdict']}.")
        return result

    typical = batch.root / (site.typical_weather or "")
    inputs = (
        *batch.load(),
        batch.meters[0].tariff,
        None if batch.meters[0].tariff.is_flat else batch.meters,
        [(each.facts, each.since) for each in batch.meters[0].chain],
        (job.project, job.reviews, job.name, job.generation, job.signed),
        peers,
        batch.settings.savings,
        batch.settings.currency,
        site,
        typical.read_bytes() if typical.is_file() else None,
        batch.settings.rule_for(site.typical_weather or ""),
    )
    return Written(site.site_id, {f"project/{job.name}": batch.store.cached(("savings", inputs), compute)})


def _tables(job: Job, savings: Savings, evidence: Evidence) -> dict[str, pd.DataFrame]:
    batch, project, fuel = job.batch, job.project, savings.summary["fuel"]
    tables = {
        "savings": pd.DataFrame([savings.summary]),
        "baselines": pd.DataFrame([savings.fit]),
        "nre_events": savings.events.assign(rank=range(1, len(savings.events) + 1)),
        "counterfactuals": _counterfactuals(savings),
        "project_signatures": savings.signature,
        "monthly_savings": savings.monthly,
        "project_peers": savings.peers.assign(site_id=batch.site.site_id, fuel=fuel),
        "workbooks": pd.DataFrame({"xlsx": [workbook(job, savings)]}),
        "project_days": counted_days(savings, evidence.supply.timeline)
        if project.group_id
        else pd.DataFrame(),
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
    store: Store,
    estate: Estate,
    keys: list[str],
    group_sizes: Mapping[str, int],
    failures: list[str],
    notes: list[str],
) -> Written:
    """``group_sizes`` counts the rows of each group in ``projects.csv``."""
    savings = store.read("savings", keys)
    incomplete = [name for name, size in group_sizes.items() if (savings["group_id"] == name).sum() != size]
    notes = [
        *notes,
        *(f"Group {name} has no total until each of its rows has a saving." for name in incomplete),
    ]
    is_counted = _counted_once(savings, estate)
    if (within := savings["meter_id"][~is_counted & savings["fuel"].map(is_energy).astype(bool)]).any():
        notes = [
            *notes,
            f"The total of savings leaves out {some(list(within))}, since a parent's project has it.",
        ]

    def compute() -> Result:
        totals = portfolio_totals(savings[is_counted], store.read("project_peers", keys))
        days, groups = store.read("project_days", keys), [pd.DataFrame()]
        for group_id, members in savings[savings["group_id"].fillna("") != ""].groupby("group_id"):
            once = members[members["meter_id"].isin(estate.counted_once(members["meter_id"]))]
            # What was spent on a meter within another is still part of the project's cost.
            cost = members["project_cost"].sum(min_count=1)
            if len(once) and group_id not in incomplete:
                groups.append(group_totals(once, days, cost).assign(group_id=group_id))
        return Result({"portfolio_savings": totals, "group_savings": pd.concat(groups)}, notes, failures)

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
    for signed in signed_savings(root):
        outputs.write(
            root / WORKBOOKS / FOLDER / f"{signed.name}.xlsx",
            (root / FOLDER / signed.name / WORKBOOK).read_bytes(),
        )
    workbooks = (root / WORKBOOKS).glob("*-" + "[0-9a-f]" * 8 + ".xlsx")
    # Beside an open workbook, Excel keeps a file whose name starts with "~$".
    outputs.remove({path for path in workbooks if not path.name.startswith("~$")} - current)
    return outputs.failures


def savings_log(run: Run) -> Log:
    names = ("savings", "baselines", "nre_events", "monthly_savings", "portfolio_savings", "group_savings")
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
