"""Take back the readings of a wrong file."""

from deployments.commands._shared import DONE, Args, Parser, workspace_of
from tasks.run.console import say


def add_arguments(parser: Parser) -> None:
    parser.add_argument("file", metavar="FILE", help="as `nightwatt export files` names it")
    parser.add_argument("--version", type=int, metavar="N", help="default: the newest that stands")
    parser.add_argument("--undo", action="store_true", help="use the file's readings again")


def execute(args: Args) -> int:
    from tasks.run.execution.lock import writer_lock
    from tasks.store.opening import open_for_writing
    from tasks.store.sources.versions import set_retracted

    workspace = workspace_of(args)
    with writer_lock(workspace.root):
        opened = open_for_writing(workspace.store)
        for message in opened.notes + opened.failures:
            say(message)
        manifest = workspace.store.manifest()
        version, *copies = set_retracted(manifest, workspace.root, args.file, args.version, not args.undo)
        workspace.store.commit(manifest)
    also = f", with the same bytes as {', '.join(map(str, copies))}" if copies else ""
    say(f"{version} is {'restored' if args.undo else 'taken back'}{also}. The next run updates the tables.")
    return DONE
