"""Files of hourly prices or CO₂ factors."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from nightwatt._errors import InputError
from nightwatt.core import HOUR_S, epoch_seconds, usual_step
from nightwatt.readers import read_list, squeezed, zone_named
from nightwatt.tariffs._rates import Hourly

_TIME = {"start": "timestamp datetime time date from validfrom starttime startdate periodstart intervalstart"}
_NO_VALUE = {"end", "to", "validto", "endtime", "enddate", "periodend", "intervalend"}


def read_prices(path: Path, column: str | None, timezone: str | None, multiplier: float) -> Hourly:
    """A column of starts and one of values. Times without an offset are in ``timezone``, or else local."""
    try:
        return _read(path, column, timezone, multiplier)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _read(path: Path, column: str | None, timezone: str | None, multiplier: float) -> Hourly:
    if not path.is_file():
        raise InputError("there is no such file beside the tariff.")
    typed = read_list(path, _TIME, list(_TIME))
    others = [name for c, name in enumerate(typed.header) if c != typed.found.get("start")]
    chosen = [
        name
        for name in others
        if (squeezed(name) == squeezed(column) if column else squeezed(name) not in _NO_VALUE)
    ]
    if len(chosen) != 1 or not typed.rows:
        raise InputError(f"it needs rows, and one column of values. Name that with column = one of {others}.")
    typed = replace(typed, found=typed.found | {chosen[0]: typed.header.index(chosen[0])})
    values, (moments,) = np.array(typed.numbers(chosen[0])), typed.times(["start"], "UTC")
    if typed.problems:
        raise InputError("row {}: {}".format(*min(typed.problems.items())))
    rows = pd.DataFrame(
        [(*m, v) for m, v in zip(moments, values, strict=True) if m], columns=["clock", "offset_s", "value"]
    )
    rows = rows.dropna(subset="value").sort_values("clock", kind="stable")
    clock, offset_s = pd.DatetimeIndex(rows["clock"]), rows["offset_s"].to_numpy()
    if (on_clock := bool(np.isnan(offset_s).any())) and not np.isnan(offset_s).all():
        raise InputError("only some of its times have an offset.")
    time_s = epoch_seconds(clock) - np.nan_to_num(offset_s).astype(np.int64)
    step_s = 60 * usual_step(np.unique(time_s) // 60) or HOUR_S
    if HOUR_S % step_s:
        raise InputError(f"its rows are {step_s // 60:,} minutes apart. Give one for each hour or half hour.")
    order = np.argsort(time_s, kind="stable")
    hourly = Hourly(path.name, time_s[order], multiplier * rows["value"].to_numpy()[order], step_s, on_clock)
    if on_clock:
        return hourly.in_utc(zone_named(timezone)) if timezone else hourly
    if (clash := (np.diff(hourly.time_s) == 0) & (np.diff(hourly.values) != 0)).any():
        raise InputError(f"it has two rates for {clock[order][1:][clash][0]}.")
    return hourly
