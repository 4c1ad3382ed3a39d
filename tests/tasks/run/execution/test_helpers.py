import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from tasks.run.execution.helpers import Helpers
from tests.waiting import eventually


def _work(parent, marker):
    """Waits in the run's own process until a helper has had a turn, which is that helper's last."""
    if os.getpid() != parent:
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    eventually(Path(marker).exists, 60)
    return os.getpid()


work = SimpleNamespace(fn=_work)


def test_the_work_of_a_helper_that_dies_is_done_again(tmp_path):
    with closing(Helpers(1)) as helpers, ThreadPoolExecutor(2) as threads:
        calls = [threads.submit(helpers.run, __name__, "work", os.getpid(), tmp_path / "died") for _ in "ab"]
        assert [call.result() for call in calls] == [os.getpid()] * 2


@pytest.mark.parametrize("start_method", ["loky", "spawn"])
def test_helpers_end_with_a_run_that_is_killed(start_method):
    script = (
        f"import loky.backend.context as context; context.set_start_method({start_method!r}, force=True); "
        "from tasks.run.execution.helpers import Helpers; held = Helpers(1); print(flush=True); input()"
    )
    with psutil.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        family = eventually(
            lambda: [p for p in run.children() if "resource_tracker" not in " ".join(p.cmdline())], 30
        )
        run.kill()
    assert eventually(lambda: not any(p.is_running() and p.status() != "zombie" for p in family), 30)


def test_a_helper_ends_with_its_run_though_its_parent_stays_the_same():
    """As on Windows, where a process keeps the id of a parent that has ended."""
    with psutil.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as run:
        script = (
            f"from tasks.run.execution.helpers import _bind_to; _bind_to({run.pid}, {run.create_time()}); "
            "import time; time.sleep(0.5); print('alive', flush=True); time.sleep(90)"
        )
        with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as helper:
            assert helper.stdout.readline().strip() == b"alive"
            run.kill()
            assert helper.wait(30) == 1
