"""The store: immutable Parquet parts, and one manifest that says which of them make up each table.

A part is named by a fingerprint of everything that went into it, so it doubles as a cache. Tasks write parts
in any order and on any worker; nothing shows until the manifest is replaced, which is atomic.
"""

import dataclasses
import hashlib
import json
import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, TypeAdapter, ValidationError

import nightwatt
from nightwatt import NightwattError
from schemas.tables import TABLES

FORMAT = 1
WHOLE_PORTFOLIO = ""
"""Stands in for the site of a part that belongs to none."""


class StoreError(NightwattError):
    """The store cannot be opened as it is."""


def fingerprint(*inputs: object) -> str:
    """A hash of arrays, dataclasses, settings and plain values, which is the same in every process."""
    digest = hashlib.sha256()

    def add(value: object) -> None:
        if isinstance(value, np.ndarray):
            digest.update(np.ascontiguousarray(value).data)
        elif dataclasses.is_dataclass(value):
            add([getattr(value, f.name) for f in dataclasses.fields(value)])
        elif isinstance(value, BaseModel):
            add(value.model_dump_json())
        elif isinstance(value, Mapping):
            add(sorted(value.items(), key=lambda item: item[0]))
        elif isinstance(value, list | tuple):
            digest.update(b"[%d" % len(value))
            for item in value:
                add(item)
        else:
            digest.update(repr(value).encode() + b"\0")

    add(inputs)
    return digest.hexdigest()[:32]


@cache
def method_version() -> str:
    """A hash of the code that computes results, so that no cache outlives a change to it."""
    roots = (Path(nightwatt.__file__).parent, Path(__file__).parent, Path(__file__).parents[1] / "schemas")
    return fingerprint([path.read_bytes() for root in roots for path in sorted(root.rglob("*.py"))])


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Gives a temporary path that replaces ``path`` in one step, if the block finishes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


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


@dataclass
class Source:
    """One version of one inbox file."""

    name: str
    content: str
    size: int
    mtime_ns: int
    reading: str
    """A fingerprint of the rule that it was read by."""
    key: str = ""
    refusal: str = ""
    retracted: bool = False
    current: bool = True
    """False once a file of the same name has taken its place."""


@dataclass
class Series:
    """One meter's readings, or one site's weather, merged from its sources."""

    key: str
    sources: str
    """A fingerprint of the sources that were merged, in order."""
    count: int
    site_id: str = ""
    timezone: str = ""
    first_day: date | None = None
    last_complete_day: date | None = None


@dataclass
class Stage:
    as_of: date | None = None
    parts: dict[str, dict[str, str]] = field(default_factory=dict)
    """Part keys by site and then by a name within the site."""

    def all_keys(self) -> list[str]:
        return [key for _, names in sorted(self.parts.items()) for _, key in sorted(names.items())]


@dataclass
class Manifest:
    sources: list[Source] = field(default_factory=list)
    meters: dict[str, Series] = field(default_factory=dict)
    weather: dict[str, Series] = field(default_factory=dict)
    stages: dict[str, Stage] = field(default_factory=dict)

    def stage(self, name: str) -> Stage:
        return self.stages.setdefault(name, Stage())

    def keys_of(self, table: str) -> list[str]:
        series = {"readings": self.meters, "superseded": self.meters, "weather": self.weather}.get(table)
        if series is not None:
            return [entry.key for _, entry in sorted(series.items())]
        return self.stages.get(TABLES[table].stage or "", Stage()).all_keys()


_MANIFEST = TypeAdapter(Manifest)


