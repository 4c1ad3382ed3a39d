"""The forecast study's trials: the nightly model under each setting, its fallback, and last week's load."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from nightwatt._errors import NotEnoughDataError
from nightwatt.core import Meter, counted
from nightwatt.forecast import ForecastModel
from nightwatt.studies._forecast import Backtest
from nightwatt.studies._trials import Criterion, Study, Trial, median_of

_FALLBACK, _LAST_WEEK = "fallback", "last week's load"


@dataclass(frozen=True)
class Candidate:
    """The nightly model, trained with these settings."""

    cleaning: str
    lightgbm: Mapping[str, float]
    model: ForecastModel | None
    in_use: bool

    @property
    def settings(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.lightgbm.items())

    @property
    def name(self) -> str:
        return f"cleaning {self.cleaning} {self.settings}".strip()


def meter_errors(meter: Meter, candidates: list[Candidate], nights: list[date], days: int) -> pd.DataFrame:
    """A row for each ``trial`` and horizon. The fallback has the band that the nights would give it."""
    backtest = Backtest.of(meter, nights, days)
    errors = {candidate.name: backtest.errors(candidate.model) for candidate in candidates}
    model = next((candidate.model for candidate in candidates if candidate.in_use), candidates[0].model)
    fallback = backtest.errors(model and replace(model, metrics=model.metrics | {"cvrmse": np.inf}))
    last_week = fallback.assign(cvrmse=fallback["naive_cvrmse"], coverage=np.nan)
    errors |= {_FALLBACK: fallback, _LAST_WEEK: last_week}
    return pd.concat(rows.assign(trial=name) for name, rows in errors.items())


def forecast_study(candidates: list[Candidate], errors: pd.DataFrame, nights: list[date]) -> Study:
    """``errors`` has the rows of ``meter_errors`` for each meter."""
    if not any(candidate.model for candidate in candidates):
        raise NotEnoughDataError("The forecast study needs about eight weeks of readings before the split.")
    if errors.empty or not errors["hours"].any():
        raise NotEnoughDataError("No meter has sound readings both before and after the split.")
    scores = {str(name): _scores(rows) for name, rows in errors.groupby("trial")}
    trials = []
    for candidate in candidates:
        lightgbm = {f"forecast.lightgbm.{name}": value for name, value in candidate.lightgbm.items()}
        params = {"method": "model", "cleaning": candidate.cleaning, "settings": candidate.settings}
        settings: dict[str, str | float] = {"forecast.cleaning": candidate.cleaning, **lightgbm}
        trials.append(
            Trial(
                candidate.name,
                params,
                *scores[candidate.name],
                settings,
                candidate.in_use,
                model=candidate.model,
            )
        )
    trials += [
        Trial(name, {"method": name, "cleaning": "", "settings": ""}, *scores[name])
        for name in (_FALLBACK, _LAST_WEEK)
    ]
    criterion = Criterion("the median meter's CV(RMSE)", "cvrmse", median_of("cvrmse"), "cvrmse")
    remarks = [
        f"Each model was trained once, on {nights[0]}, and issued {counted(len(nights), 'night')} up to "
        f"{nights[-1]}, with the weather that came in place of its forecast.",
        *(
            f"{candidate.name} failed its check against last week's load, so it used the fallback."
            for candidate in candidates
            if not (candidate.model and candidate.model.beats_naive)
        ),
    ]
    if errors["horizon"].max() == 1:
        remarks.append("The nights forecast one day ahead. Raise forecast.days to score further horizons.")
    return Study(trials, [criterion], remarks)


def _scores(errors: pd.DataFrame) -> tuple[dict[str, float], pd.DataFrame]:
    """The metrics, and the rows by meter. ``cvrmse`` and ``coverage`` are means over the horizons."""
    by_horizon = errors.pivot(index="meter_id", columns="horizon", values=["cvrmse", "coverage"])
    overall = errors.groupby("meter_id")[["cvrmse", "coverage"]].mean()
    names = ["{}_day_{}".format(*column) for column in by_horizon.columns]
    by_meter = overall.join(by_horizon.set_axis(names, axis=1))
    metrics = {
        str(name): float(values.mean() if str(name).startswith("coverage") else values.dropna().median())
        for name, values in by_meter.items()
    }
    return metrics, by_meter.reset_index()
