"""What a name says about a column's role, unit, direction and tariff, by the packaged vocabulary."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from nightwatt.readers._cells.units import AMOUNTS, SPELLINGS, UNITS
from nightwatt.readers._cells.vocabulary import WORDS, without_accents

_TIMES_HOURS = re.compile(r"(?i)(?<![a-z])([kmg]w|w(?=[-·⋅*]))[-·⋅*._/ ]?h(?:rs?|ours?)?(?![a-z])")
"""kWh as kW-hr, kW·h or, loosely, kW/h."""
_PARTED_PREFIX = re.compile(r"(?<![^\W_])([kKM])[ _]([wW][hH])(?![^\W_])")
"""As in ``K Wh``, from a tool that parts names at their capitals."""
_PER_HOUR = re.compile(r"(?i)(?<![a-z])(?:([km]?w)h|((?:k|mm)?btu))\s?(?:/|per )\s?h(?:r|our)?(?![a-z])")
"""A power written as energy an hour."""
_SPELLINGS = [(re.compile(rf"(?i)(?<![a-z])(?:{text})(?![a-z])"), unit) for text, unit in SPELLINGS.items()]
_FORM_NOTE = re.compile(r"(?i)[(\[]\s*(required|optional|pre-?filled)\s*[)\]]")
"""What a form says of a column, as in ``Usage (Required)``."""
IMPORTED, EXPORTED = 1, -1
"""The directions of a channel, as the sign of its energy in the net."""
_SHORT_UNITS = ("w", "wh", "mw", "kj", "mj", "gj", "mbh", *AMOUNTS)
"""Units that could be part of a name, as in Block W."""
_KEPT_NAMES = 2**15
"""What a name says is remembered, since each night's file has the same ones. It exceeds ``MAX_COLUMNS``."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def tokens(text: str) -> list[str]:
    """Lower-case words and numbers without accents: ``ReadDateTime (°C)`` gives read, date, time, deg, c."""
    return list(_tokens(text))


@lru_cache(maxsize=_KEPT_NAMES)
def _tokens(text: str) -> tuple[str, ...]:
    text = text.replace("°", " deg ").replace("º", " deg ").replace("℃", " deg c ").replace("℉", " deg f ")
    text = _PARTED_PREFIX.sub(r"\1\2", _spelled_out(without_accents(_FORM_NOTE.sub(" ", text))))
    text = _PER_HOUR.sub(lambda m: f" {m[1]} " if m[1] else f" {m[2]}h ", _TIMES_HOURS.sub(r"\1h", text))
    text = re.sub(
        r"(?i:(kvarh?|kvah|[kmg]wh|kbtuh?|mmbtuh?))|([kK]W|MW)", lambda m: f" {m[0].lower()} ", text
    )
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()))


def _spelled_out(text: str) -> str:
    for spelling, unit in _SPELLINGS:
        text = spelling.sub(unit, text)
    return text


def squeezed(text: str) -> str:
    """A name without case, spacing or punctuation."""
    return "".join(_tokens(text))


_STAMP, _DATE, _CLOCK, _START, _END, _TIME_FILLER = (
    WORDS["time"][kind] for kind in ("stamp", "date", "clock", "start", "end", "filler")
)
_TIME_WORDS = _STAMP | _DATE | _CLOCK | _START | _END | _TIME_FILLER
_TIME_WORD = "|".join(word for word in sorted(_TIME_WORDS, key=len, reverse=True) if len(word) > 2)
_ENERGY, _TARIFF, _WEATHER, _OTHER = (WORDS[topic] for topic in ("energy", "tariff", "weather", "other"))
_POWER, _IMPORT, _EXPORT = _ENERGY["power"], _ENERGY["imported"], _ENERGY["exported"]
_QUANTITY = _POWER.union(
    _IMPORT, _EXPORT, *(_ENERGY[kind] for kind in ("consumption", "quantity", "or_meter", "gas", "net"))
)
_GENERIC = _QUANTITY.union(UNITS, ("watts", "watt", "kilowatt", "hours"))
LOAD_WORDS = _GENERIC | _ENERGY["filler"]
"""Words that say what is measured, and not where."""
TARIFF_WORDS = _TARIFF["names"] | _TARIFF["numbered"] | _TARIFF["filler"]
_OBIS = re.compile(r"(?<![\d.])([12])\.(?:8|29)\.(\d)(?![\d.])")
"""A register's code: 1.8.0 is the whole import, and 2.8.1 the export at the first tariff."""
_SIGNED_ACTIVE = re.compile(r"(?:^|[\s(])(?:A([+-])|([+-])A)(?:$|[\s)])")
"""A+ is active energy in, and A- out."""
_RATIO = re.compile(r"(?i)(?:/|\bper\b|_per_)\s?(?:[km]wh|kw\b|therm|dth|ccf|unit\b|m\^?[2²]|sq|ft[2²]|sf\b)")
"""The unit of a price, of a carbon intensity, or of energy by floor area."""
CURRENCY = re.compile(r"[$€£¥¢]")
_CUBIC_METRES = re.compile(r"(?i)(?<![a-z])[ns]?m[3³](?!\d)")
_FUELS = WORDS["fuel"]
FUEL_WORDS = frozenset().union(*_FUELS.values(), _ENERGY["of_fuel"])
FUEL_CODES = {"0": "electricity", "1": "chilledwater", "2": "steam", "3": "hotwater"}
"""The ``meter`` column of the ASHRAE competition. Building Data Genome spells the names out."""
FUEL_NAMES = (*_FUELS, "solar")
"""Each may end a meter's id, as in ``12_steam``."""
_ROLE_OF_NAME = {name: role for role, names in WORDS["names"].items() for name in names}
TIME_ROLES = ("stamp", "date", "clock")


