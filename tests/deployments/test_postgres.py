"""The compose file's service commands and prefect.yaml, run natively against PostgreSQL."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import httpx
import pytest
import yaml

from deployments.services.child import answers
from deployments.services.embedded import LOOPBACK, free_port
from tests.portfolio import assert_same_tables
from tests.prefect_api import completed_runs, exists, prefect_api
from tests.servers import own_environment, small_inputs
from tests.sharing import NO_BLOCK_TYPES
from tests.waiting import eventually

PROJECT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((PROJECT / "docker/compose.yaml").read_text())["services"]
PASSWORD = "a p@ss/word"


@contextmanager
def running(arguments, **options):
    process = subprocess.Popen(arguments, start_new_session=True, **options)
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGINT)
        try:
            process.wait(15)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture
def postgres():
    initdb = next(Path("/usr/lib/postgresql").glob("*/bin/initdb"), None) or shutil.which("initdb")
    if not initdb:
        pytest.skip("PostgreSQL's server programs are not installed")
    tools, port, user = Path(initdb).parent, str(free_port()), "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
        subprocess.run(
            [initdb, "-D", "data", "-U", "nightwatt", "-A", "scram-sha-256", "--pwfile", "password", "-N"],
            cwd=folder,
            user=user,
            check=True,
        )
        with running(
            [tools / "postgres", "-D", "data", "-h", LOOPBACK, "-p", port, "-k", folder, "-F"],
            cwd=folder,
            user=user,
        ):
            psql = [
                tools / "psql",
                "-h",
                LOOPBACK,
                "-p",
                port,
                "-U",
                "nightwatt",
                "-v",
                "ON_ERROR_STOP=1",
                "postgres",
            ]
            sql = (PROJECT / "docker/databases.sql").read_bytes()
            eventually(
                lambda: (
                    subprocess.run(psql, input=sql, env={"PGPASSWORD": PASSWORD}, check=False).returncode == 0
                ),
                30,
            )
            yield f"{LOOPBACK}:{port}"


def test_ports_stay_on_loopback_and_no_password_is_built_in():
    assert all(
        port.startswith(f"{LOOPBACK}:") for service in SERVICES.values() for port in service.get("ports", [])
    )
    secrets = [
        v for s in SERVICES.values() for name, v in s.get("environment", {}).items() if "PASSWORD" in name
    ]
    assert len(secrets) == 3 and all(value.startswith("${POSTGRES_PASSWORD:?") for value in secrets)
    assert all("healthcheck" in service for service in SERVICES.values())
    assert [name for name, service in SERVICES.items() if "build" in service] == ["prefect"]
    assert all("stop_grace_period" in service for service in SERVICES.values())
    assert "PREFECT_SERVER_API_AUTH_STRING" in SERVICES["prefect"]["environment"]


def test_the_report_and_a_dask_worker_are_healthy_only_while_they_run(tmp_path):
    ports = {f"{name}_PORT": str(free_port()) for name in ("REPORT", "DASK", "WORKER")}
    env = own_environment(ports) | {"WORKSPACE": str(small_inputs(tmp_path / "w")), "DASK_HOST": LOOPBACK}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = ["sh", PROJECT / "docker/service.sh"]

    def healthy(name):
        check = [*script, *SERVICES[name]["healthcheck"]["test"][2:]]
        return subprocess.run(check, env=env, capture_output=True, check=False).returncode == 0

    with running([*script, "dask-scheduler"], env=env, cwd=tmp_path):
        eventually(lambda: healthy("dask-scheduler"))
        for name in ("dask-worker", "report"):
            assert not healthy(name)
            with running([*script, name], env=env, cwd=tmp_path):
                eventually(partial(healthy, name))


def test_the_services_run_a_night_and_a_work_pool_runs_prefect_yaml(postgres, tmp_path, request):
    root = small_inputs(tmp_path / "workspace")
    ports = {name: free_port() for name in ("PREFECT", "MLFLOW", "RUNNER")}
    prefect, mlflow, runner = (f"http://{LOOPBACK}:{port}" for port in ports.values())
    env = own_environment({f"{name}_PORT": str(port) for name, port in ports.items()})
    env |= NO_BLOCK_TYPES | {"PREFECT_WORKER_QUERY_SECONDS": "2", "PY_KEY_VALUE_DISABLE_BEARTYPE": "true"}
    env |= {
        "DATABASE": postgres,
        "PGPASSWORD": PASSWORD,
        "ARTIFACTS": str(tmp_path / "artifacts"),
        "WORKSPACE": str(root),
        "MLFLOW_PROXY_HOST": "models.example.org",
    }
    env |= {
        "PREFECT_HOME": str(tmp_path),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    client = env | {"PREFECT_API_URL": f"{prefect}/api", "MLFLOW_TRACKING_URI": mlflow}
    script = ["sh", PROJECT / "docker/service.sh"]

    def healthy(name):
        check = [*script, *SERVICES[name]["healthcheck"]["test"][2:]]
        return subprocess.run(check, env=env, capture_output=True, check=False).returncode == 0

    def start(flow, **parameters):
        deployment = api.get(f"/deployments/name/{flow}/{flow}").json()
        api.post(f"/deployments/{deployment['id']}/create_flow_run", json={"parameters": parameters})
        return deployment

    with ExitStack() as servers, prefect_api(f"{prefect}/api") as api:
        for name in ("prefect", "mlflow"):
            servers.enter_context(running([*script, *SERVICES[name]["command"]], env=env, cwd=tmp_path))
        # A health check starts Python, which is too dear for waiting.
        eventually(lambda: answers(f"{prefect}/api/health") and answers(f"{mlflow}/health"))
        eventually(lambda: healthy("prefect") and healthy("mlflow"))
        for host, code in (("models.example.org", 200), ("other.example.org", 403)):
            headers = {"Host": host, "Origin": f"https://{host}"}
            search = f"{mlflow}/api/2.0/mlflow/experiments/search"
            assert httpx.post(search, json={"max_results": 1}, headers=headers).status_code == code
        with running([*script, *SERVICES["runner"]["command"]], env=client, cwd=tmp_path):
            eventually(lambda: answers(f"{runner}/health") and healthy("runner"))
            start("nightly")
            eventually(lambda: completed_runs(api, "nightly"))
        # Asked for only now, so that another worker has made it meanwhile.
        assert_same_tables(root, request.getfixturevalue("small_done"))
        champion = httpx.get(
            f"{mlflow}/api/2.0/mlflow/registered-models/alias?name=nightwatt-forecast&alias=champion"
        )
        assert champion.json()["model_version"]["version"] == "1"

        client |= {
            "NIGHTWATT_WORKSPACE": str(root),
            "NIGHTWATT_WORK_POOL": "pool",
            "NIGHTWATT_TIMEZONE": "Europe/London",
        }
        with running(
            [*script, "prefect", "worker", "start", "--pool", "pool", "--type", "process"],
            env=client,
            cwd=tmp_path,
        ):
            eventually(lambda: exists(api, "/work_pools/pool"))
            deploy = [
                "prefect",
                "--no-prompt",
                "deploy",
                "--all",
                "--prefect-file",
                PROJECT / "deployments/prefect.yaml",
            ]
            subprocess.run([*script, *deploy], env=client, cwd=tmp_path, check=True)
            assert (
                start("backfill", start="2024-03-20", end="2024-03-20", stages=["ingest"])["work_pool_name"]
                == "pool"
            )
            eventually(lambda: completed_runs(api, "backfill"))
