"""The DAG of each stage: which tasks run over which batches, and in what order."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from schemas.lists import read_projects, read_reviews
from tasks import _inbox, _logs
from tasks._batches import Batch, by_site, plan_batches
from tasks._session import Session
from tasks._store import WHOLE_PORTFOLIO
from tasks._task import Written
from tasks._tracking import Log
from tasks.discords import matrix_profiles, meter_labels, site_discord_days
from tasks.forecast import issue_forecasts, sample_training_rows, train_forecast_model, training_day
from tasks.ingest import commit_ingest, read_and_validate, survey_inbox
from tasks.merge import merge_series, plan_merges
from tasks.publish import publish
from tasks.savings import estimate_project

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
    calls = [(own[0], [p for p in profiles if p.site_id == site]) for site, own in by_site(batches).items()]
    return profiles, {written.site_id: written for written in run.each(site_discord_days, calls)}


def discords(run: Session, scope: Scope) -> Log:
    batches = scope.batches(run)
    profiles, sites = site_discords(run, batches)
    labels = run.each(
        meter_labels, [(b, p, sites[p.site_id]) for b, p in zip(batches, profiles, strict=True)]
    )
    publish(run, "discords", scope.as_of, [*profiles, *sites.values(), *labels], scope.outside)
    return _logs.discords_log(run, scope.as_of)


def savings(run: Session, scope: Scope) -> Log:
    root = run.workspace.root
    projects, reviews = read_projects(root / "projects.csv"), read_reviews(root / "nre_reviews.csv")
    holding = {meter.facts.meter_id: batch for batch in scope.batches(run) for meter in batch.meters}
    calls = [(holding[p.meter_id], p, [r for m, r in reviews.rows if m == p.meter_id]) for p in projects.rows]
    publish(run, "savings", scope.as_of, run.each(estimate_project, calls), scope.outside)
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
