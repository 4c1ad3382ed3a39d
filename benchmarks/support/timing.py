"""What a whole command costs, with the servers and workers that it starts."""

import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil

from tasks.tracking.tracker import connect

_SAMPLE_S = 0.25


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_gb: float
    """The processes' resident memory added up, so what they share counts more than once."""


def _children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(*arguments, python=sys.executable, check=True):
    # A file that has only just changed is waited for, which a real night's files are not.
    time.sleep(2)
    start, before_s, peak, sampled_s = time.perf_counter(), _children_cpu_s(), 0, {}
    with tempfile.TemporaryFile("w+") as messages:
        process = psutil.Popen(
            [python, "-P", "-m", "deployments", *map(str, arguments)], stderr=messages, stdout=messages
        )
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = (process, *process.children(True))
                sampled_s |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                process.wait(_SAMPLE_S)
        if check and process.returncode:
            messages.seek(0)
            raise SystemExit(messages.read())
    # The system counts only the processes that were waited for, and samples miss each one's last moments.
    cpu_s = max(_children_cpu_s() - before_s, sum(sampled_s.values()))
    return Cost(time.perf_counter() - start, cpu_s, peak / 2**30)


def stage_seconds(root):
    """Of the last run, as MLflow has them."""
    client = connect(root)
    (latest,) = client.search_runs(["1"], "tags.`nightwatt.stage` != ''", max_results=1)
    stages = client.search_runs(
        ["1"], f"tags.`mlflow.parentRunId` = '{latest.data.tags['mlflow.parentRunId']}'"
    )
    return {stage.info.run_name: stage.data.metrics["seconds"] for stage in stages}
