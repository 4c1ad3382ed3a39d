"""Baseline models by the savings that they show without works, and detectors by planted events."""

import zlib
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, get_args

import numpy as np
import pandas as pd

from nightwatt._errors import NotEnoughDataError
from nightwatt.core import Meter, counted
from nightwatt.savings import MIN_BASELINE_DAYS, BaselineKind, Detector, Placebo, detect, fit_placebos
from nightwatt.studies._savings_events import PlantedEvent, draw_event
from nightwatt.studies._trials import Criterion, Study, Trial, median_of

MIN_REPORTING_DAYS = 60
"""Room for a planted event, with days before and after it."""
_EVENTS_PER_METER = 3


@dataclass(frozen=True)
class SavingsChoice:
    model: BaselineKind
    detector: Detector

    def varying(self, setting: Literal["model", "detector"]) -> list["SavingsChoice"]:
        if setting == "model":
            return [replace(self, model=model) for model in get_args(BaselineKind)]
        return [replace(self, detector=detector) for detector in get_args(Detector)]


def placebo_scores(meter: Meter, split: date, peer_rows: pd.DataFrame, in_use: SavingsChoice) -> pd.DataFrame:
    """A row for each choice that differs from ``in_use`` in one setting at most.

    Empty where any model gives the meter no saving, so that all are scored on the same meters.
    """
    models = get_args(BaselineKind)
    placebos = fit_placebos(replace(meter, variables={}), split, models)
    if len(placebos) < len(models) or placebos[in_use.model].period.counted.sum() < 24 * MIN_REPORTING_DAYS:
        return pd.DataFrame()
    random = np.random.default_rng(zlib.crc32(meter.meter_id.encode()))
    events = [draw_event(placebos[in_use.model].period, random) for _ in range(_EVENTS_PER_METER)]
    savings = {model: _saving_scores(placebo, peer_rows) for model, placebo in placebos.items()}
    return pd.DataFrame(
        {"meter_id": meter.meter_id, "model": choice.model, "detector": choice.detector}
        | savings[choice.model]
        | detection_scores(placebos[choice.model], choice.detector, events)
        for choice in dict.fromkeys([*in_use.varying("model"), *in_use.varying("detector")])
    )


def _saving_scores(placebo: Placebo, peer_rows: pd.DataFrame) -> dict[str, float]:
    low, high = placebo.interval(peer_rows)
    return {
        "placebo_saving": placebo.saving_fraction,
        "placebo_error": abs(placebo.saving_fraction),
        "covered": float(low <= 0 <= high),
        "half_width": (high - low) / 2,
    }


def detection_scores(placebo: Placebo, detector: Detector, events: list[PlantedEvent]) -> dict[str, float]:
    """Each event is planted alone. Gives the share that is found, and the false candidates beside each."""
    runs = [(event, detect(event.planted_in(placebo.period), detector)) for event in events]
    found = float(np.mean([event.is_found(candidates) for event, candidates in runs]))
    false = float(np.mean([event.count_false(candidates) for event, candidates in runs]))
    return {"events_found": found, "false_candidates": false, "event_f1": _f1(found, false)}


def _f1(found: float, false: float) -> float:
    return 2 * found / (1 + found + false)


def _pooled_f1(by_meter: pd.DataFrame) -> float:
    return _f1(float(by_meter["events_found"].mean()), float(by_meter["false_candidates"].mean()))


def savings_study(scores: pd.DataFrame, split: date, in_use: SavingsChoice, remarks: list[str]) -> Study:
    """``scores`` holds each meter's ``placebo_scores``. The choice in use is a trial of both questions."""
    if scores.empty:
        raise NotEnoughDataError(
            f"The savings study needs hourly readings and weather on {MIN_BASELINE_DAYS} of the 365 days "
            f"before the split ({split}) and on {MIN_REPORTING_DAYS} days from it, with no project's works "
            "among them. No meter has that: choose another split, or add history."
        )
    trials = [
        _trial(scores, choice, setting, choice == in_use)
        for setting in ("model", "detector")
        for choice in in_use.varying(setting)
    ]
    criteria = [
        Criterion(
            "median error of a saving without works",
            "placebo_error",
            median_of("placebo_error"),
            "placebo_error",
            among=lambda trial: trial.params["varied"] == "model",
        ),
        Criterion(
            "F1 on planted events",
            "event_f1",
            _pooled_f1,
            "event_f1",
            higher_is_better=True,
            among=lambda trial: trial.params["varied"] == "detector",
        ),
    ]
    method = [
        f"{counted(scores['meter_id'].nunique(), 'meter')} got pretend works on {split}, so the true saving "
        "is zero, and coverage should be near 0.9.",
        f"Each got {_EVENTS_PER_METER} planted shifts of 20%, one at a time. A building's own events count "
        "among its false candidates.",
    ]
    return Study(trials, criteria, [*method, *remarks])


def _trial(scores: pd.DataFrame, choice: SavingsChoice, setting: str, in_use: bool) -> Trial:
    chosen = (scores["model"] == choice.model) & (scores["detector"] == choice.detector)
    by_meter = scores[chosen].drop(columns=["model", "detector"]).sort_values("meter_id", ignore_index=True)
    metrics = {
        "placebo_error": median_of("placebo_error")(by_meter),
        "placebo_bias": median_of("placebo_saving")(by_meter),
        "coverage": float(by_meter["covered"].mean()),
        "half_width": median_of("half_width")(by_meter),
        "event_f1": _pooled_f1(by_meter),
        "events_found": float(by_meter["events_found"].mean()),
        "false_candidates": float(by_meter["false_candidates"].mean()),
    }
    params = {"varied": setting, "model": choice.model, "detector": choice.detector}
    value = params[setting]
    return Trial(f"{setting} {value}", params, metrics, by_meter, {f"savings.{setting}": value}, in_use)
