"""Discords: the daily matrix profile of each meter, the site's discord days, and each meter's labels."""

from datetime import date, timedelta
from functools import cache, partial

import pandas as pd

from nightwatt.core import DRIFT_DAYS, FloatArray, Meter, counted
from nightwatt.discords import (
    MIN_METERS,
    daily_matrix_profile,
    meter_days,
    meter_periods,
    site_discords,
    site_shares,
    with_site_context,
)
from nightwatt.report import Line, line_chart
from tasks.run.batches import Batch, Tables
from tasks.run.declare import stage_task
from tasks.run.session import Run
from tasks.run.years import by_year, in_window, in_year, keys_by_year
from tasks.store.fingerprints import fingerprint
from tasks.store.parts import Result, Store
from tasks.store.replacing import Written
from tasks.tracking.artifacts import artifacts
from tasks.tracking.tracker import Log


@stage_task("matrix profile {batch}")
def matrix_profiles(batch: Batch) -> Written:
    engine = batch.settings.discords.engine

    def profile(_year: int, meter: Meter) -> Tables:
        columns = {"meter_id": meter.meter_id, "fuel": meter.fuel, "date": meter.timeline.dates}
        return {
            "profiles": pd.DataFrame(columns | {"matrix_profile": daily_matrix_profile(meter.days, engine)})
        }

    def inputs(_year: int, meters: list[Meter]) -> object:
        return engine, [(meter.meter_id, meter.fuel, meter.timeline, meter.kwh) for meter in meters]

    return by_year(batch, "profiles", inputs, profile)


@stage_task("test site {batch.site.site_id}")
def site_discord_days(batch: Batch, profiles: list[Written]) -> Written:
    """``batch`` is any batch of the site, and ``profiles`` are those of all its batches."""
    site_id, p_value, this_year = batch.site.site_id, batch.settings.discords.p_value, batch.as_of.year

    def compute(year: int, keys: list[str]) -> Result:
        result, frames = Result(), []
        for fuel, rows in batch.store.read("profiles", keys).groupby("fuel"):
            with result.local_failure(f"Site {site_id}"):
                days = site_discords(
                    rows.pivot(index="date", columns="meter_id", values="matrix_profile"), p_value
                )
                frames.append(in_year(days.reset_index(), year).assign(site_id=site_id, fuel=fuel))
                if year == this_year and days["ks_d"].isna().all():
                    most = counted(int(days["meters"].max()), "meter")
                    result.notes.append(
                        f"Site {site_id} has {most} of {fuel} with complete days. Site discord days take "
                        f"{MIN_METERS}, so that test is skipped; each meter is still labelled."
                    )
        result.tables = {"site_days": pd.concat(frames)} if frames else {}
        return result

    parts = {
        f"site/{year}": batch.store.cached(
            ("site_days", site_id, p_value, year, year == this_year, keys), partial(compute, year, keys)
        )
        for year, keys in keys_by_year(profiles).items()
    }
    return Written(site_id, parts)


@stage_task("label {batch}")
def meter_labels(batch: Batch, profiles: Written) -> Written:
    keys = keys_by_year([profiles])
    accepted = partial(_accepted, batch.accepted_waste())

    @cache
    def profiles_of(year: int) -> dict[str, FloatArray]:
        rows = batch.store.read("profiles", keys[year]).groupby("meter_id")["matrix_profile"]
        return {str(meter_id): values.to_numpy() for meter_id, values in rows}

    def inputs(year: int, meters: list[Meter]) -> object:
        return keys[year], meters, [accepted(meter) for meter in meters]

    def label(year: int, meter: Meter) -> Tables:
        days = meter_days(in_window(meter, year), profiles_of(year)[meter.meter_id], meter, accepted(meter))
        return {"own_days": in_year(days, year).assign(fuel=meter.fuel)}

    return by_year(batch, "labels", inputs, label, with_history=True)


