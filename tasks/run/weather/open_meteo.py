"""Hourly weather from Open-Meteo. It uses ``urllib``, which logs no URL and so no key."""

import json
import os
import re
import time
from collections import deque
from dataclasses import dataclass, field
from datetime import date
from http import HTTPStatus
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode
from urllib.request import urlopen

import pandas as pd

from nightwatt import NightwattError
from schemas.settings import Place, WeatherSettings

MOST_PAST_DAYS, MOST_FORECAST_DAYS = 92, 16
"""What the forecast service gives before today, and from today on."""
_ARCHIVE_URL = "https://{}archive-api.open-meteo.com/v1/archive"
_FORECAST_URL = "https://{}api.open-meteo.com/v1/forecast"
_VARIABLES = {"temp_c": "temperature_2m", "humidity_pct": "relative_humidity_2m"}
_WAITS_S = (1, 3, 9)
"""Before each further try, unless the service asks for longer."""
_LONGEST_WAIT_S, _TIMEOUT_S = 65, 30
"""The first outlasts the service's limit of calls a minute."""
_DAYS_A_CALL = 70
"""A request for our two variables counts as a call for each of these spans, and as one at least."""
_FREE_CALLS = {60: 500, 3600: 4500}
"""By seconds, the calls to which we keep. The free service allows 600 a minute and 5,000 an hour."""
_NOT_A_NUMBER = re.compile(rb"(?<=[:,\[])\s*-?(?:nan|inf)(?=\s*[,}\]])")
"""The service has written these where JSON has null."""


class WeatherServiceError(NightwattError):
    """Its message never holds the key."""


class WeatherRequestError(WeatherServiceError):
    """The service is up, and refused this request."""


@dataclass(frozen=True)
class OpenMeteo:
    """Each method gives ``temp_c`` and ``humidity_pct`` by UTC hour, NaN where the service has none."""

    settings: WeatherSettings
    _down: set[str] = field(default_factory=set)
    """The addresses that are asked no more. The archive and the forecast fail apart."""
    _calls: deque[tuple[float, float]] = field(default_factory=deque)
    """The time and the weight of each request."""

    def history(self, place: Place, first: date, last: date) -> pd.DataFrame:
        url = self.settings.archive_url or self._default(_ARCHIVE_URL)
        return self._hours(url, place, {"start_date": first, "end_date": last}, (last - first).days + 1)

    def forecast(self, place: Place, past_days: int, days: int) -> pd.DataFrame:
        url = self.settings.forecast_url or self._default(_FORECAST_URL)
        return self._hours(url, place, {"past_days": past_days, "forecast_days": days}, past_days + days)

    def _default(self, url: str) -> str:
        return url.format("customer-" if self.settings.api_key else "")

    def _key(self) -> str:
        name = (self.settings.api_key or "").strip("${}")
        if name and not os.environ.get(name):
            raise WeatherServiceError(f"the environment variable {name}, which api_key names, is not set")
        return os.environ.get(name, "")

    def _pace(self, days: int) -> None:
        """Waits until the free service's limits leave room for a request of so many days."""
        weight = max(days / _DAYS_A_CALL, 1)
        for window_s, most_calls in _FREE_CALLS.items():
            used = weight
            for sent_s, calls in reversed(self._calls):
                if (used := used + calls) > most_calls:
                    if (wait_s := sent_s + window_s - time.monotonic()) > _LONGEST_WAIT_S:
                        raise WeatherServiceError("this hour's share of its free calls is used up")
                    time.sleep(max(wait_s, 0))
                    break
        self._calls.append((time.monotonic(), weight))

    def _hours(self, url: str, place: Place, span: dict[str, date | int], days: int) -> pd.DataFrame:
        if url in self._down:
            raise WeatherServiceError("it failed earlier in this run, and was asked no more")
        key = self._key()
        query = {**place._asdict(), **span, "hourly": ",".join(_VARIABLES.values()), "timezone": "UTC"}
        query |= {"apikey": key} if key else {}
        try:
            if not key:
                self._pace(days)
            return _get(f"{url}{'&' if '?' in url else '?'}{urlencode(query, safe=',')}")
        except WeatherServiceError as error:
            if not isinstance(error, WeatherRequestError):
                self._down.add(url)
            # A reply may quote the request.
            message = str(error).replace(key, "KEY").replace(quote_plus(key), "KEY") if key else str(error)
            raise type(error)(message) from None


def _get(url: str) -> pd.DataFrame:
    waits_s = list(_WAITS_S)
    while True:
        asked_s = 0
        try:
            with urlopen(url, timeout=_TIMEOUT_S) as reply:
                return _parsed(reply.read())
        except WeatherServiceError as error:
            problem = str(error)
        except HTTPError as error:
            problem = f"it answered {error.code} ({_reason(error)})"
            if error.code in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
                raise WeatherServiceError(f"{problem}. The key's plan may not include it") from None
            if error.code != HTTPStatus.TOO_MANY_REQUESTS and error.code < HTTPStatus.INTERNAL_SERVER_ERROR:
                raise WeatherRequestError(problem) from None
            asked_s = int(after) if (after := error.headers.get("Retry-After", "")).isdecimal() else 0
        except (OSError, HTTPException, ValueError) as error:
            problem = f"it cannot be reached ({getattr(error, 'reason', error)})"
        if not waits_s or asked_s > _LONGEST_WAIT_S:
            raise WeatherServiceError(problem)
        time.sleep(max(waits_s.pop(0), asked_s))


def _reason(error: HTTPError) -> str:
    try:
        return str(json.loads(error.read())["reason"])
    except (OSError, HTTPException, ValueError, KeyError, TypeError):
        return str(error.reason)


def _parsed(body: bytes) -> pd.DataFrame:
    try:
        reply = json.loads(_NOT_A_NUMBER.sub(b"null", body))
        hourly = pd.DataFrame(reply["hourly"])
        times = pd.DatetimeIndex(pd.to_datetime(hourly["time"], format="ISO8601", utc=True))
        times -= pd.Timedelta(seconds=reply.get("utc_offset_seconds", 0))
        values = hourly.reindex(columns=list(_VARIABLES.values())).to_numpy(float)
    except (ValueError, KeyError, TypeError):
        raise WeatherServiceError("its reply breaks off, or is not hourly weather") from None
    return pd.DataFrame(values, times.as_unit("ms"), list(_VARIABLES))[~times.duplicated()]
