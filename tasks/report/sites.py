"""A site's page."""

from collections.abc import Iterator
from datetime import timedelta

import pandas as pd

from nightwatt import report
from nightwatt.accounts import FinancialYear
from nightwatt.core import records
from tasks.report.desks import desk_of, shown_findings
from tasks.report.meters import page_path
from tasks.run.execution.declare import stage_task
from tasks.run.planning.sites import WholeSite
from tasks.store.outputs import Outputs
from tasks.store.tables.manifest import Manifest
from tasks.store.tables.parts import Filters, last_days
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
        findings=shown_findings(store, [("site_id", "==", site_id)]),
        currency=whole.settings.currency,
        desk=desk_of(Workspace(whole.root, whole.settings), review_form),
    )
    outputs = Outputs(whole.root)
    outputs.write(page_path(whole.root, "sites", site_id), html)
    return outputs.failures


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
