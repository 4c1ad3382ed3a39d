"""A workbook's formulas, worked out as a spreadsheet would."""

import re
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np
from python_calamine import CalamineWorkbook


def evaluated_checks(path):
    """Each formula of the Checks sheet worked out from the cells, with the figure reported beside it."""
    book = CalamineWorkbook.from_path(path)
    sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    with ZipFile(path) as archive:
        xml = archive.read(f"xl/worksheets/sheet{book.sheet_names.index('Checks') + 1}.xml")

    def cells(sheet, letter, first, last):
        rows = sheets[sheet or "Checks"][int(first) - 1 : int(last or first)]
        values = [row[ord(letter) - ord("A")] for row in rows]
        if last and all(isinstance(value, str) for value in values):
            return np.array(values)
        return values if last else values[0]

    functions = {
        "cells": cells,
        "LEN": np.char.str_len,
        "SUMPRODUCT": lambda chosen, *columns: np.prod(
            [np.ones(chosen.sum()), *(np.array(column, dtype=object)[chosen] for column in columns)], axis=0
        ).sum(),
        "MEDIAN": lambda *values: np.median(values),
        "EXC": lambda values, share: np.interp(
            share * (len(values) + 1) - 1, range(len(values)), sorted(values)
        ),
        "EXP": np.exp,
        "MIN": min,
        "MAX": max,
    }
    for row, formula in zip(
        sheets["Checks"][1:], ElementTree.fromstring(xml).findall(".//{*}f"), strict=True
    ):
        text = re.sub(r"\$|--|_xlfn\.PERCENTILE\.", "", formula.text).replace("=", "==")
        text = re.sub(r"(?:(\w+)!)?([A-Z])(\d+)(?::[A-Z](\d+))?", r"cells('\1','\2','\3','\4')", text)
        row[1] = eval(text, functions)
    return {item: (redone, reported) for item, redone, reported in sheets["Checks"][1:]}
