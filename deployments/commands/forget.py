"""Erase a meter from the store, the kept files, the reports and the published tables."""

from deployments.commands._shared import DONE, PARTLY_DONE, Args, Parser, start_flow, workspace_of
from tasks.run.console import printable, say


def add_arguments(parser: Parser) -> None:
    parser.add_argument("meter", metavar="METER", help="its id")
    parser.add_argument("--yes", action="store_true", help="erase it; without this, only list what would go")


def execute(args: Args) -> int:
    from tasks.run.execution.lock import writer_lock
    from tasks.run.forgetting.erasing import erase, to_erase
    from tasks.run.forgetting.inventory import inventory
    from tasks.store.forgotten import forgotten_meters, list_as_forgotten, unfinished
    from tasks.store.opening import open_for_writing

    root = workspace_of(args).root
    with writer_lock(root):
        is_listed, is_due = args.meter in forgotten_meters(root), args.meter in to_erase(workspace_of(args))
        if is_listed and not is_due:
            say(f"{args.meter} was erased at {forgotten_meters(root)[args.meter]}.")
            return DONE
        if args.yes:
            opened = open_for_writing(workspace_of(args).store)
            for message in opened.notes + opened.failures:
                say(message)
        if not is_listed:
            going, staying = inventory(workspace_of(args), args.meter)
            lines = [f"Erasing {args.meter}:" if args.yes else f"This would erase, of {args.meter}:"]
            lines += [
                *(f"  {line}" for line in going),
                "It cannot erase:",
                *(f"  {line}" for line in staying),
            ]
            print(printable("\n".join(lines)), flush=True)
        if not args.yes:
            say("Nothing was changed. Add --yes to erase it, which cannot be undone.")
            return DONE
        list_as_forgotten(root, [args.meter], is_erased=False)
        erase(workspace := workspace_of(args))
    if workspace.store.manifest().stage("discords").as_of:
        start_flow(root, "renew")
    else:
        start_flow(root, "nightly", stages=["ingest"])
    if args.meter in unfinished(root):
        say(f"{args.meter} has left the tables, but is not erased everywhere. The next run tries again.")
        return PARTLY_DONE
    say(f"{args.meter} is erased.")
    return DONE
