"""A frame's column of times, read as a file's would be."""

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.readers._cells.times import parse_stamps
from nightwatt.readers._rules import Decisions
from nightwatt.readers._values.zones import instants, plausible, resolve_repeated_hour, site_zone


def column_times(times: pd.Series, timezone: str) -> pd.DatetimeIndex:
    """One meter's, as text or as times. Those without a zone are on the site's clock; NaT where it skips."""
    texts, zone = list(map(str, times)), site_zone(timezone)
    stamps = parse_stamps(texts, None, timezone, Decisions())
    if not (is_time := plausible(stamps.wall_s)).all():
        raise InputError(f"timestamp must hold ISO 8601 times or the like, not {texts[is_time.argmin()]!r}.")
    found = instants(stamps, zone, zone)
    seconds = resolve_repeated_hour(found.early, found.late, np.arange(len(texts), dtype=float))
    return pd.DatetimeIndex(pd.to_datetime(seconds, unit="s", utc=True)).tz_convert(timezone)
