"""What a user can say about a file, what the reader decides for itself, and how much it accepts."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal

from nightwatt._errors import InputError

MAX_UNPACKED_BYTES = 8 * 2**30
"""This limit and those below keep a damaged or wrong file from exhausting the disk or the memory."""
MAX_PACKING_RATIO = 500
"""Meter data packs at most about 100 to 1, even where it is all zeros."""
MAX_ARCHIVE_MEMBERS = 10_000
MAX_COLUMNS = 20_000
MAX_LINE_BYTES = 2**20
MAX_SHEET_CELLS = 50_000_000
MAX_ID_LENGTH = 200
MAX_XML_DEPTH = 32
MAX_SPAN_YEARS = 40
FIRST_YEAR, LAST_YEAR = 1980, 2099
"""A date outside these years is taken for a misreading or a placeholder."""

DateOrder = Literal["dmy", "mdy", "ymd"]
TENTHS_C = "0.1C"
"""The ``temperature_unit`` of tenths of a degree Celsius."""


@dataclass(frozen=True)
class FileRule:
    """Settles what a file does not say. Anything left as ``None`` is read from the file itself.

    A column is given by its name, or by its position: ``"#2"`` is the second.

    Args:
        meter_id: The id of the file's one meter, in place of the file's name or an id column.
        site_id: The site that the file belongs to.
        meter_column: The name of the column of meter ids.
        date_column: The name of the column of dates, where the time of day has a column of its own.
        time_column: The name of the column of times, or of times of day beside ``date_column``.
        value_columns: The names of the energy columns. Several are several meters.
        export_column: The name of a column of exported energy, to take off the import.
        temperature_column: The name of the column of outdoor temperatures.
        unit: The values' unit of energy or power, such as ``"Wh"``, ``"kW"`` or ``"therms"``.
        multiplier: A factor for every value. For a volume, it is the kWh in one unit.
        temperature_unit: ``"C"``, ``"F"``, ``"K"``, or ``"0.1C"`` for tenths of a degree Celsius.
        timezone: The clock of times that state no offset: an IANA name, an offset such as ``"+01:00"``,
            or ``"standard"`` for the site's winter time all year.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates such as 03/04/2024.
        interval_end: True if a time marks its interval's end, False if its start.
        interval_min: The length of every interval, in minutes. 1440 is a day, also where the clocks change.
            Rows that give only a date are then that day's intervals, in order.
        cumulative: True if the values are a register's dial, False if they are the use in each interval.
        rollover: The value at which the register wraps, in the file's unit. By default the next power of ten.
        decimal: The decimal mark, ``"."`` or ``","``.
        encoding: The text's encoding by its Python name, such as ``"cp1252"``.
        sheet: The one sheet of a workbook to read.
        site_column: In a weather file, the name of the column of site ids.
        station: In a weather file of several stations, the one to read.
        sum_columns: The names of energy columns that add up to one meter, such as one for each tariff.
            Those whose names say that they are export come off.
        export_columns: As ``export_column``, for several columns.
        channel_column: The name of a column that says which of a meter's channels a row holds.
            The channels add up, and exports come off.
        export_labels: The texts in the channel column that mark exported energy.
        factor_column: The name of a column by which each row's value is multiplied.
        end_column: The name of the column of the dates on which bills or other periods end.
        inclusive_end: True if an end date is its period's last day, False if it is the next one's first.
    """

    meter_id: str | None = None
    site_id: str | None = None
    meter_column: str | None = None
    date_column: str | None = None
    time_column: str | None = None
    value_columns: tuple[str, ...] | None = None
    export_column: str | None = None
    temperature_column: str | None = None
    unit: str | None = None
    multiplier: float | None = None
    temperature_unit: Literal["C", "F", "K", "0.1C"] | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    interval_end: bool | None = None
    interval_min: int | None = None
    cumulative: bool | None = None
    rollover: float | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    site_column: str | None = None
    station: str | None = None
    sum_columns: tuple[str, ...] | None = None
    export_columns: tuple[str, ...] | None = None
    channel_column: str | None = None
    export_labels: tuple[str, ...] | None = None
    factor_column: str | None = None
    end_column: str | None = None
    inclusive_end: bool | None = None


@dataclass
class Decisions:
    """Each choice made while reading a file, as (topic, choice, evidence)."""

    made: list[tuple[str, str, str]] = field(default_factory=list)

    def add(self, topic: str, choice: str, evidence: str) -> None:
        if not any(made[:2] == (topic, choice) for made in self.made):
            self.made.append((topic, choice, evidence))

    def warn(self, doubt: str, evidence: str) -> None:
        """Records a doubt that the user should settle. A run's summary repeats it."""
        self.add(WARNING, doubt, evidence)


WARNING = "warning"
"""The topic of a decision that is a doubt about the reading."""


LEFT_OUT = "not read"
"""The topic of a decision that some columns or rows are no energy, with the reason as its evidence."""
BY_RULE = "a rule says so"
"""The evidence for a decision that a ``FileRule`` made."""


def position(name: str) -> int | None:
    """The index from 0 of a column that a rule gives by position, as in ``#2``; None for a name."""
    return int(name[1:]) - 1 if re.fullmatch(r"#[1-9]\d{0,5}", name) else None


def remedy(setting: str) -> str:
    """The sentence that ends a refusal, naming a setting whose value only the user knows."""
    return f"Set {setting} for this file in a [[files]] rule of nightwatt.toml."


class Remedy:
    """Fields of ``FileRule`` that may resolve a doubt, and the case in which they are the right ones."""

    def __init__(self, case: str = "", **settings: Any) -> None:
        self.case, self.settings = case, settings


class AmbiguousFileError(InputError):
    """A file could be read in several ways. ``_pipelines.remedies`` tries each before it is offered."""

    def __init__(self, cause: str, *remedies: Remedy, exhaustive: bool = True) -> None:
        super().__init__(cause)
        self.remedies = remedies
        self.exhaustive = exhaustive and len(remedies) > 1
        """Whether one of the remedies must be right, so that the last to stand may be used unasked."""


class NoDataError(InputError):
    """A file or sheet holds no readings at all, as the notes beside an export do."""
