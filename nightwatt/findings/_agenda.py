"""The portfolio's findings as a reader takes them in: the waste first, and then the rest by state."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nightwatt.core import amount, counted, money, records
from nightwatt.findings._finding import ACTIVE

_STANDINGS = {"": 0, "first year": 1, "multiplied": 2, "older": 3, "no energy": 4}
_NOTICED_FALL = 0.01


@dataclass(frozen=True)
class YearlyTotal:
    """Of some wastes. The cost is NaN where none of them has a price."""

    count: int
    kwh: float
    cost: float
    co2_kg: float
    """NaN unless every waste has a rate."""
    unpriced_kwh: float
    """What ``cost`` leaves out."""
    low_kwh: float
    high_kwh: float
    """The range of ``kwh``. The wastes are taken to err independently."""
    cost_so_far: float
    uncounted: int
    """How many are left out of all these figures, since no energy bill will bear them out."""

    @classmethod
    def of(cls, wastes: pd.DataFrame) -> "YearlyTotal":
        uncounted = wastes["standing"].isin(["older", "multiplied", "no energy"])
        wastes = wastes[~uncounted]
        below_kwh, above_kwh = (
            float(np.sqrt(((wastes[bound] - wastes["yearly_kwh"]) ** 2).sum()))
            for bound in ("yearly_low_kwh", "yearly_high_kwh")
        )
        return cls(
            len(wastes),
            wastes["yearly_kwh"].sum(),
            wastes["yearly_cost"].sum(min_count=1),
            wastes["yearly_co2_kg"].sum(min_count=max(len(wastes), 1)),
            wastes["yearly_kwh"][wastes["yearly_cost"].isna()].sum(),
            wastes["yearly_kwh"].sum() - below_kwh,
            wastes["yearly_kwh"].sum() + above_kwh,
            wastes["cost_so_far"].sum(min_count=1),
            int(uncounted.sum()),
        )

    def sentence(self, currency: str) -> str:
        wastes = counted(self.count, "finding")
        if pd.isna(self.cost):
            return f"Open waste takes {self.kwh:,.0f} kWh a year ({wastes})."
        unpriced = f", plus {self.unpriced_kwh:,.0f} kWh that has no price" if self.unpriced_kwh else ""
        return f"Open waste costs {money(self.cost, currency)} a year{unpriced} ({wastes})."


@dataclass(frozen=True)
class Agenda:
    waste: pd.DataFrame
    """Open waste, new or not, the dearest first, and then that which is in doubt."""
    others: dict[str, pd.DataFrame]
    """The other findings that are ``new``, and those that are ``continuing``."""
    events: pd.DataFrame
    """Those that await review."""
    verified: pd.DataFrame
    """The fixes that the readings have borne out."""
    fixed: pd.DataFrame
    """Waste that has ended."""
    ended: pd.DataFrame
    """The largest other ended finding of each meter or site that has no active one."""

    @property
    def counts(self) -> dict[str, int]:
        """Of findings, by state."""
        waste_states = list(self.waste["state"])
        active = {state: len(rows) + waste_states.count(state) for state, rows in self.others.items()}
        return active | {"open": len(self.events)}

    @property
    def avoided(self) -> dict[str, float]:
        """By the verified fixes of waste: their ``count``, ``kwh`` and ``cost``, which are NaN if unknown."""
        rows = self.verified[
            self.verified["avoided_kwh"].notna() & (self.verified["standing"] != "no energy")
        ]
        cost = rows["avoided_cost"].sum(min_count=max(len(rows), 1))
        return {"count": len(rows), "kwh": rows["avoided_kwh"].sum(min_count=1), "cost": cost}

    @property
    def open_waste(self) -> YearlyTotal:
        return YearlyTotal.of(self.waste)


def agenda(findings: pd.DataFrame) -> Agenda:
    """From the ranked ``findings`` table."""
    is_waste, is_active = findings["kind"] == "waste", findings["state"].isin(ACTIVE)
    subjects = findings.set_index(["site_id", "meter_id"]).index
    ended = findings[(findings["state"] == "ended") & ~is_waste & ~subjects.isin(subjects[is_active])]
    waste = findings[is_waste & is_active].sort_values(["yearly_cost", "yearly_kwh"], ascending=False)
    return Agenda(
        waste=waste.sort_values("standing", key=lambda standing: standing.map(_STANDINGS), kind="stable"),
        others={state: findings[~is_waste & (findings["state"] == state)] for state in ACTIVE},
        events=findings[findings["state"] == "open"],
        verified=findings[findings["state"] == "verified"],
        fixed=findings[is_waste & (findings["state"] == "ended")],
        ended=ended.drop_duplicates(["site_id", "meter_id"]),
    )


def fallen_totals(earlier: pd.DataFrame, findings: pd.DataFrame) -> dict[str, str]:
    """By meter, why an open waste's running total is lower than in an ``earlier`` table of findings."""
    before, now = (
        rows[(rows["kind"] == "waste") & rows["state"].isin(ACTIVE)] for rows in (earlier, findings)
    )
    reasons = {}
    for row in records(now.merge(before, on="meter_id", suffixes=("", "_then"))):
        fell = [row[name] < (1 - _NOTICED_FALL) * row[f"{name}_then"] for name in ("size_kwh", "cost_so_far")]
        if not any(fell) or row["date"] < row["date_then"]:
            continue
        if not fell[0]:
            reasons[row["meter_id"]] = "Its cost so far has fallen, since its kWh are now priced lower"
            continue
        cause = (
            f"its start is now put at {row['since']}, and not {row['since_then']}"
            if row["since"] != row["since_then"]
            else "later or corrected readings have changed what the meter is expected to use"
        )
        reasons[row["meter_id"]] = (
            f"Its total has fallen from {amount(row['size_kwh_then'])} kWh, since {cause}"
        )
    return reasons
