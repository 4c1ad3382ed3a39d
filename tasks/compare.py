"""Experiments: every cleaning method and model setting on one split of the user's portfolio."""

import time
from collections import Counter
from dataclasses import dataclass
from datetime import date
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from nightwatt import CLEANINGS, Cleaning, InputError, NotEnoughDataError
from nightwatt.core import Meter, counted, some
from nightwatt.forecast import USER, default_split, study_meter, trial, with_site_tests
from schemas.lists import UserLabel, read_labels
from schemas.settings import SettingsError, parse_settings
from tasks.run.batches import Batch, Tables, for_each_meter, hourly_batches, plan_batches
from tasks.run.console import say
from tasks.run.declare import stage_task
from tasks.run.nights import last_complete_day
from tasks.run.session import Run
from tasks.store.fingerprints import fingerprint
from tasks.store.parts import Result, Store
from tasks.tracking.tracker import Log

_MOST_TRIALS = 200


@dataclass(frozen=True)
class Study:
    batches: list[Batch]
    split: date
    labels: list[UserLabel]
    trials: list[tuple[str, dict[str, float]]]
    """Each a cleaning method with LightGBM settings."""


def plan_study(
    run: Run,
    split: date | None,
    cleanings: list[Cleaning] | None,
    grid: dict[str, list[float]] | None,
    labels: str | None,
) -> Study:
    workspace, grid = run.workspace, grid or {}
    last = last_complete_day(workspace.store.manifest())
    run.work_on(last)
    batches = hourly_batches(plan_batches(workspace, last))
    if not batches:
        raise NotEnoughDataError("Experiments need readings of an hour or less, and no meter has any.")
    first = min(batch.first_day for batch in batches)
    split = split or default_split(first, last)
    if not first < split <= last:
        raise SettingsError(f"The split, {split}, must lie after {first} and by {last}.")
    if labels and not (workspace.root / labels).is_file():
        raise SettingsError(f"There is no labels file {labels}.")
    try:
        user_labels = read_labels(workspace.root / (labels or "labels.csv"))
    except InputError as error:
        raise SettingsError(str(error)) from None
    if user_labels.problems:
        raise SettingsError("\n".join(message for _, message in user_labels.problems[:10]))
    base = workspace.settings.forecast.lightgbm.given()
    settings = [
        parse_settings(
            {"timezone": "UTC", "forecast": {"lightgbm": base | dict(zip(grid, values, strict=True))}}, "grid"
        ).forecast.lightgbm.given()
        for values in product(*grid.values())
    ]
    trials = list(product([*(cleanings or CLEANINGS), *([USER] if user_labels.rows else [])], settings))
    if not 0 < len(trials) <= _MOST_TRIALS:
        raise SettingsError(f"The grid gives {len(trials)} runs; 1 to {_MOST_TRIALS} are allowed.")
    run.params |= {"split": split}
    say(f"Comparing {counted(len(trials), 'run')}: training before {split}, testing from it to {last} ...")
    return Study(batches, split, user_labels.rows, trials)


@stage_task("label the training period of {batch}")
def label_training_period(batch: Batch, split: date, n_meters: int, study_id: str) -> str:
    """Never cached, because the time that labelling takes is one of the results."""
    seconds: dict[str, float] = {}

    def study(meter: Meter) -> Tables:
        days, hours = study_meter(meter, split, n_meters, seconds)
        return {"study_days": days, "study_hours": hours}

    result = for_each_meter(batch.load(), study)
    result.facts = seconds
    return batch.store.write(fingerprint(study_id, batch.site.site_id, batch.name), result)


@stage_task("test the sites")
def add_site_tests(root: Path, keys: list[str], p_value: float, labels: list[UserLabel]) -> str:
    """Adds the site tests and the user's labels. With bad days alone, their meters' others are good."""
    store, seconds = Store(root), Counter[str]()
    for key in keys:
        seconds.update(store.part(key).facts)
    timed = {name: float(value) for name, value in seconds.items()}
    days = with_site_tests(store.read("study_days", keys), p_value, timed)
    if labels:
        ordered = sorted(labels, key=lambda label: label.bad)
        said = {
            (label.meter_id, day): label.bad
            for label in ordered
            for day in pd.date_range(label.start, label.end).date
        }
        only_bad, listed = all(said.values()), {label.meter_id for label in labels}
        pairs = zip(days["meter_id"], days["date"], strict=True)
        days["user"] = [
            float(said.get(pair, 0 if only_bad and pair[0] in listed else np.nan)) for pair in pairs
        ]
    return store.write(fingerprint("study", keys), Result({"study_days": days}, facts=timed))


@stage_task("trial {cleaning} {settings}")
def run_trial(
    root: Path, days_key: str, keys: list[str], cleaning: str, settings: dict[str, float]
) -> dict[str, float]:
    store = Store(root)
    metrics = trial(store.read("study_days", [days_key]), store.read("study_hours", keys), cleaning, settings)
    return metrics | {"labelling_seconds": store.part(days_key).facts.get(cleaning, 0.0)}


def log_trials(run: Run, study: Study, keys: list[str], results: list[dict[str, float]]) -> None:
    rows = []
    run.summary.failures += [failure for key in keys for failure in run.store.part(key).failures]
    for (cleaning, settings), metrics in zip(study.trials, results, strict=True):
        given = " ".join(f"{name}={value}" for name, value in settings.items())
        params = {"cleaning": cleaning, "split": study.split} | settings | run.identity()
        run.tracker.log_child(f"{cleaning} {given}".strip(), Log(params, metrics), time.time())
        rows.append({"cleaning": cleaning, "settings": given} | metrics)
    # A tie, as where the training period has no fault, is no reason to change the cleaning.
    in_use = run.workspace.settings.forecast.cleaning
    ranking = pd.DataFrame(rows).sort_values("cleaning", key=lambda names: names != in_use, kind="stable")
    ranking = ranking.sort_values("rmsle_fault_free", kind="stable")
    run.summary.table = ranking.drop(columns=["test_rows", "test_rows_fault_free"]).round(4)
    adoptable = ranking[ranking["cleaning"] != USER]
    cleaning, settings = study.trials[adoptable.index[0]]
    best, scores = ranking.iloc[0], ranking["rmsle_fault_free"]
    tied = ranking["cleaning"][scores == scores.iloc[0]].iloc[1:].tolist()
    run.summary.found += [
        f"Best on fault-free test rows: {best['cleaning']} {best['settings']}".rstrip()
        + f", RMSLE {best['rmsle_fault_free']:.4f}"
        + (f", tied with {some(tied)}." if tied else "."),
        "To adopt the best built-in method, set under [forecast] in nightwatt.toml:",
        f'cleaning = "{cleaning}"',
        *(f"lightgbm.{name} = {value}" for name, value in settings.items()),
    ]
    if study.labels and "roc_auc" not in ranking:
        run.summary.notes.append(
            "Your labels name no bad day of a known meter before the split, so there is no ROC-AUC."
        )
