"""Settings, and rows and columns of lists, that match nothing, and so have no effect."""

from collections.abc import Iterable
from functools import cache
from pathlib import PurePosixPath

from nightwatt.accounts import is_energy
from nightwatt.core import counted, did_you_mean, some
from nightwatt.readers import FUEL_NAMES
from nightwatt.tariffs import unusual_prices
from schemas.lists import ignored_columns
from schemas.settings import SETTINGS_FILE
from tasks.store.tables.manifest import Manifest
from tasks.store.tariff_files import FOLDER
from tasks.store.workspace import Workspace

_NAMED_ROWS = 5
"""Of the rows without readings, this many are named, each with its nearest meter."""


def unmatched_settings(workspace: Workspace, manifest: Manifest) -> list[str]:
    """A warning for each, with the nearest name that would have matched."""
    return [
        *_sites(workspace, manifest),
        *_patterns(workspace, manifest),
        *ignored_columns(workspace.root),
        *_meter_rows(workspace, manifest),
        *_fuels(workspace, manifest, "price_per_kwh"),
        *_fuels(workspace, manifest, "co2_kg_per_kwh"),
        *_tariffs(workspace, manifest),
    ]


def _sites(workspace: Workspace, manifest: Manifest) -> list[str]:
    known = {workspace.facts(meter_id).site_id for meter_id in (*manifest.meters, *workspace.listed)}
    return [
        f"{SETTINGS_FILE}: [sites.{site_id}] has no effect, since meters.csv puts no meter at that site."
        + did_you_mean(site_id, sorted(known))
        for site_id in workspace.settings.sites
        if site_id not in known
    ]


def _patterns(workspace: Workspace, manifest: Manifest) -> list[str]:
    settings = workspace.settings
    typical = {section.typical_weather for section in (settings, *settings.sites.values())}
    names = sorted({version.name for version in manifest.versions} | {name for name in typical if name})
    return [
        f"{SETTINGS_FILE}: the [[files]] pattern {rule.pattern!r} matches no file."
        + did_you_mean(rule.pattern, _tails(names, len(PurePosixPath(rule.pattern).parts)))
        for rule in settings.files
        if not any(map(rule.matches, names))
    ]


def _tails(names: Iterable[str], depth: int) -> list[str]:
    return ["/".join(PurePosixPath(name).parts[-depth:]) for name in names]


def _meter_rows(workspace: Workspace, manifest: Manifest) -> list[str]:
    rows = {meter_id: workspace.row_of(meter_id) for meter_id in manifest.meters}
    unused = sorted(workspace.listed.keys() - rows.values() - set(map(workspace.row_of, workspace.forgotten)))
    if not unused:
        return []
    unlisted = [meter_id for meter_id, row in rows.items() if row is None]
    hints = {row: did_you_mean(row, unlisted).strip() for row in unused[:_NAMED_ROWS]}
    names = [f"{row!r} ({hints[row]})" if hints.get(row) else repr(row) for row in unused]
    return [f"meters.csv has {counted(len(unused), 'row')} with no readings: {some(names, _NAMED_ROWS)}."]


def _fuels(workspace: Workspace, manifest: Manifest, setting: str) -> list[str]:
    """A factor for a fuel that nobody uses is harmless, unless it was meant for one that has none."""
    in_use = {(facts.site_id, facts.fuel) for facts in map(workspace.facts, manifest.meters)}
    real_fuels = {*FUEL_NAMES, *(fuel for _, fuel in in_use)}
    lacking = [(site, fuel) for site, fuel in in_use if fuel not in getattr(workspace.site(site), setting)]
    warnings = []
    for site_id, section in [(None, workspace.settings), *workspace.settings.sites.items()]:
        candidates = sorted({fuel for site, fuel in lacking if site_id in (None, site)})
        name = setting if site_id is None else f"sites.{site_id}.{setting}"
        for given in sorted(getattr(section, setting).keys() - real_fuels):
            spelled_out = next((fuel for fuel in candidates if fuel.startswith(given.lower())), given)
            if hint := did_you_mean(spelled_out, candidates):
                warnings.append(f"{SETTINGS_FILE}: {name} names {given!r}, which is no meter's fuel.{hint}")
    return warnings


def _tariffs(workspace: Workspace, manifest: Manifest) -> list[str]:
    """Files that no meter names, capacities that no tariff charges for, and prices that look like pence."""
    in_use, warnings, site = {}, [], cache(workspace.site)
    for facts in map(workspace.facts, manifest.meters):
        tariff = workspace.tariff(facts, site(facts.site_id))
        at_site = f" at {facts.site_id}" if facts.site_id in workspace.settings.sites else ""
        if is_energy(facts.fuel):
            setting = f"price_per_kwh for {facts.fuel}{at_site}"
            in_use[setting if tariff.is_flat else f"The tariff {tariff.name!r}"] = tariff
        if facts.agreed_capacity and not tariff.capacity:
            warnings.append(
                f"meters.csv: {facts.meter_id!r} has an agreed_capacity, but no tariff with [capacity]."
            )
    named = {facts.tariff.lower() for facts in workspace.listed.values()}
    for path in workspace.tariff_files.paths:
        if not named & {path.stem.lower(), path.name.lower()}:
            warnings.append(
                f"{FOLDER}/{path.name} has no effect, since meters.csv gives no meter that tariff."
            )
    return [*warnings, *unusual_prices(in_use, workspace.settings.currency)]
