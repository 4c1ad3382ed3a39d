"""Yearly targets, spread over the months as use is."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from nightwatt._errors import NotEnoughDataError
from nightwatt.accounts._months import FinancialYear
from nightwatt.core import FloatArray


@dataclass(frozen=True)
class Target:
    """A row of ``targets.csv``. Years are financial ones, named by the calendar year in which they start."""

    level: str
    id: str
    fuel: str = ""
    """Empty for each of its fuels."""
    year: int | None = None
    """None for every year, or for every one after ``base_year``."""
    kwh: float | None = None
    percent_below: float = 0
    base_year: int | None = None


def with_targets(
    consumption: pd.DataFrame, outlook: pd.DataFrame, targets: Iterable[Target], year: FinancialYear
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Both tables with ``target_kwh``, and a sentence for each target that cannot be worked out.

    A target for one year stands before one for every year. ``year`` is the outlook's.
    """
    consumption, outlook, problems = (
        consumption.assign(target_kwh=np.nan),
        outlook.assign(target_kwh=np.nan),
        [],
    )
    for target in sorted(targets, key=lambda target: (target.year is not None, bool(target.fuel))):
        own = consumption[(consumption["level"] == target.level) & (consumption["id"] == target.id)]
        fuels = [target.fuel] if target.fuel else own["fuel"].unique().tolist()
        of_target = f"targets.csv: the target of {target.id!r}"
        if target.kwh is not None and len(fuels) > 1:
            problems.append(f"{of_target} is in kWh, and needs its fuel: {' or '.join(fuels)}.")
            continue
        for fuel in fuels:
            rows = own[own["fuel"] == fuel]
            try:
                kwh, daily_kwh = _yearly(target, rows, year.first.month)
            except NotEnoughDataError as error:
                problems.append(f"{of_target} for {fuel} {error}")
                continue
            months = pd.PeriodIndex(rows["month"], freq="M")
            years = np.asarray(months.year - (months.month < year.first.month))
            for number in np.unique([*years, year.first.year]).tolist():
                if not (number == target.year if target.year else number > (target.base_year or 0)):
                    continue
                whole = pd.PeriodIndex(FinancialYear(date(number, year.first.month, 1)).months, freq="M")
                shares = daily_kwh / (daily_kwh[whole.month - 1] * whole.days_in_month.to_numpy()).sum()
                monthly_kwh = kwh * shares[months.month - 1] * rows["days"]
                consumption.loc[rows.index[years == number], "target_kwh"] = monthly_kwh[years == number]
                if number == year.first.year:
                    is_own = (outlook[["level", "id", "fuel"]] == [target.level, target.id, fuel]).all(axis=1)
                    outlook.loc[is_own, "target_kwh"] = kwh
    return consumption, outlook, problems


def _yearly(target: Target, rows: pd.DataFrame, first_month: int) -> tuple[float, FloatArray]:
    """The target in kWh, and a day's use in each calendar month: in the base year, or else as first known."""
    if rows.empty:
        raise NotEnoughDataError("has no effect, since no meter there has that fuel.")
    kwh, months = target.kwh, pd.PeriodIndex(rows["month"], freq="M")
    is_whole = np.asarray(rows["days"] == months.days_in_month)
    named = target.base_year or (target.year and target.year - 1)
    base = FinancialYear(date(named or months[0].year, first_month, 1))
    in_base = is_whole & rows["month"].isin(base.months).to_numpy()
    if kwh is None:
        if in_base.sum() < 12:
            raise NotEnoughDataError(
                f"needs all of {base}, and the readings have {in_base.sum()} of its months."
            )
        kwh = rows["kwh"][in_base].sum() * (1 - target.percent_below / 100)
    best_first = np.lexsort((~is_whole, ~in_base))
    daily_kwh = (rows["kwh"].abs() / rows["days"]).iloc[best_first].groupby(months.month[best_first]).first()
    return kwh, daily_kwh.reindex(range(1, 13), fill_value=daily_kwh.mean()).to_numpy() + 1e-9
