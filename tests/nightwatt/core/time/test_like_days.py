from datetime import date
from itertools import product

import numpy as np
import pytest

from nightwatt.core import EARLIER, LATER, NO_DAY, Calendar, Timeline, like_days


def obvious_like_days(
    timeline, usable, count, match, side, gap_days, reach_days, prefer_weekday, holidays_off
):
    weekday = timeline.day_type if holidays_off else timeline.day_in_week
    rows = []
    for day in range(timeline.n_days):
        day_off = timeline.weekend[day] or (holidays_off and timeline.holiday[day])
        candidates = []
        for other in np.flatnonzero(usable).tolist():
            distance, same_weekday = side * (other - day), weekday[other] == weekday[day]
            alike = {"kind": timeline.off_day[other] == day_off, "weekday": same_weekday, "any": True}[match]
            if alike and gap_days <= distance <= (reach_days or timeline.n_days):
                handicap = 0 if same_weekday or not prefer_weekday else 24 if day_off else 8
                candidates.append((distance + handicap, distance, other))
        rows.append(([other for *_, other in sorted(candidates)] + [NO_DAY] * count)[:count])
    return rows


@pytest.mark.parametrize("usable_share", [0, 0.3, 1])
@pytest.mark.parametrize("match", ["kind", "weekday", "any"])
@pytest.mark.parametrize("calendar", [Calendar("GB-ENG"), Calendar("IL")], ids=["Sat-Sun", "Fri-Sat"])
def test_equals_the_definition(calendar, match, usable_share):
    timeline = Timeline(date(2023, 3, 25), date(2023, 6, 2), "UTC", calendar)
    usable = np.random.default_rng(0).random(timeline.n_days) < usable_share
    names = "side", "gap_days", "reach_days", "prefer_weekday", "holidays_off"
    for values in product((EARLIER, LATER), (1, 7), (None, 20), (False, True), (False, True)):
        options = dict(zip(names, values, strict=True), match=match)
        chosen = like_days(timeline, usable, 4, **options)
        assert chosen.tolist() == obvious_like_days(timeline, usable, 4, **options), options


def test_the_tuesday_after_easter_skips_the_long_weekend():
    timeline = Timeline(date(2023, 4, 3), date(2023, 4, 11), "UTC", Calendar("GB-ENG"))
    chosen = like_days(timeline, np.ones(9, dtype=bool), 5)[-1]
    assert chosen.tolist() == [3, 2, 1, 0, NO_DAY]
