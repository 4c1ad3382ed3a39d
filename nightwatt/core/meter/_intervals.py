"""How long each reading lasts, where the interval may change and readings may be missing."""

import numpy as np

from nightwatt.core._arrays import FloatArray, IntArray

MAX_INTERVAL_MIN = 60
"""Methods work by the hour, so a longer reading cannot serve them."""
_MIN_RUN = 3
"""Equal steps in a row that show an interval; one stray row makes two."""
_MIN_COARSE_RUN = 12
"""Fewer long steps amid shorter ones are more likely lost readings than a reprogrammed meter."""
_ON_GRID_SHARE = 0.8
"""Where more of the steps are multiples of the fallback interval, the others are stray rows."""


def usual_step(minutes: IntArray) -> int:
    """The commonest step between sorted, distinct times; 0 for a single time."""
    steps, counts = np.unique(np.diff(minutes), return_counts=True)
    return int(steps[np.argmax(counts)]) if len(steps) else 0


def infer_intervals(minutes: IntArray, energy: FloatArray | None, fallback: int) -> IntArray:
    """Each reading's length in minutes, from sorted, distinct start times; 0 for one off its meter's grid.

    A gap never stretches the reading before it. ``energy`` tells a change of interval, which scales the
    values, from regular losses, which do not. ``fallback`` serves where no steps repeat.
    """
    steps = np.diff(minutes)
    if len(steps) and steps[0] <= MAX_INTERVAL_MIN and (steps == steps[0]).all():
        return np.full(len(minutes), steps[0])
    starts = np.flatnonzero(np.diff(steps, prepend=-1))
    ends = np.append(starts[1:], len(steps))[: len(starts)]
    steady = (ends - starts >= _MIN_RUN) & (steps[starts] <= MAX_INTERVAL_MIN)
    regimes = _without_losses(list(zip(starts[steady], ends[steady], strict=True)), steps, energy)
    if not regimes:
        return _irregular_intervals(steps, fallback)
    regime_starts = np.array([start for start, _ in regimes])
    index = np.arange(len(minutes))
    before = regime_starts[np.maximum(np.searchsorted(regime_starts, index, side="right") - 1, 0)]
    after = regime_starts[np.minimum(np.searchsorted(regime_starts, index), len(regime_starts) - 1)]
    room = np.append(steps, MAX_INTERVAL_MIN)
    lengths = np.zeros(len(minutes), dtype=np.int64)
    for anchor in (after, before):
        fits = (minutes - minutes[anchor]) % steps[anchor] == 0
        # Between two regimes, a reading too close to the next for the old interval has the new one.
        fits &= (lengths == 0) | (steps[anchor] <= room) | (steps[before] == steps[after])
        lengths[fits] = steps[anchor][fits]
    kept = np.flatnonzero(lengths)
    overlaps_next = np.diff(minutes[kept]) < lengths[kept[:-1]]
    lengths[kept[:-1][overlaps_next]] = 0
    return lengths


def _irregular_intervals(steps: IntArray, fallback: int) -> IntArray:
    """One interval for all readings: ``fallback`` if the steps bear it out, or else the shortest step."""
    interval = fallback
    if fallback and np.mean(np.append(steps, 0) % fallback == 0) <= _ON_GRID_SHARE:
        interval = int(min([*steps[steps % fallback != 0], fallback]))
    return np.where(np.append(steps, interval) >= interval, interval, 0)


def _without_losses(
    regimes: list[tuple[int, int]], steps: IntArray, energy: FloatArray | None
) -> list[tuple[int, int]]:
    """Of the runs of equal steps, each a start and an end, those not made by regularly lost readings."""
    finest_step = min((steps[start] for start, _ in regimes), default=0)
    kept = []
    for place, (start, end) in enumerate(regimes):
        finer_before = any(steps[other] < steps[start] for other, _ in regimes[:place])
        amid_finer = finer_before and any(steps[other] < steps[start] for other, _ in regimes[place + 1 :])
        short = end - start < _MIN_COARSE_RUN
        if energy is None:
            lost = short and amid_finer
        else:
            lost = (short or amid_finer) and not _holds_more_energy(energy, steps, start, end, finest_step)
        if not lost:
            kept.append((start, end))
    return kept


def _holds_more_energy(energy: FloatArray, steps: IntArray, start: int, end: int, finest_step: int) -> bool:
    """Whether a run's values have grown with its step, against the nearest readings at the finest step."""
    ratio = steps[start] / finest_step
    if ratio <= 1:
        return True
    fine = np.flatnonzero(steps == finest_step)
    nearest = fine[np.argsort(np.abs(fine - (start + end) / 2))[: int((end - start) * ratio)]]
    # The square root lies halfway, as a factor, between unchanged values and fully grown ones.
    return bool(np.abs(energy[start:end]).mean() >= np.abs(energy[nearest]).mean() * np.sqrt(ratio))
