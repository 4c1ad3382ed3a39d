"""The estate: which building each meter serves, which meter it lies within, and which it replaced."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date

from nightwatt._errors import InputError
from nightwatt.core import ELECTRICITY, did_you_mean

GENERATION = "generation"
"""The role of a meter on panels or the like. It is also its fuel, so that no method takes it for a load."""
_NO_ENERGY = re.compile(r"water|sew|irrigat|rain|\bair\b|co2|nitrogen|oxygen|waste|occupan|production")
_THERMAL = re.compile(r"hot|chill|heat|cool|steam")
_EXCHANGE_DAYS = range(-7, 32)
"""A meter replaces another if it starts so many days after that one's end."""


def is_energy(fuel: str) -> bool:
    """Any name is a fuel, but water, unless it is hot or chilled, and such things as air are no energy."""
    return not _NO_ENERGY.search(fuel) or bool(_THERMAL.search(fuel))


@dataclass(frozen=True)
class MeterFacts:
    """A row of ``meters.csv``."""

    meter_id: str
    site_id: str = "default"
    fuel: str = ELECTRICITY
    use: str = ""
    floor_area_m2: float = math.nan
    """The area that this meter alone serves."""
    timezone: str = ""
    building_id: str = ""
    parent_id: str = ""
    start: date | None = None
    end: date | None = None
    """Its first and last day of service."""
    generates: str = ""
    """For a meter of generation, the fuel that it adds to."""
    building_name: str = ""
    building_area_m2: float = math.nan
    tariff: str = ""
    agreed_capacity: float | None = None
    """In place of its tariff's."""

    def __post_init__(self) -> None:
        if self.fuel == "solar":
            object.__setattr__(self, "generates", ELECTRICITY)

    @property
    def building(self) -> str:
        return self.building_id or self.meter_id

    @property
    def account_fuel(self) -> str:
        return self.generates or self.fuel

    def is_closed_by(self, day: date) -> bool:
        """Whether it has no service after that day."""
        return self.end is not None and self.end <= day


def completed(rows: Iterable[MeterFacts], default_site: str) -> dict[str, MeterFacts]:
    """By id, each with what its parent and its building's other rows give. An empty site is not given.

    Raises:
        InputError: A parent is unknown, circular, of another fuel or at another site, or a building's
            facts differ between its rows.
    """
    given = {facts.meter_id: facts for facts in rows}
    buildings = defaultdict(list)
    for facts in given.values():
        line = _line_of_parents(facts, given)
        building = next((each.building_id for each in line if each.building_id), line[-1].meter_id)
        site_id = next((each.site_id for each in line if each.site_id), "")
        buildings[building].append(replace(facts, building_id=building, site_id=site_id))
    whole = {
        facts.meter_id: facts
        for meters in buildings.values()
        for facts in (_with_building_facts(meters, default_site))
    }
    for facts in whole.values():
        if (parent := whole.get(facts.parent_id)) and parent.site_id != facts.site_id:
            raise InputError(
                f"meter {facts.meter_id!r} is at site {facts.site_id!r}, but its parent {parent.meter_id!r} "
                f"is at {parent.site_id!r}. Put them at one site."
            )
    return whole


def _line_of_parents(facts: MeterFacts, given: Mapping[str, MeterFacts]) -> list[MeterFacts]:
    """The meter, its parent, and so on."""
    line = [facts]
    while parent_id := line[-1].parent_id:
        of_child = f"the parent {parent_id!r} of meter {line[-1].meter_id!r}"
        if parent_id not in given:
            raise InputError(f"{of_child} has no row. Add one.{did_you_mean(parent_id, given)}")
        if parent_id in (names := [each.meter_id for each in line]):
            circle = " in ".join(map(repr, [*names[names.index(parent_id) :], parent_id]))
            raise InputError(f"the parents run in a circle: {circle}. Clear the main meter's parent_id.")
        parent = given[parent_id]
        if parent.account_fuel != line[-1].account_fuel or (parent.generates and not line[-1].generates):
            raise InputError(
                f"{of_child} measures another fuel, {parent.fuel} and not {line[-1].account_fuel}. "
                "Correct the fuel or the parent_id."
            )
        line.append(parent)
    return line


