"""Estimated reads: only the sum from one actual read to the next is known."""

import numpy as np
import pandas as pd

_FROM_FIRST = ("start_s", "dial_start")
_SUMMED = ("length_s", "kwh", "cost")
_FROM_LAST = ("estimated", "dial_end", "layer", "row")


def join_estimates(rows: pd.DataFrame) -> pd.DataFrame:
    """Joins each run of estimated periods with the actual one that touches its end.

    An estimate that no actual period follows stays as it is, and so stays marked.

    Args:
        rows: One meter's rows in time order, with ``start_s``, ``length_s``, ``kwh`` and ``estimated``
            (1 or 0; NaN for a row that is no period).

    Returns:
        The same columns. A joined period has the mean over its time of each measurement, such as the
        temperature, and the actual period's value in a column that is no measurement.
    """
    if "estimated" not in rows:
        return rows
    estimated = rows["estimated"].to_numpy(dtype=float)
    start_s, length_s = rows["start_s"].to_numpy(), rows["length_s"].to_numpy()
    runs_on = (estimated[:-1] == 1) & ~np.isnan(estimated[1:]) & (start_s[1:] == (start_s + length_s)[:-1])
    if not runs_on.any():
        return rows
    run = np.cumsum(np.append(0, ~runs_on))
    is_settled = estimated[np.append(~runs_on, True)][run] == 0
    runs_on &= is_settled[:-1]
    first, last = np.flatnonzero(np.append(True, ~runs_on)), np.flatnonzero(np.append(~runs_on, True))
    joined = rows.iloc[last].reset_index(drop=True)
    for name in rows.columns.difference(list(_FROM_LAST)):
        values = rows[name].to_numpy()
        if name in _FROM_FIRST:
            joined[name] = values[first]
        elif name in _SUMMED:
            joined[name] = np.add.reduceat(values, first)
        elif values.dtype.kind == "f":
            mean = np.add.reduceat(values * length_s, first) / np.add.reduceat(length_s, first)
            joined[name] = np.where(first == last, values[last], mean)
    return joined
