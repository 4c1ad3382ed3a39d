"""Files outside the store. People open them, and Windows neither replaces nor removes an open file."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from nightwatt import NightwattError
from tasks.store.atomic import atomic, write_bytes

_IN_THE_WAY = (
    errno.EACCES,
    errno.EPERM,
    errno.EBUSY,
    errno.ETXTBSY,
    errno.EROFS,
    errno.EISDIR,
    errno.ENOTDIR,
    errno.EEXIST,
    errno.ENOTEMPTY,
)
"""These concern one file or folder. A full disk is not among them, nor a hiccup that is worth another try."""


class FileInUseError(NightwattError):
    """A file cannot be replaced or removed, and is as it was."""


@contextmanager
def _changing(name: str, verb: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if not isinstance(error, PermissionError) and error.errno not in _IN_THE_WAY:
            raise
        raise FileInUseError(
            f"{name} could not be {verb} ({error.strerror or type(error).__name__}). "
            "If it is open in another program, close it."
        ) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """As ``atomic``, with an error that names the file."""
    with _changing(str(path), "written"), atomic(path) as temporary:
        yield temporary


@dataclass
class Outputs:
    """Writes and removes a workspace's pages and workbooks, and goes on past those that it cannot."""

    root: Path
    failures: list[str] = field(default_factory=list)

    def write(self, path: Path, content: str | bytes) -> None:
        """A file that holds this already is left alone, so it does not matter if that one is open."""
        content = content.encode() if isinstance(content, str) else content
        with suppress(OSError):
            if path.stat().st_size == len(content) and path.read_bytes() == content:
                return
        with self._going_on(), _changing(self._name(path), "written"):
            write_bytes(path, content)

    def remove(self, paths: Iterable[Path]) -> None:
        for path in sorted(paths):
            with self._going_on(), _changing(self._name(path), "removed"):
                path.unlink(missing_ok=True)

    def _name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    @contextmanager
    def _going_on(self) -> Iterator[None]:
        try:
            yield
        except FileInUseError as error:
            self.failures.append(f"{error} The next run tries again.")
