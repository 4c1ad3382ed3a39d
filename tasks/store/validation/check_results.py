"""The rows of ``validations``: for each check and day, how much it saw and what failed."""

from collections.abc import Callable, Iterator
from datetime import date

import numpy as np
import pandas as pd

from nightwatt.core import IntArray, epoch_seconds, some
from tasks.store.suite_files import SuiteFile
from tasks.store.tables.manifest import WHOLE_PORTFOLIO
from tasks.store.tables.parts import Result
from tasks.store.validation.day_facts import CHECKED_DAYS, checked_days, midnights_s
from tasks.store.validation.run_checks import validate
from tasks.store.validation.suites import Check, load_checks
from tasks.store.workspace import Workspace

_MOST_NAMED = 100
"""Meters in one cell of ``validations``."""
_PARTS_AT_A_TIME = 4
"""Of the frame ``days``, in one call of Great Expectations."""
CHECK = ["suite", "expectation"]
"""The columns that name a check."""


def series_outcomes(
    frame: str, suites: list[SuiteFile], series: Iterator[tuple[str, pd.DataFrame]]
) -> Result:
    """Runs the checks that only warn on one series at a time. Without any, no series is read."""
    checks = (
        [check for check in load_checks(frame, *suites).checks if not check.quarantines] if suites else []
    )
    outcomes, problems = [], set()
    for series_id, rows in series if checks else ():
        done = validate(rows, checks)
        problems.update(done.problems)
        outcomes += [(check.suite, check.name, series_id, success) for check, success in done.success.items()]
    table = pd.DataFrame(outcomes, columns=[*CHECK, "series_id", "success"])
    return Result({"check_outcomes": table}, failures=sorted(problems))


