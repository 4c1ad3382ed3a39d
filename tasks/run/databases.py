"""The workspace's own Prefect and MLflow databases. They hold no result, so a damaged one costs no night."""

import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from schemas.workspace import STATE_FOLDER
from tasks.run.console import say

_DATABASES = {
    "prefect/prefect.db": "Prefect starts a new one, without its history of runs and its automations",
    "mlflow.db": "MLflow starts a new one, without its earlier runs, and numbers the models from 1 again",
}
_UNTOLD = "set_aside.txt"


def set_aside_damaged(root: Path) -> None:
    """Call it with the workspace's lock, while no server of the workspace is running."""
    for name, loss in _DATABASES.items():
        if (path := root / STATE_FOLDER / name).is_file() and (fault := _fault(path)):
            kept = f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S}"
            for suffix in ("-wal", "-shm", "-journal", ""):
                with suppress(FileNotFoundError):
                    path.with_name(path.name + suffix).replace(path.with_name(kept + suffix))
            message = f"{STATE_FOLDER}/{name} was damaged ({fault}), and is set aside as {kept}. {loss}."
            say(message)
            with (root / STATE_FOLDER / _UNTOLD).open("a", encoding="utf-8") as untold:
                untold.write(f"{message}\n")


def untold_damage(root: Path) -> list[str]:
    """Once, for the next run's summary and notifications."""
    path = root / STATE_FOLDER / _UNTOLD
    messages = path.read_text("utf-8").splitlines() if path.is_file() else []
    path.unlink(missing_ok=True)
    return messages


def _fault(path: Path) -> str:
    """One that is merely locked or out of reach is not damaged."""
    try:
        with closing(sqlite3.connect(path)) as connection:
            found = str(connection.execute("PRAGMA quick_check(1)").fetchone()[0])
    except sqlite3.DatabaseError as error:
        is_damage = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))
        return str(error) if is_damage else ""
    return "" if found == "ok" else "it fails SQLite's own check"
