"""What the forecast stage tells the run's summary, and logs to MLflow."""

from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

import pandas as pd

from nightwatt.core import counted, records
from nightwatt.forecast import portfolio_errors
from nightwatt.report import Line, Tomorrow, forecast_tomorrow, line_chart
from schemas.settings import MOST_FORECAST_DAYS
from tasks.forecast.champion import champion_key
from tasks.forecast.training import stored_model
from tasks.run.session import Run
from tasks.store.tables.replacing import TOTALS
from tasks.store.workspace import Workspace
from tasks.tracking.artifacts import MOST_ROWS, artifacts
from tasks.tracking.registry import crown, register
from tasks.tracking.tracker import Log

if TYPE_CHECKING:
    from mlflow import MlflowClient

_LISTED_WARNINGS = 5
_SCORES = ("challenger_cvrmse", "champion_cvrmse")


def readers_tomorrow(workspace: Workspace, as_of: date) -> Tomorrow:
    """How the forecasts of the night ``as_of`` stand to the real date at their sites."""
    store = workspace.store
    parts = store.scan("forecasts", store.manifest().forecast_keys(as_of), columns=["meter_id", "timestamp"])
    issued = pd.concat((rows.drop_duplicates("meter_id", keep="last") for rows in parts), ignore_index=True)
    zones = pd.Series({meter_id: workspace.meter_zone(meter_id) for meter_id in issued["meter_id"].unique()})
    return forecast_tomorrow(issued, as_of, zones, workspace.now(as_of), MOST_FORECAST_DAYS)


def forecast_log(run: Run, as_of: date, contest_keys: list[str], used_key: str | None) -> Log:
    """``contest_keys`` run from the oldest contest to the newest, and ``used_key`` is the last model."""
    workspace, store, summary = run.workspace, run.store, run.summary
    manifest = store.manifest()
    keys = manifest.forecast_keys(as_of)
    issued = store.read("forecasts", keys, columns=["meter_id", "timestamp", "kwh", "method", "weather"])
    errors = portfolio_errors(
        store.scan("forecast_scores", manifest.stage("forecast").part_keys(prefix="scores/"))
    )
    meters = issued.drop_duplicates("meter_id")
    fallbacks, lacking = meters[meters["method"] == "fallback"], issued[issued["weather"] == "recent"]
    summary.found.append(
        f"Forecasts for {counted(len(meters), 'meter')} from {as_of + timedelta(1)}"
        + (f", {len(fallbacks)} of them by the fallback." if len(fallbacks) else ".")
    )
    if notice := readers_tomorrow(workspace, as_of).notice:
        summary.found.append(notice)
    if len(lacking):
        summary.notes.append(
            f"There is no weather forecast for {counted(lacking['meter_id'].nunique(), 'meter')}; "
            "recent weather stands in."
        )
    contests = [store.part(key).facts for key in contest_keys]
    used = store.part(used_key).facts if used_key else {}
    held_out = used.get("metrics", {})
    if used.get("beats_naive") is False:
        summary.notes.append(
            f"Forecasts use the fallback: the model of {used['trained']} did not beat last week's load on "
            f"held-out days (CV(RMSE) {held_out['cvrmse']:.1%} against {held_out['naive_cvrmse']:.1%})."
        )
    summary.found += [
        f"Meter {row['meter_id']}: {row['reason']}."
        for row in records(
            store.read(
                "account_findings", manifest.stage("forecast").part_keys(prefix=f"{TOTALS}{as_of}/")
            ).head(_LISTED_WARNINGS)
        )
    ]
    metrics = {f"held_out_{name}" if "cvrmse" in name else name: value for name, value in held_out.items()}
    series = {
        f"day_ahead_{name}": {
            (day - date(1970, 1, 1)).days: error for day, error in zip(errors.index, by_day, strict=True)
        }
        for name, by_day in errors.items()
    }
    charts = {}
    if len(issued):
        counted_once = issued["meter_id"].isin(workspace.estate(as_of).counted_once(meters["meter_id"]))
        total = issued[counted_once].groupby("timestamp")["kwh"].sum().tz_convert(workspace.settings.timezone)
        charts["forecast"] = line_chart(
            "Forecast, all meters",
            pd.DatetimeIndex(total.index).strftime("%d %b %H:%M"),
            [Line("forecast", total)],
            "kWh",
        )

    def register_models(client: "MlflowClient", run_id: str) -> None:
        for facts in contests:
            if model := stored_model(store, key := facts["challenger"]):
                trained = store.part(key).facts["trained"]
                register(client, run_id, workspace.settings, key, model, _tags(facts) | {"trained": trained})
        if (
            (key := champion_key(manifest))
            and (model := stored_model(store, key))
            and (model.beats_naive or settings.pin)
        ):
            trained = store.part(key).facts["trained"]
            crown(client, run_id, workspace.settings, key, model, {"trained": trained})

    settings = workspace.settings.forecast
    params = settings.model_dump(exclude={"lightgbm"}) | settings.lightgbm.given()
    metrics |= {"meters": len(meters), "fallback_meters": len(fallbacks)}
    tags = _tags(contests[-1]) if contests else {}
    metrics |= {name: float(tags[name]) for name in _SCORES if name in tags}
    logged = [("meter_id", ">=", issued["meter_id"].tail(MOST_ROWS).min())] if len(issued) else []
    return Log(
        params,
        metrics,
        series,
        {f"contest.{name}": tags[name] for name in ("decision", "reason") if name in tags},
        files=artifacts(run.workspace, {"forecasts": store.read("forecasts", keys, logged)}, charts),
        then=register_models,
    )


def _tags(contest: dict[str, Any]) -> dict[str, str]:
    scores = {name: str(contest[name]) for name in _SCORES if contest[name] is not None}
    return scores | {
        "decision": "promoted" if contest["is_promoted"] else "not promoted",
        "reason": contest["reason"],
    }
