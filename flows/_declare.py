"""What the flows have in common."""

from collections.abc import Callable
from typing import Any, ParamSpec

from prefect import Flow, flow

from tasks._notify import notify
from tasks._summary import Summary
from tasks._workspace import Workspace

P = ParamSpec("P")


def _tell_of_crash(flow: Any, flow_run: Any, state: Any) -> None:
    """A killed run cannot speak for itself, so whoever started it calls this."""
    summary = Summary(flow.name, failures=[f"The run {flow_run.name} crashed: {state.message}"])
    notify(Workspace(flow_run.parameters["workspace"]), summary, None)


def nightwatt_flow(function: Callable[P, Summary]) -> Flow[P, Summary]:
    name, description = function.__name__.replace("_", "-"), (function.__doc__ or "").partition("\n")[0]
    return flow(name=name, description=description, persist_result=False, on_crashed=[_tell_of_crash])(
        function
    )
