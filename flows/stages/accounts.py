"""The monthly accounts and the year's outlook."""

from flows._declare import stage
from tasks.accounts import (
    accounts_log,
    meter_accounts,
    places,
    plan_targets,
    portfolio_accounts,
    site_accounts,
)
from tasks.run.committing import commit, keys_once_committed
from tasks.run.nights import Night
from tasks.run.planning.sites import whole_sites
from tasks.run.session import Run
from tasks.store.tables.replacing import written_by_site
from tasks.tracking.tracker import Log


@stage("accounts", "Keeping the accounts")
def keep_accounts(run: Run, night: Night) -> Log:
    """Fills each meter's gaps, adds up its months by building, site and portfolio, and projects the year."""
    batches, estate = night.batches(run), run.workspace.estate(night.as_of)
    placed, (targets, failures) = places(estate), plan_targets(run.workspace, estate)
    failures += sorted(run.workspace.tariff_files.problems.values())
    calls = [(batch, {name: placed[name] for name in batch.meter_ids if name in placed}) for batch in batches]
    meters = run.each(meter_accounts, calls)
    of_site = written_by_site(meters)
    sites = run.each(
        site_accounts, [(whole, of_site[name], targets) for name, whole in whole_sites(batches).items()]
    )
    every_key = keys_once_committed(run, "accounts", night, sites)
    total = run.call(portfolio_accounts, run.workspace, night.as_of, every_key, targets, failures)
    commit(run, "accounts", night, [*meters, *sites, total])
    return accounts_log(run)
