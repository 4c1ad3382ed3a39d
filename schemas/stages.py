"""The stages of a run, and what each needs before it."""

from collections.abc import Iterable
from typing import Literal, get_args

Stage = Literal["ingest", "discords", "shapes", "accounts", "savings", "forecast", "dr", "report"]
STAGES: tuple[str, ...] = get_args(Stage)
PUBLISH = "publish"
"""Not among those to choose: with ``publish.uri`` it ends every run, whichever tables that changed."""


def with_dependencies(stages: Iterable[str] | None) -> list[str]:
    """In running order. The report needs every stage, and the five before it need the labels."""
    wanted = set(stages or STAGES)
    if "report" in wanted:
        return list(STAGES)
    wanted |= {"ingest", "discords"} if wanted - {"ingest"} else set()
    return [stage for stage in STAGES if stage in wanted]
