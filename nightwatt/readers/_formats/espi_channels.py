"""Which of a Green Button usage point's readings make its net use, by the codes of the ESPI schema."""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nightwatt._errors import InputError
from nightwatt.core import DAY_S, HOUR_S, MAX_INTERVAL_MIN, BoolArray, FloatArray
from nightwatt.readers._cells.sentinels import SENTINEL
from nightwatt.readers._formats.contents import NOT_ENERGY, ONLY_EXPORT
from nightwatt.readers._rules import Decisions, remedy

UNITS = {"72": "Wh", "169": "therms", "132": "Btu", "31": "joules", "38": "W"}
UNITS |= {"42": "m3", "167": "m3", "166": "m3", "119": "ccf", "120": "ccf"}
"""By ``uom``, the most direct measure of energy first. Cubic feet are scaled to hundreds, which is ccf."""
_WATTS = "38"
FORWARD, NET, REVERSE, TOTAL = "1", "4", "19", "20"
"""Codes of ``flowDirection``. Net is forward less reverse, and total is forward plus reverse."""
_REGISTERS = ("1", "2", "3", "9")
"""``accumulationBehaviour``: bulk quantity, continuous cumulative, cumulative and summation."""
_EXTREMES = ("4", "5", "7", "8", "9", "16", "17", "23", "24", "25")
"""``dataQualifier``: an excess, a threshold, and the highest and lowest values in their order."""
_NOT_USE = {"10": "questionable", "12": "a forecast", "15": "normalised for weather"}
"""Codes of ``quality`` whose readings are set aside."""
_ESTIMATES = {"7", "8", "9"}
"""Codes of ``quality``: edited by hand, estimated from a reference day, and interpolated."""
_MIN_FALLS, _MAX_FALLING_SHARE = 3, 0.25
"""Values are no dial if they fall at least this often, and in over this share of their changes."""

_RESTATED = "another series of the usage point gives this energy"
_IN_NET = "the net channel has this export taken off already"


@dataclass(frozen=True)
class Channel:
    """The codes of a ReadingType that say what its values are."""

    uom: str
    flow: str
    accumulation: str
    qualifier: str


@dataclass(frozen=True)
class Reading:
    """An IntervalReading: its number in the file, and its start, duration and value as written."""

    row: int
    channel: Channel
    start: str
    duration: str
    value: str
    qualities: frozenset[str]
    is_sentinel: bool = False
    """Whether it has no value because the file gives a logger's code."""

    @cached_property
    def start_s(self) -> float:
        return _number(self.start)

    @cached_property
    def duration_s(self) -> float:
        return _number(self.duration)

    @cached_property
    def amount(self) -> float:
        return _number(self.value)

    @property
    def estimated(self) -> bool:
        return bool(self.qualities & _ESTIMATES)

    @property
    def faults(self) -> list[str]:
        return [fault for code, fault in _NOT_USE.items() if code in self.qualities]


SetAside = Callable[[list[Reading], str], None]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def net_use(
    readings: list[Reading], cumulative: bool | None, set_aside: SetAside, decisions: Decisions
) -> tuple[list[Reading], bool]:
    """The readings that count each interval's energy once, and whether they are a register's dial.

    Those of ``REVERSE`` flow are to be taken off the others. ``cumulative`` is the user's rule.
    """
    channels: dict[Channel, list[Reading]] = defaultdict(list)
    for reading in readings:
        if reason := _why_unusable(reading):
            set_aside([reading], reason)
        else:
            channels[reading.channel].append(reading)
    inward = [channel for channel in channels if channel.flow != REVERSE]
    if not inward:
        set_aside([reading for series in channels.values() for reading in series], ONLY_EXPORT)
        return [], False
    is_dial = _dials(channels, decisions)

    def directness(channel: Channel) -> tuple[bool, bool, int]:
        is_coarse = _step_s(channels[channel], is_dial[channel]) > 60 * MAX_INTERVAL_MIN
        return is_coarse, is_dial[channel], list(UNITS).index(channel.uom)

    best = min(inward, key=directness)
    alike = [c for c in channels if (c.uom, is_dial[c]) == (best.uom, is_dial[best])]
    flows = {channel.flow for channel in alike}
    if any(channel.flow == REVERSE for channel in channels) and not flows & {REVERSE, NET}:
        raise InputError(
            "its import and export differ in unit, or only one is a register, so they cannot be netted. "
            "Download both as interval energy."
        )
    set_aside([reading for c in channels if c not in alike for reading in channels[c]], _RESTATED)
    candidates = [reading for channel in alike for reading in channels[channel]]
    doubtful = [
        r for r in _split(readings, REVERSE)[0] if r.channel.uom == best.uom and (r.faults or r.is_sentinel)
    ]
    chosen = (
        _one_dial(candidates, set_aside) if is_dial[best] else _once_each(candidates, doubtful, set_aside)
    )
    if is_dial[best] and cumulative is None:
        if _changes([reading for reading in chosen if reading.channel.flow == NET])[0]:
            raise InputError(
                "its net channel is declared a register and runs backwards, which cannot be told from a "
                "reset. Download forward and reverse energy. If the values are each interval's use: "
                + remedy("cumulative = false")
            )
        decisions.add("values", "a register's dial", "its accumulationBehaviour")
    if any(reading.estimated for reading in chosen):
        decisions.add("quality", "estimated and edited readings are kept", "their ReadingQuality")
    return sorted(chosen, key=lambda reading: reading.row), is_dial[best]


