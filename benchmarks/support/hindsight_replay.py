"""The wastes that an installation of Nightwatt lists on past mornings. It also runs under the release.

`python hindsight_replay.py IN OUT` reads the pickled arguments of ``replay``, and pickles its rows.
"""

import pickle
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from nightwatt.core import meter_from_series
from schemas.settings import Settings

try:
    from nightwatt.waste import find_waste
except ImportError:
    from nightwatt.shapes import find_waste

_LISTED_ENDED_DAYS = 28
_COLUMNS = [
    "meter_id",
    "since",
    "seen",
    "ended",
    "yearly_kwh",
    "yearly_low_kwh",
    "yearly_high_kwh",
    "size_kwh",
]


def replay(meters, mornings):
    """``meters`` are the arguments of ``meter_from_series``. Each morning sees no later reading."""
    min_yearly_kwh, rows = Settings(timezone="UTC").findings.min_yearly_kwh, []
    for arguments in meters:
        meter = meter_from_series(**arguments)
        for morning in (morning for morning in mornings if morning > meter.timeline.first):
            wastes = find_waste(meter.between(meter.timeline.first, morning))
            for waste in wastes.reindex(columns=_COLUMNS).to_dict("records"):
                long_ended = waste["ended"] and morning - waste["ended"] >= timedelta(_LISTED_ENDED_DAYS)
                if not long_ended and np.fmax(waste["yearly_kwh"], waste["size_kwh"]) >= min_yearly_kwh:
                    rows.append(waste | {"morning": morning})
    return rows


if __name__ == "__main__":
    with threadpool_limits(1):
        given, result = map(Path, sys.argv[1:])
        result.write_bytes(pickle.dumps(replay(*pickle.loads(given.read_bytes()))))
