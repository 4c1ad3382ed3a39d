"""Requests to a Prefect server. Tests send none with plain ``httpx``, unless they are to see a 503.

A request that reads and then writes gets a 503 at once if another holds SQLite's write lock, as the server's
own services often do. Prefect's client tries again, and raises on any other error.
"""

from prefect.client.base import PrefectHttpxSyncClient
from prefect.exceptions import PrefectHTTPStatusError


def prefect_api(url):
    return PrefectHttpxSyncClient(base_url=url, timeout=60)


def exists(api, path):
    try:
        api.get(path)
    except PrefectHTTPStatusError as error:
        if error.response.status_code != 404:
            raise
        return False
    return True


def completed_runs(api, flow):
    """The flow's runs that have ended. None may be failed or partial."""
    query = {
        "flows": {"name": {"any_": [flow]}},
        "flow_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}},
    }
    runs = api.post("/flow_runs/filter", json=query).json()
    assert all(run["state_name"] == "Completed" for run in runs), [run["state"] for run in runs]
    return runs
