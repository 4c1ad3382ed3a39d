"""Following files through the inbox. A file is its content: a move makes no new version, and new bytes do."""

import os
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from schemas.settings import SettingsError
from tasks.store.sources.inbox import Listing
from tasks.store.tables.manifest import Manifest, Version

_CLOCK_SLACK_NS = 3600 * 10**9
"""A file server's clock may be this far ahead without a warning."""


@dataclass(frozen=True)
class Move:
    version: Version
    old_name: str


@dataclass(frozen=True)
class Arrivals:
    new: list[Version]
    """Not yet in the manifest: a file may still turn out to be changing. The oldest is first."""
    moves: list[Move]
    future_dated: list[str]
    """The files whose time of modification lies ahead, and which are ranked by their arrival instead."""


def follow_files(manifest: Manifest, listing: Listing) -> Arrivals:
    """Brings the manifest's versions up to date with where their bytes are now."""
    by_name = _grouped(manifest.versions, "name")
    arrived, just_left = dict(listing.contents), set()
    for version in manifest.versions:
        if not version.overwritten and arrived.get(version.name) == version.content:
            version.stamp = listing.stamps[version.name]
            del arrived[version.name]
        elif version.stamp and (version.name in listing.contents or version.name not in listing.stamps):
            version.stamp = None
            just_left.add(version.serial)

    moves = []
    by_content = _grouped(manifest.versions, "content")
    pairs = [
        (name, version)
        for name, content in arrived.items()
        for version in by_content[content]
        if _may_have_moved(version, name, by_name[name], version.serial in just_left)
    ]
    pairs.sort(
        key=lambda pair: (pair[1].serial in just_left, _likeness(pair[0], pair[1].name), pair[1].rank),
        reverse=True,
    )
    for name, version in pairs:
        if name in arrived and version.stamp is None:
            moves.append(Move(version, version.name))
            version.name, version.stamp, version.overwritten = name, listing.stamps[name], False
            del arrived[name]
    # Only now is it known which versions stay at each path.
    by_name = _grouped(manifest.versions, "name")
    for move in moves:
        _take_place(move.version, by_name[move.version.name])

    new = []
    for name in sorted(arrived, key=lambda name: (listing.stamps[name][1], name)):
        stamp, content = listing.stamps[name], arrived[name]
        # Equal bytes knew no more of the future than when they were first read.
        first_read_s = min(
            (version.first_read_s for version in by_content[content]), default=int(time.time())
        )
        new.append(Version(manifest.next_serial, name, 1, content, stamp[1], name, first_read_s, stamp))
        manifest.next_serial += 1
    return Arrivals(new, moves, _rank_by_arrival(manifest.versions, new))


def _rank_by_arrival(stored: list[Version], new: list[Version]) -> list[str]:
    """Moves each rank in the future back to the file's arrival, so that a correction can pass it."""
    now_ns, names = time.time_ns(), []
    last_at_name: dict[str, int] = defaultdict(int)
    for place, version in enumerate([*sorted(stored, key=lambda version: version.number), *new]):
        if version.rank_ns > now_ns + (_CLOCK_SLACK_NS if place < len(stored) else 0):
            names += [version.name] if version.rank_ns > now_ns + _CLOCK_SLACK_NS else []
            arrival_ns = version.first_read_s * 10**9 if place < len(stored) else now_ns + place
            version.rank_ns, version.unmerged = max(arrival_ns, last_at_name[version.name] + 1), True
        last_at_name[version.name] = version.rank_ns
    return list(dict.fromkeys(names))


def _may_have_moved(version: Version, name: str, earlier_at_name: list[Version], just_left: bool) -> bool:
    if version.stamp or version.name == name:
        return False
    if just_left or not earlier_at_name:
        return True
    # At a path with a history, bytes that it had before are a return to them, and a rolling file's old bytes
    # are more likely a coincidence, as between two meters that both read zero.
    return not version.overwritten and all(earlier.content != version.content for earlier in earlier_at_name)