def _why_unusable(reading: Reading) -> str | None:
    channel = reading.channel
    if channel.uom not in UNITS:
        return NOT_ENERGY
    if channel.flow not in (FORWARD, NET, REVERSE, TOTAL):
        return f"the flow direction {channel.flow} is not forward, reverse, net or total"
    if channel.qualifier in _EXTREMES:
        return "the value is a maximum or minimum, not the interval's use"
    if reading.faults:
        return f"the reading is marked as {reading.faults[0]}"
    if not reading.value:
        return SENTINEL if reading.is_sentinel else "no value"
    return None


def _changes(series: list[Reading]) -> tuple[int, int]:
    """How often the values fall, and how often they rise."""
    steps = np.diff([reading.amount for reading in sorted(series, key=lambda reading: reading.start_s)])
    return int((steps < 0).sum()), int((steps > 0).sum())


def _dials(channels: dict[Channel, list[Reading]], decisions: Decisions) -> dict[Channel, bool]:
    """Whether each channel is declared a register, by a code that the values do not contradict."""
    declared = [c for c in channels if c.accumulation in _REGISTERS and c.uom != _WATTS]
    misused = set()
    for channel in declared:
        falls, rises = _changes(channels[channel])
        if channel.flow != NET and falls >= _MIN_FALLS and falls > _MAX_FALLING_SHARE * (falls + rises):
            decisions.add("values", "each interval's use", "declared a register, but they rise and fall")
            misused.add(channel.accumulation)
    return {channel: channel in declared and channel.accumulation not in misused for channel in channels}


def _step_s(series: list[Reading], is_dial: bool) -> float:
    """A channel's shortest interval; infinite if it shows none."""
    durations_s = np.array([reading.duration_s for reading in series])
    if is_dial or not (durations_s > 0).any():
        durations_s = np.diff(np.unique([reading.start_s for reading in series]))
    return float(durations_s[durations_s > 0].min(initial=np.inf))


def _one_dial(readings: list[Reading], set_aside: SetAside) -> list[Reading]:
    """The import dial with its export dial. Those of different flows do not continue each other."""
    exports, imports = _split(readings, REVERSE)
    order = [FORWARD, NET, TOTAL] if exports else [NET, FORWARD, TOTAL]
    flow = min((reading.channel.flow for reading in imports), key=order.index)
    imports, others = _split(imports, flow)
    set_aside(others, _RESTATED)
    if flow == NET:
        set_aside(exports, _IN_NET)
        return imports
    exported = {reading.start_s: abs(reading.amount) for reading in exports}
    return [*(_forward(reading, exported.get(reading.start_s, 0)) for reading in imports), *exports]


