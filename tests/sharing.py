"""What is made once for all of pytest's workers: results, and a Prefect server."""

import os
import pickle
import shutil
import sqlite3
import tempfile
import threading
from contextlib import closing, contextmanager
from pathlib import Path

from filelock import FileLock

from deployments.services.embedded import LOOPBACK, free_port, prefect_environment, prefect_server
from tasks.store.atomic import write_text
from tasks.store.workspace import STATE_FOLDER
from tests.waiting import eventually

_FOLDER = "NIGHTWATT_TESTS_FOLDER"
_PREFECT_DATABASE = Path(STATE_FOLDER, "prefect", "prefect.db")
_MLFLOW_DATABASE = Path(STATE_FOLDER, "mlflow.db")
NO_BLOCK_TYPES = {"PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false"}
"""Shortens a server's start. A block that is saved registers its own type."""
_RECORDS_ONLY = {
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED": "false",
}
"""No event feed and no automations. The tests of `run`, `up` and the compose file have whole servers."""


def _shared(name):
    return Path(os.environ[_FOLDER], name)


@contextmanager
def sharing():
    """For pytest's first process, which outlives the workers. It starts the server once a test wants it."""
    over = threading.Event()
    with tempfile.TemporaryDirectory(prefix="nightwatt-tests-") as folder:
        os.environ[_FOLDER] = os.path.realpath(folder)
        keeper = threading.Thread(target=_keep_server, args=[over], daemon=True)
        keeper.start()
        try:
            yield
        finally:
            over.set()
            keeper.join()


def _keep_server(over):
    while not _shared("server.wanted").exists():
        if over.wait(0.1):
            return
    root = _shared("server")
    try:
        with running_server(root) as environment:
            with (
                closing(sqlite3.connect(root / _PREFECT_DATABASE)) as migrated,
                closing(sqlite3.connect(_shared("prefect.db"))) as copy,
            ):
                migrated.backup(copy)
            write_text(_shared("server.answer"), environment["PREFECT_API_URL"])
            over.wait()
    except Exception as error:
        log = "".join(path.read_text() for path in root.rglob("prefect.log"))
        write_text(_shared("server.answer"), f"{error!r}\n{log}")


@contextmanager
def running_server(root):
    """A Prefect server without a UI. Yields the environment that leads to it."""
    port = free_port()
    url = f"http://{LOOPBACK}:{port}/api"
    with prefect_server(root, port, _RECORDS_ONLY, brief=True) as server:
        server.wait_for(f"{url}/health")
        yield prefect_environment(root) | {"PREFECT_API_URL": url}


def shared_server():
    """The environment that leads to the session's server."""
    _shared("server.wanted").touch()
    eventually(_shared("server.answer").exists, 240)
    answer = _shared("server.answer").read_text()
    assert answer.startswith("http://"), answer
    return prefect_environment(_shared("server")) | {"PREFECT_API_URL": answer}


def once(name, make):
    """A folder, and what ``make(folder)`` returned. The first worker to ask makes it while others wait."""
    folder, result = _shared(name), _shared(f"{name}.pickle")
    with FileLock(_shared(f"{name}.lock")):
        if not result.exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            result.write_bytes(pickle.dumps(make(folder)))
    return folder, pickle.loads(result.read_bytes())


def _give(root, database, empty):
    (root / database).parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(empty, root / database)


def with_prefect_database(root):
    """Gives a workspace an empty database, which spares its own server the migrations."""
    shared_server()
    _give(root, _PREFECT_DATABASE, _shared("prefect.db"))
    return root


def with_mlflow_database(root):
    """Likewise, unless the workspace has one or tracks elsewhere."""
    from tasks.tracking.tracker import connect

    def migrate(folder):
        (folder / STATE_FOLDER).mkdir()
        connect(folder).search_registered_models()

    if not (root / _MLFLOW_DATABASE).exists() and not os.environ.get("MLFLOW_TRACKING_URI"):
        _give(root, _MLFLOW_DATABASE, once("mlflow", migrate)[0] / _MLFLOW_DATABASE)
    return root
