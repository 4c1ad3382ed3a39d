"""The workbook's formulas, which redo each reported figure from the other sheets."""

from typing import NamedTuple

import pandas as pd

from nightwatt.savings._money import YEAR_HOURS, is_whole_years
from nightwatt.savings._result import Savings, reporting_rows, reporting_sheet
from nightwatt.savings.uncertainty._uncertainty import (
    BACKTEST_FACTOR,
    CONFIDENCE,
    MAX_LOG_WIDTH,
    UNFORESEEN_DRIFT,
)


class Check(NamedTuple):
    formula: str
    reported: str = ""
    """The cells that it must agree with; none for a step on the way."""


Checks = dict[str, Check]
"""By item. They stand in this order in column B of their sheet, under its header."""


def checks_of(savings: Savings) -> Checks:
    summary, sheet, rows = savings.summary, reporting_sheet(savings), reporting_rows(savings)
    checks: Checks = {}

    def add(name: str, formula: str) -> str:
        """A figure that was not given is not checked."""
        if pd.isna(summary.get(name, 0)):
            return ""
        checks[name] = Check(formula, _reported(savings, name) if name in summary else "")
        return _cell(checks, name)

    baseline, observed, adjusted = (
        add(name, _counted_sum(sheet, rows, name))
        for name in ("baseline_kwh", "observed_kwh", "adjusted_kwh")
    )
    hours = add("hours", _counted_sum(sheet, rows))
    add("saving_kwh", f"{baseline}-{adjusted}")
    add("raw_fraction", f"1-{observed}/{baseline}")
    if saving := add("adjusted_fraction", f"1-{adjusted}/{baseline}"):
        width = add("log_half_width", _half_width(savings))
        add("low_fraction", f"MIN({_bounds(saving, width)})")
        add("high_fraction", f"MAX({_bounds(saving, width)})")
    if pd.notna(summary["peer_adjusted_fraction"]):
        moved = add("observed over baseline, median of the matched peers", _peers_move(savings.peers))
        compared = add("peer_adjusted_fraction", f"1-(1-{saving})/{moved}")
        width = _ninth_decile(_range("Peers", savings.peers, "peer_adjusted_error"))
        add("peer_adjusted_low_fraction", f"MIN({_bounds(compared, width)})")
        add("peer_adjusted_high_fraction", f"MAX({_bounds(compared, width)})")
    for name, rate in (("cost", "price_per_kwh"), ("co2_kg", "co2_kg_per_kwh")):
        if rate in rows:
            add(
                name,
                "-".join(_counted_sum(sheet, rows, use, rate) for use in ("baseline_kwh", "adjusted_kwh")),
            )
    if "cost" in checks:
        # A part year is carried to a whole one by a regression, which no formula refits.
        yearly = _reported(savings, "yearly_cost")
        if is_whole_years(summary["hours"] / 24):
            yearly = add("yearly_cost", f"{_cell(checks, 'cost')}*{YEAR_HOURS}/{hours}")
        add("payback_years", f"{_reported(savings, 'project_cost')}/{yearly}")
    return checks | _event_checks(savings)


def _event_checks(savings: Savings) -> Checks:
    """Those of the reporting period. One in the baseline year changes the model, which no formula refits."""
    events, works_start = savings.events, savings.summary["start"]
    sheet, rows = reporting_sheet(savings), reporting_rows(savings)
    reach = events["end"].where(events["end"].notna(), events["start"])
    checks = {}
    for start, same in events[(events["status"] == "confirmed") & (reach >= works_start)].groupby("start"):
        in_event = f'--({_range(sheet, rows, "event")}="{start}")'
        sums = (
            f"SUMPRODUCT({in_event},{_range(sheet, rows, name)})" for name in ("observed_kwh", "adjusted_kwh")
        )
        listed = (f"Events!{_letter(events, 'impact_kwh')}{row + 2}" for row in same.index)
        checks[f"impact_kwh of the event of {start}"] = Check("-".join(sums), "+".join(listed))
    return checks


def _half_width(savings: Savings) -> str:
    factor = str(BACKTEST_FACTOR)
    if savings.summary["interval_method"] == "peers":
        errors, drifts = (_range("Peers", savings.peers, name) for name in ("error", "drift"))
        # SUMPRODUCT makes the spreadsheet work through the ranges row by row.
        factor = f"SUMPRODUCT({_ninth_decile(f'ABS({errors})/({drifts}+{UNFORESEEN_DRIFT})')})"
    baseline = f"{factor}*({_reported(savings, 'drift')}+{UNFORESEEN_DRIFT})"
    return f"MIN(SQRT(SUMSQ({baseline},{_reported(savings, 'adjustment_doubt')})),{MAX_LOG_WIDTH})"


def _peers_move(peers: pd.DataFrame) -> str:
    observed, baseline = _letter(peers, "observed_kwh"), _letter(peers, "baseline_kwh")
    matched_rows = [row for row, matched in enumerate(peers["matched"], 2) if matched]
    return f"MEDIAN({','.join(f'Peers!{observed}{row}/Peers!{baseline}{row}' for row in matched_rows)})"


def _ninth_decile(values: str) -> str:
    return f"_xlfn.PERCENTILE.EXC({values},{CONFIDENCE})"


def _bounds(saving: str, width: str) -> str:
    return ",".join(f"1-(1-{saving})*EXP({sign}{width})" for sign in ("", "-"))


def _reported(savings: Savings, name: str) -> str:
    return f"Summary!B{list(savings.summary).index(name) + 2}"


def _counted_sum(sheet: str, rows: pd.DataFrame, *names: str) -> str:
    """Of the columns' product, over the rows that are not left out. With no column, it counts their hours."""
    if not names and "hours" in rows:
        names = ("hours",)
    factors = [f"--(LEN({_range(sheet, rows, 'left_out')})=0)", *(_range(sheet, rows, n) for n in names)]
    return f"SUMPRODUCT({','.join(factors)})"


def _cell(checks: Checks, item: str) -> str:
    return f"B{list(checks).index(item) + 2}"


def _range(sheet: str, table: pd.DataFrame, name: str) -> str:
    letter = _letter(table, name)
    return f"{sheet}!${letter}$2:${letter}${len(table) + 1}"


def _letter(table: pd.DataFrame, name: str) -> str:
    from xlsxwriter.utility import xl_col_to_name

    return str(xl_col_to_name(list(table.columns).index(name)))
