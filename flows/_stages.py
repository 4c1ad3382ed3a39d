"""The DAG of each stage: which tasks run over which batches, and in what order."""

from dataclasses import dataclass
from datetime import date
from itertools import groupby

from tasks import _inbox, _logs
from tasks._batches import Batch, by_site, plan_batches
from tasks._session import Session
from tasks._store import WHOLE_PORTFOLIO
from tasks._task import Written
from tasks._tracking import Log
from tasks.demand_response import event_windows, plan_events, predict_events, total_reductions
from tasks.discords import add_site_context, matrix_profiles, meter_labels, site_discord_days
from tasks.forecast import (
    issue_forecasts,
    keys_to_score,
    sample_training_rows,
    score_earlier_forecasts,
    train_forecast_model,
    training_day,
)
from tasks.ingest import commit_ingest, read_and_validate, survey_inbox
from tasks.merge import merge_series, plan_merges
from tasks.publish import keys_of, publish
from tasks.report import collect_findings, front_pages, meter_pages, project_page, site_page
from tasks.savings import estimate_project, peer_days, plan_projects, total_savings, write_workbooks
from tasks.shapes import control_charts

_FILE_TASKS = 32


@dataclass(frozen=True)
class Scope:
    as_of: date
    nights: list[date]
    """The nights whose forecasts are issued."""
    sites: list[str] | None = None

    def batches(self, run: Session) -> list[Batch]:
        return plan_batches(run.workspace, self.as_of, self.sites)

    def outside(self, site_id: str, _name: str = "") -> bool:
        return self.sites is not None and site_id not in (*self.sites, WHOLE_PORTFOLIO)

    def kept_keys(self, run: Session, stage: str) -> list[str]:
        parts = run.workspace.store.manifest().stage(stage).parts
        return [key for site, own in parts.items() if self.outside(site) for key in own.values()]


def _of(site_id: str, written: list[Written]) -> list[Written]:
    return [own for own in written if own.site_id == site_id]


def _label_keys(run: Session) -> dict[str, list[str]]:
    parts = run.workspace.store.manifest().stage("discords").parts
    return {
        site: [key for name, key in sorted(own.items()) if name.startswith("days/")]
        for site, own in parts.items()
    }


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


def _site_discords(run: Session, batches: list[Batch]) -> tuple[list[Written], dict[str, Written]]:
    profiles = run.each(matrix_profiles, [(batch,) for batch in batches])
    calls = [(own[0], _of(site, profiles)) for site, own in by_site(batches).items()]
    return profiles, {written.site_id: written for written in run.each(site_discord_days, calls)}


def discords(run: Session, scope: Scope) -> Log:
    batches = scope.batches(run)
    profiles, sites = _site_discords(run, batches)
    labels = run.each(meter_labels, zip(batches, profiles, strict=True))
    days = run.each(
        add_site_context, [(own[0], _of(s, labels), sites[s]) for s, own in by_site(batches).items()]
    )
    publish(run, "discords", scope.as_of, [*profiles, *sites.values(), *labels, *days], scope.outside)
    return _logs.discords_log(run, scope.as_of)


def shapes(run: Session, scope: Scope) -> Log:
    charts = run.each(control_charts, [(batch,) for batch in scope.batches(run)])
    publish(run, "shapes", scope.as_of, charts, scope.outside)
    return _logs.shapes_log(run, scope.as_of)


def savings(run: Session, scope: Scope) -> Log:
    root, plan, labels = (
        run.workspace.root,
        plan_projects(run.workspace, scope.batches(run)),
        _label_keys(run),
    )
    peers = {
        w.site_id: w for w in run.each(peer_days, [(b, labels.get(b.site.site_id, [])) for b in plan.peers])
    }
    projects = run.each(
        estimate_project, [(b, *rest, peers.get(b.site.site_id)) for b, *rest in plan.projects]
    )
    total = run.call(
        total_savings, root, keys_of(projects) + scope.kept_keys(run, "savings"), plan.failures, plan.notes
    )
    publish(run, "savings", scope.as_of, [*peers.values(), *projects, total], scope.outside)
    run.call(write_workbooks, root)
    return _logs.savings_log(run)


