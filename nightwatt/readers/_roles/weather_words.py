"""The vocabulary of weather files: names without case or punctuation, and weather services' layouts."""

from dataclasses import dataclass

from nightwatt.readers._cells.headers import tokens
from nightwatt.readers._cells.vocabulary import WORDS


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


STATION_NAMES = _words(
    "station stationid stationsid stationname stationcode stationnumber stn srcid climateid icao wmo "
    "estacion stazione numposte"
)
BESIDE_DEGREES = _words("value values reading t ta air outside outdoor ambient mean avg deg degrees c f k")
"""A name of only these words, with a unit of temperature, is the air temperature: ``Value (°F)``."""
OTHER_QUANTITIES = _words(
    "wind wspd wdir windspeed gust dew dewpoint pressure precip precipitation rainfall cloud visibility "
    "irradiance radiation ghi dni dhi sunshine albedo"
)
"""Words that name another quantity of the weather."""
BESIDE_QUANTITIES = _words(
    "speed direction dir point cover solar global direct diffuse horizontal normal air"
)
_EXTREMES = {
    "lowest": _words("min minimum minimale minima low lowest tmin mintemp tempmin tn tnk"),
    "highest": _words("max maximum maximale maxima high highest tmax maxtemp tempmax tx txk"),
}
_OF_TEMPERATURE = WORDS["weather"]["temperature"] | _words("tmin tmax mintemp maxtemp tempmin tempmax t deg")
_NOT_AIR = WORDS["weather"]["not_air"] - {"min", "max"} | {"attributes", "time", "grass", "ground"}
MEAN_WORDS = _words(
    "mean avg average tavg tmean tmoy tmed tmk tg mittel tagesmittel moyenne media gemiddelde"
)
MEAN_NAMES = _words("tavg tmean tmoy tmed meantemp avgtemp")
"""A day's mean temperature in one word."""


def extreme_in(name: str) -> str | None:
    """``lowest`` or ``highest``, where a name such as Tmin or "Max temp" is a day's extreme of the air."""
    words = set(tokens(name))
    is_air = (words & _OF_TEMPERATURE or words <= {"tn", "tx", "tnk", "txk"}) and not words & _NOT_AIR
    return next((extreme for extreme, names in _EXTREMES.items() if is_air and words & names), None)


@dataclass(frozen=True)
class Service:
    """The layout of a weather service's downloads. All of those below give their times in UTC."""

    name: str
    marks: frozenset[str]
    """The names that together show the layout."""
    roles: dict[str, str]
    """By name, the columns whose role the common vocabulary lacks or mistakes."""
    tenths: bool = False
    """Whether temperatures are in tenths of a degree Celsius."""
    hour_names: frozenset[str] = frozenset()
    """The names of a column of hours in which 1 is 01:00."""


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
)
TIME_NAMES = frozenset(
    name for service in SERVICES for name, role in service.roles.items() if role in ("stamp", "date")
)
"""Names that mark the header's row."""
