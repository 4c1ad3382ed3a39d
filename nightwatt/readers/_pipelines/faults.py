"""When the rows set aside show that a file is misunderstood, and what the user can do about it."""

import re
from typing import get_args

import numpy as np

from nightwatt._errors import InputError
from nightwatt.readers._ledger import Ledger
from nightwatt.readers._rules import AmbiguousFileError, DateOrder, FileRule, Remedy, remedy
from nightwatt.readers._series.series import CLASH, FAR_APART, JUMP, OVERLAP

_MIN_FAULTY_ROWS = 10
"""Fewer rows never refuse a file: they may be a small file's footer, or a few corrections."""
_CHECK_EXPORT = "Check the export, or remove the file."
_ADVICE = {
    CLASH: f"It may hold several meters. {remedy('meter_column')}",
    OVERLAP: f"The stated length is more than the step between the times. {remedy('interval_min')} "
    "If they are the bills of several meters, set meter_column instead.",
    FAR_APART: f"If each value covers the time to the next, give that length. {remedy('interval_min')}",
    "the time cannot be read": "Write all times as YYYY-MM-DD HH:MM.",
    "the row names no meter": f"Give each row its meter's id. If all are of one meter: {remedy('meter_id')}",
}
"""By the start of a reason, where only the user knows the setting's value."""
_FAULTS = re.compile(
    "|".join(map(re.escape, (CLASH, JUMP, OVERLAP, FAR_APART)))
    + r"|the time is off|the row has more cells|the row names no meter|an export with no import"
    + r"|(?:the time cannot be read|not a number)(?=: \W*\d)"
)
"""The reasons that mean lost readings. Empty rows, notes, words such as "pending" and other quantities
are no readings, and a sound file may consist mostly of them."""


def refuse_if_mostly_faulty(ledger: Ledger, rule: FileRule) -> None:
    """Raises ``InputError``, with the commonest cause, if more rows were lost than read."""
    if ledger.n_rejected < _MIN_FAULTY_ROWS:
        return
    quarantine = ledger.quarantine()
    rows_read = np.flatnonzero(ledger.was_read)
    kinds = {reason: match[0] for reason in quarantine["reason"].unique() if (match := _FAULTS.match(reason))}
    lost = quarantine[quarantine["reason"].isin(list(kinds)) & ~quarantine["row"].isin(rows_read)]
    # Meters that are read every few hours cast no doubt on the hourly ones beside them.
    coarse_meter = (lost["reason"] == FAR_APART) & ~lost["meter_id"].isin(list(ledger.meters_read))
    n_sound, lost = len(rows_read) + lost["row"][coarse_meter].nunique(), lost[~coarse_meter]
    n_lost = lost["row"].nunique()
    if n_lost < _MIN_FAULTY_ROWS or n_lost <= n_sound:
        return
    kind_of_row = lost["reason"].map(kinds)
    first = lost[kind_of_row == kind_of_row.mode()[0]].iloc[0]
    cause = f"most of its rows would be quarantined ({n_lost:,}, against {len(rows_read):,} read), as in row "
    raise refusal(f"{cause}{first['row']}: {first['reason']}.", first["reason"], rule)


def refusal(cause: str, reason: str, rule: FileRule) -> InputError:
    """The refusal of a file whose rows are set aside for ``reason``, with what may mend it."""
    if reason == JUMP:
        return AmbiguousFileError(
            f"{cause} The values do not rise as a register's do.", Remedy(cumulative=False)
        )
    if reason.startswith("the time cannot be read") and rule.date_order:
        orders = (Remedy(date_order=order) for order in get_args(DateOrder))
        cause += f' The dates may not be in the order "{rule.date_order}".'
        return AmbiguousFileError(cause, *orders, exhaustive=False)
    if reason.startswith("not a number") and rule.decimal:
        return AmbiguousFileError(cause, Remedy(decimal="," if rule.decimal == "." else "."))
    advice = next((text for start, text in _ADVICE.items() if reason.startswith(start)), _CHECK_EXPORT)
    return InputError(f"{cause} {advice}")
