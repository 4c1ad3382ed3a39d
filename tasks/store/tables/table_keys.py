"""No two rows of a table may share its key, or a total would count something twice."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pyarrow as pa

from nightwatt import NightwattError
from schemas.tables import TABLES


class RepeatedKeyError(NightwattError):
    """A stage would have stored a row twice."""


def check_rows(name: str, rows: pa.Table) -> None:
    """Within one part."""
    if not (key := list(TABLES[name].key)):
        return
    last = rows[key[-1]]
    if pa.types.is_timestamp(last.type) and (np.diff(last.to_numpy()) > np.timedelta64(0)).all():
        return
    counts = rows.group_by(key, use_threads=False).aggregate([([], "count_all")])
    if len(counts) < len(rows):
        (repeated,) = counts.sort_by([("count_all", "descending")]).select(key).slice(0, 1).to_pylist()
        raise _error(name, repeated)


def check_parts(name: str, parts: Iterable[pa.Table]) -> None:
    """Between parts, which hold the key's first two columns.

    Parts divide a table by the first, such as the meter, and then into ranges of the second, such as the
    date. So it is enough to compare those ranges, and no more than one part's rows are held at a time.
    """
    key = TABLES[name].key
    owner, position = key[0], key[min(1, len(key) - 1)]
    ranges = [
        tuple(row[column] for column in (owner, f"{position}_min", f"{position}_max"))
        for rows in parts
        for row in rows.group_by(owner, use_threads=False)
        .aggregate([(position, "min"), (position, "max")])
        .to_pylist()
    ]
    for (one, _, last), (other, first, _) in pairwise(sorted(ranges)):
        if one == other and first <= last:
            raise _error(name, {owner: one, position: first})


def _error(name: str, key: dict[str, object]) -> RepeatedKeyError:
    where = ", ".join(f"{column} {value}" for column, value in key.items())
    return RepeatedKeyError(f"The table {name} would have two rows for {where}, so it was not stored.")
