"""Tables as plain arrays. A frame for each meter would cost more than many a method does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]
"""An array for each column, all of one length. Dates are ``datetime64[D]`` or ``date`` objects."""


def repeated(value: object, count: int) -> NDArray[np.object_]:
    """A column of one text or date. Unlike ``np.full``, it makes no copy of a text for each row."""
    return np.array([value], dtype=object).repeat(count)


def take_rows(columns: Columns, which: Any) -> Columns:
    """``which`` is anything that indexes an array."""
    return {name: values[which] for name, values in columns.items()}


def joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def as_frame(columns: Columns) -> pd.DataFrame:
    """With the types of a frame that is read from the store. Every column of objects must hold text."""

    def typed(values: NDArray[Any]) -> NDArray[Any] | pd.Series:
        if values.dtype == "datetime64[D]":
            return values.astype(object)
        return pd.Series(values, dtype="str") if values.dtype == object else values

    return pd.DataFrame({name: typed(values) for name, values in columns.items()})


def one_frame(parts: Sequence[pd.DataFrame | Columns]) -> pd.DataFrame:
    """For the store: the rows of all parts in their order, which are all frames or all columns."""
    if frames := [part for part in parts if isinstance(part, pd.DataFrame)]:
        return pd.concat(frames, ignore_index=True)
    return pd.DataFrame(joined([part for part in parts if isinstance(part, dict)]), copy=False)
