"""Rows as plain arrays by name. For the work on one meter, a frame costs more than the work itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from nightwatt.core import BoolArray, IntArray

Columns = dict[str, NDArray[Any]]
"""Equally long, each of its own type."""


def taken(rows: Columns, index: BoolArray | IntArray | slice) -> Columns:
    return {name: column[index] for name, column in rows.items()}


def stacked(parts: Sequence[Columns]) -> Columns:
    """End to end. A column that a part lacks is NaN there."""
    lengths = [len(next(iter(part.values()))) for part in parts]
    return {
        name: np.concatenate(
            [
                part[name] if name in part else np.full(length, np.nan)
                for part, length in zip(parts, lengths, strict=True)
            ]
        )
        for name in dict.fromkeys(name for part in parts for name in part)
    }


def as_columns(table: pa.Table) -> Columns:
    return {name: column.to_numpy() for name, column in zip(table.column_names, table.columns, strict=True)}


def as_arrow(rows: Columns) -> pa.Table:
    """NaN becomes null, as it does from a frame."""
    return pa.table({name: pa.array(column, from_pandas=True) for name, column in rows.items()})
