"""Discords: the daily matrix profile of each meter, the site's discord days, and each meter's labels."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd

from nightwatt._meter import Meter
from nightwatt._words import counted
from nightwatt.discords import daily_matrix_profile, site_discords
from nightwatt.discords._aldi import MIN_METERS
from tasks._batches import Batch
from tasks._store import Result
from tasks._task import Written, stage_task


def label_window(year: int, as_of: date) -> tuple[date, date]:
    """The year of data within which a calendar year's days are labelled."""
    last = min(date(year, 12, 31), as_of)
    return min(date(year, 1, 1), last - timedelta(364)), last


def yearly(meters: list[Meter], as_of: date) -> Iterator[tuple[int, list[Meter]]]:
    """For each calendar year, the meters that had begun, cut to that year's window."""
    for year in range(min(meter.timeline.first.year for meter in meters), as_of.year + 1):
        first, last = label_window(year, as_of)
        yield (
            year,
            [m.between(max(first, m.timeline.first), last) for m in meters if m.timeline.first <= last],
        )


@stage_task
def matrix_profiles(batch: Batch) -> Written:
    engine = batch.settings.discords.engine

    def compute(meters: list[Meter]) -> Result:
        result, frames = Result(), []
        for meter in meters:
            with result.local_failure(f"Meter {meter.meter_id}"):
                profile = daily_matrix_profile(meter.days, engine)
                columns = {"meter_id": meter.meter_id, "fuel": meter.fuel, "date": meter.timeline.dates}
                frames.append(pd.DataFrame(columns | {"matrix_profile": profile}))
        result.tables = {"profiles": pd.concat(frames)} if frames else {}
        return result

    keys = {}
    for year, meters in yearly(list(batch.load()), batch.as_of):
        inputs = ("profiles", engine, [(m.meter_id, m.fuel, m.timeline, m.kwh) for m in meters])
        keys[f"profiles/{batch.name}/{year}"] = batch.store.cached(inputs, lambda: compute(meters))  # noqa: B023
    return Written(batch.site.site_id, keys)


@stage_task
def site_discord_days(batch: Batch, profiles: list[Written]) -> Written:
    """``batch`` is any batch of the site, and ``profiles`` are those of all its batches."""
    site_id, p_value = batch.site.site_id, batch.settings.discords.p_value
    by_year: dict[int, list[str]] = {}
    for name, key in sorted(item for written in profiles for item in written.keys.items()):
        by_year.setdefault(int(name.rpartition("/")[2]), []).append(key)

    def compute(year: int) -> Result:
        result, frames = Result(), []
        for fuel, rows in batch.store.read("profiles", by_year[year]).groupby("fuel"):
            with result.local_failure(f"Site {site_id}"):
                days = site_discords(
                    rows.pivot(index="date", columns="meter_id", values="matrix_profile"), p_value
                )
                frames.append(
                    days[days.index >= date(year, 1, 1)].reset_index().assign(site_id=site_id, fuel=fuel)
                )
                if year == batch.as_of.year and days["ks_d"].isna().all():
                    result.notes.append(
                        f"Site {site_id}: no site-wide test for {fuel}, which has "
                        f"{counted(days['meters'].max(), 'meter')} with data; the KS test needs {MIN_METERS}."
                    )
        result.tables = {"site_days": pd.concat(frames)} if frames else {}
        return result

    keys = {}
    for year in sorted(by_year):
        inputs = ("site_days", site_id, p_value, by_year[year], year, year == batch.as_of.year)
        keys[f"site/{year}"] = batch.store.cached(inputs, lambda: compute(year))  # noqa: B023
    return Written(site_id, keys)


@stage_task
def meter_labels(batch: Batch, profiles: Written, site: Written) -> Written:
    def compute(year: int) -> Result:
        rows = batch.store.read("profiles", [profiles.keys[f"profiles/{batch.name}/{year}"]])
        rows = rows.merge(batch.store.read("site_days", [site.keys[f"site/{year}"]]), on=["date", "fuel"])
        label = np.where(
            rows["matrix_profile"].isna(), "missing", np.where(rows["aldi"], "unusual", "normal")
        )
        return Result({"meter_days": rows.assign(score=rows["matrix_profile"], label=label, reason="")})

    years = range(batch.first_day.year, batch.as_of.year + 1)
    keys = {
        f"labels/{batch.name}/{y}": batch.store.cached(("labels", profiles, site, y), lambda: compute(y))
        for y in years
    }  # noqa: B023
    return Written(batch.site.site_id, keys)
