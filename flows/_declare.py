"""How flows and their stages are declared to Prefect."""

import logging
import time
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any, Generic, ParamSpec, TypeVarTuple

from prefect import Flow, State, flow
from prefect.states import Completed, Failed

from nightwatt import NightwattError
from tasks.internals import edge_from
from tasks.run.console import say
from tasks.run.notifications.notify import notify
from tasks.run.session import Run
from tasks.run.summary import Summary
from tasks.store.tables.manifest_file import StoreError
from tasks.store.workspace import Workspace
from tasks.tracking.tracker import Log

P = ParamSpec("P")
Arguments = TypeVarTuple("Arguments")
Outcome = State[Any] | None
"""How a stage's subflow ended, or None for a stage that was not asked for."""
PARTIAL = "Partial"
"""The name of the completed state of a run in which only single files, meters, sites or projects failed."""


class StageFailedError(NightwattError):
    """The result of a run in which a stage failed, and the others finished."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        return " ".join(self.summary.stage_failures)


class _SummaryFlow(Flow[P, Summary]):
    """Gives its caller the summary even if a stage has failed the run, where Prefect would raise."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().__call__(*args, **kwargs)
        except StageFailedError as error:
            return error.summary

    def with_options(self, **options: Any) -> Flow[P, Summary]:
        changed = super().with_options(**options)
        # Prefect makes a plain Flow, whatever the class of the original.
        changed.__class__ = type(self)
        return changed


def nightwatt_flow(function: Callable[P, Summary]) -> Flow[P, Summary]:
    """A flow that people start. Its run takes the name of its day as soon as that is known.

    The state comes from the flow's function, since a runner calls that and not the flow.
    """

    @wraps(function)
    def ending_in_state(*args: P.args, **kwargs: P.kwargs) -> Any:
        summary = function(*args, **kwargs)
        return summary if summary.ending == "completed" else _state_of(summary)

    name, description = _name_and_description(function)
    return _SummaryFlow(
        ending_in_state,
        name=name,
        flow_run_name=name,
        description=description,
        persist_result=False,
        on_crashed=[_tell_of_crash],
    )


def _state_of(summary: Summary) -> State[Any]:
    first, *others = summary.gravest_failures()
    message = first + (f" The summary lists {len(others)} more." if others else "")
    if summary.ending == "failed":
        return Failed(message=message, data=StageFailedError(summary))
    return Completed(name=PARTIAL, message=message, data=summary)


def _name_and_description(function: Callable[..., object]) -> tuple[str, str]:
    return function.__name__.replace("_", "-"), (function.__doc__ or "").partition("\n")[0]


def _tell_of_crash(flow: Any, flow_run: Any, state: Any) -> None:
    """A killed run cannot speak for itself, so whoever started it calls this."""
    summary = Summary(flow.name, failures=[f"The run {flow_run.name} crashed: {state.message}"])
    notify(Workspace(flow_run.parameters["workspace"]), summary, None)


_BODY: ContextVar[Callable[[], Log | None]] = ContextVar("body")
"""The stage's work. It is no parameter, since Prefect sends those to its server and to Dask's workers."""


def _run_body() -> Log | None:
    return _BODY.get()()


def _subflow() -> Log | None:
    # Dask pickles this function with the globals that it names, and a ContextVar cannot be pickled.
    return _run_body()


@dataclass(frozen=True)
class Stage(Generic[*Arguments]):
    """One node of the diagram: a subflow in Prefect, and a nested run in MLflow if it returns a log."""

    body: Callable[[Run, *Arguments], Log | None]
    name: str
    doing: str
    vital: bool

    def __call__(self, run: Run, *arguments: *Arguments, after: Sequence[Outcome] = ()) -> Outcome:
        """``after`` gives the graph its edges. Unless the stage is vital, the run outlives its failure."""
        if self.name not in run.stages:
            return None
        say(f"{self.doing} ...")
        run.doing = self.doing
        started_s = time.time()
        state = self._start(run, lambda: self.body(run, *arguments), after)
        log = state.result() if state.is_completed() else Log()
        if log is not None:
            run.log_stage(self.name, log, started_s, failed=not state.is_completed())
        try:
            state.result()
        except (OSError, MemoryError, StoreError):
            raise
        except Exception as error:
            if self.vital:
                raise
            self._report(run, error)
        return state

    def _start(self, run: Run, body: Callable[[], Log | None], after: Sequence[Outcome]) -> State[Any]:
        name, description = _name_and_description(self.body)
        run_name = f"{name.replace('-', ' ')} {run.summary.as_of or ''}".strip()
        subflow = flow(name=name, flow_run_name=run_name, description=description, persist_result=False)
        token = _BODY.set(body)
        try:
            upstream = [edge_from(state) for state in after if state]
            state: State[Any] = subflow(_subflow)(return_state=True, wait_for=upstream)
        finally:
            _BODY.reset(token)
        run.summary.task_runs += 1
        run.summary.stage_run_ids.append(str(state.state_details.flow_run_id))
        return state

    def _report(self, run: Run, error: Exception) -> None:
        logging.getLogger("nightwatt").exception("Stage %s failed", self.name)
        known = isinstance(error, NightwattError)
        cause = str(error) if known else f"unexpected {type(error).__name__}: {error}"
        failure = f"{cause} The {self.name} tables are as the last run left them."
        run.summary.failures.append(failure)
        run.summary.stage_failures.append(failure)


def stage(
    name: str, doing: str, *, vital: bool = False
) -> Callable[[Callable[[Run, *Arguments], Log | None]], Stage[*Arguments]]:
    """Declares a stage. ``name`` is its name in ``--stages``, and ``doing`` what the terminal shows."""
    return lambda body: Stage(body, name, doing, vital)
