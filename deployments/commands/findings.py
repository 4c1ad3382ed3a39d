"""List findings, and decide on one or on an opportunity."""

from argparse import ArgumentTypeError

from deployments.commands._shared import (
    DONE,
    Args,
    Parser,
    add_workspace,
    day,
    for_workspace,
    print_csv,
    workspace_of,
)
from tasks.run.console import say

_VERBS = {
    "assign": "give a finding to someone",
    "fixed": "say that it is fixed, which the readings then verify or contradict",
    "accept": "accept a finding as the new normal",
    "snooze": "take a finding off the list until a date",
    "dismiss": "dismiss a finding as not real",
    "undo": "take back the latest decision on a finding",
}


def add_arguments(parser: Parser) -> None:
    verbs = parser.add_subparsers(dest="verb", required=True)

    def add_verb(name: str, text: str) -> Parser:
        return add_workspace(verbs.add_parser(name, help=text, description=text))

    add_verb("list", "list findings in order of rank").add_argument("meter", nargs="?", metavar="METER")
    for name, text in _VERBS.items():
        verb = add_verb(name, text)
        verb.add_argument("meter", metavar="METER", help="or the site, for what a whole site shares")
        verb.add_argument("kind", nargs="?", metavar="KIND", help="such as waste, where it has several")
        verb.add_argument("since", nargs="?", type=day, metavar="SINCE", help="the finding's first day")
        verb.add_argument("--by", metavar="NAME", help="your name; default: your login")
        verb.set_defaults(until=None, to=None, on=None, note=None)
        if name != "undo":
            verb.add_argument("--note", metavar="TEXT", help="the reason")
        if name == "assign":
            verb.add_argument("--to", required=True, metavar="NAME", help="who is to look into it")
        if name == "fixed":
            verb.add_argument("--on", type=day, metavar="DATE", help="the day of the fix; default: today")
        if name == "snooze":
            verb.add_argument(
                "--until", type=day, required=True, metavar="DATE", help="the day on which it returns"
            )


def execute(args: Args) -> int:
    from schemas.settings import SettingsError
    from tasks.store.reviews.deciding import Request, decide
    from tasks.store.reviews.finding_reviews import current_findings

    workspace = workspace_of(args)
    if args.verb == "list":
        rows = current_findings(workspace).round(
            {"size_kwh": 0, "yearly_kwh": 0, "yearly_cost": 0, "yearly_co2_kg": 0}
        )
        print_csv(rows[rows[["meter_id", "site_id"]].eq(args.meter).any(axis=1)] if args.meter else rows)
        return DONE
    kind, since = args.kind, args.since
    if kind and kind[0].isdigit() and since is None:
        # As in `events confirm METER DATE`.
        try:
            kind, since = None, day(args.kind)
        except ArgumentTypeError as error:
            raise SettingsError(str(error)) from None
    kind = kind and kind.lower()
    done = decide(
        workspace,
        Request(args.meter, args.verb, kind, since, args.until, args.note, args.by, args.to, args.on),
    )
    say(f"{done} " + for_workspace("`nightwatt run` updates the report.", workspace.root))
    return DONE
