"""Every version's rows for one meter or weather site, with what repeats stored once.

A history holds each distinct row in order of first arrival, and for each version the ranges of rows that it
claims. A nightly export of the whole past therefore adds one day's rows and one claim.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nightwatt.core import BoolArray, IntArray, epoch_seconds
from nightwatt.readers import Overlay, contested, overlay, ranges
from tasks.store.parts import Result, Store

_NOT_VALUES = ("meter_id", "site_id", "timestamp", "interval_min", "serial")
_COMPARED_DECIMALS = 6
"""Another order of adding a reading's parts may change the later ones."""


@dataclass(frozen=True)
class History:
    rows: pd.DataFrame
    """``start_s`` and ``length_s``, then the values. Weather lasts a second, or a day for a mean."""
    claims: pd.DataFrame
    """A version's ``serial``, with the ``first`` of a range of its rows and the exclusive ``stop``."""

    @classmethod
    def read(cls, store: Store, key: str | None) -> "History":
        keys = [key] if key else []
        return cls(store.read("history_rows", keys), store.read("history_claims", keys))

    def write(self, store: Store) -> str:
        return store.put(Result({"history_rows": self.rows, "history_claims": self.claims}))

    def with_rows(self, read: pd.DataFrame) -> "History":
        """Adds rows as the readers give them, each with the ``serial`` of its version."""
        minutes = read.reindex(columns=["interval_min"])["interval_min"]
        lengths = (60 * minutes.astype(float)).fillna(1).to_numpy(np.int64)
        values = {
            str(name): column.to_numpy(float) for name, column in read.items() if name not in _NOT_VALUES
        }
        values = {name: column for name, column in values.items() if not np.isnan(column).all()}
        added = pd.DataFrame({"start_s": epoch_seconds(read["timestamp"]), "length_s": lengths} | values)
        both = pd.concat([self.rows, added], ignore_index=True) if len(self.rows) else added
        place = _places_of_distinct(both)
        first_arrivals = np.unique(place, return_index=True)[1]
        claims = _claims(read["serial"].to_numpy(np.int64), place[len(self.rows) :])
        return History(
            both.iloc[first_arrivals].reset_index(drop=True),
            pd.concat([self.claims, claims], ignore_index=True),
        )

    def without(self, serials: Collection[int]) -> "History":
        """Drops these versions' claims, and the rows that only they claimed."""
        claims = self.claims[~self.claims["serial"].isin(serials)]
        if len(claims) == len(self.claims):
            return self
        edges = [np.bincount(claims[name], minlength=len(self.rows) + 1) for name in ("first", "stop")]
        claimed = np.cumsum(edges[0] - edges[1])[:-1] > 0
        new_place = np.append(0, np.cumsum(claimed))
        claims = claims.assign(first=new_place[claims["first"]], stop=new_place[claims["stop"]])
        rows = self.rows[claimed].reset_index(drop=True)
        return History(rows.dropna(axis=1, how="all") if len(rows) else rows, claims.reset_index(drop=True))

    def digests(self, serials: Collection[int], value: str) -> dict[int, int]:
        """For each of these versions that has rows here, a number that changes with their times or values."""
        claims = self.claims[self.claims["serial"].isin(serials)]
        if claims.empty:
            return {}
        rows = self.rows.reindex(columns=["start_s", "length_s", value]).round(_COMPARED_DECIMALS)
        running = np.cumsum(np.append(np.uint64(0), pd.util.hash_pandas_object(rows, index=False)))
        sums = running[claims["stop"]] - running[claims["first"]]
        return {
            serial: int(sums[claims["serial"] == serial].sum()) for serial in set(claims["serial"].tolist())
        }

    def laid_over(self, ranked_serials: IntArray, value: str, among: BoolArray) -> Overlay:
        """The series that these versions make of the rows that ``among`` marks.

        The versions come lowest first, and ``layer`` is a place among them.
        """
        if not among.any():
            rows = self.rows[:0].assign(layer=0)
            return Overlay(rows, rows.assign(replaced_by=0))
        layers = pd.Index(ranked_serials).get_indexer(pd.Index(self.claims["serial"]))
        order = np.argsort(layers, kind="stable")[np.count_nonzero(layers < 0) :]
        layers, firsts, stops = (
            layers[order],
            *(self.claims[name].to_numpy()[order] for name in ("first", "stop")),
        )
        top_layer = np.full(len(self.rows), -1)
        for layer, first, stop in zip(layers.tolist(), firsts.tolist(), stops.tolist(), strict=True):
            top_layer[first:stop] = layer
        claimed = np.flatnonzero((top_layer >= 0) & among)
        # A row that overlaps no other needs only its highest claim. So a repeat costs almost nothing.
        in_dispute = contested(self.rows.iloc[claimed])
        settled, disputed = claimed[~in_dispute], claimed[in_dispute]
        claim, place = ranges(np.searchsorted(disputed, firsts), np.searchsorted(disputed, stops))
        stack = self.rows.iloc[np.concatenate([settled, disputed[place]])]
        return overlay(stack.assign(layer=np.concatenate([top_layer[settled], layers[claim]])), value)


def _places_of_distinct(rows: pd.DataFrame) -> IntArray:
    """Numbers the rows in order of first appearance, equal rows alike."""
    places: IntArray = np.zeros(len(rows), dtype=np.int64)
    for _, column in rows.items():
        codes, distinct = pd.factorize(column.to_numpy(), use_na_sentinel=False)
        places = pd.factorize(places * len(distinct) + codes)[0]
    return places


def _claims(serials: IntArray, places: IntArray) -> pd.DataFrame:
    order = np.lexsort((places, serials))
    serials, places = serials[order], places[order]
    starts = np.flatnonzero((np.diff(places, prepend=-2) != 1) | (np.diff(serials, prepend=-1) != 0))
    lasts = np.append(starts[1:], len(places)) - 1
    return pd.DataFrame({"serial": serials[starts], "first": places[starts], "stop": places[lasts] + 1})
