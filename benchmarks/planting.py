"""Faults of known kind and place, from subtle to gross, planted in real meters."""

from dataclasses import replace

import numpy as np

KINDS = ("zeros", "stuck", "dead", "drop", "spike", "lump", "factor", "copy", "level", "shape")


def _plant(kind, kwh, day, random):
    """Changes ``kwh``, a flat day matrix, and returns the hours that are now wrong."""
    start = 24 * day + (0 if kind in ("copy", "level", "shape") else random.integers(24))
    lengths = {
        "zeros": [1, 3, 12, 72],
        "stuck": [5, 8, 24, 96],
        "dead": [6, 24, 120],
        "drop": [1, 2, 3],
        "spike": [1, 1, 2],
        "lump": [3, 8, 48],
        "factor": [12, 48, 168],
        "copy": [24, 72, 120],
        "level": [24, 48, 72],
        "shape": [24],
    }
    hours = np.arange(start, start + random.choice(lengths[kind]))
    if kind == "zeros":
        kwh[hours] = 0
    elif kind == "stuck":
        kwh[hours] = kwh[start]
    elif kind == "dead":
        kwh[hours] = np.nanmedian(kwh) * random.uniform(0.002, 0.02, len(hours))
    elif kind == "lump":
        kwh[hours[-1]], kwh[hours[:-1]] = kwh[hours].sum(), random.choice([0, np.nan])
        return hours[~np.isnan(kwh[hours])]
    elif kind == "copy":
        kwh[hours] = np.resize(kwh[start - 24 : start], len(hours))
    elif kind == "shape":
        moved = np.roll(kwh[hours], random.choice([4, 8, 12]))
        # Shifting a flat day leaves it as it was, so that plants nothing.
        if np.abs(moved - kwh[hours]).sum() < 0.15 * kwh[hours].sum():
            return hours[:0]
        kwh[hours] = moved
    else:
        factors = {"drop": [0.01, 0.1, 0.3], "spike": [2, 3, 10], "factor": [0.001, 0.1, 10, 1000]}
        kwh[hours] *= random.choice(factors.get(kind, [0.5, 0.7, 1.3, 1.5, 2]))
    return hours


def with_faults(meter, random, count=8):
    """The meter with faults at least two weeks apart, and the kind planted on each day ('' for none)."""
    kwh = meter.days.ravel().copy()
    truth = np.full(meter.timeline.n_days, "", dtype=object)
    sound = (meter.days > 0).all(axis=1)
    for first in random.permutation(np.arange(14, len(truth) - 21, 21))[:count]:
        day, kind = first + random.integers(7), random.choice(KINDS)
        if sound[day - 1 : day + 8].all():
            truth[_plant(kind, kwh, day, random) // 24] = kind
    return replace(meter, kwh=meter.timeline.to_hours(kwh)), truth
