"""The contract of ``nightwatt.toml``."""

import calendar
import codecs
import difflib
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import date, timedelta
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    NonNegativeFloat,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from nightwatt import Cleaning, InputError
from nightwatt.core import checked_weekend, public_holidays
from nightwatt.readers import FileRule, site_zone, unit_in, zone_named
from nightwatt.savings import AdjustmentMethod, BaselineKind, Detector
from nightwatt.shapes import Limits
from schemas.workspace import DEFAULT_CRON, DEFAULT_LATE_AFTER_DAYS, unchecked_settings
from schemas.workspace import SETTINGS_FILE as SETTINGS_FILE
from schemas.workspace import SettingsError as SettingsError

MOST_FORECAST_DAYS = 7
_UNION_TAGS = ("<day>", "<range>", "<fixed>", "<dated>")
"""Pydantic puts these in an error's path, where they mean nothing to the user."""
_MOST_RANGE_DAYS = 3653
"""A longer range of closed days has a mistyped year."""
Value = TypeVar("Value")


def _checked(check: Callable[[Value], object]) -> AfterValidator:
    def validate(value: Value) -> Value:
        try:
            check(value)
        except (InputError, LookupError) as error:
            raise ValueError(str(error)) from None
        return value

    return AfterValidator(validate)


def _known_unit(name: str) -> None:
    if unit_in(name, bare=True) is None:
        raise InputError(f"{name!r} is no known unit. Use Wh, kWh, MWh, W, kW, MW, therms, kBtu or m3.")


def _valid_cron(text: str) -> None:
    from prefect.client.schemas.schedules import CronSchedule

    example = '"0 3 * * *" is every night at three.'
    try:
        CronSchedule(cron=text)
    except ValueError:
        raise InputError(f"{text!r} is no cron expression that Prefect takes. {example}") from None
    if len(fields := text.split()) > 5 and not fields[5].isdigit():
        raise InputError(
            f"{text!r} would start a run every second, as Prefect reads a sixth field. {example}"
        )


Zone = Annotated[str, _checked(site_zone)]
Region = Annotated[str, _checked(lambda region: public_holidays(region, 2020))]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


@dataclass(frozen=True)
class PatternRule(FileRule):
    __pydantic_config__ = ConfigDict(extra="forbid")

    pattern: str = Field(min_length=1)
    unit: Annotated[str, _checked(_known_unit)] | None = None
    multiplier: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    timezone: Annotated[str, _checked(zone_named)] | None = None
    interval_min: Annotated[int, Field(ge=1, le=7 * 24 * 60)] | None = None
    rollover: Annotated[float, Field(gt=0)] | None = None
    encoding: Annotated[str, _checked(codecs.lookup)] | None = None

    def matches(self, name: str) -> bool:
        """``name`` is the path from the workspace. A pattern may match all of it or any tail of it."""
        parts = PurePosixPath(name.lower()).parts
        tails = ("/".join(parts[start:]) for start in range(len(parts)))
        return any(fnmatchcase(tail, self.pattern.lower()) or tail == self.pattern.lower() for tail in tails)


