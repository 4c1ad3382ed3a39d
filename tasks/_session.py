"""One flow run: its lock, its workers, its MLflow run, and the summary that it ends with."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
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
from tasks._console import say
from tasks._store import StoreError, fingerprint
from tasks._summary import Summary
from tasks._tracking import EXPERIMENT, Log, Tracker
from tasks._workspace import Workspace, writer_lock

P = ParamSpec("P")
R = TypeVar("R")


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
        return task(*args, **kwargs)  # type: ignore[call-overload,no-any-return]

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
            log.params |= self._identity()
            self.tracker.log_child(name, log, started, failed)

    def _identity(self) -> dict[str, Any]:
        manifest = self.workspace.store.manifest()
        data = fingerprint(manifest.keys_of("readings"), manifest.keys_of("weather"))
        return {"data_fingerprint": data} | ({"as_of": self.summary.as_of} if self.summary.as_of else {})

    def finish(self, error: BaseException | None) -> None:
        summary, tracker = self.summary, self.tracker
        if error:
            summary.failures.append(f"The run stopped: {error or type(error).__name__}")
        settings = self.workspace.settings
        params = (
            self.params | self._identity() | {"timezone": settings.timezone, "holidays": settings.holidays}
        )
        metrics = {"failures": len(summary.failures), "seconds": sum(summary.seconds.values())}

        def files(folder: Path) -> None:
            (folder / "summary.md").write_text(summary.markdown(), encoding="utf-8")

        tracker.finish(Log(params, metrics, files=files), failed=error is not None)
        if tracker.not_logged:
            summary.notes.append(f"Not logged to MLflow: {some(tracker.not_logged, 9)} ({tracker.error}).")
        summary.mlflow_url = tracker.url
        create_markdown_artifact(
            summary.markdown(), key=f"nightwatt-{summary.flow}", description="Run summary"
        )


@contextmanager
def open_session(
    root: str | Path, flow: str, params: dict[str, Any], experiment: str = EXPERIMENT
) -> Iterator[Session]:
    workspace = Workspace(root)
    with ExitStack() as stack:
        stack.enter_context(writer_lock(workspace.root))
        # Sweeping here, not at the end, leaves readers of the previous tables time to finish.
        workspace.store.sweep()
        stack.enter_context(threadpool_limits(1))
        tags = {"prefect.flow_run_id": str(flow_run.id), "prefect.flow_run_name": str(flow_run.name)}
        tags |= {"nightwatt.version": version("nightwatt"), "nightwatt.flow": flow}
        tracker = Tracker(workspace.root, f"{flow} {flow_run.name}", tags, experiment)
        tracker.start()
        if tracker.run_id:
            with get_client(sync_client=True) as client:
                client.update_flow_run_labels(flow_run.id, {"mlflow_run_id": tracker.run_id})  # type: ignore[arg-type]
        summary = Summary(flow, str(flow_run.id), str(flow_run.name), tracker.run_id)
        runner = stack.enter_context(ThreadPoolTaskRunner(max_workers=2))
        session = Session(workspace, tracker, runner, summary, params)
        try:
            yield session
        except BaseException as error:
            session.finish(error)
            raise
        session.finish(None)
