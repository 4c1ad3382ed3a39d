"""Where a table has several rows for each time: the column that says whose they are."""

from dataclasses import dataclass

import numpy as np

from nightwatt._errors import InputError
from nightwatt.core import BoolArray
from nightwatt.readers._cells.channels import label_direction, names_channel, says
from nightwatt.readers._cells.headers import EXPORTED, TARIFF_WORDS, fuel_in, tariff_in, tokens
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._roles.bill_columns import BILL_LABELS
from nightwatt.readers._roles.layout import Layout
from nightwatt.readers._roles.sample import is_numeric, listed, rule_name
from nightwatt.readers._roles.slots import SLOT_MINUTES
from nightwatt.readers._rules import AmbiguousFileError, Decisions, FileRule, Remedy
from nightwatt.readers._tables.table import Table
from nightwatt.readers._values.columns import Coded, Columns, load_columns

_MIN_ROWS_PER_TIME = 1.2
"""With fewer, the repeats are taken for the autumn's hour or for corrections."""
_MIN_TOLD_APART = 0.95
"""A column tells the rows apart if this share of them is distinct with it."""
_MAX_CANDIDATES = 10
"""Columns that are loaded to be tried; a wide file may have thousands."""
_NO_METER = WORDS["other"]["words"].union(
    WORDS["weather"]["temperature"], WORDS["weather"]["humidity"], WORDS["energy"]["power"]
)
_ID_ROLES = ("identifier", "meter", "building", "site")


@dataclass(frozen=True)
class TellingColumn:
    role: str
    """``meter`` or ``channel``."""
    column: int
    cells: Coded


def telling_column(
    table: Table, layout: Layout, columns: Columns, times: Coded, usable: BoolArray, rule: FileRule
) -> TellingColumn | None:
    """The column that tells apart rows of the same time. Refuses if what it means would be a guess."""
    labels = [
        columns.text[column]
        for role, column in layout.labels.items()
        if role not in ("duration", *BILL_LABELS)
    ]
    n_rows = int(usable.sum())
    most_distinct = np.count_nonzero(np.bincount(times.codes[usable]))
    for label in labels:
        most_distinct *= np.count_nonzero(np.bincount(label.codes[usable]))
    if n_rows < _MIN_ROWS_PER_TIME * most_distinct or (layout.wide and len(layout.values) > 1):
        return None
    taken = {*columns.text, *layout.values}
    candidates = [
        c
        for c, header in enumerate(layout.headers)
        if c not in taken and (header.role in (*_ID_ROLES, "channel") or not is_numeric(table, c))
    ][:_MAX_CANDIDATES]
    keys = times
    for label in labels:
        keys = keys.joined(label, " ")
    loaded = load_columns(table, candidates, [], rule, Decisions()).text if candidates else {}
    telling = {c: _labels(cells, usable) for c, cells in loaded.items() if _tells_apart(keys, cells, usable)}
    for column, texts in telling.items():
        if "channel" not in layout.labels and (all(map(names_channel, texts)) or _are_tariffs(texts)):
            return TellingColumn("channel", column, loaded[column])
    ids = [c for c in telling if layout.headers[c].role in _ID_ROLES]
    if len(ids) == 1 and "meter" not in layout.labels and not rule.meter_id and _are_places(telling[ids[0]]):
        return TellingColumn("meter", ids[0], loaded[ids[0]])
    if doubtful := [c for c in telling if layout.headers[c].role != "other"]:
        column = (ids or doubtful)[0]
        raise _whose_rows(table, layout, doubtful, column, telling[column])
    rows_a_date = int(np.median(np.unique(keys.codes[usable], return_counts=True)[1]))
    if layout.time.coarse and not layout.time.until and rows_a_date in SLOT_MINUTES:
        raise AmbiguousFileError(
            f"it has {rows_a_date} rows for each date, and no time of day.",
            Remedy("they run in order from midnight", interval_min=SLOT_MINUTES[rows_a_date]),
        )
    return None


def _labels(cells: Coded, usable: BoolArray) -> list[str]:
    return [cells.texts[code] for code in np.unique(cells.codes[usable])]


def _are_tariffs(texts: list[str]) -> bool:
    """Labels such as "Peak" and "T2", and not names such as "High School"."""
    return all(tariff_in(text) and set(tokens(text)) <= TARIFF_WORDS.union("123456789") for text in texts)


def _are_places(texts: list[str]) -> bool:
    """A logger may list a thermometer, a power and an export among its sensors. Those are no meters."""
    return not any(says(text, _NO_METER) or label_direction(text) == EXPORTED for text in texts)


def _tells_apart(keys: Coded, cells: Coded, usable: BoolArray) -> bool:
    """A column that numbers the rows tells them apart too, but says nothing."""
    n_rows = int(usable.sum())
    pairs = keys.codes[usable].astype(np.int64) * len(cells.texts) + cells.codes[usable]
    return len(_labels(cells, usable)) <= n_rows / 2 and len(np.unique(pairs)) >= _MIN_TOLD_APART * n_rows


def _whose_rows(
    table: Table, layout: Layout, columns: list[int], column: int, texts: list[str]
) -> InputError:
    name = rule_name(table, column)
    cause = (
        f"it has several rows for each time, which differ in {listed([table.header[c] for c in columns])} "
        f"({listed(texts)})."
    )
    if any(says(text, _NO_METER) for text in texts):
        return InputError(f"{cause} Remove any rows that are not energy.")
    exports = tuple(text for text in texts if label_direction(text) == EXPORTED)
    ways = [Remedy("each is a meter", meter_column=name)]
    if len({fuel_in(text) for text in texts} - {""}) <= 1:
        case = "they are channels of one meter's active energy, which add up"
        case += "" if exports else " (export_labels lists any that come off)"
        role = layout.headers[column].role
        is_likelier = exports or role == "channel" or ("meter" in layout.labels and role not in _ID_ROLES)
        channels = Remedy(case, channel_column=name, **({"export_labels": exports} if exports else {}))
        ways.insert(0 if is_likelier else 1, channels)
    return AmbiguousFileError(cause, *ways, exhaustive=False)
