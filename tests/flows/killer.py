"""Runs that are killed at a chosen write. Each is called in a process of its own."""

import os
import signal
from pathlib import Path

from flows._declare import Stage
from flows.nightly import nightly
from schemas.stages import STAGES


def fatal_writes():
    """Pairs of a stage and the ending of a file that it writes."""
    for stage in STAGES:
        # Savings has no table to write where there is no project.
        suffixes = {"savings": [".json"], "report": [".html", ".parquet"]}.get(stage, [".parquet", ".json"])
        for suffix in [*suffixes, "manifest.json"]:
            yield stage, suffix


def run_until(root, stage, suffix):
    """Dies just before the stage's first file with this ending would have been put in place."""
    current, replace, enter = [], Path.replace, Stage.__call__

    def tracked(self, *args, **kwargs):
        current.append(self.name)
        return enter(self, *args, **kwargs)

    def fatal(self, target):
        if current[-1:] == [stage] and str(target).endswith(suffix):
            os.kill(os.getpid(), signal.SIGKILL)
        return replace(self, target)

    Stage.__call__, Path.replace = tracked, fatal
    nightly(root, stages=[stage])
