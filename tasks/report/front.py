"""The pages that span the portfolio."""

from collections.abc import Mapping
from datetime import date, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from nightwatt import report
from nightwatt.core import counted, records, some
from nightwatt.findings import Agenda, agenda, events_to_review
from nightwatt.report import render
from tasks.findings import portfolio_arrivals, portfolio_snoozed, why_totals_fell
from tasks.forecast.log import readers_tomorrow
from tasks.report.desks import desk_of
from tasks.report.meters import page_path, project_pages, project_rows
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch
from tasks.run.summary import Summary
from tasks.store.atomic import write_text
from tasks.store.outputs import Outputs
from tasks.store.tables.latest import recent_periods
from tasks.store.tables.manifest import FETCHED_WEATHER, WHOLE_PORTFOLIO, Manifest
from tasks.store.tables.parts import Filters, Store, last_days
from tasks.store.tables.replacing import TOTALS
from tasks.store.validation.day_facts import CHECKED_DAYS
from tasks.store.workspace import Workspace
from tasks.tracking.tracker import Log

_LISTED = 500
"""Rows of a long list."""
_LISTED_SITES = 30


@stage_task("front pages")
def front_pages(workspace: Workspace, batches: list[Batch], summary: Summary) -> tuple[Log, str, list[str]]:
    """Everything that spans the portfolio. The front page goes last, once all that it links to is there."""
    store, folder, as_of = workspace.store, workspace.root / "reports", batches[0].as_of
    shared: dict[str, Any] = {"root": "", "as_of": as_of, "failures": list(dict.fromkeys(summary.failures))}
    manifest = store.manifest()
    shared["fetched_weather"] = bool(manifest.stage("ingest").part_keys(prefix=FETCHED_WEATHER))
    latest = _latest_labels(store, manifest, as_of)
    facts = sorted(
        (meter.facts for batch in batches for meter in batch.meters), key=lambda meter: meter.meter_id
    )
    meters = [vars(f) | vars(latest.get(f.meter_id, report.Latest())) for f in facts]
    closed = {f.meter_id for f in facts if f.is_closed_by(as_of)}
    meters = [meter | {"label": "closed"} if meter["meter_id"] in closed else meter for meter in meters]
    sites = sorted({meter.site_id for meter in facts})
    silent = [meter["meter_id"] for meter in meters if meter["label"] == "missing"]
    outputs = Outputs(workspace.root)
    _copy_assets(outputs, folder / "assets")
    outputs.write(folder / "meters.html", render("meters.html", meters=meters, sites=sites, **shared))
    outputs.write(
        folder / "quality.html",
        render(
            "quality.html",
            silent=silent,
            notes=list(dict.fromkeys(summary.notes)),
            **_quality(store, as_of),
            **shared,
        ),
    )
    outputs.write(folder / "demand-response.html", _demand_response_page(workspace, shared))
    desk = desk_of(workspace, summary.review_form)
    outputs.write(folder / "decisions.html", render("decisions.html", desk=desk, **shared))
    listed = agenda(store.read("findings"))
    today: dict[str, Any] = _today(workspace, manifest, batches, listed) | shared
    today |= {"meters": len(meters) - len(closed), "desk": desk}
    today["failures"] = [*shared["failures"], *outputs.failures]
    outputs.write(folder / "index.html", report.front_page(**today))
    current = {
        "meters": [meter.meter_id for meter in facts],
        "sites": sites,
        "projects": [page.name for page in project_pages(workspace)],
    }
    for name, ids in current.items():
        pages = {page_path(workspace.root, name, page_id) for page_id in ids}
        outputs.remove(set((folder / name).glob("*.html")) - pages)

    def files(target: Path) -> None:
        alone: dict[str, Any] = today | {"root": None}
        write_text(target / "report" / "index.html", report.front_page(**alone))

    metrics: dict[str, float] = {f"findings_{state}": count for state, count in listed.counts.items()}
    return Log(metrics=metrics, files=files), _headline(listed, workspace.settings.currency), outputs.failures


