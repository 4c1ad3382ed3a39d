"""What a study works on: the user's options, checked, and the meters that have hours."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import product
from typing import TypeVar

import numpy as np
import pandas as pd

from nightwatt import Cleaning, InputError, NotEnoughDataError, StudyName
from nightwatt.forecast import default_split
from schemas.lists import UserLabel, read_labels
from schemas.settings import SettingsError, parse_settings
from tasks.run.nights import last_complete_day
from tasks.run.planning.batches import Batch, hourly_batches, plan_batches
from tasks.run.session import Run
from tasks.store.fingerprints import fingerprint
from tasks.store.workspace import Workspace

_MOST_TRIALS = 200
_FORECAST_TEST_DAYS = 84
"""The nights retrain their model, so one that is a year old would not be like theirs."""
_OPTIONS: dict[str, tuple[StudyName, ...]] = {
    "cleanings": ("cleaning", "forecast"),
    "grid": ("cleaning", "forecast"),
    "labels": ("cleaning", "labels"),
}
"""The studies that each option applies to."""
Item = TypeVar("Item")


@dataclass(frozen=True)
class Plan:
    study: StudyName
    batches: list[Batch]
    split: date
    """The first day that is scored. The last is the batches' own."""
    cleanings: list[Cleaning] | None
    grid: list[dict[str, float]]
    """Every combination, each laid over the workspace's LightGBM settings."""
    labels: list[UserLabel]

    @property
    def n_meters(self) -> int:
        return sum(len(batch.meters) for batch in self.batches)


def check_options(study: StudyName, **options: object) -> None:
    for name, value in options.items():
        if value and study not in _OPTIONS[name]:
            raise SettingsError(f"{name} applies to the studies {' and '.join(_OPTIONS[name])}, not {study}.")


def plan_study(
    run: Run,
    study: StudyName,
    split: date | None,
    cleanings: list[Cleaning] | None,
    grid: dict[str, list[float]] | None,
    labels: str | None,
) -> Plan:
    workspace = run.workspace
    last = last_complete_day(workspace.store.manifest())
    run.work_on(last, f"{study} {last}")
    batches = hourly_batches(plan_batches(workspace, last))
    if not batches:
        raise NotEnoughDataError("Studies need readings of an hour or less, and no meter has any.")
    first = min(batch.first_day for batch in batches)
    earliest = last - timedelta(_FORECAST_TEST_DAYS - 1) if study == "forecast" else first
    split = split or max(default_split(first, last), earliest)
    if not first < split <= last:
        raise SettingsError(f"The split, {split}, must lie after {first} and by {last}.")
    run.params |= {"study": study, "split": split}
    user_labels = _user_labels(workspace, labels) if study in _OPTIONS["labels"] else []
    return Plan(study, batches, split, cleanings, _combinations(workspace, grid or {}), user_labels)


def _user_labels(workspace: Workspace, path: str | None) -> list[UserLabel]:
    if path and not (workspace.root / path).is_file():
        raise SettingsError(f"There is no labels file {path}.")
    try:
        labels = read_labels(workspace.root / (path or "labels.csv"))
    except InputError as error:
        raise SettingsError(str(error)) from None
    if labels.problems:
        raise SettingsError("\n".join(message for _, message in labels.problems[:10]))
    return labels.rows


def _combinations(workspace: Workspace, grid: dict[str, list[float]]) -> list[dict[str, float]]:
    base = workspace.settings.forecast.lightgbm.given()
    return [
        parse_settings(
            {"timezone": "UTC", "forecast": {"lightgbm": base | dict(zip(grid, values, strict=True))}}, "grid"
        ).forecast.lightgbm.given()
        for values in product(*grid.values())
    ]


def sampled(run: Run, plan: Plan, most: int) -> list[Batch]:
    """The batches, cut to ``most`` meters by a hash of their ids. The summary says so."""
    meter_ids = sorted((meter_id for batch in plan.batches for meter_id in batch.meter_ids), key=fingerprint)
    if len(meter_ids) > most:
        run.summary.notes.append(f"A sample of {most} of the {len(meter_ids):,} meters was scored.")
    return hourly_batches(batch.only(set(meter_ids[:most])) for batch in plan.batches)


def within_limit(trials: list[Item]) -> list[Item]:
    if not 0 < len(trials) <= _MOST_TRIALS:
        raise SettingsError(f"The grid gives {len(trials)} runs; 1 to {_MOST_TRIALS} are allowed.")
    return trials


def labelled_bad(days: pd.DataFrame, labels: list[UserLabel]) -> list[float]:
    """For each ``meter_id`` and ``date``: 1 where the user calls it bad, 0 good, and NaN neither.

    With bad days alone, the other days of their meters are good.
    """
    said = {
        (label.meter_id, day): label.bad
        for label in sorted(labels, key=lambda label: label.bad)
        for day in pd.date_range(label.start, label.end).date
    }
    only_bad, listed = all(said.values()), {label.meter_id for label in labels}
    pairs = zip(days["meter_id"], days["date"], strict=True)
    return [float(said.get(pair, 0 if only_bad and pair[0] in listed else np.nan)) for pair in pairs]


def report_failures(run: Run, keys: Iterable[str]) -> None:
    run.summary.failures += [failure for key in keys for failure in run.store.part(key).failures]
