"""Which model a night uses: the winner of each training day's contest, or a version that a person pinned."""

from contextlib import suppress
from dataclasses import asdict
from datetime import date
from pathlib import Path

import pandas as pd

from nightwatt.forecast import Contest, contest
from schemas.settings import Settings
from tasks.forecast.training import stored_model
from tasks.run.execution.declare import stage_task
from tasks.store.tables.manifest import WHOLE_PORTFOLIO, Manifest
from tasks.store.tables.manifest_file import StoreError
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import CHAMPION, Written, keys_of
from tasks.tracking.registry import registered_json
from tasks.tracking.tracker import connect


def champion_key(manifest: Manifest, before: date = date.max) -> str | None:
    """Of the model that won the last contest before that day."""
    parts = manifest.stage("forecast").parts.get(WHOLE_PORTFOLIO, {})
    won = [name for name in parts if name.startswith(CHAMPION) and name.endswith("/model")]
    earlier = [name for name in won if name.split("/")[1] < before.isoformat()]
    # A workspace from before there were contests has only its last model.
    return parts[max(earlier)] if earlier else None if won else parts.get("model")


@stage_task("hold the model of {day} against the champion")
def choose_model(store: Store, day: date, challenger_key: str, rows: list[Written]) -> Written:
    """The parts ``model``, which is the winner, and ``contest``, whose facts say why."""
    earlier, trained = champion_key(store.manifest(), day), day.isoformat()
    with suppress(StoreError):
        trained = (
            store.part(earlier).facts.get("trained", trained)
            if earlier and store.is_whole(earlier)
            else trained
        )
    age_days = (day - date.fromisoformat(trained)).days
    earlier = earlier if age_days > 0 else None

    def compute() -> Result:
        challenger, champion = stored_model(store, challenger_key), earlier and stored_model(store, earlier)
        found = Contest(True, "there is no champion yet")
        if challenger and champion:
            found = contest(challenger, champion, store.read("training_rows", keys_of(rows)), age_days)
        facts = {name: None if pd.isna(value) else value for name, value in asdict(found).items()}
        return Result(facts=facts | {"challenger": challenger_key})

    key = store.cached(("contest", challenger_key, earlier), compute)
    winner = earlier if earlier and not store.part(key).facts["is_promoted"] else challenger_key
    return Written(WHOLE_PORTFOLIO, {f"{CHAMPION}{day}/model": winner, f"{CHAMPION}{day}/contest": key})


@stage_task("fetch the pinned model")
def pinned_model(root: Path, settings: Settings) -> str:
    """Its key. Once it is in the store, a night no longer needs MLflow for it."""

    def compute() -> Result:
        model = registered_json(connect(root), settings)
        return Result({"models": pd.DataFrame({"model": [model]})}, facts={"pinned": settings.forecast.pin})

    return Store(root).cached(
        ("pinned", settings.experiment, settings.forecast.pin, settings.forecast.days), compute
    )
