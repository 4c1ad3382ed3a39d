"""People's decisions on findings, and which findings they settle."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Literal

from nightwatt.findings._finding import DEPARTURES
from nightwatt.waste import DRIFT_DAYS

Decision = Literal["accepted", "snoozed"]


@dataclass(frozen=True)
class FindingReview:
    """A row of ``finding_reviews.csv``."""

    subject: str
    """The meter's id, or the site's for a finding about a whole site."""
    kind: str
    since: date
    decision: Decision
    until: date | None = None
    """The as-of day on which a snoozed finding returns."""
    note: str = ""

    def concerns(self, subject: str, kind: str, since: date) -> bool:
        """A snooze also holds when the alarm has become a waste. To accept a waste takes its own review."""
        follows = (*DEPARTURES, "waste") if self.decision == "snoozed" else DEPARTURES
        same_kind = kind == self.kind or (self.kind in DEPARTURES and kind in follows)
        return subject == self.subject and same_kind and abs((since - self.since).days) <= DRIFT_DAYS


def by_subject(reviews: Iterable[FindingReview]) -> dict[str, list[FindingReview]]:
    """A subject without reviews gives an empty list."""
    subjects = defaultdict(list)
    for review in reviews:
        subjects[review.subject].append(review)
    return subjects


def decision_on(
    reviews: Iterable[FindingReview], subject: str, kind: str, since: date, as_of: date
) -> FindingReview | None:
    """The review that keeps a finding off the list on that day. Of several, the last in the file counts."""
    matching = [review for review in reviews if review.concerns(subject, kind, since)]
    if not matching or (matching[-1].until is not None and matching[-1].until <= as_of):
        return None
    return matching[-1]


def returned_on(
    reviews: Iterable[FindingReview], subject: str, kind: str, since: date, as_of: date
) -> date | None:
    """The day on which a finding's snooze ran out, if it has."""
    matching = [review for review in reviews if review.concerns(subject, kind, since)]
    until = matching[-1].until if matching else None
    return until if until is not None and until <= as_of else None
