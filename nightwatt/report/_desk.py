"""The parts of a page that show decisions. A file has them as they were; the server renders them anew."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

from jinja2 import Environment
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from nightwatt.findings import Decision, by_subject, decision_on, in_force

_LIVE = re.compile(r"<!--live (\w+) (\{.*?\})-->.*?<!--/live-->", re.DOTALL)
"""Users' text cannot forge these marks, since its angle brackets are escaped."""


@dataclass(frozen=True)
class Desk:
    """The decisions so far, and the means that a reader has to make more."""

    decisions: Sequence[Decision] = ()
    timezone: str = "UTC"
    review_form: str = ""
    """The address of the Prefect form, where there is one."""
    report_url: str = ""
    signed: Sequence[Mapping[str, Any]] = ()
    """Rows of ``signed_savings``, each with the ``name`` of its workbook."""
    is_served: bool = False
    """The fields below are for the server alone."""
    user: str = ""
    asks_name: bool = True
    notice: str = ""
    typed: Mapping[str, str] = field(default_factory=dict)
    """A form that was refused, with its ``error``."""

    @cached_property
    def _by_subject(self) -> dict[str, list[Decision]]:
        return by_subject(self.decisions)

    def standing(self, subject: str, kind: str, since: str) -> Decision | None:
        return decision_on(
            self._by_subject[subject], subject, kind, date.fromisoformat(since) if since else None
        )

    def listed(self, subjects: Sequence[str] | None) -> list[tuple[Decision, bool]]:
        """The latest first, each with whether it is in force."""
        own = [each for each in self.decisions if subjects is None or each.subject in subjects]
        standing = set(map(id, in_force(own)))
        own.sort(key=lambda each: each.decided_at.timestamp() if each.decided_at else 0)
        return [(each, id(each) in standing) for each in reversed(own)]


def live_part(environment: Environment, desk: Desk, name: str, arguments: dict[str, Any]) -> Markup:
    """A macro of ``desk.html``, between marks that hold what is needed to render it again."""
    text = htmlsafe_json_dumps(arguments, default=str)
    macro = getattr(environment.get_template("desk.html").module, name)
    return Markup(f"<!--live {name} {text}-->{macro(desk, **json.loads(text))}<!--/live-->")


def renewed(environment: Environment, html: str, desk: Desk) -> str:
    return _LIVE.sub(lambda part: live_part(environment, desk, part[1], json.loads(part[2])), html)
