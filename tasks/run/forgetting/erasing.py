"""Taking forgotten meters out of the store."""

import html
import re
import shutil
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from nightwatt import InputError
from nightwatt.core import slug
from tasks.run.planning.projects import project_keys, project_meter
from tasks.store.checksums import checksum
from tasks.store.forgotten import forgotten_meters, is_named, list_as_forgotten, unfinished, unnamed
from tasks.store.outputs import FileInUseError, Outputs
from tasks.store.reviews.record import drop_decisions
from tasks.store.sources.archive import Archive
from tasks.store.sources.file_tables import file_parts
from tasks.store.sources.reading import rules_of
from tasks.store.sources.redaction import may_hold, redacted
from tasks.store.tables.manifest import WHOLE_PORTFOLIO, Manifest, Version
from tasks.store.tables.moved_meters import note_changed_sites
from tasks.store.tables.parts import Store
from tasks.store.workspace import STATE_FOLDER, Workspace

_SENTENCES = {"choices": ("choice", "evidence"), "rejected": ("reason",), "validations": ("meters",)}
"""By table, the columns that may name a meter other than the row's own."""


def to_erase(workspace: Workspace) -> frozenset[str]:
    """The forgotten meters whose erasing is unfinished, or that came back with a restored store."""
    forgotten = forgotten_meters(workspace.root)
    stored = workspace.store.manifest().stored_meters() if forgotten else set()
    return frozenset(name for name, erased_at in forgotten.items() if not erased_at or name in stored)


def erase(workspace: Workspace) -> list[str]:
    """Only the holder of the lock may call it. Returns the pages and lists that could not be changed."""
    if not (meter_ids := to_erase(workspace)):
        return []
    if meter_ids != unfinished(workspace.root):
        list_as_forgotten(workspace.root, meter_ids, is_erased=False)
    store, archive, outputs = workspace.store, Archive(workspace.store.root), Outputs(workspace.root)
    manifest = store.manifest()
    if meter_ids & manifest.stored_meters():
        _out_of_files(workspace, manifest, meter_ids)
        _out_of_results(workspace, manifest, meter_ids)
        manifest.stage("ingest").parts[WHOLE_PORTFOLIO] = file_parts(store, manifest.versions)
        store.commit(manifest)
    archive.keep_only({version.kept_as for version in manifest.versions})
    pages = [workspace.root / "reports" / "meters" / f"{slug(meter_id)}.html" for meter_id in meter_ids]
    outputs.remove(pages if manifest.meters else filter(Path.is_file, workspace.root.glob("reports/**/*")))
    try:
        drop_decisions(workspace, meter_ids)
    except (InputError, FileInUseError) as error:
        outputs.failures.append(f"{error} Until then, a forgotten meter's decisions may stay in it.")
    return outputs.failures


def finish(workspace: Workspace) -> None:
    """Call it once ``erase`` has gone through, and the results, pages and published tables are renewed."""
    if (meter_ids := unfinished(workspace.root)) and workspace.store.sweep(set()):
        shutil.rmtree(workspace.store.root / "damaged", ignore_errors=True)
        for path in list(artifacts_naming(workspace.root, meter_ids)):
            path.unlink()
        list_as_forgotten(workspace.root, meter_ids, is_erased=True)


def versions_holding(workspace: Workspace, manifest: Manifest, meter_ids: frozenset[str]) -> list[Version]:
    store, archive = workspace.store, Archive(workspace.store.root)

    def holds(version: Version) -> bool:
        if (reading := version.reading) is None:
            return may_hold(version.name, archive.read(version.kept_as) or b"", meter_ids)
        if reading.weather:
            return False
        keys = [reading.quarantine] if reading.quarantine and store.is_whole(reading.quarantine) else []
        rejected = store.read("rejected", keys)["meter_id"]
        is_read = not meter_ids.isdisjoint([*manifest.ids_of(reading), *rejected.unique()])
        return is_read or is_named(store.read("choices", keys)["choice"], meter_ids)

    return list(filter(holds, manifest.versions))


def copy_without(workspace: Workspace, version: Version, meter_ids: Collection[str]) -> bytes | None:
    """What can be kept of the store's copy of a file."""
    data = Archive(workspace.store.root).read(version.kept_as)
    return redacted(workspace, version.name, data, meter_ids) if data and version.reading else None


