"""The other columns of a table of days or bills: money, dials, invoices, and how the meter was read."""

import re
from dataclasses import replace

from nightwatt.readers._cells.channels import says
from nightwatt.readers._cells.headers import CURRENCY, Header, classify, load_header, squeezed, tokens
from nightwatt.readers._cells.units import UNITS
from nightwatt.readers._cells.vocabulary import WORDS
from nightwatt.readers._roles.layout import Layout, TimeColumns
from nightwatt.readers._roles.period_columns import date_columns
from nightwatt.readers._roles.sample import is_numeric, sample_cells
from nightwatt.readers._roles.weather_words import extreme_in
from nightwatt.readers._tables.table import Table

_BILL, _STATUS = WORDS["bill"], WORDS["status"]
_NUMBERED = WORDS["other"]["code"] | {"no", "ref", "reference", "n"}
_BESIDE_DAYS = _BILL["days"] | _BILL["beside_days"] | _BILL["filler"] | _NUMBERED
_PER_DAY = re.compile(r"(?i)(/|\b(per|pro|par|por) )\s?(d|day|tag|dag|jour|d[ií]a)\b|\b(avg|average)\b")
_A_RATE, _DIGIT = re.compile(r"(?i)/|%|\b(per|pro|par|por)\b"), re.compile(r"\d")
_READ_LETTERS = frozenset("acemrs")
"""Actual, customer's, estimated, manual, routine and smart."""
_MAX_LABELS = 40
"""Labels are sought in this many first columns; a wide file may have thousands."""
BILL_LABELS = ("days", "estimated", "status", "issued", "invoice", "cost")
"""The labels that describe a period, and do not say whose it is."""


def bill_labels(table: Table, headers: list[Header], time: TimeColumns) -> dict[str, int]:
    """The columns of ``BILL_LABELS``, and ``account`` where the rows are of several."""
    labels: dict[str, int] = {}
    dated = date_columns(table, time)
    for column, name in enumerate(table.header[:_MAX_LABELS]):
        words, cells = set(tokens(name)), {cell.lower() for cell in sample_cells(table, column)}
        if column in time.used or headers[column].unit:
            continue
        if column in dated:
            if words & _BILL["invoice"] and "due" not in words:
                labels.setdefault("issued", column)
            continue
        if words & _BILL["days"] and words <= _BESIDE_DAYS and cells:
            labels.setdefault("days", column)
        elif words & _BILL["invoice"] and words <= _BILL["invoice"] | _NUMBERED | {"de"}:
            labels.setdefault("invoice", column)
        elif words & _BILL["account"] and words <= _BILL["account"] | _NUMBERED | {"name", "de"}:
            if len(cells) > 1:
                labels.setdefault("account", column)
        elif _tells_estimates(words, cells, is_numeric(table, column)):
            labels.setdefault("estimated", column)
        if any(says(cell, _STATUS["cancelled"] | _STATUS["reissued"]) for cell in cells):
            labels.setdefault("status", column)
    return labels


def cost_column(table: Table, layout: Layout) -> int | None:
    """The billed amount: the only sum of money, or else the total. A row of several meters has none."""
    if not layout.time.coarse or layout.slots or (layout.wide and len(layout.values) > 1) or layout.fuels:
        return None
    used, sums = {*layout.values, *layout.time.used, *layout.labels.values(), layout.factor}, []
    for column, header in enumerate(layout.headers[:_MAX_LABELS]):
        words, cells = set(tokens(header.text)), sample_cells(table, column)
        is_money = CURRENCY.search(header.text) or words & (_BILL["money"] | {"amount"})
        is_tax = words & _BILL["tax"] and not words & _BILL["total"]
        is_other = header.unit or is_tax or words & _BILL["not_billed"] or _A_RATE.search(header.text)
        is_sum = any(map(_DIGIT.search, cells)) and (is_money or all(map(CURRENCY.search, cells)))
        if column not in used and is_sum and not is_other:
            sums.append((column, bool(words & _BILL["total"])))
    totals = [column for column, is_total in sums if is_total or len(sums) == 1]
    return totals[-1] if totals else None


def _tells_estimates(words: set[str], cells: set[str], numeric: bool) -> bool:
    if numeric:
        return bool(words & _STATUS["estimated"]) and cells <= {"0", "1"}
    if words & _STATUS["estimated"] or cells <= _STATUS["actual"]:
        return True
    if cells <= _READ_LETTERS:
        return bool(words & _STATUS["column"]) or cells == {"a", "e"}
    return any(says(cell, _STATUS["estimated"] - {"est"}) or cell.rstrip(".") == "est" for cell in cells)


def bill_headers(table: Table, headers: list[Header], time: TimeColumns) -> list[Header]:
    """The headers, with the role ``other`` for the numbers that stand beside a period's energy."""
    has_tariffs = any(header.part for header in headers)
    headers = [_bill_header(header, time) for header in headers]
    for column, header in enumerate(headers[:_MAX_LABELS]):
        if column in time.used:
            continue
        # "Day reading" could name a date, but beside "Night reading" it is a tariff.
        if has_tariffs and header.role == "date" and is_numeric(table, column):
            headers[column] = load if (load := load_header(header.text)) and load.part else header
        elif _numbers_tariffs(table, header, column):
            headers[column] = replace(header, role="channel")
    quantities = [header for header in headers if header.role in ("load", "named")]
    has_energy = any(_is_energy(header) for header in quantities)
    has_total = any(h.role == "load" and not _PER_DAY.search(h.text) for h in quantities)

    def restates(header: Header) -> bool:
        is_amount = squeezed(header.text) in ("amount", "totalamount", "value", "netamount")
        if has_energy and not _is_energy(header) and ((header.unit and not header.fuel) or is_amount):
            return True
        return bool(_PER_DAY.search(header.text)) and (has_total or bool(time.until))

    return [replace(h, role="other") if h.role in ("load", "named") and restates(h) else h for h in headers]


def _numbers_tariffs(table: Table, header: Header, column: int) -> bool:
    is_named = header.role == "period" or squeezed(header.text) in WORDS["tariff"]["numbered"]
    return is_named and all(re.fullmatch(r"\D*[1-9]", cell) for cell in sample_cells(table, column))


def _is_energy(header: Header) -> bool:
    return header.in_energy and not UNITS[header.unit or ""].power


def _bill_header(header: Header, time: TimeColumns) -> Header:
    words = tokens(header.text)
    if extreme_in(header.text):
        return replace(header, role="other")
    if header.role not in ("load", "named"):
        return header
    is_sum_billed = "amount" in words and says(header.text, _BILL["invoice"])
    is_money = is_sum_billed or bool(CURRENCY.search(header.text)) or says(header.text, _BILL["money"])
    at_one_end = (_BILL["start"] | _BILL["end"] | _BILL["dial_end"]).intersection(words)
    is_dial = time.until and at_one_end and _BILL["dial"].intersection(words)
    is_calendar = squeezed(header.text) in _BILL["year"] | _BILL["month"]
    if is_dial or is_calendar or (not header.unit and (is_money or _BILL["beside"].intersection(words))):
        return replace(header, role="other")
    if header.role == "named" and _BILL["filler"].intersection(words):
        plain = classify(" ".join(word for word in words if word not in _BILL["filler"]))
        return replace(plain, text=header.text, unit=header.unit) if plain.role == "load" else header
    return header
