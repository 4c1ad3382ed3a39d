"""What a row's label, such as "Active Import (kWh)", says about its channel."""

import re
from collections.abc import Sequence

from nightwatt.readers._cells.headers import EXPORTED, IMPORTED, LOAD_WORDS, TARIFF_WORDS, direction, tokens
from nightwatt.readers._cells.vocabulary import WORDS

_CHANNEL, _ENERGY = WORDS["channel"], WORDS["energy"]
_OPENERS = _ENERGY["imported"] | _ENERGY["exported"] | _ENERGY["consumption"]
_KNOWN = LOAD_WORDS.union(TARIFF_WORDS, *_CHANNEL.values())
_MAX_FREE_WORDS = 3
"""A longer text with a word that is not known is taken for a remark, not for a channel's name."""


_MEASUREMENT_CODES = {"AI": "active import", "AE": "active export", "RI": "reactive", "RE": "reactive"}
"""The British codes for what a row measures."""
_STREAM_LETTERS = {"E": "import", "B": "export", "Q": "reactive", "K": "reactive"}
"""The Australian ones, which a number follows."""


def in_words(labels: Sequence[str]) -> list[str]:
    """A column's labels, spelled out if they are a market's codes for its channels."""
    given = {label for label in labels if label}
    if "AI" in given and given <= _MEASUREMENT_CODES.keys():
        return [_MEASUREMENT_CODES.get(label, "") for label in labels]
    if "E1" in given and all(re.fullmatch(r"[EBQK]\d", label) for label in given):
        return [f"{_STREAM_LETTERS.get(label[:1], '')} rate {label[1:]}" for label in labels]
    return list(labels)


def label_direction(text: str) -> int:
    """``IMPORTED`` or ``EXPORTED`` where the label says which, else 0."""
    words = set(tokens(text))
    if sign := direction(text):
        return sign
    if words & _CHANNEL["exported"] and words <= _KNOWN:
        return EXPORTED
    return IMPORTED if words & _ENERGY["consumption"] or (words and words <= _CHANNEL["imported"]) else 0


def says(text: str, words: frozenset[str]) -> bool:
    """Whether the text has one of the words."""
    return not words.isdisjoint(tokens(text))


def names_channel(text: str) -> bool:
    """Whether a cell such as "Consumption" or "Export, day rate" says which way the energy flowed."""
    words = tokens(text)
    return (0 < len(words) <= _MAX_FREE_WORDS and words[0] in _OPENERS) or is_channel_name(text)


def is_channel_name(text: str) -> bool:
    """As ``names_channel``, but every word must be known: "Exported by Ann" is a remark."""
    is_known = all(word in _KNOWN or word.isdigit() for word in tokens(text))
    return is_known and bool(
        label_direction(text) or says(text, _CHANNEL["generated"] | _CHANNEL["reactive"])
    )