def _likeness(one: str, other: str) -> tuple[int, bool]:
    """Decides which of several files with equal bytes went where."""
    paths = PurePosixPath(one), PurePosixPath(other)
    return len(PurePosixPath(os.path.commonpath(paths)).parts), paths[0].name == paths[1].name


def add_versions(manifest: Manifest, new: list[Version]) -> None:
    """Enters new versions once they are read. A copy for the same meters counts as its original."""
    by_name, by_content = _grouped(manifest.versions, "name"), _grouped(manifest.versions, "content")
    for version in new:
        returned = any(earlier.content == version.content for earlier in by_name[version.name])
        originals = [other for other in by_content[version.content] if _same_series(version, other)]
        if originals and not returned:
            original = max(originals, key=lambda other: other.rank)
            version.rank_ns, version.first_name = original.rank_ns, original.first_name
            version.retracted = original.retracted
        _take_place(version, by_name[version.name])
        by_content[version.content].append(version)
        manifest.versions.append(version)


def _take_place(version: Version, at_name: list[Version]) -> None:
    """Whatever a path held before is overwritten, and ranks below what it holds now."""
    earlier = [other for other in at_name if other is not version]
    version.number = max((other.number for other in earlier), default=0) + 1
    for other in earlier:
        other.overwritten = True
        if other.rank > version.rank:
            version.rank_ns = other.rank_ns + 1
    version.unmerged = True


def _same_series(one: Version, other: Version) -> bool:
    if one.reading is None or other.reading is None:
        return False
    return (one.reading.weather, one.reading.series) == (other.reading.weather, other.reading.series)


def _grouped(versions: Iterable[Version], attribute: str) -> defaultdict[str, list[Version]]:
    groups = defaultdict(list)
    for version in versions:
        groups[getattr(version, attribute)].append(version)
    return groups


def set_retracted(
    manifest: Manifest, root: Path, given: str, number: int | None, retracted: bool
) -> list[Version]:
    """Takes back or restores one version of a file, and its copies, which follow it in the result.

    Without ``number``, the newest version that stands is taken back, or the oldest retracted one restored.
    """
    versions = sorted(_named(manifest, root, given), key=lambda version: version.number)
    if number is not None:
        if not (numbered := [version for version in versions if version.number == number]):
            raise SettingsError(
                f"{versions[0].name} has no version {number}. `nightwatt export files` lists them."
            )
        versions = numbered
    else:
        versions = [version for version in versions if version.was_read] or versions
    if not (to_change := [version for version in versions if version.retracted != retracted]):
        raise SettingsError(f"{versions[-1]} is {'taken back already' if retracted else 'not taken back'}.")
    chosen = to_change[-1 if retracted else 0]
    # Equal bytes at its own path are a file that returned to them, which is a version of its own.
    copies = [
        other
        for other in manifest.versions
        if other.content == chosen.content and other.name != chosen.name and _same_series(chosen, other)
    ]
    for version in (chosen, *copies):
        version.retracted, version.unmerged = retracted, True
    return [chosen, *copies]


def _named(manifest: Manifest, root: Path, given: str) -> list[Version]:
    """``given`` is a path from the current folder or from the workspace, or the end of one."""
    by_name = _grouped(manifest.versions, "name")
    # Both with and without following links: the workspace may lie behind one, and so may a folder in it.
    paths = [
        path for path in (Path(os.path.abspath(given)), Path(given).resolve()) if path.is_relative_to(root)
    ]
    exact = {given, *(path.relative_to(root).as_posix() for path in paths)}
    names = sorted(exact & by_name.keys()) or sorted(name for name in by_name if name.endswith(f"/{given}"))
    if len(names) != 1:
        cause = f"could be {' or '.join(names)}" if names else "is not among the files that were read"
        raise SettingsError(f"{given} {cause}. `nightwatt export files` lists them.")
    return by_name[names[0]]
