"""A 90% interval on a sum of savings, from groups of peers that stand in for the projects.

Each seeded draw resamples a site's peers of one fuel, and lets one stand in for each project's meter, over
that project's dates and scaled to its size and drift. Projects with fewer than ten peers add their own
bounds.
"""

import numpy as np
import pandas as pd

from nightwatt.core import FloatArray
from nightwatt.savings.uncertainty._peers import MIN_PEERS
from nightwatt.savings.uncertainty._uncertainty import CONFIDENCE

_PROJECT_KEY = ["site_id", "fuel", "meter_id", "project_id"]
_DRAWS = 4000
"""Groups of peers. Each 5% tail then rests on 200 of them."""
_MIN_WIDTH = 0.55
"""Of the summed bounds' width. Resampling alone gave 0.35 to 0.46 on Fox, and held only four times in five:
a sample of peers lacks the rare building that moves far."""


def pooled_bounds(projects: pd.DataFrame, peers: pd.DataFrame | None) -> pd.DataFrame:
    """``pooled_low_kwh`` and ``pooled_high_kwh`` by fuel, and for ``all``.

    ``projects`` have their own ``low_kwh`` and ``high_kwh``. For those with too few peers, these are added.
    """
    errors_kwh = {} if peers is None or peers.empty else _draw_errors(projects, peers)
    groups = {**dict(list(projects.groupby("fuel"))), "all": projects}
    bounds = [_bounds(group, errors_kwh) for group in groups.values()]
    return pd.DataFrame(bounds, list(groups), ["pooled_low_kwh", "pooled_high_kwh"])


def _bounds(projects: pd.DataFrame, errors_kwh: dict[int, FloatArray]) -> FloatArray:
    pooled = projects.index.isin(list(errors_kwh))
    own_bounds = projects[["low_kwh", "high_kwh"]].to_numpy(float)
    bounds = own_bounds[~pooled].sum(axis=0)
    if pooled.sum() == 1:
        bounds += own_bounds[pooled][0]
    elif pooled.any():
        total_errors_kwh = np.sum([errors_kwh[row] for row in projects.index[pooled]], axis=0)
        reach, summed = _reach(total_errors_kwh), own_bounds[pooled].sum(axis=0)
        reach += np.array([-0.5, 0.5]) * max(_MIN_WIDTH * np.ptp(summed) - np.ptp(reach), 0)
        # The summed bounds already let every project err the same way.
        bounds += np.clip(projects["saving_kwh"][pooled].sum() + reach, *summed)
    return np.asarray(bounds)


def _reach(errors_kwh: FloatArray) -> FloatArray:
    """How far below and above the estimate the truth may lie.

    Where the whole site moved, as in a lockdown, that error widens only the side to which it moved.
    """
    shared = np.median(errors_kwh)
    whole = np.quantile(np.abs(errors_kwh), CONFIDENCE)
    unshared = min(np.quantile(np.abs(errors_kwh - shared), CONFIDENCE), whole)
    return np.array([-whole, unshared] if shared < 0 else [-unshared, whole])


def _draw_errors(projects: pd.DataFrame, peers: pd.DataFrame) -> dict[int, FloatArray]:
    """By row of ``projects``, the error of its baseline in each draw, in kWh."""
    bounded = projects.dropna(subset=["low_kwh", "high_kwh"])[[*_PROJECT_KEY, "baseline_kwh"]]
    pairs = bounded.reset_index(names="row").merge(
        peers.dropna(subset="project_error")[[*_PROJECT_KEY, "peer_id", "project_error"]], on=_PROJECT_KEY
    )
    pairs = pairs[pairs.groupby("row")["peer_id"].transform("size") >= MIN_PEERS]
    pairs = pairs.assign(error_kwh=pairs["baseline_kwh"] * np.expm1(pairs["project_error"]))
    random = np.random.default_rng(0)
    errors_kwh: dict[int, FloatArray] = {}
    for _, pool in pairs.groupby(["site_id", "fuel"]):
        errors_kwh |= _draw_from_pool(pool, random)
    return errors_kwh


def _draw_from_pool(pairs: pd.DataFrame, random: np.random.Generator) -> dict[int, FloatArray]:
    """In each draw, one peer stands in for each meter, over the dates of each of that meter's projects.

    The peers are only a sample of the site, so a draw first resamples them, for all of its meters alike.
    """
    by_peer = pairs.pivot(index=["meter_id", "project_id", "row"], columns="peer_id", values="error_kwh")
    count, draws = by_peer.shape[1], np.arange(_DRAWS)
    resampled = random.integers(count, size=(_DRAWS, count))
    errors_kwh = {}
    for _, of_meter in by_peer.groupby("meter_id"):
        stand_in = resampled[draws, random.integers(count, size=_DRAWS)]
        for row, options in zip(of_meter.index.get_level_values("row"), of_meter.to_numpy(), strict=True):
            drawn = options[stand_in]
            # A peer may have too few readings over the dates of some projects.
            lacking = np.isnan(drawn)
            drawn[lacking] = random.choice(options[~np.isnan(options)], lacking.sum())
            errors_kwh[row] = drawn
    return errors_kwh
