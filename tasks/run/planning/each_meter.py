"""A method on each meter of a batch, with the rows gathered for one part."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import date

import pandas as pd

from nightwatt.core import Columns, Meter, keeping_fits, one_frame
from tasks.run.planning.batches import Batch
from tasks.store.tables.kept_fits import earlier_fits, keep_fits
from tasks.store.tables.parts import Result

Tables = dict[str, pd.DataFrame]
Rows = pd.DataFrame | Columns
Method = Callable[[Meter], Mapping[str, Rows]]


def for_each_meter(meters: Iterable[Meter], method: Method) -> Result:
    """The rows that ``method`` gives for each meter. One that fails is reported, and the others go on."""
    result = Result()
    frames: dict[str, list[Rows]] = defaultdict(list)
    for meter in meters:
        with result.local_failure(f"Meter {meter.meter_id}"):
            for name, frame in method(meter).items():
                frames[name] += [frame] if len(frame) else []
    result.tables = {name: one_frame(parts) for name, parts in frames.items() if parts}
    return result


def with_kept_fits(
    batch: Batch, stage: str, prefix: str, year: int, meters: Iterable[Meter], method: Method
) -> Result:
    """As ``for_each_meter``, from the fits of the stage's parts that have this prefix, batch and year."""
    keys = (
        batch.store.manifest()
        .stage(stage)
        .batch_keys(batch.site.site_id, prefix, batch.name, date(year, 1, 1))
    )
    earlier, used = earlier_fits(batch.store, keys), {}

    def keeping(meter: Meter) -> Mapping[str, Rows]:
        with keeping_fits(earlier) as fits:
            used[meter.meter_id] = fits
            return method(meter)

    result = for_each_meter(meters, keeping)
    keep_fits(result, used)
    return result
