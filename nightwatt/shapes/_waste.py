"""A meter's lasting rises as the ``waste`` table, each with its reason in words."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from nightwatt.core import Meter, Pattern, Rise, amount, lasting_rises, period_outlook, period_rises

_COLUMNS = "meter_id since date seen ended pattern reason size_kwh yearly_kwh before_kwh now_kwh"
_CHANGES: dict[Pattern, str] = {
    "base_load": "base load up from {before} to {now} kW",
    "longer_hours": "running hours up from {before} to {now} a workday",
    "days_off": "days off run like workdays, with a mean load up from {before} to {now} kW",
    "warm_heating": "heating in warm weather, with a mean load up from {before} to {now} kW",
    "higher_use": "use up from {before} to {now} kWh a day in like weather",
}


def find_waste(meter: Meter, accepted: Sequence[date] = ()) -> pd.DataFrame:
    """A row for each lasting rise, open or ended, but for those that started on an ``accepted`` day."""
    rises = [] if np.isnan(meter.kwh).all() else lasting_rises(meter, accepted)
    if len(meter.periods):
        rises += period_rises(period_outlook(meter), accepted)
    return waste_table(meter.meter_id, rises)


def waste_table(meter_id: str, rises: Sequence[Rise]) -> pd.DataFrame:
    rows = [
        (
            meter_id,
            rise.first,
            rise.last,
            rise.seen,
            rise.ended,
            rise.pattern,
            _reason(rise),
            float(rise.excess_kwh.sum()),
            rise.yearly_kwh,
            rise.before_kwh,
            rise.now_kwh,
        )
        for rise in rises
    ]
    return pd.DataFrame(rows, columns=_COLUMNS.split())


def _reason(rise: Rise) -> str:
    hours = 24 if rise.pattern == "higher_use" else 1
    change = _CHANGES[rise.pattern].format(before=amount(hours * rise.before), now=amount(hours * rise.now))
    yearly = f"about {amount(float(f'{rise.yearly_kwh:.2g}'))} kWh a year"
    if rise.ended is None:
        return f"{change}: {yearly} at this rate"
    return f"{change}, and now back: that saves {yearly}"
