import pytest

from nightwatt.readers import read_meter_file, read_weather_file

LOS_ANGELES = "America/Los_Angeles"


@pytest.mark.parametrize(
    ("name", "zone", "count", "kwh", "first"),
    [
        ("pge_hourly.csv", LOS_ANGELES, 3145, 3103.11, "2018-10-04"),
        ("pge_hourly.xml", LOS_ANGELES, 3145, 3103.104, "2018-10-04"),
        ("pge_clock_change.xml", LOS_ANGELES, 49, 60.657, "2019-11-02"),
        ("green_button_sample.xml", "America/New_York", 216, 199.563, "2014-01-01"),
        ("sdge_hourly.csv", LOS_ANGELES, 721, 817.415, "2022-11-01"),
        ("uk_day_per_row.csv", "UTC", 4224, 8284.252, "2019-08-05"),
        ("uk_row_per_reading.csv", "UTC", 480, 4468.5, "2019-08-26"),
        ("enedis_load_curve.csv", "Europe/Paris", 16848, 5830.467, "2023-08-09"),
    ],
)
def test_utility_exports(public_data, name, zone, count, kwh, first):
    readings = read_meter_file(public_data / "exports" / name, zone).readings
    assert (len(readings), readings.kwh.sum()) == (count, pytest.approx(kwh, abs=1e-3))
    assert f"{readings.timestamp.min().tz_convert(zone):%F %R}" == f"{first} 00:00"


def test_green_button_bills_meet_across_clock_changes(public_data):
    periods = read_meter_file(public_data / "exports" / "gas_bills.xml", "UTC").periods
    assert len(periods) == 35
    assert periods.start[1:].tolist() == periods.end[:-1].tolist()
    assert periods.kwh[0] == pytest.approx(37 * 29.307107)


@pytest.mark.parametrize(
    ("name", "zone", "last", "temp_c"),
    [
        ("weather_canada.csv", "America/Toronto", "2022-02-01 04:00", -14.3),
        ("weather_open_meteo.csv", "Europe/Berlin", "2025-12-02 23:00", 0.6),
    ],
)
def test_weather_exports(public_data, name, zone, last, temp_c):
    final = read_weather_file(public_data / "exports" / name, zone).weather.iloc[-1]
    assert (f"{final.timestamp:%F %R}", final.temp_c) == (last, temp_c)
