"""Results a calendar year at a time, so that a past year's stand until its own data changes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import partial

import pandas as pd

from nightwatt.core import Meter
from nightwatt.faults import in_window
from tasks.run.planning.batches import Batch
from tasks.run.planning.each_meter import Rows, with_kept_fits
from tasks.store.tables.replacing import Written


def by_year(
    batch: Batch,
    stage: str,
    name: str,
    inputs: Callable[[int, list[Meter]], object],
    method: Callable[[int, Meter], Mapping[str, Rows]],
    whole: list[Meter] | None = None,
) -> Written:
    """One part a year, oldest first. A year is computed again only if what ``inputs`` gives has changed.

    Both functions get meters that hold the year's window. ``whole`` are the batch's meters, if loaded.
    """
    whole, keys = list(batch.load()) if whole is None else whole, {}
    for year in range(batch.first_day.year, batch.as_of.year + 1):
        windows = [in_window(meter, year) for meter in whole if meter.timeline.first.year <= year]
        compute = partial(with_kept_fits, batch, stage, f"{name}/", year, windows, partial(method, year))
        keys[f"{name}/{batch.name}/{year}"] = batch.store.cached((name, year, inputs(year, windows)), compute)
    return Written(batch.site.site_id, keys)


def keys_by_year(written: Iterable[Written]) -> dict[int, list[str]]:
    years = defaultdict(list)
    for name, key in sorted(item for result in written for item in result.keys.items()):
        years[int(name.rpartition("/")[2])].append(key)
    return dict(sorted(years.items()))


def in_year(rows: pd.DataFrame, year: int) -> pd.DataFrame:
    return rows[rows["date"] >= date(year, 1, 1)]