class DayRange(_Section):
    start: date = Field(description="The first day.")
    end: date = Field(description="The last day.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not 0 <= (self.end - self.start).days <= _MOST_RANGE_DAYS:
            raise ValueError(f"end ({self.end}) must lie on or after start ({self.start}), within ten years.")
        return self


def _kind_of_day(value: object) -> str:
    return "<range>" if isinstance(value, dict | DayRange) else "<day>"


DaySpans = tuple[
    Annotated[
        Annotated[date, Tag("<day>")] | Annotated[DayRange, Tag("<range>")], Discriminator(_kind_of_day)
    ],
    ...,
]


def each_day(days: DaySpans) -> tuple[date, ...]:
    ranges = [day if isinstance(day, DayRange) else DayRange(start=day, end=day) for day in days]
    return tuple(r.start + timedelta(offset) for r in ranges for offset in range((r.end - r.start).days + 1))


class DatedRate(_Section):
    value: float = Field(ge=0, allow_inf_nan=False, description="For a kWh.")
    start: date | None = Field(None, description="The first day on which it applies; by default all along.")


def _kind_of_rate(value: object) -> str:
    return "<dated>" if isinstance(value, list | tuple) else "<fixed>"


def _distinct_starts(rates: tuple[DatedRate, ...]) -> None:
    if len({rate.start for rate in rates}) < len(rates):
        raise InputError("two rates have the same start. Give each but the first its own.")


Rate = Annotated[
    Annotated[NonNegativeFloat, Tag("<fixed>")]
    | Annotated[tuple[DatedRate, ...], _checked(_distinct_starts), Tag("<dated>")],
    Discriminator(_kind_of_rate),
]


class Place(NamedTuple):
    latitude: float
    longitude: float


class _SharedOrBySite(_Section):
    latitude: float | None = Field(None, ge=-90, le=90, description="Degrees north, for the weather.")
    longitude: float | None = Field(None, ge=-180, le=180, description="Degrees east; west is negative.")
    weekend: Annotated[tuple[str, ...], _checked(checked_weekend)] | None = Field(
        None, description="The weekly days off; by default those of the holidays' country."
    )
    price_per_kwh: dict[str, Rate] = Field({}, description="By fuel, such as { electricity = 0.25 }.")
    co2_kg_per_kwh: dict[str, Rate] = Field({}, description="By fuel, such as { gas = 0.18 }.")
    typical_weather: str | None = Field(
        None, description="A typical year's weather file, from the workspace."
    )

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither.")
        return self

    @property
    def place(self) -> Place | None:
        return (
            None if self.latitude is None or self.longitude is None else Place(self.latitude, self.longitude)
        )


class NotifySettings(_Section):
    urls: tuple[str, ...] = Field((), description="Apprise URLs; $NAME stands for an environment variable.")
    block: str | None = Field(None, description="A Prefect notification block, as TYPE/NAME.")


class SiteSettings(_SharedOrBySite):
    timezone: Zone | None = Field(None, description="The site's zone, where it is not the workspace's.")
    holidays: Region | None = Field(None, description="The site's holiday region.")
    closed_days: DaySpans | None = Field(None, description="The site's own days off.")
    late_after_days: int | None = Field(None, ge=1, description="The site's own limit for late data.")
    notify: NotifySettings = NotifySettings()


class DiscordSettings(_Section):
    engine: Literal["midnight", "stumpy"] = Field("midnight", description="Computes the matrix profile.")
    p_value: float = Field(0.01, gt=0, lt=1, description="ALDI flags a day below this p-value.")


class ShapeSettings(_Section):
    model: Literal["ridge", "select"] = Field("ridge", description="select runs the paper's model selection.")
    eta: float = Field(3.0, gt=0, allow_inf_nan=False, description="Standard deviations in a control limit.")
    limits: Limits = Field("nightwatt", description="zhu is the paper's rule, which gives many more alarms.")


class SavingsSettings(_Section):
    model: BaselineKind = Field(
        "blend", description="The baseline: LightGBM, TOWT, or both weighted by held-out error."
    )
    detector: Detector = Field("nightwatt", description="Ours, or the paper's Algorithm 1, 2 or 3.")
    adjustment: AdjustmentMethod = Field(
        "nightwatt", description="For events: our model of the saving, or the paper's model of the load."
    )


class LightGbmSettings(_Section):
    rounds: int | None = Field(None, ge=1, le=10_000, description="Boosting rounds.")
    learning_rate: float | None = Field(None, gt=0, le=1, description="As in LightGBM.")
    num_leaves: int | None = Field(None, ge=2, le=4096, description="As in LightGBM.")
    min_data_in_leaf: int | None = Field(None, ge=1, description="As in LightGBM.")
    feature_fraction: float | None = Field(None, gt=0, le=1, description="As in LightGBM.")

    def given(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)


class ForecastSettings(_Section):
    lightgbm: LightGbmSettings = LightGbmSettings()
    days: int = Field(1, ge=1, le=MOST_FORECAST_DAYS, description="How many days ahead to forecast.")
    cleaning: Cleaning = Field("nightwatt", description="Which days are left out of training.")
    retrain: Literal["daily", "weekly", "monthly"] = Field(
        "weekly", description="A new model is trained every day, on Sundays, or on each month's last day."
    )
    pin: int | None = Field(None, ge=1, description="The registered version to use, whatever is trained.")


class DemandResponseSettings(_Section):
    like_days: int = Field(10, ge=1, le=30, description="The baseline draws on this many ordinary like days.")
    highest: int = Field(10, ge=1, description="Of those, it averages this many with the highest use.")
    adjustment_hours: int = Field(
        3, ge=0, le=12, description="Hours of the same day that scale the baseline."
    )
    adjustment_cap: float = Field(0.2, ge=0, le=1, description="The most that they may scale it by.")


class FindingSettings(_Section):
    min_kwh: float = Field(50.0, ge=0, description="A smaller departure stays on its meter's page.")
    min_yearly_kwh: float = Field(1000.0, ge=0, description="So does a waste that costs less in a year.")
    bill_tolerance: float = Field(0.02, ge=0, lt=1, description="The share by which a bill may be off.")


def _names_a_variable(text: str) -> None:
    if not re.fullmatch(r"\$(\w+|\{\w+\})", text):
        raise InputError('put the key in an environment variable, and name that here, as "$NAME".')


class WeatherSettings(_Section):
    provider: Literal["open-meteo"] | None = Field(None, description="With none, nothing is contacted.")
    archive_url: str | None = Field(None, pattern=r"^https?://\S+$", description="Gives the history.")
    forecast_url: str | None = Field(None, pattern=r"^https?://\S+$", description="Gives the forecast.")
    api_key: Annotated[str, _checked(_names_a_variable)] | None = Field(
        None, description="$NAME, for the environment variable that holds a paying user's key."
    )


class ScheduleSettings(_Section):
    cron: Annotated[str, _checked(_valid_cron)] = Field(
        DEFAULT_CRON, description="When the nightly flow starts."
    )
    timezone: Zone | None = Field(None, description="The cron's zone, where it is not the workspace's.")
    catch_up_nights: int = Field(
        14, ge=0, description="The most missed nights whose forecasts a run makes up."
    )


class ComputeSettings(_Section):
    dask: str | None = Field(
        None, pattern=r"^(local|\w+://.+)$", description="local, or a scheduler's address."
    )
    workers: int | None = Field(
        None, ge=1, description="Tasks at a time on this machine; by default its cores."
    )


class MlflowSettings(_Section):
    experiment: str | None = Field(None, pattern=r"^\w[\w -]*$", description="Also starts the model's name.")
    keep_artifacts: int = Field(30, ge=1, description="Older runs than these lose their tables and charts.")


def _holds_no_secret(uri: str) -> None:
    if re.match(r"\w+://(.*:.*@|.*\?)", uri):
        raise InputError("leave credentials out of it, and give them in environment variables.")


class PublishSettings(_Section):
    uri: Annotated[str, Field(min_length=1), _checked(_holds_no_secret)] | None = Field(
        None, description="A folder, or object storage such as s3://bucket/energy, for the Delta tables."
    )


class PrefectSettings(_Section):
    keep_days: int | None = Field(
        None, ge=1, le=36_500, description="Older runs and log files are deleted; by default none is."
    )


def _valid_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9 _-]{0,58}[A-Za-z0-9])?", name):
        raise InputError(
            f"{name!r} cannot name a deployment. Use up to 60 of the letters A to Z and digits, with spaces, "
            'dashes or underscores between them, such as "north-campus".'
        )


