"""A site's results from text: a meter's days are written a letter each, and end on the as-of day."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from nightwatt.findings import Listing, SiteResults, site_findings
from nightwatt.tariffs import Rates
from schemas.tables import TABLES

AS_OF = date(2024, 3, 20)
USUAL_KWH = 100.0
_PLAIN = {
    "label": "normal",
    "kind": "",
    "score": 10,
    "kwh": USUAL_KWH,
    "difference_kwh": 0.0,
    "fault_hours": "",
    "reason": "why",
    "scope": "",
    "alarm": False,
    "run_days": 1,
    "excess_kwh": 0.0,
}
_RISE = {"label": "unusual", "kind": "level", "score": 65, "difference_kwh": 10.0}
_ALARM = {"alarm": True, "excess_kwh": 10.0}
_FAULT = {"label": "fault", "kind": "zeros", "difference_kwh": -10.0, "fault_hours": "03:00-05:00"}
LETTERS = {
    ".": {},
    "p": {},  # has too many gaps to be charted
    "-": {"label": "missing", "kwh": None},
    "f": _FAULT,
    "s": _FAULT | {"kind": "stuck", "difference_kwh": 0.0, "fault_hours": "00:00-24:00"},
    "u": _RISE,
    "U": _RISE | {"difference_kwh": 90.0},
    "?": _RISE | {"score": 51},
    "d": _RISE | {"difference_kwh": -10.0},
    "c": _RISE | {"difference_kwh": -10.0, "scope": "site"},
    "h": _RISE | {"kind": "hours", "difference_kwh": 1.0},
    "H": _RISE | {"kind": "hours", "difference_kwh": -1.0},
    "w": _RISE | {"kind": "waste"},
    "a": _ALARM,
    "b": _RISE | _ALARM,
    "3": _ALARM | {"run_days": 3, "excess_kwh": 30.0},
    "4": _RISE | _ALARM | {"run_days": 4, "excess_kwh": 40.0},
}


def ago(days):
    return AS_OF - timedelta(days)


def days_of(**meters):
    return pd.DataFrame(
        {"meter_id": name, "date": ago(len(text) - 1 - place), "letter": letter} | _PLAIN | LETTERS[letter]
        for name, text in meters.items()
        for place, letter in enumerate(text)
    )


def waste(meter_id, since, seen, last=0, ended=None, daily_kwh=12.0):
    """A row of ``waste``, with its days counted back from the as-of day."""
    return {
        "meter_id": meter_id,
        "since": ago(since),
        "date": ago(last),
        "seen": ago(seen),
        "ended": None if ended is None else ago(ended),
        "reason": "base load up",
        "size_kwh": daily_kwh * (since - last + 1),
        "yearly_kwh": daily_kwh * 365,
        "yearly_low_kwh": daily_kwh * 200,
        "yearly_high_kwh": daily_kwh * 400,
        "standing": "",
        "pattern": "base_load",
        "fuel": "electricity",
        "hours": "round the clock, every day",
        "rise_kw": daily_kwh / 24,
        "weather": "",
        "before_kwh": np.full(168, 4.0),
        "now_kwh": np.full(168, 4 + daily_kwh / 24),
    }


def priced(wastes, rates):
    """Each waste at its meter's rates."""
    own = [rates.get(row["meter_id"], Rates()) for row in wastes]
    return pd.DataFrame(
        [row | vars(each) | {"price_so_far": each.price} for row, each in zip(wastes, own, strict=True)]
    )


def findings_of(late_after_days=3, wastes=(), rates=None, listing=None, **meters):
    days = days_of(**meters)
    charts = days[days.label.isin(["normal", "unusual"]) & (days.letter != "p")].assign(statistic="mean_load")
    events = TABLES["nre_events"].schema.empty_table().to_pandas()
    site = SiteResults("north", AS_OF, days, charts, events, priced(wastes, rates or {}), rates or {})
    return site_findings([site], late_after_days, listing or Listing())


def table_of(*arguments, **meters):
    return findings_of(*arguments, **meters).rows


def found(*arguments, **meters):
    """Each finding's meter, kind, state, and how many days before the as-of day it began."""
    rows = table_of(*arguments, **meters)
    return {(row.meter_id, row.kind, row.state, (AS_OF - row.since).days) for row in rows.itertuples()}
