"""What a caretaker can look at for a finding, from its hours, its size in kW and its link to the weather.

These are leads that fit the readings. The meter cannot tell which plant is running.
"""

from bisect import bisect
from typing import Any

from nightwatt.core import ELECTRICITY, amount
from nightwatt.findings._flags import Flag

_SIZES_KW = (1, 5, 30)
_PLANT = (
    "a fridge, a fan, some computers or a corridor's lights",
    "a portable heater, a water heater, a pump or a floor's lights",
    "an air-handling unit, a set of pumps, a server rack or a row of freezers",
    "a chiller, the main ventilation, electric heating or large new equipment",
)
_BY_PATTERN = {
    "base_load": "Walk round after closing: note what still runs, and any plant on hand or override",
    "longer_hours": "Check whether time clocks or the control system now keep plant or lights on {hours}",
    "days_off": "Check the weekend and holiday schedules, and whether anybody has booked the building then",
    "heating": "Check the heating's set points, its weather compensation and its schedule",
    "warm_heating": "Check that the summer cut-off works, and that no heating valve is passing",
    "higher_use": "Ask whether the building has had more people or new equipment, and when those are in use",
}
_BY_WEATHER = {
    "heating": "It grows in cold weather: look for portable heaters, frost protection and open doors",
    "cooling": "It grows in warm weather: check the cooling's set points, and that no heating fights it",
}
_READ_THE_METER = "Read the meter's own display twice, some hours apart, and compare that with these readings"
_BY_KIND = {
    "fault": (
        _READ_THE_METER,
        "Check the logger's power and its pulse cable, and whether anybody worked on it",
    ),
    "silent": (
        "Check the logger's power and its signal",
        "Ask the data supplier whether the meter was exchanged",
    ),
    "late": ("Check that the export or the download still runs", "Ask the data supplier about an outage"),
    "submeters": (
        "Check each sub-meter's multiplier and unit, and that meters.csv gives it the right parent",
        "Ask whether a sub-meter is fed from another supply too",
    ),
    "bill": (
        "Compare the bill's reads, rates and dates with the meter's display and the contract",
        "Ask the supplier to correct it. If the bill is right, mend the tariff",
    ),
    "capacity": (
        "Find what ran together at the peak, and whether it can start in turn",
        "If the load is needed, ask the network to raise the agreed capacity",
    ),
    "peak": (
        "Move what can wait, such as charging or a test run, away from that hour",
        "Start large plant in turn, and heat or cool the building ahead of time",
    ),
    "restated": (
        "Compare the signed workbook with the project's current one",
        "Settle the difference with whoever was paid by the signed figure, which stays as it is",
    ),
    "event": (
        "Ask what changed in the building on those dates",
        "See its days and its effect on the project's page",
    ),
}


def checks_of_kind(kind: str) -> str:
    """For a finding that is about the readings themselves. There is one check on each line."""
    return "\n".join(_BY_KIND[kind])


def checks_of_waste(waste: dict[str, Any]) -> str:
    """For a row of the ``waste`` table."""
    asked = f"Ask what was changed, installed or repaired around {waste['since'].day} {waste['since']:%B %Y}"
    if "crept" in waste["reason"]:
        asked = "Ask what equipment has been added, or has come to be left on, over the last year"
    if waste["standing"] == "multiplied":
        return "\n".join(["Check the meter's multiplier, and what is connected to it", asked])
    checks = [_BY_PATTERN[waste["pattern"]].format(hours=waste["hours"])]
    if waste["fuel"] != ELECTRICITY:
        checks.append(
            f"It is about {amount(waste['rise_kw'])} kW: see which boilers and circuits run, and compare "
            "room temperatures with their set points"
        )
    elif waste["weather"]:
        checks.append(f"{_BY_WEATHER[waste['weather']]}. It is about {amount(waste['rise_kw'])} kW")
    else:
        checks.append(_of_size(waste["rise_kw"]))
    return "\n".join([*checks, asked])


def checks_of_run(flag: Flag, is_site: bool) -> str:
    """For a run of flagged days, from the last of them."""
    if flag.kind == "fault":
        return checks_of_kind("fault")
    if flag.trouble == "drop":
        where = "site" if is_site else "building"
        closed = f"Ask whether the {where} was closed, or had a power cut"
        return "\n".join([closed, "Check that no plant has tripped or been left off"])
    checks = ["Ask whether there was an event, a delivery of equipment or work out of hours"]
    if "base load" in flag.reason:
        checks = [_BY_PATTERN["base_load"]]
    if is_site:
        return "\n".join([*checks, "Check for a schedule or a set point that was changed for the whole site"])
    size = (
        f"Look for plant that was left on: it took about {amount(flag.daily_kwh / 24)} kW more over the day"
    )
    return "\n".join([*checks, size])


def _of_size(kw: float) -> str:
    return f"Look for about {amount(kw)} kW: that is the size of {_PLANT[bisect(_SIZES_KW, kw)]}"
