"""What each stage tells the summary and logs to MLflow."""

import json
from datetime import date
from pathlib import Path

import pandas as pd

from nightwatt._words import counted
from tasks._export import with_local_times, write_csv
from tasks._session import Session
from tasks._store import Result
from tasks._tracking import Log

_MOST_ROWS = 20_000
"""Of a table in one run's artifacts. The store holds every table in full."""


def _write_tables(session: Session, folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    (folder / "tables").mkdir(exist_ok=True)
    for name, frame in tables.items():
        with (folder / "tables" / f"{name}.csv").open("w", encoding="utf-8", newline="") as out:
            write_csv([with_local_times(frame.head(_MOST_ROWS), session.workspace.meter_zone)], out)


def ingest_log(session: Session, outcome: Result) -> Log:
    totals, summary = outcome.facts["totals"], session.summary
    meters = len(session.workspace.store.manifest().meters)
    summary.notes += outcome.notes
    summary.failures += outcome.failures
    if totals["files_read"]:
        summary.found.append(
            f"Read {counted(totals['files_read'], 'file')}: {counted(totals['stored'], 'value')} stored, "
            f"{totals['quarantined']:,} quarantined. The store holds {counted(meters, 'meter')}."
        )

    def files(folder: Path) -> None:
        (folder / "validation.json").write_text(json.dumps(outcome.facts["validation"], indent=1))
        _write_tables(session, folder, {"files": session.workspace.store.read("files")})

    invalid = sum(count for failed in outcome.facts["validation"].values() for count in failed.values())
    metrics = totals | {
        "meters": meters,
        "files_refused": len(outcome.failures),
        "failed_validation": invalid,
    }
    return Log(metrics=metrics, files=files)


def discords_log(session: Session, as_of: date) -> Log:
    sites = session.workspace.store.read("site_days")
    session.summary.found.append(f"{counted(int(sites['aldi'].sum()), 'site discord day')} by ALDI.")
    metrics = {"aldi_days": sites["aldi"].sum(), "aldi_plus_days": sites["aldi_plus"].sum()}
    return Log(
        session.workspace.settings.discords.model_dump(),
        metrics,
        files=lambda f: _write_tables(session, f, {"site_days": sites}),
    )


def savings_log(session: Session) -> Log:
    tables = {name: session.workspace.store.read(name) for name in ("savings", "baselines", "nre_events")}
    return Log(
        session.workspace.settings.savings.model_dump(), files=lambda f: _write_tables(session, f, tables)
    )


def forecast_log(session: Session, model_key: str) -> Log:
    facts = session.workspace.store.part(model_key).facts
    return Log(session.workspace.settings.forecast.model_dump(), facts.get("metrics", {}))
