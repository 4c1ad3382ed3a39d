"""The DAG of each stage: which tasks run over which batches, and in what order."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from tasks import _inbox, _logs
from tasks._batches import Batch, by_site, plan_batches
from tasks._session import Session
from tasks._store import WHOLE_PORTFOLIO
from tasks._task import Written
from tasks._tracking import Log
from tasks.discords import add_site_context, matrix_profiles, meter_labels, site_discord_days
from tasks.forecast import issue_forecasts, sample_training_rows, train_forecast_model, training_day
from tasks.ingest import commit_ingest, read_and_validate, survey_inbox
from tasks.merge import merge_series, plan_merges
from tasks.publish import keys_of, publish
from tasks.savings import estimate_project, peer_days, plan_projects, total_savings, write_workbooks
from tasks.shapes import control_charts

_FILE_TASKS = 32


@dataclass(frozen=True)
class Scope:
    as_of: date
    nights: list[date]
    """The nights whose forecasts are issued."""
    sites: Sequence[str] | None = None

    def batches(self, run: Session) -> list[Batch]:
        return plan_batches(run.workspace, self.as_of, self.sites)

    def outside(self, site_id: str, _name: str = "") -> bool:
        return self.sites is not None and site_id not in (*self.sites, WHOLE_PORTFOLIO)


def _of(site_id: str, written: list[Written]) -> list[Written]:
    return [own for own in written if own.site_id == site_id]


def ingest(run: Session) -> Log:
    workspace = run.workspace
    found = run.call(survey_inbox, workspace)
    groups = [found.to_read[first::_FILE_TASKS] for first in range(min(len(found.to_read), _FILE_TASKS))]
    read = [
        source for group in run.each(read_and_validate, [(workspace, g) for g in groups]) for source in group
    ]
    sources = _inbox.with_new_versions(found.sources, read)
    merged = run.each(merge_series, [(workspace.root, batch) for batch in plan_merges(workspace, sources)])
    outcome = run.call(commit_ingest, workspace, found, read, sources, [m for batch in merged for m in batch])
    return _logs.ingest_log(run, outcome)


def site_discords(run: Session, batches: list[Batch]) -> tuple[list[Written], dict[str, Written]]:
    profiles = run.each(matrix_profiles, [(batch,) for batch in batches])
    calls = [(own[0], _of(site, profiles)) for site, own in by_site(batches).items()]
    return profiles, {written.site_id: written for written in run.each(site_discord_days, calls)}


def discords(run: Session, scope: Scope) -> Log:
    batches = scope.batches(run)
    profiles, sites = site_discords(run, batches)
    labels = run.each(meter_labels, zip(batches, profiles, strict=True))
    calls = [(own[0], _of(site, labels), sites[site]) for site, own in by_site(batches).items()]
    days = run.each(add_site_context, calls)
    publish(run, "discords", scope.as_of, [*profiles, *sites.values(), *labels, *days], scope.outside)
    return _logs.discords_log(run, scope.as_of)


def shapes(run: Session, scope: Scope) -> Log:
    charts = run.each(control_charts, [(batch,) for batch in scope.batches(run)])
    publish(run, "shapes", scope.as_of, charts, scope.outside)
    return _logs.shapes_log(run, scope.as_of)


def savings(run: Session, scope: Scope) -> Log:
    workspace, manifest = run.workspace, run.workspace.store.manifest()
    plan, labels = plan_projects(workspace, scope.batches(run)), manifest.stage("discords").parts
    peers = run.each(
        peer_days, [(batch, sorted(labels[batch.site.site_id].values())) for batch in plan.peers]
    )
    calls = [
        (batch, *rest, next(iter(_of(batch.site.site_id, peers)), None)) for batch, *rest in plan.projects
    ]
    projects = run.each(estimate_project, calls)
    others = [
        key
        for site, own in manifest.stage("savings").parts.items()
        if scope.outside(site)
        for key in own.values()
    ]
    total = run.call(total_savings, workspace.root, keys_of(projects) + others, plan.failures, plan.notes)
    publish(run, "savings", scope.as_of, [*peers, *projects, total], scope.outside)
    run.call(write_workbooks, workspace.root)
    return _logs.savings_log(run)


def forecast(run: Session, scope: Scope) -> Log:
    workspace, settings = run.workspace, run.workspace.settings.forecast
    for day, group in groupby(scope.nights, lambda night: training_day(night, settings.retrain)):
        batches, nights = plan_batches(workspace, day), list(group)
        profiles, sites = site_discords(run, batches) if settings.cleaning.startswith("aldi") else ([], {})
        n_meters = sum(len(batch.meters) for batch in batches)
        rows = run.each(sample_training_rows, [(b, n_meters, sites.get(b.site.site_id)) for b in batches])
        (model,) = run.each(train_forecast_model, [(workspace.root, settings, day, rows)])
        calls = [
            (batch, nights, model.keys["model"]) for batch in plan_batches(workspace, nights[-1], scope.sites)
        ]
        issued = run.each(issue_forecasts, calls)
        covered = tuple(f"issued/{night}/" for night in nights)
        publish(
            run,
            "forecast",
            scope.as_of,
            [*rows, model, *issued],
            lambda s, n: n.startswith("issued/") and not n.startswith(covered),
        )
    return _logs.forecast_log(run, model.keys["model"])
