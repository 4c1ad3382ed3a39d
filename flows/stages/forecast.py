"""Forecast training and forecasts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import groupby

from flows._declare import stage
from flows.stages.discords import find_site_discords
from nightwatt.core import Timeline, counted
from nightwatt.forecast import PAST_DAYS
from tasks.forecast.champion import choose_model, pinned_model
from tasks.forecast.issuing import issue_forecasts, keys_to_score, score_earlier_forecasts
from tasks.forecast.log import forecast_log
from tasks.forecast.totals import kept_totals, total_portfolio, total_site
from tasks.forecast.training import sample_training_rows, train_forecast_model, training_day
from tasks.run.committing import commit
from tasks.run.nights import Night
from tasks.run.planning.batches import Batch, by_site, hourly_batches, plan_batches, serving_batches
from tasks.run.session import Run
from tasks.store.tables.replacing import CHAMPION, PASTS, Written, keys_of, written_by_site
from tasks.tracking.tracker import Log


@stage("forecast", "Forecasting")
def forecast_load(run: Run, night: Night) -> Log:
    """Issues each night's forecast with the model that the calendar gives for it, and scores earlier ones."""
    settings, contests, used_key = run.workspace.settings, [], None
    retrain = settings.forecast.retrain
    pinned = run.call(pinned_model, run.workspace.root, settings) if settings.forecast.pin else None
    alike = groupby(
        night.forecast_nights, lambda day: (training_day(day, retrain), night.forecast_sites_on(day))
    )
    for (trained_on, sites), group in alike:
        nights = list(group)
        model, rows, inputs = _train(run, trained_on)
        chosen = run.call(choose_model, run.store, trained_on, model.keys["model"], rows)
        contests.append(chosen.keys[f"{CHAMPION}{trained_on}/contest"])
        used_key = pinned or chosen.keys[f"{CHAMPION}{trained_on}/model"]
        planned = plan_batches(run.workspace, nights[-1])
        batches = hourly_batches(batch for batch in planned if sites is None or batch.site.site_id in sites)
        issued = run.each(issue_forecasts, [(batch, nights, used_key) for batch in batches])
        issued += [parts for day in nights for parts in _totals(run, day, planned, sites, issued)]
        issued = [_without_pasts(parts, but=night.as_of) for parts in issued]
        in_use = trained_on == training_day(night.as_of, retrain)
        model = replace(model, keys=model.keys | ({"pinned": pinned} if pinned else {}))
        # Each model's nights are committed at once, so that an interrupted backfill keeps what it has done.
        written = [*issued, chosen, *([*inputs, *rows, model] if in_use else [])]
        commit(run, "forecast", replace(night, sites=sites), written)
    commit(run, "forecast", night, _score(run, night))
    if earlier := [day for day in night.forecast_nights if day != night.as_of]:
        days = f"{earlier[0]} to {earlier[-1]}" if len(earlier) > 1 else earlier[0]
        run.summary.found.append(f"Forecasts were issued for {counted(len(earlier), 'past night')}: {days}.")
    return forecast_log(run, night.as_of, contests, used_key)


def _train(run: Run, day: date) -> tuple[Written, list[Written], list[Written]]:
    """The model of ``day``, which learns from every site, its rows, and the parts that cleaned them."""
    settings, batches = run.workspace.settings.forecast, hourly_batches(plan_batches(run.workspace, day))
    profiles, site_days = (
        find_site_discords(run, batches) if settings.cleaning.startswith("aldi") else ([], {})
    )
    meter_ids = [meter_id for batch in batches for meter_id in batch.meter_ids]
    rows = run.each(
        sample_training_rows,
        [(batch, len(meter_ids), site_days.get(batch.site.site_id)) for batch in batches],
    )
    (model,) = run.each(train_forecast_model, [(run.workspace.root, settings, day, rows, meter_ids)])
    return model, rows, [*profiles, *site_days.values()]


def _totals(
    run: Run, day: date, planned: list[Batch], site_ids: Sequence[str] | None, issued: list[Written]
) -> list[Written]:
    """The portfolio's takes the other sites as they were issued that night."""
    workspace, estate, parts = run.workspace, run.workspace.estate(day), written_by_site(issued)
    every_batch, calls = serving_batches(batch.on(day) for batch in planned), []
    for site_id, batches in by_site(every_batch).items():
        own = {name: key for each in parts[site_id] for name, key in each.keys.items() if str(day) in name}
        calls += [(batches, estate, day, own)] if own else []
    sites = run.each(total_site, calls)
    sites += [] if site_ids is None else run.call(kept_totals, run.store, day, site_ids, sites)
    mains = estate.counted_once(meter_id for batch in every_batch for meter_id in batch.meter_ids)
    days = Timeline(
        day - timedelta(PAST_DAYS - 1),
        day + timedelta(workspace.settings.forecast.days),
        workspace.settings.timezone,
        workspace.site("").calendar,
    )
    in_service = dict(Counter(estate.meters[meter_id].fuel for meter_id in mains))
    return [*sites, run.call(total_portfolio, run.store, days, keys_of(sites), in_service)]


def _without_pasts(parts: Written, but: date) -> Written:
    """They are large, and only the latest night's are read again."""
    is_kept = {name: not name.startswith(PASTS) or name.startswith(f"{PASTS}{but}") for name in parts.keys}
    return replace(parts, keys={name: key for name, key in parts.keys.items() if is_kept[name]})


def _score(run: Run, night: Night) -> list[Written]:
    batches = hourly_batches(night.batches(run))
    keys = keys_to_score(run.store.manifest(), batches, night.as_of)
    calls = [(batch, issued, labels) for batch, (issued, labels) in zip(batches, keys, strict=True)]
    return run.each(score_earlier_forecasts, calls)
