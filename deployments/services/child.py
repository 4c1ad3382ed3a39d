"""Child processes that end with their parent, even if it is killed.

Run as a module, this file is the child's side: it starts another module, and ends the whole family as soon as
the pipe from the parent closes.
"""

import os
import runpy
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import psutil

_GRACE_S = 8
_MAX_LOG_BYTES = 2**23


@dataclass(frozen=True)
class Child:
    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def check(self) -> None:
        if self.process.poll() is not None:
            raise ChildProcessError(
                f"The {self.name} stopped with status {self.process.returncode}; see {self.log}."
            )

    def wait_for(self, url: str, timeout_s: float = 180) -> None:
        deadline = time.monotonic() + timeout_s
        while not answers(url):
            self.check()
            if time.monotonic() > deadline:
                raise ChildProcessError(
                    f"The {self.name} did not start in {timeout_s:.0f} s; see {self.log}."
                )
            time.sleep(0.1)


def answers(url: str) -> bool:
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5):
            return True
    except OSError:
        return False


@contextmanager
def child(
    name: str, arguments: list[str], log: Path, env: Mapping[str, str] | None = None
) -> Iterator[Child]:
    """Runs ``python -m`` with these arguments for as long as the block lasts."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with _opened_log(log) as out:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *arguments],
            stdin=subprocess.PIPE,
            stdout=out,
            stderr=out,
            env={**os.environ, **(env or {})},
            cwd=log.parent,
            start_new_session=True,
        )
    try:
        yield Child(name, process, log)
    finally:
        with suppress(psutil.NoSuchProcess):
            if process.poll() is None:
                parent = psutil.Process(process.pid)
                _end([parent, *parent.children(recursive=True)])
        process.communicate()


def _opened_log(log: Path) -> IO[bytes]:
    try:
        if log.exists() and log.stat().st_size > _MAX_LOG_BYTES:
            os.truncate(log, 0)
        # Appending lets the file be emptied while the child writes to it.
        return log.open("ab")
    except OSError as error:
        print(f"{log} could not be written ({error.strerror}), so that log is not kept.", file=sys.stderr)
        return Path(os.devnull).open("wb")


def _end(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.terminate()
    for process in psutil.wait_procs(processes, timeout=_GRACE_S)[1]:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def _end_with_parent(pipe: int) -> None:
    os.read(pipe, 1)
    _end(psutil.Process().children(recursive=True))
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.argv = sys.argv[1:]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
