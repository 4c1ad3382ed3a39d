"""Review non-routine events."""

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


def add_arguments(parser: Parser) -> None:
    verbs = parser.add_subparsers(dest="verb", required=True)

    def add_verb(name: str, text: str) -> Parser:
        return add_workspace(verbs.add_parser(name, help=text, description=text))

    add_verb("list", "list events, the largest first").add_argument("meter", nargs="?", metavar="METER")
    for name, text in (
        ("confirm", "confirm an event, so that the saving is adjusted for it"),
        ("reject", "reject an event"),
        ("add", "add and confirm an event that was not detected"),
        ("undo", "take back the decision on an event"),
    ):
        verb = add_verb(name, text)
        verb.add_argument("meter", metavar="METER")
        verb.add_argument("day", type=day, metavar="DATE", help="the event's first day")
        verb.add_argument("--by", metavar="NAME", help="your name; default: your login")
        verb.set_defaults(start=None, end=None, permanent=False, note=None)
        if name == "undo":
            continue
        if name != "add":
            verb.add_argument("--start", type=day, metavar="DATE", help="corrects the first day")
        ending = verb.add_mutually_exclusive_group()
        ending.add_argument("--end", type=day, metavar="DATE", help="the last day")
        ending.add_argument("--permanent", action="store_true", help="it has no last day")
        verb.add_argument("--note", metavar="TEXT", help="the reason, for the auditor")


def execute(args: Args) -> int:
    from tasks.store.reviews.deciding import Request, decide
    from tasks.store.reviews.event_reviews import current_events

    workspace = workspace_of(args)
    if args.verb == "list":
        events = current_events(workspace).round({"impact_kwh": 0, "impact_fraction": 4, "site_shift": 3})
        print_csv(events[events["meter_id"] == args.meter] if args.meter else events)
        return DONE
    request = Request(
        args.meter,
        args.verb,
        "event",
        args.day,
        args.end,
        args.note,
        args.by,
        start=args.start,
        permanent=args.permanent,
    )
    done = decide(workspace, request)
    say(f"{done} " + for_workspace("`nightwatt run` updates the saving.", workspace.root))
    return DONE
