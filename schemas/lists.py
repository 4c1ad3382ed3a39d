"""Contracts of the lists that users type: meters, projects, reviews, demand-response events and labels."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, Generic, TypeVar, get_args
from zoneinfo import ZoneInfo

from nightwatt import InputError
from nightwatt.accounts import GENERATION, PORTFOLIO, MeterFacts, Target, completed
from nightwatt.core import checked_choice, checked_fuel
from nightwatt.findings import EVENT, OF_EVENTS, OPPORTUNITY_NAMES, Decision, Kind, Outcome
from nightwatt.readers import TypedList, read_list, site_zone
from nightwatt.savings import Review

DEFAULT_SITE = "default"
FINDING_REVIEWS, EVENT_REVIEWS, TARGETS = "finding_reviews.csv", "nre_reviews.csv", "targets.csv"
FORGOTTEN = "forgotten.csv"
_METER_ID = "meter meternumber meterno meterref metername mpan mprn nmi buildingid building id"
_SPAN = {
    "meter_id": _METER_ID,
    "start": "startdate starttime from worksstart",
    "end": "enddate endtime to worksend completiondate",
}
_SIGNED = {
    "note": "notes comment comments",
    "who": "by decidedby",
    "decided_at": "",
    "undone_by": "",
    "undone_at": "",
}
_COLUMNS = {
    "meters.csv": {
        "meter_id": _METER_ID,
        "site_id": "site sitename campus",
        "fuel": "fueltype utility commodity energytype",
        "use": "primaryuse primaryspaceusage buildinguse buildingtype",
        "square_feet": "sqft floorareasqft floorareaft2 areasqft areaft2 grossfloorareaft2 "
        "grossfloorareasqft",
        "floor_area_m2": "floorarea sqm area aream2 floorareasqm grossfloorarea",
        "timezone": "tz",
        "building_id": "building buildingref",
        "building_name": "",
        "parent_id": "parent parentmeter parentmeterid mainmeter submeterof",
        "role": "meterrole",
        "start": "startdate installed",
        "end": "enddate removed closed",
        "tariff": "tariffname rate rateschedule",
        "agreed_capacity": "capacity agreedkva agreedkw asc mic",
    },
    TARGETS: {
        "id": "buildingid building siteid site name",
        "level": "",
        "fuel": "fueltype",
        "year": "targetyear",
        "kwh": "targetkwh target",
        "percent_below": "percent pct reduction reductionpct reductionpercent belowpct",
        "base_year": "baselineyear baseline below",
    },
    "projects.csv": _SPAN
    | {
        "variables": "variable",
        "project_id": "",
        "reporting_end": "reportingenddate",
        "project_cost": "cost capitalcost",
        "expected_fraction": "expectedsaving",
        "group_id": "group",
    },
    EVENT_REVIEWS: _SPAN | {"decision": "status"} | _SIGNED,
    FINDING_REVIEWS: {"meter_id": _METER_ID, "kind": "", "since": "start from date", "decision": "status"}
    | {"until": "end to", "assignee": "assignedto", "fixed_on": ""}
    | _SIGNED,
    "dr_events.csv": _SPAN | {"strategy": ""},
    "labels.csv": _SPAN | {"start": "date day timestamp startdate", "label": "anomaly bad discord isdiscord"},
    FORGOTTEN: {"meter_id": _METER_ID, "erased_at": ""},
}
"""By list and column, its other spellings, without case, spaces or punctuation."""
LISTS = tuple(_COLUMNS)
_METER_TEXTS = (
    "meter_id",
    "site_id",
    "use",
    "timezone",
    "building_id",
    "building_name",
    "parent_id",
    "tariff",
)
_ROLES = ("consumption", GENERATION, "main", "submeter")
_M2_PER_SQFT = 0.09290304
_MAX_DR_HOURS = 24
_BAD_LABELS = ("", "1", "true", "yes", "bad", "fault", "unusual", "anomaly", "discord")
_GOOD_LABELS = ("0", "false", "no", "good", "normal")
VERBS: dict[str, Outcome] = {
    "assign": "assigned",
    "fixed": "fixed",
    "accept": "accepted",
    "snooze": "snoozed",
    "dismiss": "dismissed",
    "confirm": "confirmed",
    "reject": "rejected",
}
_REVIEWED_KINDS = tuple(
    kind for kind in dict.fromkeys((*get_args(Kind), *OPPORTUNITY_NAMES)) if kind != EVENT
)
Row = TypeVar("Row")


@dataclass(frozen=True)
class Project:
    meter_id: str
    start: date
    end: date
    variables: tuple[str, ...] = ()
    project_id: str = ""
    reporting_end: date | None = None
    """The last day that may count. The meter's next works end the reporting too."""
    project_cost: float | None = None
    expected_fraction: float | None = None
    group_id: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "project_id", self.project_id or self.start.isoformat())


