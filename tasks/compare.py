"""What a study found: its ranking in the run's summary, and a nested MLflow run for each trial."""

import json
import time
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from nightwatt.core import counted
from nightwatt.report import Line, line_chart
from nightwatt.studies import Lead, Ranking, Study, Trial, ranked
from tasks.run.session import Run
from tasks.studies.plan import Plan
from tasks.tracking.artifacts import artifacts
from tasks.tracking.registry import log_model
from tasks.tracking.tracker import Dataset, Log

if TYPE_CHECKING:
    from mlflow import MlflowClient

_RIVAL_COLOUR = "#9aa5b1"


def log_study(run: Run, plan: Plan, study: Study) -> None:
    rankings = [ranked(study.trials, criterion) for criterion in study.criteria]
    trials = list(dict.fromkeys([*rankings[0].trials, *study.trials]))
    rows = [{"trial": trial.name, **trial.params, **trial.metrics} for trial in trials]
    run.summary.table = pd.DataFrame(rows).round(4)
    run.summary.found += [line for ranking in rankings for line in _verdict(ranking)]
    run.summary.notes += study.remarks
    identity = run.identity()
    dataset = Dataset(
        f"{counted(plan.n_meters, 'meter')} to {run.summary.as_of}",
        identity["data_fingerprint"],
        run.store.root,
        {"meters": plan.n_meters, "first_day": str(min(batch.first_day for batch in plan.batches))},
    )
    # MLflow lists the newest run first.
    for trial in reversed(trials):
        params = {"study": plan.study, "split": plan.split, **trial.params, **identity}
        tables = {"by_meter": trial.by_meter, **trial.tables}
        files = artifacts(run.workspace, tables, dict(_charts(trial, rankings)))
        log = Log(
            params,
            dict(trial.metrics),
            files=files,
            keeps_unknown=True,
            dataset=dataset,
            table=trial.by_meter,
            then=partial(_log_choice, run, trial),
        )
        run.tracker.log_child(trial.name, log, time.time())


def _log_choice(run: Run, trial: Trial, client: "MlflowClient", run_id: str) -> None:
    """What makes this trial the nightly one, and the model that it trained."""
    if trial.settings:
        client.log_text(run_id, "".join(f"{line}\n" for line in _as_toml(trial)), "nightwatt.toml")
    if trial.model:
        log_model(client, run_id, run.workspace.settings, trial.model)


def _verdict(ranking: Ranking) -> Iterator[str]:
    criterion = ranking.criterion
    if not ranking.trials:
        yield f"No trial could be scored by {criterion.title}."
        return
    best = ranking.trials[0]
    in_use = ", which is in use" if best.in_use else ""
    yield f"Best by {criterion.title}: {best.name}{in_use}, with {best.metrics[criterion.metric]:.4f}."
    yield from (_lead_in_words(best, lead, criterion.unit) for lead in ranking.leads)
    if best.settings:
        yield f"In nightwatt.toml, {best.name} is:"
        yield from _as_toml(best)


def _lead_in_words(best: Trial, lead: Lead, unit: str) -> str:
    rival = lead.rival.name + (", which is in use," if lead.rival.in_use else "")
    if lead.size == 0:
        return f"{best.name} and {rival} are tied."
    start = f"The lead of {best.name} over {rival} is {lead.size:.2g}"
    if not lead.is_testable:
        return f"{start}. {counted(lead.meters, unit)} cannot tell that from noise."
    verdict = "more than noise" if lead.beyond_noise else "within noise, so no reason to change"
    return f"{start} (95% interval {lead.low:.2g} to {lead.high:.2g}, {lead.meters} {unit}s): {verdict}."


def _as_toml(trial: Trial) -> Iterator[str]:
    section = ""
    for name, value in sorted(trial.settings.items()):
        first, _, rest = name.partition(".")
        if first != section:
            yield f"[{(section := first)}]"
        yield f"{rest} = {json.dumps(value)}"


def _charts(trial: Trial, rankings: list[Ranking]) -> Iterator[tuple[str, str]]:
    """For each criterion, the trial's score meter by meter, beside that of the best other trial."""
    for ranking in rankings:
        column = ranking.criterion.charted
        scores = ranking.criterion.rows(trial)[column].dropna().sort_values()
        lines = [Line(trial.name, scores)]
        for rival in [other for other in ranking.trials if other is not trial][:1]:
            rival_scores = ranking.criterion.rows(rival)[column].reindex(scores.index)
            lines.append(Line(rival.name, rival_scores, _RIVAL_COLOUR))
        if len(scores):
            title = f"{ranking.criterion.title}, by {ranking.criterion.unit}"
            axis = {len(scores) // 2: f"a point a {ranking.criterion.unit}, in order of this trial's score"}
            yield column, line_chart(title, scores.index, lines, column, axis=axis)
