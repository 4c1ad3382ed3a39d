"""The names of a day's extremes of temperature, and the layouts of weather services' downloads."""

from dataclasses import dataclass

from nightwatt.readers._cells.headers import tokens
from nightwatt.readers._cells.vocabulary import WORDS


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_WEATHER = WORDS["weather"]
_OF_TEMPERATURE = _WEATHER["temperature"] | _WEATHER["of_extremes"]
_NOT_AIR = _WEATHER["not_air"] - {"min", "max"} | {"attributes", "time", "grass", "ground"}


def extreme_in(name: str) -> str | None:
    """``lowest`` or ``highest``, where a name such as Tmin or "Max temp" is a day's extreme of the air."""
    words = set(tokens(name))
    is_air = (words & _OF_TEMPERATURE or words <= {"tn", "tx", "tnk", "txk"}) and not words & _NOT_AIR
    return next((extreme for extreme in ("lowest", "highest") if is_air and words & _WEATHER[extreme]), None)


@dataclass(frozen=True)
class Service:
    """The layout of a weather service's downloads."""

    name: str
    marks: frozenset[str]
    """The names that together show the layout."""
    roles: dict[str, str]
    """By name, the columns whose role the common vocabulary lacks or mistakes."""
    tenths: bool = False
    """Whether temperatures are in tenths of a degree Celsius."""
    hour_names: frozenset[str] = frozenset()
    """The names of a column of hours in which 1 is 01:00."""
    zone: str = "UTC"
    whole_degrees_f: bool = False
    """Whether a file of whole degrees is in °F, and only one with tenths in °C."""


SERVICES = (
    Service(
        "the German weather service (DWD)",
        _words("stationsid messdatum"),
        {"messdatum": "stamp"}
        | dict.fromkeys(["tttu", "tt10", "tt", "tmk"], "temperature")
        | dict.fromkeys(["rftu", "rf10"], "humidity"),
    ),
    Service(
        "the Dutch weather service (KNMI)",
        _words("stn yyyymmdd"),
        # Its RH is the rainfall.
        {
            "yyyymmdd": "date",
            "hh": "clock",
            "h": "clock",
            "t": "temperature",
            "tg": "temperature",
            "u": "humidity",
            "rh": "other",
        },
        tenths=True,
        hour_names=_words("hh h"),
    ),
    Service("the Met Office (MIDAS)", _words("obtime airtemperature"), {"obtime": "stamp"}),
    Service("PVGIS", _words("time t2m ws10m"), {}),
    Service(
        "NOAA's Local Climatological Data",
        _words("station date hourlydrybulbtemperature"),
        {"hourlydrybulbtemperature": "temperature", "hourlyrelativehumidity": "humidity"},
        zone="standard",
        whole_degrees_f=True,
    ),
)
TIME_NAMES = frozenset(
    name for service in SERVICES for name, role in service.roles.items() if role in ("stamp", "date")
)
"""Names that mark the header's row."""
