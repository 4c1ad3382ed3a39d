"""The savings study: pretend works at the split, on the stretches of meters that had none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

from nightwatt.core import Meter
from nightwatt.savings import BASELINE_DAYS, MIN_BASELINE_DAYS, peer_days
from nightwatt.studies import MIN_REPORTING_DAYS, SavingsChoice, placebo_scores
from schemas.lists import Project, read_projects
from schemas.settings import Settings, SettingsError
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch
from tasks.run.planning.each_meter import Tables, for_each_meter
from tasks.run.planning.projects import peer_batches
from tasks.store.fingerprints import fingerprint
from tasks.store.workspace import Workspace
from tasks.studies.plan import Plan

_MOST_METERS = 40
"""It bounds the study's cost, which is a second or two a meter."""
_TASK_METERS = 10
_REPORTING_DAYS = 365


@dataclass(frozen=True)
class Placebos:
    batches: list[Batch]
    """Each ends on the last day that its meters report."""
    peers: list[Batch]
    """One for each site, with the meters that a project there would have as peers."""
    remarks: list[str]


def choice_in_use(settings: Settings) -> SavingsChoice:
    return SavingsChoice(settings.savings.model, settings.savings.detector)


def plan_placebos(workspace: Workspace, plan: Plan) -> Placebos:
    projects = read_projects(workspace.root / "projects.csv")
    if projects.problems:
        raise SettingsError("\n".join(message for _, message in projects.problems[:10]))
    year_end = plan.split + timedelta(_REPORTING_DAYS - 1)
    batches = [batch.on(min(batch.as_of, year_end)) for batch in plan.batches]
    last_days = {}
    for batch in batches:
        for meter in batch.meters:
            own = [project for project in projects.rows if project.meter_id == meter.facts.meter_id]
            last = min(batch.as_of, last_day_without_works(own, plan.split))
            before, after = (plan.split - meter.first_day).days, (last - plan.split).days + 1
            if before >= MIN_BASELINE_DAYS and after >= MIN_REPORTING_DAYS:
                last_days[meter.facts.meter_id] = last
    sample = sorted(last_days, key=fingerprint)[:_MOST_METERS]
    subjects = [part for batch in batches for part in _parts(batch.only(sample), last_days)]
    remarks = []
    if left_out := plan.n_meters - len(last_days):
        remarks.append(f"Left out for a project's works or a short history: {left_out} of {plan.n_meters}.")
    if len(sample) < len(last_days):
        remarks.append(f"A hash of the id picked {len(sample)} of the {len(last_days)} that can serve.")
    with_project = {project.meter_id for project in projects.rows}
    return Placebos(subjects, peer_batches(batches, subjects, with_project), remarks)


def last_day_without_works(projects: Sequence[Project], split: date) -> date:
    """The day before the first works that end in the baseline year or later."""
    baseline_start = split - timedelta(BASELINE_DAYS)
    starts = [project.start for project in projects if project.end >= baseline_start]
    return min(starts, default=date.max) - timedelta(1)


def _parts(batch: Batch, last_days: dict[str, date]) -> list[Batch]:
    parts: list[Batch] = []
    for last in sorted({last_days[meter_id] for meter_id in batch.meter_ids}):
        meter_ids = [meter_id for meter_id in batch.meter_ids if last_days[meter_id] == last]
        for first in range(0, len(meter_ids), _TASK_METERS):
            part = batch.only(meter_ids[first : first + _TASK_METERS]).on(last)
            number = batch.first_number + sum(len(earlier.meters) for earlier in parts)
            parts.append(replace(part, first_number=number))
    return parts


@stage_task("peers of {batch.site.site_id}")
def placebo_peers(batch: Batch, split: date, study_id: str) -> str:
    def study(meter: Meter) -> Tables:
        first = max(meter.timeline.first, split - timedelta(BASELINE_DAYS))
        return {"peer_days": peer_days([meter.between(first, batch.as_of)]).assign(fuel=meter.fuel)}

    result = for_each_meter(batch.load(), study)
    return batch.store.write(fingerprint(study_id, "peers", batch.site.site_id), result)


@stage_task("pretend works on {batch}")
def score_placebos(batch: Batch, split: date, peer_keys: list[str], study_id: str) -> str:
    def study(meter: Meter) -> Tables:
        peer_rows = batch.store.read("peer_days", peer_keys, [("fuel", "==", meter.fuel)])
        return {"study_placebos": placebo_scores(meter, split, peer_rows, choice_in_use(batch.settings))}

    return batch.store.write(fingerprint(study_id, batch.meter_ids), for_each_meter(batch.load(), study))
