"""Running checks on a frame with Great Expectations."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import IntArray
from tasks.store.suite_files import COLUMNS
from tasks.store.tables.columns import equal_rows, first_of_each
from tasks.store.validation.suites import Check

_ONE_AT_A_TIME = threading.Lock()
"""Great Expectations keeps its active context in a global."""


@dataclass(frozen=True)
class Validation:
    """Each check is in ``success`` or has a problem."""

    success: dict[Check, bool] = field(default_factory=dict)
    failed_rows: dict[Check, IntArray] = field(default_factory=dict)
    """For each check of single rows, the positions of those that failed."""
    problems: list[str] = field(default_factory=list)


def with_kw(readings: pd.DataFrame) -> pd.DataFrame:
    return readings.assign(kw=60 * readings["kwh"] / readings["interval_min"])


def validate(rows: pd.DataFrame, checks: Sequence[Check]) -> Validation:
    """Runs checks of one frame in one call. One that cannot run is a problem, or raises if it is ours."""
    done = Validation()
    if not checks or rows.empty:
        return done
    seen, stand_in = _rows_to_check(rows, checks)
    with _ONE_AT_A_TIME:
        batch = _batch_definition().get_batch({"dataframe": seen.reset_index(drop=True)})
        results = _results(batch, checks)
    for check, result in zip(checks, results, strict=True):
        if cause := _cause_of_error(result):
            if check.built_in:
                raise RuntimeError(check.problem(cause))
            done.problems.append(check.problem(cause))
            continue
        done.success[check] = bool(result.success)
        if check.by_row:
            places = [] if result.success else result.result["unexpected_index_list"]
            done.failed_rows[check] = np.flatnonzero(np.isin(stand_in, np.array(places, dtype=np.int64)))
    return done


def _rows_to_check(rows: pd.DataFrame, checks: Sequence[Check]) -> tuple[pd.DataFrame, IntArray]:
    """What Great Expectations is given, and for each row the place there of the one that stands for it."""
    columns = [column for column in COLUMNS[checks[0].file.frame] if column in rows]
    if not all(check.by_row for check in checks):
        return rows[columns], np.arange(len(rows))
    # Great Expectations hashes the whole frame, so it gets only the columns that the checks mention.
    mentioned = str([check.expectation.configuration.kwargs for check in checks])
    seen = rows[[column for column in columns if column in mentioned]]
    # Equal rows share their verdict, and a meter's values recur.
    stand_in = equal_rows((column for _, column in seen.items()), len(rows))
    return seen.iloc[first_of_each(stand_in)], stand_in


@cache
def _batch_definition() -> Any:
    import great_expectations as gx
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    stores = InMemoryStoreBackendDefaults(init_temp_docs_sites=False)
    context: Any = gx.get_context(DataContextConfig(store_backend_defaults=stores), mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("nightwatt").add_dataframe_asset("rows")
    return asset.add_batch_definition_whole_dataframe("rows")


def _results(batch: Any, checks: Sequence[Check]) -> list[Any]:
    """A result or an exception for each check, in their order, which Great Expectations does not keep."""
    import great_expectations as gx

    numbered = [
        check.expectation.copy(update={"meta": {"place": place}, "result_format": "COMPLETE"})
        for place, check in enumerate(checks)
    ]
    try:
        results = batch.validate(gx.ExpectationSuite("checks", numbered), result_format="COMPLETE").results
        by_place = {result.expectation_config.meta["place"]: result for result in results}
        return [by_place[place] for place in range(len(checks))]
    except (OSError, MemoryError):
        raise
    except Exception as error:
        return [error] if len(checks) == 1 else [_results(batch, [check])[0] for check in checks]


def _cause_of_error(result: Any) -> str:
    """A broken expectation seldom raises. It fails, with the exception under its own or a metric's name."""
    if isinstance(result, Exception):
        return f"{type(result).__name__}: {result}"
    info = result.exception_info or {}
    raised = [info] if "raised_exception" in info else info.values()
    return next(
        (str(one["exception_message"]) or "an error" for one in raised if one["raised_exception"]), ""
    )
