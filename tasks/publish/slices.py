"""A table cut into slices, each of which is one published file: some meters' rows of one month."""

import hashlib
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from schemas.tables import TABLES
from tasks.store.export import RECORDS, table_frames
from tasks.store.tables.manifest import Manifest
from tasks.store.tables.parts import as_table
from tasks.store.workspace import Workspace

_GROUP_METERS = 256
"""About this many meters' rows are in memory at once, and share a file."""
_SPAN_IN_NAME = re.compile(r"/(\d{4}(?:-\d\d)?)(?:-\d\d)?(?=/|$)")
"""A part's year, or the month of its night."""


@dataclass(frozen=True)
class Slice:
    name: str
    """It ends in a hash of the rows, so it changes when they do."""
    rows: pa.Table


def published_schema(table: str) -> pa.Schema:
    """Delta keeps times in microseconds."""
    fields = TABLES[table].schema
    return pa.schema(
        f.with_type(pa.timestamp("us", "UTC")) if pa.types.is_timestamp(f.type) else f for f in fields
    )


def time_column(table: str) -> str | None:
    return next((name for name in ("issued", "timestamp", "date") if name in TABLES[table].order), None)


def part_groups(manifest: Manifest, table: str) -> dict[str, list[str]]:
    """The keys of the parts that are read together. A part stays in its group from night to night."""
    if table in RECORDS:
        return {"0": []}
    count = 1 << max((len(manifest.meters) - 1) // _GROUP_METERS, 0).bit_length()
    names = {series.key: name for name, series in manifest.meters.items()}
    for site_id, parts in manifest.stage(TABLES[table].stage or "").parts.items():
        names |= {key: f"{site_id}:{name}" for name, key in parts.items()}
    groups = defaultdict(list)
    for key in manifest.keys_of(table):
        name = names.get(key, "")
        span = _SPAN_IN_NAME.search(name)
        number = zlib.crc32(_SPAN_IN_NAME.sub("", name).encode()) % count
        groups[f"{number}-{span[1]}" if span else str(number)].append(key)
    return groups


def slices(workspace: Workspace, table: str, group: str, keys: list[str]) -> Iterator[Slice]:
    schema, store = published_schema(table), workspace.store
    if table in RECORDS:
        pieces = [as_table(table, frame) for frame in table_frames(workspace, table)]
    else:
        pieces = [store.parquet(table, key) for key in keys if table in store.part(key).tables]
    if not (pieces := [_conformed(rows, schema) for rows in pieces if len(rows)]):
        return
    for month, rows in _by_month(pa.concat_tables(pieces).combine_chunks(), time_column(table)):
        digest = hashlib.sha256()
        for batch in rows.to_batches():
            digest.update(batch.serialize())
        yield Slice(f"{month}_{group}_{digest.hexdigest()[:24]}", rows)


def _conformed(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """A part of an earlier release lacks the later columns."""
    columns = [rows[f.name] if f.name in rows.column_names else pa.nulls(len(rows), f.type) for f in schema]
    return pa.table(columns, names=schema.names).cast(schema)


def _by_month(rows: pa.Table, column: str | None) -> Iterator[tuple[str, pa.Table]]:
    if column is None:
        yield "all", rows
        return
    # Rows come in long runs of one day, and only a run's first need be turned into a month.
    days = rows[column].to_numpy().astype("datetime64[D]")
    starts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
    distinct, of_run = np.unique(days[starts].astype("datetime64[M]"), return_inverse=True)
    months = np.repeat(of_run.astype(np.int16), np.diff(starts, append=len(days)))
    places = np.split(np.argsort(months, kind="stable"), np.cumsum(np.bincount(months))[:-1])
    for month, of_month in zip(distinct, places, strict=True):
        yield str(month), rows.take(of_month)
