"""The weather that a service has given for one place: what is still to ask for, and what replaces what."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from schemas.settings import Place
from tasks.run.weather.open_meteo import MOST_FORECAST_DAYS, MOST_PAST_DAYS, OpenMeteo, WeatherServiceError
from tasks.store.validation.run_checks import validate
from tasks.store.validation.suites import load_checks

VALUES = ["temp_c", "humidity_pct"]
_REVISED_DAYS = 7
"""The history of the latest days is still revised, so they are asked for again."""
_BRIDGED_DAYS, _REQUEST_DAYS = 7, 366
"""Missing days that lie this near share a request, of at most this length."""


@dataclass
class FetchedWeather:
    place: Place
    hours: pd.DataFrame
    """By UTC hour: the values, and their ``source``, which is ``forecast``, ``recent`` or ``settled``."""

    def update(self, service: OpenMeteo, wanted: pd.DatetimeIndex, today: date) -> list[str]:
        """Asks for the hours of ``wanted`` that are not settled. Keeps what comes, and says what failed."""
        settled_before, problems = pd.Timestamp(today - timedelta(_REVISED_DAYS), tz="UTC"), []
        for name, ask in (("archive", self._ask_archive), ("forecast", self._ask_forecast)):
            try:
                ask(service, wanted, today, settled_before)
            except WeatherServiceError as error:
                problems.append(f"Of its {name}: {error}.")
        return problems

    def _ask_archive(
        self, service: OpenMeteo, wanted: pd.DatetimeIndex, today: date, settled_before: pd.Timestamp
    ) -> None:
        open_days = np.unique(wanted.difference(self._from("settled")).date)
        for first, last in _spans([day for day in open_days if day < today]):
            measured = _sound(service.history(self.place, first, last))
            self._take(measured.assign(source=np.where(measured.index < settled_before, "settled", "recent")))

    def _ask_forecast(
        self, service: OpenMeteo, wanted: pd.DatetimeIndex, today: date, settled_before: pd.Timestamp
    ) -> None:
        # An old hole that the forecast service has filled gets no better by asking again.
        measured_hours, forecast_hours = self._from("recent", "settled"), self._from("forecast")
        filled = measured_hours.union(forecast_hours[forecast_hours < settled_before])
        ahead = [(day - today).days for day in np.unique(wanted.difference(filled).date)]
        if ahead := [days for days in ahead if -MOST_PAST_DAYS <= days < MOST_FORECAST_DAYS]:
            forecast = _sound(service.forecast(self.place, max(-ahead[0], 0), max(ahead[-1] + 1, 1)))
            self._take(forecast.drop(measured_hours, errors="ignore").assign(source="forecast"))

    def _from(self, *sources: str) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.hours.index[self.hours["source"].isin(sources)])

    def _take(self, hours: pd.DataFrame) -> None:
        """A null replaces no value."""
        self.hours = hours.combine_first(self.hours)[[*VALUES, "source"]]


def _sound(hours: pd.DataFrame) -> pd.DataFrame:
    """Those with a temperature that pass the built-in checks of a weather file."""
    hours = hours.dropna(subset="temp_c")
    if hours.empty:
        return hours
    failed = validate(hours, load_checks("weather").checks).failed_rows
    return hours.drop(hours.index[np.concatenate(list(failed.values()))])


def _spans(days: list[date]) -> list[tuple[date, date]]:
    """The first and last day of each request, for days in order."""
    spans: list[tuple[date, date]] = []
    for day in days:
        if spans and (day - spans[-1][1]).days <= _BRIDGED_DAYS and (day - spans[-1][0]).days < _REQUEST_DAYS:
            spans[-1] = spans[-1][0], day
        else:
            spans.append((day, day))
    return spans
