"""Forecast models in MLflow's registry: each stored once, and the one in use as ``champion``."""

import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from nightwatt.forecast import ForecastModel
from schemas.settings import Settings, SettingsError, each_day
from tasks.tracking.ownership import is_owners_run

if TYPE_CHECKING:
    from mlflow import MlflowClient

CHAMPION = "champion"


def register(
    client: "MlflowClient",
    run_id: str,
    settings: Settings,
    key: str,
    model: ForecastModel,
    tags: dict[str, str],
) -> str:
    """Returns its version. ``tags`` has the day on which it was ``trained``."""
    name = _name(settings)
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name, description="Hourly load of the next days, for any meter.")
    known = client.search_model_versions(f"name = '{name}' and tags.fingerprint = '{key}'")
    if known:
        number = known[0].version
    else:
        # A backfill registers several in one run.
        folder = "model" if not client.list_artifacts(run_id, "model") else f"model-{tags['trained']}"
        log_model(client, run_id, settings, model, folder)
        tags = tags | {"fingerprint": key, "beats_naive": str(model.beats_naive)}
        source = f"{client.get_run(run_id).info.artifact_uri}/{folder}"
        number = client.create_model_version(name, source, run_id, tags).version
    client.set_tag(run_id, f"model.{tags['trained']}", f"models:/{name}/{number}")
    return str(number)


def log_model(
    client: "MlflowClient", run_id: str, settings: Settings, model: ForecastModel, folder: str = "model"
) -> None:
    with tempfile.TemporaryDirectory(prefix="nightwatt-") as scratch:
        client.log_artifacts(run_id, str(_saved(Path(scratch), model, settings)), folder)


def crown(
    client: "MlflowClient",
    run_id: str,
    settings: Settings,
    key: str,
    model: ForecastModel,
    tags: dict[str, str],
) -> None:
    """The alias goes to the pinned version, or else to this one."""
    number = str(settings.forecast.pin or register(client, run_id, settings, key, model, tags))
    if is_owners_run(client, run_id):
        client.set_registered_model_alias(_name(settings), CHAMPION, number)


def registered_json(client: "MlflowClient", settings: Settings) -> str:
    """Of the pinned version."""
    from mlflow import MlflowException

    problem = f"forecast.pin = {settings.forecast.pin}:"
    try:
        pinned = client.get_model_version(_name(settings), str(settings.forecast.pin))
        with tempfile.TemporaryDirectory(prefix="nightwatt-") as folder:
            path = f"{str(pinned.source).rpartition('/')[2]}/artifacts/model.json"
            text = Path(client.download_artifacts(str(pinned.run_id), path, folder)).read_text("utf-8")
    except (MlflowException, OSError) as error:
        raise SettingsError(
            f"{problem} MLflow cannot give that version of {_name(settings)}: {error}"
        ) from None
    if (days := ForecastModel.from_json(text).days) < settings.forecast.days:
        raise SettingsError(f"{problem} that version forecasts only as far as forecast.days = {days}.")
    return text


def _name(settings: Settings) -> str:
    return f"{settings.experiment}-forecast"


def _saved(folder: Path, model: ForecastModel, settings: Settings) -> Path:
    import mlflow.pyfunc
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
    from mlflow.types.schema import AnyType

    def schema(text: str, numbers: str) -> Any:
        kinds = [("string", text), ("double", numbers)]
        return Schema([ColSpec(kind, name) for kind, names in kinds for name in names.split()])

    params = [
        ParamSpec("timezone", "string", settings.timezone),
        ParamSpec("holidays", "string", settings.holidays or ""),
        ParamSpec("weekend", "string", ",".join(settings.weekend or ())),
        ParamSpec("closed_days", "string", ",".join(map(str, each_day(settings.closed_days)))),
    ]
    signature = ModelSignature(
        # Of any type, since the model reads them as it would a file's columns.
        Schema([ColSpec(AnyType(), name) for name in ("meter_id", "timestamp", "kwh", "temp_c")]),  # type: ignore[no-untyped-call]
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
