"""Compare methods and settings on your own meters, in MLflow."""

import argparse
from functools import partial
from pathlib import Path

from deployments.commands._shared import Args, Parser, choices, day, root_of, start_flow
from nightwatt import CLEANINGS, STUDIES


def add_arguments(parser: Parser) -> None:
    parser.add_argument("--study", choices=STUDIES, default="cleaning", help="default: cleaning")
    parser.add_argument("--split", type=day, metavar="DATE", help="the first day of the test period")
    parser.add_argument(
        "--cleanings", type=partial(choices, CLEANINGS), metavar="A,B", help=f"of {', '.join(CLEANINGS)}"
    )
    parser.add_argument(
        "--grid", type=_grid, action="append", metavar="NAME=A,B", help="such as num_leaves=31,127"
    )
    parser.add_argument(
        "--labels", metavar="FILE", help="your own bad days; default: labels.csv, if there is one"
    )


def execute(args: Args) -> int:
    labels = args.labels and str(Path(args.labels).resolve())
    grid = dict(args.grid or ())
    options = {"split": args.split, "cleanings": args.cleanings, "grid": grid, "labels": labels}
    return start_flow(root_of(args), "compare", study=args.study, **options)


def _grid(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    try:
        return name, [float(value) for value in values.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no grid; write it like num_leaves=31,127") from None
