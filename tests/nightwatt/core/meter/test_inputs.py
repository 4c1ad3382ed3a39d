from datetime import date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from dateutil import tz

from nightwatt import InputError
from nightwatt.core import checked_date, readings_of
from nightwatt.discords import daily_matrix_profile, label_days, site_discords
from nightwatt.shapes import control_charts

TIMES = pd.date_range("2023-05-01", periods=40 * 24, freq="h", tz="Europe/London")
NOISE = np.random.default_rng(0).normal(size=len(TIMES))
KWH = pd.Series(20 + 30 * (abs(TIMES.hour - 13) < 5) + NOISE, TIMES, name="hall")
PROFILES = pd.DataFrame(NOISE.reshape(40, 24) ** 2, pd.date_range("2023-05-01", periods=40))
each_method = pytest.mark.parametrize("method", [label_days, control_charts])


def one_moved(kwh, seconds):
    return kwh.set_axis(kwh.index + pd.to_timedelta(seconds * (np.arange(len(kwh)) == 240), "s"))


SAME_READINGS = {
    "frame": KWH.to_frame(),
    "fixed offset": KWH.tz_convert(timezone(timedelta(hours=1))),
    "dateutil zone": KWH.tz_convert(tz.gettz("Europe/London")),
    "dateutil offset": KWH.tz_convert(tz.tzoffset(None, 3600)),
    "a second late": one_moved(KWH, 1),
    "a second early": one_moved(KWH, -1),
    "newest first": KWH[::-1],
    "nullable": KWH.astype("Float64"),
    "objects": KWH.astype(object),
}


@each_method
@pytest.mark.parametrize("form", SAME_READINGS)
def test_the_form_of_the_readings_changes_nothing(method, form):
    pd.testing.assert_frame_equal(method(SAME_READINGS[form]), method(KWH))


@each_method
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"kwh": KWH[:0]}, "0 rows"),
        ({"kwh": KWH[:1]}, "1 row"),
        ({"kwh": pd.Series(dtype=float)}, "time zone"),
        ({"kwh": KWH.tz_localize(None)}, "tz_localize"),
        ({"kwh": KWH.to_numpy()}, "not ndarray"),
        ({"kwh": pd.DataFrame({"a": KWH, "b": KWH})}, "2 columns"),
        ({"kwh": pd.concat([KWH, KWH[:1]])}, "more than once"),
        ({"kwh": KWH.resample("D").sum()}, "most are 1,440"),
        ({"kwh": KWH[:2].resample("10s").ffill()}, "sum finer readings"),
        ({"kwh": KWH.astype(str) + " kWh"}, "must hold numbers"),
        ({"kwh": TIMES.to_series()}, "must hold numbers"),
        ({"kwh": KWH * np.inf}, "infinite"),
        ({"temp_c": KWH.tz_localize(None)}, "index of temp_c"),
        ({"holidays": "Narnia"}, "no known holiday region"),
        ({"holidays": TIMES}, "country or region"),
        ({"weekend": ["s"]}, "no day of the week"),
        ({"weekend": 5}, "list of days"),
        ({"fuel": None}, "Give a name"),
    ],
)
def test_unusable_arguments_are_refused_with_the_cause(method, arguments, cause):
    with pytest.raises(InputError, match=cause):
        method(**{"kwh": KWH} | arguments)


def test_a_silent_meter_has_missing_days_and_no_charts():
    assert label_days(KWH * np.nan).label.tolist() == ["missing"] * 40
    charts = control_charts(KWH * np.nan)
    assert charts.empty
    assert list(charts) == list(control_charts(KWH))


@each_method
def test_weather_without_values_is_no_weather(method):
    for temp_c in (KWH[:0], KWH.to_frame() * np.nan):
        pd.testing.assert_frame_equal(method(KWH, temp_c), method(KWH))


@each_method
def test_the_fuel_decides_whether_zeros_are_faults(method):
    kwh = KWH.mask(TIMES >= "2023-05-25", 0)
    pd.testing.assert_frame_equal(method(kwh, fuel="Electric"), method(kwh))
    assert not method(kwh, fuel="biomass").equals(method(kwh))


@pytest.mark.parametrize("finer_first", [False, True])
def test_a_meter_whose_interval_changes_keeps_its_energy(finer_first):
    finer = (TIMES < "2023-05-20") == finer_first
    quarters = [KWH[finer].shift(minutes, freq="min") / 4 for minutes in (0, 15, 30, 45)]
    kwh = pd.concat([KWH[~finer], *quarters])
    np.testing.assert_array_equal(
        readings_of(kwh).interval_min, np.repeat(np.where(finer, 15, 60), 1 + 3 * finer)
    )
    pd.testing.assert_frame_equal(label_days(kwh), label_days(KWH))
    mean_kw = control_charts(kwh).query("statistic == 'mean_load'").observed
    np.testing.assert_allclose(mean_kw, KWH.resample("D").mean())


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf, "3", None, True])
def test_eta_and_p_value_must_be_numbers_in_range(bad):
    with pytest.raises(InputError, match="eta is"):
        control_charts(KWH, eta=bad)
    with pytest.raises(InputError, match="above 0 and below 1"):
        site_discords(PROFILES, bad)


def test_the_profile_takes_a_frame_and_any_case_of_its_engine():
    days = KWH.to_numpy().reshape(-1, 24)
    frame = pd.DataFrame(days).astype("Float64")
    np.testing.assert_array_equal(daily_matrix_profile(frame, "Midnight"), daily_matrix_profile(days))
    np.testing.assert_array_equal(daily_matrix_profile(days[:1], "STUMPY"), [np.nan])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((KWH,), "24 columns"), (([["a"] * 24],), "must hold numbers"), ((PROFILES, "stump"), "Did you mean")],
)
def test_the_profile_refuses_with_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        daily_matrix_profile(*arguments)


def test_site_discords_takes_dates_in_any_form():
    profiles = PROFILES[:8]
    expected = site_discords(profiles)
    for index in (profiles.index.strftime("%Y-%m-%d"), profiles.index.tz_localize("Asia/Tokyo")):
        pd.testing.assert_frame_equal(site_discords(profiles.set_axis(index)), expected.set_axis(index))
    assert site_discords(profiles[0]).meters.tolist() == [1] * 8
    assert site_discords(profiles[:0]).empty


@pytest.mark.parametrize(
    ("profiles", "cause"),
    [
        (PROFILES.to_numpy(), "not ndarray"),
        (PROFILES.reset_index(drop=True), "YYYY-MM-DD"),
        (PROFILES.set_axis(PROFILES.index.strftime("%d/%m/%Y")), "YYYY-MM-DD"),
        (PROFILES.assign(site="north"), "must hold numbers"),
        (pd.concat([PROFILES, PROFILES]), "several rows for 2023-05-01"),
    ],
)
def test_site_discords_refuses_with_the_cause(profiles, cause):
    with pytest.raises(InputError, match=cause):
        site_discords(profiles)


@pytest.mark.parametrize(
    "value",
    [
        "2024-03-01",
        " 2024/3/1",
        "20240301",
        "2024-03-01T23:30-05:00",
        datetime(2024, 3, 1, 9),
        np.datetime64("2024-03-01"),
    ],
)
def test_a_date_in_any_unambiguous_form(value):
    assert checked_date(value, "start") == date(2024, 3, 1)


@pytest.mark.parametrize(
    "value", ["01/03/2024", "2024/13/01", "2023-02-29", pd.NaT, np.datetime64("NaT", "D"), 20240301]
)
def test_other_dates_are_refused(value):
    with pytest.raises(InputError, match="start is"):
        checked_date(value, "start")
