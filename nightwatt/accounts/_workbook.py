"""The accounts as a workbook for finance: a row for each building, fuel and month."""

from collections.abc import Mapping
from datetime import date, datetime, time
from pathlib import Path

import numpy as np
import pandas as pd

from nightwatt.core import add_rows, new_workbook, write_sheet

_MOST_ROWS, _LEAST_MONTHS = 50_000, 13
"""The earliest months are left out of a longer sheet, but never the last year's."""
_FORMATS = {"share": "0.0%", "Cost": "#,##0.00", "kW": "#,##0", "kg": "#,##0"}
"""By a word in a column's name."""
_NOTES = (
    "Bought is net of export. A building's use is that plus what it generated.",
    "Each kWh is in one row: sub-meters are part of their main meter, unless they serve another building.",
    "Gaps and faults are filled from like days, and a supplier's estimate stands until an actual read. "
    "The estimated share says how much of a row is either. Bills are shared among months by the weather.",
    "Last year is the same days a year earlier, and expected is that use in this year's weather and "
    "calendar. Both leave out meters that have no year before, so hold them against the compared kWh.",
    "A month with fewer days than it has is a part month.",
)


def finance_rows(consumption: pd.DataFrame, names: Mapping[str, str], currency: str) -> pd.DataFrame:
    """From the rows of ``consumption`` for buildings. ``names`` gives each building's by its id."""
    by_month = consumption["month"].value_counts().sort_index(ascending=False)
    n_months = max(int((by_month.cumsum() <= _MOST_ROWS).sum()), _LEAST_MONTHS)
    rows = consumption[consumption["month"].isin(by_month.index[:n_months])]
    lacking = [
        np.where(rows[column].isna(), f"No {what} is set for " + rows["fuel"] + " in this month. ", "")
        for column, what in (("cost", "price"), ("co2_kg", "CO₂ factor"))
    ]
    columns = {
        "Building": rows["id"].map(names),
        "Building id": rows["id"],
        "Site": rows["site_id"],
        "Fuel": rows["fuel"],
        "Month": rows["month"],
        "Days": rows["days"],
        "Bought kWh": rows["kwh"],
        "Estimated share": (rows["estimated_kwh"] / (rows["kwh"].abs() + rows["generated_kwh"])).clip(0, 1),
        f"Cost {currency}".strip(): rows["cost"],
        "CO₂ kg": rows["co2_kg"],
        "Generated kWh": rows["generated_kwh"],
        "Peak kW": rows["peak_kw"],
        "Peak over minutes": rows["peak_interval_min"],
        "Compared kWh": rows["compared_kwh"],
        "Last year kWh": rows["last_year_kwh"],
        "Expected kWh": rows["expected_kwh"],
        "Target kWh": rows["target_kwh"],
        "Why a figure is blank": np.char.strip(np.add(*lacking).astype(str)),
    }
    return pd.DataFrame(columns).sort_values(["Building", "Fuel", "Month"])


def write_finance_workbook(path: Path, rows: pd.DataFrame, as_of: date) -> None:
    with new_workbook(path) as book:
        # The same accounts then give the same bytes, and an open workbook need not be replaced.
        book.set_properties({"created": datetime.combine(as_of, time())})
        formats = {
            name: {"num_format": form}
            for name in rows
            for word, form in _FORMATS.items()
            if word in str(name)
        }
        sheet = write_sheet(book, "Accounts", rows, formats, header_only=True)
        sheet.autofilter(0, 0, len(rows), rows.shape[1] - 1)
        write_sheet(
            book, "Notes", pd.DataFrame({"How to read it": _NOTES}), {"How to read it": {"text_wrap": True}}
        )
    add_rows(path, {1: rows})
