"""Signing a period of a saving, and telling when a signed figure would now come out otherwise."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import Meter, amount, did_you_mean, money
from schemas.settings import SettingsError
from tasks.run.planning.batches import plan_batches
from tasks.run.planning.projects import Job, plan_projects
from tasks.savings.estimating import Evidence, estimated, gather, workbook
from tasks.store.fingerprints import fingerprint, method_version
from tasks.store.reviews.deciding import one_line
from tasks.store.reviews.record import editing
from tasks.store.signed import Signed, add_signed, signed_savings
from tasks.store.workspace import Workspace

_MATERIAL_SHARE = 0.01
"""Of the baseline's energy, or of its worth. A signed figure that would move less is left in peace."""


def sign(workspace: Workspace, meter_id: str, through: date, who: str, note: str = "") -> str:
    """Signs the days up to ``through`` that are not signed yet, and returns a sentence that says so."""
    who, note = one_line(who, "name"), one_line(note, "note")
    if not who:
        raise SettingsError("Give the name of the person who signs.")
    with editing(workspace):
        job = _job(workspace, meter_id, through)
        since = _first_unsigned_day(workspace, job, through)
        peers = workspace.store.manifest().stage("savings").part_keys(job.batch.site.site_id, "peers")
        evidence = gather(job, peers)
        savings = estimated(job, evidence, since, through)
        summary = savings.summary
        if pd.isna(summary["saving_kwh"]):
            raise SettingsError(
                f"There is no saving to sign from {since} to {through}: {summary['verdict']}."
            )
        if through > evidence.meter.timeline.last:
            raise SettingsError(f"The readings end on {evidence.meter.timeline.last}. Sign through that day.")
        if summary["verdict"] != "good" and not note:
            raise SettingsError(f"Add a note that says why you sign against this: {summary['verdict']}.")
        if len(savings.periods):
            # The bill that holds ``through`` is left whole for the next period.
            last_day = (savings.periods["end"].max() - timedelta(hours=12)).date()
            through = min(through, last_day)
        signature = {"since": since, "through": through, "signed_by": who, "note": note}
        signature["signed_at"] = datetime.now(UTC).replace(microsecond=0)
        row = summary | signature | {"meter_id": job.project.meter_id, "reporting_end": through}
        signed = Signed(row, _inputs(job, evidence, through), [vars(review) for review in job.reviews])
        add_signed(workspace.root, signed, workbook(job, savings, {k: str(v) for k, v in signature.items()}))
    figure = _figure(summary, workspace.settings.currency)
    return f"Signed by {who} for {job}: {figure}, from {since} to {through}."


def _job(workspace: Workspace, meter_id: str, through: date) -> Job:
    """Of the meter's latest works before that day."""
    if (as_of := workspace.store.manifest().stage("savings").as_of) is None:
        raise SettingsError("There is no saving yet. Start with `nightwatt run`.")
    plan = plan_projects(workspace, plan_batches(workspace, as_of))
    jobs = [job for job in plan.jobs if job.project.meter_id == meter_id]
    if not jobs:
        others = did_you_mean(meter_id, {job.project.meter_id for job in plan.jobs})
        raise SettingsError(" ".join([f"Meter {meter_id!r} has no saving.{others}", *plan.failures]))
    if not (done := [job for job in jobs if job.project.end < through]):
        raise SettingsError(f"The works end on {jobs[0].project.end}. Sign through a later day.")
    if (last_day := done[-1].project.reporting_end) and through > last_day:
        raise SettingsError(f"The reporting of {done[-1]} ends on {last_day}. Sign through that day.")
    return done[-1]


