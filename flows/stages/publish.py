"""Publishing."""

from flows._declare import stage
from nightwatt.core import counted
from schemas.stages import PUBLISH
from tasks.publish.tables import publish_tables
from tasks.run.session import Run
from tasks.store.forgotten import unfinished
from tasks.tracking.tracker import Log


@stage(PUBLISH, "Publishing the tables")
def publish(run: Run) -> Log:
    """Writes what has changed in the documented tables to their Delta tables."""
    done = run.call(publish_tables, run.workspace, bool(unfinished(run.workspace.root)))
    run.summary.failures += done.failures
    run.renewed |= set() if done.failures else {PUBLISH}
    if done.changed:
        run.summary.found.append(f"Published changes to {counted(len(done.changed), 'table')}.")
    return Log(metrics={"tables_changed": len(done.changed), "rows_written": done.rows})
