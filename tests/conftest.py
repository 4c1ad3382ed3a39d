import os
from pathlib import Path

import pytest

import tasks  # noqa: F401  (switches off telemetry)


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("NIGHTWATT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "exports").is_dir():
        pytest.skip("the public data sets are absent; set NIGHTWATT_DATA to their folder")
    return folder