@dataclass(frozen=True)
class Header:
    """``role`` is ``load`` for a generic name such as "Usage (kWh)" and ``named`` for one like "Library"."""

    text: str
    role: str
    unit: str | None = None
    edge: str | None = None
    """``start`` or ``end``, where a time column says which it marks."""
    sign: int = 0
    """``IMPORTED``, ``EXPORTED``, or 0 where the name gives no direction."""
    power: bool = False
    part: str = ""
    """The tariff, where the column holds one part of a meter's energy."""
    shared_name: str = ""
    """The meter's name, where several columns of a wide table make one meter."""

    @property
    def fuel(self) -> str:
        """The fuel, where the name says only that and the quantity, as "Natural Gas Use (kBtu)" does."""
        is_plain = self.role == "load" or set(tokens(self.text)) <= LOAD_WORDS | FUEL_WORDS
        return fuel_in(self.text) if is_plain else ""

    @property
    def in_energy(self) -> bool:
        """Whether the name gives a unit that converts to kWh or kW."""
        return bool(self.unit and UNITS[self.unit].factor)

    @property
    def meter_name(self) -> str:
        """The header without the unit and direction that follow or precede a meter's name."""
        if self.shared_name:
            return self.shared_name
        name = self.text
        if self.unit:
            name = _TIMES_HOURS.sub(r"\1h", _PER_HOUR.sub(self.unit, _spelled_out(name)))
        extras = [*(self.unit or "").split()[:1], *(_IMPORT | _EXPORT if self.sign else [])]
        for word in sorted(extras):
            name = re.sub(rf"(?i)[\s_\-/]*[(\[]?(?<![^\W_]){word}(?![^\W_])[)\]]?", "", name)
        return name.strip(" _-:") or self.text if extras else name


def direction(text: str) -> int:
    """``IMPORTED`` or ``EXPORTED`` where the text says which, else 0."""
    if code := _OBIS.search(text):
        return IMPORTED if code[1] == "1" else EXPORTED
    if signed := _SIGNED_ACTIVE.search(text):
        return IMPORTED if "+" in signed.groups() else EXPORTED
    words = set(tokens(text))
    return EXPORTED if words & _EXPORT else IMPORTED if words & _IMPORT else 0


def fuel_in(text: str) -> str:
    """The first of ``FUEL_NAMES`` that the text names; empty if there is none."""
    words = set(tokens(text))
    return next((fuel for fuel, names in _FUELS.items() if words & names), "")


def tariff_in(text: str) -> str:
    """The words that name a tariff, such as ``off peak`` or ``t 1``; empty if there are none."""
    if code := _OBIS.search(text):
        return "" if code[2] == "0" else f"t {code[2]}"
    words = tokens(text)
    return " ".join(
        word if word in _TARIFF["names"] else f"{word} {following}"
        for word, following in zip(words, [*words[1:], ""], strict=False)
        if word in _TARIFF["names"] or (word in _TARIFF["numbered"] and following.isdigit())
    )


@lru_cache(maxsize=_KEPT_NAMES)
def unit_in(text: str, *, bare: bool = False) -> str | None:
    """The energy or power unit that a text names. Short ones, as in "Block W", count only if ``bare``."""
    text = _TIMES_HOURS.sub(r"\1h", _spelled_out(text))
    words = tokens(_CUBIC_METRES.sub(" cubicmetres ", text))
    spelled = squeezed(text).replace("kilo", "k").replace("mega", "m")
    spelled = spelled.replace("thousandwatt", "kwatt").replace("millionwatt", "mwatt")
    if match := re.search(r"([km]?)watt(hour)?", spelled):
        return match[1] + ("wh" if match[2] else "w")
    for word in words:
        marked = re.search(rf"(?i)[(\[]\s*{word}\s*[)\]]", text) or (word == "wh" and "Wh" in text)
        if word in UNITS and (bare or marked or word not in _SHORT_UNITS):
            return of_fuel if (of_fuel := f"{word} of {fuel_in(text)}") in UNITS else word
    return None


def temperature_unit(text: str) -> str | None:
    """``C``, ``F`` or ``K``, where the text names one."""
    words = set(tokens(text))
    for unit, names in (("F", "f degf fahrenheit tmpf"), ("C", "c degc celsius tmpc"), ("K", "k kelvin")):
        if words & _words(names):
            return unit
    return None


