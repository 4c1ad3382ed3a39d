"""A project's xlsx: inputs, fit, events, peers and readings, with formulas that redo the sums."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from nightwatt.core import iso_times, new_workbook, write_sheet
from nightwatt.savings._result import Savings, baseline_rows, reporting_rows, reporting_sheet
from nightwatt.savings.workbook._checks import checks_of
from nightwatt.savings.workbook._long_sheets import add_rows

_TIME_WIDTH = 27
"""Characters, for a time with its offset."""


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
        if pd.notna(savings.summary["adjusted_fraction"]):
            _write_checks(book, savings)
    add_rows(path, long_sheets)


def _write_checks(book: Any, savings: Savings) -> None:
    checks = checks_of(savings)
    values = [check.reported for check in checks.values()]
    redone = "from the periods" if len(savings.periods) else "from the hours"
    table = pd.DataFrame({"item": list(checks), redone: values, "as reported": values})
    sheet = write_sheet(book, "Checks", table)
    for row, check in enumerate(checks.values(), 1):
        sheet.write_formula(row, 1, f"={check.formula}", None, check.reported)
