"""Check the supplier: each bill against the interval meter, the tariff and the other bills."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import DAY_S, amount, epoch_seconds, money, records
from nightwatt.tariffs._intervals import day_number
from nightwatt.tariffs._supply import Supply
from nightwatt.tariffs._tariff import TAX, total

_LISTED_DAYS, _NEW_DAYS = 365, 31
"""A bill is listed for so long after its end. The latest is new for so long."""
_LEAST_READ = 0.9
"""The share of a bill's hours that the interval meter must have. The others may be wrong by all their use."""
_FEWEST_BILLS = 3
"""If at least so many differ from the tariff, and they are most, the tariff is more likely wrong."""
_PROBLEMS = {
    "overlap": "overlaps another, so some days may be billed twice",
    "repeat": "is in its file twice",
}


def bill_findings(
    supply: Supply, bills: pd.DataFrame, tolerance: float, currency: str
) -> list[dict[str, Any]]:
    """A finding for each bill of the last year that is wrong.

    Args:
        supply: The meter's load, in which finer readings stand before bills.
        bills: With ``start``, ``end``, ``kwh``, ``cost``, ``estimated``, and a ``problem`` that is empty,
            ``overlap`` or ``repeat``.
        tolerance: The share by which a bill may differ.
        currency: That of the costs.
    """
    as_of, bills = supply.timeline.last, _beside_the_meter(supply, bills)
    bills = bills[bills["last"] > as_of - timedelta(_LISTED_DAYS)]
    is_read = bills["read_share"] >= _LEAST_READ
    allowed_kwh = tolerance * bills["metered_kwh"].abs() + bills["unread_kwh"]
    wrong_kwh = is_read & ((bills["kwh"] - bills["metered_kwh"]).abs() > allowed_kwh)
    # Some files give a bill's amount before tax.
    overpaid = bills["cost"] - bills["due"]
    gap = overpaid.abs().clip(upper=(overpaid + bills["tax"]).abs())
    is_priced = gap.notna() & ~wrong_kwh & (is_read | (supply.tariff.step_s == DAY_S))
    unread_share = (bills["unread_kwh"] / bills["kwh"]).abs().where(is_read).fillna(0)
    wrong_cost = is_priced & (gap > (tolerance + unread_share) * bills["due"].abs())
    findings = []
    if wrong_cost.sum() >= max(_FEWEST_BILLS, is_priced.sum() / 2 + 0.5):
        # One price a kWh is often only a rough guide, and then says nothing of the supplier.
        findings += [] if supply.tariff.is_flat else [_unlike_the_tariff(bills[wrong_cost], currency)]
        wrong_cost[:] = False
    wrong = bills.assign(wrong_kwh=wrong_kwh, wrong_cost=wrong_cost)
    for row in records(wrong[wrong_kwh | wrong_cost | (bills["problem"] != "")]):
        is_new = row["last"] == bills["last"].max() and (as_of - row["last"]).days <= _NEW_DAYS
        findings.append(
            {"since": row["first"], "date": row["last"], "is_new": is_new} | _described(row, currency)
        )
    return [finding | {"kind": "bill"} for finding in findings]


def _beside_the_meter(supply: Supply, bills: pd.DataFrame) -> pd.DataFrame:
    """Those that have ended, with their ``first`` and ``last`` day, and what the meter and tariff give."""
    timeline = supply.timeline
    # A read counts for the nearest midnight.
    first, end = (
        (epoch_seconds(bills[name].dt.tz_convert(timeline.timezone).dt.tz_localize(None)) + DAY_S // 2)
        // DAY_S
        for name in ("start", "end")
    )
    bills = bills.assign(first=first, end=end).query(f"end <= {day_number(timeline.last) + 1}")
    edges = np.unique(bills.loc[bills["problem"] != "overlap", ["first", "end"]])
    lines, days = supply.lines(tuple(edges.tolist())), supply.intervals.days
    cycle = np.searchsorted(edges, days, "right") - np.searchsorted(edges, days[0], "right")
    hourly_kwh, is_read, rows = supply.kwh.sum(axis=1), supply.interval_min > 0, []
    for row in records(bills):
        own = (days >= row["first"]) & (days < row["end"])
        hours, is_whole = own[timeline.day], row["first"] >= days[0] and row["problem"] != "overlap"
        due, tax = (
            cost[np.unique(cycle[own])].sum() if is_whole else np.nan
            for cost in (total(lines), lines.get(TAX, 0 * total(lines)))
        )
        rows.append(
            row
            | {"first": _date(row["first"]), "last": _date(row["end"] - 1), "due": due, "tax": tax}
            | {
                "metered_kwh": hourly_kwh[hours].sum(),
                "unread_kwh": np.abs(hourly_kwh[hours & ~is_read]).sum(),
            }
            | {"read_share": is_read[hours].mean() if is_whole else 0}
        )
    columns = [*bills.columns, "last", "due", "tax", "metered_kwh", "unread_kwh", "read_share"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(["cost", *columns[-5:]], float))


def _date(number: int) -> date:
    return date(1970, 1, 1) + timedelta(int(number))


def _described(row: dict[str, Any], currency: str) -> dict[str, Any]:
    the_bill = f"the {'estimated ' if row['estimated'] else ''}bill for {row['first']} to {row['last']}"
    if row["problem"]:
        reason = f"{the_bill}, of {amount(row['kwh'])} kWh, {_PROBLEMS[row['problem']]}"
        return {"reason": reason, "size_kwh": row["kwh"], "cost": row["cost"]}
    figures = []
    if row["wrong_kwh"]:
        figures.append(f"{amount(row['kwh'])} kWh, and the meter read {amount(row['metered_kwh'])} kWh")
    if not np.isnan(overpaid := row["cost"] - row["due"]):
        figures.append(f"{money(row['cost'], currency)}, and the tariff gives {money(row['due'], currency)}")
    size_kwh = row["kwh"] - row["metered_kwh"] if row["wrong_kwh"] else np.nan
    return {
        "reason": f"{the_bill} is for {'. It is for '.join(figures)}",
        "size_kwh": size_kwh,
        "cost": overpaid,
    }


def _unlike_the_tariff(bills: pd.DataFrame, currency: str) -> dict[str, Any]:
    billed, due = bills["cost"].sum(), bills["due"].sum()
    reason = (
        f"{len(bills)} bills come to {money(billed, currency)}, and the tariff gives {money(due, currency)}. "
        "As most of them differ, the tariff may lack a charge or a change of price"
    )
    return {
        "since": bills["first"].min(),
        "date": bills["last"].max(),
        "is_new": False,
        "reason": reason,
        "cost": billed - due,
    }