def _first_unsigned_day(workspace: Workspace, job: Job, through: date) -> date:
    """No kWh is signed twice: not on this meter, nor on one above or below it."""
    estate, rows = workspace.estate(job.batch.as_of), [each.row for each in signed_savings(workspace.root)]
    load = estate.current(job.project.meter_id)
    own = [row for row in rows if estate.current(row["meter_id"]) == load and row["since"] <= through]
    since: date = max([job.project.end, *(row["through"] for row in own)]) + timedelta(1)
    if since > through:
        raise SettingsError(
            f"Meter {job.project.meter_id!r} is signed through {since - timedelta(1)} already."
        )
    for row in rows:
        other = estate.current(row["meter_id"])
        is_nested = other in estate.ancestors(load) or load in estate.ancestors(other)
        if is_nested and row["since"] <= through and since <= row["through"]:
            raise SettingsError(
                f"Meter {row['meter_id']!r} measures some of the same kWh, and is signed from {row['since']} "
                f"to {row['through']}. They cannot be signed twice."
            )
    return since


def _inputs(job: Job, evidence: Evidence, through: date) -> dict[str, str]:
    """A hash of each kind of input up to that day, by which a later difference is traced."""
    meter: Meter = evidence.meter.between(evidence.meter.timeline.first, through)
    project, batch, peers = job.project, job.batch, evidence.peer_rows

    def of(*arrays: Any) -> str:
        return fingerprint([np.nan_to_num(np.asarray(values, float), nan=-1e300) for values in arrays])

    return {
        "readings": of(meter.kwh, meter.periods.kwh, meter.periods.start_s, meter.periods.estimated),
        "weather": of(meter.temp_c, meter.mean_temp_c),
        "variables": of(*meter.variables.values()),
        "decisions on events": fingerprint(
            [(r.dates, r.confirmed) for r in job.reviews if r.start <= through]
        ),
        "project's dates": fingerprint(project.start, project.end),
        "other meters' readings": of(peers["kwh"][peers["date"] <= through]),
        "prices": fingerprint(batch.meters[0].tariff),
        "settings": fingerprint(batch.settings.savings, batch.site.timezone, batch.site.calendar),
        "version of Nightwatt": method_version(),
    }


def restatements(job: Job, evidence: Evidence) -> Iterator[dict[str, Any]]:
    """A finding for each signed period whose figure would now be materially different."""
    currency = job.batch.settings.currency
    for signed in job.signed:
        then, through = signed.row, signed.row["through"]
        if through > job.batch.as_of:
            continue
        now = estimated(job, evidence, then["since"], through).summary
        kwh, cost = now["saving_kwh"] - then["saving_kwh"], now["cost"] - (then["cost"] or np.nan)
        share_of_kwh = abs(kwh) / max(abs(then["baseline_kwh"]), abs(then["adjusted_kwh"]), 1e-9)
        share_of_cost = abs(cost / (then["cost"] or np.nan) * (then["adjusted_fraction"] or 1))
        if share_of_kwh <= _MATERIAL_SHARE and not share_of_cost > _MATERIAL_SHARE:
            continue
        changed = [
            name
            for name, digest in _inputs(job, evidence, through).items()
            if signed.inputs.get(name) != digest
        ]
        reason = (
            f"{then['signed_by']} signed {_figure(then, currency)} for {then['since']} to {through}, "
            f"which would now be {_figure(now, currency)}. "
            f"What changed: the {', the '.join(changed or ['record of the meter'])}"
        )
        yield {
            "meter_id": job.batch.meters[0].facts.meter_id,
            "kind": "restated",
            "since": then["since"],
            "date": through,
            "reason": reason,
            "size_kwh": kwh,
            "cost": cost,
            "is_new": True,
        }


def _figure(summary: dict[str, Any], currency: str) -> str:
    if pd.isna(summary["saving_kwh"]):
        return f"no figure ({summary['verdict']})"
    share = f" ({summary['adjusted_fraction']:z.1%})" if pd.notna(summary["adjusted_fraction"]) else ""
    worth = f", worth {money(summary['cost'], currency)}" if pd.notna(summary["cost"]) else ""
    return f"a saving of {amount(summary['saving_kwh'])} kWh{share}{worth}"
