"""The record of decisions: two lists that only grow. People may edit them too, so their own columns stay."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
from filelock import FileLock

from nightwatt.findings import EVENT, Decision, in_force
from schemas.lists import EVENT_REVIEWS, FINDING_REVIEWS, read_review_list
from schemas.settings import SettingsError
from schemas.tables import TABLES
from tasks.store.sheets import save_list
from tasks.store.tables.parts import as_table
from tasks.store.workspace import STATE_FOLDER, Workspace


@contextmanager
def editing(workspace: Workspace) -> Iterator[None]:
    """One person at a time. It is not the runs' lock, so a night holds nobody up."""
    (workspace.root / STATE_FOLDER).mkdir(exist_ok=True)
    with FileLock(workspace.root / STATE_FOLDER / "reviews.lock"):
        yield


def file_of(kind: str) -> str:
    return EVENT_REVIEWS if kind == EVENT else FINDING_REVIEWS


def sound_decisions(workspace: Workspace, name: str) -> list[Decision]:
    """All of a list's rows, or an error, since writing it back would lose a row that cannot be read."""
    listed = workspace.decisions(name)
    if listed.problems:
        raise SettingsError("\n".join(message for _, message in listed.problems))
    return listed.rows


def record(workspace: Workspace, who: str, made: Sequence[Decision], undone: Sequence[Decision] = ()) -> None:
    """Adds some decisions and marks others as undone, in that person's name. Call it while ``editing``."""
    # No two acts share a second, so that their order is kept and no row repeats another.
    times = [each.decided_at + timedelta(seconds=1) for each in workspace.decisions().rows if each.decided_at]
    now = datetime.now(UTC).replace(microsecond=0)
    now = max([now, *(time for time in times if time < now + timedelta(minutes=10))])
    names = sorted({file_of(decision.kind) for decision in (*made, *undone)})
    for name, earlier in {name: sound_decisions(workspace, name) for name in names}.items():
        rows = [replace(row, undone_by=who, undone_at=now) if row in undone else row for row in earlier]
        rows += [replace(row, who=who, decided_at=now) for row in made if file_of(row.kind) == name]
        _write(workspace.root / name, rows)


def drop_decisions(workspace: Workspace, meter_ids: Collection[str]) -> None:
    """The one case in which a list shrinks: these meters are forgotten."""
    with editing(workspace):
        for path in (workspace.root / FINDING_REVIEWS, workspace.root / EVENT_REVIEWS):
            typed = read_review_list(path)
            rows = zip(typed.cells, typed.text("meter_id"), strict=True)
            kept = [cells for cells, subject in rows if subject not in meter_ids]
            if len(kept) < len(typed.cells):
                save_list(path, pd.DataFrame(kept, columns=typed.header))


def _write(path: Path, rows: list[Decision]) -> None:
    """As UTF-8 with ISO dates. ``rows`` starts with the distinct rows that the list has now."""
    typed = read_review_list(path)
    others = [place for place in range(len(typed.header)) if place not in typed.found.values()]
    theirs = [[cells[place] for place in others] for cells in dict.fromkeys(map(tuple, typed.cells))]
    frames = [
        pd.DataFrame(map(_cells, rows)),
        pd.DataFrame(theirs, columns=[typed.header[p] for p in others]),
    ]
    save_list(path, pd.concat(frames, axis=1))


def _cells(row: Decision) -> dict[str, str]:
    if row.kind == EVENT:
        own = {"start": row.since, "end": row.until, "decision": row.outcome, "note": row.note}
    else:
        own = {"kind": row.kind, "since": row.since, "decision": row.outcome, "until": row.until}
        own |= {"note": row.note, "assignee": row.assignee, "fixed_on": row.fixed_on}
    signed = {name: getattr(row, name) for name in ("who", "decided_at", "undone_by", "undone_at")}
    return {"meter_id": row.subject} | {name: str(value or "") for name, value in (own | signed).items()}


def decisions_table(workspace: Workspace) -> pd.DataFrame:
    """The table ``decisions``. Rows that people typed without a time come first."""
    decisions, meters = workspace.decisions().rows, workspace.store.manifest().meters
    standing, rows = set(map(id, in_force(decisions))), list[dict[str, object]]()
    for each in sorted(decisions, key=lambda each: each.decided_at or datetime.min.replace(tzinfo=UTC)):
        meter_id = each.subject if each.subject in meters else ""
        state = "undone" if each.undone_at else "standing" if id(each) in standing else "replaced"
        place = {"meter_id": meter_id, "site_id": meters[meter_id].site_id if meter_id else each.subject}
        rows.append(vars(each) | place | {"number": len(rows) + 1, "decision": each.outcome, "state": state})
    table: pd.DataFrame = as_table(
        "decisions", pd.DataFrame(rows, columns=TABLES["decisions"].schema.names)
    ).to_pandas()
    return table
