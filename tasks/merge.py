"""Ingest, second half: lay each meter's and site's files over each other, the newest on top."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from nightwatt import bill_rhythm_days
from nightwatt.core import (
    DAY_S,
    HOUR_S,
    MAX_DAILY_DAYS,
    Columns,
    IntArray,
    Periods,
    Timeline,
    runs,
    shared_timeline,
    take_rows,
    utc_times,
)
from nightwatt.readers import ranges
from schemas.tables import TABLES
from tasks.run.execution.declare import stage_task
from tasks.store.sources.history import History
from tasks.store.sources.intake import Intake
from tasks.store.sources.reading import Chunk
from tasks.store.sources.resolutions import Standing, all_bills, doubts, standing_rows
from tasks.store.tables.columns import stacked
from tasks.store.tables.manifest import Series, Stretch
from tasks.store.tables.parts import Part, Result, Store, as_table, epoch_s
from tasks.store.tables.stretches import KEPT_STRETCHES, joined

_MERGE_SERIES = 48
"""In one task, which holds all their new rows."""
_NOT_MEASURED = ("start_s", "length_s", "layer", "dial_start", "dial_end", "estimated", "kwh", "cost")
_SPAN_COLUMNS = {"readings": ["timestamp", "interval_min", "kwh"], "periods": ["start", "end", "kwh"]}
_COMPLETE_DAY_HOURS = 20
"""A day that misses a few hours still shows that its data has arrived."""


@dataclass(frozen=True)
class Merge:
    """One series to bring up to date."""

    series_id: str
    weather: bool
    timezone: str
    history: str | None
    stored: str | None
    """The keys of its history and of its current rows, where it has them whole."""


@dataclass(frozen=True)
class MergeBatch:
    merges: list[Merge]
    chunks: list[Chunk]
    standing: str
    """The key of a part that lists every version in order of rank."""

    def __str__(self) -> str:
        first = self.merges[0]
        return "weather" if first.weather else f"{len(self.merges)} meters from {first.series_id}"


@dataclass(frozen=True)
class Merged:
    series_id: str
    weather: bool
    history: str | None
    series: Series | None
    """None where no version holds it, or none that stands."""
    changed: int = 0
    """How many of its readings now have another value."""
    notes: list[str] = field(default_factory=list)
    """Doubts about its periods that no earlier run has told."""
    altered: frozenset[int] = frozenset()
    """The serials of the versions that were read again, and gave it other rows than before."""


def plan_merges(intake: Intake, chunks: list[Chunk]) -> list[MergeBatch]:
    """The series whose versions or zone have changed, or whose part is damaged."""
    workspace, manifest, changed = intake.workspace, intake.manifest, intake.changed_series()
    groups = []
    for weather in (False, True):
        merges, histories = [], manifest.histories(weather)
        for series_id in sorted({*histories, *(name for kind, name in changed if kind == weather)}):
            stored = manifest.series(weather).get(series_id)
            zone = "" if weather else workspace.meter_zone(series_id)
            key = stored.key if stored and workspace.store.is_whole(stored.key) else None
            if (weather, series_id) in changed or (stored and (key is None or stored.timezone != zone)):
                history = None if (weather, series_id) in intake.lost_histories else histories.get(series_id)
                merges.append(Merge(series_id, weather, zone, history, key))
        # Neighbouring ids share a chunk, so batches in id order read each chunk about once.
        groups += [merges[first : first + _MERGE_SERIES] for first in range(0, len(merges), _MERGE_SERIES)]
    standing = _write_standing(intake) if groups else ""
    return [MergeBatch(group, _chunks_for(group, chunks), standing) for group in groups]


def _chunks_for(merges: list[Merge], chunks: list[Chunk]) -> list[Chunk]:
    ids, weather = {merge.series_id for merge in merges}, merges[0].weather
    narrowed = (
        Chunk(chunk.key, weather, sorted(ids.intersection(chunk.ids)))
        for chunk in chunks
        if chunk.weather == weather
    )
    return [chunk for chunk in narrowed if chunk.ids]


def _write_standing(intake: Intake) -> str:
    rows = [
        (
            version.serial,
            version.name,
            version.number,
            version.live,
            version.serial in intake.reread,
            version.serial in intake.accepted,
        )
        for version in sorted(intake.manifest.versions, key=lambda version: version.rank)
    ]
    table = pd.DataFrame(rows, columns=["serial", "file", "version", "live", "reread", "accepted"])
    return intake.workspace.store.put(Result({"standing": table}))


@stage_task("merge {batch}")
def merge_series(root: Path, batch: MergeBatch) -> list[Merged]:
    store = Store(root)
    standing = store.read("standing", [batch.standing])
    reread, accepted = (standing["serial"][standing[name]].tolist() for name in ("reread", "accepted"))
    arrived: dict[str, list[Columns]] = {merge.series_id: [] for merge in batch.merges}
    for chunk in batch.chunks:
        for series_id, rows in chunk.rows_of(store, arrived):
            arrived[series_id].append(rows)
    layers = standing[standing["live"]].reset_index(drop=True)
    value, merged = "temp_c" if batch.merges[0].weather else "kwh", []
    for merge in batch.merges:
        history = History.read(store, merge.history)
        before, history = history.digests(reread, value), history.without(reread)
        if pieces := arrived.pop(merge.series_id):
            rows = stacked(pieces)
            # A chunk also has the first rows of a file that was refused further on.
            if (is_accepted := np.isin(rows["serial"], accepted)).any():
                history = history.with_rows(take_rows(rows, is_accepted))
        altered = frozenset(serial for serial, _ in before.items() - history.digests(before, value).items())
        only_grew = bool(merge.history) and not before
        merged.append(replace(_merge(store, merge, history, layers, only_grew), altered=altered))
    return merged


def _merge(store: Store, merge: Merge, history: History, layers: pd.DataFrame, only_grew: bool) -> Merged:
    """``only_grew`` says that the history still has every row from which the stored series was made."""
    history_key, serials = history.write(store) if len(history) else None, layers["serial"].to_numpy()
    if not np.isin(history.claims["serial"], serials).any():
        return Merged(merge.series_id, merge.weather, history_key, None)
    if merge.weather:
        key = store.put(Result(_weather_tables(history, layers, merge.series_id)))
        return Merged(merge.series_id, True, history_key, Series(key))
    standing = standing_rows(history, serials)
    tables = {"readings": _readings(standing.readings, merge.series_id)}
    if len(standing.periods):
        tables["periods"] = _periods(standing.periods, merge.series_id)
    if len(bills := all_bills(standing)):
        spans = _periods(bills.drop(columns="problem"), merge.series_id).select(
            TABLES["periods"].schema.names
        )
        tables["bills"] = spans.append_column("problem", pa.array(bills["problem"], pa.string()))
    if len(standing.corrected) or len(standing.covered):
        tables["superseded"] = _superseded(standing, layers, merge.series_id)
    notes = [f"Meter {merge.series_id}: {doubt}." for doubt in doubts(standing, merge.timezone)]
    series = _series(store.put_arrow(tables, notes), standing, merge.timezone)
    if not merge.stored:
        return Merged(merge.series_id, False, history_key, series, len(standing.corrected), notes)
    stored = store.part(merge.stored)
    changed = 0 if only_grew and history.is_undisputed else _changed_rows(store, stored, tables)
    notes = [note for note in notes if note not in stored.notes]
    return Merged(merge.series_id, False, history_key, series, changed, notes)


def _changed_rows(store: Store, stored: Part, tables: dict[str, pa.Table]) -> int:
    return sum(
        _changed(_spans(store.parquet(name, stored.key, columns=columns)), _spans(tables[name]))
        for name, columns in _SPAN_COLUMNS.items()
        if name in stored.tables and name in tables
    )


def _weather_tables(history: History, layers: pd.DataFrame, site_id: str) -> dict[str, pd.DataFrame]:
    """Observations and daily means stand side by side, and neither replaces the other."""
    is_mean, tables = history.rows["length_s"] > HOUR_S, {}
    for name, among in (("weather", ~is_mean), ("daily_weather", is_mean)):
        rows = history.laid_over(layers["serial"].to_numpy(), "temp_c", among).rows
        rows = rows.assign(site_id=site_id, timestamp=utc_times(rows["start_s"].to_numpy()))
        tables[name] = rows.reindex(columns=TABLES[name].schema.names)
    return tables


def _readings(rows: pd.DataFrame, meter_id: str) -> pa.Table:
    own = {
        "timestamp": 1000 * rows["start_s"].to_numpy(),
        "interval_min": (rows["length_s"].to_numpy() // 60).astype(np.int16),
    }
    return _meter_table("readings", meter_id, own, rows)


def _periods(rows: pd.DataFrame, meter_id: str) -> pa.Table:
    start_s, length_s = (rows[name].to_numpy() for name in ("start_s", "length_s"))
    estimated = rows["estimated"].to_numpy() == 1 if "estimated" in rows else np.zeros(len(rows), dtype=bool)
    own = {"start": 1000 * start_s, "end": 1000 * (start_s + length_s), "estimated": estimated}
    own["cost"] = rows["cost"].to_numpy() if "cost" in rows else np.full(len(rows), np.nan)
    return _meter_table("periods", meter_id, own, rows)


def _meter_table(name: str, meter_id: str, own: Columns, rows: pd.DataFrame) -> pa.Table:
    """The table's ``own`` columns, with the energy of ``rows`` and whatever else the files measured."""
    schema, given = TABLES[name].schema, own | {"kwh": rows["kwh"].to_numpy()}
    columns = {"meter_id": pa.DictionaryArray.from_arrays(np.zeros(len(rows), np.int8), pa.array([meter_id]))}
    for column in schema.names[1:]:
        columns[column] = pa.array(given[column], schema.field(column).type, from_pandas=True)
    for column in sorted(set(rows.columns).difference(_NOT_MEASURED)):
        if not np.isnan(values := rows[column].to_numpy()).all():
            columns[column] = pa.array(values, from_pandas=True)
    return pa.table(columns)


