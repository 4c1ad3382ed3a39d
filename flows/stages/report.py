"""The report."""

from dataclasses import replace
from itertools import chain

from flows._declare import stage
from tasks.report.accounts import accounts_page, building_groups, building_pages
from tasks.report.desks import desk_of
from tasks.report.front import front_pages
from tasks.report.meters import meter_pages, opportunities_page, project_page, project_pages
from tasks.report.sites import site_page
from tasks.run.committing import commit
from tasks.run.nights import Night
from tasks.run.planning.sites import whole_sites
from tasks.run.session import Run
from tasks.store.tables.replacing import keys_of, written_by_site
from tasks.tracking.tracker import Log


@stage("report", "Writing the report")
def write_report(run: Run, night: Night) -> Log:
    """Writes a page for each meter, building, site and project, and last the front page."""
    workspace, night = run.workspace, replace(night, sites=None)
    earlier_failures = len(run.summary.failures)
    batches = night.batches(run)
    failures, form = run.summary.failures, run.summary.review_form
    of_batches = run.each(meter_pages, [(batch, form) for batch in batches])
    profiles = [written for written, _ in of_batches]
    failures += chain.from_iterable(unwritten for _, unwritten in of_batches)
    commit(run, "pages", night, profiles)
    sites, of_site = whole_sites(batches), written_by_site(profiles)
    site_calls = [(sites[s], keys_of(of_site[s]), form) for s in sites]
    failures += chain.from_iterable(run.each(site_page, site_calls))
    desk = desk_of(workspace, form)
    project_calls = [(page, workspace.root, night.as_of, desk) for page in project_pages(workspace)]
    failures += chain.from_iterable(run.each(project_page, project_calls))
    building_calls = [(whole, group, form) for whole in sites.values() for group in building_groups(whole)]
    failures += chain.from_iterable(run.each(building_pages, building_calls))
    failures += run.call(accounts_page, workspace, night.as_of)
    failures += run.call(opportunities_page, workspace, night.as_of, form)
    log, headline, unwritten = run.call(front_pages, workspace, batches, run.summary)
    failures += unwritten
    run.renewed |= {"report"} if len(failures) == earlier_failures else set()
    run.summary.found.append(headline)
    run.summary.report = str(workspace.root / "reports" / "index.html")
    return log
