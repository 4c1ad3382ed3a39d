"""Every version's rows for one meter or weather site, with what repeats stored once.

A history holds each distinct row in order of first arrival, and for each version the ranges of rows that it
claims. A nightly export of the whole past therefore adds one day's rows and one claim.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from nightwatt.core import BoolArray, Columns, IntArray, take_rows
from nightwatt.readers import Overlay, contested, overlay, ranges
from tasks.store.tables.columns import as_arrow, as_columns, equal_rows, first_of_each, stacked
from tasks.store.tables.parts import Store

_SPAN = ("start_s", "length_s")
_COMPARED_DECIMALS = 6
"""Another order of adding a reading's parts may change the later ones."""
NO_ROWS = pd.DataFrame(
    {name: np.zeros(0, np.int64) for name in (*_SPAN, "layer", "replaced_by")}
    | {name: np.zeros(0) for name in ("kwh", "finer_kwh", "coverage")}
)
"""Stands for any frame of rows that gave way, where there are none. It is shared, so never change it."""


@dataclass(frozen=True)
class History:
    rows: Columns
    """``start_s`` and ``length_s``, then the values. Weather lasts a second, or a day for a mean."""
    claims: Columns
    """A version's ``serial``, with the ``first`` of a range of its rows and the exclusive ``stop``."""

    @classmethod
    def empty(cls) -> "History":
        nothing = np.zeros(0, np.int64)
        return cls(dict.fromkeys(_SPAN, nothing), dict.fromkeys(("serial", "first", "stop"), nothing))

    @classmethod
    def read(cls, store: Store, key: str | None) -> "History":
        if not key:
            return cls.empty()
        return cls(*(as_columns(store.arrow(name, key)) for name in ("history_rows", "history_claims")))

    def write(self, store: Store) -> str:
        rows = {name: self.rows[name] for name in (*_SPAN, *sorted(self.rows.keys() - set(_SPAN)))}
        return store.put_arrow({"history_rows": as_arrow(rows), "history_claims": pa.table(self.claims)})

    def __len__(self) -> int:
        return len(self.rows["start_s"])

    @property
    def is_undisputed(self) -> bool:
        """Whether any choice of versions gives each time the same reading, if it gives one."""
        is_as_read = "dial_start" not in self.rows and "estimated" not in self.rows
        return is_as_read and not contested(*(self.rows[name] for name in _SPAN)).any()

    def with_rows(self, read: Columns) -> "History":
        """Adds rows, each with the ``serial`` of its version beside the columns of ``rows``."""
        added = {
            name: column
            for name, column in read.items()
            if name in _SPAN or (name != "serial" and not np.isnan(column).all())
        }
        both, start_s = stacked([self.rows, added]), added["start_s"]
        # Only the rows of the same times can be repeated, and on most nights there are none.
        rivals = np.flatnonzero((both["start_s"] >= start_s.min()) & (both["start_s"] <= start_s.max()))
        first_equal = rivals[_first_equal(take_rows(both, rivals))][-len(start_s) :]
        is_kept = np.append(np.ones(len(self), bool), first_equal == len(self) + np.arange(len(start_s)))
        claims = _claims(read["serial"], np.cumsum(is_kept)[first_equal] - 1)
        return History(take_rows(both, is_kept), stacked([self.claims, claims]))

    def without(self, serials: Collection[int]) -> "History":
        """Drops these versions' claims, and the rows that only they claimed."""
        if not (dropped := np.isin(self.claims["serial"], list(serials))).any():
            return self
        claims = take_rows(self.claims, ~dropped)
        edges = [np.bincount(claims[name], minlength=len(self) + 1) for name in ("first", "stop")]
        claimed = np.cumsum(edges[0] - edges[1])[:-1] > 0
        new_place = np.append(0, np.cumsum(claimed))
        rows = {
            name: column
            for name, column in take_rows(self.rows, claimed).items()
            if name in _SPAN or not np.isnan(column).all()
        }
        return History(rows, claims | {name: new_place[claims[name]] for name in ("first", "stop")})

    def digests(self, serials: Collection[int], value: str) -> dict[int, int]:
        """For each of these versions that has rows here, a number that changes with their times or values."""
        claims = take_rows(self.claims, np.isin(self.claims["serial"], list(serials)))
        if not len(claims["serial"]):
            return {}
        rows = pd.DataFrame(self.rows).reindex(columns=[*_SPAN, value]).round(_COMPARED_DECIMALS)
        running = np.cumsum(np.append(np.uint64(0), pd.util.hash_pandas_object(rows, index=False)))
        distinct, owner = np.unique(claims["serial"], return_inverse=True)
        sums = np.zeros(len(distinct), np.uint64)
        np.add.at(sums, owner, running[claims["stop"]] - running[claims["first"]])
        return dict(zip(distinct.tolist(), sums.tolist(), strict=True))

    def laid_over(self, ranked_serials: IntArray, value: str, among: BoolArray) -> Overlay:
        """The series that these versions make of the rows that ``among`` marks.

        The versions come lowest first, and ``layer`` is a place among them.
        """
        layer_of = np.full(max(self.claims["serial"].max(initial=0), ranked_serials.max(initial=0)) + 1, -1)
        layer_of[ranked_serials] = np.arange(len(ranked_serials))
        layers = layer_of[self.claims["serial"]]
        order = np.argsort(layers, kind="stable")[np.count_nonzero(layers < 0) :]
        layers, firsts, stops = layers[order], self.claims["first"][order], self.claims["stop"][order]
        top_layer = np.full(len(self), -1)
        for layer, first, stop in zip(layers.tolist(), firsts.tolist(), stops.tolist(), strict=True):
            top_layer[first:stop] = layer
        claimed = np.flatnonzero((top_layer >= 0) & among)
        claimed = claimed[np.argsort(self.rows["start_s"][claimed], kind="stable")]
        # A row that overlaps no other needs only its highest claim. So a repeat costs almost nothing.
        in_dispute = contested(*(self.rows[name][claimed] for name in _SPAN))
        settled = take_rows(self.rows | {"layer": top_layer}, claimed[~in_dispute])
        if not in_dispute.any():
            return Overlay(pd.DataFrame(settled, copy=False), NO_ROWS)
        disputed = np.sort(claimed[in_dispute])
        claim, place = ranges(np.searchsorted(disputed, firsts), np.searchsorted(disputed, stops))
        laid = overlay(pd.DataFrame(take_rows(self.rows, disputed[place]) | {"layer": layers[claim]}), value)
        rows = stacked([settled, {name: laid.rows[name].to_numpy() for name in settled}])
        rows = take_rows(rows, np.argsort(rows["start_s"], kind="stable"))
        return Overlay(pd.DataFrame(rows, copy=False), laid.replaced)


def _first_equal(rows: Columns) -> IntArray:
    """For each row, the place of the first one that equals it."""
    if (np.diff(rows["start_s"]) > 0).all():
        return np.arange(len(rows["start_s"]))
    groups = equal_rows(map(pd.Series, rows.values()), len(rows["start_s"]))
    return first_of_each(groups)[groups]


def _claims(serials: IntArray, places: IntArray) -> Columns:
    order = np.lexsort((places, serials))
    serials, places = serials[order], places[order]
    starts = np.flatnonzero((np.diff(places, prepend=-2) != 1) | (np.diff(serials, prepend=-1) != 0))
    lasts = np.append(starts[1:], len(places)) - 1
    return {"serial": serials[starts], "first": places[starts], "stop": places[lasts] + 1}
