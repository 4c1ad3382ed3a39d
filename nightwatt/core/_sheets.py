"""Frames as rows and as xlsx sheets, where text must never turn into a formula or a link."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core.time._timeline import epoch_seconds

MAX_ROWS = 1_048_575


def iso_times(times: pd.DatetimeIndex) -> list[str]:
    """ISO 8601 with the offset, such as 2024-07-01T13:00:00+01:00."""
    wall = epoch_seconds(times.tz_localize(None))
    leads = (wall - epoch_seconds(times)) // 60
    offsets = {
        lead: f"{'-' if lead < 0 else '+'}{abs(lead) // 60:02d}:{abs(lead) % 60:02d}" for lead in set(leads)
    }
    clocks = np.datetime_as_string(wall.astype("datetime64[s]")).tolist()
    return [clock + offsets[lead] for clock, lead in zip(clocks, leads, strict=True)]


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A dictionary a row, by the names of the columns."""
    names, columns = frame.columns.tolist(), (values.tolist() for _, values in frame.items())
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def new_workbook(path: Path) -> Any:
    import xlsxwriter

    options = {"strings_to_formulas": False, "strings_to_urls": False, "default_date_format": "yyyy-mm-dd"}
    return xlsxwriter.Workbook(str(path), options)


def write_sheet(
    book: Any,
    name: str,
    frame: pd.DataFrame,
    formats: Mapping[Any, dict[str, Any]] | None = None,
    *,
    header_only: bool = False,
) -> Any:
    """``formats`` gives some columns, by name, the properties of an XlsxWriter format.

    With ``header_only`` the rows only set the columns' widths, and are left to ``add_rows``.
    """
    sheet = book.add_worksheet(name)
    # XlsxWriter takes {=...} for an array formula whatever its options say.
    sheet.add_write_handler(str, lambda sheet, row, column, *rest: sheet.write_string(row, column, *rest))
    sheet.write_row(0, 0, list(frame.columns), book.add_format({"bold": True}))
    sheet.freeze_panes(1, 0)
    for column, (header, values) in enumerate(frame.items()):
        # Choosing the writer once, and passing over empty cells, saves a third of the time.
        write = sheet.write_number if values.dtype.kind in "fi" else sheet.write
        filled = np.flatnonzero(values.notna() & (values != ""))
        cells = values.iloc[filled].tolist()
        for row, cell in () if header_only else zip((filled + 1).tolist(), cells, strict=True):
            write(row, column, cell)
        longest = max([len(str(header)), *(len(cell) for cell in cells[:200] if isinstance(cell, str))])
        look = book.add_format(formats[header]) if formats and header in formats else None
        sheet.set_column(column, column, min(max(longest, 11) + 2, 80), look)
    return sheet
