"""A site's page."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from nightwatt import report
from nightwatt.accounts import FinancialYear
from nightwatt.core import records
from nightwatt.forecast import PAST_DAYS, Past
from tasks.report.desks import desk_of, shown_findings
from tasks.report.meters import page_path
from tasks.run.execution.declare import stage_task
from tasks.run.planning.sites import WholeSite
from tasks.store.outputs import Outputs
from tasks.store.tables.manifest import Manifest
from tasks.store.tables.parts import Filters, last_days
from tasks.store.tables.replacing import PASTS, TOTALS
from tasks.store.workspace import Workspace


@stage_task("site page {whole}")
def site_page(whole: WholeSite, profile_keys: list[str], review_form: str = "") -> list[str]:
    """Returns a failure if the page had to be left as it was."""
    store, site_id, as_of = whole.store, whole.site.site_id, whole.as_of
    manifest = store.manifest()
    test_keys = manifest.stage("discords").batch_keys(site_id, "site/", since=as_of - timedelta(364))
    year = FinancialYear.holding(as_of, whole.settings.year_starts)
    months, outlook = (
        records(
            store.read(
                table, manifest.stage("accounts").part_keys(site_id, "site"), [("level", "==", "site")]
            )
        )
        for table in ("consumption", "outlook")
    )
    html = report.site_page(
        store.read("site_days", test_keys, last_days(as_of, 365)),
        _labels_by_batch(whole, manifest),
        store.scan("site_profiles", profile_keys),
        whole.settings.discords.p_value,
        whole.site.calendar,
        root="../",
        as_of=as_of,
        site_id=site_id,
        accounts=report.accounts_of(months, outlook, as_of, year),
        month=report.last_whole_month(as_of),
        year=year,
        forecasts=list(_forecasts(whole, manifest)),
        findings=shown_findings(store, [("site_id", "==", site_id)]),
        currency=whole.settings.currency,
        desk=desk_of(Workspace(whole.root, whole.settings), review_form),
    )
    outputs = Outputs(whole.root)
    outputs.write(page_path(whole.root, "sites", site_id), html)
    return outputs.failures


def _forecasts(whole: WholeSite, manifest: Manifest) -> Iterator[dict[str, Any]]:
    """For each fuel, on the reader's tomorrow if the forecast reaches it."""
    store, site, as_of, stage = whole.store, whole.site, whole.as_of, manifest.stage("forecast")
    past = site.timeline(as_of - timedelta(PAST_DAYS - 1), as_of)
    of_site: Filters = [("level", "==", "site")]
    nights = [f"{TOTALS}{night}/site" for night in (past.first - timedelta(1), *past.dates)]
    parts = stage.parts.get(site.site_id, {})
    hours = store.read("forecast_totals", [parts[name] for name in nights if name in parts], of_site)
    hours["date"] = hours["timestamp"].dt.tz_convert(site.timezone).dt.date
    days = store.read("peak_forecasts", stage.part_keys(site.site_id, nights[-1]), of_site)
    pasts = store.read("forecast_pasts", stage.part_keys(site.site_id, f"{PASTS}{as_of}.site")).set_index(
        "fuel"
    )["past"]
    tomorrow = Workspace(whole.root, whole.settings).now(as_of).astimezone(
        ZoneInfo(site.timezone)
    ).date() + timedelta(1)
    for fuel, peaks in days.groupby("fuel"):
        peak = next((row for row in records(peaks) if row["date"] == tomorrow), records(peaks)[0])
        own = hours[hours["fuel"] == fuel]
        earlier = own[
            [day - issued == timedelta(1) for day, issued in zip(own["date"], own["issued"], strict=True)]
        ]
        metered_kw = (
            Past.from_bytes(pasts[str(fuel)]).metered_kw.mean(axis=-1)
            if fuel in pasts
            else np.full((PAST_DAYS, 24), np.nan)
        )
        metered = pd.Series(past.to_hours(metered_kw), past.hours.tz_convert("UTC")).reindex(
            earlier["timestamp"]
        )
        shown = own[(own["issued"] == as_of) & (own["date"] == peak["date"])]
        yield report.site_forecast(shown, peak, earlier.assign(metered_kwh=metered.to_numpy()), site.timezone)


def _labels_by_batch(whole: WholeSite, manifest: Manifest) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    store, site_id, columns = whole.store, whole.site.site_id, ["meter_id", "date", "label"]
    for name, fuels in whole.fuels.items():
        of_batch: Filters = [("meter_id", "in", list(fuels))]
        day_keys = manifest.label_keys(site_id, name, whole.as_of - timedelta(report.MAPPED_DAYS))
        period_keys = manifest.period_label_keys(site_id, name)
        yield (
            store.read(
                "meter_days", day_keys, of_batch + last_days(whole.as_of, report.MAPPED_DAYS), columns
            ),
            store.read("meter_periods", period_keys, of_batch, [*columns, "first", "days"]),
        )
