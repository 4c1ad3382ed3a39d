"""Findings and opportunities."""

from dataclasses import replace

from flows._declare import stage
from nightwatt.findings import by_subject, in_force
from schemas.lists import FINDING_REVIEWS
from tasks.findings import find_at_site, rank_findings
from tasks.opportunities import measure_meters, rank_opportunities
from tasks.run.committing import commit
from tasks.run.nights import Night
from tasks.run.planning.batches import serving_batches
from tasks.run.planning.sites import whole_sites
from tasks.run.session import Run


@stage("report", "Collecting findings")
def collect_findings(run: Run, night: Night) -> None:
    """Finds what needs attention at each site, and what each meter could save, and ranks both."""
    night = replace(night, sites=None)
    batches, reviews = serving_batches(night.batches(run)), run.workspace.decisions()
    measured = run.each(measure_meters, [(batch,) for batch in batches])
    commit(run, "opportunities", night, measured)
    sites = whole_sites(batches).values()
    of_subject = by_subject(reviews.rows)
    calls = [(whole, [row for subject in whole.subjects for row in of_subject[subject]]) for whole in sites]
    problems = [message for _, message in run.workspace.decisions(FINDING_REVIEWS).problems]
    findings = run.call(rank_findings, run.store, run.each(find_at_site, calls), problems)
    settled = [(d.subject, d.kind) for d in in_force(reviews.rows) if not d.since and d.hides_on(night.as_of)]
    ranked = run.call(rank_opportunities, run.store, run.workspace.estate(night.as_of), measured, settled)
    commit(run, "report", night, [findings, ranked])
