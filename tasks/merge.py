"""Ingest, second half: lay each meter's and site's files over each other, the newest on top."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from nightwatt import bill_rhythm_days
from nightwatt.core import (
    DAY_S,
    HOUR_S,
    MAX_DAILY_DAYS,
    IntArray,
    Periods,
    Timeline,
    epoch_seconds,
    runs,
    shared_timeline,
    utc_times,
)
from nightwatt.readers import ranges
from schemas.tables import TABLES
from tasks.run.declare import stage_task
from tasks.store.history import History
from tasks.store.intake import Intake
from tasks.store.manifest import Series, Stretch
from tasks.store.parts import Result, Store
from tasks.store.reading import Chunk
from tasks.store.resolutions import Standing, doubts, standing_rows
from tasks.store.stretches import KEPT_STRETCHES, joined

_MERGE_SERIES = 48
"""In one task, which holds all their histories."""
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
    value, histories, before = "temp_c" if batch.merges[0].weather else "kwh", {}, {}
    for merge in batch.merges:
        history = History.read(store, merge.history)
        histories[merge.series_id], before[merge.series_id] = (
            history.without(reread),
            history.digests(reread, value),
        )
    for chunk in batch.chunks:
        for series_id, rows in chunk.rows_of(store, histories):
            # A chunk also has the first rows of a file that was refused further on.
            if len(rows := rows[rows["serial"].isin(accepted)]):
                histories[series_id] = histories[series_id].with_rows(rows)
    layers = standing[standing["live"]].reset_index(drop=True)
    merged = []
    for merge in batch.merges:
        history, then = histories[merge.series_id], before[merge.series_id]
        altered = frozenset(serial for serial, _ in then.items() - history.digests(list(then), value).items())
        merged.append(replace(_merge(store, merge, history, layers), altered=altered))
    return merged


def _merge(store: Store, merge: Merge, history: History, layers: pd.DataFrame) -> Merged:
    history_key = history.write(store) if len(history.claims) else None
    if not history.claims["serial"].isin(layers["serial"]).any():
        return Merged(merge.series_id, merge.weather, history_key, None)
    if merge.weather:
        key = store.put(Result(_weather_tables(history, layers, merge.series_id)))
        return Merged(merge.series_id, True, history_key, Series(key))
    standing = standing_rows(history, layers["serial"].to_numpy())
    result = Result(
        _meter_tables(standing, layers, merge.series_id),
        [f"Meter {merge.series_id}: {doubt}." for doubt in doubts(standing, merge.timezone)],
    )
    series = _series(store.put(result), standing, merge.timezone)
    if not merge.stored:
        return Merged(merge.series_id, False, history_key, series, len(standing.corrected), result.notes)
    changed = sum(
        _changed(_spans(store.read(name, [merge.stored])), _spans(result.tables[name]))
        for name in ("readings", "periods")
    )
    told = set(store.part(merge.stored).notes)
    notes = [note for note in result.notes if note not in told]
    return Merged(merge.series_id, False, history_key, series, changed, notes)


def _weather_tables(history: History, layers: pd.DataFrame, site_id: str) -> dict[str, pd.DataFrame]:
    """Observations and daily means stand side by side, and neither replaces the other."""
    is_mean, tables = history.rows["length_s"].to_numpy() > HOUR_S, {}
    for name, among in (("weather", ~is_mean), ("daily_weather", is_mean)):
        rows = history.laid_over(layers["serial"].to_numpy(), "temp_c", among).rows
        rows = rows.assign(site_id=site_id, timestamp=utc_times(rows["start_s"].to_numpy()))
        tables[name] = rows.reindex(columns=TABLES[name].schema.names)
    return tables


def _meter_tables(standing: Standing, layers: pd.DataFrame, meter_id: str) -> dict[str, pd.DataFrame]:
    replaced = pd.concat([standing.corrected, standing.covered], ignore_index=True)
    old, new = (layers.iloc[replaced[name]] for name in ("layer", "replaced_by"))
    superseded = _as_readings(replaced[["start_s", "length_s", "kwh"]], meter_id).assign(
        file=old["file"].to_numpy(),
        version=old["version"].to_numpy(),
        replaced_by=new["file"].to_numpy(),
        replaced_by_version=new["version"].to_numpy(),
        finer_kwh=replaced["finer_kwh"],
    )
    start_s, length_s = (standing.periods[name].to_numpy() for name in ("start_s", "length_s"))
    periods = _values(standing.periods).assign(
        meter_id=meter_id,
        start=utc_times(start_s),
        end=utc_times(start_s + length_s),
        estimated=standing.periods.reindex(columns=["estimated"])["estimated"] == 1,
    )
    return {
        "readings": _as_readings(standing.readings, meter_id),
        "periods": periods,
        "superseded": superseded,
    }


def _values(rows: pd.DataFrame) -> pd.DataFrame:
    """The energy, and whatever else the files measured with it."""
    own = ["start_s", "length_s", "layer", "dial_start", "dial_end", "estimated"]
    values = rows.drop(columns=own, errors="ignore")
    values = values.dropna(axis=1, how="all") if len(rows) else values
    return values[sorted(values.columns)]


def _as_readings(rows: pd.DataFrame, meter_id: str) -> pd.DataFrame:
    return _values(rows).assign(
        meter_id=meter_id,
        timestamp=utc_times(rows["start_s"].to_numpy()),
        interval_min=rows["length_s"] // 60,
    )


def _spans(rows: pd.DataFrame) -> Periods:
    """Rows of ``readings`` or of ``periods``, in one shape."""
    if "timestamp" in rows:
        start_s = epoch_seconds(rows["timestamp"])
        end_s = start_s + 60 * rows["interval_min"].to_numpy(np.int64)
    else:
        start_s, end_s = epoch_seconds(rows["start"]), epoch_seconds(rows["end"])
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

    def days_of(rows: pd.DataFrame) -> Stretch:
        ends_s = np.array([rows["start_s"].min(), (rows["start_s"] + rows["length_s"]).max() - 1])
        return Stretch(*utc_times(ends_s).tz_convert(timezone).date)

    readings, periods = standing.readings, standing.periods
    rows = pd.concat([readings, periods])[["start_s", "length_s"]]
    days = days_of(rows)
    timeline = shared_timeline(days.first, days.last, timezone)
    minutes = readings["length_s"].to_numpy() // 60
    hourly = timeline.energy(readings["start_s"].to_numpy(), minutes, readings["kwh"].to_numpy())
    daily = periods[periods["length_s"] <= MAX_DAILY_DAYS * DAY_S]
    hourly[_hours_within(daily, timeline)] = 0
    complete = (~np.isnan(timeline.to_days(hourly))).sum(axis=1) >= _COMPLETE_DAY_HOURS
    complete[-1] &= (rows["start_s"] + rows["length_s"]).max() >= timeline.seconds[-1] + HOUR_S
    stretches = joined(
        Stretch(timeline.dates[a], timeline.dates[b - 1]) for a, b in zip(*runs(complete), strict=True)
    )
    series = Series(key, "", timezone, days.first, stretches[-KEPT_STRETCHES:])
    if len(periods):
        series.periods = days_of(periods)
        lengths_s = periods.sort_values("start_s")["length_s"]
        series.rhythm_days = bill_rhythm_days([max(round(length_s / DAY_S), 1) for length_s in lengths_s])
        series.readings_from = days_of(readings).first if len(readings) else None
    return series


def _hours_within(rows: pd.DataFrame, timeline: Timeline) -> IntArray:
    starts, ends = rows["start_s"], rows["start_s"] + rows["length_s"]
    return ranges(np.searchsorted(timeline.seconds, starts), np.searchsorted(timeline.seconds, ends))[1]
