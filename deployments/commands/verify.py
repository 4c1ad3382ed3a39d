"""Check the store against its checksums, and say what can be rebuilt and how."""

from deployments.commands._shared import DONE, FAILED, Args, Parser, for_workspace, workspace_of
from tasks.run.console import printable


def add_arguments(parser: Parser) -> None:
    text = "move damaged parts to store/damaged, so that the next run rebuilds them"
    parser.add_argument("--set-aside", action="store_true", help=text)


def execute(args: Args) -> int:
    from tasks.run.execution.lock import writer_lock
    from tasks.store.verifying import damages

    workspace = workspace_of(args)
    # A run deletes old parts, which would pass for damage.
    with writer_lock(workspace.root):
        found = list(damages(workspace.store))
        keys = [damage.key for damage in found if damage.key]
        for key in keys if args.set_aside else ():
            workspace.store.set_aside(key)
    lines = [f"{damage.what} is damaged. {damage.remedy}" for damage in found] or ["The store is whole."]
    if keys and args.set_aside:
        lines.append("The damaged parts are now in store/damaged. Go on with `nightwatt run`.")
    elif keys:
        lines.append(
            "Nothing was changed. To rebuild, call `nightwatt verify --set-aside`, then `nightwatt run`."
        )
    print(printable(for_workspace("\n".join(lines), workspace.root)))
    return FAILED if found else DONE
