"""``nightwatt up``: the servers of Prefect, MLflow and the report, and the runner, until stopped."""

import json
import os
import socket
import time
from contextlib import ExitStack, suppress

from filelock import FileLock, Timeout

from deployments.services.child import Child, child
from deployments.services.embedded import (
    LOOPBACK,
    free_port,
    prefect_environment,
    prefect_server,
    services_file,
)
from schemas.settings import SettingsError
from tasks.run.console import say
from tasks.run.databases import set_aside_damaged
from tasks.run.execution.lock import writer_lock
from tasks.store.atomic import write_text
from tasks.store.identity import RUNNER_READY, identify
from tasks.store.workspace import STATE_FOLDER, Workspace
from tasks.tracking.tracker import connect, experiment_url, open_experiment, own_artifacts, own_tracking_uri

_REPORT_PORT = 4300


def _check_free(port: int, flag: str, host: str = LOOPBACK) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((host, port))
        except (OSError, OverflowError):
            raise SettingsError(
                f"Port {port} is taken or not allowed. Stop what uses it, or choose another with {flag}."
            ) from None


def _report_port(given: int | None, host: str, others: tuple[int, int]) -> int:
    """By default the usual one, or any that is free, so that several workspaces can be up."""
    try:
        if (port := given or _REPORT_PORT) in others:
            raise SettingsError("--report-port must differ from the other two ports.")
        _check_free(port, "--report-port" if host == LOOPBACK else "--report-port or --report-host", host)
    except SettingsError:
        if given or host != LOOPBACK:
            raise
        return free_port()
    return port


def up(
    workspace: Workspace,
    prefect_port: int,
    mlflow_port: int,
    report_port: int | None = None,
    report_host: str = LOOPBACK,
) -> None:
    """A server that ``PREFECT_API_URL`` or ``MLFLOW_TRACKING_URI`` names is used, and not started."""
    workspace.check()
    root, state = workspace.root, workspace.root / STATE_FOLDER
    own_prefect, own_mlflow = (
        not os.environ.get(name) for name in ("PREFECT_API_URL", "MLFLOW_TRACKING_URI")
    )
    prefect_url, mlflow_url = (f"http://{LOOPBACK}:{port}" for port in (prefect_port, mlflow_port))
    state.mkdir(exist_ok=True)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        try:
            stack.enter_context(FileLock(state / "up.lock", timeout=1))
        except Timeout:
            raise SettingsError("`nightwatt up` is running for this workspace already.") from None
        if prefect_port == mlflow_port:
            raise SettingsError("--prefect-port and --mlflow-port must differ.")
        for started_here, port, flag in (
            (own_prefect, prefect_port, "--prefect-port"),
            (own_mlflow, mlflow_port, "--mlflow-port"),
        ):
            if started_here:
                _check_free(port, flag)
        _report_port(report_port, report_host, (prefect_port, mlflow_port))
        services_file(root).unlink(missing_ok=True)
        say("Starting the servers ...")
        env: dict[str, str] = {"NIGHTWATT_MLFLOW_UI_URL": mlflow_url} if own_mlflow else {}
        mlflow_page = "the server in MLFLOW_TRACKING_URI"
        waiting: list[tuple[Child, str]] = []
        # A run from the command line has a server of its own on the same database, and must finish first.
        with writer_lock(root):
            set_aside_damaged(root)
            identify(workspace)
            if own_prefect:
                env |= prefect_environment(root) | {"PREFECT_API_URL": f"{prefect_url}/api"}
                server = prefect_server(root, prefect_port, env | {"PREFECT_SERVER_UI_API_URL": "/api"})
                waiting.append((stack.enter_context(server), f"{prefect_url}/api/health"))
            if own_mlflow:
                experiment_id = open_experiment(connect(root), root, workspace.settings.experiment)
                mlflow_page = experiment_url(mlflow_url, experiment_id)
                arguments = [
                    "mlflow",
                    "server",
                    "--host",
                    LOOPBACK,
                    "--port",
                    str(mlflow_port),
                    "--workers",
                    "1",
                ]
                arguments += ["--backend-store-uri", own_tracking_uri(root), "--no-serve-artifacts"]
                arguments += ["--default-artifact-root", own_artifacts(root).as_uri()]
                server = child(
                    "MLflow server",
                    arguments,
                    state / "logs" / "mlflow.log",
                    {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
                )
                waiting.append((stack.enter_context(server), f"{mlflow_url}/health"))
            for started, url in waiting:
                started.wait_for(url)
            write_text(services_file(root), json.dumps(env))
            stack.callback(services_file(root).unlink, missing_ok=True)
        ready = root / RUNNER_READY
        ready.unlink(missing_ok=True)
        runner = stack.enter_context(
            child("runner", ["deployments.serve", str(root)], state / "logs" / "runner.log", env)
        )
        port = _report_port(report_port, report_host, (prefect_port, mlflow_port))
        arguments = ["deployments.services.report_server", str(root), report_host, str(port)]
        pages = stack.enter_context(child("report's server", arguments, state / "logs" / "report.log", env))
        report_url = f"http://{LOOPBACK if report_host == '0.0.0.0' else report_host}:{port}/"
        pages.wait_for(report_url + "health")
        runner.wait_for(ready.as_uri())
        for message in ready.read_text("utf-8").splitlines():
            say(message)
        schedule = workspace.settings.schedule
        print(
            f"Prefect: {prefect_url if own_prefect else os.environ['PREFECT_API_URL'].removesuffix('/api')}"
        )
        print(f"MLflow:  {mlflow_page}")
        print(f"Report:  {workspace.settings.report_url or report_url}", flush=True)
        say(
            f'The nightly flow runs at "{schedule.cron}" in '
            f"{schedule.timezone or workspace.settings.timezone}. Ctrl-C stops everything."
        )
        while True:
            for running in (runner, pages, *(started for started, _ in waiting)):
                running.check()
            time.sleep(0.5)
    say("Stopped.")
