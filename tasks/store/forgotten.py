"""The list of forgotten meters. It lies outside the store, so that a rebuilt store lacks them too."""

import re
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from nightwatt import InputError
from schemas.lists import FORGOTTEN, read_forgotten
from schemas.settings import SettingsError
from tasks.store.sheets import save_list

_LEAST_BARE_LENGTH = 3
"""A shorter id may be a word or an hour, so in a sentence it counts only after a quotation mark."""


def forgotten_meters(root: Path) -> dict[str, str]:
    """When each was erased, or "" while that is unfinished."""
    try:
        return read_forgotten(root / FORGOTTEN)
    except InputError as error:
        raise SettingsError(str(error)) from None


def unfinished(root: Path) -> frozenset[str]:
    return frozenset(meter_id for meter_id, erased_at in forgotten_meters(root).items() if not erased_at)


def list_as_forgotten(root: Path, meter_ids: Iterable[str], *, is_erased: bool) -> None:
    erased_at = datetime.now(UTC).isoformat(timespec="seconds") if is_erased else ""
    rows = forgotten_meters(root) | dict.fromkeys(meter_ids, erased_at)
    save_list(root / FORGOTTEN, pd.DataFrame({"meter_id": list(rows), "erased_at": list(rows.values())}))


def unnamed(text: str, meter_ids: Collection[str]) -> str:
    """A sentence without these meters' names."""
    for meter_id in meter_ids:
        before = r"(?<![\w-])" if len(meter_id) >= _LEAST_BARE_LENGTH else "(?<=')"
        text = re.sub(rf"{before}{re.escape(meter_id)}(?!\w|[-./]\w)", "(forgotten)", text)
    return text


def is_named(texts: Iterable[str], meter_ids: Collection[str]) -> bool:
    return any(unnamed(text, meter_ids) != text for text in texts)
