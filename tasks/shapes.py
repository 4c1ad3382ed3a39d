"""Load shapes: control charts on each meter's daily statistics, and the waste that lasts."""

from datetime import date
from functools import cache

from nightwatt.core import Meter, Readings, counted
from nightwatt.shapes import daily_statistics, finer_readings, load_shapes
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch
from tasks.run.planning.each_meter import Rows
from tasks.run.planning.screening import Histories
from tasks.run.planning.years import by_year
from tasks.run.session import Run
from tasks.store.tables.parts import Result
from tasks.store.tables.replacing import Written
from tasks.tracking.artifacts import artifacts
from tasks.tracking.tracker import Log


@stage_task("chart {batch}")
def control_charts(batch: Batch) -> Written:
    settings, histories = batch.settings.shapes, Histories(batch)
    stored = {meter.facts.meter_id: meter for meter in batch.meters}
    whole = {meter.meter_id: meter for meter in histories.meters}

    @cache
    def readings(meter_id: str) -> Readings:
        return finer_readings(batch.readings(stored[meter_id], whole[meter_id]), whole[meter_id].timeline)

    def finer(meter: Meter) -> Readings:
        return finer_readings(readings(meter.meter_id), meter.timeline)

    def chart(year: int, meter: Meter) -> dict[str, Rows]:
        statistics, select = daily_statistics(meter, finer(meter)), settings.model == "select"
        charts, models = load_shapes(
            meter, statistics, settings.eta, select, settings.limits, date(year, 1, 1), histories.load(meter)
        )
        if models is None:
            return {"load_shapes": charts}
        return {"load_shapes": charts, "shape_models": models.assign(year=year)}

    def inputs(year: int, meters: list[Meter]) -> object:
        return settings, histories.screen(year, meters), meters, [finer(meter) for meter in meters]

    return by_year(batch, "shapes", "shapes", inputs, chart, histories.meters)


@stage_task("waste of {batch}")
def collect_waste(batch: Batch, label_keys: list[str]) -> Written:
    """One part for all years. The labels of this year, in ``label_keys``, found it in the whole history."""
    store = batch.store
    key = store.cached(("waste", label_keys), lambda: Result({"waste": store.read("waste", label_keys)}))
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
