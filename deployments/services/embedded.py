"""Run a flow from the command line, on a private Prefect server unless another one is at hand."""

import gc
import json
import logging
import os
import socket
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import certifi
from filelock import FileLock, Timeout

from deployments.services.child import Child, answers, child
from schemas.workspace import STATE_FOLDER, unchecked_settings
from tasks import PRIVATE_SERVER
from tasks.internals import may_have_automations, send_queued_records, server_command
from tasks.run.console import say
from tasks.run.databases import set_aside_damaged
from tasks.run.execution.lock import writer_lock
from tasks.run.summary import Summary
from tasks.store.atomic import write_text

LOOPBACK = "127.0.0.1"
_RECORDING_DEADLINE_S = 30
_BRIEF_SERVER = {
    # Blocks are for the UI to offer. The second stops this server from noting them as registered.
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
}
_SLOW_LIBRARIES = ("scipy.stats", "great_expectations", "lightgbm")
"""Those that the stages import as they go, in the order of their need."""


def prefect_environment(root: Path) -> dict[str, str]:
    """Keeps Prefect's state in the workspace. Larger batches stop its recorder from falling behind."""
    recorder = "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER"
    return {
        "PREFECT_HOME": str(root / STATE_FOLDER / "prefect"),
        f"{recorder}_BATCH_SIZE": "100",
        f"{recorder}_READ_BATCH_SIZE": "100",
        f"{recorder}_FLUSH_INTERVAL": "1",
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "no_proxy": ",".join(
            filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), LOOPBACK])
        ),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
        # A library of the server's would otherwise rewrite its own code with type checks as it loads.
        "PY_KEY_VALUE_DISABLE_BEARTYPE": "true",
    }


def without_certificates(root: Path) -> dict[str, str]:
    """For clients of a server on plain HTTP. Each stage's would load all of certifi's, in 50 ms, to no end.

    They must be given some certificate, so they get the first.
    """
    first, end, _ = certifi.contents().partition("-----END CERTIFICATE-----")
    write_text(path := root / STATE_FOLDER / "prefect" / "unused.pem", first + end)
    return {"PREFECT_API_SSL_CERT_FILE": str(path)}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@contextmanager
def prefect_server(
    root: Path, port: int, env: dict[str, str] | None = None, *, brief: bool = False
) -> Iterator[Child]:
    """A ``brief`` one serves a single command, and has no UI and no scheduler."""
    (root / STATE_FOLDER / "prefect").mkdir(parents=True, exist_ok=True)
    arguments, variables = server_command(brief=brief)
    variables |= _BRIEF_SERVER if brief else {}
    arguments += ["--host", LOOPBACK, "--port", str(port)]
    log = root / STATE_FOLDER / "logs" / "prefect.log"
    with child(
        "Prefect server", arguments, log, prefect_environment(root) | variables | (env or {})
    ) as server:
        yield server


def run_flow(root: Path, name: str, **parameters: Any) -> Summary:
    """``name`` is both the module under ``flows`` and the flow in it.

    The server takes longest to start, so it goes first, before any large library is loaded.
    """
    unchecked_settings(root)
    with ExitStack() as stack:
        # Taken before the server starts, because two servers must not set up one database.
        stack.enter_context(writer_lock(root))
        server, port = None, free_port()
        _join_running_services(root)
        if not running_services(root):
            set_aside_damaged(root)
        if not os.environ.get("PREFECT_API_URL"):
            automated = may_have_automations(root / STATE_FOLDER / "prefect" / "prefect.db")
            services = {} if automated else {"PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false"}
            server = stack.enter_context(prefect_server(root, port, services, brief=True))
        _check_workspace(root)
        if server:
            say("Starting Prefect and MLflow in the workspace ...")
            os.environ.update(prefect_environment(root), PREFECT_API_URL=f"http://{LOOPBACK}:{port}/api")
            os.environ.update(without_certificates(root), **{PRIVATE_SERVER: "1"})
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        _log_to_file(root)
        flow: Callable[..., Summary] = getattr(import_module(f"flows.{name}"), name)
        if server:
            _warm_up(root, server, f"{os.environ['PREFECT_API_URL']}/health")
        # What has been loaded lasts as long as the process, so the collector need not look at it again.
        gc.freeze()
        summary = None
        try:
            summary = flow(str(root), **parameters)
            return summary
        finally:
            _flush_records(summary if server else None)


def services_file(root: Path) -> Path:
    """Holds the environment for runs while ``nightwatt up`` is up."""
    return root / STATE_FOLDER / "up.json"


def running_services(root: Path) -> dict[str, str]:
    """Empty unless ``nightwatt up`` holds its lock: a file that a killed one left behind means nothing."""
    try:
        with FileLock(root / STATE_FOLDER / "up.lock", timeout=0):
            return {}
    except Timeout:
        return dict(json.loads(services_file(root).read_text())) if services_file(root).exists() else {}


def _join_running_services(root: Path) -> None:
    if not os.environ.get("PREFECT_API_URL"):
        os.environ.update(running_services(root))


def _log_to_file(root: Path) -> None:
    """Libraries' warnings and tracebacks go to a file, where they do not bury the run's own messages."""
    (root / STATE_FOLDER / "logs").mkdir(exist_ok=True)
    handler: logging.Handler
    try:
        handler = logging.FileHandler(root / STATE_FOLDER / "logs" / "run.log", "w", encoding="utf-8")
    except OSError as error:
        say(f"{error.filename} could not be written ({error.strerror}), so this run has no log.")
        handler = logging.NullHandler()
    logging.captureWarnings(True)
    warnings.simplefilter("default")
    for name in ("nightwatt", "py.warnings"):
        logging.getLogger(name).addHandler(handler)
        logging.getLogger(name).propagate = False


def _check_workspace(root: Path) -> None:
    from tasks.store.workspace import Workspace

    Workspace(root).check()


def _warm_up(root: Path, server: Child, health_url: str) -> None:
    """Opens MLflow's database, and loads slow libraries for as long as the server is still starting."""
    from tasks.tracking.tracker import connect

    if not os.environ.get("MLFLOW_TRACKING_URI"):
        try:
            connect(root)
        except Exception:
            logging.getLogger("nightwatt").exception("MLflow did not open; the run will report it")
    for library in _SLOW_LIBRARIES:
        if answers(health_url):
            return
        # A stage that needs a broken library says how to mend it.
        with suppress(ImportError, OSError):
            import_module(library)
    server.wait_for(health_url)


def _flush_records(summary: Summary | None) -> None:
    """Task runs reach the database through a queue, which a stopping server would drop."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter

    send_queued_records(_RECORDING_DEADLINE_S)
    deadline = time.monotonic() + _RECORDING_DEADLINE_S
    while summary and time.monotonic() < deadline:
        final = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}}
        ids = [summary.flow_run_id, *summary.stage_run_ids]
        runs = FlowRunFilter.model_validate({"id": {"any_": ids}}).model_dump(mode="json")
        with get_client(sync_client=True) as client:
            count = client.request("POST", "/task_runs/count", json={"flow_runs": runs, "task_runs": final})
        if count.json() >= summary.task_runs:
            return
        time.sleep(0.05)
