"""The inbox as it is now: which files are in it, and what their paths say."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from tasks.store.checksums import file_checksum
from tasks.store.tables.manifest import Stamp
from tasks.store.workspace import Workspace

METERS, WEATHER = "inbox/meters", "inbox/weather"
_QUIET_S = 2.0
"""A file that has not changed for this long is taken to be complete."""
_UNFINISHED = (".part", ".partial", ".crdownload", ".tmp", ".filepart", ".download")
_CLUTTER = ("thumbs.db", "desktop.ini")


def is_weather(name: str) -> bool:
    return name.startswith(WEATHER + "/")


def meter_folder(name: str) -> str | None:
    """The folder directly under ``inbox/meters``, which names the meter of a file that names none."""
    parts = PurePosixPath(name).parts
    return parts[2] if name.startswith(METERS + "/") and len(parts) > 3 else None


def zone_lookup(workspace: Workspace, name: str) -> Callable[[str], str]:
    return workspace.site_zone if is_weather(name) else workspace.meter_zone


def stamp_of(path: Path | str) -> Stamp | None:
    """The time of the status change shows a new content that came with the old size and modification time."""
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@dataclass
class Listing:
    stamps: dict[str, Stamp] = field(default_factory=dict)
    """Of every file, by its path from the workspace."""
    contents: dict[str, str] = field(default_factory=dict)
    """The checksum of each file that is new or was touched, unless it is growing or cannot be opened."""
    growing: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def list_inbox(root: Path, known: dict[str, Stamp]) -> Listing:
    """``known`` has the stamps that files had when they were last looked at."""
    listing = Listing()
    listing.problems = [
        f"inbox/{path.name}: it is in neither {METERS} nor {WEATHER}. Move it to one of them."
        for path in sorted(root.glob("inbox/*"))
        if path.name not in ("meters", "weather", *_CLUTTER) and not path.name.startswith(".")
    ]
    _walk(root, listing)
    touched = {name: stamp for name, stamp in sorted(listing.stamps.items()) if stamp != known.get(name)}
    least_age_s = min(
        (time.time() - modified_ns / 1e9 for _, modified_ns, _ in touched.values()), default=_QUIET_S
    )
    time.sleep(min(max(_QUIET_S - least_age_s, 0), _QUIET_S))
    for name, stamp in touched.items():
        if stamp_of(root / name) != stamp:
            listing.growing.append(name)
            continue
        try:
            name.encode()
            listing.contents[name] = file_checksum(root / name)
        except (OSError, UnicodeError) as error:
            listing.problems.append(_cannot_open(name, error))
    return listing


def _walk(root: Path, listing: Listing) -> None:
    """Follows linked folders last, and enters no folder twice, nor one that holds the link or the inbox."""
    waiting = [root / METERS, root / WEATHER]
    entered = {(root / "inbox").resolve(), *(root / "inbox").resolve().parents}
    while waiting:
        folder = waiting.pop(0)
        if folder.resolve() in entered or folder.resolve() in folder.parent.resolve().parents:
            continue
        entered.add(folder.resolve())
        prefix = folder.relative_to(root).as_posix()
        try:
            entries = (
                sorted(os.scandir(folder), key=lambda entry: entry.name) if os.path.lexists(folder) else []
            )
        except OSError as error:
            listing.problems.append(_cannot_open(prefix, error))
            continue
        for entry in entries:
            name = f"{prefix}/{entry.name}"
            if entry.name.startswith((".", "~$", "__MACOSX")):
                continue
            if os.path.isfile(entry):
                if not name.lower().endswith(_UNFINISHED + _CLUTTER) and (stamp := stamp_of(entry.path)):
                    listing.stamps[name] = stamp
            elif os.path.isdir(entry):
                waiting.insert(len(waiting) if entry.is_symlink() else 0, Path(entry))
            elif not os.path.exists(entry) and entry.is_symlink():
                listing.problems.append(f"{name}: it is a link to {os.readlink(entry)}, which is not there.")


def _cannot_open(name: str, error: Exception) -> str:
    shown = name.encode(errors="replace").decode()
    return f"{shown}: it cannot be opened ({error}). Check its name and permissions."
