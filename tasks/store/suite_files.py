"""The files of Great Expectations suites: ours, and those in a workspace's ``expectations`` folder."""

import re
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from schemas.tables import TABLES

FOLDER = "expectations"
COLUMNS = {
    "readings": ["meter_id", "timestamp", "interval_min", "kwh", "kw", "written"],
    "weather": TABLES["weather"].schema.names,
    "days": TABLES["day_facts"].schema.names,
}
"""Of each frame that a suite can see."""


@dataclass(frozen=True)
class SuiteFile:
    name: str
    """Its path, from the workspace or from the package."""
    content: bytes
    error: str = ""
    """Why it cannot be read."""

    @property
    def frame(self) -> str:
        """The first word of the file's name, if that names a frame, and else ``readings``."""
        word = re.split(r"[^a-z]", Path(self.name).name.lower())[0]
        return word if word in COLUMNS else "readings"

    @property
    def suite(self) -> str:
        """Its name in the tables, which is the file's, since the names inside two files may be the same."""
        return (
            Path(self.name).stem if self.built_in else self.name.removeprefix(f"{FOLDER}/").rpartition(".")[0]
        )

    @property
    def built_in(self) -> bool:
        return not self.name.startswith(f"{FOLDER}/")


def built_in_file(frame: str) -> SuiteFile:
    content = (resources.files("schemas") / "suites" / f"{frame}.json").read_bytes()
    return SuiteFile(f"schemas/suites/{frame}.json", content)


def suite_files(root: Path) -> list[SuiteFile]:
    """Every JSON file in the folder and below it, but hidden ones."""
    files = []
    for path in (root / FOLDER).rglob("*.[jJ][sS][oO][nN]"):
        name = path.relative_to(root).as_posix()
        if "/." in name:
            continue
        try:
            files.append(SuiteFile(name, path.read_bytes()))
        except OSError as error:
            files.append(SuiteFile(name, b"", error.strerror or type(error).__name__))
    return sorted(files, key=lambda file: file.name)