def _latest_labels(store: Store, manifest: Manifest, as_of: date) -> dict[str, report.Latest]:
    before = as_of - timedelta(report.COUNTED_DAYS)
    keys, columns = manifest.label_keys(None, since=before), ["meter_id", "date", "label"]
    days = store.read("meter_days", keys, last_days(as_of, report.COUNTED_DAYS), columns)
    return report.latest_labels(days, recent_periods(store, manifest, before), as_of)


def _demand_response_page(workspace: Workspace, shared: dict[str, Any]) -> str:
    store = workspace.store
    reductions, totals = store.read("dr_reductions"), store.read("dr_portfolio")
    filters: Filters = [("model", "==", "default")]
    if len(charted := reductions.tail(report.CHARTED_EVENTS)):
        filters += [
            ("event_start", ">=", charted["event_start"].min()),
            ("meter_id", "in", list(charted["meter_id"])),
        ]
    predictions = store.read("dr_predictions", filters=filters)
    return report.demand_response_page(predictions, reductions, totals, workspace.meter_zone, **shared)


def _headline(listed: Agenda, currency: str) -> str:
    headline = f"Findings: {listed.counts['new']} new, {listed.counts['continuing']} continuing."
    if listed.open_waste.count:
        headline += f" {listed.open_waste.sentence(currency)}"
    if late := [site for rows in listed.others.values() for site in rows["site_id"][rows["kind"] == "late"]]:
        headline += f" Data is late at {counted(len(late), 'site')}: {some(late)}."
    return headline


def _today(workspace: Workspace, manifest: Manifest, batches: list[Batch], listed: Agenda) -> dict[str, Any]:
    store, as_of = workspace.store, batches[0].as_of
    holding = {meter.facts.meter_id: (batch, meter) for batch in batches for meter in batch.meters}

    def chart(finding: dict[str, Any]) -> str:
        if finding["meter_id"] not in holding:
            return ""
        batch, stored = holding[finding["meter_id"]]
        site_id, of_meter = batch.site.site_id, [("meter_id", "==", finding["meter_id"])]
        if finding["kind"] == "waste":
            waste_keys = manifest.stage("shapes").batch_keys(site_id, "waste/", batch.name)
            wastes = records(store.read("waste", waste_keys, [*of_meter, ("since", "==", finding["since"])]))
            return report.waste_chart(wastes[-1], batch.site.calendar) if wastes else ""
        period_keys = manifest.period_label_keys(site_id, batch.name)
        of_periods = report.period_chart(finding, store.read("meter_periods", period_keys, of_meter))
        if of_periods or not stored.first_hourly_day:
            return of_periods
        return report.day_chart(finding, batch.meter(stored))

    unpriced = listed.waste["meter_id"][listed.waste["yearly_cost"].isna()]
    candidates = events_to_review(store.read("nre_events")).value_counts(["meter_id", "project_id"]).to_dict()
    savings = project_rows(store)
    tomorrow = readers_tomorrow(workspace, as_of)
    groups = {
        meter_id: (meter.facts.fuel, batch.site.timezone) for meter_id, (batch, meter) in holding.items()
    }
    forecasts = _forecasts_of(store, manifest, as_of, tomorrow.days)
    forecasts = forecasts[
        forecasts["meter_id"].isin(workspace.estate(as_of).counted_once(forecasts["meter_id"].unique()))
    ]
    return {
        "arrivals": portfolio_arrivals(store),
        "sections": report.finding_sections(listed, chart),
        "n_fixed": len(listed.fixed),
        "open_waste": listed.open_waste,
        "avoided": listed.avoided,
        "fallen": why_totals_fell(store),
        "unpriced_fuels": sorted({groups[meter_id][0] for meter_id in unpriced if meter_id in groups}),
        "currency": workspace.settings.currency,
        "counts": listed.counts,
        "snoozed": portfolio_snoozed(store),
        "savings": [
            row | {"candidates": candidates.get((row["meter_id"], row["project_id"]), 0)}
            for row in records(savings)
        ],
        "groups": records(store.read("group_savings").query("fuel == 'all'").head(_LISTED)),
        "total": next(iter(store.read("portfolio_savings").query("fuel == 'all'").to_dict("records")), None),
        "forecasts": report.portfolio_forecasts(forecasts, tomorrow.days, groups),
        "site_forecasts": _site_forecasts(workspace, as_of, tomorrow.days),
        "last_month": _last_month(store, manifest, as_of),
        "has_hours": any(meter.first_hourly_day for _, meter in holding.values()),
        "forecast_notice": tomorrow.notice,
        "age_days": (workspace.now(as_of).date() - as_of).days,
    }


