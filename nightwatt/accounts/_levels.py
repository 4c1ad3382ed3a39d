"""From meters to buildings, sites and the portfolio, so that each kWh counts once at every level."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.accounts._estate import Estate
from nightwatt.accounts._outlook import summed_outlooks
from nightwatt.accounts._peaks import Demand, summed
from nightwatt.core import Timeline, amount, some

PORTFOLIO = "portfolio"
"""Both the level and its one id."""
_KNOWN = ["kwh", "generated_kwh", "estimated_kwh", "coarse_kwh", "cost", "co2_kg"]
"""A sum of these is blank if one of its terms is."""
_COMPARED = ["compared_kwh", "last_year_kwh", "expected_kwh"]
"""A sum of these is over the meters that have a year before, like for like."""
_MOST_COARSE_SHARE = 0.1
"""A sum has no peak in a month in which more of its use was not read by the hour."""
_NEW_DAYS = 7
_METER_ERROR = 0.02
"""Sub-meters may exceed their parent by this share, as meters of the usual classes can."""


def site_rows(
    estate: Estate,
    months: pd.DataFrame,
    outlooks: pd.DataFrame,
    demands: Mapping[str, Demand],
    totals: Mapping[str, Demand],
    timeline: Timeline,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One site's rows of ``consumption`` and of ``outlook``, for its meters, its buildings and itself.

    Args:
        estate: With the site's meters.
        months: From ``meter_months``, with ``fuel`` and ``site_id``.
        outlooks: From ``meter_outlook``, with ``id``, ``fuel``, ``cost`` and ``co2_kg``.
        demands: By id, the loads that share their building or lie within another, and their parents.
        totals: By fuel, the site's summed load.
        timeline: The site's days.
    """
    site_id = months["site_id"].iloc[0]
    load_days = months.groupby([months["id"].map(estate.current), "month"])["days"].transform("sum")
    terms = _building_terms(estate, months.assign(days=load_days), months["month"])
    buildings = _summed_months(terms)
    buildings = _with_peaks(buildings, terms, _building_demands(estate, terms, demands, timeline), timeline)
    sites = _summed_months(buildings.assign(id=site_id, sign=1))
    sites = _with_peaks(sites, terms[:0], {(site_id, fuel): load for fuel, load in totals.items()}, timeline)
    consumption = {"meter": _with_remainders(estate, months), "building": buildings, "site": sites}

    of_buildings = summed_outlooks(_building_terms(estate, outlooks, f"{timeline.last:%Y-%m}"))
    outlook = {
        "meter": summed_outlooks(outlooks.assign(sign=1)),
        "building": of_buildings,
        "site": summed_outlooks(of_buildings.assign(id=site_id, sign=1)),
    }
    return _stacked(consumption).assign(site_id=site_id), _stacked(outlook).assign(site_id=site_id)


