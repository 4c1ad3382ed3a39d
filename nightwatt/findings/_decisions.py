"""People's decisions on findings, opportunities and savings events, and which of those they settle."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from nightwatt.findings._finding import DEPARTURES
from nightwatt.waste import DRIFT_DAYS

Outcome = Literal["assigned", "fixed", "accepted", "snoozed", "dismissed", "confirmed", "rejected"]
EVENT = "event"
OF_EVENTS = ("confirmed", "rejected")
_FOR_GOOD = ("accepted", "dismissed")


@dataclass(frozen=True)
class Decision:
    """A row of ``finding_reviews.csv`` or of ``nre_reviews.csv``."""

    subject: str
    """The meter's id, or the site's for a finding about a whole site."""
    kind: str
    since: date | None
    """None for an opportunity."""
    outcome: Outcome
    until: date | None = None
    """The as-of day on which a snoozed finding returns, or an event's last day."""
    note: str = ""
    assignee: str = ""
    fixed_on: date | None = None
    who: str = ""
    decided_at: datetime | None = None
    undone_by: str = ""
    undone_at: datetime | None = None

    def concerns(self, subject: str, kind: str, since: date | None) -> bool:
        """It holds when an alarm has become a waste, unless it put the alarm aside for good."""
        follows = DEPARTURES if self.outcome in _FOR_GOOD else (*DEPARTURES, "waste")
        if subject != self.subject or not (
            kind == self.kind or (self.kind in DEPARTURES and kind in follows)
        ):
            return False
        if since is None or self.since is None or kind == EVENT:
            return since == self.since
        return abs((since - self.since).days) <= DRIFT_DAYS

    def hides_on(self, as_of: date) -> bool:
        """Whether it keeps its finding off the list."""
        return self.outcome in _FOR_GOOD or (self.outcome == "snoozed" and as_of < (self.until or date.max))

    @property
    def makes_normal(self) -> bool:
        """Whether the level from ``since`` on is the meter's new normal."""
        if self.kind == EVENT:
            return self.outcome == "confirmed" and self.until is None
        return self.kind == "waste" and self.outcome in _FOR_GOOD


def by_subject(decisions: Iterable[Decision]) -> dict[str, list[Decision]]:
    """Those that are not undone. A subject without any gives an empty list."""
    subjects = defaultdict(list)
    for decision in decisions:
        if not decision.undone_at:
            subjects[decision.subject].append(decision)
    return subjects


def decision_on(
    decisions: Iterable[Decision], subject: str, kind: str, since: date | None
) -> Decision | None:
    """The one that stands: of those that are not undone, the last in its file."""
    matching = [each for each in decisions if each.concerns(subject, kind, since) and not each.undone_at]
    return matching[-1] if matching else None


def in_force(decisions: list[Decision]) -> list[Decision]:
    """Those that are neither undone nor followed by another on the same thing."""
    own = by_subject(decisions)
    return [d for d in decisions if decision_on(own[d.subject], d.subject, d.kind, d.since) is d]
