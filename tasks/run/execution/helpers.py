"""Helper processes that run the bodies of tasks on this machine's other cores.

Prefect's threads share one interpreter, and its process pool makes every run wait for the workers' imports.
Here the flow's own process takes tasks at once, and each helper joins in when it has loaded.
"""

import logging
import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from functools import partial
from importlib import import_module
from queue import PriorityQueue
from typing import Any

import psutil
from loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

_PRELOADED = ("tasks.report.meters", "lightgbm")
_GROWTH = {"LOKY_MAX_MEMORY_LEAK_SIZE": "6e8"}
"""In bytes. Loky restarts a helper that has grown by this much. Its default is less than a batch takes."""
_OWN_PROCESS = -1
_CLOCK_SLACK_S = 5
"""Two processes can give another's start differently, if the clock was adjusted in between."""


class Helpers:
    def __init__(self, count: int) -> None:
        started = psutil.Process().create_time()
        self._pools = [
            ProcessPoolExecutor(1, initializer=_bind_to, initargs=[os.getpid(), started], env=_GROWTH)
            for _ in range(count)
        ]
        self._idle: PriorityQueue[int] = PriorityQueue()
        self._idle.put(_OWN_PROCESS)
        for number, pool in enumerate(self._pools):
            pool.submit(_load).add_done_callback(partial(self._join, number))

    def _join(self, number: int, loaded: Future[None]) -> None:
        if not loaded.cancelled() and loaded.exception() is None:
            self._idle.put(number)

    def run(self, module: str, name: str, *args: Any) -> Any:
        """Runs the body of a task in the first free process. The work of a helper that dies is done again."""
        number, alive = self._idle.get(), True
        try:
            if number == _OWN_PROCESS:
                return task_body(module, name, args)
            return self._pools[number].submit(task_body, module, name, args).result()
        except BrokenExecutor:
            alive = False
            return self.run(module, name, *args)
        finally:
            if alive:
                self._idle.put(number)

    def close(self) -> None:
        """An idle helper ends by itself, which lets its libraries tidy up. A busy one is not waited for."""
        with self._idle.mutex:
            idle = set(self._idle.queue)
        for number, pool in enumerate(self._pools):
            pool.shutdown(kill_workers=number not in idle)


def task_body(module: str, name: str, args: tuple[Any, ...]) -> Any:
    """Runs the function of a task, which Prefect follows from the flow's process."""
    return getattr(import_module(module), name).fn(*args)


def _load() -> None:
    for module in _PRELOADED:
        import_module(module)
    threadpool_limits(1)


def _bind_to(run_id: int, started: float) -> None:
    """A helper says nothing, leaves Ctrl-C to the run, and ends with the run even if that is killed."""

    def watch() -> None:
        # Not by the parent's id, which Windows goes on giving after its end, and soon gives to another.
        with suppress(psutil.NoSuchProcess):
            run = psutil.Process(run_id)
            is_the_run = abs(run.create_time() - started) < _CLOCK_SLACK_S
            while is_the_run and run.is_running() and run.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.1)
        os._exit(1)

    logging.captureWarnings(True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
