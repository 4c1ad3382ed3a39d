"""Planted shifts, and the events that real buildings with no works give.

The constants were set on Cambridge 2018 to 2019. Fox and Panther have had no say in them.
"""

from dataclasses import replace
from datetime import timedelta
from typing import get_args

import numpy as np
import pandas as pd

from benchmarks.support.markdown import header, row
from benchmarks.support.placebos import CAMBRIDGE, FOX, PANTHER, placebos_of, start_of
from nightwatt.savings import Detector, project_savings
from nightwatt.savings.events._baseline_events import BaselineYears, baseline_candidates
from nightwatt.savings.events._periods import reporting_period
from nightwatt.studies import detection_scores, draw_event

EVENTS_PER_METER = 2
MIN_IMPACT = 0.01
"""A candidate that moves the saving's fraction by this much is put to a person."""


def planted_shifts(period, placebos):
    random = np.random.default_rng(1)
    events = [[draw_event(placebo.period, random) for _ in range(EVENTS_PER_METER)] for placebo in placebos]
    for detector in get_args(Detector):
        scores = pd.DataFrame(
            detection_scores(placebo, detector, own) for placebo, own in zip(placebos, events, strict=True)
        ).mean()
        found, false = f"{scores.events_found:.0%}", f"{scores.false_candidates:.1f}"
        row(period, EVENTS_PER_METER * len(placebos), detector, found, false)


def finds_planted_step(meter, start, baseline, random):
    """Whether a 25% step, one to nine months before ``start``, is found within a week of its date."""
    day = start - timedelta(int(random.integers(30, 270)))
    after = meter.timeline.days_between(day, None)[meter.timeline.day]
    stepped = replace(meter, kwh=meter.kwh * np.where(after, random.choice([0.75, 1.25]), 1))
    period, _ = reporting_period(stepped, start - timedelta(1), baseline)
    candidates = baseline_candidates(BaselineYears(stepped, start, "blend", None), [], period)
    return any(last is None and abs((first - day).days) <= 7 for first, last in candidates)


def queue(meter, start):
    """The candidates of a project with no works: all, those that matter, and of those the baseline year's."""
    events = project_savings(meter, start, start - timedelta(1)).events
    matter = events[events.impact_fraction.abs() >= MIN_IMPACT]
    return len(events), len(matter), (matter.start < start).sum()


def queue_row(period, placebos):
    random, start = np.random.default_rng(1), start_of(period)
    found = [
        finds_planted_step(placebo.meter, start, placebo.fitted.baseline, random) for placebo in placebos
    ]
    counts = np.mean([queue(placebo.meter, start) for placebo in placebos], axis=0)
    row(period, len(placebos), *(f"{count:.1f}" for count in counts), f"{np.mean(found):.0%}")


def show_shifts(data):
    header("Data", "Planted 20% shifts", "Detector", "Start found", "Other candidates beside each")
    for period in (PANTHER, FOX, CAMBRIDGE):
        planted_shifts(period, placebos_of(data, period))


def show_queues(data):
    header(
        "No works",
        "Meters",
        "Candidates",
        "Of a point or more",
        "Of those, in the baseline year",
        "Planted baseline steps found",
    )
    queue_row(CAMBRIDGE, placebos_of(data, CAMBRIDGE))
    queue_row(FOX, placebos_of(data, FOX)[::3])
