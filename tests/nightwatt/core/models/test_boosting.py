import os
import subprocess
import sys

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="it hides OpenMP in the way of Linux's loader")
def test_lightgbm_without_openmp_says_what_to_install(tmp_path):
    (tmp_path / "libgomp.so.1").write_text("no library")
    script = "from nightwatt.core import load_trees; load_trees('')"
    env = os.environ | {"LD_LIBRARY_PATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=env, capture_output=True, text=True, check=False
    )
    message = done.stderr.splitlines()[-1]
    assert all(text in message for text in ("NightwattError", "brew install libomp", "libgomp.so.1"))
