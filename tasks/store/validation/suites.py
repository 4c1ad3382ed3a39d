"""Suites as checks: each expectation with its name, and whether it quarantines or warns."""

import json
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from nightwatt import InputError
from nightwatt.core import did_you_mean
from nightwatt.readers import WRITTEN
from tasks.store.suite_files import COLUMNS, SuiteFile, built_in_file

if TYPE_CHECKING:
    from great_expectations.expectations.expectation import Expectation

_ACROSS_ROWS = {
    "expect_column_values_to_be_unique",
    "expect_compound_columns_to_be_unique",
    "expect_column_values_to_be_increasing",
    "expect_column_values_to_be_decreasing",
    "expect_column_value_z_scores_to_be_less_than",
    "expect_column_values_to_be_of_type",
    "expect_column_values_to_be_in_type_list",
}
"""Great Expectations counts these among its checks of rows, but their verdict depends on the other rows."""
_MOST_CAUSE_LETTERS = 200


@dataclass(frozen=True, eq=False)
class Check:
    file: SuiteFile
    name: str
    description: str
    expectation: "Expectation"
    by_row: bool
    """Whether each row passes or fails on its own."""

    @property
    def suite(self) -> str:
        return self.file.suite

    @property
    def type(self) -> str:
        return str(self.expectation.expectation_type)

    @property
    def built_in(self) -> bool:
        return self.file.built_in

    @property
    def quarantines(self) -> bool:
        return self.by_row and self.file.frame != "days" and self.expectation.severity == "critical"

    @property
    def reason(self) -> str:
        """What ``quarantine`` says of a row that fails."""
        named = f"{self.suite}.{self.name}" + ("" if self.type in self.name else f" ({self.type})")
        return f"{named}: {self.description}" if self.description else named

    @property
    def could_not_run(self) -> str:
        return f"{self.file.name}: the expectation {self.name} could not run"

    def problem(self, cause: object) -> str:
        return _problem(self.could_not_run, cause)


@dataclass(frozen=True)
class Checks:
    checks: list[Check] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """What is wrong with each suite or expectation that is left out."""


@lru_cache(maxsize=12)
def load_checks(frame: str, *files: SuiteFile) -> Checks:
    """The built-in checks on a frame, and then the checks of those ``files`` that are for it."""
    loaded = Checks()
    for file in (built_in_file(frame), *(file for file in files if file.frame == frame)):
        try:
            entries = _parsed(file)
        except ValueError as error:
            loaded.problems.append(_problem(f"{file.name}: it is no Great Expectations suite", error))
            continue
        for number, entry in enumerate(entries, 1):
            try:
                loaded.checks.append(_named_apart(_check(file, entry), loaded.checks))
            # Great Expectations' errors have no common base.
            except Exception as error:
                kind = entry.get("type", "no type") if isinstance(entry, dict) else "no type"
                loaded.problems.append(
                    _problem(f"{file.name}: expectation {number} ({kind}) is broken", error)
                )
    return loaded


def _problem(what: str, cause: object) -> str:
    text = " ".join(str(cause).split())[:_MOST_CAUSE_LETTERS].rstrip(".")
    return f"{what}: {text}{'' if text.endswith('?') else '.'} It is not applied until it is mended."


def _parsed(file: SuiteFile) -> list[Any]:
    if file.error:
        raise ValueError(file.error)
    stored = json.loads(file.content)
    if not isinstance(stored, dict) or not isinstance(stored.get("expectations"), list):
        raise ValueError('it has no list "expectations"')
    return list(stored["expectations"])


def _check(file: SuiteFile, entry: dict[str, Any]) -> Check:
    from great_expectations.expectations import expectation as kinds
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    given = {key: value for key, value in entry.items() if key not in ("id", "rendered_content")}
    expectation = ExpectationConfiguration(**given).to_domain_obj()
    kind, meta = str(expectation.expectation_type), expectation.meta or {}
    row_kinds = (kinds.ColumnMapExpectation, kinds.ColumnPairMapExpectation, kinds.MulticolumnMapExpectation)
    # With ``mostly``, the verdict is on a share of the rows.
    by_row = isinstance(expectation, row_kinds) and kind not in _ACROSS_ROWS and expectation.mostly == 1
    arguments = entry["kwargs"]
    columns = [arguments[key] for key in ("column", "column_A", "column_B") if key in arguments]
    columns += arguments.get("column_list") or []
    name = str(meta.get("name") or ".".join([*columns, kind]))
    check = Check(file, name, expectation.description or "", expectation, by_row)
    known = [column for column in COLUMNS[file.frame] if column != WRITTEN or check.quarantines]
    if unknown := [column for column in columns if column not in known]:
        hint = did_you_mean(unknown[0], known) or f" It has {', '.join(known)}."
        raise InputError(f"the frame {file.frame!r} has no column {unknown[0]!r}.{hint}")
    return check


def _named_apart(check: Check, earlier: list[Check]) -> Check:
    """A name that its suite has used gets a number."""
    taken = {other.name for other in earlier if other.suite == check.suite}
    names = (check.name, *(f"{check.name}.{number}" for number in range(2, len(taken) + 2)))
    return replace(check, name=next(name for name in names if name not in taken))
