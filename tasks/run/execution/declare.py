"""How every task is declared."""

import errno
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE

P = ParamSpec("P")
R = TypeVar("R")

_LASTING = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES)


def _is_transient(_task: Any, _run: Any, state: Any) -> bool:
    """A hiccup of a shared filesystem is worth another try. Bad data and a full disk are not."""
    error = state.result(raise_on_failure=False)
    return isinstance(error, OSError) and error.errno not in _LASTING


def stage_task(run_name: str) -> Callable[[Callable[P, R]], Task[P, R]]:
    """Declares a task. ``run_name`` names its runs in Prefect, and may hold its parameters in braces."""

    def declare(function: Callable[P, R]) -> Task[P, R]:
        return task(
            name=function.__name__.replace("_", "-"),
            task_run_name=run_name,
            # The store is the cache, so Prefect need not hash arguments or keep results.
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=2,
            retry_delay_seconds=[1, 5],
            retry_condition_fn=_is_transient,
        )(function)

    return declare
