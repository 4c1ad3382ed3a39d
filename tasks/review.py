"""Recording a decision that was made in a form, on a finding or on a savings event."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from schemas.settings import SettingsError
from tasks.run.execution.declare import stage_task
from tasks.store.reviews.event_reviews import Correction, decide_event
from tasks.store.reviews.finding_reviews import decide_finding
from tasks.store.workspace import Workspace

Verb = Literal["accept", "snooze", "confirm", "reject"]


@dataclass(frozen=True)
class Form:
    meter_id: str
    decision: Verb
    kind: str | None
    since: date | None
    until: date | None
    note: str | None


@stage_task("{form.decision} {form.meter_id}")
def record_decision(workspace: Workspace, form: Form) -> str:
    """Returns a sentence that says what was recorded."""
    if form.decision in ("confirm", "reject"):
        if form.kind not in (None, "event"):
            raise SettingsError(
                f"Only a savings event is confirmed or rejected. Accept or snooze the {form.kind}."
            )
        if form.since is None:
            raise SettingsError("Give the event's first day as since.")
        given = Correction(None, form.until, False, form.note)
        return decide_event(workspace, form.meter_id, form.since, form.decision == "confirm", given)
    if form.kind == "event":
        raise SettingsError("A savings event is confirmed or rejected, not accepted or snoozed.")
    if (form.decision == "snooze") != (form.until is not None):
        raise SettingsError("Give until to snooze a finding, and leave it empty to accept one for good.")
    return decide_finding(workspace, form.meter_id, form.kind, form.since, form.until, form.note)
