"""Demand response: the readings around each event, then every model's prediction."""

from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from nightwatt import demand_response
from nightwatt.accounts import Estate
from nightwatt.core import Meter, amount, counted, did_you_mean, records, some
from nightwatt.demand_response import BaselineRule, Event, Window, prediction_tables
from nightwatt.findings import telling_days, unreliable_meters
from schemas.lists import DrEvent, Listed, read_dr_events
from schemas.settings import SettingsError
from tasks.run.execution.declare import stage_task
from tasks.run.nights import last_complete_day
from tasks.run.planning.batches import Batch, hourly_batches
from tasks.run.planning.each_meter import Tables, for_each_meter
from tasks.run.session import Run
from tasks.store.export import with_local_times
from tasks.store.tables.manifest import WHOLE_PORTFOLIO
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import Written
from tasks.store.workspace import Workspace
from tasks.tracking.artifacts import artifacts
from tasks.tracking.tracker import Log


@dataclass(frozen=True)
class Plan:
    batches: list[tuple[Batch, list[DrEvent]]]
    failures: list[str]


def event_day(workspace: Workspace, event: DrEvent) -> date:
    return event.start.astimezone(ZoneInfo(workspace.meter_zone(event.meter_id))).date()


def _listed_events(workspace: Workspace) -> Listed[DrEvent]:
    return read_dr_events(workspace.root / "dr_events.csv", workspace.meter_zone).without(workspace.forgotten)


def plan_events(workspace: Workspace, batches: list[Batch]) -> Plan:
    """The events that had begun by each batch's day."""
    listed, stored = _listed_events(workspace), workspace.store.manifest().meters
    failures = [message for _, message in listed.problems]
    by_meter: dict[str, list[DrEvent]] = defaultdict(list)
    for event in sorted(listed.rows, key=lambda event: event.start):
        earlier = by_meter[event.meter_id]
        if earlier and event.start < earlier[-1].end:
            failures.append(
                f"dr_events.csv: meter {event.meter_id!r} has overlapping events on "
                f"{event_day(workspace, event)}. Keep one."
            )
        else:
            earlier.append(event)
    failures += [
        f"dr_events.csv: there are no readings of meter {m!r}. Check its id.{did_you_mean(m, stored)}"
        for m in by_meter
        if m not in stored
    ]
    failures += [
        f"dr_events.csv: meter {m!r} has only daily readings or bills, which cannot show an event."
        for m in by_meter
        if m in stored and not stored[m].first_hourly_day
    ]
    planned = []
    for batch in hourly_batches(batches):
        events = [
            replace(e, meter_id=m.facts.meter_id)
            for m in batch.meters
            for each in m.chain
            for e in by_meter.get(each.facts.meter_id, [])
            if event_day(workspace, e) <= batch.as_of
        ]
        if events:
            planned.append((batch.only({event.meter_id for event in events}), events))
    return Plan(planned, failures)


@stage_task("read the events of {batch.site.site_id}")
def event_windows(batch: Batch, events: list[DrEvent], label_keys: list[str]) -> Written:
    rule = BaselineRule(**batch.settings.demand_response.model_dump())
    meters, faulty = list(batch.load()), batch.faulty_days(label_keys)
    readings = dict(zip(batch.meter_ids, map(batch.readings, batch.meters, meters), strict=True))

    def windows(meter: Meter) -> Tables:
        meter_events = [Event(e.start, e.end, e.strategy) for e in events if e.meter_id == meter.meter_id]
        around = demand_response.event_windows(
            meter, readings[meter.meter_id], meter_events, rule, faulty[meter.meter_id]
        )
        return {"dr_windows": pd.DataFrame([asdict(window) for window in around])}

    inputs = (
        "dr_windows",
        meters,
        readings,
        events,
        rule,
        {name: sorted(days) for name, days in faulty.items() if days},
    )
    result = batch.store.cached(inputs, lambda: for_each_meter(meters, windows))
    return Written(batch.site.site_id, {f"windows/{batch.name}": result})


def _windows(store: Store, keys: list[str]) -> list[Window]:
    rows = records(store.read("dr_windows", keys))
    for row in rows:
        row |= {name: np.array(row[name], float) for name in row if name.endswith(("_kw", "_c"))}
    return [Window(**row) for row in rows]


@stage_task("predict the events of {windows.site_id}")
def predict_events(root: Path, windows: Written, portfolio_keys: list[str]) -> Written:
    store, ((name, key),) = Store(root), windows.keys.items()

    def compute() -> Result:
        predictions, reductions = prediction_tables(_windows(store, [key]), _windows(store, portfolio_keys))
        return Result({"dr_predictions": predictions, "dr_reductions": reductions})

    return replace(
        windows,
        keys={name.replace("windows", "predictions"): store.cached(("dr", key, portfolio_keys), compute)},
    )


@stage_task("total the reductions")
def total_reductions(workspace: Workspace, as_of: date, keys: list[str], failures: list[str]) -> Written:
    rows = _counted_once(workspace.store.read("dr_reductions", keys), workspace.estate(as_of))

    def compute() -> Result:
        starts = zip(rows["meter_id"], rows["event_start"], strict=True)
        by_day = rows.groupby(
            pd.Series([t.tz_convert(workspace.meter_zone(m)).date() for m, t in starts], name="date")
        )
        totals = by_day[["baseline_kwh", "expected_kwh", "delivered_kwh"]].sum(min_count=1)
        totals = totals.assign(
            meters=by_day["meter_id"].nunique(), measured_meters=by_day["delivered_kwh"].count()
        )
        return Result({"dr_portfolio": totals.reset_index()}, failures=failures)

    return Written(
        WHOLE_PORTFOLIO,
        {"total": workspace.store.cached(("dr_total", sorted(keys), rows.index.tolist(), failures), compute)},
    )


