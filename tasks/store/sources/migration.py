"""From store format 1, which kept each file's readings apart and none of its bytes.

The migration only adds parts, and then replaces the manifest in one step, so it can be killed at any point.
"""

import time
from collections import Counter, defaultdict

import numpy as np

from tasks.store.sources.history import History
from tasks.store.sources.inbox import is_weather
from tasks.store.sources.reading import Chunk
from tasks.store.tables.manifest import FORMAT, Counts, Manifest, Reading, Version
from tasks.store.tables.manifest_file import Format1Source, read_format_1
from tasks.store.tables.parts import Result, Store

_SERIES_AT_A_TIME = 48
"""Whose histories are in memory together."""
UNKNOWN_STAMP = (-1, 0, 0)
"""Equals no file's, so that the next ingest looks at each file and keeps its bytes."""


def migrate(store: Store, manifest: Manifest) -> None:
    """``manifest`` holds the tables of format 1. Its files are added, and it is committed."""
    numbers: Counter[str] = Counter()
    chunks: list[tuple[int, Chunk]] = []
    for source in read_format_1(store.root).sources:
        numbers[source.name] += 1
        version = _version(store, manifest, source, numbers[source.name])
        manifest.versions.append(version)
        held = store.part(source.key).facts["chunks"] if source.key else {}
        chunks += [(version.serial, Chunk(key, is_weather(source.name), ids)) for key, ids in held.items()]
    for weather in (False, True):
        _write_histories(store, manifest.histories(weather), [c for c in chunks if c[1].weather == weather])
    # Format 1 did not notice a meter that changed its site.
    for stage in manifest.stages.values():
        stage.stale_sites = sorted(
            {*stage.parts, *(series.site_id for series in manifest.meters.values())} - {""}
        )
    manifest.format = FORMAT
    store.commit(manifest)


def _version(store: Store, manifest: Manifest, source: Format1Source, number: int) -> Version:
    """Sources come in order of rank, so their serials settle ties as format 1 did."""
    version = Version(
        manifest.next_serial,
        source.name,
        number,
        source.content,
        source.mtime_ns,
        source.name,
        int(time.time()),
    )
    manifest.next_serial += 1
    version.stamp = UNKNOWN_STAMP if source.current else None
    version.overwritten, version.retracted, version.message = (
        not source.current,
        source.retracted,
        source.refusal,
    )
    if source.key:
        facts, rejected = store.part(source.key).facts, store.read("quarantine", [source.key])
        quarantine = (
            store.put(Result({"rejected": rejected[["row", "reason", "meter_id"]]})) if len(rejected) else ""
        )
        (series,), span_s = manifest.pack([facts["ids"]]), (facts["span"][0], facts["span"][1])
        weather = is_weather(source.name)
        version.reading = Reading(
            1, "", source.reading, weather, series, span_s, Counts(**facts["counts"]), quarantine
        )
        version.was_read = version.unmerged = True
    return version


def _write_histories(store: Store, keys: dict[str, str], chunks: list[tuple[int, Chunk]]) -> None:
    ids = sorted({series_id for _, chunk in chunks for series_id in chunk.ids})
    for first in range(0, len(ids), _SERIES_AT_A_TIME):
        group = ids[first : first + _SERIES_AT_A_TIME]
        histories: dict[str, History] = defaultdict(History.empty)
        for serial, chunk in chunks:
            for series_id, rows in chunk.rows_of(store, group):
                serials = {"serial": np.full(len(rows["start_s"]), serial)}
                histories[series_id] = histories[series_id].with_rows(rows | serials)
        keys |= {series_id: history.write(store) for series_id, history in histories.items()}


def settle_old_moves(manifest: Manifest, migrated: list[Version]) -> list[str]:
    """Ends the live copies that format 1 left behind at the old paths of moved files. Returns what to tell.

    ``migrated`` are the versions that the inbox was just searched for, for the first time. One has moved if
    it is gone, and another with its bytes and its modification time is there.
    """
    in_inbox = {(v.content, v.rank_ns): v for v in migrated if v.live and v.stamp}
    notes, duplicates = [], set()
    for old in migrated:
        if old.stamp or not old.live or (new := in_inbox.get((old.content, old.rank_ns))) is None:
            continue
        if manifest.ids_of(old.reading) == manifest.ids_of(new.reading):
            duplicates.add(old.serial)
            continue
        # Two meters can have had equal files, so this one is only retracted, which can be undone.
        old.retracted = old.unmerged = True
        notes.append(
            f"{old.name} seems to have moved to {new.name}, and an earlier release counted its readings in "
            f"both places. It is now retracted at the old one. If they were two files, run `nightwatt "
            f"retract {old.name} --version {old.number} --undo`."
        )
    manifest.versions = [version for version in manifest.versions if version.serial not in duplicates]
    return notes
