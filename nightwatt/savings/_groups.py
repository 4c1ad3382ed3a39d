"""Projects of several meters, such as a boiler that a heat pump replaces: one saving and one payback."""

import numpy as np
import pandas as pd

from nightwatt.savings._money import YEAR_HOURS, is_whole_years, payback_years

_MEMBER = ["meter_id", "project_id"]
_SUMS = ["baseline_kwh", "adjusted_kwh", "low_kwh", "high_kwh", "cost", "co2_kg"]
_MIN_SHARED_DAYS = 28


def group_totals(members: pd.DataFrame, days: pd.DataFrame, project_cost: float) -> pd.DataFrame:
    """A row for each fuel and one for ``all``, over the days that every member counts.

    ``members`` are one group's rows of ``savings``, and ``days`` their ``counted_days``. The bounds are
    summed, since the meters of one building are apt to err the same way.
    """
    days = days.merge(members[[*_MEMBER, "fuel", "log_half_width"]], on=_MEMBER)
    days = days[days.groupby("date")["date"].transform("size") == len(members)]
    for name, sign in (("low_kwh", -1), ("high_kwh", 1)):
        doubt = np.exp(sign * np.sign(days["baseline_kwh"]) * days["log_half_width"])
        days = days.assign(**{name: days["baseline_kwh"] * doubt - days["adjusted_kwh"]})
    totals = pd.concat([days, days.assign(fuel="all")]).groupby("fuel")[_SUMS].sum(skipna=False)
    totals = totals.reindex([*sorted(set(members["fuel"])), "all"])
    saving_kwh, n_days = totals["baseline_kwh"] - totals["adjusted_kwh"], days["date"].nunique()
    cautions = [
        f"{meter_id}: {verdict}"
        for meter_id, verdict in zip(members["meter_id"], members["verdict"], strict=True)
        if verdict != "good"
    ]
    if n_days < _MIN_SHARED_DAYS:
        cautions.append(f"too early to tell: its meters have {n_days} reporting days in common")
    yearly_cost = members["yearly_cost"].sum(skipna=False)
    if is_whole_years(n_days):
        yearly_cost = totals["cost"]["all"] * YEAR_HOURS / (24 * n_days)
    return totals.assign(
        meters=[*members.groupby("fuel").size(), len(members)],
        days=n_days,
        saving_kwh=saving_kwh,
        adjusted_fraction=saving_kwh / totals["baseline_kwh"].where(totals["baseline_kwh"] > 0),
        project_cost=pd.Series({"all": project_cost}),
        payback_years=pd.Series({"all": payback_years(project_cost, yearly_cost)}),
        verdict="; ".join(cautions) or "good",
    ).reset_index()
