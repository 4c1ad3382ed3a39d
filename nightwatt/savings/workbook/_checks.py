"""The workbook's formulas, which redo each reported figure from the other sheets."""

from typing import NamedTuple

import pandas as pd

from nightwatt.savings._money import YEAR_HOURS, is_full_year, years_counted
from nightwatt.savings._result import Savings, baseline_rows, reporting_rows, reporting_sheet
from nightwatt.savings.uncertainty._uncertainty import CONFIDENCE


class Check(NamedTuple):
    formula: str
    reported: float


Checks = dict[str, Check]
"""By item. They stand in this order in column B of their sheet, under its header."""


def checks_of(savings: Savings) -> Checks:
    summary, sheet, rows = savings.summary, reporting_sheet(savings), reporting_rows(savings)
    checks = {
        name: Check(_counted_sum(sheet, rows, name), summary[name])
        for name in ("baseline_kwh", "observed_kwh", "adjusted_kwh")
    }
    for name, use in (("raw_fraction", "observed_kwh"), ("adjusted_fraction", "adjusted_kwh")):
        checks[name] = Check(f"1-{_cell(checks, use)}/{_cell(checks, 'baseline_kwh')}", summary[name])
    _add_events(checks, savings)
    if pd.notna(summary["peer_adjusted_fraction"]):
        _add_comparison(checks, savings)
    for name, rate in (("cost", "price_per_kwh"), ("co2_kg", "co2_kg_per_kwh")):
        if pd.notna(summary.get(name)):
            sums = (_counted_sum(sheet, rows, use, rate) for use in ("baseline_kwh", "adjusted_kwh"))
            checks[name] = Check("-".join(sums), summary[name])
    if pd.notna(summary.get("payback_years")):
        _add_payback(checks, savings)
    return checks


def _add_events(checks: Checks, savings: Savings) -> None:
    """Those of the reporting period. One in the baseline year changes the model, which no formula refits."""
    events, works_start = savings.events, savings.summary["start"]
    sheet, rows = reporting_sheet(savings), reporting_rows(savings)
    reach = events["end"].where(events["end"].notna(), events["start"])
    confirmed = events[(events["status"] == "confirmed") & (reach >= works_start)]
    for start, impact in confirmed.groupby("start")["impact_kwh"].sum().items():
        in_event = f'--({_range(sheet, rows, "event")}="{start}")'
        sums = (
            f"SUMPRODUCT({in_event},{_range(sheet, rows, name)})" for name in ("observed_kwh", "adjusted_kwh")
        )
        checks[f"impact_kwh of the event of {start}"] = Check("-".join(sums), impact)


def _add_comparison(checks: Checks, savings: Savings) -> None:
    peers, summary = savings.peers, savings.summary
    observed, baseline = _letter(peers, "observed_kwh"), _letter(peers, "baseline_kwh")
    matched_rows = [row for row, matched in enumerate(peers["matched"], 2) if matched]
    ratios = ",".join(f"Peers!{observed}{row}/Peers!{baseline}{row}" for row in matched_rows)
    moved = "observed over baseline, median of the matched peers"
    checks[moved] = Check(
        f"MEDIAN({ratios})", (peers["observed_kwh"] / peers["baseline_kwh"])[peers["matched"]].median()
    )
    checks["peer_adjusted_fraction"] = Check(
        f"1-(1-{_cell(checks, 'adjusted_fraction')})/{_cell(checks, moved)}",
        summary["peer_adjusted_fraction"],
    )
    width = f"_xlfn.PERCENTILE.EXC({_range('Peers', peers, 'peer_adjusted_error')},{CONFIDENCE})"
    saving = _cell(checks, "peer_adjusted_fraction")
    bounds = ",".join(f"1-(1-{saving})*EXP({sign}{width})" for sign in ("", "-"))
    for name, pick in (("peer_adjusted_low_fraction", "MIN"), ("peer_adjusted_high_fraction", "MAX")):
        checks[name] = Check(f"{pick}({bounds})", summary[name])


def _add_payback(checks: Checks, savings: Savings) -> None:
    if is_full_year(savings):
        mean_years = f"{_counted_sum(reporting_sheet(savings), reporting_rows(savings))}/{YEAR_HOURS}"
    else:
        year = baseline_rows(savings)
        mean_kwh = f"{_counted_sum('Baseline', year, 'adjusted_kwh')}/{_counted_sum('Baseline', year)}"
        mean_years = f"{_cell(checks, 'baseline_kwh')}/({mean_kwh}*{YEAR_HOURS})"
    checks["years counted"] = Check(mean_years, years_counted(savings))
    project_cost = f"Summary!B{list(savings.summary).index('project_cost') + 2}"
    checks["payback_years"] = Check(
        f"{project_cost}*{_cell(checks, 'years counted')}/{_cell(checks, 'cost')}",
        savings.summary["payback_years"],
    )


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
