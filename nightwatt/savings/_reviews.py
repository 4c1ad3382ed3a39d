"""People's decisions on non-routine events."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Review:
    """``end`` is inclusive; None means that the event is permanent."""

    start: date
    end: date | None
    confirmed: bool = True
    note: str = ""
