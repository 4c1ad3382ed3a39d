"""When nights are due: ``[schedule]``, unless it was changed in Prefect since. It loads no large library."""

import json
from contextlib import suppress
from dataclasses import astuple, dataclass
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from schemas.workspace import STATE_FOLDER
from tasks.internals import next_cron_time
from tasks.store.atomic import write_text

_CHANGED = Path(STATE_FOLDER, "schedule.json")


@dataclass(frozen=True)
class Schedule:
    cron: str
    timezone: str

    def due_after(self, moment: datetime) -> datetime:
        """In UTC. As in Prefect, the cron runs on the local clock."""
        zone = ZoneInfo(self.timezone)
        on_clock = next_cron_time(self.cron, moment.astimezone(zone).replace(tzinfo=None))
        return on_clock.replace(tzinfo=zone).astimezone(UTC)

    def in_force(self, root: Path) -> "Schedule":
        """What Prefect had in this setting's place when it last started a night."""
        with suppress(OSError, ValueError, TypeError):
            setting, served = json.loads((root / _CHANGED).read_bytes())
            return Schedule(*served) if Schedule(*setting) == self else self
        return self

    def note_served(self, root: Path, served: "Schedule") -> list[str]:
        """Returns a warning if the two differ."""
        if served == self:
            (root / _CHANGED).unlink(missing_ok=True)
            return []
        write_text(root / _CHANGED, json.dumps([astuple(self), astuple(served)]))
        return [
            f'The schedule was changed in Prefect to "{served.cron}" in {served.timezone}. Put that under '
            f'[schedule] too, or it goes back to "{self.cron}" when the deployment is next served.'
        ]
