"""Matrix profiles and labels."""

from flows._declare import stage
from tasks.discords import (
    add_site_context,
    batches_with_periods,
    discords_log,
    matrix_profiles,
    meter_labels,
    period_labels,
    site_discord_days,
)
from tasks.run.committing import commit
from tasks.run.nights import Night
from tasks.run.planning.batches import Batch, hourly_batches
from tasks.run.planning.sites import whole_sites
from tasks.run.session import Run
from tasks.store.tables.replacing import Written, written_by_site
from tasks.tracking.tracker import Log


@stage("discords", "Labelling days", vital=True)
def label_days(run: Run, night: Night) -> Log:
    """Computes daily matrix profiles, tests each site's days, and labels each meter's days and bills."""
    every = night.batches(run)
    batches = hourly_batches(every)
    profiles, site_days = find_site_discords(run, batches)
    labelled = run.each(meter_labels, zip(batches, profiles, strict=True))
    labels, screenings = [own_days for own_days, _ in labelled], [faults for _, faults in labelled]
    sites, of_site = whole_sites(batches), written_by_site(labels)
    days = run.each(add_site_context, [(sites[s], of_site[s], site_days[s]) for s in sites])
    periods = run.each(period_labels, [(batch,) for batch in batches_with_periods(every)])
    commit(run, "discords", night, [*profiles, *site_days.values(), *screenings, *labels, *days, *periods])
    return discords_log(run, night.as_of)


def find_site_discords(run: Run, batches: list[Batch]) -> tuple[list[Written], dict[str, Written]]:
    """Each batch's matrix profiles, and each site's discord days."""
    profiles = run.each(matrix_profiles, [(batch,) for batch in batches])
    sites, of_site = whole_sites(batches), written_by_site(profiles)
    site_days = run.each(site_discord_days, [(sites[s], of_site[s]) for s in sites])
    return profiles, dict(zip(sites, site_days, strict=True))
