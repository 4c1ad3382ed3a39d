"""The projects' savings added up, by fuel and in all."""

import pandas as pd


def portfolio_totals(savings: pd.DataFrame) -> pd.DataFrame:
    """``savings`` has a row for each project.

    The bounds are summed, as if all projects erred the same way, because at one site they largely do.
    """
    rows = savings.dropna(subset="saving_kwh")
    cautioned = rows["verdict"] != "good"
    terms = rows[["fuel", "baseline_kwh", "saving_kwh", "cost", "co2_kg"]].assign(
        projects=1,
        low_kwh=rows["low_fraction"] * rows["baseline_kwh"],
        high_kwh=rows["high_fraction"] * rows["baseline_kwh"],
        cautioned_projects=cautioned.astype(int),
        cautioned_kwh=rows["saving_kwh"].where(cautioned, 0),
    )
    totals = pd.concat([terms, terms.assign(fuel="all")]).groupby("fuel").sum(skipna=False).reset_index()
    # A project whose net load is near zero has no fraction and no bounds, and so neither has its total.
    fraction = (totals["saving_kwh"] / totals["baseline_kwh"]).where(totals["low_kwh"].notna())
    return totals.assign(adjusted_fraction=fraction)
