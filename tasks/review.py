"""Recording a decision that was made in the Prefect form."""

from tasks.run.execution.declare import stage_task
from tasks.store.reviews.deciding import Request, decide
from tasks.store.workspace import Workspace


@stage_task("{request.verb} {request.subject}")
def record_decision(workspace: Workspace, request: Request) -> str:
    """Returns a sentence that says what was recorded."""
    return decide(workspace, request)
