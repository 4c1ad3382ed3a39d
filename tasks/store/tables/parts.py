"""The store: immutable Parquet parts, and one manifest that says which of them make up each table.

A part is named by a fingerprint of everything that went into it, so it doubles as a cache. Tasks write parts
in any order and on any worker; nothing shows until the manifest is replaced, which is atomic.
"""

import errno
import json
import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from nightwatt import NightwattError
from nightwatt.core import IntArray
from schemas.tables import TABLES
from tasks.store.atomic import write_bytes, write_text
from tasks.store.fingerprints import fingerprint, method_version
from tasks.store.tables.manifest import Manifest
from tasks.store.tables.manifest_file import StoreError, read_manifest, write_manifest
from tasks.store.tables.table_keys import check_rows

_GROUP_ROWS = 2**17
_PARQUET_OPTIONS = {"compression": "zstd", "row_group_size": _GROUP_ROWS, "write_page_checksum": True}
Filters = list[tuple[str, str, Any]]
"""Conditions on rows, each a column, an operator and a value, as PyArrow takes them."""


@dataclass
class Result:
    """What a task computed: tables, and what the run should say about them."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)

    @contextmanager
    def local_failure(self, subject: str) -> Iterator[None]:
        """Keeps one meter's, site's or project's failure from stopping the rest."""
        try:
            yield
        except (OSError, MemoryError, StoreError):
            raise
        except NightwattError as error:
            self.failures.append(f"{subject}: {error}")
        except Exception as error:
            self.failures.append(f"{subject}: unexpected {type(error).__name__}: {error}")


@dataclass(frozen=True)
class Part:
    key: str
    tables: list[str]
    notes: list[str]
    failures: list[str]
    facts: dict[str, Any]
    sizes: dict[str, int] | None = None
    """Of each table's file, in bytes. Format 1 did not record them."""


