"""A batch's rows of a table, as arrays for each of its meters."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nightwatt.core import Columns, take_rows
from schemas.tables import TABLES
from tasks.store.tables.parts import Store


def rows_by_meter(
    store: Store,
    table: str,
    keys: Iterable[str],
    meter_ids: list[str],
    columns: list[str],
    days: tuple[date, date] | None = None,
) -> dict[str, Columns]:
    """In the order of their dates and times, which are ``datetime64``, the times in UTC.

    ``days`` are the first and the last ``date`` wanted. The parts may hold other meters too.
    """
    schema, names = TABLES[table].schema, ["meter_id", *columns]
    parts = [store.arrow(table, key, columns=names) for key in keys]
    rows = pa.concat_tables(parts or [schema.empty_table().select(names)], promote_options="permissive")
    if days:
        rows = rows.filter(
            pc.and_(pc.greater_equal(rows["date"], days[0]), pc.less_equal(rows["date"], days[1]))
        )
    meter = pc.index_in(rows["meter_id"], pa.array(meter_ids, pa.string())).fill_null(-1).to_numpy()
    arrays = {name: rows[name].to_numpy() for name in columns}
    times = [name for name in TABLES[table].order if name in arrays and arrays[name].dtype.kind == "M"]
    order = np.lexsort([*(arrays[name].view(np.int64) for name in reversed(times)), meter])
    bounds = meter[order].searchsorted(np.arange(len(meter_ids) + 1))
    return {
        meter_id: take_rows(arrays, order[start:stop])
        for meter_id, start, stop in zip(meter_ids, bounds[:-1], bounds[1:], strict=True)
    }
