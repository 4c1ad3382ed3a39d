"""A workspace's tariffs: the files in ``tariffs/``, and the prices in its settings."""

from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path

from nightwatt import InputError
from nightwatt.core import did_you_mean
from nightwatt.tariffs import Dated, Tariff, flat_tariff, read_tariff
from schemas.settings import Rate

FOLDER = "tariffs"


def dated(rate: Rate | None) -> Dated:
    """A setting's price or CO₂ factor."""
    if not isinstance(rate, tuple):
        return Dated(() if rate is None else ((date.min, rate),))
    return Dated(tuple(sorted((each.start or date.min, each.value) for each in rate)))


class TariffFiles:
    """Each is read once. One that cannot be used is among the ``problems``, and gives no price."""

    def __init__(self, root: Path) -> None:
        self.folder = root / FOLDER
        self.read: dict[tuple[str, str], Tariff] = {}
        self.problems: dict[str, str] = {}

    @cached_property
    def paths(self) -> list[Path]:
        return sorted(path for path in self.folder.glob("[!.]*") if path.suffix.lower() in (".toml", ".json"))

    def named(self, name: str, timezone: str) -> Tariff:
        """By its file's name, with or without the ending and in any case."""
        if (name, timezone) not in self.read:
            try:
                self.read[name, timezone] = read_tariff(self._path(name)).in_zone(timezone)
            except InputError as error:
                self.problems[name] = f"The tariff {name!r} is not used, so its meters have no cost. {error}"
                self.read[name, timezone] = replace(flat_tariff(Dated()), name=name)
        return self.read[name, timezone]

    def _path(self, name: str) -> Path:
        found = [path for path in self.paths if name.lower() in (path.stem.lower(), path.name.lower())]
        if len(found) > 1:
            raise InputError(f"{FOLDER}/ has both {found[0].name} and {found[1].name}. Keep one.")
        if not found:
            hint = did_you_mean(name, [path.stem for path in self.paths])
            raise InputError(f"{FOLDER}/ has no {name}.toml or {name}.json.{hint}")
        return found[0]
