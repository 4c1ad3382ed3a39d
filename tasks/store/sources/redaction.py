"""A meter file without some of its meters, to be kept in place of the whole.

No layout is assumed. Each way to cut the file is tried, and one is taken only if the readers then find the
other meters exactly as before, and nothing else.
"""

import csv
import gzip
import io
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from nightwatt import InputError
from nightwatt.readers import MeterScan, as_frame
from tasks.store.fingerprints import fingerprint
from tasks.store.sources import inbox
from tasks.store.sources.archive import GZIP_STARTS, uncompressed
from tasks.store.workspace import Workspace

_DELIMITERS = ",;\t|"
_CELL_ENDS = re.compile(r'[,;\t|\r\n"<>/]')
NamesMeter = Callable[[str], bool]


def redacted(workspace: Workspace, name: str, data: bytes, meter_ids: Collection[str]) -> bytes | None:
    """None if no other meter is in the file, or if no cut is sound, as in a workbook or an XML file."""
    found = _digests(workspace, name, data)
    if not (others := {meter_id: digest for meter_id, digest in found.items() if meter_id not in meter_ids}):
        return None
    # A file that gives none of their readings stays as it is, if no cut takes even their names out.
    names, uncut = _naming(meter_ids, others), data if found == others else None
    with suppress(csv.Error, pa.ArrowException, OSError, EOFError):
        cuts = _parquet_cuts(data, names) if data.startswith(b"PAR1") else _text_cuts(data, names)
        return next((cut for cut in cuts if _digests(workspace, name, cut) == others), uncut)
    return uncut


def may_hold(name: str, data: bytes, meter_ids: Collection[str]) -> bool:
    """Of a file that cannot be read: whether its path or a cell names one of the meters."""
    text = f"{name}\n{_decoded(uncompressed(data))[0]}".replace("\0", "")
    return any(map(_naming(meter_ids, ()), set(_CELL_ENDS.split(text))))


def _naming(meter_ids: Collection[str], others: Collection[str]) -> NamesMeter:
    """Tells a cell that names one of the meters, such as ``12 (kWh)``, from ``12:30`` and meter ``12 B``."""
    pattern = re.compile(rf"(?<![\w:.-])(?:{'|'.join(map(re.escape, meter_ids))})(?!\w|[:./-]\d)")
    longer = [other for other in others if pattern.search(other)]
    return lambda cell: bool(pattern.search(cell)) and not any(other in cell for other in longer)


def _digests(workspace: Workspace, name: str, data: bytes) -> dict[str, str]:
    """For each meter that the file gives, a hash of its rows. Nothing for a file that is refused."""
    rule, digests = workspace.settings.rule_for(name), {}
    with tempfile.TemporaryDirectory(prefix="nightwatt-") as folder:
        (path := Path(folder, PurePosixPath(name).name)).write_bytes(data)
        try:
            for series in MeterScan(path, rule, workspace.meter_zone, inbox.meter_folder(name)).series():
                rows = as_frame(series).drop(columns="row").dropna(axis=1, how="all")
                digests[series.meter_id] = fingerprint(pd.util.hash_pandas_object(rows).to_numpy())
        except InputError:
            return {}
    return digests


def _decoded(data: bytes) -> tuple[str, str]:
    """With an encoding that gives the same bytes back."""
    try:
        return data.decode(), "utf-8"
    except UnicodeDecodeError:
        return data.decode("latin-1"), "latin-1"


def _text_cuts(data: bytes, names: NamesMeter) -> Iterator[bytes]:
    is_packed = data.startswith(GZIP_STARTS)
    text, encoding = _decoded(gzip.decompress(data) if is_packed else data)
    if "\0" in text:
        return
    for delimiter in sorted(filter(text.count, _DELIMITERS), key=text.count, reverse=True):
        for rows in _row_cuts(list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)), names):
            csv.writer(out := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows(rows)
            cut = out.getvalue().encode(encoding)
            yield gzip.compress(cut, compresslevel=0, mtime=0) if is_packed else cut


def _row_cuts(rows: list[list[str]], names: NamesMeter) -> Iterator[list[list[str]]]:
    """Without the meters' rows, without their columns, and with those columns empty."""
    naming = set(filter(names, {cell for row in rows for cell in row}))
    hits = [(number, place) for number, row in enumerate(rows) for place, c in enumerate(row) if c in naming]
    if not hits:
        return
    id_column = Counter(place for _, place in hits).most_common(1)[0][0]
    theirs = {number for number, place in hits if place == id_column}
    yield [[] if number in theirs else row for number, row in enumerate(rows)]
    columns = {place for number, place in hits if number == hits[0][0]}
    yield [[cell for place, cell in enumerate(row) if place not in columns] for row in rows]
    yield [["" if place in columns else cell for place, cell in enumerate(row)] for row in rows]


def _parquet_cuts(data: bytes, names: NamesMeter) -> Iterator[bytes]:
    table = pq.read_table(io.BytesIO(data)).replace_schema_metadata()

    def written(rows: pa.Table) -> bytes:
        pq.write_table(rows, out := io.BytesIO())
        return out.getvalue()

    if columns := list(filter(names, table.column_names)):
        yield written(table.drop_columns(columns))
    for column in table.columns:
        if not (pa.types.is_floating(column.type) or pa.types.is_temporal(column.type)):
            cells = column.cast(pa.string()).to_pandas()
            if naming := list(filter(names, cells.dropna().unique())):
                yield written(table.filter(pa.array(~cells.isin(naming))))
