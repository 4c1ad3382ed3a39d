"""Numbers as people write them: decimal commas, thousands separators and spellings of "missing"."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nightwatt.core import BoolArray, FloatArray
from nightwatt.readers._rules import AmbiguousFileError, Remedy

_MISSING_WORDS = (
    "- -- --- – — . ? * na n/a n.a. n/d nd nan null (null) none nil missing nodata m "
    r"#n/a #na #nv <na> \n k.a."
)
MISSING = ["", "no data", "not available", *_MISSING_WORDS.split()]
"""How files spell a missing value, in lower case."""
NUMBER_WITH_UNIT = re.compile(r"[-+−]?\d(?:[\d\s.,'’]*\d)?\s*(?P<unit>(?:[°º]\s?|deg )?[A-Za-z]{1,6}|[℃℉])")
"""A cell such as ``9.16 kW``. Whether the letters are a unit is for the caller to check."""
_GAPS = "[\\s\u00a0\u202f\u2009'’]"
_MONEY = re.compile(r"\D*?([1-9]\d{0,2}(?:[.,'\s]\d{3})+|\d+)(?:[.,](\d+))?\D*")


def _grouped(separator: str) -> str:
    """A pattern for whole numbers in groups: 1,234,567 or, as in India, 12,34,567."""
    return rf"[1-9]\d{{0,2}}(?:\{separator}\d{{3}})+|[1-9]\d?(?:\{separator}\d\d)+\{separator}\d{{3}}"


def _number(decimal: str) -> str:
    whole = _grouped("," if decimal == "." else ".")
    return rf"^[-+]?(?:(?:\d+|{whole})(?:\{decimal}\d*)?|\{decimal}\d+)(?:[eE][-+]?\d+)?$"


def _cleaned(texts: pa.Array) -> pa.Array:
    """Without padding, quotes or gaps between thousands, and with (12) and 12- as -12."""
    texts = pc.replace_substring_regex(
        pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "−", "-"), '^[\\s="]+|[\\s"]+$', ""
    )
    texts = pc.replace_substring_regex(texts, rf"(\d){_GAPS}(\d\d\d)", r"\1\2")
    texts = pc.replace_substring_regex(texts, rf"(\d){_GAPS}(\d\d\d)|^{_GAPS}+|{_GAPS}+$", r"\1\2")
    return pc.replace_substring_regex(texts, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")


def decimal_mark(columns: Iterable[pa.Array], separator: str, bills: bool = False) -> tuple[str, str]:
    """The decimal mark and the evidence for it, from as few of ``columns`` as will settle it.

    ``bills`` says that the values are so large that thousands are as likely as three decimals.
    """
    unsure: dict[str, str] = {}
    whole_numbers = False
    for column in columns:
        if not pa.types.is_string(column.type) and not pa.types.is_large_string(column.type):
            continue
        texts = _cleaned(pc.unique(column).drop_null())
        dot, comma = (pc.match_substring_regex(texts, _number(mark)) for mark in ".,")
        only = {".": texts.filter(pc.and_not(dot, comma)), ",": texts.filter(pc.and_not(comma, dot))}
        mark = max(only, key=lambda mark: len(only[mark]))
        if len(only[mark]):
            return mark, f"values such as {only[mark][0]}"
        either_mark = texts.filter(dot)
        whole_numbers |= bool(pc.any(pc.match_substring_regex(either_mark, r"^-?[1-9]\d*$")).as_py())
        for mark in ".,":
            if len(marked := either_mark.filter(pc.match_substring(either_mark, mark))):
                unsure.setdefault(mark, marked[0].as_py())
    if not unsure:
        return ".", "no value has one"
    # Every marked value has exactly three digits after the mark. A writer of three decimals gives them to
    # all values, while a writer of thousands leaves small values unmarked.
    mark, example = next(iter(unsure.items()))
    usual = "," if separator == ";" else "."
    may_be_thousands = (bills and not example.endswith(".000")) or (usual == "," and whole_numbers)
    if len(unsure) == 1 and mark == "." and not may_be_thousands:
        return ".", f"values such as {example}"
    commas_group_thousands = separator == "," and whole_numbers
    commas_mark_decimals = separator == ";" and not (whole_numbers or bills)
    if len(unsure) == 1 and mark == "," and (commas_group_thousands or commas_mark_decimals):
        return usual, f"values such as {example}, and the separator between columns"
    raise AmbiguousFileError(
        f"a value such as {example} could hold a decimal mark or a thousands separator.",
        *(Remedy(decimal=mark) for mark in ".,"),
    )


def parse_numbers(column: pa.Array, decimal: str) -> tuple[FloatArray, BoolArray]:
    """Values, NaN where there is none, and which of those cells hold something that is not a number."""
    if pa.types.is_float32(column.type) or not (
        pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
    ):
        decimal = decimal if "string" in str(column.type) else "."
        column = column.cast(pa.string()).fill_null("")
        values, bad = _from_text(column, decimal)
    else:
        values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        bad = np.zeros(len(values), dtype=bool)
    bad |= np.isinf(values)
    return np.where(bad, np.nan, values), bad


def plain_numbers(column: pa.Array) -> FloatArray | None:
    """The values of texts that are all empty or written as a program writes numbers; else None."""
    try:
        values = pc.if_else(pc.equal(column, ""), None, column).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return np.asarray(values.to_numpy(zero_copy_only=False))


def _from_text(column: pa.Array, decimal: str) -> tuple[FloatArray, BoolArray]:
    if decimal == "." and (plain := plain_numbers(column)) is not None:
        return plain, np.zeros(len(column), dtype=bool)
    encoded = column.dictionary_encode()
    texts = _cleaned(encoded.dictionary)
    valid = pc.match_substring_regex(texts, _number(decimal))
    bad = pc.invert(pc.or_(valid, pc.is_in(pc.utf8_lower(texts), pa.array(MISSING))))
    digits = pc.replace_substring(pc.replace_substring(texts, "," if decimal == "." else ".", ""), ",", ".")
    values = pc.if_else(valid, pc.utf8_ltrim(digits, "+"), None).cast(pa.float64())
    codes = encoded.indices.to_numpy()
    return values.to_numpy(zero_copy_only=False)[codes], bad.to_numpy(zero_copy_only=False)[codes]


def parse_money(texts: list[str]) -> FloatArray:
    """Sums such as "£1,234.50", "1.234,50 EUR" or "(12.00)". A mark before three digits groups thousands."""
    sums = np.full(len(texts), np.nan)
    for place, text in enumerate(texts):
        if match := _MONEY.fullmatch(text):
            is_credit = re.search(r"(?i)[-\u2212(]|\bcr\b", text)
            sums[place] = float(re.sub(r"\D", "", match[1]) + "." + (match[2] or "0")) * (
                -1 if is_credit else 1
            )
    return sums
