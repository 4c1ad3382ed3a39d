"""Prefect tasks, one module a stage, with the store and the tracking that they share.

A stage's module holds its tasks, which read the store, call the library and write the store, and what it
logs. Everything here is private to the application.
"""

import atexit
import gc
import os

PRIVATE_SERVER = "NIGHTWATT_PRIVATE_SERVER"
"""An environment variable, set while Prefect's server is one that ends with the command."""

# The libraries make millions of lasting objects as they load; fewer sweeps save a sixth of that time.
gc.set_threshold(50_000)
# Python would take them apart one by one as it exits, which lasts a second or two.
atexit.register(gc.freeze)

# The libraries read these when they are imported, and every entry point imports this package first.
for _name, _value in {
    "DO_NOT_TRACK": "true",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "GX_ANALYTICS_ENABLED": "false",
    # Batches run side by side, so threads within a small matrix product only get in each other's way.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
}.items():
    os.environ.setdefault(_name, _value)
