"""The manifest: which files were read, and which parts make up each table now."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import groupby

FORMAT = 2
Stamp = tuple[int, int, int]
"""A file's size, and its times of modification and of status change in nanoseconds."""
WHOLE_PORTFOLIO = ""
"""Stands in for the site of a part that belongs to none."""
FETCHED_WEATHER = "weather"
"""Names the part of ingest with a site's hours from a weather service."""
_METER_TABLES, _WEATHER_TABLES = ("readings", "periods", "superseded"), ("weather", "daily_weather")
"""These have a part for each series."""


@dataclass(frozen=True)
class Counts:
    """What became of a file's values."""

    stored: int = 0
    repeats: int = 0
    quarantined: int = 0
    blanks: int = 0


@dataclass(frozen=True)
class Reading:
    """How a version of a file was read, and what it held. Its rows are in its series' histories."""

    reader: int
    """``READER_VERSION`` at the time."""
    libraries: str
    rules: str
    """Fingerprints of the libraries that read it, and of its rule with its meters' zones."""
    weather: bool
    series: str
    """Its meters or weather sites, as places in ``Manifest.series_ids``, such as ``0-61,70-70``."""
    span_s: tuple[int, int] | None
    counts: Counts
    quarantine: str = ""
    """The key of the part with its rejected rows and the reader's choices. Earlier readers may have none."""


@dataclass
class Version:
    """One content of one inbox file. It keeps its identity, its rank and its retraction when it moves."""

    serial: int
    name: str
    """Its latest path, from the workspace."""
    number: int
    """Counts the versions at that path, from 1."""
    content: str
    """A hash of its bytes."""
    rank_ns: int
    first_name: str
    """Its modification time and path as first seen, which order it among overlapping files for good."""
    first_read_s: int
    stamp: Stamp | None = None
    """None once it has left the inbox."""
    overwritten: bool = False
    retracted: bool = False
    attempt: str = ""
    """A fingerprint of the last attempt to read it. It is read again when that changes."""
    reading: Reading | None = None
    was_read: bool = False
    message: str = ""
    """Why it is refused, or why its readings are those of an earlier reader or rule."""
    unmerged: bool = False
    """Whether it has changed since its series were last merged."""
    withheld: bool = False
    """Whether it holds a forgotten meter, so that its own bytes are not kept."""
    redacted: str = ""
    """The hash of the copy without that meter, where one could be made."""

    @property
    def kept_as(self) -> str:
        """Its key in the archive, or "" if nothing of it may be kept."""
        return self.redacted if self.withheld else self.content

    @property
    def is_void(self) -> bool:
        """Whether it holds forgotten meters alone. It is on record only so as not to be read each night."""
        return self.withheld and self.reading is not None and not self.reading.series

    @property
    def is_spent(self) -> bool:
        """Whether it has left the inbox, and gave no readings but those of forgotten meters."""
        return self.withheld and not self.stamp and not (self.reading and self.reading.series)

    @property
    def rank(self) -> tuple[int, str, int]:
        return self.rank_ns, self.first_name, self.serial

    @property
    def live(self) -> bool:
        return self.reading is not None and not self.retracted

    def __str__(self) -> str:
        return f"{self.name} (version {self.number})" if self.overwritten or self.number > 1 else self.name


@dataclass(frozen=True)
class Stretch:
    """Complete days that no long gap parts."""

    first: date
    last: date


@dataclass(frozen=True)
class Series:
    """One meter's readings, or one site's weather, merged from the versions that hold it."""

    key: str
    """The part with its current rows."""
    site_id: str = ""
    timezone: str = ""
    first_day: date | None = None
    stretches: list[Stretch] = field(default_factory=list)
    """The latest few, in order."""
    periods: Stretch | None = None
    """The days from its first period to its last, where it has any."""
    readings_from: date | None = None
    """For a meter with periods, the day of its first reading of an hour or less."""
    rhythm_days: int = 1
    """For a meter with periods, how many days one usually covers."""

    @property
    def first_hourly_day(self) -> date | None:
        return self.readings_from if self.periods else self.first_day

    @property
    def last_complete_day(self) -> date | None:
        return self.stretches[-1].last if self.stretches else None


@dataclass
class Stage:
    as_of: date | None = None
    parts: dict[str, dict[str, str]] = field(default_factory=dict)
    """Part keys by site and then by a name within the site."""
    stale_sites: list[str] = field(default_factory=list)
    """Sites that a meter has left or joined since their parts were made."""

    def part_keys(self, site_id: str | None = None, prefix: str = "") -> list[str]:
        """Of one site's parts or of all, those whose name starts with ``prefix``."""
        return [key for _, key in self._named(site_id, prefix)]

    def batch_keys(
        self, site_id: str | None, prefix: str, batch: str = "", since: date | None = None
    ) -> list[str]:
        """Of the parts named ``prefix/batch/year``, those that can hold the batch's rows from ``since`` on.

        A name may lack the batch or the year, and its batch may be of another cut of the site's meters.
        """
        keys = []
        for name, key in self._named(site_id, prefix):
            steps = name.removeprefix(prefix).split("/")
            too_early = since and steps[-1].isdigit() and int(steps[-1]) < since.year
            if not too_early and _may_share_meters(steps[0], batch):
                keys.append(key)
        return keys

    def _named(self, site_id: str | None, prefix: str) -> list[tuple[str, str]]:
        return [
            part
            for site in (sorted(self.parts) if site_id is None else [site_id])
            for part in sorted(p for p in self.parts.get(site, {}).items() if p[0].startswith(prefix))
        ]

    def copy(self) -> "Stage":
        parts = {site_id: parts.copy() for site_id, parts in self.parts.items()}
        return replace(self, parts=parts, stale_sites=self.stale_sites.copy())

    def issued_nights(self, site_id: str | None = None) -> list[date]:
        """The nights on which the forecast stage issued forecasts, of one site or of any, in order."""
        names = {name for name, _ in self._named(site_id, "issued/")}
        return sorted(map(date.fromisoformat, {name.split("/")[1] for name in names}))