@lru_cache(maxsize=_KEPT_NAMES)
def classify(text: str) -> Header:
    """What a column's name says on its own."""
    text = text.strip()
    ordered = tokens(text)
    words, name = set(ordered), "".join(ordered)
    if not words:
        return Header(text, "other")
    if name in _ROLE_OF_NAME:
        return Header(text, _ROLE_OF_NAME[name])
    if time := _time_header(text):
        return time
    is_air = not words & _WEATHER["not_air"]
    if words & _WEATHER["temperature"] or "drybulb" in name or name == "t2m":
        return Header(text, "temperature" if is_air else "other", temperature_unit(text))
    if words & _WEATHER["humidity"] and is_air:
        return Header(text, "humidity")
    if _RATIO.search(text) or (CURRENCY.search(text) and not unit_in(text)):
        return Header(text, "other")
    if load := load_header(text):
        return load
    # "Wind Tunnel" is a building, but "Cost (USD)" and "Reactive energy" are no load.
    is_other_quantity = words & _OTHER["words"] and all(
        word in _OTHER["words"] or word in LOAD_WORDS or word in FUEL_WORDS or word.isdigit()
        for word in words
    )
    if is_other_quantity or words & _OTHER["anywhere"] or ordered[-1] in _OTHER["last"] or "temperat" in name:
        return Header(text, "other")
    is_of_fuel = bool(fuel_in(text)) and words <= LOAD_WORDS | FUEL_WORDS
    return Header(text, "named", unit_in(text, bare=is_of_fuel), sign=direction(text))


def load_header(text: str) -> Header | None:
    """The header of a column of energy, if its name says what is measured and not where."""
    coded = bool(_OBIS.search(text) or _SIGNED_ACTIVE.search(text))
    words = set(tokens(_CUBIC_METRES.sub(" cubicmetres ", _SIGNED_ACTIVE.sub(" ", text))))
    part = tariff_in(text)
    # "T1 (kWh)" may be a transformer, but "Import T1" is a tariff.
    if "t" in words and not words & _QUANTITY:
        return None
    unknown = words - LOAD_WORDS
    if part or _OBIS.search(text):
        unknown = {word for word in unknown - TARIFF_WORDS if not word.isdigit()}
    if unknown or not (coded or words & _GENERIC - AMOUNTS.keys()):
        return None
    power = bool(words & _POWER)
    return Header(text, "load", unit_in(text, bare=True), sign=direction(text), power=power, part=part)


def classify_all(names: Sequence[str]) -> list[Header]:
    """Classify a header's names together: M3 beside M2 is a meter, and a W after every name is a unit."""
    families = [re.sub(r"\d+", "#", name.strip().lower()) for name in names]
    meters = {family for name, family in zip(names, families, strict=True) if not _CUBIC_METRES.search(name)}
    headers = [
        Header(name.strip(), "named", unit_in(_CUBIC_METRES.sub(" ", name)))
        if _CUBIC_METRES.search(name) and family in meters
        else classify(name)
        for name, family in zip(names, families, strict=True)
    ]
    headers = _with_numbered_tariffs(headers)
    endings = [tokens(header.text)[-1] for header in headers if header.role == "named"]
    if len(endings) > 1 and len(set(endings)) == 1 and endings[0] in UNITS:
        return [replace(h, unit=h.unit or endings[0]) if h.role == "named" else h for h in headers]
    return headers


def _with_numbered_tariffs(headers: list[Header]) -> list[Header]:
    """Names such as usage1 and usage2 are one meter's tariffs if each has its dial, reading1 and reading2."""
    numbered: dict[int, Header] = {}
    for column, header in enumerate(headers):
        match = re.fullmatch(r"(\D+)([1-9])(\D*)", header.text) if header.role == "named" else None
        if match and (load := load_header(f"{match[1]} {match[3]}")):
            numbered[column] = replace(load, text=header.text, part=f"t {match[2]}")
    dials = {load.part for load in numbered.values() if _ENERGY["register"].intersection(tokens(load.text))}
    if not dials or len(numbered) < 2 * len(dials):
        return headers
    return [numbered.get(column, header) for column, header in enumerate(headers)]


def _time_header(text: str) -> Header | None:
    """The header of a column of dates or times, if every word of its name fits one."""
    plain = " ".join(tokens(re.sub(r"[(\[].*?[)\]]", "", text)))
    # Upper-case or lower-case run-together names, such as READDATETIME, have no word boundaries to go by.
    words: set[str] = set()
    for word in plain.split():
        whole = word not in _TIME_WORDS and re.fullmatch(f"(?:{_TIME_WORD})+", word)
        words |= set(re.findall(_TIME_WORD, word)) if whole else {word}
    if not words or not words <= _TIME_WORDS:
        return None
    edge = "end" if words & _END or "ending" in tokens(text) else "start" if words & _START else None
    if words & _STAMP or (words & _DATE and words & _CLOCK and "of" not in words):
        return Header(text, "stamp", edge=edge)
    if words & _CLOCK or (edge and not words & _DATE) or words <= {"utc", "gmt"}:
        return Header(text, "clock", edge=edge)
    return Header(text, "date", edge=edge) if words & _DATE else None
