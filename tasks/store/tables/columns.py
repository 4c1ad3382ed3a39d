"""Rows as plain arrays, for the work on one meter's stored series."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from nightwatt.core import Columns, IntArray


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


def equal_rows(columns: Iterable[pd.Series], n_rows: int) -> IntArray:
    """Numbers the rows in order of first appearance, equal rows alike."""
    groups: IntArray = np.zeros(n_rows, dtype=np.int64)
    for column in columns:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        if not np.array_equal(codes, groups) and len(distinct) > 1:
            groups = pd.factorize(groups * len(distinct) + codes)[0] if groups.any() else codes
    return groups


def first_of_each(groups: IntArray) -> IntArray:
    """Where each number of ``equal_rows`` first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))


def as_columns(table: pa.Table) -> Columns:
    return {name: column.to_numpy() for name, column in zip(table.column_names, table.columns, strict=True)}


def as_arrow(rows: Columns) -> pa.Table:
    """NaN becomes null, as it does from a frame."""
    return pa.table({name: pa.array(column, from_pandas=True) for name, column in rows.items()})
