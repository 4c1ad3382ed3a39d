"""What forgetting a meter would erase, and what it cannot."""

import os
from collections.abc import Iterator

import pyarrow.compute as pc

from nightwatt.core import counted, did_you_mean, some
from schemas.lists import FORGOTTEN, lists_naming
from schemas.settings import SettingsError
from schemas.tables import PUBLIC_TABLES, TABLES
from tasks.run.forgetting.erasing import artifacts_naming, copy_without, versions_holding
from tasks.store.export import RECORDS
from tasks.store.signed import FOLDER, signed_savings
from tasks.store.tables.manifest import Version
from tasks.store.workspace import STATE_FOLDER, Workspace


def inventory(workspace: Workspace, meter_id: str) -> tuple[list[str], list[str]]:
    """Sentences on what goes, and on what stays."""
    manifest = workspace.store.manifest()
    if meter_id not in manifest.stored_meters():
        raise SettingsError(f"The store has no meter {meter_id!r}.{did_you_mean(meter_id, manifest.meters)}")
    versions = versions_holding(workspace, manifest, frozenset([meter_id]))
    return list(_going(workspace, meter_id, versions)), list(_staying(workspace, meter_id, versions))


def _going(workspace: Workspace, meter_id: str, versions: list[Version]) -> Iterator[str]:
    manifest = workspace.store.manifest()
    counts = [f"{name} ({rows:,})" for name in PUBLIC_TABLES if (rows := _rows(workspace, name, meter_id))]
    yield f"Its rows in the store: {', '.join(counts) or 'only those of retracted files'}."
    own = [str(version) for version in versions if manifest.ids_of(version.reading) == [meter_id]]
    shared = [version for version in versions if version.reading and str(version) not in own]
    cut = [str(version) for version in shared if copy_without(workspace, version, [meter_id])]
    if own:
        yield f"The store's copies of {some(own)}."
    if cut:
        yield f"Its share of the store's copies of {some(cut)}."
    if whole := [str(version) for version in shared if str(version) not in cut]:
        yield (
            f"The store's whole copies of {some(whole)}, from which it cannot be cut. Other meters keep "
            "their readings, but a changed rule reaches those only while the file is in the inbox."
        )
    if refused := [str(version) for version in versions if not version.reading]:
        yield f"The store's whole copies of the refused {some(refused)}, which seem to name it."
    if decisions := sum(each.subject == meter_id for each in workspace.decisions().rows):
        yield f"{counted(decisions, 'decision')} in the lists of reviews."
    yield "Its pages and workbooks in reports/, and its share of the current totals."
    if artifacts := list(artifacts_naming(workspace.root, [meter_id])):
        yield f"{counted(len(artifacts), 'artifact')} in the workspace's own MLflow."
    if (workspace.store.root / "damaged").exists():
        yield "All of store/damaged/."
    if uri := workspace.settings.publish.uri:
        yield f"Its rows in the tables at {uri}, and all their earlier versions."


def _rows(workspace: Workspace, table: str, meter_id: str) -> int:
    store, manifest = workspace.store, workspace.store.manifest()
    column = next((name for name in ("meter_id", "id") if name in TABLES[table].schema.names), None)
    if column is None or table in RECORDS:
        return 0
    of_others = {series.key for name, series in manifest.meters.items() if name != meter_id}
    keys = [key for key in manifest.keys_of(table) if key not in of_others and store.is_whole(key)]
    return sum(
        pc.sum(pc.equal(store.arrow(table, key, columns=[column])[column], meter_id)).as_py() or 0
        for key in keys
    )


def _staying(workspace: Workspace, meter_id: str, versions: list[Version]) -> Iterator[str]:
    if names := sorted({version.name for version in versions if (workspace.root / version.name).exists()}):
        yield f"Your own files: {some(names)}. It is not read from them again, nor from later ones."
    if lists := lists_naming(workspace.root, meter_id):
        yield f"Your own rows in {some(lists)}, which are passed over."
    if signed := [each.name for each in signed_savings(workspace.root) if each.row["meter_id"] == meter_id]:
        yield f"What was signed, in {FOLDER}/: {some(signed)}. It leaves the tables, and is yours to delete."
    yield "Its share of past forecasts' totals, of trained models, and of others' signed savings as a peer."
    servers = [name for name in ("PREFECT_API_URL", "MLFLOW_TRACKING_URI") if os.environ.get(name)]
    yield (
        f"Its name and some figures in the records of past runs: the databases and logs in {STATE_FOLDER}/, "
        f"and any shared server{f' ({some(servers)})' if servers else ''}."
    )
    yield "Backups, exports, sent notifications, an earlier publish.uri, and what a versioned bucket retains."
    yield f"Its id in {FORGOTTEN}, which keeps it out."