@dataclass(frozen=True)
class DrEvent:
    meter_id: str
    start: datetime
    end: datetime
    strategy: str = ""


@dataclass(frozen=True)
class UserLabel:
    meter_id: str
    start: date
    end: date
    bad: bool


@dataclass
class Listed(Generic[Row]):
    """The good rows of a list, and for the others (meter id, message)."""

    rows: list[Row] = field(default_factory=list)
    problems: list[tuple[str, str]] = field(default_factory=list)

    def without(self, meter_ids: Container[str]) -> "Listed[Row]":
        rows = [row for row in self.rows if getattr(row, "meter_id", None) not in meter_ids]
        return Listed(rows, [problem for problem in self.problems if problem[0] not in meter_ids])


@contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _sorted_out(
    path: Path, typed: TypedList, build: Callable[[int], Row], owner: str = "meter_id"
) -> Listed[Row]:
    listed: Listed[Row] = Listed()
    seen = set()
    for i, (row, meter_id) in enumerate(zip(typed.rows, typed.text(owner), strict=True)):
        try:
            if row in typed.problems or (owner and not meter_id):
                raise InputError(typed.problems.get(row, "meter_id is empty."))
            if tuple(typed.cells[i]) not in seen:
                listed.rows.append(build(i))
            seen.add(tuple(typed.cells[i]))
        except InputError as error:
            listed.problems.append((meter_id, f"{path.name}: row {row}: {error}"))
    return listed


def ignored_columns(root: Path) -> list[str]:
    """A warning for each column of a workspace's lists that nothing reads."""
    warnings = []
    for name, columns in _COLUMNS.items():
        # Whatever reads the list reports its errors.
        with suppress(InputError):
            typed = read_list(root / name, columns, list(columns)[:1])
            warnings += [f"{name}: {sentence}" for sentence in typed.ignored(columns)]
    return warnings


def lists_naming(root: Path, meter_id: str) -> list[str]:
    """Of those that Nightwatt never writes."""
    names = []
    for name in ("meters.csv", "projects.csv", "dr_events.csv", "labels.csv"):
        with suppress(InputError):
            names += (
                [name]
                if meter_id in read_list(root / name, _COLUMNS[name], ["meter_id"]).text("meter_id")
                else []
            )
    return names


def read_forgotten(path: Path) -> dict[str, str]:
    with _named(path):
        typed = read_list(path, _COLUMNS[FORGOTTEN], ["meter_id"])
    return {
        name: at for name, at in zip(typed.text("meter_id"), typed.text("erased_at"), strict=True) if name
    }


def read_meters(path: Path) -> Listed[MeterFacts]:
    with _named(path):
        typed = read_list(path, _COLUMNS["meters.csv"], ["meter_id"])
        metres, feet = typed.numbers("floor_area_m2"), typed.numbers("square_feet")
        starts, ends = typed.times(["start", "end"], "UTC")
        capacities = typed.numbers("agreed_capacity")
    texts: dict[str, list[Any]] = {name: typed.text(name) for name in _METER_TEXTS}
    ids, zones, fuels, roles = texts["meter_id"], texts["timezone"], typed.text("fuel"), typed.text("role")
    first_row: dict[str, int] = {}

    def build(i: int) -> MeterFacts:
        if first_row.setdefault(ids[i], typed.rows[i]) != typed.rows[i]:
            raise InputError(f"meter {ids[i]!r} is in row {first_row[ids[i]]} already. Keep one of them.")
        if zones[i]:
            site_zone(zones[i])
        area = feet[i] * _M2_PER_SQFT if math.isnan(metres[i]) else metres[i]
        start, end = (given[0].date() if given else None for given in (starts[i], ends[i]))
        if start and end and end < start:
            raise InputError(f"end ({end}) is before start ({start}).")
        facts = MeterFacts(
            floor_area_m2=area,
            agreed_capacity=capacities[i] if capacities[i] > 0 else None,
            start=start,
            end=end,
            fuel=checked_fuel(fuels[i]),
            **{name: cells[i] for name, cells in texts.items()},
        )
        if checked_choice(roles[i] or _ROLES[0], _ROLES, "role") != GENERATION:
            return facts
        return replace(facts, fuel=GENERATION, generates=facts.generates or facts.fuel)

    listed = _sorted_out(path, typed, build)
    if not listed.problems:
        with _named(path):
            listed.rows = list(completed(listed.rows, DEFAULT_SITE).values())
    return listed


