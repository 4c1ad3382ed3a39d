"""The rows of a workbook's long sheets, written a column at a time.

XlsxWriter handles one cell at a time, and would take longer over two years of hours than the estimate does.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_FASTEST_COMPRESSION = 1
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
_UNWRITABLE = "[\x00-\x08\x0b-\x1f\ufffe\uffff]|_x[0-9a-fA-F]{4}_"
"""What XML cannot hold, and what would be taken for the code that stands in for it."""


def add_rows(path: Path, rows_by_sheet: Mapping[int, pd.DataFrame]) -> None:
    """Adds rows of numbers and text to sheets, counted from 1, that so far hold only their header."""
    with ZipFile(path) as book:
        members = {name: book.read(name) for name in book.namelist()}
        entries = book.infolist()
    for number, rows in rows_by_sheet.items():
        name = f"xl/worksheets/sheet{number}.xml"
        head, tail = members[name].split(b"</sheetData>")
        head = re.sub(rb'(<dimension ref="A1:[A-Z]+)1"', rb'\g<1>%d"' % (len(rows) + 1), head)
        members[name] = b"".join([head, _rows_xml(rows, _styles(head)), b"</sheetData>", tail])
    with ZipFile(path, "w") as book:
        # The entries keep their times, so the same rows give the same bytes.
        for entry in entries:
            book.writestr(entry, members[entry.filename], ZIP_DEFLATED, _FASTEST_COMPRESSION)


def _styles(head: bytes) -> dict[int, str]:
    """By the place of each column that has a format, the attribute that gives it to a cell."""
    ranges = re.findall(r'<col min="(\d+)" max="(\d+)"[^>]* style="(\d+)"', head.decode())
    return {
        place: f' s="{style}"' for first, last, style in ranges for place in range(int(first) - 1, int(last))
    }


def _rows_xml(rows: pd.DataFrame, styles: Mapping[int, str]) -> bytes:
    from xlsxwriter.utility import xl_col_to_name

    numbers = pa.array(np.arange(2, len(rows) + 2)).cast(pa.string())
    cells = [
        _cells(xl_col_to_name(place), numbers, values, styles.get(place, ""))
        for place, (_, values) in enumerate(rows.items())
    ]
    lines = pc.binary_join_element_wise(
        '<row r="', numbers, '">', *cells, "</row>", "", null_handling="replace"
    )
    return "".join(lines.to_pylist()).encode()


def _cells(letter: str, row_numbers: pa.Array, values: pd.Series, style: str) -> pa.Array:
    """Null where a cell stays empty."""
    if values.dtype.kind in "fi":
        array = values.to_numpy()
        texts = pa.array(array, mask=~np.isfinite(array)).cast(pa.string())
        opening, closing = f'"{style}><v>', "</v></c>"
    else:
        texts = pa.array(values.to_numpy(object), pa.string(), from_pandas=True)
        texts = pc.if_else(pc.equal(texts, ""), None, texts)
        for sign, entity in _ENTITIES.items():
            texts = pc.replace_substring(texts, sign, entity)
        if pc.any(pc.match_substring_regex(texts, _UNWRITABLE)).as_py():
            texts = pa.array(
                [text and re.sub(_UNWRITABLE, _coded, text) for text in texts.to_pylist()], pa.string()
            )
        opening, closing = f'"{style} t="inlineStr"><is><t xml:space="preserve">', "</t></is></c>"
    return pc.binary_join_element_wise(f'<c r="{letter}', row_numbers, opening, texts, closing, "")


def _coded(found: re.Match[str]) -> str:
    return f"_x{ord(found[0][0]):04X}_{found[0][1:]}"
