"""Discords: the daily matrix profile of each meter, the site's discord days, and each meter's labels."""

from collections import defaultdict
from datetime import date, timedelta
from functools import cache, partial
from itertools import islice

import numpy as np
import pandas as pd

from nightwatt.accounts import GENERATION
from nightwatt.core import Columns, Meter, counted, keeping_fits, repeated, take_rows
from nightwatt.discords import (
    MIN_METERS,
    day_labels,
    meter_periods,
    meter_profile,
    site_discords,
    site_shares,
    with_site_context,
)
from nightwatt.report import Line, line_chart
from nightwatt.waste import DRIFT_DAYS, lasting_rises, waste_table
from tasks.run.execution.declare import stage_task
from tasks.run.planning.batches import Batch
from tasks.run.planning.each_meter import Rows, Tables
from tasks.run.planning.screening import Histories
from tasks.run.planning.sites import WholeSite
from tasks.run.planning.years import by_year, in_year, keys_by_year
from tasks.run.session import Run
from tasks.store.fingerprints import fingerprint
from tasks.store.tables.kept_fits import earlier_fits, keep_fits
from tasks.store.tables.latest import recent_periods
from tasks.store.tables.meter_rows import rows_by_meter
from tasks.store.tables.parts import Result, Store
from tasks.store.tables.replacing import Written
from tasks.tracking.artifacts import MOST_CHARTS, artifacts
from tasks.tracking.tracker import Log


@stage_task("matrix profile {batch}")
def matrix_profiles(batch: Batch) -> Written:
    engine = batch.settings.discords.engine

    def profile(_year: int, meter: Meter) -> dict[str, Columns]:
        n_days = meter.timeline.n_days
        rows = {"meter_id": repeated(meter.meter_id, n_days), "fuel": repeated(meter.fuel, n_days)}
        values = meter_profile(meter, engine)
        return {"profiles": rows | {"date": meter.timeline.day_dates, "matrix_profile": values}}

    def inputs(_year: int, meters: list[Meter]) -> object:
        return engine, [(meter.meter_id, meter.fuel, meter.timeline, meter.kwh) for meter in meters]

    return by_year(batch, "discords", "profiles", inputs, profile)


@stage_task("test site {whole}")
def site_discord_days(whole: WholeSite, profiles: list[Written]) -> Written:
    """``profiles`` are those of all the site's batches."""
    site_id, p_value, this_year = whole.site.site_id, whole.settings.discords.p_value, whole.as_of.year
    store = whole.store

    def compute(year: int, keys: list[str]) -> Result:
        result, frames, used = Result(), [], dict[str, bytes]()
        earlier = earlier_fits(store, store.manifest().stage("discords").part_keys(site_id, f"site/{year}"))
        for fuel, values in _profiles_by_fuel(store, keys).items():
            with result.local_failure(f"Site {site_id}"), keeping_fits(earlier) as tests:
                days = site_discords(values, p_value)
                used |= tests
                frames.append(in_year(days.reset_index(), year).assign(site_id=site_id, fuel=fuel))
                if year == this_year and fuel != GENERATION and days["ks_d"].isna().all():
                    most = counted(int(days["meters"].max()), "meter")
                    result.notes.append(
                        f"Site {site_id} has {most} of {fuel} with complete days. The test for days that are "
                        f"odd across a whole site needs {MIN_METERS}, so it is skipped; each meter is still "
                        "labelled."
                    )
        result.tables = {"site_days": pd.concat(frames)} if frames else {}
        keep_fits(result, {"": used})
        return result

    parts = {
        f"site/{year}": store.cached(
            ("site_days", site_id, p_value, year, year == this_year, keys), partial(compute, year, keys)
        )
        for year, keys in keys_by_year(profiles).items()
    }
    return Written(site_id, parts)


def _profiles_by_fuel(store: Store, keys: list[str]) -> dict[str, pd.DataFrame]:
    """A row a date and a column a meter, which takes 3 kB for a meter's year."""
    blocks = defaultdict(list)
    for batch_rows in store.scan("profiles", keys):
        for fuel, rows in batch_rows.groupby("fuel"):
            blocks[str(fuel)].append(rows.pivot(index="date", columns="meter_id", values="matrix_profile"))
    return {fuel: pd.concat(blocks[fuel], axis=1).sort_index() for fuel in sorted(blocks)}


@stage_task("label {batch}")
def meter_labels(batch: Batch, profiles: Written) -> tuple[Written, Written]:
    """The labels, with the waste up to each year's end; and the screenings that they rest on."""
    keys, accepted, histories = (
        keys_by_year([profiles]),
        partial(_accepted, batch.accepted_waste()),
        Histories(batch),
    )

    @cache
    def profiles_of(year: int) -> dict[str, Columns]:
        return rows_by_meter(batch.store, "profiles", keys[year], batch.meter_ids, ["matrix_profile"])

    def inputs(year: int, windows: list[Meter]) -> object:
        return (
            keys[year],
            histories.screen(year, windows),
            histories.periods(windows),
            list(map(accepted, windows)),
        )

    def label(year: int, window: Meter) -> dict[str, Rows]:
        load = histories.load(window)
        rises = lasting_rises(load, accepted(window))
        days = day_labels(window, profiles_of(year)[window.meter_id]["matrix_profile"], load, rises)
        days["fuel"] = repeated(window.fuel, window.timeline.n_days)
        tables: dict[str, Rows] = {
            "own_days": take_rows(days, days["date"] >= np.datetime64(date(year, 1, 1)))
        }
        return tables | {"waste": waste_table(window.meter_id, rises)} if rises else tables

    labels = by_year(batch, "discords", "labels", inputs, label, histories.meters)
    return labels, Written(labels.site_id, histories.screenings)


