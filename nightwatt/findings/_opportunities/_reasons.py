"""An opportunity in words: what was measured, what it is held against, and what the estimate assumes."""

from collections.abc import Mapping
from typing import Any

from nightwatt.core import amount
from nightwatt.findings._opportunities._daily import WARM_C
from nightwatt.findings._opportunities._heating import (
    MILD_C,
    NIGHT_FROM_H,
    NIGHT_TO_H,
    PAYBACK_SHARE,
    SETBACK_SHARE,
    SMALL_HOURS_H,
)
from nightwatt.findings._opportunities._hourly import CLOSES_H, OPENS_H
from nightwatt.findings._opportunities._year import WEEKS

_CLOSED = f"at weekends and from {CLOSES_H}:00 to {OPENS_H:02}:00"
_SETBACK = (
    f"that a setback brings this down to {SETBACK_SHARE:.0%}, and that {PAYBACK_SHARE:.0%} of the heat so "
    "saved is paid back in warming the building up again."
)
_AGAINST_ITSELF = {
    "night_setback": f"From {NIGHT_FROM_H}:00 to {NIGHT_TO_H:02}:00 in cold weather it takes {{of_need:.0%}} "
    f"of its daytime heat. Assumes that the building may cool at night, {_SETBACK}",
    "early_start": f"The heating starts between {SMALL_HOURS_H:02}:00 and {NIGHT_TO_H:02}:00, and then takes "
    f"{{of_need:.0%}} of its daytime heat. Assumes that {NIGHT_TO_H:02}:00 is early enough, {_SETBACK}",
    "weekend_setback": "On weekend days in cold weather it takes {of_need:.0%} of a working day's heat. "
    f"Assumes that the building is closed then, {_SETBACK}",
    "closure_heating": "On holidays and at the year's end it takes {of_need:.0%} of a working day's heat. "
    f"Assumes that the building is closed then, {_SETBACK}",
    "long_season": f"In mild spells, from {MILD_C} to {WARM_C} °C, it takes {{of_need:.1f}} times the heat "
    "that its cold days suggest. Assumes that the heating can stop earlier in spring, or start later in "
    "autumn.",
    "base_load": "The base load averages {mean_kw} kW, and {share:.0%} of it is above its own best weeks of "
    "like weather that were as busy. Assumes that what was off in those weeks can stay off.",
    "out_of_hours": f"Use{{above_base}} {_CLOSED} is {{pool}} kWh, and {{share:.0%}} of it is above its own "
    "best weeks of like weather that were as busy. Assumes that nobody needs the building then.",
    "holiday_use": "Use{above_base} on holidays is {pool} kWh, and {share:.0%} of it is above its own "
    "weekends of like weather. Assumes that the building is closed on holidays.",
    "summer_heating": f"Use on days of {WARM_C} °C or more is {{pool}} kWh, and {{share:.0%}} of it is above "
    "its own lowest warm days. Assumes that those days cover hot water and cooking.",
}
_AGAINST_PEERS = {
    "base_load": "The base load averages {mean_kw} kW. It is {measure:.1f} times the rise on a working day, "
    "against {target:.1f} for {group}. Assumes that it has no more need than they to run things all night.",
    "out_of_hours": f"The load{{above_base}} {_CLOSED} is {{measure:.0%}} of that in working hours, against "
    "{target:.0%} for {group}. Assumes that the building is as empty then as theirs.",
    "holiday_use": "Use{above_base} on a holiday is {measure:.0%} of a working day's, against {target:.0%} "
    "for {group}. Assumes that the building is as empty on holidays as theirs.",
    "summer_heating": f"A day of {WARM_C} °C or more uses {{measure:.0%}} of a cooler day, against "
    "{target:.0%} for {group}. Assumes that it needs no more hot water than they do.",
    "kwh_per_m2": "It uses {measure:,.0f} kWh per m² a year, against {target:,.0f} for {group}. Assumes that "
    "the meter serves that floor area and like equipment. Its other opportunities are taken off.",
}
_AGAINST_ALLOWANCE = (
    f"A day of {WARM_C} °C or more uses {{measure:.0%}} of a cooler day. With too few like meters "
    "to compare, it assumes that hot water and cooking need at most {target:.0%}."
)
_ROUTINES = {"weekdays": "close at weekends", "every day": "run every day", "unknown": "have only bills"}


def reason(row: Mapping[Any, Any]) -> str:
    """``row`` is a pool with its peers and its estimate."""
    template = (_AGAINST_PEERS if row["by_peers"] else _AGAINST_ITSELF)[row["kind"]]
    if row["by_peers"] and row["allowed"]:
        template = _AGAINST_ALLOWANCE
    text = template.format(
        mean_kw=amount(row["pool_kwh"] / (24 * row["days"])),
        pool=amount(row["pool_kwh"]),
        share=row["yearly_kwh"] / row["pool_kwh"],
        above_base=" above the base load" if row["has_base"] else "",
        of_need=row["share"],
        measure=row["measure"],
        target=row["target"],
        group=_group(row) if row["by_peers"] and not row["allowed"] else "",
    )
    if row["by_peers"] and row["capped"]:
        text += f" So wide a gap may have a good cause, so at most {row['cap']:.0%} of this use is counted."
    if row["kind"] == "summer_heating" and row["resolution"] == "billing":
        text += " It has only bills, so each day takes its bill's mean use and temperature."
    if row["own_kwh"] < row["yearly_kwh"]:
        text += " What its sub-meters could save is taken off."
    if row["days"] < 7 * WEEKS:
        text += f" Counts {row['days']} days of the year; the rest is not estimated."
    return text


def _group(row: Mapping[Any, Any]) -> str:
    meters = f"{row['peers']:,} {row['fuel']} meters"
    if row["mixed"] and not row["widened"]:
        return f"the upper quartile of {meters} with the use {row['use']}, which differ widely"
    if not row["widened"]:
        return f"the median of {meters} with the use {row['use']}"
    why = f"too few have the use {row['use']}" if row["use"] else "its own use is not listed"
    routine = _ROUTINES[row["routine"]]
    return f"the upper quartile of the {meters} nearest in size, of any use, that {routine} ({why})"