def read_targets(path: Path) -> Listed[Target]:
    """A row's ``level`` is empty where its id must tell it."""
    with _named(path):
        typed = read_list(path, _COLUMNS[TARGETS], ["id"])
        kwh, percent = typed.numbers("kwh"), typed.numbers("percent_below")
    ids, levels, fuels, years, bases = map(typed.text, ("id", "level", "fuel", "year", "base_year"))

    def year(text: str, column: str) -> int | None:
        if text and not re.fullmatch(r"\d{4}(\.0|[-/]\d\d|[-/]\d{4})?", text):
            raise InputError(f"{column} is {text!r}. Give a year, such as 2025 or 2025/26.")
        return int(text[:4]) if text else None

    def build(i: int) -> Target:
        level = levels[i] and checked_choice(levels[i], ("building", "site", PORTFOLIO), "level")
        is_whole = level == PORTFOLIO or (not level and ids[i].lower() == PORTFOLIO)
        if not (ids[i] or is_whole):
            raise InputError("id is empty. Give a building, a site, or portfolio.")
        if math.isnan(kwh[i]) == math.isnan(percent[i]) or (math.isnan(kwh[i]) and not bases[i]):
            raise InputError("give either kwh, or percent_below with its base_year.")
        if kwh[i] < 0 or abs(percent[i]) >= 100:
            raise InputError("a target must be above zero kWh.")
        return Target(
            PORTFOLIO if is_whole else level,
            PORTFOLIO if is_whole else ids[i],
            fuels[i] and checked_fuel(fuels[i]),
            year(years[i], "year"),
            None if math.isnan(kwh[i]) else kwh[i],
            0 if math.isnan(percent[i]) else percent[i],
            year(bases[i], "base_year"),
        )

    return _sorted_out(path, typed, build, "")


def _days(
    start: tuple[datetime, float] | None, end: tuple[datetime, float] | None
) -> tuple[date, date | None]:
    if start is None:
        raise InputError("start is empty.")
    if end and end[0].date() < start[0].date():
        raise InputError(f"end ({end[0].date()}) is before start ({start[0].date()}).")
    return start[0].date(), end[0].date() if end else None


def read_projects(path: Path) -> Listed[Project]:
    with _named(path):
        typed = read_list(path, _COLUMNS["projects.csv"], list(_SPAN))
        starts, ends, reporting_ends = typed.times(["start", "end", "reporting_end"], "UTC")
        costs, expected = map(typed.numbers, ("project_cost", "expected_fraction"))
    ids, variables, project_ids, groups = map(typed.text, ("meter_id", "variables", "project_id", "group_id"))
    in_percent = [text.endswith("%") for text in typed.text("expected_fraction")]
    earlier: dict[str, list[tuple[int, Project]]] = defaultdict(list)

    def build(i: int) -> Project:
        start, end = _days(starts[i], ends[i])
        if end is None:
            raise InputError("end is empty. Give the last day of the works.")
        reporting_end = given[0].date() if (given := reporting_ends[i]) else None
        if reporting_end and reporting_end <= end:
            raise InputError(f"reporting_end ({reporting_end}) must lie after the works' end ({end}).")
        if costs[i] < 0:
            raise InputError(f"project_cost is {costs[i]:g}, and cannot be negative.")
        if (fraction := expected[i] / (100 if in_percent[i] else 1)) > 1:
            raise InputError(f"expected_fraction is {fraction:g}. Write a saving of a tenth as 0.1 or 10%.")
        names = tuple(filter(None, (name.strip() for name in re.split("[;,|]", variables[i]))))
        project = Project(
            ids[i],
            start,
            end,
            names,
            project_ids[i],
            reporting_end,
            None if math.isnan(costs[i]) else costs[i],
            None if math.isnan(fraction) else fraction,
            groups[i],
        )
        for row, other in earlier[ids[i]]:
            if other.start <= end and start <= other.end:
                raise InputError(
                    f"meter {ids[i]!r} has works at the same time in row {row}. Make them one project."
                )
            if other.project_id == project.project_id:
                raise InputError(
                    f"meter {ids[i]!r} has the project_id {other.project_id!r} in row {row} already."
                )
        earlier[ids[i]].append((typed.rows[i], project))
        return project

    return _sorted_out(path, typed, build)


def read_review_list(path: Path) -> TypedList:
    """Of either list of reviews. Any but that of findings is taken to be of events."""
    columns = _COLUMNS[FINDING_REVIEWS if path.name == FINDING_REVIEWS else EVENT_REVIEWS]
    with _named(path):
        return read_list(path, columns, list(columns)[:4])


