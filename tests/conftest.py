import compileall
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

import tasks  # noqa: F401  (switches off telemetry)
from deployments.services.embedded import without_certificates
from tests.servers import OWN_VARIABLES
from tests.sharing import sharing

# Tests keep to their own servers and folders, whatever the developer's shell points at.
for name in OWN_VARIABLES:
    os.environ.pop(name, None)
_home = tempfile.TemporaryDirectory(prefix="nightwatt-tests-")
os.environ["PREFECT_HOME"] = _home.name
os.environ.update(without_certificates(Path(_home.name)))
# STUMPY's own Python, on short series: compiling it takes longer than all its tests.
os.environ["NUMBA_DISABLE_JIT"] = "1"

_FIRST_FILES = (
    "test_failures.py",
    # Needs no shared server, so the second worker does not wait while the first starts it.
    "test_postgres.py",
    "test_docs.py",
    "test_nightly.py",
    "test_up.py",
    "test_shared_servers.py",
    "test_migration.py",
    "test_report.py",
    "test_states.py",
)
"""The longest. One that came last would keep a single worker busy after the others had finished."""


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        return
    # Many tests start Python, which would compile these each time where it may not write bytecode.
    for package in ("deployments", "flows", "tasks", "schemas", "nightwatt"):
        compileall.compile_dir(config.rootpath / package, quiet=2)
    session = ExitStack()
    config.add_cleanup(session.close)
    session.enter_context(sharing())


def pytest_collection_modifyitems(items):
    """After the longest files come others with flows, and the library's quick ones fill the end."""
    ranks = {name: rank for rank, name in enumerate(_FIRST_FILES)}

    def place(item):
        if item.nodeid.startswith("tests/nightwatt/"):
            return len(ranks) + 1
        return ranks.get(item.path.name, len(ranks))

    items.sort(key=place)


@pytest.fixture(autouse=True)
def servers_stay_as_they_were():
    """A changed address would send later tests of the same worker to another workspace's databases."""
    before = {name: os.environ.get(name) for name in OWN_VARIABLES}
    yield
    assert {name: os.environ.get(name) for name in OWN_VARIABLES} == before


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("NIGHTWATT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "exports").is_dir():
        pytest.skip("the public data sets are absent; set NIGHTWATT_DATA to their folder")
    return folder
