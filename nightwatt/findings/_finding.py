"""One finding: a row of the ``findings`` table before it has its site and its rank."""

import math
from dataclasses import dataclass
from datetime import date as Date
from typing import Literal

Kind = Literal[
    "fault",
    "unusual",
    "alarm",
    "silent",
    "late",
    "event",
    "waste",
    "submeters",
    "bill",
    "capacity",
    "restated",
    "peak",
]
State = Literal["new", "continuing", "open", "verified", "ended"]
"""In the order of the ranking. ``open`` is for an event that awaits review, and ``verified`` for a fix."""
ACTIVE = ("new", "continuing")
DEPARTURES = ("unusual", "alarm")
"""Two methods' names for a meter that has left its habit. A finding may pass from one to the other."""


@dataclass(frozen=True)
class Finding:
    meter_id: str
    """Empty for a finding about a whole site."""
    kind: Kind
    since: Date
    date: Date
    """The last day on which it was seen."""
    reason: str
    size_kwh: float
    state: State
    scope: str = ""
    yearly_kwh: float = math.nan
    """Only a waste has the yearly figures. Once it has ended, they are what the fix saves."""
    yearly_cost: float = math.nan
    yearly_co2_kg: float = math.nan
    yearly_low_kwh: float = math.nan
    yearly_high_kwh: float = math.nan
    cost_so_far: float = math.nan
    standing: str = ""
    """Why a waste ranks lower: ``first year``, ``older``, ``multiplied`` or ``no energy``."""
    checks: str = ""
    """What a caretaker can look at, one thing on each line."""
    last_reading: Date | None = None
    """The last complete day of the meter, or of most of the site's."""
    decision: str = ""
    """``assigned``; or ``fixed``, and then ``verified`` or ``not fixed`` once the readings tell."""
    avoided_kwh: float = math.nan
    """By a verified fix of a waste, since it was made."""
    avoided_cost: float = math.nan
    worth: float = math.nan
    """What it is ranked by, in money: its yearly cost, or else the cost of its size. Not in the table."""
