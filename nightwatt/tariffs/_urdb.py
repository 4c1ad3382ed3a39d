"""Tariffs as the OpenEI Utility Rate Database (URDB) gives them."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from nightwatt._errors import InputError
from nightwatt.core import IntArray
from nightwatt.tariffs._charges import Charge, Demand, Energy, Ratchet, Standing
from nightwatt.tariffs._rates import N_DAY_TYPES, Banded, Blocks, Schedule
from nightwatt.tariffs._tariff import Tariff, Terms

_DESCRIPTIVE = """
label name utility eiaid country sector servicetype description source sourceparent uri approved is_default
isdefault startdate enddate supercedes supersedes revisions latest_update phasewiring fixedchargeeaaddl
voltagecategory voltageminimum voltagemaximum peakkwcapacitymin peakkwcapacitymax peakkwcapacityhistory
peakkwhusagemin peakkwhusagemax peakkwhusagehistory coincidentrateunit coincidentrateschedule
"""
_FREE_TEXT = ("comments", "attrs", "keyvals")
"""The endings of the fields that hold remarks."""
_PRICED = """
energyratestructure energyweekdayschedule energyweekendschedule fueladjustmentsmonthly dgrules usenetmetering
demandratestructure demandweekdayschedule demandweekendschedule flatdemandstructure flatdemandmonths
demandwindow demandunits demandrateunit flatdemandunit lookbackpercent lookbackrange lookbackmonths
fixedchargefirstmeter fixedchargeunits fixedmonthlycharge mincharge minchargeunits minmonthlycharge
"""
_LIMITS_PER: dict[str, Literal["month", "day", "kW"]] = {"kWh": "month", "kWh daily": "day", "kWh/kW": "kW"}
_NETS = {"Net Metering": True, "Net Billing Instantaneous": False, "Net Billing Hourly": False}
_WEEKEND = np.isin(np.arange(N_DAY_TYPES), (5, 6))
Fields = dict[str, Any]


def urdb_tariff(name: str, content: object) -> Tariff:
    """From one rate, or from an answer of the database's API that holds one. Its own dates are not used."""
    items = content.get("items", [content]) if isinstance(content, dict) else content
    if not isinstance(items, list) or len(items) != 1 or not isinstance(items[0], dict):
        raise InputError("it must hold one rate of the Utility Rate Database.")
    fields = {key.lower(): value for key, value in items[0].items() if value not in (None, "", [])}
    others = fields.keys() - (_DESCRIPTIVE + _PRICED).split()
    if unsupported := [
        key for key in others if _says_something(fields[key]) and not key.endswith(_FREE_TEXT)
    ]:
        raise InputError(f"{', '.join(sorted(unsupported))} may change the bill, and is not supported.")
    try:
        charges = (*_energy(fields), *_demand(fields), *_standing(fields))
        minimum = float(fields.get("mincharge", fields.get("minmonthlycharge", 0)))
    except KeyError as error:
        raise InputError(f"{error.args[0]} is missing.") from None
    except (TypeError, AttributeError, IndexError) as error:
        raise InputError(f"its rates are not laid out as the Utility Rate Database's are: {error}.") from None
    if minimum:
        _choice(fields, "minchargeunits", "$/month")
    return Tariff(name, (Terms(charges, minimum_per_month=minimum),))


def _says_something(value: object) -> bool:
    """Zeros and empty lists change no bill."""
    if isinstance(value, dict):
        return any(_says_something(each) for key, each in value.items() if key not in ("unit", "max"))
    return any(map(_says_something, value)) if isinstance(value, list) else bool(value)


def _choice(fields: Fields, key: str, *supported: str) -> str:
    """The first is the default."""
    if (value := fields.get(key, supported[0])) not in supported:
        raise InputError(f"{key} = {value!r} changes the bill, and is not supported.")
    return str(value)


def _blocks(fields: Fields, key: str, *prices: str) -> tuple[Blocks, ...]:
    """For each period, its tiers, with the sum of these fields as their rate."""
    periods = []
    for number, tiers in enumerate(fields[key]):
        if unknown := sorted(
            {name for tier in tiers for name in tier} - {"rate", "adj", "max", "unit", "sell"}
        ):
            raise InputError(f"{key} has {unknown[0]}, which may change the bill, and is not supported.")
        limits = tuple(float(tier.get("max", np.nan)) for tier in tiers[:-1])
        if not tiers or not (np.diff(limits, prepend=0) > 0).all():
            raise InputError(f"in period {number} of {key}, each tier but the last needs a higher max.")
        periods.append(Blocks(tuple(sum(float(tier.get(p) or 0) for p in prices) for tier in tiers), limits))
    return tuple(periods)


