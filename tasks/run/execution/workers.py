"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import cache, partial, wraps
from importlib.util import find_spec
from inspect import signature
from typing import Any

from loky import cpu_count
from prefect import Task
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from schemas.settings import ComputeSettings, SettingsError
from tasks.internals import unsearched
from tasks.run.execution.declare import stage_task
from tasks.run.execution.helpers import Helpers, task_body
from tasks.store.tables.replacing import Written

Submit = Callable[[Task[..., Any], tuple[Any, ...]], PrefectFuture[Any]]

_MOST_DEFAULT_WORKERS = 4
"""Each takes about half a gigabyte."""


@contextmanager
def open_workers(settings: ComputeSettings) -> Iterator[Submit]:
    count = settings.workers or min(cpu_count(), _MOST_DEFAULT_WORKERS)
    if settings.dask and find_spec("prefect_dask") is None:
        raise SettingsError("compute.dask needs the dask extra: install nightwatt[dask].")
    if settings.dask and settings.dask != "local":
        from prefect_dask.task_runners import DaskTaskRunner

        with DaskTaskRunner(address=settings.dask) as cluster:
            yield lambda task, args: cluster.submit(task, _by_name(task, args))
        return
    threads: TaskRunner[Any] = ThreadPoolTaskRunner(max_workers=count)
    with threads, closing(_LocalDask(count) if settings.dask else Helpers(count - 1)) as helpers:

        @cache
        def delegated(task: Task[..., Any]) -> Task[..., Any]:
            @wraps(task.fn)
            def body(*args: Any, **named: Any) -> Any:
                given = signature(task.fn).bind(*args, **named).args
                return helpers.run(task.fn.__module__, task.fn.__name__, *given)

            return stage_task(str(task.task_run_name))(body)

        yield lambda task, args: threads.submit(delegated(task), local_parameters(task, args))


def _by_name(task: Task[..., Any], args: tuple[Any, ...]) -> dict[str, Any]:
    bound = signature(task.fn).bind(*args)
    bound.apply_defaults()
    return dict(bound.arguments)


def local_parameters(task: Task[..., Any], args: tuple[Any, ...]) -> dict[str, Any]:
    """For a task that Prefect follows in this process, where it would search every meter of a batch."""
    return {
        name: each if _gives_edges(each) else unsearched(each) for name, each in _by_name(task, args).items()
    }


def _gives_edges(value: object) -> bool:
    """Whether it lists earlier tasks' results, which Prefect must see to draw its graph."""
    return isinstance(value, list) and bool(value) and isinstance(value[0], Written)


class _LocalDask:
    """A cluster on this machine, which like ``Helpers`` is sent only the bodies of tasks.

    Prefect's own runner sends its context and settings along, at about 0.4 CPU seconds a task.
    """

    def __init__(self, count: int) -> None:
        from distributed import Client, LocalCluster

        self._cluster = LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=logging.CRITICAL,
        )
        self._client = Client(self._cluster, set_as_default=False)

    def run(self, module: str, name: str, *args: Any) -> Any:
        return self._client.submit(partial(task_body, module, name, args), pure=False).result()

    def close(self) -> None:
        self._client.close()
        self._cluster.close()
