"""Rows that are added a column at a time read as those that XlsxWriter writes."""

import re
from zipfile import ZipFile

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook

from nightwatt.core import add_rows, new_workbook, write_sheet

TEXTS = ["=1+1", "", "<a> & b", None, " padded ", "bell\x07", "_x0041_"]
ROWS = pd.DataFrame({"kwh": [1.25, np.nan, -3e-12, 4e21, 0, 1, 2], "hours": range(7), "text": TEXTS})


def written(path):
    with new_workbook(path) as book:
        book.set_properties({"created": pd.Timestamp("2024-01-01")})
        for name in ("cells", "columns"):
            write_sheet(book, name, ROWS, {"kwh": {"num_format": "0.0%"}}, header_only=name == "columns")
    add_rows(path, {2: ROWS})
    return path


def test_the_values_are_the_same(tmp_path):
    book = CalamineWorkbook.from_path(written(tmp_path / "book.xlsx"))
    by_cells, by_columns = (book.get_sheet_by_name(name).to_python() for name in ("cells", "columns"))
    assert by_columns == by_cells
    assert [row[2] for row in by_columns[1:]] == [text or "" for text in TEXTS]


def test_a_cell_has_its_columns_format(tmp_path):
    with ZipFile(written(tmp_path / "book.xlsx")) as book:
        sheets = [book.read(f"xl/worksheets/sheet{number}.xml").decode() for number in (1, 2)]
    by_cells, by_columns = (dict(re.findall(r'<c r="(\w+)" s="(\d+)"', sheet)) for sheet in sheets)
    assert by_columns.keys() == by_cells.keys() >= {"A2"} and by_columns["A2"] == by_cells["A2"]


def test_the_same_rows_give_the_same_bytes(tmp_path, monkeypatch):
    first = written(tmp_path / "first.xlsx").read_bytes()
    monkeypatch.setattr("time.time", lambda: 2e9)
    assert written(tmp_path / "later.xlsx").read_bytes() == first
