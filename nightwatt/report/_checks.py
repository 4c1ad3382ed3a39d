"""The checks on the data quality page: a line each, with its recent days."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from nightwatt.core import records

_MOST_NAME_LETTERS = 120


@dataclass(frozen=True)
class CheckLine:
    name: str
    description: str
    action: str
    days: list[dict[str, Any]]
    """Its rows of ``validations``, each with its ``place`` in the strip of days."""
    failed_days: int
    last_failed: date | None
    meters: str
    """Those that failed on that day."""


def check_lines(validations: pd.DataFrame, as_of: date, n_days: int) -> list[CheckLine]:
    """The checks that failed last come first."""
    lines = []
    for (suite, name), rows in validations.groupby(["suite", "expectation"]):
        days = [row | {"place": n_days - 1 - (as_of - row["date"]).days} for row in records(rows)]
        failed = [day for day in days if day["failed"]]
        meters = failed[-1]["meters"] if failed else ""
        if len(meters) > _MOST_NAME_LETTERS:
            meters = meters[:_MOST_NAME_LETTERS].rsplit(", ", 1)[0] + " and others"
        last_failed = failed[-1]["date"] if failed else None
        description, action = days[0]["description"], days[0]["action"]
        lines.append(
            CheckLine(f"{suite}.{name}", description, action, days, len(failed), last_failed, meters)
        )
    return sorted(lines, key=lambda line: line.last_failed or date.min, reverse=True)
