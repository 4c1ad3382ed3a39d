"""The order in which findings deserve attention."""

from typing import get_args

import pandas as pd

from nightwatt.findings._finding import State

_AMOUNTS = (
    "size_kwh",
    "yearly_kwh",
    "yearly_cost",
    "yearly_co2_kg",
    "yearly_low_kwh",
    "yearly_high_kwh",
    "cost_so_far",
    "avoided_kwh",
    "avoided_cost",
    "worth",
)


def ranked(findings: pd.DataFrame) -> pd.DataFrame:
    """By state. Within one, late sites come first, since they hide all else, and wastes in doubt last.

    The rest go by their ``worth`` in money, and then those without a price by kWh. A waste counts for a year.
    """
    rows = findings.reset_index(drop=True).astype(dict.fromkeys(_AMOUNTS, float))
    keys = pd.DataFrame(
        {
            "state": rows["state"].map(get_args(State).index),
            "of_a_meter": rows["kind"] != "late",
            "in_doubt": rows["standing"].fillna("") != "",
            "worth": -rows["worth"],
            "size": -rows["yearly_kwh"].fillna(rows["size_kwh"].abs()),
        }
    ).join(rows[["meter_id", "site_id", "kind", "since"]])
    rows = rows.loc[keys.sort_values(list(keys.columns)).index]
    return rows.assign(rank=range(1, len(rows) + 1)).reset_index(drop=True)
