"""Ingest, last step: check the merged series, and store what every check found as ``validations``."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta

import pandas as pd

from nightwatt import NotEnoughDataError
from nightwatt.core import counted, repeated, some
from tasks.run.execution.declare import stage_task
from tasks.store.suite_files import COLUMNS, SuiteFile, built_in_file
from tasks.store.tables.columns import stacked
from tasks.store.tables.manifest import WHOLE_PORTFOLIO, Manifest, Stage
from tasks.store.tables.parts import Result, Store
from tasks.store.validation.check_results import CHECK, CheckResults, series_outcomes
from tasks.store.validation.day_facts import CHECKED_DAYS, Spans, checked_days, day_facts, midnights_s
from tasks.store.validation.run_checks import with_kw
from tasks.store.validation.suites import load_checks
from tasks.store.workspace import Workspace

_STAGE = "validate"
_BATCH_METERS = 250
_MOST_TOLD_DAYS = 7
"""A meter that has failed a check on this many of the checked days is no news when it goes on failing."""


@dataclass(frozen=True)
class CheckedMeter:
    meter_id: str
    key: str
    site_id: str
    fuel: str
    timezone: str
    late_after_days: int


@dataclass(frozen=True)
class MeterBatch:
    store: Store
    as_of: date
    meters: list[CheckedMeter]
    suites: list[SuiteFile]

    def __str__(self) -> str:
        return f"{counted(len(self.meters), 'meter')} from {self.meters[0].meter_id}"


@dataclass(frozen=True)
class ValidationPlan:
    workspace: Workspace
    as_of: date | None
    """None while no meter has a complete day."""


def plan_validation(
    workspace: Workspace, day_of: Callable[[Manifest], date]
) -> tuple[ValidationPlan, list[MeterBatch]]:
    manifest = workspace.store.manifest()
    try:
        as_of = day_of(manifest)
    except NotEnoughDataError:
        return ValidationPlan(workspace, None), []
    sites = {site_id: workspace.site(site_id) for site_id in {s.site_id for s in manifest.meters.values()}}
    meters = [
        CheckedMeter(
            meter_id,
            series.key,
            series.site_id,
            workspace.facts(meter_id).fuel,
            series.timezone,
            sites[series.site_id].late_after_days,
        )
        for meter_id, series in sorted(manifest.meters.items())
        if not workspace.facts(meter_id).is_closed_by(as_of - timedelta(1))
    ]
    suites = [file for file in workspace.suite_files if file.frame == "readings"]
    groups = [meters[first : first + _BATCH_METERS] for first in range(0, len(meters), _BATCH_METERS)]
    return ValidationPlan(workspace, as_of), [
        MeterBatch(workspace.store, as_of, group, suites) for group in groups
    ]


@stage_task("describe the days of {batch}")
def describe_days(batch: MeterBatch) -> str:
    """Each meter's rows of the frame ``days``, and its outcome of the user's warning checks on readings."""
    store, as_of = batch.store, batch.as_of

    def compute() -> Result:
        result = series_outcomes("readings", batch.suites, _recent_readings(batch))
        return replace(result, tables=result.tables | {"day_facts": _days(batch)})

    return store.cached(("day_facts", as_of, batch.meters, batch.suites), compute)


def _days(batch: MeterBatch) -> pd.DataFrame:
    days = []
    for meter in batch.meters:
        spans = Spans.read(batch.store, meter.key)
        if facts := day_facts(spans, batch.as_of, meter.timezone, meter.late_after_days):
            named = {"meter_id": meter.meter_id, "site_id": meter.site_id, "fuel": meter.fuel}
            days.append(facts | {name: repeated(text, len(facts["date"])) for name, text in named.items()})
    return pd.DataFrame(stacked(days))


def _recent_readings(batch: MeterBatch) -> Iterator[tuple[str, pd.DataFrame]]:
    for meter in batch.meters:
        edges_s = midnights_s(checked_days(batch.as_of)[0], batch.as_of, meter.timezone)
        spans = Spans.read(batch.store, meter.key).ended_by(edges_s[-1])
        rows = {
            "meter_id": meter.meter_id,
            "timestamp": pd.to_datetime(spans.start_s, unit="s", utc=True),
            "interval_min": (spans.end_s - spans.start_s) // 60,
            "kwh": spans.kwh,
        }
        yield meter.meter_id, with_kw(pd.DataFrame(rows)[spans.end_s > edges_s[0]])


@stage_task("check the merged series")
def check_days(plan: ValidationPlan, described: list[str]) -> str:
    """The part with ``validations``. It follows from the store, the suites and the day alone."""
    workspace, store, manifest = plan.workspace, plan.workspace.store, plan.workspace.store.manifest()
    quarantine = manifest.stage("ingest").parts[WHOLE_PORTFOLIO]["quarantine"]
    weather = {site_id: (s.key, workspace.site_zone(site_id)) for site_id, s in manifest.weather.items()}

    def compute() -> Result:
        problems = [text for frame in COLUMNS for text in load_checks(frame, *workspace.suite_files).problems]
        problems += [text for key in (quarantine, *described) for text in store.part(key).failures]
        if plan.as_of is None:
            return Result(failures=problems)
        result = CheckResults(workspace, plan.as_of, described, weather, quarantine).of_every_check()
        return replace(result, failures=list(dict.fromkeys(problems + result.failures)))

    suites = [*map(built_in_file, COLUMNS), *workspace.suite_files]
    return store.cached(("validations", plan.as_of, described, quarantine, weather, suites), compute)


@stage_task("commit validations")
def commit_validations(plan: ValidationPlan, described: list[str], key: str) -> Result:
    """Returns the broken expectations, and a warning for each check with failures that are news."""
    store, manifest = plan.workspace.store, plan.workspace.store.manifest()
    earlier = filter(store.is_whole, manifest.stage(_STAGE).part_keys(prefix="validations"))
    notes = _news(
        store.read("failed_days", [key]), store.read("failed_days", earlier), store.read("validations", [key])
    )
    parts = {"validations": key} | {f"days/{number}": part for number, part in enumerate(described)}
    manifest.stages[_STAGE] = Stage(plan.as_of, {WHOLE_PORTFOLIO: parts})
    store.commit(manifest)
    return Result(notes=notes, failures=store.part(key).failures)


def _news(failed: pd.DataFrame, earlier: pd.DataFrame, validations: pd.DataFrame) -> list[str]:
    """The summary counts quarantined rows elsewhere, so only the checks that warn are told."""
    series = [*CHECK, "series_id"]
    days_told = earlier.value_counts(series)
    is_old = pd.MultiIndex.from_frame(failed).isin(pd.MultiIndex.from_frame(earlier))
    is_old |= pd.MultiIndex.from_frame(failed[series]).isin(days_told.index[days_told >= _MOST_TOLD_DAYS])
    warning = validations[validations["action"] == "warn"].drop_duplicates(CHECK)[[*CHECK, "description"]]
    notes = []
    for (suite, name, description), rows in failed[~is_old].merge(warning).groupby([*CHECK, "description"]):
        first, last = min(rows["date"]), max(rows["date"])
        when = f"on {last}" if first == last else f"between {first} and {last}"
        whose = some(sorted(set(rows["series_id"]))) or "the portfolio"
        notes.append(
            f"The check {suite}.{name} failed for {whose} {when}{f': {description}' if description else ''}."
        )
    return notes


def validation_metrics(store: Store) -> dict[str, float]:
    """For each check, its failures on the as-of day and over all the checked days."""
    stage = store.manifest().stage(_STAGE)
    rows = store.read("validations", stage.part_keys(prefix="validations"))
    metrics: dict[str, float] = {}
    for (suite, name), of_check in rows.groupby(CHECK):
        metrics[f"validation.{suite}.{name}.failed"] = of_check["failed"][
            of_check["date"] == stage.as_of
        ].sum()
        metrics[f"validation.{suite}.{name}.failed_{CHECKED_DAYS}d"] = of_check["failed"].sum()
    return metrics
