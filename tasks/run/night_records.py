"""How the last night went, kept in the workspace for ``nightwatt status``. It loads no large library.

Each attempt has a file of its own, and holds a lock of its own while it runs. The operating system frees the
lock of a process that dies, which tells a killed night from a running one, also from outside its container.
"""

import json
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from pathlib import Path
from time import time
from typing import Literal

from filelock import FileLock

from schemas.stages import STAGES, with_dependencies
from schemas.workspace import SETTINGS_FILE, STATE_FOLDER
from tasks.run.console import say
from tasks.run.summary import Ending, Summary
from tasks.store.atomic import write_text
from tasks.store.tables.manifest_file import StoreError, read_manifest

_PROBE_S = 0.1
"""Longer than another reader holds a dead night's lock."""


@dataclass(frozen=True)
class NightRecord:
    state: Ending | Literal["running", "killed", "unknown"]
    """``unknown`` is a night that left a report and no record."""
    started_s: float
    ended_s: float | None = None
    as_of: str = ""
    failures: list[str] = field(default_factory=list)

    @property
    def last_heard_s(self) -> float:
        return self.ended_s or self.started_s


def _folder(root: Path) -> Path:
    return root / STATE_FOLDER / "nights"


def read_nights(root: Path) -> list[NightRecord]:
    """Those that are running and the last that ended, the latest last."""
    if not _folder(root).is_dir():
        return _night_of_the_report(root)
    nights = filter(None, map(_checked, _folder(root).glob("*.json")))
    return sorted(nights, key=lambda night: night.last_heard_s)


def _night_of_the_report(root: Path) -> list[NightRecord]:
    """Where the pages were not kept with the store, the store tells whether a run got as far as them."""
    page, store = root / "reports" / "index.html", root / "store"
    if page.is_file():
        return [NightRecord("unknown", page.stat().st_mtime)]
    with suppress(StoreError, FileNotFoundError):
        if read_manifest(store).stage("report").as_of:
            return [NightRecord("unknown", (store / "manifest.json").stat().st_mtime)]
    return []


def start_records(root: Path) -> None:
    """Where there are none, keeps the report's time, before a run that is no night writes a new report."""
    if not _folder(root).is_dir():
        with suppress(OSError):
            _folder(root).mkdir(parents=True)
            for night in _night_of_the_report(root):
                write_text(_folder(root) / "report.json", json.dumps(asdict(night)))


def _read(path: Path) -> NightRecord | None:
    try:
        return NightRecord(**json.loads(path.read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return None


def _checked(path: Path) -> NightRecord | None:
    night = _read(path)
    if night is None or night.state != "running" or _is_held(path.with_suffix(".lock")):
        return night
    # Read again, since it may have ended just now.
    night = _read(path)
    return replace(night, state="killed") if night and night.state == "running" else night


def _is_held(lock: Path) -> bool:
    """A reader who may not open the lock cannot tell, and takes the record at its word."""
    try:
        with FileLock(lock, timeout=_PROBE_S):
            return False
    except OSError:  # A timeout is one.
        return True


class NightRecorder:
    """Keeps one attempt's record. A record that cannot be written stops no night."""

    def __init__(self, root: Path, is_full_run: bool) -> None:
        self._root, self._is_full_run = root, is_full_run
        self._path = _folder(root) / f"{uuid.uuid4().hex}.json"
        self._record = NightRecord("running", time())
        self._summary: Summary | None = None
        self._begun = False
        self._held = ExitStack()

    def begin(self) -> None:
        if self._is_full_run and not self._begun:
            self._begun = True
            start_records(self._root)
            with self._reporting():
                self._held.enter_context(FileLock(self._path.with_suffix(".lock")))
                write_text(self._path, json.dumps(asdict(self._record)))

    def follow(self, summary: Summary) -> None:
        """Makes the run a night, if it has every stage, which ends as ``summary`` will say."""
        self.begin()
        self._summary = summary

    def end(self, error: BaseException | None) -> None:
        if not self._begun:
            return
        with self._reporting():
            with self._held:
                if record := self._ended(error):
                    write_text(self._path, json.dumps(asdict(record)))
                    self._remove_earlier(record)
                else:
                    self._path.unlink(missing_ok=True)
            self._path.with_suffix(".lock").unlink(missing_ok=True)

    def _ended(self, error: BaseException | None) -> NightRecord | None:
        summary = self._summary
        record = replace(self._record, ended_s=time(), as_of=str(summary.as_of) if summary else "")
        if error:
            return replace(record, state="failed", failures=[str(error) or type(error).__name__])
        if summary:
            return replace(record, state=summary.ending, failures=summary.gravest_failures())
        return None

    def _remove_earlier(self, record: NightRecord) -> None:
        for path in self._path.parent.glob("*.json"):
            other = _checked(path)
            if other is None or (other.state != "running" and other.last_heard_s < record.last_heard_s):
                with suppress(OSError):
                    path.unlink()
                    path.with_suffix(".lock").unlink()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            say(f"{self._path.parent} could not be written ({error.strerror}): the night has no record.")


@contextmanager
def recorded_night(
    workspace: str | Path, as_of: date | None, stages: Iterable[str] | None
) -> Iterator[NightRecorder]:
    """Around a nightly run. It is a night from the start if it has every stage and chooses its own day.

    An error ends it as failed. A block that ends well and followed no summary leaves no record, so the
    command line can cover a flow's slow start and leave the rest to the flow.
    """
    root = Path(workspace).expanduser().resolve()
    is_full_run = (root / SETTINGS_FILE).is_file() and with_dependencies(stages) == list(STAGES)
    recorder = NightRecorder(root, is_full_run)
    if as_of is None:
        recorder.begin()
    try:
        yield recorder
    except BaseException as error:
        recorder.end(error)
        if is_full_run and isinstance(error, Exception):
            # It loads pandas, which `nightwatt status` does without.
            from tasks.run.notifications.notify import tell_of_stop

            tell_of_stop(root, "nightly", error)
        raise
    recorder.end(None)
