"""Try each remedy for an ambiguous file, so that a refusal offers only those that work."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, tzinfo
from itertools import islice

from nightwatt._errors import InputError
from nightwatt.readers._rules import AmbiguousFileError, Decisions, FileRule, Remedy, remedy

_MOST_OFFERED, _MOST_DOUBTS = 6, 3
"""Each trial reads the whole file. A remedy may lead to a further doubt, such as the order of the dates."""

Trial = Callable[[FileRule], str]
"""Reads the file by a rule, and says what that gives."""


def only_sound_rule(
    doubt: AmbiguousFileError, rule: FileRule, trial: Trial, decisions: Decisions
) -> FileRule:
    """The rule with the one remedy that works, where all its alternatives fail.

    Raises:
        InputError: There is none, or several, or it may yet be wrong. It says what each would give.
    """
    failures: list[str] = []
    sound = list(islice(_sound(doubt, rule, trial, failures, _MOST_DOUBTS), _MOST_OFFERED))
    if not sound:
        raise InputError(" ".join([str(doubt), *failures[:1]]))
    if len(sound) == 1 and failures and doubt.exhaustive:
        decisions.add("doubt", _as_toml(sound[0][0]), f"{doubt} No other reading of it is sound")
        return replace(rule, **sound[0][0].settings)
    offers: list[str] = []
    for way, outcome in sound:
        setting = f"Or set {_as_toml(way)}." if offers else remedy(_as_toml(way))
        offers.append(f"{setting[:-1]}{f', if {way.case}' if way.case else ''}: that gives {outcome}.")
    raise InputError(" ".join([str(doubt), *offers]))


def _sound(
    doubt: AmbiguousFileError, rule: FileRule, trial: Trial, failures: list[str], doubts_left: int
) -> Iterator[tuple[Remedy, str]]:
    """The remedies that read the file, each with what it gives. The others are added to ``failures``."""
    for way in doubt.remedies:
        mended = replace(rule, **way.settings)
        try:
            if mended != rule:
                yield way, trial(mended)
        except InputError as error:
            if not isinstance(error, AmbiguousFileError) or doubts_left == 1:
                failures.append(f"With {_as_toml(way)} it is still refused: {error}")
                continue
            for further, outcome in _sound(error, mended, trial, failures, doubts_left - 1):
                case = " and ".join(filter(None, [way.case, further.case]))
                yield Remedy(case, **way.settings | further.settings), outcome


def _as_toml(way: Remedy) -> str:
    return " and ".join(f"{name} = {json.dumps(to, ensure_ascii=False)}" for name, to in way.settings.items())


def span_text(first_s: float, last_s: float, zone: tzinfo) -> str:
    """Two instants on the zone's clock, as in ``16 Jan 2024 to 14 Jun 2024 09:30``."""
    moments = (datetime.fromtimestamp(time_s, zone) for time_s in (first_s, last_s))
    return " to ".join(f"{moment.day} {moment:%b %Y %H:%M}".removesuffix(" 00:00") for moment in moments)
