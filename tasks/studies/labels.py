"""The labels study: label copies of each site as the nights do, then score each method on the bad days."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from nightwatt.core import Meter
from nightwatt.faults import in_window, label_window
from nightwatt.studies import (
    Study,
    Truth,
    judged_days,
    labels_study,
    plan_site_days,
    planted_names,
    planted_truth,
    with_faults,
    with_site_days,
    with_site_steps,
)
from schemas.lists import UserLabel
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch, by_site
from tasks.run.planning.each_meter import Tables, for_each_meter
from tasks.run.planning.years import in_year
from tasks.store.fingerprints import fingerprint
from tasks.store.tables.parts import Result, Store
from tasks.studies.plan import Plan, labelled_bad

_MOST_METERS, _MOST_PEERS = 200, 100
"""In a study, and of one site and fuel. They bound its cost on a large portfolio."""


@dataclass(frozen=True)
class SiteCopy:
    """A site's sampled meters, to be labelled with one kind of truth."""

    truth: Truth
    batches: list[Batch]
    split: date
    labels: list[UserLabel]

    def __str__(self) -> str:
        planted = {"user": "nothing", "faults": "faults", "site_days": "site-wide days"}[self.truth]
        return f"{self.batches[0].site.site_id} with {planted} planted"

    @property
    def years(self) -> list[int]:
        """The calendar years that are scored. No method is trained, so labels count before the split too."""
        years = range(min(batch.first_day for batch in self.batches).year, self.batches[0].as_of.year + 1)
        if self.truth != "user":
            return [year for year in years if year >= self.split.year]
        meter_ids = {meter_id for batch in self.batches for meter_id in batch.meter_ids}
        labels = [label for label in self.labels if label.meter_id in meter_ids]
        return [year for year in years if any(x.start.year <= year <= x.end.year for x in labels)]


def sampled_meters(plan: Plan) -> set[str]:
    """A seeded sample that keeps a site's meters together, for its tests. Labelled meters come first."""
    labelled = {label.meter_id for label in plan.labels}
    meters = [(batch.site.site_id, meter.facts) for batch in plan.batches for meter in batch.meters]
    meters.sort(key=lambda pair: (pair[1].meter_id not in labelled, fingerprint(pair[1].meter_id)))
    peers = defaultdict(list)
    for site_id, facts in meters:
        peers[site_id, facts.fuel].append(facts.meter_id)
    return set([meter_id for group in peers.values() for meter_id in group[:_MOST_PEERS]][:_MOST_METERS])


def plan_copies(plan: Plan, meter_ids: set[str]) -> list[SiteCopy]:
    truths: list[Truth] = ["user", "faults", "site_days"] if plan.labels else ["faults", "site_days"]
    sites = by_site(sampled for batch in plan.batches if (sampled := batch.only(meter_ids)).meters)
    return [SiteCopy(truth, site, plan.split, plan.labels) for truth in truths for site in sites.values()]


@stage_task("label {copy}")
def label_copy(copy: SiteCopy) -> str:
    batch = copy.batches[0]
    meters = (meter for each in copy.batches for meter in each.load()) if copy.years else ()
    accepted = {name: days for each in copy.batches for name, days in each.accepted_waste().items()}
    site_days = plan_site_days(batch.site.timeline(copy.split, batch.as_of), _seeded(batch.site.site_id))

    def label(original: Meter) -> Tables:
        meter, random, truth = original, _seeded(original.meter_id), None
        if copy.truth == "faults":
            meter, kinds = with_faults(original, random, copy.split)
            truth = planted_truth(original, meter, kinds)
        elif copy.truth == "site_days":
            meter = with_site_days(original, site_days, random)
        years = [year for year in copy.years if year >= meter.timeline.first.year]
        return {str(year): _judged_window(meter, accepted[meter.meter_id], truth, year) for year in years}

    windows = for_each_meter(meters, label)
    result = Result(failures=windows.failures)
    if windows.tables:
        p_value = batch.settings.discords.p_value
        days = pd.concat(
            in_year(with_site_steps(rows, p_value), int(year)) for year, rows in windows.tables.items()
        )
        if copy.truth == "user":
            days["bad"] = labelled_bad(days, copy.labels)
        elif copy.truth == "site_days":
            days["planted"] = planted_names(days, site_days)
        scored = days if copy.truth == "user" else days[days["date"] >= copy.split]
        result.tables["study_days"] = scored.drop(columns=["reason", "fault_hours"])
    return batch.store.put(result)


def _judged_window(meter: Meter, accepted: list[date], truth: pd.DataFrame | None, year: int) -> pd.DataFrame:
    """The year of data within which the nights judge this calendar year's days."""
    history = meter.between(meter.timeline.first, label_window(year, meter.timeline.last)[1])
    days = judged_days(in_window(history, year), {}, history, accepted)
    return days if truth is None else days.merge(truth, on=["meter_id", "date"])


def _seeded(name: str) -> np.random.Generator:
    """By name, so that what is planted does not depend on the other meters or on their order."""
    return np.random.default_rng(int(fingerprint(name), 16))


@stage_task("score the methods")
def score_methods(root: Path, keys: dict[Truth, list[str]]) -> Study:
    return labels_study({truth: Store(root).read("study_days", parts) for truth, parts in keys.items()})