def _superseded(standing: Standing, layers: pd.DataFrame, meter_id: str) -> pa.Table:
    replaced = pd.concat([standing.corrected, standing.covered], ignore_index=True)
    old, new = (layers.iloc[replaced[name]] for name in ("layer", "replaced_by"))
    rows = {
        "meter_id": meter_id,
        "timestamp": utc_times(replaced["start_s"].to_numpy()),
        "interval_min": replaced["length_s"] // 60,
        "kwh": replaced["kwh"],
        "file": old["file"].to_numpy(),
        "version": old["version"].to_numpy(),
        "replaced_by": new["file"].to_numpy(),
        "replaced_by_version": new["version"].to_numpy(),
        "finer_kwh": replaced["finer_kwh"],
    }
    return as_table("superseded", pd.DataFrame(rows))


def _spans(rows: pa.Table) -> Periods:
    """Rows of ``readings`` or of ``periods``, in one shape."""
    if "timestamp" in rows.column_names:
        start_s = epoch_s(rows["timestamp"])
        end_s = start_s + 60 * rows["interval_min"].to_numpy().astype(np.int64)
    else:
        start_s, end_s = epoch_s(rows["start"]), epoch_s(rows["end"])
    return Periods(start_s, end_s, rows["kwh"].to_numpy(), np.zeros(len(rows), dtype=bool))


