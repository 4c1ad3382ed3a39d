"""A site's page."""

from nightwatt import report
from tasks.report import page_path
from tasks.run.batches import Batch
from tasks.run.declare import stage_task
from tasks.store.outputs import Outputs
from tasks.store.parts import last_days


@stage_task("site page {batch.site.site_id}")
def site_page(batch: Batch, profile_keys: list[str]) -> list[str]:
    store, site_id, as_of = batch.store, batch.site.site_id, batch.as_of
    manifest = store.manifest()
    html = report.site_page(
        store.read(
            "site_days", manifest.stage("discords").part_keys(site_id, "site/"), last_days(as_of, 365)
        ),
        store.read("meter_days", manifest.label_keys(site_id), last_days(as_of, report.MAPPED_DAYS)),
        store.read("meter_periods", manifest.period_label_keys(site_id)),
        store.read("site_profiles", profile_keys),
        batch.settings.discords.p_value,
        batch.site.calendar,
        root="../",
        as_of=as_of,
        site_id=site_id,
    )
    outputs = Outputs(batch.root)
    outputs.write(page_path(batch.root, "sites", site_id), html)
    return outputs.failures