def _once_each(readings: list[Reading], doubtful: list[Reading], set_aside: SetAside) -> list[Reading]:
    """Where series overlap, the finer wins; then forward with its reverse, net, forward alone, total.

    ``doubtful`` holds the exports of bad quality, in whose time only a net channel tells the net.
    """
    exports, imports = _split(readings, REVERSE)
    export_intervals = {(reading.start_s, reading.duration_s) for reading in exports}

    def preference(reading: Reading) -> int:
        if reading.channel.flow == FORWARD and (reading.start_s, reading.duration_s) in export_intervals:
            return 0
        return 1 + [NET, FORWARD, TOTAL].index(reading.channel.flow)

    nets, gross = _split(_finest(imports, preference, set_aside), NET)
    in_net = _overlapping(exports, nets)
    set_aside(_where(exports, in_net), _IN_NET)
    exports = _summed_to(gross, _finest(_where(exports, ~in_net), lambda _: 0, set_aside))
    exported = {(reading.start_s, reading.duration_s): abs(reading.amount) for reading in exports}
    unknown = _overlapping(gross, _where(doubtful, ~_overlapping(doubtful, exports)))
    set_aside(_where(gross, unknown), "the export of this interval is set aside, so its net is not known")
    forward = [_forward(r, exported.get((r.start_s, r.duration_s), 0)) for r in _where(gross, ~unknown)]
    return [*nets, *forward, *exports]


def _summed_to(imports: list[Reading], exports: list[Reading]) -> list[Reading]:
    """The exports, with those that are shorter than their import summed to its interval."""
    imports = sorted((r for r in imports if not math.isnan(r.start_s)), key=lambda r: r.start_s)
    starts_s = [reading.start_s for reading in imports]
    parts: dict[Reading, dict[float, Reading]] = defaultdict(dict)
    summed = []
    for export in exports:
        whole = imports[place - 1] if (place := bisect(starts_s, export.start_s)) else export
        fits = export.start_s + export.duration_s <= whole.start_s + whole.duration_s
        if fits and export.duration_s < whole.duration_s:
            parts[whole][export.start_s] = export
        else:
            summed.append(export)
    for whole, by_start in parts.items():
        inside = list(by_start.values())
        is_power = whole.channel.uom == _WATTS
        amount = sum(r.amount * (r.duration_s / whole.duration_s if is_power else 1) for r in inside)
        summed.append(replace(inside[0], start=whole.start, duration=whole.duration, value=f"{amount:.17e}"))
    return summed


def _forward(reading: Reading, exported: float) -> Reading:
    """A total without the export that it includes; a forward reading as it is."""
    if reading.channel.flow != TOTAL or not exported:
        return reading
    return replace(reading, value=f"{reading.amount - exported:.17e}")


def _finest(
    readings: list[Reading], preference: Callable[[Reading], int], set_aside: SetAside
) -> list[Reading]:
    """Without the readings that overlap a shorter one, or an equally long one of lower ``preference``."""
    ranks: dict[tuple[float, int], list[Reading]] = defaultdict(list)
    for reading in readings:
        duration_s = reading.duration_s if reading.duration_s > 0 else math.inf
        ranks[duration_s, preference(reading)].append(reading)
    kept: list[Reading] = []
    for rank in sorted(ranks):
        covered = _overlapping(ranks[rank], kept)
        set_aside(_where(ranks[rank], covered), _RESTATED)
        kept += _where(ranks[rank], ~covered)
    return kept


def _split(readings: list[Reading], flow: str) -> tuple[list[Reading], list[Reading]]:
    """The readings of one flow, and the others."""
    return [r for r in readings if r.channel.flow == flow], [r for r in readings if r.channel.flow != flow]


def _overlapping(readings: list[Reading], others: list[Reading]) -> BoolArray:
    """Which readings share time with one of the others. One with no duration lasts a second."""

    def spans(series: list[Reading]) -> tuple[FloatArray, FloatArray]:
        start_s = np.array([reading.start_s for reading in series])
        duration_s = np.fmax([reading.duration_s for reading in series], 1)
        # Utilities give a bill the hour that a clock change adds, and still start the next at midnight UTC.
        return start_s, start_s + duration_s - HOUR_S * (duration_s > DAY_S)

    (start_s, end_s), (other_start_s, other_end_s) = spans(readings), spans(others)
    begun = np.searchsorted(np.sort(other_start_s), end_s, side="left")
    ended = np.searchsorted(np.sort(other_end_s), start_s, side="right")
    return np.asarray(begun > ended)


def _where(readings: list[Reading], mask: BoolArray) -> list[Reading]:
    return [readings[index] for index in np.flatnonzero(mask)]
