"""The pages of meters, of their projects and of their opportunities."""

from collections.abc import Container
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pyarrow as pa

from nightwatt import report
from nightwatt.core import Columns, records, slug
from schemas.tables import TABLES
from tasks.findings import valued_waste
from tasks.report.desks import desk_of, shown_findings
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch
from tasks.run.planning.projects import project_keys, project_meter, project_title
from tasks.store.outputs import Outputs
from tasks.store.tables.manifest import WHOLE_PORTFOLIO
from tasks.store.tables.meter_rows import rows_by_meter
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import Written
from tasks.store.workspace import Workspace


def page_path(root: Path, folder: str, name: str) -> Path:
    return root / "reports" / folder / f"{slug(name)}.html"


def project_rows(
    store: Store, site_id: str | None = None, meter_ids: Container[str] | None = None
) -> pd.DataFrame:
    """Rows of ``savings``, each with the ``name`` of its page and its ``title``. None stands for all."""
    keys = {
        name: key
        for name, key in project_keys(store.manifest(), site_id).items()
        if meter_ids is None or project_meter(name) in meter_ids
    }
    parts = {name: store.arrow("savings", key) for name, key in keys.items()}
    names = pd.Series([name for name, rows in parts.items() for _ in range(len(rows))], dtype=str)
    rows = pa.concat_tables(
        [TABLES["savings"].schema.empty_table(), *parts.values()], promote_options="permissive"
    )
    projects: pd.DataFrame = rows.to_pandas(use_threads=False)
    return projects.assign(name=names, title=names.map(project_title)).sort_values(["meter_id", "start"])


@stage_task("meter pages {batch}")
def meter_pages(batch: Batch, review_form: str = "") -> tuple[Written, list[str]]:
    """Also sums the batch's daily profiles for its site's page, while the readings are at hand."""
    store, site_id, as_of = batch.store, batch.site.site_id, batch.as_of
    manifest, of_batch = store.manifest(), [("meter_id", "in", batch.meter_ids)]
    shapes, forecast = manifest.stage("shapes"), manifest.stage("forecast")
    year, charted = ((as_of - timedelta(days - 1), as_of) for days in (365, report.CHARTED_DAYS))

    def read(table: str, keys: list[str], days: tuple[date, date] | None = None) -> dict[str, Columns]:
        return rows_by_meter(store, table, keys, batch.meter_ids, report.PAGE_COLUMNS[table], days)

    by_meter = [
        read("meter_days", manifest.label_keys(site_id, batch.name, year[0]), year),
        read("load_shapes", shapes.batch_keys(site_id, "shapes/", batch.name, charted[0]), charted),
        read("forecasts", forecast.batch_keys(site_id, f"issued/{as_of}/", batch.name)),
        read("forecast_scores", forecast.batch_keys(site_id, "scores/", batch.name)),
    ]
    wastes = records(valued_waste(store, site_id, batch.name, of_batch))
    periods = store.read("meter_periods", manifest.period_label_keys(site_id, batch.name), of_batch)
    meter_periods, no_periods = dict(list(periods.groupby("meter_id"))), periods.iloc[:0]
    projects = records(
        project_rows(store, site_id, {m.facts.meter_id for last in batch.meters for m in last.chain})
    )
    meters = [
        meter.between(max(meter.timeline.first, as_of - timedelta(364)), as_of) for meter in batch.load()
    ]
    findings, leads = shown_findings(store, of_batch), records(store.read("opportunities", filters=of_batch))
    outputs, desk = Outputs(batch.root), desk_of(Workspace(batch.root, batch.settings), review_form)
    for meter, stored in zip(meters, batch.meters, strict=True):
        chain = [each.facts.meter_id for each in stored.chain]
        rows = [table[meter.meter_id] for table in by_meter]
        html = report.meter_page(
            meter,
            *rows,
            periods=meter_periods.get(meter.meter_id, no_periods),
            wastes=[
                waste
                for waste in wastes
                if waste["meter_id"] == meter.meter_id and not stored.facts.generates
            ],
            findings=[finding for finding in findings if finding["meter_id"] == meter.meter_id],
            opportunities=[lead for lead in leads if lead["meter_id"] == meter.meter_id],
            desk=desk,
            root="../",
            as_of=as_of,
            projects=[project for project in projects if project["meter_id"] in chain],
            facts=stored.facts,
            replaced=chain[:-1],
            currency=batch.settings.currency,
        )
        outputs.write(page_path(batch.root, "meters", meter.meter_id), html)
    key = store.cached(
        ("site_profiles", meters), lambda: Result({"site_profiles": report.relative_profiles(meters)})
    )
    return Written(site_id, {f"profiles/{batch.name}": key}), outputs.failures


@dataclass(frozen=True)
class ProjectPage:
    """All that a page's task is sent, so that it need not read the portfolio's manifest or its meters."""

    name: str
    title: str
    key: str
    timezone: str
    currency: str
    total_keys: list[str]


def project_pages(workspace: Workspace) -> list[ProjectPage]:
    currency, totals = (
        workspace.settings.currency,
        workspace.store.manifest().stage("savings").part_keys(WHOLE_PORTFOLIO),
    )
    return [
        ProjectPage(
            name, project_title(name), key, workspace.meter_zone(project_meter(name)), currency, totals
        )
        for name, key in project_keys(workspace.store.manifest()).items()
        if "savings" in workspace.store.part(key).tables
    ]


@stage_task("project page {page.title}")
def project_page(page: ProjectPage, root: Path, as_of: date, desk: report.Desk) -> list[str]:
    names = ("savings", "baselines", "counterfactuals", "nre_events", "project_signatures")
    saving, fit, counted_rows, events, signature = (Store(root).read(table, [page.key]) for table in names)
    groups = Store(root).read("group_savings", page.total_keys)
    html = report.project_page(
        records(saving)[0],
        records(fit)[0],
        counted_rows,
        events,
        page.timezone,
        signature,
        group=records(
            groups[groups["group_id"].isin(saving["group_id"])].sort_values(
                "fuel", key=lambda f: f == "all", kind="stable"
            )
        ),
        name=page.name,
        title=page.title,
        root="../",
        as_of=as_of,
        currency=page.currency,
        desk=desk,
    )
    outputs = Outputs(root)
    outputs.write(page_path(root, "projects", page.name), html)
    return outputs.failures


@stage_task("opportunities page")
def opportunities_page(workspace: Workspace, as_of: date, review_form: str = "") -> list[str]:
    store, outputs = workspace.store, Outputs(workspace.root)
    html = report.opportunities_page(
        store.read("opportunities"),
        store.read("opportunity_profiles", store.manifest().stage("opportunities").part_keys()),
        workspace.settings.currency,
        as_of,
        desk=desk_of(workspace, review_form),
    )
    outputs.write(workspace.root / "reports" / "opportunities.html", html)
    return outputs.failures
