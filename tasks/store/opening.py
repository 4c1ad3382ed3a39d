"""Making a store ready to be changed: new, migrated, or mended as far as ingest and the caches cannot."""

from contextlib import suppress

from tasks.store.sources.migration import migrate
from tasks.store.tables.manifest import FORMAT, Manifest
from tasks.store.tables.manifest_file import StoreError, copies_agree
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import CHAMPION, TOTALS

_KEPT_TABLES = {"issued/": ["forecasts"], TOTALS: ["forecast_totals", "peak_forecasts"]}


def open_for_writing(store: Store) -> Result:
    """Only the holder of the workspace's lock may call it. The result says what was done."""
    manifest, done = store.manifest(), Result()
    if manifest.format < FORMAT:
        migrate(store, manifest)
        done.notes.append(f"The store is now in format {FORMAT}, which earlier releases cannot open.")
    elif not copies_agree(store.root):
        if manifest.commits:
            done.notes.append(
                "One copy of the store's manifest was missing, damaged or old. It is restored from the other."
            )
        # A new store gets its manifest before any part, so that parts without one always mean a loss.
        store.commit(manifest)
    if nights := _mend_forecasts(store, manifest):
        store.commit(manifest)
        done.failures.append(
            f"Forecasts that were issued from {min(nights)} to {max(nights)} are missing or damaged in the "
            "store. Restore it from a backup, or issue them again by `nightwatt backfill --start "
            f"{min(nights)} --end {max(nights)}`."
        )
    return done


def _mend_forecasts(store: Store, manifest: Manifest) -> list[str]:
    """Past forecasts follow from no other part. Returns the nights of those that could not be saved."""
    lost_nights = []
    for parts in manifest.stage("forecast").parts.values():
        for name, key in list(parts.items()):
            if not name.startswith((*_KEPT_TABLES, CHAMPION)) or store.is_whole(key):
                continue
            if name.startswith(CHAMPION):
                # The next model then has no champion to beat.
                del parts[name]
                continue
            group, night, _ = name.split("/", 2)
            try:
                tables = {table: store.parquet(table, key).to_pandas() for table in _KEPT_TABLES[f"{group}/"]}
                with suppress(StoreError):
                    tables["account_findings"] = store.parquet("account_findings", key).to_pandas()
                store.write(key, Result(tables))
            except StoreError:
                store.set_aside(key)
                del parts[name]
                lost_nights.append(night)
    return lost_nights
