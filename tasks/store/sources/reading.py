"""Reading versions of files: many small ones are validated and written together, a large one in pieces."""

import tempfile
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import TypeVar

import numpy as np
import pandas as pd

from nightwatt import InputError
from nightwatt.core import DAY_S, Columns, epoch_seconds, some, take_rows, utc_times
from nightwatt.readers import (
    LEFT_OUT,
    SENTINEL,
    WARNING,
    WRITTEN,
    Ledger,
    MeterScan,
    Series,
    as_frame,
    scan_weather,
)
from schemas.lists import FORGOTTEN, LISTS
from tasks.store.fingerprints import fingerprint
from tasks.store.forgotten import is_named, unnamed
from tasks.store.sources import inbox
from tasks.store.sources.archive import Archive
from tasks.store.tables.columns import as_columns
from tasks.store.tables.manifest import Counts, Version
from tasks.store.tables.parts import Result, Store, epoch_s
from tasks.store.validation.run_checks import validate, with_kw
from tasks.store.validation.suites import load_checks
from tasks.store.workspace import Workspace

READER_VERSION = 4
"""Raise this when a change to the readers should make every kept file be read again."""
IN_THE_FUTURE = "the time was in the future when the file was first read"
_LISTS = set(LISTS) - {"meters.csv", "labels.csv"}
"""A file of readings may well have one of the other two names."""
_ACCOUNTED = (
    "values",
    "unit",
    "billed amount",
    "temperature",
    "temperature unit",
    "times mark",
    "time zone",
    "doubt",
    LEFT_OUT,
)
"""The topics of the decisions that are kept, for the data quality page."""
_CHUNK_ROWS = 1_000_000
"""Rows validated and written at a time, which bounds the memory that a large file takes."""
Piece = TypeVar("Piece")


def rules_of(workspace: Workspace, name: str, series_ids: list[str]) -> str:
    """What the user's settings add to a file's bytes: its rule, its series' zones, and the suites on it."""
    zones = list(map(inbox.zone_lookup(workspace, name), series_ids or [""]))
    given = {
        key: value for key, value in vars(workspace.settings.rule_for(name)).items() if value is not None
    }
    suites = [file for file in workspace.suite_files if file.frame == _frame_name(inbox.is_weather(name))]
    # The 1 makes this equal to what format 1 recorded for the same settings.
    return fingerprint(1, given, zones, *suites)


def _frame_name(weather: bool) -> str:
    return "weather" if weather else "readings"


@dataclass(frozen=True)
class Chunk:
    """A part with validated rows of some versions, on their way into the histories."""

    key: str
    weather: bool
    ids: list[str]

    @property
    def table(self) -> str:
        return "source_weather" if self.weather else "source_readings"

    @property
    def id_column(self) -> str:
        return "site_id" if self.weather else "meter_id"

    def rows_of(self, store: Store, ids: Iterable[str]) -> list[tuple[str, Columns]]:
        """Its rows for each of these series that it holds, as a history takes them."""
        if not (held := sorted(set(ids).intersection(self.ids))):
            return []
        between = [(self.id_column, ">=", held[0]), (self.id_column, "<=", held[-1])]
        table = store.arrow(self.table, self.key, between)
        owners = table[self.id_column].combine_chunks().dictionary_encode()
        times = {"start_s": epoch_s(table["timestamp"])}
        rows = as_columns(table.drop_columns([self.id_column, "timestamp"]))
        minutes = rows.pop("interval_min", np.full(len(table), np.nan))
        times["length_s"] = np.nan_to_num(60.0 * minutes, nan=1).astype(np.int64)
        rows = times | {
            name: column.astype(int if name == "serial" else float) for name, column in rows.items()
        }
        codes = owners.indices.to_numpy()
        places = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        places_of = dict(zip(owners.dictionary.to_pylist(), places, strict=True))
        return [(series_id, take_rows(rows, places_of[series_id])) for series_id in held]


