"""Numbers and names as they appear in sentences and file names."""

import difflib
import hashlib
import re
import unicodedata
from collections.abc import Iterable


def amount(value: float) -> str:
    """About three significant digits, without exponents: 0.04, 41.0, 1,230."""
    size = abs(value)
    return f"{value:z,.{0 if size >= 100 else 1 if size >= 1 or size == 0 else 2}f}"


def money(value: float, currency: str) -> str:
    """In whole units: £1,230 with a sign, and 1,230 GBP with a code or a name."""
    if currency and unicodedata.category(currency[-1]) == "Sc":
        return f"{'-' if round(value) < 0 else ''}{currency}{abs(value):,.0f}"
    return f"{round(value):,} {currency}".rstrip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(hours: int) -> str:
    return counted(hours, "hour") if hours < 72 else counted(round(hours / 24), "day")


def some(names: list[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def slug(name: str) -> str:
    """A file name for an id, which may hold anything. The hash parts ids that differ in case or signs."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40]
    return f"{plain or 'id'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence to append, with its leading space, or nothing."""
    by_case = {other.lower(): other for other in known}
    close = difflib.get_close_matches(name.lower(), by_case, n=1, cutoff=0.55)
    return f" Did you mean {by_case[close[0]]!r}?" if close else ""
