"""The tables ``files``, ``file_choices`` and ``quarantine``, from the record of every version."""

import numpy as np
import pandas as pd
import pyarrow as pa

from nightwatt.readers import ranges
from tasks.store.tables.manifest import WHOLE_PORTFOLIO, Counts, Version
from tasks.store.tables.parts import Result, Store


def file_parts(store: Store, versions: list[Version]) -> dict[str, str]:
    shown = [version for version in versions if not version.is_void]
    return {"files": files_part(store, shown), "quarantine": quarantine_part(store, shown)}


def files_part(store: Store, versions: list[Version]) -> str:
    rows = [
        {
            "file": version.name,
            "version": version.number,
            "status": _status(version),
            "message": version.message,
        }
        | vars(version.reading.counts if version.reading else Counts())
        for version in versions
    ]
    spans = [(version.reading and version.reading.span_s) or (np.nan, np.nan) for version in versions]
    seconds = {
        "modified": [version.rank_ns // 10**9 for version in versions],
        "first": [first for first, _ in spans],
        "last": [last for _, last in spans],
    }
    times = {
        name: pd.to_datetime(np.array(values, float), unit="s", utc=True) for name, values in seconds.items()
    }
    return store.put(Result({"files": pd.DataFrame(rows).assign(**times)}))


def _status(version: Version) -> str:
    if version.retracted:
        return "retracted"
    if version.reading is None:
        return "refused"
    return "overwritten" if version.overwritten else "read" if version.stamp else "removed"


def quarantine_part(store: Store, versions: list[Version]) -> str:
    """Without the versions that a mended file covers in full, whose rejected rows would only confuse.

    The part also holds the readers' choices, the times of the rows that failed a check, and the checks
    that could not run.
    """
    newest = {v.name: v.reading.span_s for v in versions if v.reading and v.live and not v.overwritten}
    shown = [
        (version.name, version.number, version.reading.quarantine)
        for version in versions
        if version.live and version.reading and version.reading.quarantine
        if not (version.overwritten and _covers(newest.get(version.name), version.reading.span_s))
    ]

    def compute() -> Result:
        keys = list(dict.fromkeys(key for _, _, key in shown))
        tables = {}
        if shown:
            names, numbers, _ = zip(*shown, strict=True)
            for table, source in (("quarantine", "rejected"), ("file_choices", "choices")):
                by_key = {key: store.arrow(source, key) for key in keys}
                pieces = [by_key[key] for _, _, key in shown]
                file, place = ranges(np.zeros(len(shown), np.int64), np.array([len(rows) for rows in pieces]))
                tables[table] = (
                    pa.concat_tables(pieces)
                    .to_pandas()
                    .assign(
                        file=pd.array(names, "str")[file], version=np.array(numbers)[file], entry=place + 1
                    )
                )
            tables["bills"] = store.read("bills", keys).drop_duplicates()
            tables["failed_rows"] = store.read("failed_rows", keys).drop_duplicates()
        return Result(tables, failures=sorted({text for key in keys for text in store.part(key).failures}))

    return store.cached(("quarantine", shown), compute)


def disputed_bills(store: Store) -> pd.DataFrame:
    """The bills that overlap or repeat another of their file."""
    return store.read("bills", store.manifest().stage("ingest").part_keys(WHOLE_PORTFOLIO, "quarantine"))


def _covers(outer: tuple[int, int] | None, inner: tuple[int, int] | None) -> bool:
    return outer is not None and (inner is None or outer[0] <= inner[0] <= inner[1] <= outer[1])
