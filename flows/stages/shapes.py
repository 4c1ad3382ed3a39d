"""Control charts and waste."""

from flows._declare import stage
from tasks.run.committing import commit
from tasks.run.nights import Night
from tasks.run.planning.batches import Batch, hourly_batches
from tasks.run.session import Run
from tasks.shapes import collect_waste, control_charts, shapes_log
from tasks.tracking.tracker import Log


@stage("shapes", "Charting load shapes")
def chart_shapes(run: Run, night: Night) -> Log:
    """Holds each day's load shape against its control limits, and lists the waste that lasts."""
    batches, labels = night.batches(run), run.store.manifest().stage("discords")
    charts = run.each(control_charts, [(batch,) for batch in hourly_batches(batches)])

    def label_keys(batch: Batch) -> list[str]:
        prefixes = (f"{name}/{batch.name}/{night.as_of.year}" for name in ("labels", "periods"))
        return [key for prefix in prefixes for key in labels.part_keys(batch.site.site_id, prefix)]

    calls = [(batch, label_keys(batch)) for batch in batches]
    commit(run, "shapes", night, [*charts, *run.each(collect_waste, calls)])
    return shapes_log(run, night.as_of)
