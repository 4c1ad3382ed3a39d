"""Which workspace this is. A path cannot say, since folders move and containers use the same one."""

import uuid
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from tasks.store.atomic import write_text
from tasks.store.fingerprints import fingerprint
from tasks.store.workspace import STATE_FOLDER, Workspace

RUNNER_READY = Path(STATE_FOLDER, "runner.ready")
"""Exists once a runner has served the workspace's deployments."""
_FILE = Path(STATE_FOLDER, "identity.json")


@dataclass(frozen=True)
class Identity:
    ids: tuple[str, ...]
    """Oldest first. A folder that may have been moved or copied, with no way to tell, takes a further one.
    It still owns what the earlier ones marked, and an original that lives on sees a mark that is not its own.
    """
    paths: tuple[str, ...]
    """Where it has been; the present place is last."""
    inode: int
    name: str | None
    copied_from: tuple[str, ...] = ()
    """The ids of its originals, whose marks are in the copy's own databases."""
    unmarked_data: str = ""
    """The fingerprint of the data that it held before it had an id, which its MLflow runs of then carry."""
    served_unmarked: bool = False
    """Whether it served deployments before it had an id."""

    @property
    def id(self) -> str:
        return self.ids[-1]


_IDENTITY = TypeAdapter(Identity)


def identify(workspace: Workspace) -> Identity:
    """Makes or updates the workspace's record of itself."""
    stored = stored_identity(workspace.root)
    identity = _after_any_move(stored, workspace) if stored else _first(workspace)
    if identity != stored:
        write_text(workspace.root / _FILE, _IDENTITY.dump_json(identity, indent=2).decode())
    return identity


def stored_identity(root: Path) -> Identity | None:
    try:
        return _IDENTITY.validate_json((root / _FILE).read_bytes())
    except (OSError, ValidationError):
        return None


def _new(workspace: Workspace) -> Identity:
    root = workspace.root
    return Identity((uuid.uuid4().hex[:12],), (str(root),), root.stat().st_ino, workspace.settings.name)


def _first(workspace: Workspace) -> Identity:
    manifest = workspace.store.manifest()
    readings, weather = manifest.keys_of("readings"), manifest.keys_of("weather")
    return replace(
        _new(workspace),
        unmarked_data=fingerprint(readings, weather) if manifest.commits or readings else "",
        served_unmarked=(workspace.root / RUNNER_READY).exists(),
    )


def _after_any_move(stored: Identity, workspace: Workspace) -> Identity:
    new = _new(workspace)
    same_folder = stored.inode == new.inode
    # A copy in another container cannot see its original, but only a copy is given a name as it is made.
    renamed_elsewhere = not same_folder and stored.name != new.name
    if renamed_elsewhere or _original_remains(stored, workspace.root):
        return replace(new, copied_from=stored.copied_from + stored.ids)
    ids = stored.ids if same_folder else stored.ids + new.ids
    paths = tuple(path for path in stored.paths if path not in new.paths) + new.paths
    return replace(stored, ids=ids, paths=paths, inode=new.inode, name=new.name)


def _original_remains(stored: Identity, root: Path) -> bool:
    for path in map(Path, stored.paths):
        there = stored_identity(path)
        if there and stored.id in there.ids and not path.samefile(root):
            return True
    return False
