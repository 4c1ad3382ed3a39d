"""Progress and messages, for the terminal and for the flow run's log in Prefect."""

import logging
import re
import sys


def printable(text: str) -> str:
    """Ids and file names come from users' files, and must not carry escape codes to a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def say(message: str, level: int = logging.INFO) -> None:
    print(printable(message), file=sys.stderr, flush=True)
    if "prefect" in sys.modules:
        from prefect.exceptions import MissingContextError
        from prefect.logging import get_run_logger

        try:
            get_run_logger().log(level, message)
        except MissingContextError:
            return
