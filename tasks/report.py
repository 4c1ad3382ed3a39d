"""The report: read the tables, and write each page atomically under ``reports``.

Each task returns a failure for every page that it had to leave as it was.
"""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from nightwatt import report
from nightwatt.core import records, slug
from tasks.run.batches import Batch
from tasks.run.declare import stage_task
from tasks.run.projects import project_keys, project_title
from tasks.store.outputs import Outputs
from tasks.store.parts import Result, Store, last_days
from tasks.store.replacing import Written
from tasks.store.workspace import Workspace


def page_path(root: Path, folder: str, name: str) -> Path:
    return root / "reports" / folder / f"{slug(name)}.html"


def project_rows(store: Store, site_id: str | None = None) -> pd.DataFrame:
    """The rows of ``savings`` of one site or of all, each with the ``name`` of its page and its ``title``."""
    manifest = store.manifest()
    wanted = set(manifest.stage("savings").part_keys(site_id))
    rows = [
        store.read("savings", [key]).assign(name=name, title=project_title(name))
        for name, key in project_keys(manifest).items()
        if key in wanted
    ]
    return pd.concat(rows or [store.read("savings", []).assign(name="", title="")]).sort_values(
        ["meter_id", "start"]
    )


@stage_task("meter pages {batch}")
def meter_pages(batch: Batch) -> tuple[Written, list[str]]:
    """Also sums the batch's daily profiles for its site's page, while the readings are at hand."""
    store, site_id, as_of = batch.store, batch.site.site_id, batch.as_of
    manifest, of_batch = store.manifest(), [("meter_id", "in", batch.meter_ids)]
    shape_keys = manifest.stage("shapes").part_keys(site_id, f"shapes/{batch.name}/")
    tables = [
        store.read(
            "meter_days", manifest.label_keys(site_id, batch.name), [*of_batch, *last_days(as_of, 365)]
        ),
        store.read("load_shapes", shape_keys, last_days(as_of, report.CHARTED_DAYS)),
        store.read("forecasts", manifest.forecast_keys(as_of, site_id), of_batch),
        store.read("forecast_scores", manifest.stage("forecast").part_keys(site_id, f"scores/{batch.name}")),
    ]
    by_meter = [report.rows_by_meter(table, batch.meter_ids) for table in tables]
    wastes = records(
        store.read("waste", manifest.stage("shapes").batch_keys(site_id, "waste/", batch.name), of_batch)
    )
    periods = store.read("meter_periods", manifest.period_label_keys(site_id, batch.name), of_batch)
    projects = project_rows(store, site_id)
    meters = [
        meter.between(max(meter.timeline.first, as_of - timedelta(364)), as_of) for meter in batch.load()
    ]
    outputs = Outputs(batch.root)
    for meter in meters:
        rows = [table[meter.meter_id] for table in by_meter]
        html = report.meter_page(
            meter,
            *rows,
            periods=periods[periods["meter_id"] == meter.meter_id],
            wastes=[waste for waste in wastes if waste["meter_id"] == meter.meter_id],
            root="../",
            as_of=as_of,
            projects=records(projects[projects["meter_id"] == meter.meter_id]),
            price=batch.site.price(meter.fuel, as_of),
            currency=batch.settings.currency,
        )
        outputs.write(page_path(batch.root, "meters", meter.meter_id), html)
    key = store.cached(
        ("site_profiles", meters), lambda: Result({"site_profiles": report.relative_profiles(meters)})
    )
    return Written(site_id, {f"profiles/{batch.name}": key}), outputs.failures


@stage_task("project page {title}")
def project_page(workspace: Workspace, as_of: date, name: str, title: str, review_form: str) -> list[str]:
    keys = [project_keys(workspace.store.manifest())[name]]
    names = ("savings", "baselines", "counterfactuals", "nre_events", "project_signatures")
    saving, fit, counted_rows, events, signature = (workspace.store.read(table, keys) for table in names)
    html = report.project_page(
        records(saving)[0],
        records(fit)[0],
        counted_rows,
        events,
        workspace.meter_zone(saving["meter_id"][0]),
        signature,
        name=name,
        title=title,
        root="../",
        as_of=as_of,
        currency=workspace.settings.currency,
        review_form=review_form,
    )
    outputs = Outputs(workspace.root)
    outputs.write(page_path(workspace.root, "projects", name), html)
    return outputs.failures
