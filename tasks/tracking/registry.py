"""Forecast models in MLflow's registry: each stored once, and the newest good one as ``champion``."""

import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from nightwatt.forecast import ForecastModel
from schemas.settings import Settings
from tasks.tracking.ownership import is_owners_run

if TYPE_CHECKING:
    from mlflow import MlflowClient

CHAMPION = "champion"


def register(
    client: "MlflowClient", run_id: str, settings: Settings, key: str, trained: str, model: ForecastModel
) -> None:
    """A backfill registers older models too, but only one at least as new as the champion takes its place."""
    name = f"{settings.experiment}-forecast"
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name, description="Hourly load of the next days, for any meter.")
    known = client.search_model_versions(f"name = '{name}' and tags.fingerprint = '{key}'")
    if known:
        number = known[0].version
    else:
        with tempfile.TemporaryDirectory(prefix="nightwatt-") as folder:
            client.log_artifacts(run_id, str(_saved(Path(folder), model, settings)), "model")
        tags = {"fingerprint": key, "trained": trained, "beats_naive": str(model.beats_naive)}
        source = f"{client.get_run(run_id).info.artifact_uri}/model"
        number = client.create_model_version(name, source, run_id, tags).version
    client.set_tag(run_id, f"model.{trained}", f"models:/{name}/{number}")
    champion = client.get_registered_model(name).aliases.get(CHAMPION)
    is_newest = not champion or client.get_model_version(name, champion).tags.get("trained", "") <= trained
    if model.beats_naive and is_newest and is_owners_run(client, run_id):
        client.set_registered_model_alias(name, CHAMPION, number)


def _saved(folder: Path, model: ForecastModel, settings: Settings) -> Path:
    import mlflow.pyfunc
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

    def schema(text: str, numbers: str) -> Any:
        kinds = [("string", text), ("double", numbers)]
        return Schema([ColSpec(kind, name) for kind, names in kinds for name in names.split()])

    params = [
        ParamSpec("timezone", "string", settings.timezone),
        ParamSpec("holidays", "string", settings.holidays or ""),
        ParamSpec("weekend", "string", ",".join(settings.weekend or ())),
    ]
    signature = ModelSignature(
        schema("meter_id timestamp", "kwh temp_c"),
        schema("meter_id timestamp method", "kwh low_kwh high_kwh"),
        ParamSchema(params),
    )
    hours = pd.date_range("2024-01-08", periods=24 * 7, freq="h", tz=settings.timezone)
    example = pd.DataFrame(
        {"meter_id": "example", "timestamp": hours.map(pd.Timestamp.isoformat), "temp_c": 8.0}
    )
    example["kwh"] = 20.0 + 30 * hours.hour.isin(range(8, 18))
    (folder / "model.json").write_text(model.to_json(), encoding="utf-8")
    mlflow.pyfunc.save_model(
        str(folder / "model"),
        python_model=str(Path(__file__).with_name("registered_model.py")),
        artifacts={"model": str(folder / "model.json")},
        signature=signature,
        input_example=example,
        # Nightwatt itself is on no package index, so the model is loaded where it is installed.
        pip_requirements=[f"{name}=={version(name)}" for name in ("lightgbm", "pandas", "holidays")],
    )
    return folder / "model"
