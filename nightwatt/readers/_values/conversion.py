"""Convert values to kWh and °C."""

from dataclasses import replace

import numpy as np

from nightwatt._errors import InputError
from nightwatt.core import FloatArray, IntArray
from nightwatt.readers._cells.units import Unit
from nightwatt.readers._rules import (
    BY_RULE,
    TENTHS_C,
    AmbiguousFileError,
    Decisions,
    FileRule,
    Remedy,
    remedy,
)

AIR_RANGE_C = (-70.0, 60.0)
"""A value outside this range is taken for a fault or a placeholder, not for outdoor air."""
_HOTTEST_HOURS_C = 52
_HOTTEST_MEDIAN_C = 40
"""No inhabited place is this warm half of the time, or above ``_HOTTEST_HOURS_C`` for 1% of it."""
_PLACEHOLDER_DEGREES = 350
"""Values this large in any unit stand for "missing", as 999.9 does."""
_PLACEHOLDERS = (99.9, -99.9, -99.0)
_HOTTEST_HOURS_F = _HOTTEST_HOURS_C * 1.8 + 32
_AIR_RANGE_K = (AIR_RANGE_C[0] + 273.15, AIR_RANGE_C[1] + 273.15)


def scale(unit: Unit, rule: FileRule) -> float:
    """What a value in the file is multiplied by to give kWh or kW."""
    if unit.factor is None and rule.multiplier is None:
        raise InputError(
            f"the values are volumes or amounts ({unit.label}), whose energy the file does not give. "
            + remedy("multiplier = <kWh per unit>")
        )
    return (unit.factor or 1) * (rule.multiplier or 1)


def scales(units: list[Unit | None], in_use: IntArray, rule: FileRule, decisions: Decisions) -> FloatArray:
    """``scale`` for the units at the positions ``in_use``, and NaN for the others.

    Where a file has volumes and energy, the rule's multiplier is for the volumes alone. Without one,
    they are left out with a warning.
    """
    has_volumes = any(unit and unit.factor is None for unit in units)
    energy_rule = replace(rule, multiplier=None) if has_volumes else rule
    factors = np.full(len(units), np.nan)
    for position in np.flatnonzero(np.bincount(in_use)):
        if not (unit := units[position]):
            continue
        if not (unit.factor or rule.multiplier) and any(other and other.factor for other in units):
            doubt = f"its rows in {unit.label} are not read, since their energy is not given."
            decisions.warn(f"{doubt} {remedy('multiplier = <kWh per unit>')}", "a column states the unit")
        else:
            factors[position] = scale(unit, energy_rule if unit.factor else rule)
    return factors


def to_celsius(values: FloatArray, stated: str | None, rule: FileRule, decisions: Decisions) -> FloatArray:
    """Temperatures in °C. Without a unit they are taken as °C, and refused if too hot for that."""
    unit = rule.temperature_unit or stated
    if unit is None:
        usual = values[(np.abs(values) < _PLACEHOLDER_DEGREES) & ~np.isin(values, _PLACEHOLDERS)]
        if len(usual) and (
            np.quantile(usual, 0.99) > _HOTTEST_HOURS_C or np.median(usual) > _HOTTEST_MEDIAN_C
        ):
            raise _too_hot(usual)
    evidence = BY_RULE if rule.temperature_unit else "the header" if stated else "none stated; the range fits"
    decisions.add("temperature unit", "0.1 °C" if unit == TENTHS_C else f"°{unit or 'C'}", evidence)
    if unit == TENTHS_C:
        return values / 10
    if unit == "F":
        return (values - 32) / 1.8
    return values - 273.15 if unit == "K" else values


def _too_hot(values: FloatArray) -> InputError:
    """The refusal of values that are too hot for °C, with the units that they could be in."""
    cause = f"the temperatures have no unit and reach {values.max():g}"
    low, high = np.quantile(values, [0.01, 0.99])
    fits = {
        ("F", "°F"): high <= _HOTTEST_HOURS_F,
        (TENTHS_C, "tenths of a °C"): (values == np.round(values)).all(),
        ("K", "kelvin"): _AIR_RANGE_K[0] <= low and high <= _AIR_RANGE_K[1],
    }
    units = {unit: label for (unit, label), fit in fits.items() if fit}
    if not units:
        return InputError(f"{cause}, which is no air temperature in any unit. {remedy('temperature_column')}")
    ways = (Remedy(temperature_unit=unit) for unit in units)
    return AmbiguousFileError(
        f"{cause}, which looks like {' or '.join(units.values())}.", *ways, exhaustive=False
    )