class Store:
    def __init__(self, workspace: Path) -> None:
        self.root = workspace / "store"

    def manifest(self) -> Manifest:
        return read_manifest(self.root)

    def commit(self, manifest: Manifest) -> None:
        write_manifest(self.root, manifest)

    def _damaged(self, path: str) -> StoreError:
        return StoreError(
            f"The store is damaged: {path} is missing or cannot be read. Nothing was deleted. Restore it "
            "from a backup, or move it away and call `nightwatt run`, which rebuilds it or says what it "
            "lacks. `nightwatt verify` finds all that is damaged."
        )

    # Paths are text here, since building a Path costs more than reading a part's record.
    def _path(self, table: str, key: str) -> str:
        return os.path.join(self.root, "tables", table, f"{key}.parquet")

    def _record(self, key: str) -> str:
        return os.path.join(self.root, "parts", f"{key}.json")

    def part(self, key: str) -> Part:
        try:
            with open(self._record(key), "rb", buffering=0) as record:
                return Part(key, **json.loads(record.read().decode()))
        except (FileNotFoundError, ValueError, TypeError):
            raise self._damaged(self._record(key)) from None

    def is_whole(self, key: str) -> bool:
        """Whether the part has its record, and each of its tables at the size that the record gives."""
        try:
            part = self.part(key)
            sizes = {name: os.stat(self._path(name, key)).st_size for name in part.tables}
        except (StoreError, FileNotFoundError):
            return False
        return part.sizes in (None, sizes)

    def write(self, key: str, result: Result) -> str:
        tables = ((name, as_table(name, frame)) for name, frame in result.tables.items() if len(frame))
        return self._write(key, tables, result)

    def _write(self, key: str, tables: Iterable[tuple[str, pa.Table]], told: Result) -> str:
        """The part's record goes last: a part without one does not exist."""
        sizes = {}
        for name, table in tables:
            check_rows(name, table)
            pq.write_table(table, file := pa.BufferOutputStream(), **_PARQUET_OPTIONS, **_encodings(table))
            sizes[name] = file.tell()
            write_bytes(Path(self._path(name, key)), file.getvalue())
        record = {"tables": list(sizes), "notes": told.notes, "failures": told.failures}
        write_text(Path(self._record(key)), json.dumps(record | {"facts": told.facts, "sizes": sizes}))
        return key

    def put_arrow(self, tables: dict[str, pa.Table], notes: Sequence[str] = ()) -> str:
        """As ``put``, for tables in their stored types. A text column may be dictionary-encoded."""
        tables = {name: table.combine_chunks() for name, table in tables.items() if len(table)}
        content = {
            name: (table.column_names, list(map(_bytes_of, table.to_batches())))
            for name, table in tables.items()
        }
        key = fingerprint(content, notes)
        return key if self.is_whole(key) else self._write(key, tables.items(), Result(notes=list(notes)))

    def put(self, result: Result) -> str:
        """Writes a part under a fingerprint of its own content, unless the store has that already."""
        content = {
            name: (list(frame.columns), pd.util.hash_pandas_object(frame, index=False).to_numpy())
            for name, frame in result.tables.items()
        }
        key = fingerprint(content, result.notes, result.failures, result.facts)
        return key if self.is_whole(key) else self.write(key, result)

    def edited(
        self, key: str, edit: Callable[[str, pa.Table], pa.Table], retell: Callable[[str], str]
    ) -> str:
        """The key of a part with each table and each message of that one edited; its own if none changes."""
        part = self.part(key)
        before = {name: self.parquet(name, key) for name in part.tables}
        after = {name: edit(name, rows) for name, rows in before.items()}
        told = Result({}, list(map(retell, part.notes)), list(map(retell, part.failures)), part.facts)
        same_rows = all(_is_same(before[name], after[name]) for name in before)
        if same_rows and (told.notes, told.failures) == (part.notes, part.failures):
            return key
        return self._write(
            uuid.uuid4().hex, ((name, rows) for name, rows in after.items() if len(rows)), told
        )

    def cached(self, inputs: object, compute: Callable[[], Result]) -> str:
        """The key of the part that these inputs give, which is computed only if it is not there."""
        key = fingerprint(method_version(), inputs)
        return key if self.is_whole(key) else self.write(key, compute())

    def cached_together(
        self, names: Sequence[str], inputs: object, compute: Callable[[], Sequence[Result]]
    ) -> dict[str, str]:
        """As ``cached``, for parts that one computation gives, and that are kept for different times."""
        digest, results = fingerprint(inputs), cache(compute)

        def part(place: int) -> str:
            return self.cached((digest, place), lambda: results()[place])

        return {name: part(place) for place, name in enumerate(names)}

    def arrow(
        self,
        table: str,
        key: str,
        filters: Filters | None = None,
        columns: list[str] | None = None,
        without: str = "",
    ) -> pa.Table:
        if table not in self.part(key).tables:
            rows = _no_rows(table, columns)
            return rows.drop_columns(without) if without else rows
        return self.parquet(table, key, filters, columns, without)

    def parquet(
        self,
        table: str,
        key: str,
        filters: Filters | None = None,
        columns: list[str] | None = None,
        without: str = "",
    ) -> pa.Table:
        """A part's file, whatever its record says. ``without`` names a column that need not be decoded."""
        path = self._path(table, key)
        try:
            if filters:
                return pq.read_table(
                    path, columns=columns, filters=filters, use_threads=False, page_checksum_verification=True
                )
            with pa.OSFile(path) as source:
                file = pq.ParquetFile(source, pre_buffer=False, page_checksum_verification=True)
                if without:
                    columns = [name for name in columns or file.schema_arrow.names if name != without]
                return file.read(columns, use_threads=False)
        except (pa.ArrowInvalid, OSError) as error:
            # PyArrow reports damage as an OSError too, but without the number of a failure of the system.
            if getattr(error, "errno", None) not in (None, errno.ENOENT):
                raise
            raise self._damaged(path) from None

    def read(
        self,
        table: str,
        keys: Iterable[str] | None = None,
        filters: Filters | None = None,
        columns: list[str] | None = None,
    ) -> pd.DataFrame:
        """The rows of some parts, or else of the whole table, in the table's order."""
        keys = self.manifest().keys_of(table) if keys is None else keys
        parts = [_no_rows(table, columns), *(self.arrow(table, key, filters, columns) for key in keys)]
        rows = pa.concat_tables(parts, promote_options="permissive")
        if order := [column for column in TABLES[table].order if column in rows.column_names]:
            rows = rows.sort_by([(column, "ascending") for column in order])
        frame: pd.DataFrame = rows.to_pandas(use_threads=False)
        return frame

    def scan(
        self,
        table: str,
        keys: Iterable[str],
        filters: Filters | None = None,
        columns: list[str] | None = None,
    ) -> Iterator[pd.DataFrame]:
        """As ``read``, a part at a time. Without parts it gives one frame without rows."""
        for part in [[key] for key in keys] or [[]]:
            yield self.read(table, part, filters, columns)

    def set_aside(self, key: str) -> None:
        """Moves what is left of a damaged part to where no sweep deletes it."""
        for path in [*self.root.glob(f"parts/{key}.*"), *self.root.glob(f"tables/*/{key}.*")]:
            (self.root / "damaged").mkdir(exist_ok=True)
            path.replace(self.root / "damaged" / f"{path.parent.name}-{path.name}")

    def sweep(self, spare: set[str]) -> bool:
        """Deletes the parts that the manifest no longer names. Only the holder of the lock may call it.

        While a part that it does name is damaged, nothing is deleted: the manifest may be an old one.
        The result says whether the sweep took place.
        """
        live = self.manifest().live_keys()
        if not all(map(self.is_whole, live)):
            return False
        kept = live | spare
        for folder in [*self.root.glob("parts/"), *self.root.glob("tables/*/")]:
            for name in os.listdir(folder):
                if name.partition(".")[0] not in kept:
                    (folder / name).unlink()
        for path in [*self.root.glob(".*.tmp"), *self.root.glob("files/.*.tmp")]:
            path.unlink()
        return True


