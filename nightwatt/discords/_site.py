"""Whether an unusual day was one building's, or the whole site's."""

import numpy as np
import pandas as pd

from nightwatt.core import counted

SITE_WIDE_SHARE, _SITE_WIDE_SHARE_WITH_ALDI = 0.3, 0.15
"""Of the other meters, that must be odd too. ALDI and ALDI++ flag too many days to decide alone."""
_MIN_OTHER_METERS = 2
"""One other meter may be odd by coincidence, so it takes this many to speak of the site."""
_SITE_TESTS = {"aldi": "ALDI", "aldi_plus": "ALDI++"}


def site_shares(days: pd.DataFrame) -> pd.DataFrame:
    """By date, how many meters could be judged and how many of them were out of the ordinary."""
    judged = days["label"].isin(["normal", "unusual"])
    counts = pd.DataFrame({"judged_meters": judged, "odd_meters": judged & days["odd"]})
    return counts.groupby(days["date"]).sum()


def with_site_context(days: pd.DataFrame) -> pd.DataFrame:
    """Says of each unusual day whether the site did the same. Needs the columns of ``site_days`` too.

    A day that is unusual only as part of a lasting pattern is not ``odd``, and gets no scope.
    """
    others, odd_others = days["judged_meters"] - 1, days["odd_meters"] - 1
    needed_share = np.where(days["aldi"] | days["aldi_plus"], _SITE_WIDE_SHARE_WITH_ALDI, SITE_WIDE_SHARE)
    compared = (days["label"] == "unusual") & days["odd"] & (others >= _MIN_OTHER_METERS)
    site_wide = compared & (odd_others >= np.maximum(needed_share * others, _MIN_OTHER_METERS))
    reason = days["reason"].to_numpy(object).copy()
    reason[compared & ~site_wide] += "; this building alone"
    n_others, n_odd = others.to_numpy(), odd_others.to_numpy()
    verdicts = {name: days[column].to_numpy() for column, name in _SITE_TESTS.items()}
    for row in np.flatnonzero(site_wide).tolist():
        reason[row] += f"; site-wide: {n_odd[row]} of {counted(n_others[row], 'other meter')} odd too"
        if tests := [name for name, is_discord in verdicts.items() if is_discord[row]]:
            reason[row] += f", and a discord day by {' and '.join(tests)}"
    return days.assign(reason=reason, scope=np.select([site_wide, compared], ["site", "building"], ""))