def _changed(before: Periods, after: Periods) -> int:
    """How many earlier rows lie under one with another value or interval."""
    if not len(after):
        return 0
    nearest = after.take(np.searchsorted(after.end_s, before.start_s, side="right").clip(max=len(after) - 1))
    covered = (nearest.start_s < before.end_s) & (nearest.end_s > before.start_s)
    same = (nearest.start_s == before.start_s) & (nearest.end_s == before.end_s)
    same &= np.isclose(nearest.kwh, before.kwh, rtol=1e-12, atol=0)
    return int((covered & ~same).sum())


def _series(key: str, standing: Standing, timezone: str) -> Series:
    """A day is complete if it misses few hours, and the readings run to its end. A bill completes none."""

    def days_of(*frames: pd.DataFrame) -> tuple[Stretch, int]:
        """With the instant at which the rows end. Each frame's are in order, and do not overlap."""
        spans = [(rows["start_s"].to_numpy(), rows["length_s"].to_numpy()) for rows in frames if len(rows)]
        start_s = min(int(starts_s[0]) for starts_s, _ in spans)
        end_s = max(int(starts_s[-1] + lengths_s[-1]) for starts_s, lengths_s in spans)
        first, last = (datetime.fromtimestamp(s, ZoneInfo(timezone)).date() for s in (start_s, end_s - 1))
        return Stretch(first, last), end_s

    readings, periods = standing.readings, standing.periods
    days, end_s = days_of(readings, periods)
    timeline = shared_timeline(days.first, days.last, timezone)
    minutes = readings["length_s"].to_numpy() // 60
    hourly = timeline.energy(readings["start_s"].to_numpy(), minutes, readings["kwh"].to_numpy())
    if len(periods):
        hourly[_hours_within(periods[periods["length_s"] <= MAX_DAILY_DAYS * DAY_S], timeline)] = 0
    complete = (~np.isnan(timeline.to_days(hourly))).sum(axis=1) >= _COMPLETE_DAY_HOURS
    complete[-1] &= end_s >= timeline.seconds[-1] + HOUR_S
    stretches = joined(
        Stretch(timeline.dates[a], timeline.dates[b - 1]) for a, b in zip(*runs(complete), strict=True)
    )
    series = Series(key, "", timezone, days.first, stretches[-KEPT_STRETCHES:])
    if not len(periods):
        return series
    return replace(
        series,
        periods=days_of(periods)[0],
        rhythm_days=bill_rhythm_days([max(round(length_s / DAY_S), 1) for length_s in periods["length_s"]]),
        readings_from=days_of(readings)[0].first if len(readings) else None,
    )


def _hours_within(rows: pd.DataFrame, timeline: Timeline) -> IntArray:
    starts, ends = rows["start_s"], rows["start_s"] + rows["length_s"]
    return ranges(np.searchsorted(timeline.seconds, starts), np.searchsorted(timeline.seconds, ends))[1]
