"""A comparison group: the peers most like a project before its works, and what they did after them."""

import math
from dataclasses import dataclass

import numpy as np

from nightwatt.core import BoolArray, FloatArray
from nightwatt.savings.uncertainty._peers import MIN_PEERS, TRAITS, Peers

_MOST_MATCHED = 15
"""Fewer are more alike, but their median is noisier. Set on Cambridge, 2018 to 2020."""
_MAX_GAP = 2
"""In interquartile ranges of a trait. A wider gap counts as this, so that one odd trait cannot decide."""
_PARTING_GAP = 0.05
"""Of the baseline. The saving and the peer-adjusted saving get a note when they are this far apart."""


@dataclass(frozen=True)
class Comparison:
    matched: BoolArray
    """Which of the peers are in the group."""
    use_ratio: float
    """The group's median ratio of actual to predicted use."""
    peer_errors: FloatArray
    """Each peer's log error after the same correction, by a group of its own among the other peers."""

    def adjusted(self, saving_fraction: float) -> float:
        """The saving against a baseline that has moved as the group did."""
        return 1 - (1 - saving_fraction) / self.use_ratio


def comparison_group(traits: FloatArray, peers: Peers) -> Comparison | None:
    """The nearer half of the peers by ``TRAITS``, up to a limit; None where they are too few."""
    count = len(peers.errors)
    if count < MIN_PEERS:
        return None
    # The project is the last row.
    meters = np.column_stack(
        [np.append(peers.table[name], own) for name, own in zip(TRAITS, traits, strict=True)]
    )
    shown = meters[:, ~np.isnan(meters).all(axis=0)]
    lower, upper = np.nanquantile(shown, [0.25, 0.75], axis=0)
    scaled = shown / np.maximum(upper - lower, 1e-6)
    # A trait that a meter lacks is no evidence of likeness, and counts as an ordinary gap.
    gaps = np.nan_to_num(np.abs(scaled[:, None] - scaled[:count]), nan=1)
    distances = (np.minimum(gaps, _MAX_GAP) ** 2).sum(axis=2)
    np.fill_diagonal(distances, np.inf)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, : min(_MOST_MATCHED, math.ceil(count / 2))]
    use_ratios = (peers.table["observed_kwh"] / peers.table["baseline_kwh"]).to_numpy()
    group_ratios = np.median(use_ratios[nearest], axis=1)
    matched = np.isin(np.arange(count), nearest[-1])
    return Comparison(matched, float(group_ratios[-1]), np.log(use_ratios / group_ratios[:count]))


def peer_note(saving_fraction: float, comparison: Comparison) -> str:
    """Why the saving and the peer-adjusted saving part; empty where they do not."""
    adjusted = comparison.adjusted(saving_fraction)
    if np.isnan(adjusted) or abs(adjusted - saving_fraction) < _PARTING_GAP:
        return ""
    change = comparison.use_ratio - 1
    direction, effect = ("less", "overstate") if change < 0 else ("more", "understate")
    return (
        f"The {comparison.matched.sum()} most similar meters without a project used {abs(change):.0%} "
        f"{direction} than their own baselines over the same dates, so {saving_fraction:z.1%} may {effect} "
        f"what the works saved: measured against those meters, the saving is {adjusted:z.1%}."
    )