def read_decisions(path: Path) -> Listed[Decision]:
    """Every row of a list of reviews, with those that were undone."""
    typed, of_events = read_review_list(path), path.name != FINDING_REVIEWS
    with _named(path):
        days = typed.times(
            ["start", "end", "fixed_on"] if of_events else ["since", "until", "fixed_on"], "UTC"
        )
        moments = typed.times(["decided_at", "undone_at"], "UTC")
    texts = {name: typed.text(name) for name in ("note", "assignee", "who", "undone_by")}
    ids, kinds, verbs = map(typed.text, ("meter_id", "kind", "decision"))
    outcomes = [outcome for outcome in VERBS.values() if (outcome in OF_EVENTS) == of_events]

    def build(i: int) -> Decision:
        kind = EVENT if of_events else checked_choice(kinds[i], _REVIEWED_KINDS, "kind")
        outcome = VERBS.get(verbs[i].lower()) or next((o for o in outcomes if o == verbs[i].lower()), None)
        if outcome is None or outcome not in outcomes:
            raise InputError(f"decision is {verbs[i]!r}; write {' or '.join(outcomes)}.")
        since, until, fixed_on = (given[0].date() if (given := column[i]) else None for column in days)
        if of_events:
            _days(days[0][i], days[1][i])
        elif since is None and kind not in OPPORTUNITY_NAMES:
            raise InputError("since is empty. Give the finding's first day.")
        if outcome == "snoozed" and until is None:
            raise InputError("until is empty. Give the day on which the snoozed finding returns.")
        if outcome == "fixed" and fixed_on is None:
            raise InputError("fixed_on is empty. Give the day of the fix.")
        decided_at, undone_at = (_utc(*given) if (given := column[i]) else None for column in moments)
        return Decision(
            ids[i],
            kind,
            since,
            outcome,
            until if of_events or outcome == "snoozed" else None,
            fixed_on=fixed_on if outcome == "fixed" else None,
            decided_at=decided_at,
            undone_at=undone_at,
            **{name: cells[i] for name, cells in texts.items()},
        )

    return _sorted_out(path, typed, build)


def _utc(wall: datetime, offset_s: float) -> datetime:
    return wall.replace(tzinfo=UTC) - timedelta(seconds=0 if math.isnan(offset_s) else offset_s)


def read_reviews(path: Path) -> Listed[tuple[str, Review]]:
    """By meter, the decisions on events that are not undone, as the savings take them."""
    listed = read_decisions(path)
    standing = [row for row in listed.rows if not row.undone_at]
    reviews = [
        (d.subject, Review(d.since or date.min, d.until, d.outcome == "confirmed", d.note)) for d in standing
    ]
    return Listed(reviews, listed.problems)


def read_dr_events(path: Path, zone_of: Callable[[str], str]) -> Listed[DrEvent]:
    with _named(path):
        typed = read_list(path, _COLUMNS["dr_events.csv"], list(_SPAN))
        starts, ends = typed.times(["start", "end"], zone_of(""))
    ids, strategies = typed.text("meter_id"), typed.text("strategy")

    def instant(given: tuple[datetime, float] | None, column: str, zone: str) -> datetime:
        if given is None:
            raise InputError(f"{column} is empty.")
        wall, offset_s = given
        if math.isnan(offset_s):
            return wall.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
        return _utc(wall, offset_s)

    def build(i: int) -> DrEvent:
        start, end = instant(starts[i], "start", zone_of(ids[i])), instant(ends[i], "end", zone_of(ids[i]))
        if not timedelta() < end - start <= timedelta(hours=_MAX_DR_HOURS):
            raise InputError(f"end must be after start, by at most {_MAX_DR_HOURS} hours.")
        return DrEvent(ids[i], start, end, strategies[i])

    return _sorted_out(path, typed, build)


def read_labels(path: Path) -> Listed[UserLabel]:
    with _named(path):
        typed = read_list(path, _COLUMNS["labels.csv"], ["meter_id", "start"])
        starts, ends = typed.times(["start", "end"], "UTC")
    ids, labels = typed.text("meter_id"), [text.lower().removesuffix(".0") for text in typed.text("label")]

    def build(i: int) -> UserLabel:
        if labels[i] not in (*_BAD_LABELS, *_GOOD_LABELS):
            raise InputError(f"label is {labels[i]!r}; write 1 for a bad day or 0 for a good one.")
        start, end = _days(starts[i], ends[i])
        return UserLabel(ids[i], start, end or start, labels[i] in _BAD_LABELS)

    return _sorted_out(path, typed, build)
