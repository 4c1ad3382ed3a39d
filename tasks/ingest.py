"""Ingest: follow the inbox's files, read and validate what is new, and make the result current."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from nightwatt.core import counted, some
from tasks.merge import MergeBatch, Merged, plan_merges
from tasks.run.execution.declare import stage_task
from tasks.run.session import Run
from tasks.store.sources.archive import Archive
from tasks.store.sources.file_tables import file_parts
from tasks.store.sources.inbox import is_weather
from tasks.store.sources.intake import Intake
from tasks.store.sources.reading import Reader
from tasks.store.sources.unmatched import unmatched_settings
from tasks.store.tables.manifest import WHOLE_PORTFOLIO, Manifest, Version
from tasks.store.tables.moved_meters import move_forecasts, note_changed_sites
from tasks.store.tables.stretches import portfolio_stretches
from tasks.store.workspace import Workspace
from tasks.tracking.artifacts import artifacts
from tasks.tracking.tracker import Log
from tasks.weather import weather_notes

_TASK_BYTES, _TASK_FILES = 2**22, 100
"""A task reads about this much, so that small files share the fixed cost of a validation."""
_MOST_PERIOD_NOTES = 20
_BILLS_AHEAD_DAYS = 31
"""A portfolio's finer readings may be this late before its bills are said to wait for them."""


@stage_task("survey the inbox")
def survey_inbox(workspace: Workspace) -> Intake:
    return Intake(workspace)


def reading_groups(intake: Intake) -> list[list[Version]]:
    groups: list[list[Version]] = []
    size = _TASK_BYTES
    for version in intake.to_read:
        if size >= _TASK_BYTES or len(groups[-1]) == _TASK_FILES:
            groups.append([])
            size = 0
        groups[-1].append(version)
        size += version.stamp[0] if version.stamp else 0
    return groups


@stage_task("read and validate from {versions[0].name}")
def read_and_validate(workspace: Workspace, versions: list[Version]) -> Reader:
    return Reader(workspace, versions)


def record_readings(intake: Intake, readers: list[Reader]) -> list[MergeBatch]:
    """Keeps the files' bytes, ranks them, and says which series must be merged again."""
    intake.record({serial: attempt for reader in readers for serial, attempt in reader.attempts.items()})
    return plan_merges(intake, [chunk for reader in readers for chunk in reader.chunks])


def record_merges(intake: Intake, merged: list[Merged]) -> None:
    """Enters the merged series, and each meter's site, in the intake's manifest."""
    workspace, manifest = intake.workspace, intake.manifest
    sites_before = {meter_id: series.site_id for meter_id, series in manifest.meters.items()}
    for entry in merged:
        series, histories = manifest.series(entry.weather), manifest.histories(entry.weather)
        series.pop(entry.series_id, None)
        histories.pop(entry.series_id, None)
        if entry.series:
            series[entry.series_id] = entry.series
        if entry.history:
            histories[entry.series_id] = entry.history
    for meter_id, meter in manifest.meters.items():
        manifest.meters[meter_id] = replace(meter, site_id=workspace.facts(meter_id).site_id)
    sites_now = {meter_id: series.site_id for meter_id, series in manifest.meters.items()}
    moved = {meter_id for meter_id, _ in sites_before.items() - sites_now.items()}
    note_changed_sites(
        manifest, {sites[m] for sites in (sites_before, sites_now) for m in moved if m in sites}
    )


@stage_task("commit readings")
def commit_ingest(intake: Intake) -> None:
    store, manifest = intake.workspace.store, intake.manifest.copy()
    move_forecasts(store, manifest)
    for version in manifest.versions:
        version.unmerged = False
    manifest.stage("ingest").parts[WHOLE_PORTFOLIO] = file_parts(store, manifest.versions)
    store.commit(manifest)
    for content in intake.unwanted:
        Archive(store.root).discard(content)


