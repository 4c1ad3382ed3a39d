"""Labels settle by calendar year: each year's days are judged within the year of data that ends with them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import date, timedelta
from functools import partial

import pandas as pd

from nightwatt.core import Meter
from tasks.run.batches import Batch, Rows, for_each_meter
from tasks.store.replacing import Written


def label_window(year: int, as_of: date) -> tuple[date, date]:
    last = min(date(year, 12, 31), as_of)
    return min(date(year, 1, 1), last - timedelta(364)), last


def in_window(meter: Meter, year: int) -> Meter:
    """Of a meter that ends with the year's window, the days within it."""
    first, last = label_window(year, meter.timeline.last)
    return meter if meter.timeline.first >= first else meter.between(first, last)


def by_year(
    batch: Batch,
    name: str,
    inputs: Callable[[int, list[Meter]], object],
    method: Callable[[int, Meter], Mapping[str, Rows]],
    *,
    with_history: bool = False,
) -> Written:
    """One part a year. A year is computed again only if what ``inputs`` gives for it has changed.

    Meters hold the year's window, and ``with_history`` also the days before it, but never a later one.
    """
    whole, keys = list(batch.load()), {}
    for year in range(batch.first_day.year, batch.as_of.year + 1):
        first, last = label_window(year, batch.as_of)
        first = batch.first_day if with_history else first
        meters = [m.between(max(first, m.timeline.first), last) for m in whole if m.timeline.first <= last]
        compute = partial(for_each_meter, meters, partial(method, year))
        keys[f"{name}/{batch.name}/{year}"] = batch.store.cached((name, year, inputs(year, meters)), compute)
    return Written(batch.site.site_id, keys)


def keys_by_year(written: Iterable[Written]) -> dict[int, list[str]]:
    years = defaultdict(list)
    for name, key in sorted(item for result in written for item in result.keys.items()):
        years[int(name.rpartition("/")[2])].append(key)
    return dict(sorted(years.items()))


def in_year(rows: pd.DataFrame, year: int) -> pd.DataFrame:
    return rows[rows["date"] >= date(year, 1, 1)]
