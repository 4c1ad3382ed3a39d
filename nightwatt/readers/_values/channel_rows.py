"""Channels that share a value column: told apart by a label on each row, or by the heading of a block."""

from collections.abc import Iterator

import numpy as np

from nightwatt._errors import InputError
from nightwatt.core import BoolArray, IntArray
from nightwatt.readers._cells.channels import in_words, is_channel_name, label_direction, says
from nightwatt.readers._cells.headers import EXPORTED, IMPORTED, classify, tariff_in
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._roles.layout import Layout
from nightwatt.readers._rules import LEFT_OUT, Decisions, FileRule, remedy
from nightwatt.readers._tables.table import TOTALS, Table
from nightwatt.readers._values.columns import Coded, Columns

_NET = "(net)"
"""Stands in the place of a tariff for the rows that are net of export."""


def split_channels(
    labels: Coded, time_codes: IntArray, rows: IntArray, rule: FileRule, decisions: Decisions
) -> Iterator[tuple[int, str, IntArray]]:
    """The direction, the tariff and the rows of each channel among one meter's ``rows``."""
    for label in rule.export_labels or ():
        if label not in labels.texts:
            raise InputError(f"no row has the channel {label!r}. {remedy('export_labels')}")
    codes, times = labels.codes[rows], time_codes[rows]
    words = in_words(labels.texts)
    present = {int(code): words[code] for code in np.unique(codes)}
    active = {code: text for code, text in present.items() if not says(text, WORDS["channel"]["reactive"])}
    for code in sorted(present.keys() - active.keys()):
        decisions.add(LEFT_OUT, f"the rows of {labels.texts[code]!r}", "they are not active energy")
    channels: dict[tuple[int, str], list[int]] = {}
    for code, text in active.items():
        generated = len(active) > 1 and says(text, WORDS["channel"]["generated"])
        exported = generated or label_direction(text) == EXPORTED
        if rule.export_labels is not None:
            exported = labels.texts[code] in rule.export_labels
        part = text if rule.channel_column else tariff_in(text)
        if not exported and says(text, WORDS["energy"]["net"]) and not tariff_in(text):
            part = _NET
        channels.setdefault((EXPORTED if exported else IMPORTED, part), []).append(code)
    for (sign, part), channel_codes in channels.items():
        # A net value holds the other channels already, and a total holds its tariffs.
        wholes = [] if part == _NET else list(channels.get((IMPORTED, _NET), []))
        if part not in ("", _NET):
            n_tariffs = sum(key[0] == sign and key[1] not in ("", _NET) for key in channels)
            wholes += [c for c in channels.get((sign, ""), []) if n_tariffs > 1 or TOTALS.match(active[c])]
        in_channel = np.isin(codes, channel_codes)
        if wholes:
            in_channel &= ~np.isin(times, times[np.isin(codes, wholes)])
            names = ", ".join(repr(active[code]) for code in channel_codes)
            decisions.add(LEFT_OUT, f"the rows of {names}", f"{active[wholes[0]]!r} includes them")
        if in_channel.any():
            yield sign, "" if part == _NET else part, rows[in_channel]


def block_signs(
    table: Table, layout: Layout, columns: Columns, times: Coded, usable: BoolArray
) -> IntArray | None:
    """Each row's direction, if the table is in blocks whose headers or titles give both directions."""
    if len(layout.values) != 1 or "channel" in layout.labels:
        return None
    column = layout.values[0]
    first = layout.headers[column].sign
    by_header: dict[int, int] = {}
    by_title: dict[int, int] = {}
    for i in np.flatnonzero(~usable & np.isnan(columns.numbers[column])).tolist():
        header = classify(columns.not_numbers[column].get(int(columns.rows[i]), ""))
        title = times.texts[times.codes[i]]
        if header.role == "load" or header.sign:
            by_header[i] = header.sign or IMPORTED
        elif is_channel_name(title) and not TOTALS.match(title):
            by_title[i] = label_direction(title) or EXPORTED
    starts = by_header
    if len({first or IMPORTED, *by_header.values()}) == 1:
        titles = [row[0] for row in table.preamble if row and is_channel_name(row[0])]
        starts, first = by_title, (label_direction(titles[-1]) or EXPORTED) if titles else first
    signs = np.array([first or IMPORTED, *starts.values()])
    if len(set(signs)) == 1:
        return None
    return signs[np.searchsorted(list(starts), np.arange(len(usable)), side="right")]
