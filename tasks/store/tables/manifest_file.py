"""The manifest on disk: two copies with a checksum each, since nothing else says what the parts are."""

import json
import os
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from nightwatt import NightwattError
from tasks.store.atomic import write_bytes, write_text
from tasks.store.checksums import checksum
from tasks.store.tables.manifest import FORMAT, Manifest, Series, Stage, Stretch

_COPIES = ("manifest.copy.json", "manifest.json")
"""In the order of writing."""
_MANIFEST = TypeAdapter(Manifest)
_BODY_STARTS = b'","manifest":'
_HEAD_BYTES = 64
"""Enough to hold the checksum."""


class StoreError(NightwattError):
    """The store cannot be opened as it is."""


@dataclass(frozen=True)
class Format1Source:
    name: str
    content: str
    mtime_ns: int
    reading: str
    key: str
    refusal: str
    retracted: bool
    current: bool


@dataclass(frozen=True)
class _Format1Series:
    key: str
    site_id: str
    timezone: str
    first_day: date | None
    last_complete_day: date | None

    def upgraded(self) -> Series:
        first, last = self.first_day, self.last_complete_day
        stretches = [Stretch(first, last)] if first and last else []
        return Series(self.key, self.site_id, self.timezone, first, stretches)


@dataclass(frozen=True)
class Format1:
    sources: list[Format1Source]
    meters: dict[str, _Format1Series]
    weather: dict[str, _Format1Series]
    stages: dict[str, Stage]


def read_manifest(root: Path) -> Manifest:
    """The newest sound copy. Format 1 gives its tables, and its files once ``migration`` has run.

    A process parses it once for each commit, and every caller gets one of its own to change.
    """
    _check_format(root)
    states = tuple(_state(root / name) for name in _COPIES)
    if newest := _newest_sound(root, states):
        return newest.copy()
    if not any(states) and not any(root.glob("*/*")):
        return Manifest(FORMAT)
    old = read_format_1(root)
    meters, weather = ({name: s.upgraded() for name, s in kind.items()} for kind in (old.meters, old.weather))
    return Manifest(format=1, meters=meters, weather=weather, stages=old.stages)


def _state(path: Path) -> tuple[bytes, int, int, int] | None:
    """The checksum shows a commit, even within one tick of the clock. The rest shows damage and repairs."""
    try:
        with path.open("rb", buffering=0) as file:
            status = os.fstat(file.fileno())
            return file.read(_HEAD_BYTES), status.st_size, status.st_mtime_ns, status.st_ctime_ns
    except (FileNotFoundError, NotADirectoryError):
        return None


@lru_cache(maxsize=1)
def _newest_sound(root: Path, _states: object) -> Manifest | None:
    copies = {(root / name).read_bytes() for name in _COPIES if (root / name).exists()}
    return max(filter(None, map(_parsed, copies)), key=lambda manifest: manifest.commits, default=None)


def read_format_1(root: Path) -> Format1:
    try:
        return TypeAdapter(Format1).validate_json((root / "manifest.json").read_bytes())
    except (FileNotFoundError, ValidationError):
        raise StoreError(
            f"{root} is damaged: manifest.json is missing or cannot be read, and there is no sound copy of "
            "it. Nothing was deleted. Restore the store from a backup. Or move the folder away and run "
            "again, which rebuilds it from the inbox, without past forecasts and without the files that "
            "have left it."
        ) from None


def copies_agree(root: Path) -> bool:
    return (
        all((root / name).exists() for name in _COPIES)
        and len({(root / n).read_bytes() for n in _COPIES}) == 1
    )


def write_manifest(root: Path, manifest: Manifest) -> None:
    assert manifest.format == FORMAT, "a store is migrated before it is changed"
    # First, so that an earlier release refuses the store by name rather than call it damaged.
    if _stated_format(root) != FORMAT:
        write_text(root / "format.json", json.dumps({"format": FORMAT}))
    manifest.commits += 1
    text = _with_checksum(_MANIFEST.dump_json(manifest, exclude_defaults=True))
    for name in _COPIES:
        write_bytes(root / name, text)


def _with_checksum(body: bytes) -> bytes:
    return b'{"checksum":"' + checksum(body).encode() + _BODY_STARTS + body + b"}"


def _parsed(text: bytes) -> Manifest | None:
    body = text.partition(_BODY_STARTS)[2][:-1]
    return _MANIFEST.validate_json(body) if _with_checksum(body) == text else None


def _stated_format(root: Path) -> int | None:
    try:
        return int(json.loads((root / "format.json").read_bytes())["format"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def _check_format(root: Path) -> None:
    if (stated := _stated_format(root) or FORMAT) > FORMAT:
        raise StoreError(
            f"{root} has store format {stated}, and this Nightwatt reads up to format {FORMAT}. Upgrade "
            "Nightwatt."
        )