def _may_share_meters(one: str, other: str) -> bool:
    """The batch ``3of8`` has the meters whose hash leaves 3 when divided by 8, always a power of two."""
    (rest, _, count), (other_rest, _, other_count) = one.partition("of"), other.partition("of")
    if not (count.isdigit() and other_count.isdigit()):
        return True
    return (int(rest) - int(other_rest)) % min(int(count), int(other_count)) == 0


@dataclass
class Manifest:
    format: int
    commits: int = 0
    """How often it was replaced, which tells the newer of two copies."""
    versions: list[Version] = field(default_factory=list)
    next_serial: int = 1
    series_ids: list[str] = field(default_factory=list)
    """Every meter and weather site that a file ever named. A reading lists its own by their places here."""
    meters: dict[str, Series] = field(default_factory=dict)
    weather: dict[str, Series] = field(default_factory=dict)
    meter_histories: dict[str, str] = field(default_factory=dict)
    weather_histories: dict[str, str] = field(default_factory=dict)
    """The part with the rows of every version, also of series whose files are all retracted."""
    stages: dict[str, Stage] = field(default_factory=dict)

    def copy(self) -> "Manifest":
        """One that can be changed without changing this. The frozen records are shared, so it is quick."""
        return replace(
            self,
            versions=[Version(**vars(version)) for version in self.versions],
            series_ids=self.series_ids.copy(),
            meters=self.meters.copy(),
            weather=self.weather.copy(),
            meter_histories=self.meter_histories.copy(),
            weather_histories=self.weather_histories.copy(),
            stages={name: stage.copy() for name, stage in self.stages.items()},
        )

    def stored_meters(self) -> set[str]:
        """Also those whose files are all retracted."""
        return {*self.meters, *self.meter_histories}

    def series(self, weather: bool) -> dict[str, Series]:
        return self.weather if weather else self.meters

    def histories(self, weather: bool) -> dict[str, str]:
        return self.weather_histories if weather else self.meter_histories

    def pack(self, id_sets: Iterable[Iterable[str]]) -> list[str]:
        """For each, the text for ``Reading.series``. It stays short however many nights name the meters."""
        places, texts = {series_id: place for place, series_id in enumerate(self.series_ids)}, []
        for ids in id_sets:
            wanted = sorted(places.setdefault(series_id, len(places)) for series_id in sorted(ids))
            runs = ([p for _, p in run] for _, run in groupby(enumerate(wanted), lambda p: p[1] - p[0]))
            texts.append(",".join(f"{run[0]}-{run[-1]}" for run in runs))
        self.series_ids = list(places)
        return texts

    def ids_of(self, reading: Reading | None) -> list[str]:
        runs = [run.split("-") for run in reading.series.split(",") if run] if reading else []
        return sorted(name for first, last in runs for name in self.series_ids[int(first) : int(last) + 1])

    def unname(self, meter_ids: frozenset[str]) -> None:
        """Takes these meters out of every version's series."""
        readings = [(version, version.reading) for version in self.versions if version.reading]
        kinds = {(reading.weather, reading.series): reading for _, reading in readings}
        id_sets = [set(self.ids_of(r)) - (set() if r.weather else meter_ids) for r in kinds.values()]
        self.series_ids = []
        texts = dict(zip(kinds, self.pack(id_sets), strict=True))
        for version, reading in readings:
            version.reading = replace(reading, series=texts[reading.weather, reading.series])

    def live_keys(self) -> set[str]:
        keys = {series.key for series in (*self.meters.values(), *self.weather.values())}
        keys.update(self.meter_histories.values(), self.weather_histories.values())
        keys.update(*(parts.values() for stage in self.stages.values() for parts in stage.parts.values()))
        return keys | {v.reading.quarantine for v in self.versions if v.reading and v.reading.quarantine}

    def stage(self, name: str) -> Stage:
        return self.stages.setdefault(name, Stage())

    def period_label_keys(self, site_id: str, batch: str = "") -> list[str]:
        """The parts that hold the rows of ``meter_periods`` of a site, or of the batch of that name."""
        return self.stage("discords").batch_keys(site_id, "periods/", batch)

    def label_keys(self, site_id: str | None, batch: str = "", since: date | None = None) -> list[str]:
        """The parts that hold the rows of ``meter_days`` of a site, or of the batch of that name.

        They may hold other meters and earlier days too.
        """
        return self.stage("discords").batch_keys(site_id, "days/", batch, since)

    def forecast_keys(self, night: date, site_id: str | None = None) -> list[str]:
        return self.stage("forecast").part_keys(site_id, f"issued/{night}/")

    def keys_of(self, table: str) -> list[str]:
        # It loads PyArrow, which `nightwatt status` does without.
        from schemas.tables import TABLES

        if table in (*_METER_TABLES, *_WEATHER_TABLES):
            series = self.series(weather=table in _WEATHER_TABLES)
            fetched = self.stage("ingest").part_keys(prefix=FETCHED_WEATHER) if table == "weather" else []
            return [series[series_id].key for series_id in sorted(series)] + fetched
        return self.stages.get(TABLES[table].stage or "", Stage()).part_keys()
