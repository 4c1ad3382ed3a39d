"""Which meter each row is of, where its building or its fuel must tell that as well as its id."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nightwatt.core import ELECTRICITY, BoolArray
from nightwatt.readers._cells.headers import FUEL_CODES, FUEL_NAMES, fuel_in
from nightwatt.readers._roles.layout import Layout
from nightwatt.readers._rules import Decisions, FileRule
from nightwatt.readers._values.columns import Coded, Columns

_SERIAL_NUMBER = re.compile(r"\d{5}")
"""An id with such a number is one meter's, whatever its building is called from row to row."""


@dataclass(frozen=True)
class RowMeters:
    ids: Coded
    """Each row's meter. Where ``unnamed``, only the ending that its fuel adds to the file's own meter."""
    unnamed: bool
    fuels: Coded | None


def fuel_ending(fuel: str) -> str:
    """What a fuel adds to the id of a building, as in ``12_steam``. Electricity adds nothing."""
    return "" if fuel in ("", ELECTRICITY) else f"_{fuel}"


def row_meters(
    layout: Layout, columns: Columns, usable: BoolArray, rule: FileRule, decisions: Decisions
) -> RowMeters | None:
    """None if all rows are of the file's own meter, and name no fuel."""
    labels, unnamed = layout.labels, bool(rule.meter_id) or "meter" not in layout.labels
    if unnamed and "fuel" not in labels:
        return None
    ids = Coded(np.zeros(len(usable), np.int32), [""]) if unnamed else columns.text[labels["meter"]]
    if not unnamed and "place" in labels:
        places = columns.text[labels["place"]]
        if any(not _SERIAL_NUMBER.search(name) for name in _with_several(ids, places, usable)):
            decisions.add("meter column", f"with {layout.headers[labels['place']].text!r}", "names repeat")
            ids = places.joined(ids, " ").merged()
    if "fuel" not in labels:
        return RowMeters(ids, unnamed, None)
    written = columns.text[labels["fuel"]]
    names = [
        FUEL_CODES.get(text) or (text if text in FUEL_NAMES else fuel_in(text)) for text in written.texts
    ]
    fuels = Coded(written.codes, names).merged()
    is_of_buildings = not unnamed and layout.headers[labels["meter"]].role in ("building", "site")
    shared = ids.texts if is_of_buildings else _with_several(ids, fuels, usable)
    if shared:
        decisions.add(
            "meter column", f"with {layout.headers[labels['fuel']].text!r}", "a meter for each fuel"
        )
        is_shared = np.isin(ids.texts, shared)[ids.codes] & (unnamed | (np.array(ids.texts) != "")[ids.codes])
        endings = Coded(np.where(is_shared, fuels.codes + 1, 0), ["", *map(fuel_ending, fuels.texts)])
        ids = ids.joined(endings, "").merged()
    return RowMeters(ids, unnamed, fuels)


def _with_several(ids: Coded, labels: Coded, usable: BoolArray) -> list[str]:
    """The ids whose rows have more than one label."""
    rows = usable & (np.array(labels.texts) != "")[labels.codes]
    pairs = pd.unique(ids.codes[rows].astype(np.int64) * len(labels.texts) + labels.codes[rows])
    return [ids.texts[code] for code in np.flatnonzero(np.bincount(pairs // len(labels.texts)) > 1)]
