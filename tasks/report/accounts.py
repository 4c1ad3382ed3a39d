"""The accounts page with its workbook, and a page for each building."""

import tempfile
from collections import defaultdict
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Any

from nightwatt import report
from nightwatt.accounts import Estate, FinancialYear, MeterFacts, finance_rows, write_finance_workbook
from nightwatt.core import records
from tasks.report.desks import desk_of, shown_findings
from tasks.report.meters import page_path, project_rows
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import buckets
from tasks.run.planning.sites import WholeSite
from tasks.store.outputs import Outputs
from tasks.store.tables.parts import Filters
from tasks.store.workspace import Workspace

_BUILDINGS_A_TASK = 500


def meters_by_building(estate: Estate) -> dict[str, list[MeterFacts]]:
    """A building's main meters come first."""
    buildings = defaultdict(list)
    for facts in sorted(estate.meters.values(), key=lambda f: (bool(f.parent_id or f.generates), f.meter_id)):
        buildings[facts.building].append(facts)
    return buildings


def building_groups(whole: WholeSite) -> list[list[str]]:
    return list(
        buckets({name: name for name in meters_by_building(whole.estate)}, _BUILDINGS_A_TASK).values()
    )


@stage_task("building pages of {whole}")
def building_pages(whole: WholeSite, buildings: list[str], review_form: str) -> list[str]:
    store, site_id, estate = whole.store, whole.site.site_id, whole.estate
    meters, keys = meters_by_building(estate), store.manifest().stage("accounts").part_keys(site_id, "site")
    owner = {facts.meter_id: building for building in buildings for facts in meters[building]}

    def by_building(rows: list[dict[str, Any]], column: str) -> dict[str, list[dict[str, Any]]]:
        groups = defaultdict(list)
        for row in rows:
            groups[row[column] if row.get("level") == "building" else owner[row[column]]].append(row)
        return groups

    def read(table: str, level: str, ids: Collection[str]) -> dict[str, list[dict[str, Any]]]:
        return by_building(
            records(store.read(table, keys, [("level", "==", level), ("id", "in", list(ids))])), "id"
        )

    months, outlook = read("consumption", "building", buildings), read("outlook", "building", buildings)
    meter_months = read("consumption", "meter", owner)
    findings = by_building(shown_findings(store, [("meter_id", "in", list(owner))]), "meter_id")
    projects = by_building(records(project_rows(store, site_id, owner)), "meter_id")
    billed: Filters = [("meter_id", "in", list(owner)), ("month", "==", report.last_whole_month(whole.as_of))]
    cost_keys = store.manifest().stage("accounts").part_keys(site_id, "meters/")
    costs = by_building(records(store.read("costs", cost_keys, billed)), "meter_id")
    outputs, desk = Outputs(whole.root), desk_of(Workspace(whole.root, whole.settings), review_form)
    for building in buildings:
        html = report.building_page(
            meters[building],
            months[building],
            outlook[building],
            meter_months[building],
            FinancialYear.holding(whole.as_of, whole.settings.year_starts),
            whole.as_of,
            replaced_by={old: estate.current(old) for old in estate.replaced_by},
            findings=findings[building],
            projects=projects[building],
            costs=costs[building],
            root="../",
            currency=whole.settings.currency,
            desk=desk,
        )
        outputs.write(page_path(whole.root, "buildings", building), html)
    return outputs.failures


@stage_task("accounts page")
def accounts_page(workspace: Workspace, as_of: date) -> list[str]:
    store, settings, outputs = workspace.store, workspace.settings, Outputs(workspace.root)
    buildings = {name: meters[0] for name, meters in meters_by_building(workspace.estate(as_of)).items()}
    summed: Filters = [("level", "!=", "meter")]
    rows = store.read("consumption", filters=summed)
    rows = rows[(rows["level"] != "building") | rows["id"].isin(buildings)]
    recent = rows[
        (rows["month"] >= f"{as_of.year - 1}-{max(as_of.month - 1, 0):02}") | (rows["level"] == "portfolio")
    ]
    html = report.accounts_page(
        records(recent),
        records(store.read("outlook", filters=summed)),
        buildings,
        FinancialYear.holding(as_of, settings.year_starts),
        as_of,
        root="",
        currency=settings.currency,
    )
    names = {name: facts.building_name or name for name, facts in buildings.items()}
    with tempfile.TemporaryDirectory(prefix="nightwatt-") as folder:
        book = Path(folder, "accounts.xlsx")
        write_finance_workbook(
            book, finance_rows(rows.query("level == 'building'"), names, settings.currency), as_of
        )
        outputs.write(workspace.root / "reports" / book.name, book.read_bytes())
    outputs.write(workspace.root / "reports" / "accounts.html", html)
    pages = {page_path(workspace.root, "buildings", name) for name in buildings}
    outputs.remove(set((workspace.root / "reports" / "buildings").glob("*.html")) - pages)
    return outputs.failures