def portfolio_rows(
    site_months: pd.DataFrame, site_outlooks: pd.DataFrame, totals: Mapping[str, Demand], timeline: Timeline
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """As ``site_rows``, from the sites' own rows. ``totals`` are the portfolio's summed loads by fuel."""
    months = _summed_months(site_months.assign(id=PORTFOLIO, sign=1))
    months = _with_peaks(
        months, months[:0].assign(sign=1), {(PORTFOLIO, f): d for f, d in totals.items()}, timeline
    )
    outlook = summed_outlooks(site_outlooks.assign(id=PORTFOLIO, sign=1))
    return months.assign(level=PORTFOLIO, site_id=""), outlook.assign(level=PORTFOLIO, site_id="")


def _stacked(levels: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([rows.assign(level=level) for level, rows in levels.items()], ignore_index=True)


def _building_terms(estate: Estate, rows: pd.DataFrame, month: pd.Series | str) -> pd.DataFrame:
    """The meters' rows with the ``id`` of the building to which each adds, or from which it comes off.

    A sub-meter in its parent's building does neither, until its parent is closed.
    """
    meter_ids = rows["id"].unique()
    own = rows["id"].map({name: estate.meters[name].building for name in meter_ids})
    parents = {name: estate.meters[parent] for name in meter_ids if (parent := estate.parent(name))}
    above = rows["id"].map({name: parent.building for name, parent in parents.items()})
    until = rows["id"].map({name: f"{parent.end or date.max:%Y-%m}" for name, parent in parents.items()})
    is_within = until.astype("str").fillna("") >= month
    rows = rows.assign(meter_id=rows["id"])
    added = rows.assign(id=own, sign=1)[~is_within | (own != above)]
    return pd.concat([added, rows.assign(id=above, sign=-1)[is_within & (own != above)]], ignore_index=True)


def _summed_months(terms: pd.DataFrame) -> pd.DataFrame:
    keys = [terms[name] for name in ("id", "fuel", "month")]
    signed = terms[_KNOWN + _COMPARED].mul(terms["sign"], axis=0).groupby(keys)
    rows = signed[_KNOWN].sum(skipna=False).join(signed[_COMPARED].sum(min_count=1))
    rows["estimated_kwh"] = rows["estimated_kwh"].abs()
    return rows.assign(days=terms["days"].groupby(keys).max()).reset_index()


def _building_demands(
    estate: Estate, terms: pd.DataFrame, demands: Mapping[str, Demand], timeline: Timeline
) -> dict[tuple[str, str], Demand]:
    """By building and fuel, the summed load of those that have several."""
    signs: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for building, fuel, meter_id, sign in (
        terms[["id", "fuel", "meter_id", "sign"]].drop_duplicates().to_numpy()
    ):
        if (load := estate.current(meter_id)) in demands:
            signs[building, fuel][load] = sign
    return {
        key: summed(
            ((demands[load], sign) for load, sign in loads.items()), timeline.seconds[0], len(timeline.day)
        )
        for key, loads in signs.items()
    }


def _with_peaks(
    rows: pd.DataFrame, terms: pd.DataFrame, demands: Mapping[tuple[str, str], Demand], timeline: Timeline
) -> pd.DataFrame:
    """With the peaks of ``demands``. A row that is not among them has that of its one load in ``terms``."""
    keys, columns = ["id", "fuel", "month"], ["peak_kw", "peak_interval_min"]
    months, _ = timeline.months
    peaks = [
        pd.DataFrame({"id": name, "fuel": fuel, "month": months} | demand.monthly_peaks(timeline))
        for (name, fuel), demand in demands.items()
    ]
    if len(terms):
        peaks.append(terms.loc[terms["generated_kwh"] == 0, keys + columns])
    known = pd.concat(peaks).drop_duplicates(keys) if peaks else pd.DataFrame(columns=keys + columns)
    rows = rows.merge(known, how="left", on=keys)
    rows.loc[rows["coarse_kwh"] - rows["estimated_kwh"] > _MOST_COARSE_SHARE * rows["kwh"].abs(), columns] = (
        np.nan
    )
    return rows


def _with_remainders(estate: Estate, months: pd.DataFrame) -> pd.DataFrame:
    """With what the sub-meters of each parent leave of it, in ``remainder_kwh``."""
    meter_ids = months["id"].unique()
    load, parent = (months["id"].map({m: of(m) for m in meter_ids}) for of in (estate.current, estate.parent))
    within = months.groupby([parent, months["month"]])[["kwh", "estimated_kwh"]].sum()
    within = within.reindex(pd.MultiIndex.from_arrays([load, months["month"]])).set_axis(months.index)
    # The two meters of a month of exchange share the sub-meters' use as they share their own.
    share = months["kwh"] / months["kwh"].groupby([load, months["month"]]).transform("sum")
    return months.assign(
        remainder_kwh=months["kwh"] - within["kwh"] * share.fillna(1),
        doubt_kwh=months["estimated_kwh"] + within["estimated_kwh"] * share.fillna(1),
    )


def excess_of_submeters(estate: Estate, consumption: pd.DataFrame, as_of: date) -> list[dict[str, Any]]:
    """A finding for each parent that its sub-meters exceed in the latest months, beyond what is estimated.

    What its building generates may feed them too.
    """
    generated = consumption.query("level == 'building'").set_index(["id", "fuel", "month"])["generated_kwh"]
    parents, findings = consumption.dropna(subset="remainder_kwh"), []
    for meter_id, rows in parents[parents["id"].isin(estate.loads)].groupby("id"):
        facts = estate.loads[str(meter_id)]
        own_kwh = generated.reindex([(facts.building, facts.fuel, month) for month in rows["month"]]).fillna(
            0
        )
        excess_kwh = -(rows["remainder_kwh"] + own_kwh.to_numpy())
        exceeds = excess_kwh > _METER_ERROR * rows["kwh"].abs() + rows["doubt_kwh"]
        if (run := exceeds[::-1].cummin()[::-1]).any() and not facts.is_closed_by(as_of):
            children = sorted(name for name in estate.loads if estate.parent(name) == meter_id)
            kwh, own = excess_kwh[run].sum(), rows["kwh"][run].sum()
            findings.append(
                {
                    "meter_id": meter_id,
                    "kind": "submeters",
                    "since": date.fromisoformat(f"{rows['month'][run].iloc[0]}-01"),
                    "date": as_of,
                    "reason": f"its sub-meters ({some(children)}) add up to {amount(own + kwh)} kWh, which "
                    f"is more than its own {amount(own)} kWh",
                    "size_kwh": kwh,
                    "is_new": run.sum() == 1 and as_of.day <= _NEW_DAYS,
                }
            )
    return findings
