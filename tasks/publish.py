"""Make a stage's parts current in one step."""

from collections.abc import Callable, Iterable
from datetime import date

from tasks._session import Session
from tasks._task import Written, stage_task
from tasks._workspace import Workspace


@stage_task
def commit_stage(
    workspace: Workspace, stage: str, as_of: date, written: list[Written], keep: Callable[[str, str], bool]
) -> None:
    """``keep`` says, by site and name, which of the stage's present parts stay."""
    manifest = workspace.store.manifest()
    entry = manifest.stage(stage)
    parts = {
        site: {n: key for n, key in names.items() if keep(site, n)} for site, names in entry.parts.items()
    }
    for result in written:
        parts.setdefault(result.site_id, {}).update(result.keys)
    entry.as_of, entry.parts = as_of, {site: names for site, names in parts.items() if names}
    workspace.store.commit(manifest)


def publish(
    session: Session, stage: str, as_of: date, written: list[Written], keep: Callable[[str, str], bool]
) -> None:
    session.call(commit_stage, session.workspace, stage, as_of, written, keep)
    for part in map(session.workspace.store.part, keys_of(written)):
        session.summary.notes += part.notes
        session.summary.failures += part.failures


def keys_of(written: Iterable[Written]) -> list[str]:
    return [key for result in written for key in result.keys.values()]
