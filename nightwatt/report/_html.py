"""The templates' environment. Autoescaping is always on, so users' text stays text."""

import json
import shlex
from datetime import date, timedelta
from functools import cache
from typing import Any
from urllib.parse import quote, unquote
from zoneinfo import ZoneInfo

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context

from nightwatt.core import amount, counted, money, slug
from nightwatt.findings import OPPORTUNITY_NAMES
from nightwatt.report._desk import Desk, live_part, renewed

BLUE, ORANGE, RED, GREEN, GREY = "#0072b2", "#e69f00", "#b93d00", "#009e73", "#7b8794"
"""From Okabe and Ito's palette for colour-blind readers, with a darker red."""


def _or_dash(form: Any) -> Any:
    return lambda value: "–" if pd.isna(value) else form(value)


def day(value: date) -> str:
    return f"{value.day} {value:%b %Y}"


def _review_link(form: str, subject: str, kind: str, since: str) -> str:
    """To the form of the review flow, filled in. Parameters that ``form`` has already are kept."""
    address, _, given = form.partition("?parameters=")
    parameters = json.loads(unquote(given) or "{}") | {
        "meter_id": subject,
        "kind": kind,
        "since": since or None,
    }
    return f"{address}?parameters={quote(json.dumps(parameters), safe='')}"


@pass_context
def _live(context: Context, name: str, **arguments: Any) -> str:
    return live_part(context.environment, context.get("desk", Desk()), name, arguments)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("nightwatt.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "amount": _or_dash(amount),
        "signed": _or_dash(lambda value: ("+" if value > 0 else "") + amount(value)),
        "percent": _or_dash(lambda value: f"{value:z.1%}"),
        "change": _or_dash(lambda value: f"{value:+z.1%}"),
        "rounded": _or_dash(lambda value: f"{float(f'{value:.4g}'):z,.0f}"),
        "month": lambda text: f"{date.fromisoformat(f'{text}-01'):%B %Y}",
        "whole": _or_dash(lambda value: f"{value:z,.0f}"),
        "day": _or_dash(day),
        "money": lambda value, currency: "–" if pd.isna(value) else money(value, currency),
        "counted": counted,
        "slug": slug,
        "review_link": _review_link,
        "later": lambda start, days: date.fromisoformat(start) + timedelta(days),
        "moment": lambda time, zone: (
            f"{day(time.astimezone(ZoneInfo(zone)))}, {time.astimezone(ZoneInfo(zone)):%H:%M}"
        ),
        "opportunity": OPPORTUNITY_NAMES.get,
        "shell": shlex.quote,
        "sentence": lambda text: text[:1].upper() + text[1:],
    }
    environment.globals["live"] = _live
    environment.tests["known"] = lambda value: not pd.isna(value)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(**context)


def at_desk(html: str, desk: Desk) -> str:
    """A page that was written earlier, with the decisions and the buttons of this desk."""
    return renewed(_environment(), html, desk)
