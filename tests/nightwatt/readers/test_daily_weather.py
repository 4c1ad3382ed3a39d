"""A day's mean temperature is never an observation at midnight."""

import pandas as pd
import pytest

from nightwatt import InputError
from nightwatt.readers import read_weather_file


@pytest.fixture
def weather(tmp_path):
    def weather(text):
        (tmp_path / "w.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_weather_file(tmp_path / "w.csv", "Europe/Paris")

    return weather


@pytest.mark.parametrize(
    "text",
    [
        "date,temp_c|2024-03-30,5|2024-03-31,10|2024-04-02,15",
        "timestamp,temp_f|2024-03-30T00:00Z,41|2024-03-31T00:00Z,50|2024-04-02T00:00Z,59",
        "timestamp,temp_c|2024-03-29T23:00Z,5|2024-03-30T23:00Z,10|2024-04-01T22:00Z,15",
        "Date,Tmin,Tmax|30/03/2024,0,10|31/03/2024,8,12|01/04/2024,-99,30|02/04/2024,10,20",
        "Date,Maximum temperature (°F),Minimum temperature (°F)|2024-03-30,50,32|2024-03-31,59,41|"
        "2024-04-02,68,50",
        "DATE,TMAX,TMIN,TAVG|2024-03-30,9,0,5|2024-03-31,19,0,10|2024-04-02,19,0,15",
        "time,temperature_2m_max (°C),temperature_2m_mean (°C)|2024-03-30,9,5|2024-03-31,19,10|"
        "2024-04-02,19,15",
        "time,Mean Temp (°C)|2024-03-30 12:00,5|2024-03-31 12:00,10|2024-04-02 12:00,15",
        "STN,YYYYMMDD,TG,TN,TX|260,20240330,50,0,90|260,20240331,100,0,190|260,20240402,150,0,190",
    ],
)
def test_daily_means(weather, text):
    file = weather(text)
    days = file.daily_means
    assert file.weather.empty
    assert days.timestamp.tolist() == list(
        pd.DatetimeIndex(["2024-03-30", "2024-03-31", "2024-04-02"], tz="Europe/Paris")
    )
    assert days.interval_min.tolist() == [1440, 1380, 1440]
    assert days.temp_c.tolist() == pytest.approx([5, 10, 15])


def test_days_before_hours(weather):
    times = [*pd.date_range("2024-01-10", periods=5), *pd.date_range("2024-01-15", periods=30, freq="h")]
    file = weather("time,temp_c|" + "|".join(f"{time},4" for time in times))
    assert (len(file.daily_means), len(file.weather)) == (5, 30)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,temp_c|2024-01-15 09:00,4|2024-01-16 09:00,5|2024-01-17 09:00,4", "observations a day"),
        ("date,temp_c|2024-01-01,4|2024-02-01,5|2024-03-01,4", "monthly"),
        ("date,Tmax|2024-01-15,4|2024-01-16,5", "temperature_column"),
    ],
)
def test_what_is_no_daily_mean_is_refused(weather, text, cause):
    with pytest.raises(InputError, match=cause):
        weather(text)
