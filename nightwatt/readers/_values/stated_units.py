"""The unit of a meter's values: from a column of units, or from wherever else the file names one."""

import re

import numpy as np

from nightwatt._errors import InputError
from nightwatt.core import MAX_INTERVAL_MIN, IntArray
from nightwatt.readers._bytes.unpack import stem
from nightwatt.readers._cells.headers import FUEL_WORDS, LOAD_WORDS, TARIFF_WORDS, Header, tokens, unit_in
from nightwatt.readers._cells.units import UNITS, Unit
from nightwatt.readers._rules import (
    BY_RULE,
    LEFT_OUT,
    AmbiguousFileError,
    Decisions,
    FileRule,
    Remedy,
    remedy,
)
from nightwatt.readers._tables.table import Table
from nightwatt.readers._values.columns import Coded
from nightwatt.readers._values.preamble import preamble_facts

_UNIT_FACTS = ("unit", "units", "uom", "unite", "einheit", "unidad", "unitofmeasure")
_BRACKETS = re.compile(r"(?P<name>.*?)\s*[(\[](?P<inside>[^()\[\]]+)[)\]]\s*", re.DOTALL)
_KNOWN_WORDS = LOAD_WORDS | FUEL_WORDS | TARIFF_WORDS
_NO_KNOWN_UNIT = f"is no unit of energy that Nightwatt knows. {remedy('multiplier = <kWh per unit>')}"


def units_of_cells(texts: list[str], decisions: Decisions, *, required: bool) -> list[Unit | None]:
    """The unit that each text names, if any. With ``required``, at least one text must name one."""
    units = [UNITS[name] if (name := unit_in(text, bare=True)) else None for text in texts]
    if any(units):
        decisions.add("unit", ", ".join(sorted({unit.label for unit in units if unit})), "a column states it")
    elif required:
        raise InputError(f"its unit {max(texts)!r} {_NO_KNOWN_UNIT}")
    return units


def preferred_rows(
    labels: Coded, time_codes: IntArray, rows: IntArray, decisions: Decisions
) -> tuple[IntArray, IntArray]:
    """Where a series has rows of energy, leave out its volumes, and its powers at the same times.

    Returns:
        The rows to read, and the rows of volume whose time has no row of energy.
    """
    units = [UNITS.get(unit_in(text, bare=True) or "") for text in labels.texts]
    codes = labels.codes[rows]
    volume = np.array([bool(unit and unit.factor is None) for unit in units])[codes]
    power = np.array([bool(unit and unit.power) for unit in units])[codes]
    energy = np.array([unit is not None for unit in units])[codes] & ~volume & ~power
    if not (energy.any() and (volume | power).any()):
        return rows, rows[:0]
    decisions.add(LEFT_OUT, "rows of volume or power", "the same meter has rows of energy")
    covered = np.isin(time_codes[rows], time_codes[rows[energy]])
    return rows[~volume & ~(power & covered)], rows[volume & ~covered]


def stated_unit(
    table: Table, header: Header, file_name: str, rule: FileRule, step_min: int
) -> tuple[str, str]:
    """A whole column's key in ``UNITS``, and the evidence. The statement nearest to the values wins."""
    facts = preamble_facts(table)
    fact = next((facts[key] for key in _UNIT_FACTS if key in facts), "")
    in_titles = {unit_in(cell) for row in table.preamble for cell in row} - {None}
    is_open = not (rule.unit or rule.multiplier or header.unit)
    if is_open and (unknown := _unknown_unit(table, header)):
        raise InputError(f"{unknown!r}, in the column {header.text!r}, {_NO_KNOWN_UNIT}")
    if is_open and fact and not unit_in(fact, bare=True):
        raise InputError(f"{fact!r}, above the header, {_NO_KNOWN_UNIT}")
    for name, evidence in (
        (rule.unit and unit_in(rule.unit, bare=True), BY_RULE),
        (header.unit, "the column's name"),
        (unit_in(fact, bare=True), "the unit above the header"),
        (in_titles.pop() if len(in_titles) == 1 else None, "the lines above the header"),
        (unit_in(stem(file_name)), "the file's name"),
    ):
        if name:
            return name, evidence
    if rule.unit:
        raise InputError(f"the unit {rule.unit!r} is not known. {remedy('unit')}")
    if header.power and 0 < step_min < MAX_INTERVAL_MIN and not rule.cumulative:
        raise AmbiguousFileError(
            f"the column {header.text!r} has no unit, and at {step_min}-minute intervals kW and kWh differ.",
            *(Remedy(unit=unit) for unit in ("kW", "kWh")),
        )
    return "kwh", "assumed: the file states none; if it is another, set unit in a rule"


def _unknown_unit(table: Table, header: Header) -> str:
    """What stands in a unit's place at the end of a name. In "Library (North)" it is part of the name."""
    if not (match := _BRACKETS.fullmatch(header.text)):
        return ""
    inside = match["inside"]
    if all(word in _KNOWN_WORDS or word.isdigit() for word in tokens(match[0][len(match["name"]) :])):
        return ""
    names_quantity = set(tokens(match["name"])) <= _KNOWN_WORDS
    brackets = [other["inside"] for name in table.header if (other := _BRACKETS.fullmatch(name))]
    is_word = inside.istitle() and inside.replace(" ", "").isalnum()
    return inside if names_quantity or (not is_word and brackets.count(inside) == len(brackets)) else ""
