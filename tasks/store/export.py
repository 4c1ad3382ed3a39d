"""Tables as CSV, Parquet or xlsx, in each site's local time, with users' text kept as text."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from nightwatt.core import MAX_ROWS, iso_times, new_workbook, write_sheet
from schemas.settings import SettingsError
from schemas.tables import TABLES
from tasks.store.outputs import replacing
from tasks.store.reviews.record import decisions_table
from tasks.store.sheets import write_csv
from tasks.store.signed import signed_table
from tasks.store.workspace import Workspace

RECORDS = ("decisions", "signed_savings")
"""People add to these tables between runs, so no part holds them."""


def table_frames(workspace: Workspace, table: str) -> Iterator[pd.DataFrame]:
    """The table in order. The readings come a meter at a time, since they need not fit in memory."""
    if table in RECORDS:
        yield decisions_table(workspace) if table == "decisions" else signed_table(workspace.root)
        return
    store, names = workspace.store, TABLES[table].schema.names
    keys = store.manifest().keys_of(table)
    for key in keys if table == "readings" else ():
        # Damage must show before the first row is out.
        store.arrow(table, key)
    for group in [[key] for key in keys] if table == "readings" and keys else [keys]:
        yield store.read(table, group)[names]


def with_local_times(frame: pd.DataFrame, zone_of: Callable[[str], str]) -> pd.DataFrame:
    frame = frame.reset_index(drop=True)
    times = [name for name, kind in frame.dtypes.items() if isinstance(kind, pd.DatetimeTZDtype)]
    if not times:
        return frame
    owners = next(
        (frame[name] for name in ("meter_id", "site_id") if name in frame), pd.Series("", frame.index)
    )
    zones = owners.map({owner: zone_of(owner) for owner in owners.unique()})
    for name in times:
        texts = np.full(len(frame), "", dtype=object)
        for zone, rows in frame[name].dropna().groupby(zones):
            texts[rows.index] = iso_times(pd.DatetimeIndex(rows).tz_convert(zone))
        frame[name] = texts
    return frame


def local_frames(workspace: Workspace, table: str) -> Iterator[pd.DataFrame]:
    zone_of = workspace.meter_zone if "meter_id" in TABLES[table].schema.names else workspace.site_zone
    return (with_local_times(frame, zone_of) for frame in table_frames(workspace, table))


def export_table(workspace: Workspace, table: str, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet", ".xlsx"):
        raise SettingsError(f"--out {path.name}: the name must end in .csv, .parquet or .xlsx.")
    with replacing(path) as temporary:
        if suffix == ".csv":
            with temporary.open("w", encoding="utf-8", newline="") as out:
                write_csv(local_frames(workspace, table), out)
        elif suffix == ".parquet":
            with pq.ParquetWriter(temporary, TABLES[table].schema) as writer:
                for frame in table_frames(workspace, table):
                    writer.write_table(
                        pa.Table.from_pandas(frame, TABLES[table].schema, preserve_index=False)
                    )
        else:
            frames: list[pd.DataFrame] = []
            for frame in local_frames(workspace, table):
                frames.append(frame)
                if sum(map(len, frames)) > MAX_ROWS:
                    raise SettingsError(
                        f"{table} has more rows than a sheet holds. Export it as .csv or .parquet."
                    )
            with new_workbook(temporary) as book:
                write_sheet(book, table, pd.concat(frames))
