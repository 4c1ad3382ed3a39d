import time

import httpx


def eventually(check, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := check()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.5)
    return found


def completed_runs(api, flow):
    """The flow's runs that have ended. None may be failed or partial."""
    query = {
        "flows": {"name": {"any_": [flow]}},
        "flow_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}},
    }
    runs = httpx.post(f"{api}/flow_runs/filter", json=query, timeout=60).json()
    assert all(run["state_name"] == "Completed" for run in runs), [run["state"] for run in runs]
    return runs