@stage_task("label days and bills of {batch}")
def period_labels(batch: Batch) -> Written:
    """A period belongs to the year in which it ends."""
    accepted = partial(_accepted, batch.accepted_waste())

    def inputs(_year: int, meters: list[Meter]) -> object:
        return meters, [accepted(meter) for meter in meters]

    def label(year: int, meter: Meter) -> Tables:
        new_year = date(year, 1, 1)
        ends_in_year = meter.periods.end_s > meter.timeline.between(new_year, new_year).seconds[0]
        if not ends_in_year.any():
            return {}
        rows = meter_periods(meter, accepted(meter))
        return {"meter_periods": rows[ends_in_year[rows.index]]}

    return by_year(batch, "periods", inputs, label, with_history=True)


def batches_with_periods(batches: list[Batch]) -> list[Batch]:
    """Each narrowed to its meters that have daily readings or bills."""
    narrowed = [
        batch.only({m.facts.meter_id for m in batch.meters if "periods" in batch.store.part(m.key).tables})
        for batch in batches
    ]
    return [batch for batch in narrowed if batch.meters]


def _accepted(accepted_waste: dict[str, list[date]], meter: Meter) -> list[date]:
    """Without the reviews of later rises, so that they leave a past year's part as it is."""
    latest = meter.timeline.last + timedelta(DRIFT_DAYS)
    return sorted(since for since in accepted_waste[meter.meter_id] if since <= latest)


@stage_task("compare within site {batch.site.site_id}")
def add_site_context(batch: Batch, labels: list[Written], site: Written) -> Written:
    """Completes ``meter_days`` with whether the rest of the site did the same, a batch and a year at a time.

    ``batch`` is any batch of the site, and ``labels`` are those of all its batches.
    """
    store, own_keys = batch.store, keys_by_year(labels)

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
        for key in own_keys
        for fuel, rows in store.read("own_days", [key], columns=["fuel", "date", "label", "odd"]).groupby(
            "fuel"
        )
    ]
    counts = pd.concat(shares).groupby(["fuel", "date"]).sum()
    tests = store.read("site_days", [tests_key], columns=["fuel", "date", "aldi", "aldi_plus"])
    return counts.join(tests.set_index(["fuel", "date"]).reindex(counts.index, fill_value=False))


def discords_log(run: Run, as_of: date) -> Log:
    store, since = run.store, as_of - timedelta(364)
    sites = store.read("site_days", filters=[("date", ">=", since)])
    today = store.read("meter_days", filters=[("date", "==", as_of)])
    counts = {
        label: int((today["label"] == label).sum()) for label in ("normal", "fault", "unusual", "missing")
    }
    latest = store.read("meter_periods").drop_duplicates("meter_id", keep="last")
    latest = latest[~latest["meter_id"].isin(today["meter_id"][today["label"] != "missing"])]
    if len(today) or latest.empty:
        run.summary.found.append(
            f"Meters on {as_of}: {', '.join(f'{count} {label}' for label, count in counts.items())}. "
            f"ALDI finds {counted(int(sites['aldi'].sum()), 'site discord day')} in the last year."
        )
    if len(latest):
        labels = ", ".join(f"{count} {label}" for label, count in latest["label"].value_counts().items())
        run.summary.found.append(f"Daily and billed meters, by their latest read: {labels}.")
    metrics = {f"meters_{label}": float(count) for label, count in counts.items()}
    metrics |= {"aldi_days": sites["aldi"].sum(), "aldi_plus_days": sites["aldi_plus"].sum()}
    charts = {
        f"{site} {fuel}": line_chart(
            f"KS distance, {site}, {fuel}", days["date"], [Line("KS distance", days["ks_d"])], ""
        )
        for (site, fuel), days in sites.dropna(subset="ks_d").groupby(["site_id", "fuel"])
    }
    tables = {"site_days": sites, "meter_days": today}
    return Log(
        run.workspace.settings.discords.model_dump(),
        metrics,
        files=artifacts(run.workspace, tables, charts),
    )
