"""The models of Aman et al. (2016): IDS, PDS, DSS and the REDUCE forest over them.

Where they depart from the paper, or it leaves a choice:

- DSS clusters a day up to the event's end, not the whole day, and anew for each event, into five at most.
- Events are aligned by their starts, so they may differ in time and length. The paper's are all alike.
- Distance is Euclidean, with load and temperature scaled to a total variance of one.
- Each event gets its own forest, of 20 trees in place of 500. It learns from each earlier event as predicted
  from all the other earlier ones. With under three in all, REDUCE is the mean of the other models.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nightwatt.core import FloatArray, IntArray, mean
from nightwatt.demand_response._windows import Window

_DECAY = 0.5
"""λ: each less similar event weighs exp(−λ) times the one before."""
_MAX_CLUSTERS = 5
"""DSS groups the earlier events into the square root of their number of clusters, up to this many."""
_TEMP_WEIGHT, _WEEKDAY_WEIGHT = 0.5, 0.1
"""In the distance between two events, against the load's weight of 1."""
_MIN_METER_EVENTS = 3
"""A meter with fewer earlier events borrows those of others."""
_BORROWED_EVENTS = 12
"""The most that it borrows: the latest, with those of the same strategy first."""
_MIN_FOREST_EVENTS = 3
"""With fewer to learn from, REDUCE is the mean of the base models."""
_TREES = 20
"""R's randomForest, which the paper uses, grows 500. Here a forest is grown for every event."""
_INPUTS_A_SPLIT, _LEAF_ROWS = 1, 5
"""That package's defaults for a regression on three inputs. The paper names no settings."""


@dataclass(frozen=True)
class _Earlier:
    """The events that a prediction draws on, a row each."""

    before: FloatArray
    """The load, temperature and weekday before the event, scaled for distances."""
    during_kw: FloatArray
    cluster: IntArray

    def without(self, row: int) -> "_Earlier":
        others = np.arange(len(self.cluster)) != row
        return _Earlier(self.before[others], self.during_kw[others], self.cluster[others])


def paper_models(events: Sequence[Window], portfolio: Sequence[Window]) -> Iterator[dict[str, FloatArray]]:
    """For each of one meter's events: kW by model, from earlier events only."""
    for target in events:
        windows = [event for event in events if event.end_s <= target.first_s and event.sound]
        if len(windows) < _MIN_METER_EVENTS:
            windows += list(_borrowed(target, portfolio))
        if not windows:
            yield {}
            continue
        before = _profiles_before([*windows, target])
        during_kw = np.array([event.during_at(event.during_kw, target.elapsed_min) for event in windows])
        earlier = _Earlier(before[:-1], during_kw, _clusters(before[:-1], during_kw))
        base_kw = _base_models(earlier, before[-1])
        yield {"ids": base_kw[0], "pds": base_kw[1], "dss": base_kw[2], "reduce": _ensemble(earlier, base_kw)}


def _base_models(earlier: _Earlier, before: FloatArray) -> FloatArray:
    """Rows of IDS, PDS and DSS in kW. Weights sum to one, unlike in the paper's equations 3 and 7."""
    rank = np.argsort(np.argsort(np.linalg.norm(earlier.before - before, axis=1), kind="stable"))
    pds = np.average(earlier.during_kw, axis=0, weights=np.exp(-_DECAY * rank))
    members = earlier.cluster == np.unique(earlier.cluster)[:, None]
    to_centroids = members / members.sum(axis=1, keepdims=True)
    closeness = 1 / (np.linalg.norm(to_centroids @ earlier.before - before, axis=1) + 1e-9)
    dss = np.average(to_centroids @ earlier.during_kw, axis=0, weights=closeness)
    return np.array([earlier.during_kw.mean(axis=0), pds, dss])


def _ensemble(earlier: _Earlier, base_kw: FloatArray) -> FloatArray:
    """A random forest from an interval's three base predictions to its load.

    It learns from each earlier event as predicted from all the others. Predictions that were made at the time
    had less to draw on, and would teach it to correct errors that the base models no longer make.
    """
    from sklearn.ensemble import RandomForestRegressor

    if len(earlier.cluster) < _MIN_FOREST_EVENTS:
        return np.asarray(base_kw.mean(axis=0))
    left_out_kw = [_base_models(earlier.without(row), before) for row, before in enumerate(earlier.before)]
    forest = RandomForestRegressor(
        _TREES, max_features=_INPUTS_A_SPLIT, min_samples_leaf=_LEAF_ROWS, random_state=0
    )
    forest.fit(np.hstack(left_out_kw).T, earlier.during_kw.ravel())
    return np.asarray(forest.predict(base_kw.T))


def _profiles_before(events: Sequence[Window]) -> FloatArray:
    """A row an event, over as long before it as lies between midnight and the last one: an hour at least."""
    lead_min = np.arange(0, max(events[-1].since_midnight_min, 60), events[-1].step_min)
    load = np.array([event.before_at(event.before_kw, lead_min) for event in events])
    temp = np.array([event.before_at(event.before_temp_c, lead_min) for event in events])
    weekday = np.eye(7)[[event.weekday for event in events]]
    return np.hstack([_scaled(load), _TEMP_WEIGHT * _scaled(temp), _WEEKDAY_WEIGHT * weekday])


def _clusters(before: FloatArray, during_kw: FloatArray) -> IntArray:
    """Each event's k-means cluster."""
    from scipy.cluster.vq import kmeans2

    profiles = np.hstack([before, _scaled(during_kw)])
    count = min(_MAX_CLUSTERS, int(np.ceil(np.sqrt(len(profiles)))), len(np.unique(profiles, axis=0)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        return np.asarray(kmeans2(profiles, count, minit="++", seed=0)[1])


def _scaled(rows: FloatArray) -> FloatArray:
    """Centred, with the last row's unknown columns dropped, and at a total variance of one."""
    centred = np.nan_to_num(rows - mean(rows, axis=0)) * ~np.isnan(rows[-1])
    return np.asarray(centred / max(np.sqrt((centred**2).sum(axis=1).mean()), 1e-12))


def _size_kw(event: Window) -> float:
    """Mean kW over the last known hour before the event."""
    known = np.abs(event.before_kw[~np.isnan(event.before_kw)])
    return float(known[-max(60 // event.step_min, 1) :].mean()) if len(known) else np.nan


def _borrowed(target: Window, portfolio: Sequence[Window]) -> Iterator[Window]:
    """Other meters' latest events, scaled to this meter's load before the event."""
    others = [e for e in portfolio if e.meter_id != target.meter_id and e.end_s <= target.first_s and e.sound]
    for event in sorted(others, key=lambda e: (e.strategy == target.strategy, e.start_s))[-_BORROWED_EVENTS:]:
        if (factor := _size_kw(target) / _size_kw(event)) > 0:
            yield replace(event, before_kw=event.before_kw * factor, during_kw=event.during_kw * factor)