@dataclass
class Attempt:
    """What came of reading one version. With no ``refusal`` and its bytes at hand, it was read."""

    has_bytes: bool = True
    refusal: str = ""
    ids: set[str] = field(default_factory=set)
    span_s: tuple[int, int] | None = None
    counts: Counts = field(default_factory=Counts)
    quarantine: str = ""
    future_rows: int = 0
    warnings: list[str] = field(default_factory=list)
    failed: int = 0
    """How many of its values failed an expectation."""
    withheld: bool = False
    """Whether it holds a forgotten meter, whose rows were passed over."""


@dataclass
class _SetAside:
    """What one version adds to the quarantine, and the account of how it was read."""

    rejected: list[pd.DataFrame] = field(default_factory=list)
    failed_rows: list[pd.DataFrame] = field(default_factory=list)
    problems: set[str] = field(default_factory=set)
    """The expectations that could not run on its rows."""
    decisions: list[tuple[str, str, str]] = field(default_factory=list)
    disputed: list[tuple[str, float, float, float, float, str]] = field(default_factory=list)
    by_user: bool = False
    """Whether a suite of the user's took any of them."""


class Reader:
    """Reads versions into ``attempts``, by their serials, and ``chunks``."""

    def __init__(self, workspace: Workspace, versions: list[Version]) -> None:
        self.attempts = {version.serial: Attempt() for version in versions}
        self.chunks: list[Chunk] = []
        self._stored: Counter[int] = Counter()
        self._aside: dict[int, _SetAside] = defaultdict(_SetAside)
        for weather in (False, True):
            of_kind = [version for version in versions if inbox.is_weather(version.name) == weather]
            frames = (frame for version in of_kind for frame in self._frames(workspace, version))
            for chunk in _in_chunks(frames, len):
                rows = pd.concat(chunk, ignore_index=True)
                self._stage(workspace, rows, weather)
        for version in versions:
            self._conclude(workspace.store, version)
            # A file that changed while it was read waits for the next run.
            if version.stamp and inbox.stamp_of(workspace.root / version.name) != version.stamp:
                del self.attempts[version.serial]
        self._aside.clear()

    def _frames(self, workspace: Workspace, version: Version) -> Iterator[pd.DataFrame]:
        attempt, outcome = self.attempts[version.serial], Result()
        with outcome.local_failure(str(version)), _file_of(workspace, version) as path:
            if path is None:
                attempt.has_bytes = False
                return
            if path.name in _LISTS:
                raise InputError("this is a list, not readings. Move it beside nightwatt.toml.")
            rule, zone_of = (
                workspace.settings.rule_for(version.name),
                inbox.zone_lookup(workspace, version.name),
            )
            unread: pd.DataFrame | None
            if inbox.is_weather(version.name):
                file, ledger = scan_weather(path, rule, zone_of)
                yield file.weather.assign(serial=version.serial)
                yield file.daily_means.assign(serial=version.serial, humidity_pct=np.nan)
                unread, attempt.counts = file.quarantine, Counts(repeats=file.repeats)
                decisions = file.decisions
            else:
                scan = MeterScan(path, rule, zone_of, inbox.meter_folder(version.name))
                for meters in _in_chunks(
                    _past_series(scan, version, attempt, workspace.forgotten), lambda series: len(series.row)
                ):
                    yield as_frame(*meters).assign(serial=version.serial)
                ledger = scan.ledger
                attempt.withheld = ledger.forget(workspace.forgotten)
                self._aside[version.serial].disputed = ledger.disputed
                unread = ledger.quarantine() if ledger.n_rejected or ledger.implausible else None
                attempt.counts = Counts(repeats=scan.ledger.repeats, blanks=scan.ledger.blanks)
                decisions = scan.decisions.made + _other_fuels(workspace, scan.fuels)
                # A meter's column may be empty, and then only the account of the columns names it.
                attempt.withheld |= is_named(
                    [text for made in decisions for text in made], workspace.forgotten
                )
                if attempt.withheld:
                    decisions = _without_names(decisions, workspace.forgotten)
            self._aside[version.serial].decisions = [made for made in decisions if made[0] in _ACCOUNTED]
            attempt.warnings = [doubt for topic, doubt, _ in decisions if topic == WARNING]
            if unread is not None:
                self._take_unread(version, unread, ledger)
        attempt.refusal = "".join(outcome.failures)

    def _take_unread(self, version: Version, unread: pd.DataFrame, ledger: Ledger) -> None:
        """The readers apply some checks themselves, before sums and differences would hide the value."""
        aside, frame = self._aside[version.serial], _frame_name(inbox.is_weather(version.name))
        by_description = {check.description: check for check in load_checks(frame).checks}
        for (reason, series_id), time_s in ledger.implausible.items():
            check = by_description[reason]
            failed = {"suite": check.suite, "expectation": check.name, "series_id": series_id}
            aside.failed_rows.append(pd.DataFrame(failed | {"time_s": time_s.astype(np.int64)}))
        reasons = {SENTINEL, *(reason for reason, _ in ledger.implausible)}
        named = {reason: by_description[reason].reason for reason in reasons}
        aside.rejected.append(unread.assign(reason=unread["reason"].replace(named)))

    def _passing(self, workspace: Workspace, rows: pd.DataFrame, kind: Chunk) -> pd.DataFrame:
        """Sets each failing row aside, under the first check that it fails."""
        checks = load_checks(_frame_name(kind.weather), *workspace.suite_files).checks
        checked = validate(rows if kind.weather else with_kw(rows), [c for c in checks if c.quarantines])
        for serial in rows["serial"].unique().tolist():
            self._aside[serial].problems.update(checked.problems)
        passing = np.ones(len(rows), dtype=bool)
        for check, places in checked.failed_rows.items():
            bad = rows.iloc[places[passing[places]]]
            passing[places] = False
            for serial in bad["serial"].unique().tolist():
                aside, of_version = self._aside[serial], bad[bad["serial"] == serial]
                aside.by_user |= not check.built_in
                aside.rejected.append(
                    of_version.assign(reason=check.reason).reindex(
                        columns=["row", "reason", "meter_id"], fill_value=""
                    )
                )
                failed = {
                    "series_id": of_version[kind.id_column],
                    "time_s": epoch_seconds(of_version["timestamp"]),
                }
                aside.failed_rows.append(
                    pd.DataFrame({"suite": check.suite, "expectation": check.name} | failed)
                )
        rows = rows.drop(columns=["row", WRITTEN], errors="ignore")
        return rows if passing.all() else rows[passing]

    def _stage(self, workspace: Workspace, rows: pd.DataFrame, weather: bool) -> None:
        store, kind = workspace.store, Chunk("", weather, [])
        rows = self._passing(workspace, rows, kind)
        if rows.empty:
            return
        start_s = epoch_seconds(rows["timestamp"])
        codes, distinct = pd.factorize(rows[kind.id_column], sort=True)
        ids, serials = np.array(distinct.tolist(), dtype=object), rows["serial"].to_numpy()
        # Each version's rows follow each other.
        for places in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(serials)) + 1):
            serial = int(serials[places[0]])
            attempt = self.attempts[serial]
            attempt.ids.update(ids[pd.unique(codes[places])])
            times = [int(start_s[places].min()), int(start_s[places].max()), *(attempt.span_s or ())]
            attempt.span_s = min(times), max(times)
            self._stored[serial] += len(places)
        # In order of id, so that a merge can skip the row groups of other meters.
        if (np.diff(codes) < 0).any():
            rows = rows.iloc[np.argsort(codes, kind="stable")]
        key = store.write(uuid.uuid4().hex, Result({kind.table: rows}))
        self.chunks.append(Chunk(key, weather, ids.tolist()))

    def _conclude(self, store: Store, version: Version) -> None:
        attempt, stored = self.attempts[version.serial], self._stored[version.serial]
        if attempt.refusal or not attempt.has_bytes:
            return
        aside, tables = self._aside[version.serial], {}
        if rejected := [rows for rows in aside.rejected if len(rows)]:
            quarantine = pd.concat(rejected).sort_values(["row", "meter_id", "reason"], ignore_index=True)
            if not stored and not attempt.future_rows and not aside.by_user and not attempt.withheld:
                reason = quarantine["reason"].mode()[0]
                attempt.refusal = f"{version}: every row failed validation ({reason}). Check its unit."
                return
            tables["rejected"] = quarantine
        if aside.failed_rows:
            tables["failed_rows"] = pd.concat(aside.failed_rows, ignore_index=True)
            attempt.failed = len(tables["failed_rows"])
        if aside.disputed:
            bills = pd.DataFrame(
                aside.disputed, columns=["meter_id", "start", "end", "kwh", "cost", "problem"]
            )
            times = {name: utc_times(bills[name].to_numpy(np.int64)) for name in ("start", "end")}
            tables["bills"] = bills.assign(**times, estimated=False)
        tables["choices"] = pd.DataFrame(aside.decisions, columns=["topic", "choice", "evidence"])
        attempt.quarantine = store.put(Result(tables, failures=sorted(aside.problems)))
        attempt.counts = replace(attempt.counts, stored=stored, quarantined=sum(map(len, rejected)))


