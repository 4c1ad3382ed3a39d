"""The page of opportunities: the total, the largest, and what the estimates assume."""

from datetime import date
from typing import Any

import pandas as pd

from nightwatt.core import some
from nightwatt.findings import OPPORTUNITY_NAMES
from nightwatt.report._html import render

_LISTED = 100
_FIGURES = ["yearly_kwh", "yearly_cost", "yearly_co2_kg"]


def opportunities_page(
    rows: pd.DataFrame, profiles: pd.DataFrame, currency: str, as_of: date, **context: Any
) -> str:
    """``rows`` is the table of opportunities in order, and ``profiles`` what was measured of each meter."""
    meters = profiles.drop_duplicates("meter_id")
    judged, skipped = meters[meters["skipped"] == ""], meters[meters["skipped"] != ""]
    rows = rows.assign(name=rows["kind"].map(OPPORTUNITY_NAMES))
    by_kind = rows.groupby("name")
    kinds = by_kind[_FIGURES].sum(min_count=1).assign(meters=by_kind.size())
    return render(
        "opportunities.html",
        total=rows[_FIGURES].sum(min_count=1).to_dict(),
        use_kwh=judged["use_kwh"].sum(),
        n_rows=len(rows),
        n_meters=rows["meter_id"].nunique(),
        n_judged=len(judged),
        n_unpriced=int(rows["yearly_cost"].isna().sum()),
        n_without_co2=int(rows["yearly_co2_kg"].isna().sum()),
        n_without_use=int((judged["use"] == "").sum()),
        n_constant=int((judged["routine"] == "constant").sum()),
        kinds=kinds.sort_values(["yearly_cost", "yearly_kwh"], ascending=False)
        .reset_index()
        .to_dict("records"),
        listed=rows.head(_LISTED).to_dict("records"),
        skipped=[
            {"why": why, "count": len(ids), "names": some(list(ids))}
            for why, ids in skipped.groupby("skipped")["meter_id"]
        ],
        currency=currency,
        root="",
        as_of=as_of,
        **context,
    )
