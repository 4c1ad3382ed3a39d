"""The private parts of Prefect and MLflow, and the versions that they are tested with."""

import re
import tomllib
from pathlib import Path

from deployments.services.embedded import LOOPBACK, free_port, prefect_server
from tasks import internals
from tests.prefect_api import prefect_api
from tests.sharing import with_prefect_database

PROJECT = Path(__file__).parents[2]


def test_only_the_tested_versions_are_allowed():
    required = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["dependencies"]
    for library, tested in internals.TESTED.items():
        major, minor = tested.split(".")
        pattern = rf"{library}>={tested}\.\d+,<{major}\.{int(minor) + 1}"
        assert any(re.fullmatch(pattern, line) for line in required), library
    assert internals.version_warnings() == []


def test_no_other_module_reaches_into_them():
    private = (
        r"(prefect\.(_|server|utilities|events\.worker|logging\.handlers)|mlflow\.(store|utils)|PREFECT__)"
    )
    sources = [
        path for package in ("deployments", "flows", "tasks") for path in (PROJECT / package).rglob("*.py")
    ]
    assert [path.name for path in sources if re.search(private, path.read_text())] == ["internals.py"]


def test_another_version_is_named_and_left_alone(monkeypatch, tmp_path):
    monkeypatch.setattr(internals, "TESTED", {"prefect": "3.1", "mlflow": "3.1"})
    assert ['Install "prefect==3.1.*"' in text for text in internals.version_warnings()] == [True, False]
    assert not internals.relocate_artifacts(tmp_path / "mlflow.db", "old", "new")
    assert not internals.delete_artifacts(None, tmp_path.as_uri(), ["tables"])
    url = f"http://{LOOPBACK}:{(port := free_port())}/api"
    root = with_prefect_database(tmp_path)
    with prefect_server(root, port, brief=True) as server, prefect_api(url) as api:
        server.wait_for(f"{url}/health")
        assert "uvicorn" not in server.process.args and api.get("/health").json() is True


def test_automations_are_noticed_in_the_servers_database(monkeypatch, tmp_path):
    database = tmp_path / ".nightwatt" / "prefect" / "prefect.db"
    assert not internals.may_have_automations(database)
    url = f"http://{LOOPBACK}:{(port := free_port())}/api"
    root = with_prefect_database(tmp_path)
    with prefect_server(root, port, brief=True) as server, prefect_api(url) as api:
        server.wait_for(f"{url}/health")
        assert not internals.may_have_automations(database)
        trigger = {"type": "event", "posture": "Reactive", "expect": ["prefect.flow-run.Failed"]}
        automation = {"name": "alert", "trigger": trigger, "actions": [{"type": "do-nothing"}]}
        api.post("/automations/", json=automation)
    assert internals.may_have_automations(database)
    monkeypatch.setenv("PREFECT_SERVER_DATABASE_CONNECTION_URL", f"sqlite+aiosqlite:///{database}")
    assert internals.may_have_automations(tmp_path / "absent.db")