def ingest_log(run: Run, intake: Intake, merged: list[Merged]) -> Log:
    summary, manifest = run.summary, run.store.manifest()
    read = {version.serial: version for version in manifest.versions if version.serial in intake.accepted}
    totals = {
        name: sum(getattr(attempt.counts, name) for attempt in intake.accepted.values())
        for name in ("stored", "repeats", "quarantined")
    }
    totals |= {"files_read": len(read), "changed": sum(entry.changed for entry in merged)}
    if intake.listing.growing:
        summary.notes.append(
            f"Still being written, so left for the next run: {some(sorted(intake.listing.growing))}."
        )
    if totals["changed"]:
        summary.notes.append(
            f"{counted(totals['changed'], 'reading')} changed; `nightwatt export superseded` has the old "
            "values."
        )
    if summary.flow == "nightly" and all(is_weather(version.name) for version in read.values()):
        summary.notes.append("No new meter data has arrived since the last run.")
    if early := [str(read[serial]) for serial, attempt in intake.accepted.items() if attempt.future_rows]:
        summary.notes.append(f"Readings in the future went to quarantine. Check the dates in {some(early)}.")
    for doubt in sorted({doubt for attempt in intake.accepted.values() for doubt in attempt.warnings}):
        doubted = [
            str(read[serial]) for serial, attempt in intake.accepted.items() if doubt in attempt.warnings
        ]
        summary.notes.append(f"{some(doubted)}: {doubt}")
    summary.notes += intake.warnings() + _stray_notes(manifest) + weather_notes(run.store, manifest)
    summary.notes += _unused_bill_notes(manifest)
    summary.notes += _first_few([note for entry in merged for note in entry.notes])
    summary.notes += intake.corrections({serial for entry in merged for serial in entry.altered})
    summary.notes += unmatched_settings(run.workspace, manifest)
    summary.failures += intake.failures()
    if read:
        summary.found.append(
            f"Read {counted(len(read), 'file')}: {counted(totals['stored'], 'value')} stored, "
            f"{totals['quarantined']:,} quarantined. The store holds "
            f"{counted(len(manifest.meters), 'meter')}."
        )

    def files(folder: Path) -> None:
        artifacts(run.workspace, {name: run.store.read(name) for name in ("files", "validations")})(folder)

    metrics = {
        "meters": len(manifest.meters),
        "files_refused": len(intake.failures()),
        "failed_validation": sum(attempt.failed for attempt in intake.accepted.values()),
    }
    return Log(metrics=dict(totals | metrics), files=files)


def _first_few(notes: list[str]) -> list[str]:
    if len(notes) <= _MOST_PERIOD_NOTES:
        return notes
    more = counted(len(notes) - _MOST_PERIOD_NOTES, "more doubt")
    return [
        *notes[:_MOST_PERIOD_NOTES],
        f"{more} about periods: `nightwatt export superseded` and `periods`.",
    ]


def _unused_bill_notes(manifest: Manifest) -> list[str]:
    """Bills do not move the as-of day, so they wait unseen once the finer readings have stopped."""
    last = max((stretch.last for stretch in portfolio_stretches(manifest).regular), default=date.max)
    ahead = sorted(
        meter_id
        for meter_id, series in manifest.meters.items()
        if series.periods and series.rhythm_days > 1 and (series.periods.last - last).days > _BILLS_AHEAD_DAYS
    )
    if not ahead:
        return []
    return [
        f"The bills of {some(ahead)} run far beyond the last complete day of finer readings, {last}. The "
        "later ones count once those catch up, or in a run with a later --as-of."
    ]


def _stray_notes(manifest: Manifest) -> list[str]:
    stretches, notes = portfolio_stretches(manifest), []
    for stray in stretches.stray:
        meters = sorted(
            m
            for m, series in manifest.meters.items()
            if any(stray.first <= s.first <= stray.last for s in series.stretches)
        )
        files = [
            str(version)
            for version in manifest.versions
            if version.live and version.reading and version.reading.span_s and not version.reading.weather
            if date.fromtimestamp(version.reading.span_s[1]) >= stray.first - timedelta(1)
        ]
        notes.append(
            f"{some(meters)}: a stray day of readings on {stray.last}, long after all others end on "
            f"{stretches.regular[-1].last}. It does not move the as-of day. Check the dates in "
            f"{some(files)}; if they are wrong, retract the file."
        )
    return notes