def _first_month(given: object) -> int:
    text = f"{given:%m-%d}" if isinstance(given, date) else str(given).strip().lower()
    for month in range(1, 13):
        name = f"(?:{calendar.month_name[month]}|{calendar.month_abbr[month]})".lower()
        if re.fullmatch(rf"0?{month}(-0?1)?|(0?1(st)? )?{name}( 1)?", text):
            return month
    raise ValueError(f'{given!r} is no month\'s first day. Give a month, such as 4, "April" or "04-01".')


class Settings(_SharedOrBySite):
    name: Annotated[str, _checked(_valid_name)] | None = Field(
        None, description="Tells the workspace from others on the same Prefect or MLflow server."
    )
    timezone: Zone = Field(description="The sites' time zone, such as Europe/London.")
    holidays: Region | None = Field(None, description="A country or region, such as US or GB-ENG.")
    closed_days: DaySpans = Field((), description="Further days that count as holidays.")
    late_after_days: int = Field(
        DEFAULT_LATE_AFTER_DAYS, ge=1, description="Data that is this many days behind is a finding."
    )
    currency: str = Field("", max_length=12, description="The unit of all prices, such as GBP or £.")
    year_starts: Annotated[int, BeforeValidator(_first_month)] = Field(
        1, description='The month in which the financial year starts, such as 4, "April" or "04-01".'
    )
    historical: bool = Field(False, description="The data is a finished record, so its age is no news.")
    report_url: str | None = Field(
        None,
        pattern=r"^https?://[^\s/?#]+(/[^\s?#]*)?$",
        description="The served report's address, for links.",
    )
    report_user_header: str | None = Field(
        None,
        pattern=r"^[\w-]+$",
        description="The header in which a proxy gives the name of who is logged in.",
    )
    sites: dict[str, SiteSettings] = {}
    files: tuple[PatternRule, ...] = ()
    weather: WeatherSettings = WeatherSettings()
    discords: DiscordSettings = DiscordSettings()
    shapes: ShapeSettings = ShapeSettings()
    savings: SavingsSettings = SavingsSettings()
    forecast: ForecastSettings = ForecastSettings()
    demand_response: DemandResponseSettings = DemandResponseSettings()
    findings: FindingSettings = FindingSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    notify: NotifySettings = NotifySettings()
    publish: PublishSettings = PublishSettings()
    compute: ComputeSettings = ComputeSettings()
    mlflow: MlflowSettings = MlflowSettings()
    prefect: PrefectSettings = PrefectSettings()

    def named(self, stem: str) -> str:
        """What this workspace calls something on a server."""
        return f"{stem}-{self.name}" if self.name else stem

    @property
    def experiment(self) -> str:
        return self.mlflow.experiment or self.named("nightwatt")

    def artifact_key(self, flow: str) -> str:
        """Of a run's summary. Prefect allows only lower-case letters, digits and dashes."""
        return re.sub("[ _]", "-", self.named(f"nightwatt-{flow}").lower())

    def place_of(self, site_id: str) -> Place | None:
        return self.sites.get(site_id, SiteSettings()).place or self.place

    def rule_for(self, name: str) -> FileRule:
        """All rules that match a file, later ones overriding earlier ones."""
        given = [
            (f.name, getattr(rule, f.name))
            for rule in self.files
            if rule.matches(name)
            for f in fields(FileRule)
        ]
        return FileRule(**{key: value for key, value in given if value is not None})


def load_settings(root: Path) -> Settings:
    return parse_settings(unchecked_settings(root))


def parse_settings(values: dict[str, Any], source: str = SETTINGS_FILE) -> Settings:
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise SettingsError("\n".join(f"{source}: {_explained(e)}" for e in error.errors())) from None


def _explained(error: ErrorDetails) -> str:
    name = "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{part}"
        for part in error["loc"]
        if part not in _UNION_TAGS
    ).lstrip(".")
    if error["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        schema = Settings.model_json_schema()
        known = {key for section in (schema, *schema["$defs"].values()) for key in section["properties"]}
        key = str(error["loc"][-1])
        close = difflib.get_close_matches(key, known, n=1)
        hint = (
            " It belongs under another heading."
            if key in known
            else f" Did you mean {close[0]}?"
            if close
            else ""
        )
        return f"{name} is no setting.{hint}"
    if error["type"] == "missing":
        return f"{name} is missing."
    if error["type"] == "value_error":
        return f"{name}: {error['ctx']['error']}".removeprefix(": ")
    return f"{name} = {error['input']!r}: {error['msg'][0].lower()}{error['msg'][1:]}."
