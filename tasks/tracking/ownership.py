"""Whose experiment it is, and with it whose model: the first workspace to use it leaves its mark there."""

from typing import TYPE_CHECKING

from tasks.store.identity import Identity

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment

OWNER = "nightwatt.workspace"
"""A tag of experiments and runs, which holds a workspace's id."""
_OWNER_PATH = "nightwatt.workspace_path"
_FREE = "none"


def claim(client: "MlflowClient", experiment_id: str, identity: Identity, own_database: bool) -> str:
    """Marks the experiment as this workspace's, or returns the warning that it is another's."""
    experiment = client.get_experiment(experiment_id)
    own_ids = identity.ids + (identity.copied_from if own_database else ())
    owner = experiment.tags.get(OWNER)
    if owner is None:
        is_ours = own_database or _has_only_our_past(client, experiment_id, identity)
    else:
        is_ours = owner in (*own_ids, _FREE)
    # An experiment that this workspace has left is free for the one that it clashed with.
    for marked in client.search_experiments(filter_string=f"tags.`{OWNER}` != '{_FREE}'"):
        if marked.tags[OWNER] in own_ids and marked.experiment_id != experiment_id:
            client.set_experiment_tag(marked.experiment_id, OWNER, _FREE)
    if not is_ours:
        return _clash(experiment, identity)
    for tag, value in ((OWNER, identity.id), (_OWNER_PATH, identity.paths[-1])):
        if experiment.tags.get(tag) != value:
            client.set_experiment_tag(experiment_id, tag, value)
    return ""


def is_owners_run(client: "MlflowClient", run_id: str) -> bool:
    run = client.get_run(run_id)
    return bool(run.data.tags.get(OWNER) == client.get_experiment(run.info.experiment_id).tags.get(OWNER))


def _has_only_our_past(client: "MlflowClient", experiment_id: str, identity: Identity) -> bool:
    """An experiment without a mark is ours if Nightwatt never used it, or did so on this workspace's data."""

    def has_run(condition: str) -> bool:
        return bool(client.search_runs([experiment_id], condition, max_results=1))

    if not has_run("tags.`nightwatt.flow` != ''"):
        return True
    return bool(identity.unmarked_data) and has_run(f"params.data_fingerprint = '{identity.unmarked_data}'")


def _clash(experiment: "Experiment", identity: Identity) -> str:
    place = f", at {experiment.tags[_OWNER_PATH]}" if _OWNER_PATH in experiment.tags else ""
    return (
        f'NAME CLASH: the MLflow experiment "{experiment.name}" and its model belong to another workspace'
        f"{place}. This one's runs are mixed with its runs, and cannot become the champion. Give this one "
        'a name of its own: put name = "..." at the top of nightwatt.toml, and remove or change any '
        f"mlflow.experiment. If the other is gone, set the experiment's tag {OWNER} to {identity.id}."
    )
