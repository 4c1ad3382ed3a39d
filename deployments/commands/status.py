"""Say how the last night ended, how fresh the data is, and when the next night is due."""

from datetime import UTC, datetime

from deployments.commands._shared import Args, Parser, root_of
from tasks.run.console import printable


def add_arguments(parser: Parser) -> None:
    """It has none of its own."""


def execute(args: Args) -> int:
    from deployments.commands._status import workspace_status

    status = workspace_status(root_of(args), datetime.now(UTC))
    print(printable("\n".join(status.lines)))
    return status.exit_status