@stage_task("label days and bills of {batch}")
def period_labels(batch: Batch) -> Written:
    """A period belongs to the year in which it ends. The waste of a meter with hours is found with those."""
    accepted, histories = partial(_accepted, batch.accepted_waste()), Histories(batch)
    hourly = {meter.facts.meter_id for meter in batch.meters if meter.first_hourly_day}

    def inputs(year: int, windows: list[Meter]) -> object:
        histories.screen(year, [window for window in windows if window.meter_id in hourly])
        return histories.periods(windows), list(map(accepted, windows)), sorted(hourly)

    def label(year: int, window: Meter) -> Tables:
        meter, load = histories.up_to(window), histories.load(window)
        rises = lasting_rises(load, accepted(window))
        rows, new_year = meter_periods(meter, load, rises), meter.timeline.between(*[date(year, 1, 1)] * 2)
        tables = {"meter_periods": rows[meter.periods.end_s[rows.index] > new_year.seconds[0]]}
        return tables if meter.meter_id in hourly else tables | {"waste": waste_table(meter.meter_id, rises)}

    return by_year(batch, "discords", "periods", inputs, label, histories.meters)


def batches_with_periods(batches: list[Batch]) -> list[Batch]:
    return [narrowed for batch in batches if (narrowed := batch.with_periods()).meters]


def _accepted(accepted_waste: dict[str, list[date]], meter: Meter) -> list[date]:
    """Without the reviews of later rises, so that they leave a past year's part as it is."""
    latest = meter.timeline.last + timedelta(DRIFT_DAYS)
    return sorted(since for since in accepted_waste[meter.meter_id] if since <= latest)


@stage_task("compare within site {whole}")
def add_site_context(whole: WholeSite, labels: list[Written], site: Written) -> Written:
    """Completes ``meter_days`` with whether the rest of the site did the same, a batch and a year at a time.

    ``labels`` are those of all the site's batches.
    """
    store, own_keys = whole.store, keys_by_year(labels)

    @cache
    def context(year: int) -> pd.DataFrame:
        return _site_context(store, own_keys[year], site.keys[f"site/{year}"])

    def compute(year: int, key: str) -> Result:
        days = store.read("own_days", [key])
        if days.empty:
            return Result()
        days = with_site_context(days.join(context(year), on=["fuel", "date"]))
        return Result({"meter_days": days})

    whole_site = {year: fingerprint(keys, site.keys[f"site/{year}"]) for year, keys in own_keys.items()}
    parts = {}
    for written in labels:
        for name, key in written.keys.items():
            year = int(name.rpartition("/")[2])
            parts[f"days/{name.partition('/')[2]}"] = store.cached(
                ("meter_days", key, whole_site[year]), partial(compute, year, key)
            )
    return Written(site.site_id, parts)


def _site_context(store: Store, own_keys: list[str], tests_key: str) -> pd.DataFrame:
    """By fuel and date, the site's counts of judged and odd meters, and the verdicts of its tests."""
    shares = [
        site_shares(rows).assign(fuel=fuel).reset_index()
        for days in store.scan("own_days", own_keys, columns=["fuel", "date", "label", "odd"])
        for fuel, rows in days.groupby("fuel")
    ]
    counts = pd.concat(shares).groupby(["fuel", "date"]).sum()
    tests = store.read("site_days", [tests_key], columns=["fuel", "date", "aldi", "aldi_plus"])
    return counts.join(tests.set_index(["fuel", "date"]).reindex(counts.index, fill_value=False))


def discords_log(run: Run, as_of: date) -> Log:
    store, since = run.store, as_of - timedelta(364)
    manifest = store.manifest()
    site_keys = manifest.stage("discords").batch_keys(None, "site/", since=since)
    sites = store.read("site_days", site_keys, [("date", ">=", since)])
    today = store.read("meter_days", manifest.label_keys(None, since=as_of), [("date", "==", as_of)])
    counts = {
        label: int((today["label"] == label).sum()) for label in ("normal", "fault", "unusual", "missing")
    }
    latest = recent_periods(store, manifest, as_of).drop_duplicates("meter_id", keep="last")
    latest = latest[~latest["meter_id"].isin(today["meter_id"][today["label"] != "missing"])]
    if len(today) or latest.empty:
        line = f"Meters on {as_of}: {', '.join(f'{count} {label}' for label, count in counts.items())}."
        if sites["ks_d"].notna().any():
            odd_days = counted(int(sites["aldi"].sum()), "day")
            line += f" The ALDI test finds {odd_days} odd across a whole site in the last year."
        run.summary.found.append(line)
    if len(latest):
        labels = ", ".join(f"{count} {label}" for label, count in latest["label"].value_counts().items())
        run.summary.found.append(f"Daily and billed meters, by their latest read: {labels}.")
    metrics = {f"meters_{label}": float(count) for label, count in counts.items()}
    metrics |= {"aldi_days": sites["aldi"].sum(), "aldi_plus_days": sites["aldi_plus"].sum()}
    charts = {
        f"{site} {fuel}": line_chart(
            f"KS distance, {site}, {fuel}", days["date"], [Line("KS distance", days["ks_d"])], ""
        )
        for (site, fuel), days in islice(
            sites.dropna(subset="ks_d").groupby(["site_id", "fuel"]), MOST_CHARTS
        )
    }
    tables = {"site_days": sites, "meter_days": today}
    return Log(
        run.workspace.settings.discords.model_dump(),
        metrics,
        files=artifacts(run.workspace, tables, charts),
    )