class CheckResults:
    """Gathers, for each check and day, how many rows or series it saw and whose failed."""

    def __init__(
        self,
        workspace: Workspace,
        as_of: date,
        described: list[str],
        weather: dict[str, tuple[str, str]],
        quarantine: str,
    ) -> None:
        """``weather`` gives each site's key and zone. ``described`` and ``quarantine`` are keys too."""
        self.workspace, self.as_of, self.described, self.quarantine = workspace, as_of, described, quarantine
        self.weather = {site_id: self._recent_weather(*place) for site_id, place in sorted(weather.items())}
        self.rows: list[dict[str, object]] = []
        self.failed_days: list[pd.DataFrame] = []
        self.problems: list[str] = []

    def of_every_check(self) -> Result:
        store = self.workspace.store
        failed_rows = store.read("failed_rows", [self.quarantine])
        stored_readings = self._of_days()
        self._quarantined("readings", failed_rows, stored_readings, self.workspace.meter_zone)
        weather_days = pd.Series(
            [day for rows in self.weather.values() for day in rows["date"]], dtype=object
        )
        self._quarantined("weather", failed_rows, weather_days.value_counts(), self.workspace.site_zone)
        self._of_series("readings", store.read("check_outcomes", self.described))
        weather = series_outcomes("weather", self.workspace.suite_files, iter(self.weather.items()))
        self._of_series("weather", weather.tables["check_outcomes"])
        tables = {"validations": pd.DataFrame(self.rows)}
        if self.failed_days:
            tables["failed_days"] = pd.concat(self.failed_days).drop_duplicates()
        return Result(tables, failures=self.problems + weather.failures)

    def _checks(self, frame: str) -> list[Check]:
        return load_checks(frame, *self.workspace.suite_files).checks

    def _dated(self, rows: pd.DataFrame, time_s: IntArray, timezone: str) -> pd.DataFrame:
        """Those of the checked days, each with its ``date``."""
        days = checked_days(self.as_of)
        day = np.searchsorted(midnights_s(days[0], self.as_of, timezone), time_s, side="right") - 1
        recent = (day >= 0) & (day < CHECKED_DAYS)
        return rows[recent].assign(date=np.array(days)[day[recent]])

    def _recent_weather(self, key: str, timezone: str) -> pd.DataFrame:
        rows = pd.concat([self.workspace.store.read(table, [key]) for table in ("weather", "daily_weather")])
        return self._dated(rows, epoch_seconds(rows["timestamp"]), timezone)

    def _quarantined(
        self, frame: str, failed_rows: pd.DataFrame, stored: pd.Series, zone_of: Callable[[str], str]
    ) -> None:
        checks = [check for check in self._checks(frame) if check.quarantines]
        failed_rows = failed_rows[failed_rows["suite"].isin([check.suite for check in checks])]
        zones = failed_rows["series_id"].map(
            {name: zone_of(name) for name in failed_rows["series_id"].unique()}
        )
        dated = [
            self._dated(rows, rows["time_s"].to_numpy(), str(zone))
            for zone, rows in failed_rows.groupby(zones)
        ]
        failed = pd.concat(dated or [failed_rows.assign(date=self.as_of)])
        checked = stored.add(failed["date"].value_counts(), fill_value=0)
        # A check that could not run on some file has not passed.
        problems = self.workspace.store.part(self.quarantine).failures
        for check in checks:
            of_check = _rows_of(check, failed)
            if len(of_check) or not any(text.startswith(check.could_not_run) for text in problems):
                self._add(check, checked, of_check)

    def _of_days(self) -> pd.Series:
        """Checks the frame ``days`` a piece at a time. Returns the number of stored readings by date."""
        store, checks = self.workspace.store, self._checks("days")
        failed: dict[Check, list[pd.DataFrame]] = {check: [] for check in checks if check.by_row}
        counts = []
        for first in range(0, max(len(self.described), 1), _PARTS_AT_A_TIME):
            days = store.read("day_facts", self.described[first : first + _PARTS_AT_A_TIME])
            counts.append(days.groupby("date")["readings"].agg(["sum", "size"]))
            if len(days):
                done = validate(days, list(failed))
                self.problems += done.problems
                # A check that could not run on some of the rows has not passed.
                failed = {
                    check: [*failed[check], days[["meter_id", "date"]].iloc[places]]
                    for check, places in done.failed_rows.items()
                }
        totals = pd.concat(counts).groupby("date").sum()
        for check, pieces in failed.items():
            if pieces:
                self._add(check, totals["size"], pd.concat(pieces).rename(columns={"meter_id": "series_id"}))
        self._across_days([check for check in checks if not check.by_row])
        return totals["sum"]

    def _across_days(self, checks: list[Check]) -> None:
        """A user's check of the frame as a whole, such as of a mean, needs all of it at once."""
        if not checks:
            return
        done = validate(self.workspace.store.read("day_facts", self.described), checks)
        self.problems += done.problems
        for check, success in done.success.items():
            portfolio = pd.DataFrame({"series_id": [] if success else [WHOLE_PORTFOLIO], "date": self.as_of})
            self._add(check, pd.Series({self.as_of: 1}), portfolio)

    def _of_series(self, frame: str, outcomes: pd.DataFrame) -> None:
        for check in self._checks(frame):
            if len(rows := _rows_of(check, outcomes)):
                failed = rows[~rows["success"]].assign(date=self.as_of)
                self._add(check, pd.Series({self.as_of: len(rows)}), failed)

    def _add(self, check: Check, checked: pd.Series, failed: pd.DataFrame) -> None:
        """``checked`` counts by date, and ``failed`` has a ``date`` and a ``series_id`` for each failure."""
        named = {"suite": check.suite, "expectation": check.name}
        failed_ids: dict[object, list[str]] = {
            day: ids.tolist() for day, ids in failed.groupby("date")["series_id"]
        }
        for day, count in checked[checked > 0].items():
            ids = failed_ids.get(day, [])
            self.rows.append(
                named
                | {
                    "date": day,
                    "type": check.type,
                    "action": "quarantine" if check.quarantines else "warn",
                    "success": not ids,
                    "checked": int(count),
                    "failed": len(ids),
                    "meters": some(sorted(set(ids)), _MOST_NAMED),
                    "description": check.description,
                }
            )
        if len(failed):
            self.failed_days.append(failed[["series_id", "date"]].assign(**named))


def _rows_of(check: Check, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["suite"] == check.suite) & (rows["expectation"] == check.name)]
