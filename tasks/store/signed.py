"""Signed savings, in ``signed/`` beside the store. A folder is written whole, once, and no run touches it."""

import json
import os
import shutil
import uuid
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from nightwatt.core import slug
from schemas.settings import SettingsError
from schemas.tables import TABLES
from tasks.store.forgotten import forgotten_meters
from tasks.store.tables.parts import as_table

FOLDER, WORKBOOK, _RECORD = "signed", "workbook.xlsx", "saving.json"
_FROM_TEXT = {"date32[day]": date.fromisoformat, "timestamp[ms, tz=UTC]": datetime.fromisoformat}


@dataclass(frozen=True)
class Signed:
    row: dict[str, Any]
    """Of the table ``signed_savings``."""
    inputs: dict[str, str]
    """By their name in words, a hash of each kind of input."""
    reviews: list[dict[str, Any]]

    @property
    def name(self) -> str:
        return f"{slug(self.row['meter_id'])}-{self.row['through']}"


def signed_savings(root: Path) -> list[Signed]:
    """But for those of forgotten meters."""
    every = [_read(path / _RECORD) for path in (root / FOLDER).glob("[!.]*/")]
    forgotten = forgotten_meters(root) if every else {}
    found = [each for each in every if each.row["meter_id"] not in forgotten]
    return sorted(found, key=lambda each: (each.row["meter_id"], each.row["through"]))


def _read(path: Path) -> Signed:
    try:
        signed = Signed(**json.loads(path.read_text("utf-8")))
        for column in TABLES["signed_savings"].schema:
            value, parse = signed.row.get(column.name), _FROM_TEXT.get(str(column.type))
            signed.row[column.name] = parse(value) if parse and value else value
    except (OSError, ValueError, TypeError, AttributeError) as error:
        name = Path(FOLDER, path.parent.name, path.name)
        raise SettingsError(f"{name} cannot be read ({error}). Restore it from a backup.") from None
    return signed


def add_signed(root: Path, signed: Signed, workbook: bytes) -> None:
    """A kill leaves all of it or none."""
    row = {name: None if pd.isna(value) else value for name, value in signed.row.items()}
    record = json.dumps(vars(signed) | {"row": row}, indent=1, default=str, ensure_ascii=False)
    for abandoned in (root / FOLDER).glob(".*.tmp"):
        shutil.rmtree(abandoned)
    (draft := root / FOLDER / f".{uuid.uuid4().hex}.tmp").mkdir(parents=True)
    for name, content in ((_RECORD, record.encode()), (WORKBOOK, workbook)):
        with (draft / name).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    draft.rename(root / FOLDER / signed.name)


def signed_table(root: Path) -> pd.DataFrame:
    rows = pd.DataFrame(
        [each.row for each in signed_savings(root)], columns=TABLES["signed_savings"].schema.names
    )
    table: pd.DataFrame = as_table("signed_savings", rows).to_pandas()
    return table
