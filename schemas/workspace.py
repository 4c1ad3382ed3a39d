"""What a workspace holds, as far as it can be read without loading the numerical libraries."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from nightwatt import NightwattError

SETTINGS_FILE = "nightwatt.toml"
STATE_FOLDER = ".nightwatt"
"""Holds Prefect's and MLflow's databases, logs and locks."""
DEFAULT_CRON = "0 3 * * *"
DEFAULT_LATE_AFTER_DAYS = 3


class SettingsError(NightwattError):
    """The workspace's settings, or the way a command was called, must be mended first."""


def unchecked_settings(root: Path) -> dict[str, Any]:
    path = root / SETTINGS_FILE
    if not path.is_file():
        raise SettingsError(
            f"{root} is no workspace: it has no {SETTINGS_FILE}. Make one with `nightwatt init DIR "
            "--timezone ZONE`, or name one with -w."
        )
    raw = path.read_bytes()
    try:
        return tomllib.loads(raw.decode("utf-16" if raw.startswith(codecs.BOM_UTF16_LE) else "utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise SettingsError(f"{SETTINGS_FILE} is not valid TOML in UTF-8: {error}.") from None