def _trained_model(run: Session, day: date) -> list[Written]:
    """The parts behind the model of ``day``, and last the model. It learns from every site."""
    settings, batches = run.workspace.settings.forecast, plan_batches(run.workspace, day)
    profiles, sites = _site_discords(run, batches) if settings.cleaning.startswith("aldi") else ([], {})
    n_meters = sum(len(batch.meters) for batch in batches)
    rows = run.each(
        sample_training_rows, [(batch, n_meters, sites.get(batch.site.site_id)) for batch in batches]
    )
    return [
        *profiles,
        *sites.values(),
        *rows,
        *run.each(train_forecast_model, [(run.workspace.root, settings, day, rows)]),
    ]


def forecast(run: Session, scope: Scope) -> Log:
    workspace, rule, model_keys = run.workspace, run.workspace.settings.forecast.retrain, []
    for day, group in groupby(scope.nights, lambda night: training_day(night, rule)):
        nights, trained = list(group), _trained_model(run, day)
        model_keys.append(trained[-1].keys["model"])
        batches = plan_batches(workspace, nights[-1], scope.sites)
        issued = run.each(issue_forecasts, [(batch, nights, model_keys[-1]) for batch in batches])
        current = day == training_day(scope.as_of, rule)

        def keep(site: str, name: str, nights: list[date] = nights, current: bool = current) -> bool:
            if name.startswith("issued/"):
                return scope.outside(site) or date.fromisoformat(name.split("/")[1]) not in nights
            return name.startswith("scores/") or not current

        # Each model's nights are committed at once, so that an interrupted backfill keeps what it has done.
        publish(run, "forecast", scope.as_of, issued + trained * current, keep)
    stage, labels = workspace.store.manifest().stage("forecast"), _label_keys(run)
    calls = [
        (batch, keys_to_score(stage, batch), labels.get(batch.site.site_id, []))
        for batch in scope.batches(run)
    ]
    scores = run.each(score_earlier_forecasts, calls)
    publish(
        run,
        "forecast",
        scope.as_of,
        scores,
        lambda s, name: scope.outside(s) or not name.startswith("scores/"),
    )
    return _logs.forecast_log(run, scope.as_of, model_keys)


def demand_response(run: Session, scope: Scope) -> Log:
    """Events borrow from each other across sites, so every site's are read whatever the scope."""
    workspace, labels = run.workspace, _label_keys(run)
    plan = plan_events(workspace, plan_batches(workspace, scope.as_of))
    windows = run.each(
        event_windows, [(b, events, labels.get(b.site.site_id, [])) for b, events in plan.batches]
    )
    windows_in_scope = [own for own in windows if not scope.outside(own.site_id)]
    predicted = run.each(
        predict_events, [(workspace.root, own, keys_of(windows)) for own in windows_in_scope]
    )
    total = run.call(
        total_reductions, workspace, keys_of(predicted) + scope.kept_keys(run, "dr"), plan.failures
    )
    publish(run, "dr", scope.as_of, [*windows_in_scope, *predicted, total], scope.outside)
    return _logs.demand_response_log(run)


def report(run: Session, scope: Scope) -> Log:
    workspace, batches = run.workspace, plan_batches(run.workspace, scope.as_of)
    findings = run.call(collect_findings, workspace, scope.as_of)
    profiles = run.each(meter_pages, [(batch,) for batch in batches])
    publish(run, "report", scope.as_of, [findings, *profiles], lambda _site, _name: False)
    run.each(site_page, [(own[0], keys_of(_of(site, profiles))) for site, own in by_site(batches).items()])
    run.each(
        project_page,
        [(workspace, scope.as_of, meter_id) for meter_id in workspace.store.read("savings")["meter_id"]],
    )
    log, headline = run.call(front_pages, workspace, batches, run.summary)
    run.summary.found.append(headline)
    run.summary.report = str(workspace.root / "reports" / "index.html")
    return log


STEPS = {
    "discords": ("Labelling days", discords),
    "shapes": ("Charting load shapes", shapes),
    "savings": ("Estimating savings", savings),
    "forecast": ("Forecasting", forecast),
    "dr": ("Predicting demand response", demand_response),
    "report": ("Writing the report", report),
}


def run_ingest(run: Session) -> None:
    run.stage("ingest", "Reading the inbox", lambda: ingest(run), vital=True)


def run_stages(run: Session, scope: Scope, stages: list[str]) -> None:
    run.summary.as_of = scope.as_of
    for name, (doing, body) in STEPS.items():
        if name in stages:
            run.stage(name, doing, lambda body=body: body(run, scope), vital=name == "discords")  # type: ignore[misc]
