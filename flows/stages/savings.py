"""Baselines, events and savings."""

from flows._declare import stage
from tasks.run.committing import commit, keys_once_committed
from tasks.run.nights import Night
from tasks.run.planning.projects import plan_projects
from tasks.run.session import Run
from tasks.savings.stage import estimate_project, peer_days, savings_log, total_savings, write_workbooks
from tasks.tracking.tracker import Log


@stage("savings", "Estimating savings")
def estimate_savings(run: Run, night: Night) -> Log:
    """Fits each project's baseline, looks for non-routine events, and adjusts the saving for them."""
    plan, manifest = plan_projects(run.workspace, night.batches(run)), run.store.manifest()
    peers = run.each(peer_days, [(batch, manifest.label_keys(batch.site.site_id)) for batch in plan.peers])
    peers_of = {parts.site_id: parts for parts in peers}
    projects = run.each(estimate_project, [(job, peers_of.get(job.batch.site.site_id)) for job in plan.jobs])
    every_project = keys_once_committed(run, "savings", night, projects)
    estate = run.workspace.estate(night.as_of)
    total = run.call(
        total_savings, run.store, estate, every_project, plan.group_sizes, plan.failures, plan.notes
    )
    commit(run, "savings", night, [*peers, *projects, total])
    run.summary.failures += run.call(write_workbooks, run.workspace.root)
    return savings_log(run)
