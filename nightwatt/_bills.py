"""When a meter's next bill is overdue. It needs no numerical library, so that a quick check can use it."""

import math
from collections.abc import Sequence

RHYTHM_BILLS, _RHYTHM_QUANTILE = 12, 0.75
"""This quantile of the lengths of a meter's last so many periods is its rhythm."""
_OVERDUE_RHYTHMS, _OVERDUE_DAYS = 2, 7
"""A bill is overdue so many rhythms and days after the last one's end, since it comes well after its own."""


def bill_rhythm_days(period_days: Sequence[int]) -> int:
    """How many days a bill or a read usually covers, from the lengths of a meter's periods in time order."""
    latest = sorted(period_days[-RHYTHM_BILLS:])
    return int(latest[math.ceil(_RHYTHM_QUANTILE * (len(latest) - 1))])


def bill_overdue_after_days(rhythm_days: int, late_after_days: int) -> int:
    """Counted from the last day of the last bill."""
    return _OVERDUE_RHYTHMS * rhythm_days + max(_OVERDUE_DAYS, late_after_days)
