"""What a task that spans a site is given. It reads the site a batch at a time, and keeps only summaries."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

from nightwatt.accounts import Estate
from schemas.settings import Settings
from tasks.run.planning.batches import Batch, by_site
from tasks.store.tables.parts import Store
from tasks.store.workspace import Site, Workspace


@dataclass(frozen=True)
class WholeSite:
    root: Path
    settings: Settings
    as_of: date
    site: Site
    fuels: dict[str, dict[str, str]]
    """By the name of the batch, and then by meter."""

    def __str__(self) -> str:
        return self.site.site_id

    @property
    def store(self) -> Store:
        return Store(self.root)

    @cached_property
    def estate(self) -> Estate:
        return Workspace(self.root, self.settings).estate(self.as_of, self.site.site_id)

    @property
    def subjects(self) -> list[str]:
        """What a finding here can be about: the site and its meters, each once and in order."""
        return sorted({self.site.site_id}.union(*self.fuels.values()))


def whole_sites(batches: Iterable[Batch]) -> dict[str, WholeSite]:
    """By id, the largest first, so that the other sites fill the workers while that one runs."""
    sites = {}
    for site_id, site_batches in sorted(by_site(batches).items(), key=lambda item: -len(item[1])):
        fuels = {batch.name: {m.facts.meter_id: m.facts.fuel for m in batch.meters} for batch in site_batches}
        first = site_batches[0]
        sites[site_id] = WholeSite(first.root, first.settings, first.as_of, first.site, fuels)
    return sites
