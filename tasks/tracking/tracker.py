"""MLflow: one run for a flow run, with a nested run for each stage. An outage never stops the flow."""

import json
import logging
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from schemas.settings import Settings, SettingsError
from tasks.internals import relocate_artifacts
from tasks.store.identity import Identity
from tasks.store.workspace import STATE_FOLDER
from tasks.tracking.ownership import OWNER, claim
from tasks.tracking.retention import prune_artifacts

if TYPE_CHECKING:
    from mlflow import MlflowClient


for _name, _value in {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}.items():
    os.environ.setdefault(_name, _value)


def own_tracking_uri(root: Path) -> str:
    return f"sqlite:///{(root / STATE_FOLDER / 'mlflow.db').as_posix()}"


def own_artifacts(root: Path) -> Path:
    return root / STATE_FOLDER / "artifacts"


def experiment_url(server: str, experiment_id: str, page: str = "") -> str:
    """Its runs, or a page below them. Unless told otherwise, MLflow opens its view for generative AI."""
    return f"{server}/#/experiments/{experiment_id}/runs{page}?workflowType=machine_learning"


def connect(root: Path) -> "MlflowClient":
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.ERROR)
    uri = os.environ.get("MLFLOW_TRACKING_URI") or own_tracking_uri(root)
    return MlflowClient(uri, registry_uri=os.environ.get("MLFLOW_REGISTRY_URI") or uri)


def open_experiment(client: "MlflowClient", root: Path, name: str) -> str:
    """Its id. It is made or restored if need be, and its artifacts follow a workspace that has moved."""
    own_location = own_artifacts(root).as_uri()
    if client.tracking_uri == own_tracking_uri(root):
        _follow_move(client, root)
    if (experiment := client.get_experiment_by_name(name)) is None:
        served = client.tracking_uri.startswith(("http", "databricks"))
        kind = {"mlflow.experimentKind": "custom_model_development"}
        return client.create_experiment(name, None if served else own_location, kind)
    if experiment.lifecycle_stage == "deleted":
        client.restore_experiment(experiment.experiment_id)
    return str(experiment.experiment_id)


def _follow_move(client: "MlflowClient", root: Path) -> None:
    """Of every experiment that the workspace has had, under any name."""
    from mlflow.entities import ViewType

    here = own_artifacts(root).as_uri()
    locations = {experiment.artifact_location for experiment in client.search_experiments(ViewType.ALL)}
    for old in locations - {here}:
        is_ours = old.endswith(f"/{STATE_FOLDER}/artifacts")
        if is_ours and not relocate_artifacts(root / STATE_FOLDER / "mlflow.db", old, here):
            raise SettingsError("The workspace has moved, and only a tested version of MLflow can follow it.")


@dataclass(frozen=True)
class Dataset:
    """The data that a run was scored on. MLflow keeps this description, and not the rows."""

    name: str
    digest: str
    folder: Path
    profile: Mapping[str, object]


@dataclass
class Log:
    """What goes into one MLflow run."""

    params: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    series: dict[str, dict[int, float]] = field(default_factory=dict)
    """Metrics by step."""
    tags: dict[str, str] = field(default_factory=dict)
    files: Callable[[Path], None] | None = None
    """Writes the run's artifacts into a folder."""
    then: Callable[["MlflowClient", str], None] | None = None
    """Further work with the run's id, such as registering a model."""
    keeps_unknown: bool = False
    """Whether a metric that is NaN is logged too, so that runs that are compared have the same names."""
    dataset: Dataset | None = None
    table: pd.DataFrame | None = None
    """Rows by meter, which MLflow can show side by side for several runs."""


