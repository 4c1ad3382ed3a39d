"""Load shapes: control charts on each meter's daily statistics, and the waste that lasts."""

from dataclasses import replace
from datetime import date
from functools import cache

import pandas as pd

from nightwatt.core import Meter, Readings, counted
from nightwatt.shapes import daily_statistics, find_waste, finer_readings, load_shapes
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch, Rows, for_each_meter
from tasks.run.planning.screening import screen
from tasks.run.planning.years import by_year
from tasks.run.session import Run
from tasks.store.tables.parts import Result
from tasks.store.tables.replacing import Written
from tasks.tracking.artifacts import artifacts
from tasks.tracking.tracker import Log


@stage_task("chart {batch}")
def control_charts(batch: Batch) -> Written:
    settings = batch.settings.shapes
    stored = {meter.facts.meter_id: meter for meter in batch.meters}

    @cache
    def readings(meter_id: str) -> Readings:
        return batch.readings(stored[meter_id])

    def finer(meter: Meter) -> Readings:
        return finer_readings(readings(meter.meter_id), meter.timeline)

    def chart(year: int, meter: Meter) -> dict[str, Rows]:
        statistics, select = daily_statistics(meter, finer(meter)), settings.model == "select"
        charts, models = load_shapes(
            meter, statistics, settings.eta, select, settings.limits, date(year, 1, 1)
        )
        if models is None:
            return {"load_shapes": charts}
        return {"load_shapes": charts, "shape_models": models.assign(year=year)}

    def inputs(_year: int, meters: list[Meter]) -> object:
        return settings, screen(batch.store, meters), meters, [finer(meter) for meter in meters]

    return by_year(batch, "shapes", inputs, chart)


@stage_task("waste of {batch}")
def collect_waste(batch: Batch, label_keys: list[str]) -> Written:
    """One part for all years, because a waste outlasts the year in which it starts.

    That of a meter with hours alone was found with the batch's labels of this year, in ``label_keys``.
    """
    store, coarse = batch.store, batch.with_periods()
    meters, accepted = list(coarse.load()), coarse.accepted_waste()

    def compute() -> Result:
        result = for_each_meter(meters, lambda meter: {"waste": find_waste(meter, accepted[meter.meter_id])})
        hourly = store.read("hourly_waste", label_keys)
        frames = [hourly[~hourly["meter_id"].isin(coarse.meter_ids)], *result.tables.values()]
        frames = [frame for frame in frames if len(frame)]
        return replace(result, tables={"waste": pd.concat(frames)} if frames else {})

    key = store.cached(("waste", label_keys, meters, accepted), compute)
    return Written(batch.site.site_id, {f"waste/{batch.name}": key})


def shapes_log(run: Run, as_of: date) -> Log:
    store = run.store
    keys = store.manifest().stage("shapes").batch_keys(None, "shapes/", since=as_of)
    today = store.read("load_shapes", keys, [("date", "==", as_of)])
    in_alarm = today.loc[today["alarm"], "meter_id"].nunique()
    run.summary.found.append(f"Control charts: {counted(in_alarm, 'meter')} in alarm.")
    tables = {"load_shapes": today}
    if run.workspace.settings.shapes.model == "select":
        models = store.read("shape_models", keys, [("year", "==", as_of.year)])
        candidates = models.groupby(["statistic", "algorithm", "lags", "per_season"])
        tables["model_selection"] = candidates.agg(
            median_mape=("mape", "median"), chosen=("chosen", "sum")
        ).reset_index()
        tables["chosen_models"] = models[models["chosen"]]
    metrics = {"meters_in_alarm": in_alarm, "alarms": today["alarm"].sum()}
    return Log(run.workspace.settings.shapes.model_dump(), metrics, files=artifacts(run.workspace, tables))
