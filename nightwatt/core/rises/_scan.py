"""A meter's rises in the order in which its readings showed them, one at a time."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from nightwatt.core._arrays import BoolArray
from nightwatt.core.meter._meter import Meter
from nightwatt.core.models._period_outlook import Outlook
from nightwatt.core.rises._bills import billed_rises
from nightwatt.core.rises._evidence import Evidence, daily_evidence, evidence_of
from nightwatt.core.rises._explanations import Change, is_explained, is_rescaled, seasons_of
from nightwatt.core.rises._rise import Rise, measure
from nightwatt.core.rises._signs import signs_of
from nightwatt.core.rises._steps import Candidate, candidates, follow

DRIFT_DAYS = 7
"""How far a detected start may move between runs, as more days come, and still be the same finding."""
_RESCALING_DAYS = 28
"""Work on a meter comes in stages, so nothing opens for so long after its whole profile has multiplied."""


def lasting_rises(meter: Meter, accepted: Sequence[date] = ()) -> list[Rise]:
    """Every lasting rise in the meter's history, oldest first. They do not overlap.

    Args:
        meter: With its whole history, since a rise is held against the days before it, however long ago.
        accepted: First days of rises that are the new normal. Those rises are left out.
    """
    return _rises(evidence_of(meter), accepted) if meter.timeline.n_days else []


def period_rises(outlook: Outlook, accepted: Sequence[date] = ()) -> list[Rise]:
    """The same in a meter's daily readings and bills."""
    daily = _rises(daily_evidence(outlook), accepted) if (outlook.sound & outlook.single_day).any() else []
    return sorted(daily + billed_rises(outlook, accepted, DRIFT_DAYS), key=lambda rise: rise.first)


def _rises(evidence: Evidence, accepted: Sequence[date]) -> list[Rise]:
    normal = np.ones(evidence.timeline.n_days, dtype=bool)
    starts = [candidate for sign in signs_of(evidence) for candidate in candidates(sign)]
    rises, free_from, level_from = [], 0, 0
    for candidate in sorted(starts, key=lambda candidate: candidate.seen):
        if candidate.first < free_from:
            continue
        change = _change(candidate, evidence, normal, level_from)
        if change is None:
            continue
        if is_rescaled(change):
            free_from, level_from = candidate.first + _RESCALING_DAYS, candidate.first
            continue
        if is_explained(change) or (seasons := seasons_of(change)).explain(change):
            continue
        since = evidence.timeline.dates[candidate.first]
        if any(abs((since - day).days) <= DRIFT_DAYS for day in accepted):
            level_from = candidate.first
            continue
        step = follow(change, seasons)
        rises.append(measure(step, evidence))
        if step.ended is None:
            break
        free_from = int(step.days[-1]) + 1
        normal[candidate.first : free_from] = False
    return rises


def _change(candidate: Candidate, evidence: Evidence, normal: BoolArray, level_from: int) -> Change | None:
    """The candidate against ``normal`` days from ``level_from`` on, if there are enough and it lies above."""
    sign, row = candidate.sign, candidate.row
    past = np.flatnonzero(normal[sign.days[:row]])
    reference = past[sign.days[past] >= level_from][-sign.reference_days :]
    if len(reference) <= sign.reference_days / 2:
        return None
    change = Change(sign, evidence, past, reference, np.arange(row, row + sign.proof_days), candidate.least)
    return change if change.now - change.level >= change.least else None
