"""Fetching the weather, from a stand-in for the service on loopback."""

import json
import threading
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlparse

import pandas as pd
import pytest

from deployments.cli import main
from schemas.settings import SettingsError, load_settings, parse_settings
from tasks.run.weather.open_meteo import OpenMeteo
from tests.ingesting import ingest
from tests.portfolio import building, configure, drop, table

TODAY, FIRST = date(2024, 3, 1), date(2024, 1, 10)
MEASURED, FORECAST, OWN = 5.0, 9.0, 1.0


class Service(BaseHTTPRequestHandler):
    def do_GET(self):
        url, state = urlparse(self.path), self.server
        query = dict(parse_qsl(url.query))
        state.requests.append(query)
        if url.path in state.refused:
            return self.reply(403, {"error": True, "reason": "Not in your plan"})
        if state.statuses:
            return self.reply(state.statuses.pop(0), {"error": True, "reason": f"No {self.path}"})
        if url.path == "/archive":
            first, last = (date.fromisoformat(query[name]) for name in ("start_date", "end_date"))
        else:
            first = state.today - timedelta(int(query["past_days"]))
            last = state.today + timedelta(int(query["forecast_days"]) - 1)
        hours = pd.date_range(first, last + timedelta(1), freq="h", inclusive="left")
        unknown = {*state.holes, *(state.today - timedelta(days) for days in range(4))}
        values = [None if hour.date() in unknown else state.measured for hour in hours]
        hourly = {
            "time": list(hours.strftime("%Y-%m-%dT%H:%M")),
            "temperature_2m": values if url.path == "/archive" else [FORECAST] * len(hours),
            "relative_humidity_2m": [80] * len(hours),
        }
        return self.reply(200, {"utc_offset_seconds": 0, "hourly": hourly})

    def reply(self, status, body):
        self.send_response(status)
        self.end_headers()
        damage = self.server.damages.pop(0) if self.server.damages else str
        self.wfile.write(damage(json.dumps(body)).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setattr("tasks.run.weather.open_meteo._WAITS_S", (0, 0, 0))
    with HTTPServer(("127.0.0.1", 0), Service) as server:
        vars(server).update(
            requests=[], statuses=[], holes=[], refused=[], damages=[], today=TODAY, measured=MEASURED
        )
        monkeypatch.setattr("tasks.weather._today", lambda: server.today)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def root(tmp_path, service):
    assert (
        main(["init", str(tmp_path), "--timezone", "UTC", "--latitude", "52.2", "--longitude", "-0.12"]) == 0
    )
    url = f"http://127.0.0.1:{service.server_port}"
    configure(tmp_path, f'archive_url = "{url}/archive"\nforecast_url = "{url}/forecast"')
    drop(tmp_path, "meters/a.csv", building(FIRST, TODAY - timedelta(1))[0].to_frame())
    return tmp_path


def night(root, service):
    """The notes, and each day's mean temperature."""
    service.requests.clear()
    notes, weather = [note for note in ingest(root).notes if "Open-Meteo" in note], table(root, "weather")
    assert not weather.timestamp.duplicated().any()
    return notes, weather.groupby(weather.timestamp.map(pd.Timestamp.date)).temp_c.mean()


def spans(service):
    return [(query["start_date"], query["end_date"]) for query in service.requests if "start_date" in query]


def test_measured_values_replace_forecasts_and_only_open_days_are_asked_for_again(root, service):
    notes, days = night(root, service)
    assert (notes, days.index[0], days.tolist()) == ([], FIRST, [MEASURED] * 48 + [FORECAST] * 10)
    assert (service.requests[0]["latitude"], service.requests[0]["longitude"]) == ("52.2", "-0.12")
    service.today, service.measured = TODAY + timedelta(2), 6.0
    assert night(root, service)[1].tolist() == [MEASURED] * 44 + [6.0] * 6 + [FORECAST] * 8
    assert spans(service) == [("2024-02-23", "2024-03-02")]


def test_a_finished_record_is_asked_for_once_but_for_its_holes(root, service):
    service.today, service.holes = date(2025, 1, 1), [date(2024, 1, 20)]
    assert date(2024, 1, 20) not in night(root, service)[1]
    service.holes = []
    assert night(root, service)[1].tolist() == [MEASURED] * 58
    assert (spans(service), len(service.requests)) == ([("2024-01-20", "2024-01-20")], 1)
    night(root, service)
    assert service.requests == []


def test_a_null_replaces_no_value(root, service):
    night(root, service)
    service.holes = [date(2024, 2, 25)]
    assert night(root, service)[1][date(2024, 2, 25)] == MEASURED


def test_the_users_own_files_win_and_are_not_asked_for(root, service):
    hours = pd.date_range(FIRST, "2024-01-31 23:00", freq="h", tz="UTC")
    drop(root, "weather/own.csv", pd.DataFrame({"temp_c": OWN}, hours))
    assert night(root, service)[1].tolist()[:23] == [OWN] * 22 + [MEASURED]
    assert spans(service) == [("2024-02-01", "2024-02-29")]
    drop(root, "weather/later.csv", pd.DataFrame({"temp_c": OWN}, hours + timedelta(22)))
    assert night(root, service)[1].tolist()[:45] == [OWN] * 44 + [MEASURED]


def test_a_busy_service_is_tried_again(root, service):
    service.statuses = [429, 503]
    notes, days = night(root, service)
    assert (notes, len(days), len(service.requests)) == ([], 58, 4)


@pytest.mark.parametrize(("statuses", "requests"), [([503] * 9, 8), ([400, 400], 2)])
def test_a_failure_keeps_the_weather_and_hides_the_key(root, service, monkeypatch, statuses, requests):
    configure(root, 'api_key = "$WEATHER_KEY"')
    monkeypatch.setenv("WEATHER_KEY", "se/cret")
    before = night(root, service)[1]
    service.statuses = statuses
    (note,), days = night(root, service)
    assert days.equals(before) and len(service.requests) == requests
    assert service.requests[0]["apikey"] == "se/cret"
    assert "did not give all the weather for default" in note and "cret" not in note


@pytest.mark.parametrize(("refused", "given"), [("/archive", {FORECAST}), ("/forecast", {MEASURED})])
def test_the_archive_and_the_forecast_fail_apart(root, service, refused, given):
    service.refused = [refused]
    (note,), days = night(root, service)
    assert set(days) == given and f"Of its {refused[1:]}: it answered 403" in note


def test_broken_replies(root, service):
    service.damages = [
        lambda text: text[:300] + "Unexpected error",
        lambda text: '{"latitude":-nan,' + text[1:],
    ]
    notes, days = night(root, service)
    assert (notes, len(days), len(service.requests)) == ([], 58, 3)


def test_requests_are_paced_by_their_weight(root, service, monkeypatch):
    waits_s = []
    monkeypatch.setattr("tasks.run.weather.open_meteo._FREE_CALLS", {60: 12})
    monkeypatch.setattr("tasks.run.weather.open_meteo.time.sleep", waits_s.append)
    settings = load_settings(root)
    client = OpenMeteo(settings.weather)
    for _ in range(3):
        client.history(settings.place, date(2023, 1, 1), date(2023, 12, 31))
    assert waits_s == [pytest.approx(60, abs=5)]


def test_sites_at_one_place_share_its_requests_and_a_moved_site_starts_anew(root, service):
    drop(root, "meters/b.csv", building(FIRST, TODAY - timedelta(1), "school")[0].to_frame())
    (root / "meters.csv").write_text("meter_id,site_id\noffice,north\nschool,south\n")
    ingest(root)
    assert len(service.requests) == 2
    configure(root, "[sites.south]\nlatitude = 40\nlongitude = 3")
    service.measured = 20.0
    ingest(root)
    assert table(root, "weather").groupby("site_id").temp_c.first().to_dict() == {"north": 5, "south": 20}


def test_without_a_provider_nothing_is_asked(root, service):
    path = root / "nightwatt.toml"
    path.write_text(path.read_text().replace('provider = "open-meteo"', ""))
    assert load_settings(root).place
    assert night(root, service)[1].empty and service.requests == []


@pytest.mark.parametrize(
    ("values", "message"),
    [({"latitude": 52}, "give both"), ({"weather": {"api_key": "secret"}}, "environment variable")],
)
def test_wrong_settings_are_named(values, message):
    with pytest.raises(SettingsError, match=message) as raised:
        parse_settings({"timezone": "UTC"} | values)
    assert "secret" not in str(raised.value)


def test_a_night_uses_the_weather_and_credits_it(root, service, run):
    summary = run(root, stages=["forecast", "report"])
    assert summary.failures == [] and not any("no weather" in note for note in summary.notes)
    assert set(table(root, "forecasts").weather) == {"forecast"}
    assert "Open-Meteo.com" in (root / "reports/index.html").read_text()