def _counted_once(reductions: pd.DataFrame, estate: Estate) -> pd.DataFrame:
    """Without the events of sub-meters that fall together with one of a meter above them."""
    is_counted = [
        event["meter_id"]
        in estate.counted_once(
            reductions["meter_id"][
                (reductions["event_start"] < event["event_end"])
                & (event["event_start"] < reductions["event_end"])
            ]
            if estate.parent(event["meter_id"])
            else [event["meter_id"]]
        )
        for event in records(reductions)
    ]
    return reductions[np.array(is_counted, dtype=bool)]


def coming_event_day(workspace: Workspace, day: date | None) -> tuple[date, date]:
    """The day to rank, and the day up to which events are predicted, so that later ones are not dropped."""
    listed, manifest = _listed_events(workspace), workspace.store.manifest()
    days, last = sorted({event_day(workspace, event) for event in listed.rows}), last_complete_day(manifest)
    today = datetime.now(ZoneInfo(workspace.settings.timezone)).date()
    # With readings that lag far behind the calendar, it is the next event after them that can be predicted.
    first = today if today - last <= timedelta(7) else last + timedelta(1)
    coming = [d for d in days if (d == day if day else d >= first)]
    if not coming:
        when = f"on {day}" if day else f"from {first} on"
        raise SettingsError(f"dr_events.csv has no event {when}. Add a row with meter_id, start and end.")
    return coming[0], max(coming[0], manifest.stage("discords").as_of or last)


def rank_meters(run: Run, day: date) -> None:
    store, summary = run.store, run.summary
    rows = with_local_times(store.read("dr_reductions"), run.workspace.meter_zone)
    days = rows["event_start"].astype(str).str[:10]
    measured = rows["meter_id"][(days < day.isoformat()) & rows["observed_kwh"].notna()].value_counts()
    rows = rows[days == day.isoformat()]
    rows = rows.assign(earlier_events=measured.reindex(rows["meter_id"], fill_value=0).to_numpy())
    summary.table = rows.sort_values("expected_kwh", ascending=False).round(1)
    known = rows["expected_kwh"][
        rows["meter_id"].isin(run.workspace.estate(day).counted_once(rows["meter_id"]))
    ].dropna()
    total = f"{amount(known.sum())} kWh from {counted(len(known), 'meter')}" if len(known) else "not known"
    summary.found.append(f"Expected reduction on {day}: {total}.")
    broken = _unreliable(run.workspace, set(rows["meter_id"]), day)
    for concerned, note in (
        (rows["expected_kwh"].isna(), "no figure, which takes recent ordinary days and some earlier event"),
        (rows["earlier_events"] == 0, "no earlier event, so the figure is borrowed from other meters"),
        (rows["meter_id"].isin(broken), "faulty or silent on the last labelled day"),
    ):
        if concerned.any():
            summary.notes.append(f"{some(rows['meter_id'][concerned].tolist())}: {note}.")


def _unreliable(workspace: Workspace, meter_ids: set[str], day: date) -> set[str]:
    """At these meters' sites, those that were faulty or silent before ``day``. Late data is neither."""
    manifest, unreliable = workspace.store.manifest(), set()
    last = min(day - timedelta(1), last_complete_day(manifest))
    for site_id in {workspace.facts(meter_id).site_id for meter_id in meter_ids}:
        keys, columns = manifest.label_keys(site_id), ["meter_id", "date", "label"]
        parts = workspace.store.scan("meter_days", keys, [("date", "<=", last)], columns)
        days = pd.concat(map(telling_days, parts)).sort_values(["meter_id", "date"])
        unreliable |= unreliable_meters(days, workspace.site(site_id).late_after_days)
    return unreliable


def demand_response_log(run: Run) -> Log:
    tables = {name: run.store.read(name) for name in ("dr_reductions", "dr_portfolio")}
    rows = run.store.read(
        "dr_predictions", None, [("observed_kwh", ">", 0)], ["model", "predicted_kwh", "observed_kwh"]
    )
    mape = (rows["predicted_kwh"] / rows["observed_kwh"] - 1).abs().groupby(rows["model"]).mean()
    events = len(tables["dr_reductions"])
    delivered = _counted_once(tables["dr_reductions"], run.workspace.estate(date.max))[
        "delivered_kwh"
    ].dropna()
    if events:
        outcome = (
            f"{amount(delivered.sum())} kWh delivered in {len(delivered)}"
            if len(delivered)
            else "no reduction can be measured without ordinary days"
        )
        run.summary.found.append(f"Demand response: {counted(events, 'event')} predicted; {outcome}.")
    metrics = {"events": events, "delivered_kwh": delivered.sum()} | {
        f"mape_{model}": error for model, error in mape.items()
    }
    return Log(
        run.workspace.settings.demand_response.model_dump(),
        metrics,
        files=artifacts(run.workspace, tables),
    )