def _with_building_facts(meters: list[MeterFacts], default_site: str) -> Iterator[MeterFacts]:
    ids = {facts.meter_id for facts in meters}
    mains = [facts for facts in meters if facts.parent_id not in ids and not facts.generates]

    def stated(column: str, rows: list[MeterFacts]) -> list[object]:
        values = sorted({value for facts in rows if (value := getattr(facts, column)) and value == value})
        if len(values) > 1:
            raise InputError(
                f"building {meters[0].building!r} has two values of {column}, {values[0]!r} and "
                f"{values[1]!r}. Give a building's facts once."
            )
        return values

    site_id, name = (str(*stated(column, meters)) for column in ("site_id", "building_name"))
    area_m2 = float(str(*stated("floor_area_m2", mains or meters)) or "nan")
    use = next((facts.use for facts in mains if facts.use), "")
    for facts in meters:
        own_m2, own_use = facts.floor_area_m2, facts.use
        if facts in mains:
            others = [
                m for m in mains if m is not facts and m.fuel == facts.fuel and not (m.end or facts.end)
            ]
            own_m2, own_use = math.nan if others else area_m2, own_use or use
        yield replace(
            facts,
            site_id=site_id or default_site,
            use=own_use,
            floor_area_m2=own_m2,
            building_name=name,
            building_area_m2=area_m2,
        )


class Estate:
    """The meters that have readings by some day. One that was replaced lives on in its successor.

    Args:
        facts: Of those meters.
        first_days: By id, the day of each one's first reading.
        parents: By id, the parent of every listed meter, also of those without readings.
    """

    def __init__(
        self, facts: Iterable[MeterFacts], first_days: Mapping[str, date], parents: Mapping[str, str]
    ):
        self.meters = {each.meter_id: each for each in facts}
        self.first_days = {name: first_days[name] for name in self.meters}
        self.replaced_by: dict[str, str] = {}
        alike = defaultdict(list)
        for each in self.meters.values():
            alike[each.building, each.fuel].append(each)
        for group in alike.values():
            self._pair_exchanges(group)
        self.loads = {name: each for name, each in self.meters.items() if name not in self.replaced_by}
        """The meters that were not replaced."""
        self._parents = {
            name: parent for name in self.loads if (parent := self._parent_with_readings(name, parents))
        }

    def _pair_exchanges(self, group: list[MeterFacts]) -> None:
        """Only where one meter ends as just one other starts, in the same place."""
        first_days = self.first_days
        pairs = [
            (old.meter_id, new.meter_id)
            for old in group
            if old.end
            for new in group
            if first_days[new.meter_id] > first_days[old.meter_id]
            and ((new.start or first_days[new.meter_id]) - old.end).days in _EXCHANGE_DAYS
            and bool(old.parent_id) == bool(new.parent_id)
        ]
        for old_id, new_id in pairs:
            if sum(old_id == other or new_id == successor for other, successor in pairs) == 1:
                self.replaced_by[old_id] = new_id

    def _parent_with_readings(self, meter_id: str, parents: Mapping[str, str]) -> str:
        parent = parents.get(meter_id, "")
        while parent and parent not in self.meters:
            parent = parents.get(parent, "")
        is_within = parent and bool(self.meters[parent].generates) == bool(self.meters[meter_id].generates)
        return self.current(parent) if is_within else ""

    def current(self, meter_id: str) -> str:
        """The meter that now stands in this one's place."""
        while meter_id in self.replaced_by:
            meter_id = self.replaced_by[meter_id]
        return meter_id

    def parent(self, meter_id: str) -> str:
        """The load that includes this one; empty for a main meter."""
        return self._parents.get(self.current(meter_id), "")

    def ancestors(self, meter_id: str) -> list[str]:
        return [parent, *self.ancestors(parent)] if (parent := self.parent(meter_id)) else []

    def descendants(self) -> dict[str, list[str]]:
        """By id, the sub-meters of each load that has any, and theirs. A parent follows its sub-meters."""
        found = defaultdict(list)
        for meter_id in self._parents:
            for ancestor in self.ancestors(meter_id):
                found[ancestor].append(meter_id)
        return dict(sorted(found.items(), key=lambda item: len(item[1])))

    def counted_once(self, meter_ids: Iterable[str]) -> set[str]:
        """Those whose figures add up to a total of energy used: none lies within another of them."""
        given = set(meter_ids)
        loads = set(map(self.current, given))
        return {
            meter_id
            for meter_id in given
            if (facts := self.meters.get(meter_id)) is None
            or (is_energy(facts.fuel) and not facts.generates and loads.isdisjoint(self.ancestors(meter_id)))
        }
