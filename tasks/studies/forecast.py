"""The forecast study: which settings to train with, and the scoring of their models on later nights."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import product

from nightwatt import CLEANINGS
from nightwatt.core import Meter
from nightwatt.studies import Candidate, meter_errors
from schemas.settings import ForecastSettings, LightGbmSettings
from tasks.forecast.training import stored_model
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch, hourly_batches
from tasks.run.planning.each_meter import Tables, for_each_meter
from tasks.store.fingerprints import fingerprint
from tasks.store.tables.parts import Store
from tasks.studies.plan import Plan, within_limit

_MOST_NIGHTS = 28
"""Each is screened for faults as it stood then, which is most of the study's cost."""
Trained = list[tuple[ForecastSettings, str]]
"""Settings, each with the key of its model."""


def settings_to_try(plan: Plan, in_use: ForecastSettings) -> list[ForecastSettings]:
    return [
        in_use.model_copy(update={"cleaning": cleaning, "lightgbm": LightGbmSettings.model_validate(grid)})
        for cleaning, grid in within_limit(list(product(plan.cleanings or CLEANINGS, plan.grid)))
    ]


def training_batches(plan: Plan) -> list[Batch]:
    return hourly_batches(batch.on(plan.split - timedelta(1)) for batch in plan.batches)


def with_settings(batch: Batch, forecast: ForecastSettings) -> Batch:
    return replace(batch, settings=batch.settings.model_copy(update={"forecast": forecast}))


def scored_nights(plan: Plan) -> list[date]:
    """Evenly from the eve of the split. A step of whole weeks would score one weekday alone."""
    days = (plan.batches[0].as_of - plan.split).days + 1
    step = -(-days // _MOST_NIGHTS)
    step += step % 7 == 0
    return [plan.split + timedelta(day - 1) for day in range(0, days, step)]


def candidates(store: Store, trained: Trained, in_use: ForecastSettings) -> list[Candidate]:
    return [
        Candidate(settings.cleaning, settings.lightgbm.given(), stored_model(store, key), settings == in_use)
        for settings, key in trained
    ]


@stage_task("score the models on {batch}")
def score_models(batch: Batch, trained: Trained, nights: list[date]) -> str:
    in_use = batch.settings.forecast
    models = candidates(batch.store, trained, in_use)

    def score(meter: Meter) -> Tables:
        return {"study_days": meter_errors(meter, models, nights, in_use.days)}

    key = fingerprint("forecast study", batch.site.site_id, batch.name, trained, nights)
    return batch.store.write(key, for_each_meter(batch.load(), score))
