"""How every task is declared, and what tasks hand back."""

import errno
from collections.abc import Callable
from dataclasses import dataclass, field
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


def stage_task(function: Callable[P, R]) -> Task[P, R]:
    """The store is the cache, so Prefect need not hash arguments or keep results."""
    return task(
        name=function.__name__.replace("_", "-"),
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=2,
        retry_delay_seconds=[1, 5],
        retry_condition_fn=_is_transient,
    )(function)


@dataclass(frozen=True)
class Written:
    """The parts that a task wrote or found in place, by their names within a site."""

    site_id: str
    keys: dict[str, str] = field(default_factory=dict)
