"""Make a workspace."""

import shlex
from pathlib import Path

from deployments.commands._shared import DONE, Args, Parser, root_of
from tasks.run.console import say


def add_arguments(parser: Parser) -> None:
    parser.add_argument("dir", nargs="?", metavar="DIR")
    parser.add_argument("--timezone", required=True, metavar="TZ", help="such as Europe/London")
    parser.add_argument("--holidays", metavar="REGION", help="such as US or GB-ENG")
    parser.add_argument("--name", help="tells it from other workspaces on the same Prefect or MLflow server")
    place = parser.add_argument_group("weather", "with both, each run fetches the weather from Open-Meteo")
    place.add_argument("--latitude", type=float, metavar="DEGREES", help="north; south is negative")
    place.add_argument("--longitude", type=float, metavar="DEGREES", help="east; west is negative")


def execute(args: Args) -> int:
    from deployments.commands._new_workspace import init_workspace

    root = Path(args.dir) if args.dir else root_of(args)
    init_workspace(root, args.timezone, args.holidays, args.latitude, args.longitude, args.name)
    weather = " and weather in inbox/weather"
    if args.latitude is not None:
        weather = ""
        say("Each run will fetch the weather from Open-Meteo, whose free service is for non-commercial use.")
    say(f"Made the workspace {root}. Put meter files in inbox/meters{weather}, then run:")
    say(f"  nightwatt run -w {shlex.quote(str(root))}")
    say(f"Prices go in {root / 'nightwatt.toml'}, which also says how to list sites and retrofits.")
    return DONE
