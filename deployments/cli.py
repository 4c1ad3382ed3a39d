"""The ``nightwatt`` command. Each subcommand imports what it needs, so that the light ones start quickly."""

import argparse
import io
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from nightwatt import InputError, NightwattError
from nightwatt._methods import CLEANINGS
from schemas.stages import STAGES
from tasks._console import printable, say

DONE, FAILED, WRONG_USAGE, PARTLY_DONE = 0, 1, 2, 3
Args = argparse.Namespace


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no date; write YYYY-MM-DD") from None


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _choices(choices: Sequence[str], text: str) -> list[str]:
    if unknown := [name for name in _names(text) if name not in choices]:
        raise argparse.ArgumentTypeError(f"{unknown[0]!r} is not one of {', '.join(choices)}")
    return _names(text)


def _root(args: Args) -> Path:
    return Path(getattr(args, "workspace", ".")).expanduser().resolve()


def _grid(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    try:
        return name, [float(value) for value in values.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no grid; write it like num_leaves=31,127") from None


def _print_table(table: Any) -> None:
    """Aligned for a person, and CSV for a pipe."""
    from tasks._export import write_csv

    if sys.stdout.isatty():
        print("\n" + printable(table.to_string(index=False, na_rep="")))
    else:
        write_csv([table], sys.stdout)


def _flow(root: Path, name: str, **parameters: Any) -> int:
    from deployments._embedded import run_flow
    from tasks._workspace import Workspace

    Workspace(root).check()
    summary = run_flow(root, name, **parameters)
    if summary.table is not None:
        _print_table(summary.table)
    say("\n" + summary.text())
    return PARTLY_DONE if summary.failures else DONE


def _init(args: Args) -> int:
    from deployments._init import init_workspace

    root = Path(args.dir) if args.dir else _root(args)
    init_workspace(root, args.timezone, args.holidays)
    say(f"Made the workspace {root}. Put meter files in inbox/meters and weather in inbox/weather, then run:")
    say(f"  nightwatt run -w {root}")
    return DONE


def _demo(args: Args) -> int:
    from deployments._demo import write_demo

    root = Path(args.dir or getattr(args, "workspace", "nightwatt-demo")).resolve()
    write_demo(root)
    return _flow(root, "nightly")


def _inspect(args: Args) -> int:
    from deployments._inspect import inspect_file

    try:
        inspect_file(Path(args.file), _root(args) if "workspace" in args else None, args.timezone)
    except InputError as error:
        say(str(error))
        return PARTLY_DONE
    return DONE


def _run(args: Args) -> int:
    return _flow(_root(args), "nightly", as_of=args.as_of, stages=args.stages)


def _backfill(args: Args) -> int:
    return _flow(
        _root(args), "backfill", start=args.start, end=args.end, sites=args.sites, stages=args.stages
    )


def _compare(args: Args) -> int:
    labels = args.labels and str(Path(args.labels).resolve())
    grid = dict(args.grid or ())
    return _flow(_root(args), "compare", split=args.split, cleanings=args.cleanings, grid=grid, labels=labels)


def _demand_response(args: Args) -> int:
    return _flow(_root(args), "demand_response", day=args.day)


def _up(args: Args) -> int:
    from deployments._up import up
    from tasks._workspace import Workspace

    up(Workspace(_root(args)), args.prefect_port, args.mlflow_port)
    return DONE


def _export(args: Args) -> int:
    from schemas.settings import SettingsError
    from schemas.tables import PUBLIC_TABLES
    from tasks._export import export_table, local_frames, write_csv
    from tasks._workspace import Workspace

    if args.table not in PUBLIC_TABLES:
        raise SettingsError(f"{args.table!r} is no table. Choose from {', '.join(PUBLIC_TABLES)}.")
    workspace = Workspace(_root(args))
    if args.out:
        export_table(workspace, args.table, Path(args.out))
    else:
        write_csv(local_frames(workspace, args.table), sys.stdout)
    return DONE


def _retract(args: Args) -> int:
    from tasks._inbox import set_retracted
    from tasks._workspace import Workspace

    name = set_retracted(Workspace(_root(args)), args.file, not args.undo)
    say(f"{name} is {'restored' if args.undo else 'taken back'}. The next run updates the tables.")
    return DONE


def _events(args: Args) -> int:
    from deployments._events import Correction, add_event, decide, list_events
    from tasks._workspace import Workspace

    workspace = Workspace(_root(args))
    if args.verb == "list":
        list_events(workspace, args.meter)
    elif args.verb == "add":
        add_event(workspace, args.meter, args.day, Correction(None, args.end, args.permanent, args.note))
    else:
        given = Correction(args.start, args.end, args.permanent, args.note)
        decide(workspace, args.meter, args.day, args.verb == "confirm", given)
    return DONE


def _parser() -> argparse.ArgumentParser:
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument(
        "-w", "--workspace", metavar="DIR", default=argparse.SUPPRESS, help="default: the current folder"
    )
    parser = argparse.ArgumentParser(
        "nightwatt", description="Faults, savings and forecasts from building meter files.", parents=[shared]
    )
    parser.add_argument("--version", action="version", version=f"nightwatt {version('nightwatt')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, action: Callable[[Args], int], text: str, under: Any = commands
    ) -> argparse.ArgumentParser:
        own: argparse.ArgumentParser = under.add_parser(name, help=text, description=text, parents=[shared])
        own.set_defaults(action=action)
        return own

    stages = {
        "type": partial(_choices, STAGES),
        "metavar": "A,B",
        "help": f"of {', '.join(STAGES)}; what they need runs too",
    }
    own = command("demo", _demo, "simulate a portfolio and run everything on it")
    own.add_argument("dir", nargs="?", metavar="DIR", help="default: nightwatt-demo")
    own = command("init", _init, "make a workspace")
    own.add_argument("dir", nargs="?", metavar="DIR")
    own.add_argument("--timezone", required=True, metavar="TZ", help="such as Europe/London")
    own.add_argument("--holidays", metavar="REGION", help="such as US or GB-ENG")
    own = command("inspect", _inspect, "say how a file would be read, and print its readings")
    own.add_argument("file", metavar="FILE")
    own.add_argument("--timezone", metavar="TZ", help="the site's zone; default: the workspace's")
    own = command("run", _run, "run the nightly flow")
    own.add_argument(
        "--as-of", type=_date, metavar="DATE", help="default: the last complete day with readings"
    )
    own.add_argument("--stages", **stages)  # type: ignore[arg-type]
    own = command("backfill", _backfill, "redo past nights with the data as it is now")
    own.add_argument("--start", type=_date, required=True, metavar="DATE")
    own.add_argument("--end", type=_date, required=True, metavar="DATE")
    own.add_argument("--sites", type=_names, metavar="A,B", help="default: all")
    own.add_argument("--stages", **stages)  # type: ignore[arg-type]
    own = command("compare", _compare, "compare cleaning methods and model settings in MLflow")
    own.add_argument("--split", type=_date, metavar="DATE", help="the first day of the test period")
    own.add_argument(
        "--cleanings", type=partial(_choices, CLEANINGS), metavar="A,B", help=f"of {', '.join(CLEANINGS)}"
    )
    own.add_argument(
        "--grid", type=_grid, action="append", metavar="NAME=A,B", help="such as num_leaves=31,127"
    )
    own.add_argument(
        "--labels", metavar="FILE", help="your own bad days; default: labels.csv, if there is one"
    )
    own = command("demand-response", _demand_response, "predict a coming event, and rank meters by reduction")
    own.add_argument(
        "--day", type=_date, metavar="DATE", help="default: today, or the next day with an event"
    )
    own = command("up", _up, "start the Prefect and MLflow UIs and the nightly schedule")
    own.add_argument("--prefect-port", type=int, default=4200, metavar="PORT", help="default: 4200")
    own.add_argument("--mlflow-port", type=int, default=5000, metavar="PORT", help="default: 5000")
    verbs = command("events", _events, "review non-routine events").add_subparsers(dest="verb", required=True)
    command("list", _events, "list events, the largest first", verbs).add_argument(
        "meter", nargs="?", metavar="METER"
    )
    for verb, text in (
        ("confirm", "confirm an event, so that the saving is adjusted for it"),
        ("reject", "reject an event"),
        ("add", "add and confirm an event that was not detected"),
    ):
        own = command(verb, _events, text, verbs)
        own.add_argument("meter", metavar="METER")
        own.add_argument("day", type=_date, metavar="DATE", help="the event's first day")
        if verb != "add":
            own.add_argument("--start", type=_date, metavar="DATE", help="corrects the first day")
        ending = own.add_mutually_exclusive_group()
        ending.add_argument("--end", type=_date, metavar="DATE", help="the last day")
        ending.add_argument("--permanent", action="store_true", help="it has no last day")
        own.add_argument("--note", metavar="TEXT", help="the reason, for the auditor")
    own = command("export", _export, "write a table as CSV, Parquet or xlsx")
    own.add_argument("table", metavar="TABLE", help="such as readings, meter_days, savings or forecasts")
    own.add_argument("--out", metavar="FILE", help="default: CSV on standard output")
    own = command("retract", _retract, "take back the readings of a wrong file")
    own.add_argument("file", metavar="FILE", help="as `nightwatt export files` names it")
    own.add_argument("--undo", action="store_true", help="use the file's readings again")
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
        from schemas.settings import SettingsError

        say(str(error))
        return WRONG_USAGE if isinstance(error, SettingsError) else FAILED
    except Exception as error:
        log = logging.getLogger("nightwatt")
        if not log.handlers:
            raise
        log.exception("The run failed")
        say(f"The run failed: {type(error).__name__}: {error}\nThe details are in .nightwatt/logs/run.log.")
        return FAILED
