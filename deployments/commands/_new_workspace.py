"""Make a new workspace."""

import json
import textwrap
from pathlib import Path

from schemas.settings import SETTINGS_FILE, SettingsError, parse_settings

_TEMPLATE = """\
# Nightwatt's settings. docs/settings.md lists them all.
timezone = {timezone}
{holidays}

# Prefect's older runs and logs are deleted. No result is.
prefect.keep_days = 90

# Two optional lists go beside this file, each with a header line:
#   meters.csv     meter_id,site_id,fuel    An unlisted meter is electricity at the site "default".
#   projects.csv   meter_id,start,end       A row a retrofit, with the first and last day of its works.

# For a finished record, whose age is no cause for a warning:
# historical = true

# Workspaces that share a Prefect or MLflow server each need a name.
{name}

# With prices, findings are ranked by what they cost:
# currency = "GBP"
# price_per_kwh = {{ electricity = 0.24, gas = 0.06 }}

{weather}

# A site in another zone or country:
# [sites.Boston]
# timezone = "America/New_York"
# holidays = "US-MA"

# A rule for files that do not say how to read them. `nightwatt inspect FILE` shows its effect.
# [[files]]
# pattern = "supplier/*.csv"
# unit = "kW"
# date_order = "dmy"
"""
_WEATHER = """\
latitude = {}
longitude = {}
[weather]
provider = "open-meteo"\
"""


def init_workspace(
    root: Path,
    timezone: str,
    holidays: str | None,
    latitude: float | None = None,
    longitude: float | None = None,
    name: str | None = None,
) -> None:
    given = {"timezone": timezone, "holidays": holidays, "latitude": latitude, "longitude": longitude}
    place = parse_settings(given | {"name": name}, source="init").place
    if (root / SETTINGS_FILE).exists():
        raise SettingsError(
            f"{root} is a workspace already. Edit its {SETTINGS_FILE}, or choose another folder."
        )
    for folder in ("meters", "weather"):
        (root / "inbox" / folder).mkdir(parents=True, exist_ok=True)
    region = f"holidays = {json.dumps(holidays)}" if holidays else '# holidays = "GB-ENG"'
    example = textwrap.indent(f"To fetch the weather:\n{_WEATHER.format(52.2, 0.12)}", "# ")
    weather = _WEATHER.format(*place) if place else example
    named = f"name = {json.dumps(name)}" if name else '# name = "north-campus"'
    text = _TEMPLATE.format(timezone=json.dumps(timezone), holidays=region, name=named, weather=weather)
    (root / SETTINGS_FILE).write_text(text, "utf-8")
