"""Workbooks as LibreOffice recalculates them."""

import subprocess
import tempfile
from pathlib import Path

from python_calamine import CalamineWorkbook

_PROFILE = tempfile.TemporaryDirectory(prefix="nightwatt-tests-")
"""One for each process, since setting it up takes LibreOffice longer than a workbook does."""


def recalculated_checks(path):
    """By item, the rest of its row on the Checks sheet: redone, reported, difference and result."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["soffice", f"-env:UserInstallation=file://{_PROFILE.name}", "--headless"]
        subprocess.run(
            [*command, "--convert-to", "ods", "--outdir", folder, path], check=True, capture_output=True
        )
        book = CalamineWorkbook.from_path(next(Path(folder).glob("*.ods")))
        return {item: rest for item, *rest in book.get_sheet_by_name("Checks").to_python()[1:]}


def evaluated_checks(path):
    """Each figure as redone and as reported. The sheet must say that all of them pass."""
    checks = recalculated_checks(path)
    assert checks.pop("all checks")[-1] == "pass", checks
    return {item: (redone, reported) for item, (redone, reported, *_) in checks.items() if reported != ""}
