"""Reading the whole store against its checksums, and saying what each damaged piece can be rebuilt from."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from schemas.settings import SettingsError
from tasks.store.signed import signed_savings
from tasks.store.sources.archive import Archive
from tasks.store.tables.manifest import Manifest
from tasks.store.tables.manifest_file import StoreError, copies_agree
from tasks.store.tables.parts import Store
from tasks.store.tables.replacing import TOTALS


@dataclass(frozen=True)
class Damage:
    what: str
    remedy: str
    key: str = ""
    """Of a part, which no run rebuilds while it seems whole."""


def damages(store: Store) -> Iterator[Damage]:
    manifest = store.manifest()
    if manifest.commits and not copies_agree(store.root):
        yield Damage("One copy of the manifest", "The next run restores it from the other.")
    for key, (owner, remedy) in sorted(_owners(manifest).items()):
        if not _is_sound(store, key):
            yield Damage(f"The part {key}, with {owner},", remedy, key)
    archive = Archive(store.root)
    kept = archive.contents()
    with tempfile.TemporaryDirectory(prefix="nightwatt-") as folder:
        for content, version in {version.kept_as: version for version in manifest.versions}.items():
            if content in kept and not archive.restore(content, Path(folder, "file")):
                remedy = (
                    f"Its readings stand. To read it anew, restore store/files/{content}.zst from a backup."
                )
                yield Damage(f"The kept copy of {version}", remedy)
    try:
        signed_savings(store.root.parent)
    except SettingsError as error:
        yield Damage("A signed saving", str(error))


def _is_sound(store: Store, key: str) -> bool:
    """Each page of a Parquet file has a checksum, which is tested as it is read."""
    try:
        for table in store.part(key).tables:
            store.parquet(table, key).validate(full=True)
    except (StoreError, ValueError):
        return False
    return store.is_whole(key)


def _owners(manifest: Manifest) -> dict[str, tuple[str, str]]:
    """For each part in use, what it holds and how it is rebuilt."""
    from_files = "A run rebuilds it from the store's copies of your files."
    owners = dict.fromkeys(manifest.live_keys(), ("rows that were read from files", from_files))
    owners |= {
        series.key: (f"the readings of {name}", from_files) for name, series in manifest.meters.items()
    }
    for stage_name, stage in manifest.stages.items():
        for name, key in (part for parts in stage.parts.values() for part in parts.items()):
            owners[key] = f"results of the stage {stage_name}", "A run computes it again."
            if name.startswith(("issued/", TOTALS)):
                night = name.split("/")[1]
                command = f"nightwatt backfill --start {night} --end {night}"
                remedy = f"Restore it from a backup, or issue it anew: `{command}`."
                owners[key] = f"the forecasts of {night}", remedy
    return owners
