"""What Prefect shows of a night."""

from tests.servers import ODD_IDS
from tests.waiting import eventually

RESULTS = ["chart shapes", "estimate savings", "forecast load", "keep accounts", "predict demand response"]


def test_the_graph_of_a_night_is_the_diagram(large_done, api):
    summary = large_done[1]
    assert api.get(f"/flow_runs/{summary.flow_run_id}").json()["name"] == "nightly 2024-04-17"
    nodes = dict(api.get(f"/flow_runs/{summary.flow_run_id}/graph-v2").json()["nodes"])
    names = {
        key: node["label"].partition(" / ")[2].removesuffix(" 2024-04-17") for key, node in nodes.items()
    }
    edges = {
        names[key]: sorted({names[parent["id"]] for parent in node["parents"]}) for key, node in nodes.items()
    }
    assert edges == {
        "ingest files": [],
        "label days": ["ingest files"],
        **{name: ["label days"] for name in RESULTS},
        "collect findings": RESULTS,
        "write report": ["collect findings"],
    }


def test_task_runs_say_what_they_work_on(large_done, api):
    query = {"flow_runs": {"id": {"any_": large_done[1].stage_run_ids}}}

    def names():
        return {run["name"] for run in api.post("/task_runs/filter", json=query).json()}

    eventually(lambda: "front pages" in names(), 30)
    assert {"label default, meters 1-12", f"estimate the saving of {ODD_IDS[1]}"} <= names()
