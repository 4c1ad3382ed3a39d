"""Issuing each night's forecast of every meter, and scoring it later."""

from datetime import date, timedelta
from functools import cache, partial

import pandas as pd

from nightwatt.core import Meter
from nightwatt.forecast import (
    HISTORY_DAYS,
    REMEMBERED_DAYS,
    SCORED_COLUMNS,
    Night,
    Past,
    forecast_rows,
    is_silent,
    score_forecasts,
)
from tasks.forecast.training import recent, stored_model
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch
from tasks.run.planning.each_meter import Rows, for_each_meter
from tasks.run.planning.screening import share_screening
from tasks.store.tables.manifest import Manifest, Stage
from tasks.store.tables.meter_rows import rows_by_meter
from tasks.store.tables.moved_meters import MOVED
from tasks.store.tables.parts import Result
from tasks.store.tables.replacing import PASTS, Written

_SCORED_NIGHTS = 56
"""Eight weeks: enough of every weekday to judge a model, and still about the model in use."""


@stage_task("forecast {batch}")
def issue_forecasts(batch: Batch, nights: list[date], model_key: str) -> Written:
    days, stored = batch.settings.forecast.days, cache(partial(stored_model, batch.store, model_key))

    def issue(then: Batch, meters: list[Meter]) -> tuple[Result, Result]:
        night, by_id = then.as_of, dict(zip(then.meter_ids, then.meters, strict=True))
        years = [recent(meter, HISTORY_DAYS, night) for meter in meters]
        years = [year.between(year.timeline.first, night) for year in years]
        share_screening(batch.store, years)
        for meter, year in zip(meters, years, strict=True):
            meter.screened.update(year.screened)
        year_of = {year.meter_id: year for year in years}

        def past(meter: Meter, own: Night) -> bytes:
            load = by_id[meter.meter_id]
            window_min = min(load.tariff.on(night).windows_min, default=0)
            known = own.regressed.past_kwh, own.past_kwh
            return Past.of(year_of[meter.meter_id], then.readings(load, meter), *known, window_min).to_bytes()

        def tables(some: list[Meter]) -> dict[str, pd.DataFrame]:
            nights = Night.of_each(some, night, days)
            pasts = {"id": [m.meter_id for m in some], "fuel": "", "past": list(map(past, some, nights))}
            return {"forecasts": forecast_rows(some, nights, stored()), "forecast_pasts": pd.DataFrame(pasts)}

        # The findings report a meter that has been silent for weeks.
        live, result = [meter for meter in meters if not is_silent(meter, night)], Result()
        with result.local_failure(str(batch)):
            result.tables = tables(live) if live else {}
        if result.failures:
            # One at a time, so that the meter at fault is named and the others get their forecasts.
            result = for_each_meter(live, lambda meter: tables([meter]))
        return result, Result({"forecast_pasts": result.tables.pop("forecast_pasts", pd.DataFrame())})

    keys: dict[str, str] = {}
    for night in nights:
        then = batch.on(night).in_service()
        meters = [recent(then.meter(m, night + timedelta(days)), REMEMBERED_DAYS, night) for m in then.meters]
        inputs = ("forecasts", meters, [m.tariff.windows_min for m in then.meters], night, days, model_key)
        names = f"issued/{night}/{batch.name}", f"{PASTS}{night}.{batch.name}"
        keys |= batch.store.cached_together(names, inputs, partial(issue, then, meters))
    return Written(batch.site.site_id, keys)


def keys_to_score(manifest: Manifest, batches: list[Batch], as_of: date) -> list[tuple[list[str], list[str]]]:
    """For each batch, the parts that hold its forecasts of recent nights, and those with its labels."""
    first = as_of - timedelta(_SCORED_NIGHTS)
    # Sorted into nights once, since a site has a part for each batch and each night that was ever run.
    nights = {f"issued/{first + timedelta(night)}/": Stage() for night in range(_SCORED_NIGHTS)}
    for site_id, parts in manifest.stage("forecast").parts.items():
        for name, key in parts.items():
            if issued := nights.get(name[: name.rfind("/") + 1]):
                issued.parts.setdefault(site_id, {})[name] = key

    def of_batch(site_id: str, batch: str) -> tuple[list[str], list[str]]:
        keys = []
        for night, issued in nights.items():
            parts = issued.parts.get(site_id, {})
            if night + batch in parts:
                keys += [parts[name] for name in (night + batch, night + MOVED) if name in parts]
            else:
                keys += issued.batch_keys(site_id, night, batch)
        return keys, manifest.label_keys(site_id, batch, first)

    return [of_batch(batch.site.site_id, batch.name) for batch in batches]


@stage_task("score {batch}")
def score_earlier_forecasts(batch: Batch, issued: list[str], label_keys: list[str]) -> Written:
    meters = [recent(meter, _SCORED_NIGHTS, batch.as_of) for meter in batch.load()] if issued else []

    def compute() -> Result:
        forecasts = rows_by_meter(batch.store, "forecasts", issued, batch.meter_ids, SCORED_COLUMNS)
        faulty = batch.faulty_days(label_keys)

        def score(meter: Meter) -> dict[str, Rows]:
            return {
                "forecast_scores": score_forecasts(meter, forecasts[meter.meter_id], faulty[meter.meter_id])
            }

        return for_each_meter(meters, score)

    key = batch.store.cached(("scores", meters, issued, label_keys), compute)
    return Written(batch.site.site_id, {f"scores/{batch.name}": key})
