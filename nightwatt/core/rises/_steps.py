"""One sign's steps up: where one starts, and where it ends."""

from dataclasses import dataclass

import numpy as np

from nightwatt.core._arrays import MAD_TO_SD, FloatArray, IntArray, median, windows
from nightwatt.core.rises._explanations import Change, Seasons, middle
from nightwatt.core.rises._signs import Sign, trailing_mean

_MIN_SDS = 2.0
"""The least rise, in standard deviations of the days before it."""
_MIN_FALLS, _FALL_DAYS = 3.0, 182
"""The least rise, in mean falls over so many days. A load that often falls also rises by itself."""
_HELD_SHARE = 0.7
"""Of the least rise: what the first day, and all but one in seven of those after it, must reach."""
_SUDDEN_SHARE = 1.0
"""Of the least rise: what it must gain on the days just before. A season comes on more slowly."""
_BACK_SHARE, _BACK_RISE_SHARE = 0.5, 0.3
"""The load is back when it is under the first share of the least rise, or the second of the rise itself."""
_BACK_DAYS_SHARE = 0.7
"""Of the latest days: five nights in seven end a rise in base load."""


@dataclass(frozen=True, eq=False)
class Candidate:
    sign: Sign
    row: int
    least: float

    @property
    def first(self) -> int:
        return int(self.sign.days[self.row])

    @property
    def seen(self) -> int:
        return int(self.sign.days[self.row + self.sign.proof_days - 1])


@dataclass(frozen=True, eq=False)
class Step:
    """Days are numbered as in the timeline."""

    sign: Sign
    reference: IntArray
    """The days that give the level before it."""
    days: IntArray
    """Those that could show it, from the first to the last that did."""
    excess: FloatArray
    """Of the sign on each of ``days``."""
    seen: int
    ended: int | None


def candidates(sign: Sign) -> list[Candidate]:
    """The days from which the sign lies clearly above the days just before, at the same weather."""
    split, width = sign.reference_days, sign.reference_days + sign.proof_days
    if len(sign.days) < width:
        return []
    rows = np.arange(split, len(sign.days) - sign.proof_days + 1)
    values = windows(sign.values, width)
    adjusted = values - (sign.slopes[rows, None, :] @ windows(sign.terms, width))[:, 0]
    departures = adjusted - median(adjusted[:, :split])[:, None]
    rise = median(departures[:, split:])
    least = np.maximum(sign.least[rows - 1], sign.least_share * np.abs(median(values[:, :split])))
    # One fall counts for the least rise at most, so that a single closure does not blind the sign.
    least = np.maximum(least, _MIN_FALLS * trailing_mean(np.clip(-rise, 0, least), _FALL_DAYS))
    higher = rise > least
    if not higher.any():
        return []
    rows, departures, rise = rows[higher], departures[higher], rise[higher]
    least = np.maximum(least[higher], _MIN_SDS * (MAD_TO_SD * median(np.abs(departures[:, :split]))))
    held = departures[:, split:] > _HELD_SHARE * least[:, None]
    risen = (least > 0) & (rise > least) & held[:, 0] & ((~held).sum(axis=1) <= sign.proof_days // 7)
    risen &= rise - median(departures[:, split - sign.proof_days : split]) > _SUDDEN_SHARE * least
    return [Candidate(sign, int(rows[i]), float(least[i])) for i in np.flatnonzero(risen)]


def follow(change: Change, seasons: Seasons) -> Step:
    """The step from its start to its end, or to the last day that could show it."""
    sign, row = change.sign, change.proof[0]
    days, excess = sign.days[row:], change.adjusted[row:] - change.level - seasons.usual
    is_back = excess < max(_BACK_SHARE * change.least, _BACK_RISE_SHARE * middle(excess[: sign.proof_days]))
    is_back[: sign.proof_days - 1] = False
    lately_back = np.convolve(is_back, np.ones(sign.proof_days))[: len(is_back)]
    ends = np.flatnonzero(lately_back >= _BACK_DAYS_SHARE * sign.proof_days)
    count, ended = len(days), None
    if len(ends):
        lately = ends[0] - sign.proof_days + 1
        count, ended = lately + is_back[lately:].argmax(), int(days[ends[0]])
    seen = int(days[sign.proof_days - 1])
    return Step(sign, sign.days[change.reference], days[:count], excess[:count], seen, ended)
