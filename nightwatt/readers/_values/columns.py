"""Load a table's columns as compact arrays of numbers and of coded text."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nightwatt._errors import InputError
from nightwatt.core import BoolArray, FloatArray, IntArray
from nightwatt.readers._cells.numbers import decimal_mark, parse_numbers, plain_numbers
from nightwatt.readers._cells.sentinels import is_sentinel
from nightwatt.readers._rules import BY_RULE, Decisions, FileRule
from nightwatt.readers._tables.table import Table


@dataclass(frozen=True)
class Coded:
    """A text column as its distinct texts and, for each row, the index of its own."""

    codes: IntArray
    texts: list[str]

    def joined(self, other: "Coded", between: str) -> "Coded":
        """Each row's two texts as one, built once for each distinct pair."""
        codes, pairs = pd.factorize(self.codes.astype(np.int64) * len(other.texts) + other.codes)
        left, right = np.divmod(pairs, max(len(other.texts), 1))
        texts = [
            f"{self.texts[a]}{between}{other.texts[b]}".strip() for a, b in zip(left, right, strict=True)
        ]
        return Coded(codes.astype(np.int32), texts)

    def merged(self) -> "Coded":
        """With one code for equal texts."""
        texts, codes = np.unique(self.texts, return_inverse=True)
        return Coded(codes.astype(np.int32)[self.codes], texts.tolist())


@dataclass(frozen=True)
class Columns:
    """A table's loaded columns, by their position, and the number in the file of each row."""

    rows: IntArray
    text: dict[int, Coded]
    numbers: dict[int, FloatArray]
    not_numbers: dict[int, dict[int, str]]
    """By column and row number, the cells that hold something else."""
    sentinels: dict[int, BoolArray]
    """Which of ``numbers`` are NaN because the cell holds a logger's code for a missing value."""


def load_columns(
    table: Table,
    text: Iterable[int],
    numbers: Iterable[int],
    rule: FileRule,
    decisions: Decisions,
    bills: bool = False,
) -> Columns:
    """Stream the table once, and keep the columns at the positions ``text`` and ``numbers``, in row order.

    ``bills`` is as for ``decimal_mark``.
    """
    # These grow in place. Joining a list of chunks would hold a large file twice.
    row_numbers = array("i")
    number_columns = {column: array("d") for column in numbers}
    code_columns = {column: array("i") for column in text}
    text_codes: dict[int, dict[str, int]] = {column: {} for column in code_columns}
    as_written: dict[int, dict[str, int]] = {column: {} for column in code_columns}
    bad_cells: dict[int, dict[int, str]] = {column: {} for column in number_columns}

    def number_cells() -> Iterator[pa.Array]:
        for chunk in table.chunks():
            texts = [chunk.columns[c] for c in number_columns if "string" in str(chunk.columns[c].type)]
            if not texts:
                return
            yield pa.concat_arrays([c if c.type == pa.string() else c.cast(pa.string()) for c in texts])

    decimal, evidence = (
        (rule.decimal, BY_RULE) if rule.decimal else decimal_mark(number_cells(), table.separator, bills)
    )
    decisions.add("decimal mark", repr(decimal), evidence)
    for chunk in table.chunks():
        row_numbers.frombytes(chunk.rows.astype(np.int32).tobytes())
        parsed = _parse_each([chunk.columns[column] for column in number_columns], decimal)
        for (column, loaded), (values, bad) in zip(number_columns.items(), parsed, strict=True):
            loaded.frombytes(values.astype(np.float64, copy=False).tobytes())
            for i in bad.nonzero()[0]:
                bad_cells[column][int(chunk.rows[i])] = str(chunk.columns[column][i].as_py())[:40]
        for column, known in text_codes.items():
            encoded = pc.dictionary_encode(_plain(chunk.columns[column]), null_encoding="encode")
            texts = encoded.dictionary.cast(pa.string()).fill_null("").to_pylist()
            code_of = as_written[column]
            code_of.update(
                (text, known.setdefault(_unquoted(text), len(known))) for text in texts if text not in code_of
            )
            codes = np.array(list(map(code_of.get, texts)), dtype=np.int32)
            code_columns[column].frombytes(codes[encoded.indices.to_numpy()].tobytes())
    if not row_numbers:
        raise InputError("the file has a header but no rows. Export it again, or remove it.")
    rows = np.asarray(row_numbers)
    order = slice(None) if (rows[1:] >= rows[:-1]).all() else np.argsort(rows, kind="stable")
    loaded_numbers = {c: np.asarray(number_columns.pop(c))[order] for c in list(number_columns)}
    sentinels = {column: is_sentinel(values) for column, values in loaded_numbers.items()}
    for column, values in loaded_numbers.items():
        values[sentinels[column]] = np.nan
    return Columns(
        rows[order],
        {c: Coded(np.asarray(code_columns.pop(c))[order], list(known)) for c, known in text_codes.items()},
        loaded_numbers,
        bad_cells,
        sentinels,
    )


def _parse_each(columns: list[pa.Array], decimal: str) -> Iterable[tuple[FloatArray, BoolArray]]:
    """Columns of plain numbers are parsed in one call, which counts where they are many and short."""
    are_texts = len(columns) > 1 and all(column.type == pa.string() for column in columns)
    if are_texts and decimal == "." and (values := plain_numbers(pa.concat_arrays(columns))) is not None:
        values = values.reshape(len(columns), -1)
        return zip(np.where(np.isinf(values), np.nan, values), np.isinf(values), strict=True)
    return (parse_numbers(column, decimal) for column in columns)


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        return column.dictionary_decode()
    return column.cast(pa.string()) if pa.types.is_null(column.type) else column


def _unquoted(text: str) -> str:
    """Without padding, or the ``="007"`` and ``'=`` with which spreadsheets keep text as text."""
    text = text.replace("\xa0", " ").strip().strip("\x00\x1a\ufeff")
    if text.startswith("'"):
        text = re.sub(r"^'(?=[=+@-]|\d+$)", "", text)
    return text.removeprefix("=")[1:-1] if text.endswith('"') and text.startswith(('="', '"')) else text
