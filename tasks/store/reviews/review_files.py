"""The lists in which people's decisions are kept. They may edit them too, so their own columns stay."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import pandas as pd
from filelock import FileLock

from nightwatt import InputError
from nightwatt.readers import TypedList
from schemas.lists import Listed
from schemas.settings import SettingsError
from tasks.store.export import write_csv
from tasks.store.outputs import replacing
from tasks.store.workspace import STATE_FOLDER

Row = TypeVar("Row")


def sound_rows(read: Callable[[Path], Listed[Row]], path: Path) -> list[Row]:
    """All of a list's rows, or an error, since writing it back would lose a row that cannot be read."""
    try:
        listed = read(path)
    except InputError as error:
        raise SettingsError(str(error)) from None
    if listed.problems:
        raise SettingsError("\n".join(message for _, message in listed.problems))
    return listed.rows


@contextmanager
def editing(path: Path) -> Iterator[None]:
    (path.parent / STATE_FOLDER).mkdir(exist_ok=True)
    with FileLock(path.parent / STATE_FOLDER / "reviews.lock"):
        yield


def write_back(path: Path, typed: TypedList, rows: list[dict[str, str] | None], new: dict[str, str]) -> None:
    """Writes the list as UTF-8 with ISO dates, and ``new`` as its last row.

    ``rows`` has our cells for each distinct row of ``typed``, or None for a row that ``new`` replaces.
    """
    others = {place: name for place, name in enumerate(typed.header) if place not in typed.found.values()}
    table, inherited = [], [""] * len(others)
    for ours, cells in zip(rows, dict.fromkeys(map(tuple, typed.cells)), strict=True):
        theirs = [cells[place] for place in others]
        if ours is None:
            inherited = theirs
        else:
            table.append([*ours.values(), *theirs])
    frame = pd.DataFrame([*table, [*new.values(), *inherited]], dtype="str")
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as out:
        write_csv([frame.set_axis([*new, *others.values()], axis=1)], out)
