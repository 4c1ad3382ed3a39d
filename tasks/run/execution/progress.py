"""How far a long round of tasks has come."""

import time
from collections.abc import Callable, Sequence

from tasks.run.console import say
from tasks.run.planning.batches import Batch
from tasks.run.planning.sites import WholeSite

_QUIET_S, _LEAST_SHARE = 15, 0.05
"""A line takes this much time and this share of the round since the last one, or since the start."""


class Progress:
    """Counts the meters or the sites of the ``subjects``, which are the tasks' first arguments."""

    def __init__(
        self, doing: str, subjects: Sequence[object], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._doing, self._clock = doing, clock
        self._sizes = [len(subject.meters) if isinstance(subject, Batch) else 1 for subject in subjects]
        units: dict[type, str] = {Batch: "meters", WholeSite: "sites"}
        self._unit = units.get(type(subjects[0]), "tasks") if subjects else ""
        self._total, self._done = sum(self._sizes), 0
        self._said, self._said_s = 0, clock()

    def finished(self, place: int) -> None:
        """Of the task at that place among the subjects."""
        self._done += self._sizes[place]
        is_due = self._clock() - self._said_s >= _QUIET_S
        if is_due and self._done - self._said >= _LEAST_SHARE * self._total and self._done < self._total:
            say(f"{self._doing}: {self._done:,} of {self._total:,} {self._unit}")
            self._said, self._said_s = self._done, self._clock()