def _without_names(
    decisions: list[tuple[str, str, str]], forgotten: frozenset[str]
) -> list[tuple[str, str, str]]:
    told = [(topic, unnamed(choice, forgotten), unnamed(why, forgotten)) for topic, choice, why in decisions]
    return [*told, (LEFT_OUT, "the readings of a forgotten meter", f"it is in {FORGOTTEN}")]


def _other_fuels(workspace: Workspace, fuels: dict[str, str]) -> list[tuple[str, str, str]]:
    """A warning for the meters that are unlisted, and so taken for electricity, against their file's word."""
    unlisted = [m for m, fuel in fuels.items() if not workspace.row_of(m) and workspace.facts(m).fuel != fuel]
    doubt = f"it gives the fuel of {some([f'{m} as {fuels[m]}' for m in unlisted])}. Say so in meters.csv."
    return [(WARNING, doubt, "the file names it")] if unlisted else []


@contextmanager
def _file_of(workspace: Workspace, version: Version) -> Iterator[Path | None]:
    """The file in the inbox, or else its kept bytes under its name, which may tell the meter or unit."""
    if version.stamp:
        path = workspace.root / version.name
        yield path if path.exists() else None
        return
    with tempfile.TemporaryDirectory(prefix="nightwatt-") as folder:
        path = Path(folder, PurePosixPath(version.name).name)
        yield path if Archive(workspace.store.root).restore(version.kept_as, path) else None


def _past_series(
    scan: MeterScan, version: Version, attempt: Attempt, forgotten: frozenset[str]
) -> Iterator[Series]:
    """The file's series, but for forgotten meters and rows that lay in the future when it was first read."""
    for series in scan.series():
        if series.meter_id in forgotten:
            continue
        last_day_s = series.time_s + np.maximum(60 * series.interval_min - DAY_S, 0)
        if (future := last_day_s > version.first_read_s).any():
            attempt.future_rows += int(future.sum())
            series = series.without(future, IN_THE_FUTURE, scan.ledger)
        yield series


def _in_chunks(pieces: Iterable[Piece], n_rows: Callable[[Piece], int]) -> Iterator[list[Piece]]:
    """A chunk is emptied when the next is asked for, so that no two are held at once."""
    waiting: list[Piece] = []
    size = 0
    for piece in filter(n_rows, pieces):
        waiting.append(piece)
        size += n_rows(piece)
        if size >= _CHUNK_ROWS:
            yield waiting
            waiting.clear()
            size = 0
    if waiting:
        yield waiting
