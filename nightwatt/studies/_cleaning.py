"""The study of Quintana et al. (2022): one model, one split and one set of test rows for every cleaning."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from nightwatt._errors import NotEnoughDataError
from nightwatt.core import Meter
from nightwatt.faults import screen
from nightwatt.forecast import errors_by_meter, fit_and_predict, sampled_hours
from nightwatt.studies._labellers import Verdicts, judged_days, verdicts
from nightwatt.studies._trials import Criterion, Study, Trial, median_of

_MIN_TRAINING_ROWS = 24 * 7
"""A week of hours."""
_HABIT_DAYS = 90
"""Days before the split that are screened with the test days, to show the meter's habits."""
USER = "user"
"""The cleaning that follows the user's own labels."""


def _years(meter: Meter, first: date, last: date) -> Iterator[Meter]:
    """Stretches of about a year, since the cost of a matrix profile grows with the square of its length."""
    days = (last - first).days + 1
    bounds = np.linspace(0, days, max(round(days / 365), 1) + 1).astype(int).tolist()
    return (meter.between(first + timedelta(a), first + timedelta(b - 1)) for a, b in pairwise(bounds))


def study_meter(
    meter: Meter, split: date, n_meters: int, seconds: dict[str, float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each method's view of the meter's training days, and its sampled hours. Cleaning sees no test day."""
    if meter.timeline.first >= split:
        return pd.DataFrame(), pd.DataFrame()
    training_years = _years(meter, meter.timeline.first, split - timedelta(1))
    days = pd.concat(judged_days(year, seconds) for year in training_years)
    days = days[["meter_id", "date", "matrix_profile", "score", "label", "deviation", "site_id", "fuel"]]
    faulty = set()
    for year in _years(meter, split - timedelta(_HABIT_DAYS), meter.timeline.last):
        faulty |= set(np.array(year.timeline.dates)[screen(year).days])
    hours = sampled_hours(meter, split, n_meters)
    hours = hours.assign(sound=~hours["date"].isin(faulty))
    return days, hours


def _dropped(days: pd.DataFrame, cleaning: str) -> Verdicts:
    """Which days a cleaning drops, and the score behind that."""
    if cleaning == "none":
        return Verdicts(pd.Series(False, days.index), pd.Series(0, days.index))
    if cleaning == USER:
        return Verdicts(days["user"] == 1, days["user"].fillna(0))
    if cleaning == "nightwatt":
        # Unusual days are real load, and stay in the training.
        return Verdicts(days["label"] == "fault", days["score"])
    return verdicts(days, cleaning)


def cleaning_trial(
    days: pd.DataFrame,
    hours: pd.DataFrame,
    cleaning: str,
    settings: Mapping[str, float],
    labelling_seconds: float = 0,
) -> Trial:
    """``days`` may have a column ``user``: 1 for a bad day, 0 for a good one and NaN for the others."""
    from sklearn.metrics import roc_auc_score

    cleaned = _dropped(days, cleaning)
    drop, score = cleaned.flagged, cleaned.score
    train, test = hours[~hours["test"]], hours[hours["test"]]
    dropped = pd.MultiIndex.from_frame(train[["meter_id", "date"]]).isin(
        pd.MultiIndex.from_frame(days.loc[drop, ["meter_id", "date"]])
    )
    if len(train) < _MIN_TRAINING_ROWS or test.empty:
        raise NotEnoughDataError(
            "The study needs at least a week of readings before the split, and some after."
        )
    # A cleaning may leave nothing to train on, which is a result too.
    enough = (~dropped).sum() >= _MIN_TRAINING_ROWS
    predicted = fit_and_predict(train[~dropped], test, settings) if enough else np.full(len(test), np.nan)
    sound = test["sound"].to_numpy(bool)
    fault_free = errors_by_meter(test[sound], predicted[sound]).add_suffix("_fault_free")
    by_meter = errors_by_meter(test, predicted).join(fault_free).reset_index()
    metrics = {
        "rmsle": _rmsle("", by_meter),
        "cvrmse": median_of("cvrmse")(by_meter),
        "rmsle_fault_free": _rmsle("_fault_free", by_meter),
        "cvrmse_fault_free": median_of("cvrmse_fault_free")(by_meter),
        "dropped_fraction": float(drop.mean()),
        "test_rows": len(test),
        "test_rows_fault_free": int(sound.sum()),
        "labelling_seconds": labelling_seconds,
    }
    if "user" in days and days["user"].nunique() == 2:
        labelled = days["user"].notna()
        metrics["roc_auc"] = float(roc_auc_score(days["user"][labelled], score[labelled].fillna(0)))
    given = " ".join(f"{name}={value}" for name, value in settings.items())
    params = {"cleaning": cleaning, "settings": given, **settings}
    return Trial(f"{cleaning} {given}".strip(), params, metrics, by_meter)


def _rmsle(suffix: str, by_meter: pd.DataFrame) -> float:
    """Over all the meters' rows together."""
    scored = by_meter.dropna(subset=f"rmsle{suffix}")
    rows = scored[f"rows{suffix}"].to_numpy()
    return (
        float(np.sqrt(scored[f"rmsle{suffix}"].to_numpy() ** 2 @ rows / rows.sum())) if len(rows) else np.nan
    )


def cleaning_study(trials: list[Trial], cleaning_in_use: str, has_labels: bool) -> Study:
    """No trial names a setting, since no night runs this study's model."""
    criterion = Criterion(
        "RMSLE on fault-free test rows",
        "rmsle_fault_free",
        partial(_rmsle, "_fault_free"),
        "rmsle_fault_free",
    )
    remarks = [
        "No night runs this study's model. To choose the nightly model's settings, use --study forecast."
    ]
    if has_labels and "roc_auc" not in trials[0].metrics:
        remarks.append(
            "Your labels name no bad day of a known meter before the split, so there is no ROC-AUC."
        )
    current = next((trial for trial in trials if trial.params["cleaning"] == cleaning_in_use), None)
    return Study([replace(trial, in_use=trial is current) for trial in trials], [criterion], remarks)
