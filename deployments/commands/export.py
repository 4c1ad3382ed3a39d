"""Write a table as CSV, Parquet or xlsx."""

import sys
from pathlib import Path

from deployments.commands._shared import DONE, Args, Parser, workspace_of


def add_arguments(parser: Parser) -> None:
    parser.add_argument("table", metavar="TABLE", help="such as readings, meter_days, savings or forecasts")
    parser.add_argument("--out", metavar="FILE", help="default: CSV on standard output")


def execute(args: Args) -> int:
    from schemas.settings import SettingsError
    from schemas.tables import PUBLIC_TABLES
    from tasks.store.export import export_table, local_frames
    from tasks.store.sheets import write_csv

    if args.table not in PUBLIC_TABLES:
        raise SettingsError(f"{args.table!r} is no table. Choose from {', '.join(PUBLIC_TABLES)}.")
    if args.out:
        export_table(workspace_of(args), args.table, Path(args.out))
    else:
        write_csv(local_frames(workspace_of(args), args.table), sys.stdout)
    return DONE