def _site_forecasts(workspace: Workspace, as_of: date, days: Mapping[str, date]) -> list[dict[str, Any]]:
    """The largest sites' peaks and totals, each on the day that is shown for its time zone."""
    store = workspace.store
    keys = store.manifest().stage("forecast").part_keys(prefix=f"{TOTALS}{as_of}/site")
    peaks, hours = (
        store.read(name, keys, [("level", "==", "site")]) for name in ("peak_forecasts", "forecast_totals")
    )
    rows = [row for row in records(peaks) if row["date"] == days.get(workspace.site_zone(row["id"]))]
    rows = sorted(rows, key=lambda row: -row["kw"])[:_LISTED_SITES]
    for row in rows:
        own = hours[(hours["id"] == row["id"]) & (hours["fuel"] == row["fuel"])]
        row["kwh"] = own["kwh"][
            own["timestamp"].dt.tz_convert(workspace.site_zone(row["id"])).dt.date == row["date"]
        ].sum()
    return rows


def _last_month(store: Store, manifest: Manifest, as_of: date) -> dict[str, Any]:
    """The portfolio's kWh and cost; empty before its first whole month."""
    month, keys = report.last_whole_month(as_of), manifest.stage("accounts").part_keys(WHOLE_PORTFOLIO)
    rows = store.read("consumption", keys, [("month", "==", month)])
    return (
        {"month": month, "kwh": rows["kwh"].sum(), "cost": rows["cost"].sum(skipna=False)}
        if len(rows)
        else {}
    )


def _forecasts_of(store: Store, manifest: Manifest, night: date, days: dict[str, date]) -> pd.DataFrame:
    """The night's forecasts for the hours that lie in some zone's day."""
    bounds = [report.day_bounds(day, zone) for zone, day in days.items()]
    if not bounds:
        return store.read("forecasts", [])
    starts, ends = zip(*bounds, strict=True)
    within: Filters = [("timestamp", ">=", min(starts)), ("timestamp", "<", max(ends))]
    columns = ["meter_id", "timestamp", "kwh", "naive_kwh", "method", "weather"]
    return store.read("forecasts", manifest.forecast_keys(night), within, columns)


def _quality(store: Store, as_of: date) -> dict[str, Any]:
    files, rows = store.read("files"), store.read("quarantine", columns=["file", "row", "reason"])
    causes = rows["reason"].str.replace(r": ['\"].*", "", regex=True)
    reasons = rows.groupby(["file", causes])["row"].agg(count="size", first="min").reset_index()
    files = pd.concat([files[files["status"] == "refused"], files[files["status"] != "refused"].iloc[::-1]])
    return {
        "checks": report.check_lines(store.read("validations"), as_of, CHECKED_DAYS),
        "checked_days": CHECKED_DAYS,
        "reasons": reasons.nlargest(_LISTED, "count").to_dict("records"),
        "files": files.head(_LISTED).to_dict("records"),
        "n_files": len(files),
        "accounts": report.file_accounts(store.read("file_choices"))[:_LISTED],
    }


def _copy_assets(outputs: Outputs, folder: Path) -> None:
    """Plotly's script ships inside its Python package, which need not be imported for that."""
    plotly = find_spec("plotly")
    assert plotly and plotly.origin
    charts = Path(report.__file__).with_name("assets") / "charts.js"
    for source in (Path(plotly.origin).with_name("package_data") / "plotly.min.js", charts):
        outputs.write(folder / source.name, source.read_bytes())
