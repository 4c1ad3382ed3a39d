"""The ingest stage with its task bodies called in turn, for tests that run it hundreds of times."""

from flows.stages.ingest import ingest_files
from tasks.run.nights import last_complete_day
from tasks.run.session import Run
from tasks.run.summary import Summary
from tasks.store.opening import open_for_writing
from tasks.store.workspace import Workspace


class InTurn(Run):
    def call(self, task, *args):
        return task.fn(*args)

    def each(self, task, calls):
        return [task.fn(*args) for args in calls]


def ingest(root, as_of=None):
    """As a run does it, from opening the store to the sweep. Returns the summary."""
    workspace = Workspace(root)
    opened = open_for_writing(workspace.store)
    previous = workspace.store.manifest().live_keys()
    summary = Summary("nightly", notes=opened.notes, failures=opened.failures)
    ingest_files.body(
        InTurn(workspace, None, summary, {}, ["ingest"]),
        lambda manifest: as_of or last_complete_day(manifest),
    )
    workspace.store.sweep(previous)
    return summary
