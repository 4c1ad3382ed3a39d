"""Renewing the report's figures after decisions. Run as a module, this file does one renewal."""

import sys
import threading
import time
from pathlib import Path

from deployments.services.child import child
from deployments.services.embedded import run_flow
from schemas.workspace import STATE_FOLDER

_PAUSE_S = 3
"""Decisions come several at a time, so a renewal waits for this long."""


class Renewal:
    """One renewal at a time, for all the decisions that were made before it started."""

    def __init__(self, root: Path) -> None:
        self.root, self.notice, self._asked = root, "", threading.Event()
        threading.Thread(target=self._work, daemon=True).start()

    def ask(self) -> None:
        self.notice = "Decisions are recorded. The figures and lists are being renewed: reload in a minute."
        self._asked.set()

    def _work(self) -> None:
        log = self.root / STATE_FOLDER / "logs" / "renewal.log"
        while self._asked.wait():
            time.sleep(_PAUSE_S)
            self._asked.clear()
            with child("renewal", [__name__, str(self.root)], log) as renewing:
                has_failed = renewing.process.wait()
            if not self._asked.is_set():
                failure = (
                    "Decisions are recorded, but the figures could not be renewed. The next night does that."
                )
                self.notice = failure if has_failed else ""


if __name__ == "__main__":
    sys.exit(run_flow(Path(sys.argv[1]), "renew").ending == "failed")
