"""Whether a newly trained model, the challenger, replaces the one in use, the champion."""

import zlib
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nightwatt.core import counted
from nightwatt.forecast._training import CONTEST_DAYS, ForecastModel, errors_on

_STALE_DAYS = 56
"""An older champion gives way whatever the scores, so that one lucky week cannot keep it for good."""
_MOST_UNSEEN_SHARE = 0.05
"""Of the meters. One model serves them all, so a few new ones are no reason to change it."""


@dataclass(frozen=True)
class Contest:
    is_promoted: bool
    reason: str
    challenger_cvrmse: float = np.nan
    champion_cvrmse: float = np.nan


def meter_marks(meter_ids: Collection[str]) -> list[int]:
    """Enough to count the meters that a model has not seen, without keeping their names."""
    return sorted(zlib.crc32(meter_id.encode()) for meter_id in meter_ids)


def contest(challenger: ForecastModel, champion: ForecastModel, rows: pd.DataFrame, age_days: int) -> Contest:
    """On the last week of the challenger's ``rows``, from which neither has learned."""
    week = rows[rows["age"] < CONTEST_DAYS]
    new, old = (
        float(np.sqrt(np.mean(errors_on(model, week) ** 2)) / week["level"].mean()) if len(week) else np.nan
        for model in (challenger, champion)
    )
    unseen = len({*challenger.meters} - {*champion.meters})
    scores = f"CV(RMSE) {new:.2%} against the champion's {old:.2%}, in the last week"
    for holds, is_promoted, reason in (
        (challenger.days > champion.days, True, "the champion forecasts fewer days"),
        (age_days > _STALE_DAYS, True, f"the champion is stale, at {age_days} days"),
        (not champion.beats_naive, True, "the champion had not beaten last week's load"),
        (not challenger.beats_naive, False, "it did not beat last week's load"),
        (
            unseen > _MOST_UNSEEN_SHARE * len(challenger.meters),
            True,
            f"the champion lacks {counted(unseen, 'meter')}",
        ),
        (np.isnan(new), False, "the last week has no readings to judge it on"),
    ):
        if holds:
            return Contest(is_promoted, reason, new, old)
    return Contest(new <= old, scores, new, old)
