"""Readings that are counted although it cannot be told whether they are real, in words for the verdict."""

from datetime import date

import numpy as np
import pandas as pd

from nightwatt.core import Meter
from nightwatt.faults import screen
from nightwatt.savings.baseline._period_meter import PeriodMeter

_MIN_HIDDEN_SHARE = 0.01
"""Of a period's energy. A stop that may hide less is not worth a caution."""
_MIN_PEERS, _MIN_PEER_SHARE = 3, 0.5
"""A stop is the site's own switch-off if so many other meters, and this share of them, keep it too."""
_PEER_OFF_SHARE = 0.02
"""Of a peer's mean load: the most that it reads on a day when it is off."""
_MIN_SHARED_DAYS = 0.8
"""Of a stop's days, on which a peer that keeps it is off and has no fault."""


def doubt_about(meter: Meter, period: Meter, peer_rows: pd.DataFrame | None) -> str:
    """``meter`` is the whole record, ``period`` a part of it, and ``peer_rows`` come from ``daily_use``."""
    if isinstance(meter, PeriodMeter):
        meter = meter.metered
        if np.isnan(meter.kwh).all():
            return ""
    first, last = period.timeline.first, period.timeline.last
    doubts = [
        f"changed scale: from {day} the readings are a power of ten higher than before"
        for day in screen(meter).new_scales
        if first <= day <= last
    ]
    hidden_kwh = {}
    for stop in screen(meter).stops:
        whole_days = meter.timeline.dates[(stop.start + 23) // 24 : stop.end // 24]
        days = [day for day in whole_days if first <= day <= last]
        if days and stop.cause == "unknown" and not _site_is_off(days, peer_rows):
            faulty = screen(meter).hours.ravel()[stop.start : stop.end]
            hidden_kwh[days[0], days[-1]] = 24 * len(days) * stop.hidden_kwh * (1 - faulty.mean())
    if sum(hidden_kwh.values()) > _MIN_HIDDEN_SHARE * np.nansum(np.abs(period.kwh)):
        start, end = max(hidden_kwh, key=lambda dates: hidden_kwh[dates])
        doubts.append(
            f"dead meter or switched off: it read next to nothing from {start} to {end}, "
            "and neither another year nor the site's other meters show which"
        )
    return "; ".join(doubts)


def _site_is_off(days: list[date], peer_rows: pd.DataFrame | None) -> bool:
    if peer_rows is None or peer_rows.empty:
        return False
    use_kwh = peer_rows.pivot(index="date", columns="meter_id", values="kwh").abs()
    off = use_kwh.reindex(days) < _PEER_OFF_SHARE * use_kwh.mean()
    agree = off.mean() >= _MIN_SHARED_DAYS
    return bool(agree.sum() >= _MIN_PEERS and agree.mean() >= _MIN_PEER_SHARE)
