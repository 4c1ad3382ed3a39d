"""How every stage ends: its tables' keys are checked, and its parts become current in one step."""

from tasks.run.execution.declare import stage_task
from tasks.run.nights import Night
from tasks.run.session import Run
from tasks.store.tables.parts import Store
from tasks.store.tables.replacing import Written, check_keys, keys_of, replaced


@stage_task("commit {stage}")
def commit_stage(store: Store, stage: str, night: Night, written: list[Written]) -> None:
    manifest = store.manifest()
    manifest.stages[stage] = replaced(stage, manifest.stage(stage), written, night.sites)
    manifest.stages[stage].as_of = night.as_of
    check_keys(store, stage, manifest.stages[stage], written)
    store.commit(manifest)


def commit(run: Run, stage: str, night: Night, written: list[Written]) -> None:
    """Also tells the run's summary of the parts' warnings and failures."""
    run.call(commit_stage, run.store, stage, night, written)
    for part in map(run.store.part, keys_of(written)):
        run.summary.notes += part.notes
        run.summary.failures += part.failures


def keys_once_committed(run: Run, stage: str, night: Night, written: list[Written]) -> list[str]:
    """``written`` with the parts of the sites that this run leaves alone, for a total over the portfolio."""
    return replaced(stage, run.store.manifest().stage(stage), written, night.sites).part_keys()