def _out_of_files(workspace: Workspace, manifest: Manifest, meter_ids: frozenset[str]) -> None:
    store, archive, like = workspace.store, Archive(workspace.store.root), None
    for version in versions_holding(workspace, manifest, meter_ids):
        copy = copy_without(workspace, version, meter_ids)
        version.withheld, version.redacted = True, checksum(copy) if copy else ""
        version.message = unnamed(version.message, meter_ids)
        if copy:
            archive.keep_bytes(copy, version.redacted, like)
            like = version.redacted
        if reading := version.reading:
            held = manifest.ids_of(reading)
            # The others' readings are no less current for the loss of a neighbour.
            if reading.rules == rules_of(workspace, version.name, held):
                others = sorted(set(held) - meter_ids)
                reading = replace(reading, rules=rules_of(workspace, version.name, others))
            key = reading.quarantine and _without(store, reading.quarantine, {"meter": meter_ids})
            version.reading = replace(reading, quarantine=key)
    manifest.unname(meter_ids)
    manifest.versions = [version for version in manifest.versions if not version.is_spent]


def _out_of_results(workspace: Workspace, manifest: Manifest, meter_ids: frozenset[str]) -> None:
    note_changed_sites(manifest, {manifest.meters[m].site_id for m in meter_ids if m in manifest.meters})
    for meter_id in meter_ids:
        manifest.meters.pop(meter_id, None)
        manifest.meter_histories.pop(meter_id, None)
    if not manifest.meters:
        manifest.stages = {"ingest": manifest.stage("ingest")}
    # The total of a building or a site that had no other meter is that meter's own load.
    gone, left = (list(map(workspace.facts, ids)) for ids in (meter_ids, manifest.meters))
    owners = {
        "meter": meter_ids,
        "building": frozenset({f.building_id or f.meter_id for f in gone} - {f.building_id for f in left}),
        "site": frozenset({f.site_id for f in gone} - {f.site_id for f in left}),
    }
    projects = {key for name, key in project_keys(manifest).items() if project_meter(name) in meter_ids}
    for stage in manifest.stages.values():
        for site_id, parts in stage.parts.items():
            stage.parts[site_id] = {
                name: _without(workspace.store, key, owners)
                for name, key in parts.items()
                if key not in projects
            }


def _without(store: Store, key: str, owners: dict[str, frozenset[str]]) -> str:
    """The key of the part without the rows of some meters, buildings and sites, which are given by level."""
    meter_ids = owners["meter"]

    def edited(table: str, rows: pa.Table) -> pa.Table:
        unlevelled = meter_ids.union(owners.get("site", ())) if table == "forecast_pasts" else meter_ids
        for column in {"meter_id", "series_id", "peer_id", "id"}.intersection(rows.column_names):
            has_levels = column == "id" and "level" in rows.column_names
            for level, ids in owners.items() if has_levels else [(None, unlevelled)]:
                theirs = pc.is_in(rows[column].cast(pa.string()), pa.array(list(ids), pa.string()))
                rows = rows.filter(
                    pc.invert(pc.and_(theirs, pc.equal(rows["level"], level)) if level else theirs)
                )
        for column in _SENTENCES.get(table, ()):
            texts = [text and unnamed(text, meter_ids) for text in rows[column].to_pylist()]
            rows = rows.set_column(rows.column_names.index(column), column, pa.array(texts, pa.string()))
        return rows

    # A damaged part keeps its key, so that the run finds it missing, and rebuilds it or says so.
    return store.edited(key, edited, lambda text: unnamed(text, meter_ids)) if store.is_whole(key) else key


def artifacts_naming(root: Path, meter_ids: Collection[str]) -> Iterator[Path]:
    """Among the tables, charts, pages and summaries of the runs in the workspace's own MLflow."""
    names = [*meter_ids, *map(slug, meter_ids)]
    pattern = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, names))})(?!\w)")
    for path in root.glob(f"{STATE_FOLDER}/artifacts/**/*"):
        if path.suffix in (".csv", ".svg", ".html", ".md") and path.is_file():
            text = html.unescape(path.read_text("utf-8", "replace")).replace("\\", "")
            if pattern.search(f"{path.name} {text}"):
                yield path