class Store:
    def __init__(self, workspace: Path) -> None:
        self.root = workspace / "store"

    def manifest(self) -> Manifest:
        marker, path = self.root / "format.json", self.root / "manifest.json"
        try:
            version = json.loads(marker.read_text())["format"] if marker.exists() else FORMAT
            if version > FORMAT:
                raise StoreError(
                    f"{self.root} has store format {version}, and this Nightwatt reads up to format "
                    f"{FORMAT}. Upgrade Nightwatt."
                )
            return _MANIFEST.validate_json(path.read_bytes()) if path.exists() else Manifest()
        except (ValidationError, ValueError, KeyError, TypeError):
            raise self._damaged("its manifest cannot be read") from None

    def commit(self, manifest: Manifest) -> None:
        if not (self.root / "format.json").exists():
            write_text(self.root / "format.json", json.dumps({"format": FORMAT}))
        write_text(self.root / "manifest.json", _MANIFEST.dump_json(manifest).decode())

    def _damaged(self, cause: str) -> StoreError:
        return StoreError(
            f"{self.root} is damaged: {cause}. Restore it from a backup, or move it away to rebuild it from "
            "the inbox."
        )

    def _path(self, table: str, key: str) -> Path:
        return self.root / "tables" / table / f"{key}.parquet"

    def _record(self, key: str) -> Path:
        return self.root / "parts" / f"{key}.json"

    def part(self, key: str) -> Part:
        try:
            return Part(key, **json.loads(self._record(key).read_bytes()))
        except (FileNotFoundError, ValueError):
            raise self._damaged(f"part {key} is missing") from None

    def write(self, key: str, result: Result) -> str:
        """The part's record goes last: a part without one does not exist."""
        tables = {name: frame for name, frame in result.tables.items() if len(frame)}
        for name, frame in tables.items():
            schema = TABLES[name].schema
            table = pa.Table.from_pandas(
                frame, schema, preserve_index=False, nthreads=1
            ).replace_schema_metadata()
            for column in frame.columns.difference(schema.names) if TABLES[name].open_ended else ():
                table = table.append_column(column, pa.array(frame[column]))
            with atomic(self._path(name, key)) as path:
                pq.write_table(table, path, compression="zstd", row_group_size=2**17, **_encodings(table))
        record = {
            "tables": list(tables),
            "notes": result.notes,
            "failures": result.failures,
            "facts": result.facts,
        }
        write_text(self._record(key), json.dumps(record))
        return key

    def cached(self, inputs: object, compute: Callable[[], Result]) -> str:
        """The key of the part that these inputs give, which is computed only if it is not there."""
        key = fingerprint(method_version(), inputs)
        if self._record(key).exists() and all(self._path(t, key).exists() for t in self.part(key).tables):
            return key
        return self.write(key, compute())

    def arrow(self, table: str, key: str, filters: list[tuple[str, str, Any]] | None = None) -> pa.Table:
        if table not in self.part(key).tables:
            return TABLES[table].schema.empty_table()
        try:
            if filters:
                return pq.read_table(self._path(table, key), filters=filters, use_threads=False)
            with pq.ParquetFile(self._path(table, key)) as file:
                return file.read(use_threads=False)
        except (FileNotFoundError, pa.ArrowInvalid):
            raise self._damaged(f"{table}/{key}.parquet cannot be read") from None

    def read(
        self, table: str, keys: Iterable[str] | None = None, filters: list[tuple[str, str, Any]] | None = None
    ) -> pd.DataFrame:
        """The rows of some parts, or else of the whole table, in the table's order."""
        keys = self.manifest().keys_of(table) if keys is None else keys
        parts = [TABLES[table].schema.empty_table(), *(self.arrow(table, key, filters) for key in keys)]
        rows = pa.concat_tables(parts, promote_options="default")
        if TABLES[table].order:
            rows = rows.sort_by([(column, "ascending") for column in TABLES[table].order])
        return rows.to_pandas(use_threads=False)

    def live_keys(self) -> set[str]:
        manifest = self.manifest()
        live = {entry.key for entry in (*manifest.meters.values(), *manifest.weather.values())}
        live.update(key for stage in manifest.stages.values() for key in stage.all_keys())
        for source in manifest.sources:
            if source.key:
                live.update([source.key, *self.part(source.key).facts["chunks"]])
        return live

    def sweep(self, spare: set[str]) -> None:
        """Deletes what the manifest no longer names. Only the holder of the workspace's lock may call it."""
        live = self.live_keys() | spare
        for path in [*self.root.glob(".*.tmp"), *self.root.glob("parts/*"), *self.root.glob("tables/*/*")]:
            if path.name.partition(".")[0] not in live:
                path.unlink()


def _encodings(table: pa.Table) -> dict[str, Any]:
    """Regular times take almost no room as differences."""
    times = [column.name for column in table.schema if pa.types.is_timestamp(column.type)]
    return {
        "use_dictionary": [name for name in table.column_names if name not in times],
        "column_encoding": dict.fromkeys(times, "DELTA_BINARY_PACKED"),
    }
