"""One meter at several resolutions. A file corrects rows of its own resolution, and finer rows stand."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from nightwatt.core import DAY_S, HOUR_S, MAX_DAILY_DAYS, FloatArray, IntArray, amount, counted
from nightwatt.readers import SHORTEST_BILL_S, bridge_registers, join_estimates
from tasks.store.sources.history import NO_ROWS, History

_LONGEST_S = (HOUR_S, MAX_DAILY_DAYS * DAY_S, SHORTEST_BILL_S)
"""Of a reading, a daily one, and a weekly or fortnightly read. Anything longer is a bill."""
_AGREEING_SHARE = 0.02
"""A bill may differ by this much from the readings, since it does not say at what hour its dial was read."""
_COMPARED_COVERAGE = 0.9
"""Finer rows that cover less of a period can only show that it is too low."""


@dataclass(frozen=True)
class Standing:
    """What stands of a meter's rows, each frame with ``start_s`` and ``length_s`` and in time order."""

    readings: pd.DataFrame
    periods: pd.DataFrame
    corrected: pd.DataFrame
    """Rows that a later file changed, each with the layer that it was ``replaced_by``."""
    covered: pd.DataFrame
    """Periods that gave way to finer rows: also their ``finer_kwh``, and the ``coverage`` of those."""


def standing_rows(history: History, ranked_serials: IntArray) -> Standing:
    is_reading = history.rows["length_s"] <= _LONGEST_S[0]
    hourly = history.laid_over(ranked_serials, "kwh", is_reading)
    readings = bridge_registers(hourly.rows)
    if is_reading.all():
        return Standing(readings, NO_ROWS, hourly.replaced, NO_ROWS)
    resolution = np.searchsorted(_LONGEST_S, history.rows["length_s"])
    coarser = [
        history.laid_over(ranked_serials, "kwh", resolution == place)
        for place in np.unique(resolution[~is_reading])
    ]
    periods, covered = readings[:0], [readings[:0].assign(replaced_by=0, finer_kwh=0.0, coverage=0.0)]
    for laid in (laid for laid in coarser if len(laid.rows)):
        finer = _in_order(readings, periods)
        rows = laid.rows.assign(**_finer_than(laid.rows, finer))
        # An estimate and the read that settles it mean nothing apart, so they give way together.
        joined = join_estimates(laid.rows)
        together = np.searchsorted(joined["start_s"], rows["start_s"], side="right") - 1
        gives_way = _finer_than(joined, finer)["coverage"][together] > 0
        covered.append(rows[gives_way])
        periods = _in_order(periods, laid.rows[~gives_way])
    if len(periods):
        periods = bridge_registers(periods)
        periods = join_estimates(periods[_finer_than(periods, readings)["coverage"] == 0])
    corrected = _in_order(*(laid.replaced for laid in (hourly, *coarser)))
    return Standing(readings, periods, corrected, _in_order(*covered))


def all_bills(standing: Standing) -> pd.DataFrame:
    """Those that stand or gave way to finer rows, and with a ``problem`` those that another cuts into."""
    if not (len(standing.periods) or len(standing.covered)):
        return NO_ROWS
    bills = _in_order(standing.periods, join_estimates(standing.covered)).assign(problem="")
    lost = standing.corrected[standing.corrected["length_s"] > SHORTEST_BILL_S]
    # A bill that is issued again starts on the same day, and an estimate gives way to any dates.
    is_cut = ~lost["start_s"].isin(bills["start_s"]) & (lost.get("estimated", 0) != 1)
    is_cut &= ~(lost["start_s"] + lost["length_s"]).isin(bills["start_s"] + bills["length_s"])
    bills = _in_order(bills, lost[is_cut].assign(problem="overlap"))
    return bills[bills["length_s"] > SHORTEST_BILL_S]


def _in_order(*frames: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(frames).sort_values("start_s", kind="stable", ignore_index=True)


def _finer_than(rows: pd.DataFrame, finer: pd.DataFrame) -> dict[str, FloatArray | IntArray]:
    """For each row, the share of its time that ``finer`` covers, their energy then, and a layer of theirs."""
    if finer.empty:
        return {"coverage": np.zeros(len(rows))}
    start_s, length_s = rows["start_s"].to_numpy(), rows["length_s"].to_numpy()
    finer_start_s = finer["start_s"].to_numpy()
    finer_end_s = finer_start_s + finer["length_s"].to_numpy()
    edges_s = np.column_stack([finer_start_s, finer_end_s]).ravel()

    def within(column: str) -> FloatArray:
        so_far = np.append(0.0, np.cumsum(finer[column].to_numpy(float))).repeat(2)[1:-1]
        return np.asarray(
            np.interp(start_s + length_s, edges_s, so_far) - np.interp(start_s, edges_s, so_far)
        )

    first = np.searchsorted(finer_end_s, start_s, side="right").clip(max=len(finer) - 1)
    return {
        "coverage": within("length_s").round() / length_s,
        "finer_kwh": within("kwh"),
        "replaced_by": finer["layer"].to_numpy()[first],
    }


def doubts(standing: Standing, timezone: str) -> Iterator[str]:
    """What a person should know of the meter's periods: disagreements, and time that nothing covers."""

    def dates(start_s: int, length_s: int) -> str:
        first, end = (datetime.fromtimestamp(s, ZoneInfo(timezone)) for s in (start_s, start_s + length_s))
        return f"from {first:%Y-%m-%d} to {end:%Y-%m-%d}"

    if len(standing.covered):
        covered = join_estimates(standing.covered.assign(finer_kw=lambda r: r["finer_kwh"] / r["length_s"]))
        for row in covered.to_dict("records"):
            when, finer_kwh = dates(row["start_s"], row["length_s"]), row["finer_kw"] * row["length_s"]
            if _disagrees(row["kwh"], finer_kwh, row["coverage"]):
                yield (
                    f"the period {when} has {amount(row['kwh'])} kWh, but the finer readings, which stand, "
                    f"add up to {amount(finer_kwh)} kWh in {row['coverage']:.0%} of its time"
                )
            elif row["coverage"] < _COMPARED_COVERAGE:
                yield f"the period {when} is not used, since finer readings cover a part of it"
    if len(standing.periods) > 1:
        rows = _in_order(standing.readings, standing.periods)
        start_s, length_s, layer = (rows[name].to_numpy() for name in ("start_s", "length_s", "layer"))
        gap_s, is_bill = start_s[1:] - (start_s + length_s)[:-1], length_s > _LONGEST_S[-1]
        # The readers have named the gaps within a file, by row.
        for place in np.flatnonzero((gap_s > HOUR_S) & is_bill[1:] & is_bill[:-1] & (np.diff(layer) != 0)):
            when = dates(start_s[place + 1] - gap_s[place], gap_s[place])
            yield f"no bill covers the {counted(round(gap_s[place] / DAY_S), 'day')} {when}"


def _disagrees(kwh: float, finer_kwh: float, coverage: float) -> bool:
    if coverage < _COMPARED_COVERAGE:
        return kwh > 0 and finer_kwh > (1 + _AGREEING_SHARE) * kwh
    allowed_kwh = (_AGREEING_SHARE + 1 - coverage) * max(abs(kwh), abs(finer_kwh))
    return abs(kwh - finer_kwh / coverage) > allowed_kwh
