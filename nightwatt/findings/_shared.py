"""Which flags a whole site shares, and the site's own flag for each such day."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from statistics import median

import numpy as np

from nightwatt.core import counted, some
from nightwatt.findings._flags import Flag, Trouble

_MIN_METERS, _DEPARTING_SHARE, _FAULTY_SHARE = 3, 0.3, 0.5
"""So many meters, and this share of those with readings, speak for the site."""
_MIN_SITE_WIDE = 2
"""So do this many whose labels already say that the rest of the site was odd too."""
_OWN_FACTOR = 3
"""A meter that departs this many times as far as the median of the others has trouble of its own."""
_WORDS = {"rise": "used more together", "drop": "used less together", "fault": "had the same fault"}


@dataclass(frozen=True)
class Split:
    own: dict[str, list[Flag]]
    """By meter."""
    site: list[Flag]
    members: dict[Trouble, list[str]]
    """The meters in the site's latest flag of each trouble."""


def split_shared(flags: Mapping[str, list[Flag]], reporting: Mapping[date, int]) -> Split:
    """``flags`` are by meter, and ``reporting`` counts the site's meters with readings on each day."""
    alike: dict[tuple[date, Trouble, str], dict[str, Flag]] = defaultdict(dict)
    for meter_id, meter_flags in flags.items():
        for flag in meter_flags:
            alike[flag.date, flag.trouble, flag.signature][meter_id] = flag
    split = Split({meter_id: [] for meter_id in flags}, [], {})
    last_own: dict[tuple[str, Trouble], date] = {}
    last_shared: dict[tuple[str, Trouble], date] = {}
    for (day, trouble, _), group in sorted(alike.items()):
        # A meter whose trouble began before the site's keeps it.
        joining = {m: flag for m, flag in group.items() if last_own.get((m, trouble)) != day - timedelta(1)}
        site_wide = sum(
            flag.scope == "site" or flag.since <= last_shared.get((m, trouble), date.min)
            for m, flag in joining.items()
        )
        share = _FAULTY_SHARE if trouble == "fault" else _DEPARTING_SHARE
        is_shared = site_wide >= _MIN_SITE_WIDE or len(joining) >= max(
            _MIN_METERS, share * reporting.get(day, 0)
        )
        members = _without_outliers(joining) if is_shared else {}
        for meter_id, flag in group.items():
            (last_shared if meter_id in members else last_own)[meter_id, trouble] = day
            if meter_id not in members:
                split.own[meter_id].append(flag)
        if members:
            split.site.append(_site_flag(members))
            split.members[trouble] = list(members)
    return split


def _without_outliers(group: dict[str, Flag]) -> dict[str, Flag]:
    most = _OWN_FACTOR * median(flag.share for flag in group.values())
    return {meter_id: flag for meter_id, flag in group.items() if flag.kind == "fault" or flag.share <= most}


def _site_flag(members: dict[str, Flag]) -> Flag:
    largest_first = sorted(members, key=lambda meter_id: -members[meter_id].daily_kwh)
    flags, largest = list(members.values()), members[largest_first[0]]
    fault = f" ({largest.reason})" if largest.kind == "fault" else ""
    kwh = float(np.nansum([flag.kwh for flag in flags]))
    priced = [flag.kwh * flag.price for flag in flags if not np.isnan(flag.kwh * flag.price)]
    return replace(
        largest,
        since=sorted(flag.since for flag in flags)[len(flags) // 2],
        kind="fault" if fault else "unusual",
        reason=f"{counted(len(flags), 'meter')} {_WORDS[largest.trouble]}{fault}: {some(largest_first)}",
        kwh=kwh,
        daily_kwh=sum(flag.daily_kwh for flag in flags),
        usual_kwh=sum(flag.usual_kwh for flag in flags),
        price=sum(priced) / kwh if priced and kwh else largest.price,
        scope="site",
        doubtful=False,
    )