class Tracker:
    def __init__(self, root: Path, name: str, tags: Mapping[str, str], settings: Settings) -> None:
        self.root, self.name, self.tags, self.settings = root, name, dict(tags), settings
        self.run_id = self.experiment_id = self.error = ""
        self.owns_experiment = False
        self.not_logged: list[str] = []
        self.children: dict[str, str] = {}

    @contextmanager
    def _guarded(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.error = (
                self.error
                or f"{type(error).__name__}: {str(error).splitlines()[0][:200] if str(error) else ''}"
            )
            self.not_logged.append(what)

    def start(self, identity: Identity) -> list[str]:
        """Returns the warning, if the experiment is another workspace's."""
        clash = ""
        self.tags[OWNER] = identity.id
        with self._guarded("the run"):
            self.client = connect(self.root)
            self.experiment_id = open_experiment(self.client, self.root, self.settings.experiment)
            own_database = self.client.tracking_uri == own_tracking_uri(self.root)
            clash = claim(self.client, self.experiment_id, identity, own_database)
            self.run_id = self.client.create_run(
                self.experiment_id, tags=self.tags | {"nightwatt.artifacts": "kept"}, run_name=self.name
            ).info.run_id
        self.owns_experiment = not clash
        return [clash] if clash else []

    def rename(self, name: str) -> None:
        self.tags["prefect.flow_run_name"] = name
        if self.run_id:
            with self._guarded("the run's name"):
                self.client.update_run(self.run_id, name=name)
                self.client.set_tag(self.run_id, "prefect.flow_run_name", name)

    def log_child(self, name: str, log: Log, started_s: float, failed: bool = False) -> None:
        if not self.run_id:
            self.not_logged.append(name)
            return
        with self._guarded(name):
            tags = self.tags | {"mlflow.parentRunId": self.run_id, "nightwatt.stage": name}
            run_id = self.client.create_run(self.experiment_id, int(started_s * 1000), tags, name).info.run_id
            self.children[name] = run_id
            try:
                self._write(run_id, log)
            except Exception:
                failed = True
                raise
            finally:
                self.client.set_terminated(run_id, "FAILED" if failed else "FINISHED")

    def finish(self, log: Log, failed: bool) -> None:
        if self.run_id:
            with self._guarded("the summary"):
                self._write(self.run_id, log)
                self.client.set_terminated(self.run_id, "FAILED" if failed else "FINISHED")
                if self.owns_experiment:
                    prune_artifacts(self.client, self.experiment_id, self.settings.mlflow.keep_artifacts)

    def _write(self, run_id: str, log: Log) -> None:
        from mlflow.entities import Metric, Param, RunTag

        now = int(time.time() * 1000)
        series = {name: {0: value} for name, value in log.metrics.items()} | log.series
        metrics = [
            Metric(re.sub(r"[^\w. -]|\.(?=\.)", "_", name)[:250], float(value), now, step)
            for name, values in series.items()
            for step, value in values.items()
            if np.isfinite(value) or log.keeps_unknown
        ]
        params = [Param(name, str(value)[:500]) for name, value in log.params.items()]
        self.client.log_batch(run_id, metrics, params, [RunTag(*tag) for tag in log.tags.items()])
        if log.files:
            with tempfile.TemporaryDirectory(prefix="nightwatt-") as folder:
                log.files(Path(folder))
                self.client.log_artifacts(run_id, folder)
        if log.dataset:
            self._log_dataset(run_id, log.dataset)
        if log.table is not None:
            self.client.log_table(run_id, log.table, "by_meter.json")
        if log.then:
            log.then(self.client, run_id)

    def _log_dataset(self, run_id: str, dataset: Dataset) -> None:
        from mlflow import entities

        source, profile = json.dumps({"uri": str(dataset.folder)}), json.dumps(dataset.profile)
        described = entities.Dataset(dataset.name, dataset.digest, "local", source, profile=profile)
        context = entities.InputTag("mlflow.data.context", "evaluation")
        self.client.log_inputs(run_id, [entities.DatasetInput(described, [context])])

    def url(self, run_id: str, tab: str = "") -> str:
        """A run's page, where a server is known."""
        base = os.environ.get("NIGHTWATT_MLFLOW_UI_URL") or os.environ.get("MLFLOW_TRACKING_URI", "")
        if not (run_id and base.startswith("http")):
            return ""
        without_login = re.sub(r"//[^/]*@", "//", base).rstrip("/")
        return experiment_url(without_login, self.experiment_id, f"/{run_id}{tab}")
