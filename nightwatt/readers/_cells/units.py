"""The units of energy, power and volume that a file may name."""

from dataclasses import dataclass

_KWH_PER_BTU = 0.00029307107
_KWH_PER_KCAL = 0.001163
_KW_PER_TON = 12_000 * _KWH_PER_BTU
"""A ton of refrigeration."""
_KWH_PER_LB_STEAM = 1194 * _KWH_PER_BTU
"""ENERGY STAR Portfolio Manager's factor for district steam."""


@dataclass(frozen=True)
class Unit:
    label: str
    factor: float | None
    """To kWh, or to kW for a power. A volume or a mass has none, since its energy depends on the fuel."""
    power: bool = False


AMOUNTS = {
    name: Unit(name, None)
    for name in ("cf", "scf", "kcf", "gal", "kgal", "ltr", "smc", "kg", "lb", "lbs", "tons", "tonnes")
}
"""Volumes and masses whose names are short enough to be part of a meter's name too."""

UNITS = {
    "wh": Unit("Wh", 1e-3),
    "kwh": Unit("kWh", 1),
    "mwh": Unit("MWh", 1e3),
    "gwh": Unit("GWh", 1e6),
    "w": Unit("W", 1e-3, power=True),
    "kw": Unit("kW", 1, power=True),
    "mw": Unit("MW", 1e3, power=True),
    "joules": Unit("J", 1e-6 / 3.6),
    "kj": Unit("kJ", 1e-3 / 3.6),
    "mj": Unit("MJ", 1 / 3.6),
    "gj": Unit("GJ", 1e3 / 3.6),
    "kcal": Unit("kcal", _KWH_PER_KCAL),
    "mcal": Unit("Mcal", 1e3 * _KWH_PER_KCAL),
    "gcal": Unit("Gcal", 1e6 * _KWH_PER_KCAL),
    "btu": Unit("Btu", _KWH_PER_BTU),
    "kbtu": Unit("kBtu", 1e3 * _KWH_PER_BTU),
    "mmbtu": Unit("MMBtu", 1e6 * _KWH_PER_BTU),
    "btuh": Unit("Btu/h", _KWH_PER_BTU, power=True),
    **dict.fromkeys(["kbtuh", "mbh"], Unit("kBtu/h", 1e3 * _KWH_PER_BTU, power=True)),
    "mmbtuh": Unit("MMBtu/h", 1e6 * _KWH_PER_BTU, power=True),
    **dict.fromkeys(["therm", "therms", "thm"], Unit("therms", 1e5 * _KWH_PER_BTU)),
    "dth": Unit("Dth", 1e6 * _KWH_PER_BTU),
    "tonh": Unit("ton-hours", _KW_PER_TON),
    "tons of chilledwater": Unit("tons of refrigeration", _KW_PER_TON, power=True),
    **dict.fromkeys(["lb of steam", "lbs of steam"], Unit("lb of steam", _KWH_PER_LB_STEAM)),
    "kg of steam": Unit("kg of steam", _KWH_PER_LB_STEAM / 0.45359237),
    "klb": Unit("klb of steam", 1e3 * _KWH_PER_LB_STEAM),
    "mmlb": Unit("million lb of steam", 1e6 * _KWH_PER_LB_STEAM),
    # M is a thousand in the trade, and a million in Portfolio Manager.
    "mlb": Unit("Mlb, which may be a thousand lb or a million", None),
    "mbtu": Unit("MBtu, which may be a thousand Btu or a million", None),
    **{name: Unit(name, None) for name in ("ccf", "mcf", "hcf", "gallons", "litres", "liters")},
    "cubicmetres": Unit("m³", None),
    "cubicfeet": Unit("ft³", None),
    **AMOUNTS,
}
"""By the word for which ``headers.tokens`` stands. Some are known only together with their fuel."""

SPELLINGS = {
    r"(?:m?m?btu\W*)*million btus?": "mmbtu",
    r"(?:[km]btu\W*)?thousand btus?": "kbtu",
    r"(?:mlbs?\W*)?million (?:pounds|lbs?)": "mmlb",
    r"(?:[km]lbs?\W*)?thousand (?:pounds|lbs?)|k[-_ ]?lbs?|1,?000 lbs?": "klb",
    r"mlbs?": "mlb",
    r"mbtu": "mbtu",
    r"de[kc]atherms?|dths?": "dth",
    r"(?:tons?|t?rt?)[-·_ ]?h(?:ou)?rs?|ton[-·_ ]?h|trh": "tonh",
    r"cubic met(?:er|re)s?": "cubicmetres",
    r"cubic feet|cu\.? ?ft|ft[3³]": "cubicfeet",
    r"(?<=[(\[])j(?=[)\]])": "joules",
}
"""Units that take several words or forms, as patterns, with their word in ``UNITS``."""
