"""The table of a project's events, each sized by its effect on the saving."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from nightwatt.savings._reviews import Dates
from nightwatt.savings.events._baseline_events import BaselineEvent
from nightwatt.savings.events._reviewed import Reviewed
from nightwatt.savings.uncertainty._peers import Peers, site_shift

_MAX_SHORT_DAYS = 2
"""An event that ends after more days than this is ``temporary``."""
_SITE_MOVED_SHARE = 1 / 3
"""The site moved with a meter if its peers show this share of the meter's shift, in the same direction."""
_MIN_SITE_SHIFT = 0.03
"""Of the peers' use. A smaller shift is taken for noise, however small the meter's is."""


class _Row(NamedTuple):
    start: date
    end: date | None
    kind: str
    impact_kwh: float
    status: str
    impact_fraction: float
    site_shift: float
    site_moved: bool | None
    note: str
    baseline_days: str


EVENT_COLUMNS = list(_Row._fields)


def event_table(reviewed: Reviewed, peers: Peers) -> pd.DataFrame:
    """Ranked by effect on the saving. Confirmed impacts after the works add up to the whole adjustment."""
    period = reviewed.fitted.period
    meter, dates = period.meter, np.array(period.meter.timeline.dates)
    in_any_event = period.inside(reviewed.confirmed + reviewed.candidates)
    event_free_dates = dates[period.by_day(in_any_event.astype(float)) == 0]
    twins = reviewed.provisionally_fitted.twins
    listed = [
        (review.dates, "confirmed" if review.confirmed else "rejected", review.note)
        for review in reviewed.reviews
    ]
    listed += [(candidate, "candidate", "") for candidate in reviewed.candidates]

    already_confirmed = np.zeros(len(meter.kwh), dtype=bool)
    rows = []
    for (start, end), status, note in listed:
        hours = period.inside([(start, end)])
        if status == "confirmed":
            hours &= ~already_confirmed
            already_confirmed |= hours
            adjustment = reviewed.adjusted
        elif status == "candidate":
            adjustment = reviewed.provisional
        else:
            adjustment = period.adjusted([*reviewed.confirmed, (start, end)])
        added_kwh = (
            np.where(hours, meter.kwh - adjustment.kwh, 0) if adjustment else np.full(len(hours), np.nan)
        )
        impact_kwh = float(added_kwh.sum())
        meter_shift = impact_kwh / max(float(np.abs(period.baseline_kwh[hours]).sum()), 1e-12)
        peer_shift = site_shift(peers, dates[meter.timeline.days_between(start, end)], event_free_dates)
        rows.append(
            _Row(
                start=start,
                end=end,
                kind=_kind((start, end)),
                impact_kwh=impact_kwh,
                status=status,
                impact_fraction=period.share(added_kwh),
                site_shift=peer_shift,
                site_moved=_site_moved(meter_shift, peer_shift),
                note=note,
                baseline_days=" ".join(
                    str(twin) for day, twin in twins.items() if end and start <= day <= end
                ),
            )
        )
    return _ranked([*rows, *map(_baseline_row, reviewed.baseline_events)])


def baseline_event_table(events: Sequence[BaselineEvent]) -> pd.DataFrame:
    """The table of a project that has no reporting period yet."""
    return _ranked([_baseline_row(event) for event in events])


def _baseline_row(event: BaselineEvent) -> _Row:
    start, end = event.dates
    return _Row(
        start=start,
        end=end,
        kind=_kind(event.dates),
        impact_kwh=event.impact_kwh,
        status=event.status,
        impact_fraction=event.impact_fraction,
        site_shift=np.nan,
        site_moved=None,
        note=event.note,
        baseline_days="",
    )


def _ranked(rows: Sequence[_Row]) -> pd.DataFrame:
    events = pd.DataFrame(rows, columns=EVENT_COLUMNS)
    return events.sort_values("impact_kwh", key=lambda kwh: -kwh.abs(), kind="stable", ignore_index=True)


def _kind(event: Dates) -> str:
    start, end = event
    if end is None:
        return "permanent"
    return "short" if end - start < timedelta(_MAX_SHORT_DAYS) else "temporary"


def _site_moved(meter_shift: float, peer_shift: float) -> bool | None:
    if np.isnan(peer_shift):
        return None
    needed = max(_SITE_MOVED_SHARE * abs(meter_shift), _MIN_SITE_SHIFT)
    return bool(peer_shift * np.sign(meter_shift) >= needed)
