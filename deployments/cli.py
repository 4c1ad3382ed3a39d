"""The ``nightwatt`` command: it picks a subcommand, and turns errors into messages and exit statuses."""

import argparse
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

from deployments.commands._shared import DONE, FAILED, WRONG_USAGE, add_workspace
from nightwatt import NightwattError
from schemas.workspace import SettingsError
from tasks.run.console import say

_COMMANDS = (
    "demo",
    "init",
    "inspect",
    "run",
    "backfill",
    "compare",
    "demand-response",
    "up",
    "status",
    "findings",
    "events",
    "savings",
    "export",
    "retract",
    "forget",
    "verify",
)
"""In the order of the help."""


def _parser() -> argparse.ArgumentParser:
    description = "Faults, savings and forecasts from building meter files."
    parser = add_workspace(argparse.ArgumentParser("nightwatt", description=description))
    parser.add_argument("--version", action="version", version=f"nightwatt {version('nightwatt')}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _COMMANDS:
        command = import_module(f"deployments.commands.{name.replace('-', '_')}")
        subparser = subparsers.add_parser(name, help=command.__doc__, description=command.__doc__)
        command.add_arguments(add_workspace(subparser))
        subparser.set_defaults(action=command.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return int(args.action(args))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except KeyboardInterrupt:
        say("Stopped. The stored tables are whole, and the next run finishes the job.")
        return FAILED
    except (NightwattError, OSError) as error:
        say(str(error))
        return WRONG_USAGE if isinstance(error, SettingsError) else FAILED
    except Exception as error:
        log = logging.getLogger("nightwatt")
        if not log.handlers:
            raise
        log.exception("The run failed")
        say(f"The run failed: {type(error).__name__}: {error}\nThe details are in .nightwatt/logs/run.log.")
        return FAILED
