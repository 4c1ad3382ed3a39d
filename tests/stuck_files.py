"""Files that truly cannot be replaced, as one that is open in Excel on Windows."""

import shutil
import subprocess
from contextlib import contextmanager


@contextmanager
def stuck(*paths):
    """Immutable where the user and the file system allow it, and else with a folder in each file's place."""
    if (
        shutil.which("chattr")
        and subprocess.run(["chattr", "+i", *paths], capture_output=True).returncode == 0
    ):
        try:
            yield
        finally:
            subprocess.run(["chattr", "-i", *paths], check=True)
        return
    contents = {path: path.read_bytes() for path in paths}
    for path in paths:
        path.unlink()
        path.mkdir()
    try:
        yield
    finally:
        for path, content in contents.items():
            path.rmdir()
            path.write_bytes(content)
