"""What the commands share: exit statuses, the types of their arguments, and starting a flow."""

import argparse
import re
import shlex
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from schemas.stages import STAGES
from tasks.run.console import printable, say

if TYPE_CHECKING:
    import pandas as pd

    from tasks.store.workspace import Workspace

DONE, FAILED, WRONG_USAGE, PARTLY_DONE = 0, 1, 2, 3
Args = argparse.Namespace
Parser = argparse.ArgumentParser


def add_workspace(parser: Parser) -> Parser:
    """The flag may stand before or after a subcommand, so its absence must not overwrite it."""
    parser.add_argument(
        "-w", "--workspace", metavar="DIR", default=argparse.SUPPRESS, help="default: the current folder"
    )
    return parser


def add_stages(parser: Parser) -> None:
    parser.add_argument(
        "--stages",
        type=partial(choices, STAGES),
        metavar="A,B",
        help=f"of {', '.join(STAGES)}; what they need runs too",
    )


def day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no date; write YYYY-MM-DD") from None


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def choices(allowed: Sequence[str], text: str) -> list[str]:
    if unknown := [name for name in names(text) if name not in allowed]:
        raise argparse.ArgumentTypeError(f"{unknown[0]!r} is not one of {', '.join(allowed)}")
    return names(text)


def root_of(args: Args) -> Path:
    return Path(getattr(args, "workspace", ".")).expanduser().resolve()


def workspace_of(args: Args) -> "Workspace":
    from tasks.store.workspace import Workspace

    return Workspace(root_of(args))


def for_workspace(message: str, root: Path) -> str:
    """Adds ``-w`` to the commands that a message suggests, so that they work from the current folder."""
    here, root = Path.cwd().resolve(), root.resolve()
    if root == here:
        return message
    folder = shlex.quote(str(root.relative_to(here) if root.is_relative_to(here) else root))
    return re.sub(r"`(nightwatt [^`\n]+)`", lambda command: f"`{command[1]} -w {folder}`", message)


def start_flow(root: Path, name: str, **parameters: Any) -> int:
    from tasks.run.night_records import recorded_night

    # A night can fail before its flow starts, on its settings or its server.
    as_of, stages = parameters.get("as_of"), parameters.get("stages")
    with recorded_night(root, as_of, stages) if name == "nightly" else nullcontext():
        from deployments.services.embedded import run_flow

        summary = run_flow(root, name, **parameters)
    if summary.table is not None:
        _print_table(summary.table)
    say("\n" + for_workspace(summary.text(), root))
    return PARTLY_DONE if summary.failures else DONE


def _print_table(table: "pd.DataFrame") -> None:
    """Aligned for a person, and CSV for a pipe."""
    if sys.stdout.isatty():
        print("\n" + printable(table.to_string(index=False, na_rep="")))
    else:
        print_csv(table)


def print_csv(table: "pd.DataFrame") -> None:
    from tasks.store.sheets import write_csv

    write_csv([table], sys.stdout)
