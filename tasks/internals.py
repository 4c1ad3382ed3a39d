"""Every use of a part of Prefect or MLflow that is not a public interface.

Each is made only with a version on which it is tested. With another, each function says what happens instead,
and no result changes.
"""

import os
import sqlite3
from collections.abc import Collection
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import cache
from importlib.metadata import distribution, version
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from prefect import State

TESTED = {"prefect": "3.9", "mlflow": "3.18"}
"""The minor versions that pyproject.toml allows."""
_installed = cache(version)


def _is_tested(library: str) -> bool:
    return _installed(library).startswith(f"{TESTED[library]}.")


def version_warnings() -> list[str]:
    return [
        f"{library} {version(library)} is installed, but Nightwatt is tested with {minor}. Results are the "
        f'same, but its records of a run may be incomplete. Install "{library}=={minor}.*".'
        for library, minor in TESTED.items()
        if not _is_tested(library)
    ]


def next_cron_time(cron: str, after: datetime) -> datetime:
    """By Prefect's own copy of croniter, without the second that importing Prefect takes.

    Otherwise: through Prefect's public interface. Raises ``ValueError`` for a cron that Prefect refuses.
    """
    if not _is_tested("prefect"):
        import asyncio

        from prefect.server.schemas.schedules import CronSchedule

        start = after.replace(tzinfo=UTC) + timedelta(seconds=1)
        return asyncio.run(CronSchedule(cron=cron).get_dates(1, start))[0].replace(tzinfo=None)
    following: datetime = _croniter()(cron, after).get_next(datetime)
    return following


@cache
def _croniter() -> Any:
    path = distribution("prefect").locate_file("prefect/_vendor/croniter/croniter.py")
    spec = spec_from_file_location("_prefect_croniter", str(path))
    assert spec and spec.loader
    spec.loader.exec_module(module := module_from_spec(spec))
    return module.croniter


def server_command(*, brief: bool) -> tuple[list[str], dict[str, str]]:
    """Arguments for ``python -m``, and variables, that start Prefect's server. Add ``--host`` and ``--port``.

    A ``brief`` server has no UI and no scheduler. Otherwise: Prefect's own command, which starts more slowly.
    """
    if not _is_tested("prefect"):
        return ["prefect", "--no-prompt", "server", "start", *(["--no-ui"] if brief else [])], {}
    factory = f"{__name__}:{brief_server.__name__}" if brief else "prefect.server.api.server:create_app"
    arguments = ["uvicorn", "--factory", factory]
    arguments += ["--log-level", "warning", "--timeout-graceful-shutdown", "2"]
    return arguments, {"PREFECT__SERVER_EPHEMERAL": "1"} if brief else {}


def brief_server() -> Any:
    """Prefect's application, with transactions that wait for SQLite's lock as they begin.

    Its own ask for the lock at their first write, and fail if the recorder of task runs has it just then.
    The client sleeps two seconds before it tries again, which befell about one stage in ten.
    """
    from prefect.server.api.server import create_app
    from prefect.server.database.configurations import AioSqliteConfiguration

    begin = AioSqliteConfiguration.begin_transaction

    def begin_with_lock(self: Any, session: Any, with_for_update: bool = False) -> Any:
        return begin(self, session, with_for_update=True)

    AioSqliteConfiguration.begin_transaction = begin_with_lock  # type: ignore[method-assign]
    return create_app()


def unsearched(value: object) -> object:
    """A task's argument that Prefect is not to search for futures. Otherwise: it searches every field."""
    if not _is_tested("prefect"):
        return value
    from prefect.utilities.annotations import opaque

    return opaque(value)


def may_have_automations(database: Path) -> bool:
    """Whether a server whose own database is this one can have any to run. Otherwise: it returns True."""
    is_elsewhere = any(name.startswith("PREFECT_") and "_DATABASE_" in name for name in os.environ)
    if is_elsewhere or not _is_tested("prefect"):
        return True
    if not database.exists():
        return False
    try:
        with closing(sqlite3.connect(database)) as connection:
            return bool(connection.execute("SELECT 1 FROM automation LIMIT 1").fetchall())
    except sqlite3.Error:
        return True


def send_queued_records(timeout_s: float) -> None:
    """Sends the events and logs that wait in this process. Otherwise: the last may miss a stopping server."""
    if _is_tested("prefect"):
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        EventsWorker.drain_all(timeout=timeout_s)
        APILogWorker.drain_all(timeout=timeout_s)


def edge_from(subflow: "State[Any]") -> object:
    """Something to wait for that gives the graph an edge, and holds nothing up even if the subflow failed.

    Prefect takes an edge's origin from ``task_run_id``, but its graph knows a subflow by its flow run's id.
    Otherwise: the graph has no edges.
    """
    from prefect import allow_failure

    if not _is_tested("prefect"):
        return None
    details = subflow.state_details.model_copy(update={"task_run_id": subflow.state_details.flow_run_id})
    return allow_failure(subflow.model_copy(update={"state_details": details}))


def delete_artifacts(client: "MlflowClient", artifact_uri: str, folders: Collection[str]) -> bool:
    """Takes those folders out of an MLflow run's artifacts. Otherwise: they stay, and it returns False."""
    if not _is_tested("mlflow"):
        return False
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    repository = get_artifact_repository(artifact_uri, client.tracking_uri)
    for entry in repository.list_artifacts():
        if entry.path in folders:
            repository.delete_artifacts(entry.path)  # type: ignore[no-untyped-call]
    return True


def relocate_artifacts(database: Path, old_uri: str, new_uri: str) -> bool:
    """MLflow stores absolute locations, and has no call that changes them. Otherwise: it returns False."""
    if not _is_tested("mlflow"):
        return False
    columns = [("experiments", "artifact_location"), ("runs", "artifact_uri")]
    columns += [("model_versions", "source"), ("model_versions", "storage_location")]
    with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        for table, column in columns:
            connection.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (old_uri, new_uri))
    return True
