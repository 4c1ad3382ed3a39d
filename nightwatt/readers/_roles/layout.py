"""The roles of a table's columns, as the later steps receive them."""

from dataclasses import dataclass, field

from nightwatt.readers._cells.headers import Header


@dataclass(frozen=True)
class TimeColumns:
    """The positions of the columns that give each row's time."""

    day: tuple[int, ...]
    """One column with the date or the whole time, or three with year, month and day."""
    clock: tuple[int, ...] = ()
    """One column with the time of day, or two with hour and minute."""
    end: int | None = None
    """A second time, which gives each interval's length."""
    edge: str | None = None
    """``start`` or ``end``, where the columns' names say which the time marks."""
    until: tuple[int, ...] = ()
    """The date on which each period ends, and any time of day beside it."""
    coarse: bool = False
    """Whether the first rows are days or longer periods."""
    of_reads: bool = False
    """Whether a date is that of a dial's read, so that the use beside it ran up to that date."""

    @property
    def used(self) -> set[int]:
        return {*self.day, *self.clock, *self.until, *([] if self.end is None else [self.end])}


@dataclass(frozen=True)
class Slots:
    """A day a row: the columns of the day's intervals, and the minute at which each starts."""

    columns: tuple[int, ...]
    start_min: tuple[int, ...]
    interval_min: int
    numbered: bool


@dataclass(frozen=True)
class Layout:
    """What each column is for. ``values`` hold energy; in a ``wide`` table each is a meter of its own."""

    headers: list[Header]
    time: TimeColumns
    values: tuple[int, ...] = ()
    wide: bool = False
    slots: Slots | None = None
    labels: dict[str, int] = field(default_factory=dict)
    """Text columns by role: ``meter``, ``place``, ``fuel``, ``channel``, ``unit``, ``duration``, a bill's."""
    beside: dict[tuple[str, int], int] = field(default_factory=dict)
    """By role and value column, its own column of units or durations, where the table has several."""
    fuels: dict[int, str] = field(default_factory=dict)
    """The fuels of the value columns that belong to the file's or the row's meter, and name none."""
    extras: tuple[int, ...] = ()
    """Further numbers that belong to the meter: its temperature and the user's own variables."""
    factor: int | None = None
    """The column by which each row's value is multiplied."""

    def label(self, role: str, column: int) -> int | None:
        """The column that gives a value column's unit, duration or channel, if any does."""
        return self.beside.get((role, column), self.labels.get(role))
