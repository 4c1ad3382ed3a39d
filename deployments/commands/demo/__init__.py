"""Simulate a portfolio and run everything on it."""

from pathlib import Path

from deployments.commands._shared import Args, Parser, start_flow


def add_arguments(parser: Parser) -> None:
    parser.add_argument("dir", nargs="?", metavar="DIR", help="default: nightwatt-demo")


def execute(args: Args) -> int:
    from deployments.commands.demo._portfolio import write_demo

    root = Path(args.dir or getattr(args, "workspace", "nightwatt-demo")).resolve()
    write_demo(root)
    return start_flow(root, "nightly")
