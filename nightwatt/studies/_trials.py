"""What every study gives: trials that were scored on the same meters, and what to judge them by."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from nightwatt.forecast import ForecastModel


@dataclass(frozen=True, eq=False)
class Trial:
    """One method or setting. The trials of a study have the same names in ``params`` and in ``metrics``."""

    name: str
    params: Mapping[str, object]
    metrics: Mapping[str, float]
    by_meter: pd.DataFrame
    """A row a meter: ``meter_id``, and what the criteria pool."""
    settings: Mapping[str, str | float] = field(default_factory=dict)
    """What makes the nights run this trial, by dotted name. Empty where no night can run it."""
    in_use: bool = False
    """Whether the workspace has chosen it. It then wins a tie."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Further results by name, for a criterion whose unit is not the meter."""
    model: ForecastModel | None = None


@dataclass(frozen=True)
class Criterion:
    """One question that a study answers."""

    title: str
    """Completes "Best by"."""
    metric: str
    pooled: Callable[[pd.DataFrame], float]
    """The metric from any sample of a trial's rows by meter."""
    charted: str
    """The column by meter that shows it."""
    higher_is_better: bool = False
    among: Callable[[Trial], bool] = lambda _: True
    unit: str = "meter"
    """What is resampled to tell a lead from noise."""
    rows: Callable[[Trial], pd.DataFrame] = lambda trial: trial.by_meter.set_index("meter_id")
    """A trial's rows for ``pooled``, one a unit and indexed by its name."""


@dataclass(frozen=True)
class Study:
    trials: list[Trial]
    criteria: list[Criterion]
    """The first orders the table."""
    remarks: list[str] = field(default_factory=list)
    """What a reader must know to act on the result."""


def median_of(column: str) -> Callable[[pd.DataFrame], float]:
    return lambda rows: float(rows[column].dropna().median())
