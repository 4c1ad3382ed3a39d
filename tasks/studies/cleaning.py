"""The cleaning study: label the training period each way, then train and score once for each trial."""

from collections import Counter
from datetime import date
from itertools import product
from pathlib import Path

from nightwatt import CLEANINGS
from nightwatt.core import Meter
from nightwatt.studies import USER, Trial, cleaning_trial, study_meter, with_site_tests
from schemas.lists import UserLabel
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch
from tasks.run.planning.each_meter import Tables, for_each_meter
from tasks.store.fingerprints import fingerprint
from tasks.store.tables.parts import Result, Store
from tasks.studies.plan import Plan, labelled_bad, within_limit


def plan_trials(plan: Plan) -> list[tuple[str, dict[str, float]]]:
    """Each a cleaning method with LightGBM settings."""
    cleanings = [*(plan.cleanings or CLEANINGS), *([USER] if plan.labels else [])]
    return within_limit(list(product(cleanings, plan.grid)))


@stage_task("label the training period of {batch}")
def label_training_period(batch: Batch, split: date, n_meters: int, study_id: str) -> str:
    """Never cached, because the time that labelling takes is one of the results."""
    seconds: dict[str, float] = {}

    def study(meter: Meter) -> Tables:
        days, hours = study_meter(meter, split, n_meters, seconds)
        return {"study_days": days, "study_hours": hours}

    result = for_each_meter(batch.load(), study)
    result.facts = seconds
    return batch.store.write(fingerprint(study_id, batch.site.site_id, batch.name), result)


@stage_task("test the sites")
def add_site_tests(root: Path, keys: list[str], p_value: float, labels: list[UserLabel]) -> str:
    """Adds the site tests and the user's labels."""
    store, seconds = Store(root), Counter[str]()
    for key in keys:
        seconds.update(store.part(key).facts)
    timed = {name: float(value) for name, value in seconds.items()}
    days = with_site_tests(store.read("study_days", keys), p_value, timed)
    if labels:
        days["user"] = labelled_bad(days, labels)
    return store.write(fingerprint("study", keys), Result({"study_days": days}, facts=timed))


@stage_task("trial {cleaning} {settings}")
def run_trial(root: Path, days_key: str, keys: list[str], cleaning: str, settings: dict[str, float]) -> Trial:
    store = Store(root)
    days, hours = store.read("study_days", [days_key]), store.read("study_hours", keys)
    return cleaning_trial(days, hours, cleaning, settings, store.part(days_key).facts.get(cleaning, 0.0))
