"""One published Delta table. Its files are written first, and one commit then swaps them in."""

import json
import re
import time
import uuid
from collections.abc import Collection
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from deltalake import DeltaTable, Schema
from deltalake.exceptions import TableNotFoundError
from deltalake.fs import DeltaStorageHandler
from deltalake.transaction import AddAction, RemoveAction, create_table_with_add_actions

from nightwatt import NightwattError
from tasks.publish.slices import Slice, published_schema, time_column

_MARK = "Published by the Nightwatt workspace "
_OWN_FILE = re.compile(r"[\w-]+_[0-9a-f]{24}\.[0-9a-f]{8}\.parquet")
_PATIENCE = {"max_retries": "3", "retry_timeout": "30s"}
"""By default a server that is down is tried for three minutes a request."""


class PublishedTable:
    def __init__(self, table: str, uri: str, owners: list[str] | None) -> None:
        """``owners`` are the workspace's ids, the present one last. With None, any will do."""
        self._uri, self._table, self._schema = f"{uri}/{table}", table, published_schema(table)
        self._owner = owners[-1] if owners else ""
        self._options = _PATIENCE if "://" in uri else None
        if self._options is None:
            Path(self._uri).mkdir(parents=True, exist_ok=True)
        self._files = DeltaStorageHandler(self._uri, self._options)
        self._delta, self._added = self._opened(), list[AddAction]()
        self._has_schema = self._delta is not None and self._delta.schema() == Schema.from_arrow(self._schema)
        self._paths: list[str] = []
        if self._delta:
            mark = self._delta.metadata().description or ""
            if not mark.startswith(_MARK) or (owners and mark.removeprefix(_MARK) not in owners):
                raise NightwattError(
                    "a table is there that this workspace did not write. Remove it, or choose another "
                    "publish.uri"
                )
            self._paths = [file.rpartition("/")[2] for file in self._delta.file_uris()]
        self.slices = {_slice_name(path) for path in self._paths if self._has_schema}
        """The names of those that it has."""

    def _opened(self) -> DeltaTable | None:
        try:
            return DeltaTable(self._uri, storage_options=self._options)
        except TableNotFoundError:
            return None

    def add(self, piece: Slice) -> None:
        """Writes its file, which no reader sees before ``commit``."""
        path = f"{piece.name}.{uuid.uuid4().hex[:8]}.parquet"
        with self._files.open_output_stream(path) as out:
            pq.write_table(piece.rows, out, compression="zstd")
            size = out.tell()
        self._added.append(AddAction(path, size, {}, _now_ms(), True, self._statistics(piece.rows)))

    def _statistics(self, rows: pa.Table) -> str:
        """Of the time alone, which lets a reader skip files. The log outlives them, so it names no meter."""
        statistics: dict[str, object] = {"numRecords": len(rows)}
        if (column := time_column(self._table)) and not rows[column].null_count:
            ends = pc.min_max(rows[column]).as_py()
            statistics |= {f"{end}Values": {column: value.isoformat()} for end, value in ends.items()}
            statistics["nullCount"] = {column: 0}
        return json.dumps(statistics)

    def commit(self, wanted: Collection[str]) -> bool:
        """Makes these slices the whole table. Returns whether that changed it."""
        gone = [path for path in self._paths if _slice_name(path) not in wanted]
        if self._delta is None:
            create_table_with_add_actions(
                self._uri,
                Schema.from_arrow(self._schema),
                self._added,
                name=self._table,
                description=_MARK + self._owner,
                storage_options=self._options,
            )
        elif not self._has_schema:
            self._delta.create_write_transaction(list(self._added), "overwrite", self._schema)
        elif self._added or gone:
            removed = [RemoveAction(path, True, _now_ms()) for path in gone]
            self._delta.create_write_transaction([*self._added, *removed], "append", self._schema)
        else:
            return False
        return True

    def vacuum(self, *, at_once: bool) -> None:
        """Deletes the files of earlier versions and of killed runs: by default those a week old."""
        if delta := self._opened():
            unused = delta.vacuum(0 if at_once else None, enforce_retention_duration=False, full=True)
            # That only listed them, with whatever else a person keeps in the folder.
            for path in filter(_OWN_FILE.fullmatch, unused):
                self._files.delete_file(path)
        # A kill leaves the file that was being written to a folder under a name that Delta does not list.
        for leftover in Path(self._uri).glob("*.parquet#*") if self._options is None else ():
            leftover.unlink()


def _slice_name(path: str) -> str:
    return path.partition(".")[0]


def _now_ms() -> int:
    return time.time_ns() // 10**6
