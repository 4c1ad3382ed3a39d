"""Each method's view of a meter's days, for the cleaning study and the labels study."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from nightwatt.core import Meter
from nightwatt.discords import (
    DEVIATIONS,
    aldi_plus,
    daily_matrix_profile,
    largest_deviation,
    meter_days,
    site_discords,
)
from nightwatt.faults import trusted_load
from nightwatt.studies._like_day_rule import LIKE_DAY_LIMIT, fails_plain_checks, like_day_distance
from nightwatt.waste import lasting_rises

LABELLERS = ("nightwatt", "like_day", "like_day_checked", "2sd", "aldi", "aldi_plus")
SITE_TESTS = ("aldi", "aldi_plus")
"""The labellers that judge a site's day, not a meter's."""
_FAILED_CHECK_DISTANCE = 1000
"""Added to the like-day distance of a day that fails a plain check, to rank it above those that pass."""


@dataclass(frozen=True)
class Verdicts:
    flagged: pd.Series
    score: pd.Series
    """Higher for a worse day."""


@contextmanager
def _timed(seconds: dict[str, float], *methods: str) -> Iterator[None]:
    start = time.thread_time()
    yield
    for method in methods:
        seconds[method] = seconds.get(method, 0) + time.thread_time() - start


def judged_days(
    meter: Meter, seconds: dict[str, float], history: Meter | None = None, accepted: Sequence[date] = ()
) -> pd.DataFrame:
    """The rows of ``meter_days`` that have a reading, with what the other methods judge them by.

    Each method's CPU time is added to ``seconds``.
    """
    with _timed(seconds, "aldi", "aldi_plus", "nightwatt"):
        profile = daily_matrix_profile(meter.days)
    with _timed(seconds, "nightwatt"):
        load = trusted_load(history or meter)
        days = meter_days(meter, profile, load, lasting_rises(load, accepted))
    with _timed(seconds, "2sd"):
        days["deviation"] = largest_deviation(meter)
    days = days.assign(
        like_day_distance=like_day_distance(meter),
        fails_checks=fails_plain_checks(meter),
        holiday=meter.timeline.holiday,
        site_id=meter.site_id,
        fuel=meter.fuel,
    )
    return days.iloc[np.flatnonzero(~np.isnan(meter.days).all(axis=1))]


def with_site_tests(days: pd.DataFrame, p_value: float, seconds: dict[str, float]) -> pd.DataFrame:
    frames = []
    for _, rows in days.groupby(["site_id", "fuel"]):
        with _timed(seconds, "aldi", "aldi_plus"):
            tests = site_discords(
                rows.pivot(index="date", columns="meter_id", values="matrix_profile"), p_value
            )
        # The site's tests include the mixture, which only ALDI++ needs. It is timed alone to credit ALDI.
        mixture: dict[str, float] = {}
        with _timed(mixture, "aldi_plus"):
            aldi_plus(tests["ks_d"].to_numpy())
        seconds["aldi"] -= mixture["aldi_plus"]
        frames.append(rows.join(tests, on="date"))
    return pd.concat(frames, ignore_index=True)


def verdicts(days: pd.DataFrame, method: str) -> Verdicts:
    """Of one of ``LABELLERS``, from ``with_site_tests``. A day without a site test has the lowest score."""
    match method:
        case "nightwatt":
            return Verdicts(days["label"].isin(["fault", "unusual"]), days["score"])
        case "2sd":
            return Verdicts(days["deviation"] > DEVIATIONS, days["deviation"])
        case "aldi":
            return Verdicts(days["aldi"], -days["ks_p"].fillna(1))
        case "aldi_plus":
            return Verdicts(days["aldi_plus"], days["ks_d"].fillna(0))
    checked = {"like_day": False, "like_day_checked": True}[method]
    distance = days["like_day_distance"] + _FAILED_CHECK_DISTANCE * (days["fails_checks"] & checked)
    return Verdicts(distance > LIKE_DAY_LIMIT, distance)
