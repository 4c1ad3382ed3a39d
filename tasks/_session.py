"""One flow run: its lock, its workers, its MLflow run, and the summary that it ends with."""

import errno
import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Task, get_client
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from prefect.utilities.callables import get_call_parameters
from threadpoolctl import threadpool_limits

from nightwatt import NightwattError
from nightwatt._words import some
from schemas.settings import ComputeSettings, SettingsError
from tasks._console import say
from tasks._notify import notify
from tasks._store import StoreError, fingerprint
from tasks._summary import Summary
from tasks._tracking import Log, Tracker
from tasks._workspace import Workspace, writer_lock

P = ParamSpec("P")
R = TypeVar("R")
_MOST_DEFAULT_WORKERS = 4
"""Threads share one interpreter, so more of them gain little; Dask's processes do."""


@dataclass
class Session:
    workspace: Workspace
    tracker: Tracker
    runner: TaskRunner[Any]
    summary: Summary
    params: dict[str, Any] = field(default_factory=dict)

    def call(self, task: Task[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        """Runs a task in the flow's own process, which alone may change the manifest."""
        self.summary.task_runs += 1
        return task(*args, **kwargs)

    def each(self, task: Task[..., R], calls: Iterable[tuple[Any, ...]]) -> list[R]:
        """Runs a task on the workers, once for each tuple of arguments."""
        futures = [self.runner.submit(task, get_call_parameters(task.fn, args, {})) for args in calls]
        self.summary.task_runs += len(futures)
        for future in futures:
            future.wait()
        return [future.result() for future in futures]

    def stage(self, name: str, doing: str, body: Callable[[], Log], *, vital: bool = False) -> None:
        """Runs and logs one stage. Unless it is vital, its failure is reported and the other stages go on."""
        say(f"{doing} ...")
        started, log, failed = time.time(), Log(), True
        try:
            log, failed = body(), False
        except (OSError, MemoryError, StoreError):
            raise
        except Exception as error:
            if vital:
                raise
            logging.getLogger("nightwatt").exception("Stage %s failed", name)
            cause = (
                str(error)
                if isinstance(error, NightwattError)
                else f"unexpected {type(error).__name__}: {error}"
            )
            self.summary.failures.append(f"{cause} The {name} tables are as the last run left them.")
        finally:
            self.summary.seconds[name] = log.metrics["seconds"] = time.time() - started
            log.params |= self.identity()
            self.tracker.log_child(name, log, started, failed)

    def identity(self) -> dict[str, Any]:
        manifest = self.workspace.store.manifest()
        data = fingerprint(manifest.keys_of("readings"), manifest.keys_of("weather"))
        return {"data_fingerprint": data} | ({"as_of": self.summary.as_of} if self.summary.as_of else {})

    def finish(self, error: BaseException | None) -> None:
        summary, tracker, settings = self.summary, self.tracker, self.workspace.settings
        if error:
            summary.failures.append(f"The run stopped: {str(error) or type(error).__name__}")
        with suppress(OSError):
            has_findings = summary.flow == "nightly" and "report" in summary.seconds and not error
            notify(self.workspace, summary, self.workspace.store.read("findings") if has_findings else None)
        params = (
            self.params | self.identity() | {"timezone": settings.timezone, "holidays": settings.holidays}
        )
        metrics = {"failures": len(summary.failures), "seconds": sum(summary.seconds.values())}

        def files(folder: Path) -> None:
            (folder / "summary.md").write_text(summary.markdown(), encoding="utf-8")

        tracker.finish(Log(params, metrics, files=files), failed=error is not None)
        if tracker.not_logged:
            summary.notes.append(f"Not logged to MLflow: {some(tracker.not_logged, 9)} ({tracker.error}).")
        summary.mlflow_url = tracker.url(tracker.run_id)
        summary.report_url = tracker.url(tracker.children.get("report", ""), "/artifacts/report/index.html")
        create_markdown_artifact(
            summary.markdown(), key=f"nightwatt-{summary.flow}", description="Run summary"
        )


def _task_runner(settings: ComputeSettings) -> TaskRunner[Any]:
    workers = settings.workers or min(os.cpu_count() or 1, _MOST_DEFAULT_WORKERS)
    if not settings.dask:
        return ThreadPoolTaskRunner(max_workers=workers)
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise SettingsError("compute.dask needs the dask extra: install nightwatt[dask].") from None
    if settings.dask != "local":
        return DaskTaskRunner(address=settings.dask)
    cluster = {"n_workers": workers, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1"}
    return DaskTaskRunner(
        cluster_kwargs=cluster | {"dashboard_address": None, "silence_logs": logging.CRITICAL}
    )


@contextmanager
def open_session(root: str | Path, flow: str, params: dict[str, Any]) -> Iterator[Session]:
    with writer_lock(Workspace(root).root), threadpool_limits(1):
        # Read again, since the settings may have changed during a wait for the lock.
        workspace = Workspace(root)
        previous = workspace.store.live_keys()
        tags = {"prefect.flow_run_id": str(flow_run.id), "prefect.flow_run_name": str(flow_run.name)}
        tags |= {"nightwatt.version": version("nightwatt"), "nightwatt.flow": flow}
        tracker = Tracker(workspace.root, f"{flow} {flow_run.name}", tags, workspace.settings.mlflow)
        tracker.start()
        if tracker.run_id:
            with get_client(sync_client=True) as client:
                client.update_flow_run_labels(flow_run.id, {"mlflow_run_id": tracker.run_id})
        summary = Summary(flow, str(flow_run.id), str(flow_run.name), tracker.run_id)
        session = Session(workspace, tracker, _task_runner(workspace.settings.compute), summary, params)
        try:
            with session.runner:
                yield session
        except BaseException as error:
            # Finished parts stay for the next run to pick up, unless it is room that is lacking.
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                workspace.store.sweep(set())
            session.finish(error)
            raise
        # The previous tables outlive this run, for whoever is still reading them.
        workspace.store.sweep(previous)
        session.finish(None)
