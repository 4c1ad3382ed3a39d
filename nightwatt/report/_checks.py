"""The data quality page: a line for each check with its recent days, and how the files were read."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from nightwatt.core import records, some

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


def file_accounts(choices: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of ``file_choices``, once for all the files that were read alike."""
    of_version = defaultdict(list)
    for file, version, *choice in choices[["file", "version", "topic", "choice", "evidence"]].to_numpy():
        of_version[file, version].append(tuple(choice))
    alike: dict[tuple[Any, ...], dict[str, None]] = defaultdict(dict)
    for (file, _), made in of_version.items():
        alike[tuple(made)][file] = None
    return [{"files": some(list(files)), "choices": made} for made, files in alike.items()]