def as_table(name: str, frame: pd.DataFrame) -> pa.Table:
    """The rows as that table stores them."""
    schema = TABLES[name].schema
    table = pa.Table.from_pandas(frame, schema, preserve_index=False, nthreads=1).replace_schema_metadata()
    for column in frame.columns.difference(schema.names) if TABLES[name].open_ended else ():
        table = table.append_column(column, pa.array(frame[column]))
    return table


@cache
def _empty(table: str) -> pa.Table:
    return TABLES[table].schema.empty_table()


def _no_rows(table: str, columns: list[str] | None) -> pa.Table:
    return _empty(table) if columns is None else _empty(table).select(columns)


def epoch_s(times: pa.ChunkedArray) -> IntArray:
    """A stored column of times, in seconds since 1970."""
    return np.asarray(times.cast(pa.int64()).to_numpy() // 1000)


def last_days(as_of: date, days: int) -> Filters:
    return [("date", ">", as_of - timedelta(days)), ("date", "<=", as_of)]


def _is_same(before: pa.Table, after: pa.Table) -> bool:
    """An edit drops rows or changes text. Numbers are not compared, since NaN equals nothing."""
    texts = [column.name for column in before.schema if pa.types.is_string(column.type)]
    return len(before) == len(after) and bool(before.select(texts).equals(after.select(texts)))


def _bytes_of(rows: pa.RecordBatch) -> tuple[object, ...]:
    """Arrow's message of some rows leaves their dictionaries out."""
    texts = [column.dictionary.to_pylist() for column in rows.columns if pa.types.is_dictionary(column.type)]
    return np.frombuffer(rows.serialize(), np.uint8), texts


def _encodings(table: pa.Table) -> dict[str, Any]:
    """Regular times and counters take almost no room as differences."""
    times = [c.name for c in table.schema if pa.types.is_timestamp(c.type) or pa.types.is_int64(c.type)]
    return {
        "use_dictionary": [name for name in table.column_names if name not in times],
        # They only let a reader skip row groups, and most files have one.
        "write_statistics": len(table) > _GROUP_ROWS,
        "column_encoding": dict.fromkeys(times, "DELTA_BINARY_PACKED"),
        # Without Arrow's own schema in the file, a dictionary is read back as plain text.
        "store_schema": not any(map(pa.types.is_dictionary, table.schema.types)),
    }
