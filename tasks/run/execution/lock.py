"""The lock that lets one process at a time change a workspace."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from schemas.workspace import STATE_FOLDER
from tasks.run.console import say


@contextmanager
def writer_lock(root: Path) -> Iterator[None]:
    """One writer at a time. The operating system frees the lock of a process that dies."""
    (root / STATE_FOLDER).mkdir(exist_ok=True)
    lock = FileLock(root / STATE_FOLDER / "writer.lock", is_singleton=True)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        say("Another run is writing to this workspace; waiting for it to finish.")
        lock.acquire(poll_interval=0.2)
    try:
        yield
    finally:
        lock.release()
