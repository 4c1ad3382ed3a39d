"""The projects' savings added up, by fuel and in all."""

import pandas as pd

from nightwatt.savings.uncertainty._pooling import pooled_bounds


def portfolio_totals(savings: pd.DataFrame, peers: pd.DataFrame | None = None) -> pd.DataFrame:
    """``savings`` has a row for each project, and ``peers`` holds each project's ``Savings.peers``.

    Both name the project by ``site_id``, ``fuel``, ``meter_id`` and ``project_id``. ``low_kwh`` and
    ``high_kwh`` are the summed bounds, as if all projects erred the same way. ``pooled_low_kwh`` and
    ``pooled_high_kwh`` let the errors cancel as far as the peers' do.
    """
    rows = savings.dropna(subset="saving_kwh").reset_index(drop=True)
    rows = rows.assign(
        low_kwh=rows["low_fraction"] * rows["baseline_kwh"],
        high_kwh=rows["high_fraction"] * rows["baseline_kwh"],
    )
    cautioned = rows["verdict"] != "good"
    terms = rows[["fuel", "baseline_kwh", "saving_kwh", "cost", "co2_kg"]].assign(
        projects=1,
        low_kwh=rows["low_kwh"],
        high_kwh=rows["high_kwh"],
        cautioned_projects=cautioned.astype(int),
        cautioned_kwh=rows["saving_kwh"].where(cautioned, 0),
    )
    totals = pd.concat([terms, terms.assign(fuel="all")]).groupby("fuel").sum(skipna=False).reset_index()
    # A project whose net load is near zero has no fraction and no bounds, and so neither has its total.
    fraction = (totals["saving_kwh"] / totals["baseline_kwh"]).where(totals["low_kwh"].notna())
    return totals.assign(adjusted_fraction=fraction).join(pooled_bounds(rows, peers), on="fuel")
