"""Savings: a baseline, non-routine events and the adjusted saving for each project."""

from nightwatt.savings._project import project_tables
from nightwatt.savings._reviews import Review
from schemas.lists import Project
from tasks._batches import Batch
from tasks._store import Result
from tasks._task import Written, stage_task


@stage_task
def estimate_project(batch: Batch, project: Project, reviews: list[Review]) -> Written:
    meter = batch.meter(next(m for m in batch.meters if m.facts.meter_id == project.meter_id))

    def compute() -> Result:
        result = Result()
        with result.local_failure(f"Project {project.meter_id}"):
            result.tables = project_tables(
                meter, project.start, project.end, reviews, batch.settings.savings.detector
            )
        return result

    key = batch.store.cached(("savings", meter, project, reviews, batch.settings.savings), compute)
    return Written(batch.site.site_id, {project.meter_id: key})
