"""Tariffs in our own format, which a person can type from a bill."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from nightwatt._errors import InputError
from nightwatt.core import Calendar, did_you_mean, public_holidays
from nightwatt.tariffs._charges import Capacity, Charge, Demand, Energy, Ratchet, Standing
from nightwatt.tariffs._price_files import read_prices
from nightwatt.tariffs._rates import Banded, Blocks, Dated, Prices, Schedule, Times
from nightwatt.tariffs._tariff import Tariff, Terms
from nightwatt.tariffs._times import coverage, first_in_words, tells_holidays, typed_dates, typed_times

_OTHER_TIMES = "other"
_Words = str | list[str | int] | None
_Window = Literal[1, 5, 10, 15, 20, 30, 60]
_ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def one_of(self, *names: str) -> str:
        if len(given := [name for name in names if getattr(self, name) is not None]) != 1:
            raise InputError(f"give {'only ' if given else ''}one of {', '.join(names)}.")
        return given[0]


class _Block(_Table):
    rate: float
    up_to: float | None = Field(None, gt=0)


class _Band(_Table):
    name: str = ""
    rate: float | None = None
    blocks: list[_Block] | None = Field(None, min_length=1)
    months: _Words = None
    days: _Words = None
    times: _Words = None

    @property
    def when(self) -> Times:
        return typed_times(self.months, self.days, None if self.times == _OTHER_TIMES else self.times)

    @property
    def price(self) -> Blocks:
        if self.one_of("rate", "blocks") == "rate":
            return Blocks((self.rate or 0,))
        *limits, last = (block.up_to for block in self.blocks or ())
        if last or limits != sorted(set(filter(None, limits))):
            raise InputError("each block but the last needs an up_to, above that of the block before it.")
        return Blocks(tuple(block.rate for block in self.blocks or ()), tuple(filter(None, limits)))


class _PerKwh(_Band):
    blocks_per: Literal["month", "day", "kW"] = "month"
    file: str | None = None
    column: str | None = None
    timezone: str | None = None
    multiplier: float = 1


class _Demand(_Band):
    per: Literal["month", "day"] = "month"
    window_min: _Window | None = None
    ratchet_percent: float = Field(0, ge=0, le=100)
    ratchet_months: int = Field(11, ge=1)
    ratchet_in: _Words = None


class _Standing(_Table):
    name: str = "standing"
    rate: float
    per: Literal["day", "month", "quarter", "year"]


class _Capacity(_Table):
    agreed: float = Field(gt=0)
    unit: Literal["kW", "kVA"]
    rate: float
    per: Literal["day", "month"]
    excess_rate: float | None = None
    power_factor: float = Field(0.95, gt=0, le=1)
    window_min: _Window = 30


class _Terms(_Table):
    start: date = date.min
    energy: Annotated[list[_PerKwh], _ONE_OR_MORE] = []
    export: Annotated[list[_PerKwh], _ONE_OR_MORE] = []
    standing: Annotated[list[_Standing], _ONE_OR_MORE] = []
    demand: Annotated[list[_Demand], _ONE_OR_MORE] = []
    capacity: _Capacity | None = None
    tax_percent: float = Field(0, ge=0, le=100)
    minimum_per_month: float = Field(0, ge=0)


class _File(_Terms):
    clock: Literal["local", "standard"] = "local"
    holidays: str | list[date] | None = None
    co2: Annotated[list[_PerKwh], _ONE_OR_MORE] = []
    changes: list[_Terms] = []


def typed_tariff(path: Path, values: dict[str, Any]) -> Tariff:
    """From the ``values`` of the file at ``path``, beside which its files of prices lie."""
    try:
        typed = _File.model_validate(values)
    except ValidationError as error:
        raise InputError(_explained(error)) from None
    starts = [change.start for change in typed.changes]
    if typed.start != date.min or date.min in starts or len(set(starts)) < len(starts):
        raise InputError("each of the [[changes]], and only they, needs a start of its own.")
    reader, versions, terms = _Reader(path.parent, typed), [], _Terms()
    for change in [typed, *sorted(typed.changes, key=lambda change: change.start)]:
        terms = terms.model_copy(update={name: getattr(change, name) for name in change.model_fields_set})
        try:
            versions.append(
                Terms(tuple(reader.charges(terms)), terms.start, terms.tax_percent, terms.minimum_per_month)
            )
        except InputError as error:
            raise InputError(f"from {terms.start}, {error}" if versions else str(error)) from None
    return Tariff(path.stem, tuple(versions), reader.prices("co2", typed.co2) if typed.co2 else Dated())


def _explained(error: ValidationError) -> str:
    first = error.errors()[0]
    where = " ".join(f"{part + 1}" if isinstance(part, int) else part for part in first["loc"])
    if first["type"] == "extra_forbidden":
        known = {
            name for table in (_File, _PerKwh, _Demand, _Capacity, _Block) for name in table.model_fields
        }
        name = str(first["loc"][-1])
        return f"{where} is not supported{' there.' if name in known else '.' + did_you_mean(name, known)}"
    return f"{where} is missing." if first["type"] == "missing" else f"{where}: {first['msg'].lower()}."


class _Reader:
    """Makes charges of the tables of one file."""

    def __init__(self, folder: Path, typed: _File) -> None:
        self.folder, self.standard_time = folder, typed.clock == "standard"
        region, days = (typed.holidays, []) if isinstance(typed.holidays, str) else (None, typed.holidays)
        self.holidays = Calendar(region, tuple(days or ()))
        if region:
            public_holidays(region, 2020)

    def charges(self, terms: _Terms) -> Iterator[Charge]:
        if not terms.energy:
            raise InputError("no hour has a rate. Add an [[energy]] table.")
        for name, rows in _by_name(terms.energy, "energy").items():
            yield Energy(name, self.prices(name, rows))
        for name, rows in _by_name(terms.export, "export").items():
            yield Energy(name, self.prices(name, rows), "export")
        for fee in terms.standing:
            months = {"day": 0, "month": 1, "quarter": 3, "year": 12}[fee.per]
            yield Standing(fee.name, per_month=fee.rate / months) if months else Standing(fee.name, fee.rate)
        for row in terms.demand:
            months_in = tuple(month + 1 for month in range(12) if typed_dates(row.ratchet_in)[31 * month])
            ratchet = Ratchet(row.ratchet_percent / 100, row.ratchet_months, months_in)
            schedule = self._schedule([(0, row.when)])
            yield Demand(
                row.name or "demand", schedule, (row.price,), row.window_min, ratchet, row.per == "day"
            )
        if agreed := terms.capacity:
            yield Capacity(
                agreed.agreed,
                agreed.unit,
                agreed.rate,
                agreed.rate if agreed.excess_rate is None else agreed.excess_rate,
                agreed.per == "day",
                agreed.power_factor if agreed.unit == "kVA" else 1,
                agreed.window_min,
            )

    def prices(self, name: str, rows: Sequence[_PerKwh]) -> Prices:
        """Of the rows of one name, which must give every half hour just one rate."""
        try:
            if any(row.one_of("rate", "blocks", "file") == "file" for row in rows):
                row = rows[0]
                if len(rows) > 1 or row.months or row.days or row.times:
                    raise InputError(
                        "a file gives the rate of all hours. Give a further charge a name of its own."
                    )
                return read_prices(self.folder / str(row.file), row.column, row.timezone, row.multiplier)
            if unused := [
                f for row in rows for f in ("column", "timezone", "multiplier") if f in row.model_fields_set
            ]:
                raise InputError(f"{unused[0]} is only for a file.")
            if len(units := {row.blocks_per for row in rows if row.blocks} or {"month"}) > 1:
                raise InputError("its blocks have two values of blocks_per. Give them one.")
            rows = sorted(rows, key=lambda row: row.times != _OTHER_TIMES)
            _check_coverage(rows)
            schedule = self._schedule(list(enumerate(row.when for row in rows)))
            return Banded(schedule, tuple(row.price for row in rows), units.pop())
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def _schedule(self, banded: list[tuple[int, Times]]) -> Schedule:
        if self.holidays == Calendar() and any(tells_holidays(times) for _, times in banded):
            raise InputError(
                'workdays and holidays need the tariff\'s own holidays, such as holidays = "GB-ENG".'
            )
        return replace(Schedule.of(banded), holidays=self.holidays, standard_time=self.standard_time)


def _by_name(rows: Sequence[_PerKwh], default: str) -> dict[str, list[_PerKwh]]:
    named = defaultdict(list)
    for row in rows:
        named[row.name or default].append(row)
    return named


def _check_coverage(rows: Sequence[_PerKwh]) -> None:
    stated, other = (
        coverage([row.when for row in rows if (row.times == _OTHER_TIMES) == is_other])
        for is_other in (False, True)
    )
    if (twice := (stated > 1) | (other > 1)).any():
        raise InputError(
            f"{first_in_words(twice)} has two rates. Mend the times, or give a charge on top its own name."
        )
    if (lacking := stated + other == 0).any():
        raise InputError(
            f'{first_in_words(lacking)} has no rate. Add one, with times = "other" for all the rest.'
        )
