"""What every page shows of findings and decisions, so that they all agree."""

from typing import Any

from nightwatt.core import records
from nightwatt.findings import ACTIVE
from nightwatt.report import Desk
from tasks.store.signed import signed_savings
from tasks.store.tables.parts import Filters, Store
from tasks.store.workspace import Workspace


def desk_of(workspace: Workspace, review_form: str = "") -> Desk:
    settings = workspace.settings
    signed = [each.row | {"name": each.name} for each in signed_savings(workspace.root)]
    return Desk(workspace.decisions().rows, settings.timezone, review_form, settings.report_url or "", signed)


def shown_findings(store: Store, filters: Filters) -> list[dict[str, Any]]:
    """Those that need attention and the verified fixes, in their rank and without charts."""
    rows = store.read("findings", filters=[*filters, ("state", "in", [*ACTIVE, "open", "verified"])])
    return records(rows.assign(chart=""))
