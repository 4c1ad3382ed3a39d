"""Where messages go: Apprise URLs and Prefect blocks, of the workspace or of one site."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from nightwatt.core import some
from schemas.settings import NotifySettings, Settings
from tasks.run.notifications.notify_urls import expanded, unset_variables
from tasks.store.fingerprints import fingerprint

_BLOCK_CHARACTERS = 2000
"""A block does not tell its service's limit. This is Discord's, the lowest of those that Prefect has."""


@dataclass(frozen=True)
class Target:
    address: str
    is_block: bool = False
    site_id: str | None = None
    """None for the workspace's own, which get every site's findings, and the failures."""

    @property
    def key(self) -> str:
        """Under which its deliveries are recorded. The address itself may hold a password."""
        return fingerprint(self.address, self.site_id)

    @cached_property
    def _service(self) -> Any:
        import apprise

        service = apprise.Apprise.instantiate(expanded(self.address))
        if service is not None:
            service.overflow_mode = apprise.OverflowMode.SPLIT
        return service

    @property
    def most_characters(self) -> int:
        """In one message."""
        return _BLOCK_CHARACTERS if self.is_block or self._service is None else int(self._service.body_maxlen)

    def send(self, title: str, body: str) -> bool:
        import apprise

        if not self.is_block:
            sender = apprise.Apprise(self._service)
            return bool(sender.notify(body, title, body_format=apprise.NotifyFormat.TEXT))
        # Without a server, Prefect would start one that has no blocks.
        from prefect.blocks.core import Block
        from prefect.settings import get_current_settings

        if not (os.environ.get("PREFECT_API_URL") or get_current_settings().api.url):
            return False
        try:
            block: Any = Block.load(self.address)
            with block.raise_on_failure():
                block.notify(body, title)
        except Exception:
            return False
        return True

    @property
    def failure(self) -> str:
        section = "[notify]" if self.site_id is None else f"[sites.{self.site_id}.notify]"
        unset = unset_variables((self.address,))
        remedy = f"Set {some(unset)} in the run's environment" if unset else f"Check {section}"
        return f"A notification could not be sent. {remedy}; the next run tries again."


def targets_of(section: NotifySettings, site_id: str | None = None) -> list[Target]:
    blocks = [Target(section.block, True, site_id)] if section.block else []
    return [*(Target(url, False, site_id) for url in dict.fromkeys(section.urls)), *blocks]


def all_targets(settings: Settings) -> list[Target]:
    of_sites = (target for name, site in settings.sites.items() for target in targets_of(site.notify, name))
    return [*targets_of(settings.notify), *of_sites]
