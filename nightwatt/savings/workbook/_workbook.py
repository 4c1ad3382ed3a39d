"""A project's xlsx: inputs, fit, events, peers and readings, with formulas that redo the sums."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from nightwatt.core import add_rows, iso_times, new_workbook, write_sheet
from nightwatt.savings._result import Savings, baseline_rows, reporting_rows, reporting_sheet
from nightwatt.savings.workbook._checks import checks_of

_TIME_WIDTH = 27
"""Characters, for a time with its offset."""
_VERDICTS = ("as reported", "difference", "result")
_TOLERANCE = "0.000001"
"""Of a figure, or of 1 for a smaller one."""


def _pairs(values: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({"item": list(values), "value": pd.Series(list(values.values()), dtype=object)})


def write_workbook(path: Path, savings: Savings, inputs: Mapping[str, Any]) -> None:
    long_sheets = {}
    with new_workbook(path) as book:
        write_sheet(book, "Summary", _pairs(savings.summary))
        write_sheet(book, "Inputs", _pairs(inputs))
        write_sheet(book, "Fit", _pairs(savings.fit))
        write_sheet(book, "Events", savings.events)
        write_sheet(book, "Monthly", savings.monthly)
        if len(savings.peers):
            write_sheet(book, "Peers", savings.peers)
        sheets = {reporting_sheet(savings): reporting_rows(savings), "Baseline": baseline_rows(savings)}
        for name, rows in sheets.items():
            if len(rows):
                times = rows.columns.intersection(["timestamp", "start", "end"])
                as_text = {column: iso_times(pd.DatetimeIndex(rows[column])) for column in times}
                sheet = write_sheet(book, name, rows.head(0))
                for column in times:
                    place = rows.columns.get_loc(column)
                    sheet.set_column(place, place, _TIME_WIDTH)
                long_sheets[len(book.worksheets())] = rows.assign(**as_text)
        if pd.notna(savings.summary["saving_kwh"]):
            _write_checks(book, savings)
    add_rows(path, long_sheets)


def _write_checks(book: Any, savings: Savings) -> None:
    """No formula carries a value, so what a reader sees is what their spreadsheet has worked out."""
    checks = checks_of(savings)
    redone = "from the periods" if len(savings.periods) else "from the hours"
    table = pd.DataFrame({"item": [*checks, "all checks"]}).reindex(columns=["item", redone, *_VERDICTS])
    sheet = write_sheet(book, "Checks", table)
    for row, check in enumerate(checks.values(), 2):
        formulas = [check.formula]
        if check.reported:
            agrees = f"ABS(D{row})<={_TOLERANCE}*MAX(1,ABS(C{row}))"
            formulas += [check.reported, f"B{row}-C{row}", f'IFERROR(IF({agrees},"pass","FAIL"),"FAIL")']
        for column, formula in enumerate(formulas, 1):
            sheet.write_formula(row - 1, column, f"={formula}", None, "")
    results = f"E2:E{len(checks) + 1}"
    sheet.write_formula(len(table), 4, f'=IF(COUNTIF({results},"FAIL"),"FAIL","pass")', None, "")
    failed = {
        "type": "cell",
        "criteria": "==",
        "value": '"FAIL"',
        "format": book.add_format({"font_color": "red"}),
    }
    sheet.conditional_format(1, 4, len(table), 4, failed)
