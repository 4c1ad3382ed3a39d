"""Tables with a day a row: which columns are the day's intervals."""

import re
from dataclasses import replace

from nightwatt._errors import InputError
from nightwatt.readers._cells.channels import says
from nightwatt.readers._cells.dates import LOOKS_LIKE_DATE
from nightwatt.readers._cells.headers import Header, squeezed
from nightwatt.readers._cells.times import DAY_MIN, clock_seconds
from nightwatt.readers._roles.layout import Slots, TimeColumns
from nightwatt.readers._roles.sample import is_numeric, mostly, sample_cells
from nightwatt.readers._rules import Decisions
from nightwatt.readers._tables.table import Table

SLOT_MINUTES = {24: 60, 25: 60, 48: 30, 50: 30, 96: 15, 100: 15, 144: 10, 288: 5}
"""An interval's minutes, by the number of columns. 25, 50 and 100 leave room for the autumn's extra hour."""
_FLAG_WORDS = frozenset(["type", "flag", "quality", "status", "indicator"])


def with_numbered_slots(table: Table) -> Table:
    """Names the columns of a table without a header whose rows are ids, a date and a day's numbers."""
    dated = [c for c in range(len(table.header)) if mostly(sample_cells(table, c), LOOKS_LIKE_DATE)]
    if (
        any(table.header)
        or len(dated) != 1
        or (n_slots := len(table.header) - dated[0] - 1) not in SLOT_MINUTES
    ):
        return table
    ids = ["meter", *["serial number"] * dated[0]][: dated[0]]
    return replace(table, header=[*ids, "date", *(str(slot + 1) for slot in range(n_slots))])


def find_slots(
    table: Table, headers: list[Header], time: TimeColumns, candidates: list[int], decisions: Decisions
) -> Slots | None:
    """The day's intervals, if the candidates include a set named by time (00:30) or by number (HH 1)."""
    if any(clock_seconds(cell) for cell in sample_cells(table, time.day[0])):
        return None
    groups: dict[str, dict[int, int]] = {}
    for column in candidates:
        text = table.header[column].strip()
        if (seconds := clock_seconds(text)) is not None:
            kind, place = "clock", int(seconds // 60)
        elif match := re.fullmatch(r"\D*(\d+)\D*", text):
            kind, place = "number", int(match[1])
        else:
            continue
        if headers[column].role != "other" and is_numeric(table, column) and not says(text, _FLAG_WORDS):
            name = squeezed(re.sub(r"(?i)\d|[ap]\.?m\b", "", text))
            groups.setdefault(f"{kind} {name}", {})[column] = place
    whole_days = [(key, group) for key, group in groups.items() if len(group) in SLOT_MINUTES]
    if not whole_days:
        return None
    if len(whole_days) > 1:
        raise InputError(
            "it has several sets of columns for each day. Keep one set, the energy, in the file."
        )
    key, group = whole_days[0]
    step_min, places = SLOT_MINUTES[len(group)], list(group.values())
    first, last = (repr(table.header[column]) for column in (min(group), max(group)))
    decisions.add(
        "layout", f"a day a row, {step_min}-minute intervals", f"{len(group)} columns, {first} to {last}"
    )
    if key.startswith("number") and max(places) <= len(places):
        return Slots(
            tuple(group), tuple((place - min(places)) * step_min for place in places), step_min, numbered=True
        )
    if key.startswith("number"):
        # Numbers too large to count the intervals are times written as HHMM.
        places = [place // 100 * 60 + place % 100 for place in places]
    if places[0] == step_min or DAY_MIN in places:
        decisions.add("times mark", "the interval's end", f"the columns run from {first} to {last}")
        places = [(place or DAY_MIN) - step_min for place in places]
    if sorted(places) != list(range(0, DAY_MIN, step_min)):
        raise InputError(f"its columns from {first} to {last} do not divide a day evenly. Mend the header.")
    return Slots(tuple(group), tuple(places), step_min, numbered=False)
