"""Sign a saving, so that its figures never change."""

from deployments.commands._shared import DONE, Args, Parser, add_workspace, day, workspace_of
from tasks.run.console import say


def add_arguments(parser: Parser) -> None:
    text = "freeze the figures, inputs, reviews and workbook of the days that are not signed yet"
    verbs = parser.add_subparsers(dest="verb", required=True)
    sign = add_workspace(verbs.add_parser("sign", help=text, description=text))
    sign.add_argument("meter", metavar="METER")
    sign.add_argument("--through", type=day, metavar="DATE", required=True, help="the last day to sign")
    sign.add_argument("--by", metavar="NAME", required=True, help="who signs")
    sign.add_argument("--note", metavar="TEXT", default="", help="needed where the verdict has a caution")


def execute(args: Args) -> int:
    from tasks.savings.signing import sign

    say(sign(workspace_of(args), args.meter, args.through, args.by, args.note))
    return DONE