def _periods(fields: Fields, key: str, structure: str, shape: tuple[int, ...]) -> IntArray:
    given = np.array(fields[key], dtype=object)
    if given.shape != shape or not np.isin(given, range(len(fields[structure]))).all():
        size = " by ".join(map(str, shape))
        raise InputError(f"{key} leaves some hours with no rate. It must give {size} periods of {structure}.")
    return given.astype(np.int64)


def _schedule(weekdays: IntArray, weekends: IntArray) -> Schedule:
    """From each month's period by hour, or for the whole day."""
    days = np.where(_WEEKEND[:, None], weekends.reshape(12, 1, -1), weekdays.reshape(12, 1, -1))
    return Schedule(
        np.arange(12, dtype=np.int16).repeat(31), days.repeat(48 // days.shape[2], 2).astype(np.int16)
    )


def _time_of_use(fields: Fields, kind: str) -> Schedule:
    keys = (f"{kind}weekdayschedule", f"{kind}weekendschedule")
    return _schedule(*(_periods(fields, key, f"{kind}ratestructure", (12, 24)) for key in keys))


def _energy(fields: Fields) -> Iterator[Charge]:
    key, schedule = "energyratestructure", _time_of_use(fields, "energy")
    tiers = [tier for period in fields[key] for tier in period[:-1]]
    units = {_choice({f"{key} unit": tier.get("unit", "kWh")}, f"{key} unit", *_LIMITS_PER) for tier in tiers}
    if len(units) > 1:
        raise InputError(f"{key} has tiers in both {' and '.join(sorted(units))}, which is not supported.")
    limits_per = _LIMITS_PER[units.pop() if units else "kWh"]
    nets = fields.get("usenetmetering") or ("dgrules" in fields and _NETS[_choice(fields, "dgrules", *_NETS)])
    flow: Literal["net", "import"] = "net" if nets else "import"
    yield Energy("energy", Banded(schedule, _blocks(fields, key, "rate", "adj"), limits_per), flow)
    if not nets and any(any(blocks.rates) for blocks in _blocks(fields, key, "sell")):
        yield Energy("export", Banded(schedule, _blocks(fields, key, "sell"), limits_per), "export")
    if any(adjustments := fields.get("fueladjustmentsmonthly", ())):
        by_month = tuple(Blocks((float(adjustments[month]),)) for month in range(12))
        yield Energy("energy", Banded(_schedule(np.arange(12), np.arange(12)), by_month), flow)


def _demand(fields: Fields) -> Iterator[Charge]:
    is_flat, by_period = (_says_something(fields.get(f"{k}structure")) for k in ("flatdemand", "demandrate"))
    for key, applies in (
        ("demandunits", is_flat or by_period),
        ("flatdemandunit", is_flat),
        ("demandrateunit", by_period),
    ):
        if applies:
            _choice(fields, key, "kW")
    window_min, ratchet = int(fields.get("demandwindow", 0)) or None, _ratchet(fields)
    if 60 % (window_min or 60):
        raise InputError(f"demandwindow = {window_min} does not divide an hour, which is not supported.")
    if is_flat:
        months = _periods(fields, "flatdemandmonths", "flatdemandstructure", (12,))
        blocks = _blocks(fields, "flatdemandstructure", "rate", "adj")
        yield Demand("demand", _schedule(months, months), blocks, window_min, ratchet)
    elif ratchet and by_period:
        raise InputError("lookbackpercent is supported only with a flatdemandstructure.")
    if by_period:
        blocks = _blocks(fields, "demandratestructure", "rate", "adj")
        yield Demand("demand by period", _time_of_use(fields, "demand"), blocks, window_min)


def _ratchet(fields: Fields) -> Ratchet | None:
    if not (share := float(fields.get("lookbackpercent", 0))):
        return None
    months = tuple(month for month, counts in enumerate(fields.get("lookbackmonths", ()), 1) if counts)
    if share > 1 or not (months or fields.get("lookbackrange")):
        raise InputError("lookbackpercent must be a fraction, and have lookbackrange or lookbackmonths.")
    return Ratchet(
        share, int(fields.get("lookbackrange") or Ratchet.months_back), months or Ratchet.in_months
    )


def _standing(fields: Fields) -> Iterator[Charge]:
    if rate := float(fields.get("fixedchargefirstmeter") or fields.get("fixedmonthlycharge") or 0):
        unit = _choice(fields, "fixedchargeunits", "$/month", "$/day", "$/year")
        monthly = rate / 12 if unit == "$/year" else rate
        yield (
            Standing("standing", per_day=rate) if unit == "$/day" else Standing("standing", per_month=monthly)
        )
