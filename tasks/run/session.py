"""One flow run: its lock, its workers, its MLflow run, and the summary that it ends with."""

import errno
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from prefect import Task, get_client
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import deployment, flow_run
from threadpoolctl import threadpool_limits

from nightwatt.core import some
from schemas.stages import PUBLISH, with_dependencies
from tasks.internals import version_warnings
from tasks.run.console import say
from tasks.run.databases import untold_damage
from tasks.run.execution.lock import writer_lock
from tasks.run.execution.progress import Progress
from tasks.run.execution.workers import Submit, local_parameters, open_workers
from tasks.run.forgetting.erasing import erase, finish
from tasks.run.links import review_form
from tasks.run.night_records import start_records
from tasks.run.notifications.notify import notify, stopped
from tasks.run.ownership import deployment_warnings, mark_run, schedule_warnings
from tasks.run.pruning import prune
from tasks.run.summary import Summary
from tasks.store.fingerprints import fingerprint
from tasks.store.identity import identify
from tasks.store.opening import open_for_writing
from tasks.store.tables.parts import Store
from tasks.store.workspace import Workspace
from tasks.tracking.tracker import Log, Tracker

P = ParamSpec("P")
R = TypeVar("R")


@dataclass
class Run:
    workspace: Workspace
    tracker: Tracker
    summary: Summary
    params: dict[str, Any]
    stages: list[str]
    """Those that were asked for, with what they need."""
    submit: Submit = field(init=False)
    doing: str = "Working"
    """What the terminal calls the current stage."""
    renewed: set[str] = field(default_factory=set)
    """Of the report and the published tables, those that it brought up to date in full."""

    @property
    def store(self) -> Store:
        return self.workspace.store

    def work_on(self, as_of: date, subject: str = "") -> None:
        """Notes the run's day, and names the run after it, or after ``subject``, in Prefect and MLflow."""
        self.summary.as_of, self.summary.flow_run_name = as_of, f"{self.summary.flow} {subject or as_of}"
        with get_client(sync_client=True) as client:
            client.set_flow_run_name(UUID(self.summary.flow_run_id), self.summary.flow_run_name)
        self.tracker.rename(self.summary.flow_run_name)

    def call(self, task: Task[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        """Runs a task in the flow's own process, which alone may change the manifest."""
        self.summary.task_runs += 1
        call: Callable[..., R] = task
        return call(**local_parameters(task, args), **kwargs)

    def each(self, task: Task[..., R], calls: Iterable[tuple[Any, ...]]) -> list[R]:
        """Runs a task on the workers, once for each tuple of arguments."""
        calls = list(calls)
        progress = Progress(f"{self.doing} ({task.name})", [args[0] for args in calls])
        futures = [self.submit(task, args) for args in calls]
        self.summary.task_runs += len(futures)
        for place, future in enumerate(futures):
            future.wait()
            progress.finished(place)
        return [future.result() for future in futures]

    def log_stage(self, name: str, log: Log, started_s: float, failed: bool) -> None:
        self.summary.seconds[name] = log.metrics["seconds"] = time.time() - started_s
        log.params |= self.identity()
        self.tracker.log_child(name, log, started_s, failed)

    def left_nothing_stale(self) -> bool:
        has_results = self.store.manifest().stage("discords").as_of is not None
        needed = {"report"} if has_results else set()
        needed |= {PUBLISH}.intersection(self.stages)
        return needed <= self.renewed and not self.summary.stage_failures

    def identity(self) -> dict[str, Any]:
        manifest = self.store.manifest()
        data = fingerprint(manifest.keys_of("readings"), manifest.keys_of("weather"))
        return {"data_fingerprint": data} | ({"as_of": self.summary.as_of} if self.summary.as_of else {})

    def finish(self, error: BaseException | None) -> None:
        summary, tracker, settings = self.summary, self.tracker, self.workspace.settings
        if error:
            summary.failures.append(stopped(error))
        try:
            has_findings = summary.flow == "nightly" and "report" in summary.seconds and not error
            notify(self.workspace, summary, self.store.read("findings") if has_findings else None)
        except OSError as cause:
            # Of a failed replacement's two paths, the first is the temporary one.
            name = cause.filename2 or cause.filename or "A file"
            summary.failures.append(
                f"{name} could not be used ({cause.strerror}), so notifications may repeat."
            )
        params = (
            self.params | self.identity() | {"timezone": settings.timezone, "holidays": settings.holidays}
        )
        metrics = {"failures": len(summary.failures), "seconds": sum(summary.seconds.values())}

        def files(folder: Path) -> None:
            (folder / "summary.md").write_text(summary.markdown(), encoding="utf-8")

        tracker.finish(
            Log(params, metrics, files=files), failed=error is not None or summary.ending == "failed"
        )
        if tracker.not_logged:
            summary.notes.append(f"Not logged to MLflow: {some(tracker.not_logged, 9)} ({tracker.error}).")
        summary.mlflow_url = tracker.url(tracker.run_id)
        summary.report_url = tracker.url(tracker.children.get("report", ""), "/artifacts/report/index.html")
        create_markdown_artifact(
            summary.markdown(), key=settings.artifact_key(summary.flow), description="Run summary"
        )


@contextmanager
def open_run(root: str | Path, stages: Iterable[str] | None = None, **params: Any) -> Iterator[Run]:
    """Opens the workspace for the flow that calls it. ``params`` go to MLflow, with the stages that run."""
    flow, wanted = str(flow_run.flow_name), with_dependencies(stages)
    params["stages"] = ",".join(wanted)
    with writer_lock(Workspace(root).root), threadpool_limits(1):
        # Read again, since the settings may have changed during a wait for the lock.
        workspace = Workspace(root)
        start_records(workspace.root)
        identity = identify(workspace)
        mark_run(UUID(flow_run.id), identity)
        opened = open_for_writing(workspace.store)
        not_erased = erase(workspace)
        previous = workspace.store.manifest().live_keys()
        tags = {"prefect.flow_run_id": str(flow_run.id), "prefect.flow_run_name": str(flow_run.name)}
        tags |= {"nightwatt.version": version("nightwatt"), "nightwatt.flow": flow}
        tracker = Tracker(workspace.root, str(flow_run.name), tags, workspace.settings)
        warnings = tracker.start(identity) + deployment_warnings(workspace, identity) + version_warnings()
        if tracker.run_id:
            with get_client(sync_client=True) as client:
                client.update_flow_run_labels(flow_run.id, {"mlflow_run_id": tracker.run_id})
        summary = Summary(
            flow,
            str(flow_run.id),
            str(flow_run.name),
            tracker.run_id,
            notes=opened.notes,
            failures=[*opened.failures, *not_erased, *untold_damage(workspace.root)],
        )
        # Pruning comes first, because the server deletes logs in the background and may end with the run.
        warnings += prune(workspace, identity) if flow == "nightly" else []
        if flow == "nightly" and deployment.id:
            warnings += schedule_warnings(workspace, str(deployment.id))
        for warning in warnings:
            say(warning, logging.WARNING)
        summary.notes[:0] = warnings
        summary.review_form = review_form(workspace, identity)
        last = [PUBLISH] if workspace.settings.publish.uri else []
        run = Run(workspace, tracker, summary, params, wanted + last)
        try:
            with open_workers(workspace.settings.compute) as run.submit:
                yield run
        except BaseException as error:
            # Finished parts stay for the next run to pick up, unless it is room that is lacking.
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                workspace.store.sweep(set())
            # A refused file is often why there is nothing to work on.
            for failure in summary.failures:
                say(failure)
            run.finish(error)
            raise
        # The previous tables outlive this run, for whoever is still reading them.
        workspace.store.sweep(previous)
        if not not_erased and run.left_nothing_stale():
            finish(workspace)
        run.finish(None)
