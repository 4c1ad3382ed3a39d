"""Times, intervals, units and channels that are easy to misread."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from nightwatt import InputError
from nightwatt.core import Timeline, epoch_seconds
from nightwatt.readers import FileRule, read_meter_file, read_weather_file


def rows(times, values, header="timestamp,kwh"):
    return "\n".join([header, *(f"{time},{value}" for time, value in zip(times, values, strict=True))]) + "\n"


def utc(found):
    return list(found.readings.timestamp.dt.strftime("%H:%M"))


HOURS = pd.date_range("2024-01-15", periods=48, freq="h")
LOAD = [3.5, 1.25, 2.0] * 16


def test_ambiguous_dates_are_refused_until_a_rule_settles_them(read):
    text = rows([f"03/04/2024 {hour}:00" for hour in range(6)], LOAD[:6])
    with pytest.raises(InputError, match=r"3 April 2024 or 4 March 2024.*date_order"):
        read(text)
    assert read(text, date_order="mdy").readings.timestamp[0] == pd.Timestamp("2024-03-04", tz="UTC")


def test_dates_in_both_orders_are_refused(read):
    with pytest.raises(InputError, match="same order"):
        read(rows(["13/01/2024 00:00", "13/01/2024 01:00", "01/14/2024 00:00", "01/14/2024 01:00"], LOAD[:4]))


def test_the_repeated_hour_twice_and_once(read):
    times = [f"2023-10-29 {hour}:00" for hour in ("00", "01", "01", "02", "03", "04")]
    assert utc(read(rows(times, [1, 2, 2, 4, 1, 1]))) == [
        "23:00",
        "00:00",
        "01:00",
        "02:00",
        "03:00",
        "04:00",
    ]
    once = read(rows(times[:2] + times[3:], [1, 2, 4, 1, 1]))
    assert utc(once) == ["23:00", "00:00", "02:00", "03:00", "04:00"]
    assert set(once.readings.interval_min) == {60}


def test_a_file_pasted_twice_does_not_invent_the_repeated_hour(read):
    times = pd.date_range("2023-10-29", periods=24, freq="h")
    found = read(rows([*times, *times], LOAD[:24] * 2))
    assert (len(found.readings), found.repeats) == (24, 24)


def test_a_reading_in_the_skipped_hour_is_quarantined(read):
    found = read(rows(pd.date_range("2023-03-26", periods=8, freq="h"), LOAD[:8]))
    assert found.quarantine.row.tolist() == [3]
    assert found.readings.kwh.sum() == sum(LOAD[:8]) - LOAD[1]


@pytest.mark.parametrize("day", ["2023-03-26", "2023-10-29"])
def test_ends_written_on_the_clock_that_ran_up_to_them(read, day):
    starts = pd.date_range(day, pd.Timestamp(day) + pd.Timedelta(days=1), freq="30min", tz="Europe/London")[
        :-1
    ]
    ends = starts.tz_localize(None) + pd.Timedelta(minutes=30)
    found = read(rows(ends, (LOAD * 2)[: len(ends)]))
    assert list(found.readings.timestamp) == list(starts)
    assert found.readings.kwh.tolist() == (LOAD * 2)[: len(ends)]


@pytest.mark.parametrize(
    ("header", "clock"),
    [
        ("Date,Time,kWh", lambda h: f"{h + 1:02d}:00"),
        ("Date,Hour,kWh", lambda h: h + 1),
        ("Date,Hour,kWh", lambda h: h),
        ("Date,Hour Ending,kWh", lambda h: h + 1),
        ("Date,Time,kWh", lambda h: f"{h:02d}00"),
        ("Date,Time,kWh", lambda h: f"{h:02d}:59"),
        ("Date,Time,kWh", lambda h: f"{h:02d}:00-{h + 1:02d}:00"),
        ("Date,Time,kWh", lambda h: f"{h % 12 or 12} {'am' if h < 12 else 'pm'}"),
    ],
)
def test_times_of_day(read, header, clock):
    found = read(rows([f"{t:%Y-%m-%d},{clock(t.hour)}" for t in HOURS], LOAD, header))
    assert list(found.readings.timestamp) == list(HOURS.tz_localize("UTC"))


@pytest.mark.parametrize("name", [lambda i: f"{i // 2:02d}:{i % 2 * 30:02d}", lambda i: f"HH{i + 1}"])
@pytest.mark.parametrize("shift", [0, 1])
def test_a_day_a_row(read, name, shift):
    names = [name(i + shift * (":" in name(0))) for i in range(48)]
    lines = [f"07,2024-01-{day},{','.join(map(str, LOAD))},{sum(LOAD)}" for day in (15, 16)]
    found = read("\n".join([f"MPAN,Date,{','.join(names)},Total", *lines]))
    assert found.readings.timestamp[0] == pd.Timestamp("2024-01-15", tz="UTC")
    assert (found.readings.kwh.tolist(), set(found.readings.meter_id)) == (LOAD * 2, {"07"})


def test_fifty_numbered_half_hours_count_elapsed_time(read):
    header = "date," + ",".join(f"P{i + 1}" for i in range(50))
    found = read(f"{header}\n2023-10-28,{','.join(['1'] * 48)},,\n2023-10-29,{','.join(['2'] * 50)}\n")
    assert len(found.readings) == 98
    assert set(found.readings.timestamp.diff().dropna()) == {pd.Timedelta(minutes=30)}


def test_a_changing_interval_converts_power_by_each_readings_length(read):
    times = HOURS[:24].append(pd.date_range("2024-01-16", periods=96, freq="15min"))
    found = read(rows(times, [4] * 120, "timestamp,kW")).readings
    assert found.interval_min.tolist() == [60] * 24 + [15] * 96
    assert found.kwh.sum() == 4 * 48


def test_meters_of_one_wide_file_differ_in_interval(read):
    times = pd.date_range("2024-01-15", periods=96, freq="15min")
    found = read(rows(times, [f"1,{'' if t.minute else 4}" for t in times], "time,fine,coarse")).readings
    assert found.groupby("meter_id").interval_min.agg(set).to_dict() == {"coarse": {60}, "fine": {15}}


def test_lost_readings_never_make_a_low_hour(read):
    times = pd.date_range("2024-01-15", periods=96, freq="15min")
    times = times[~((times.hour >= 8) & (times.hour < 14) & (times.minute > 0))]
    found = read(rows(times, [1] * len(times))).readings
    timeline = Timeline(dt.date(2024, 1, 15), dt.date(2024, 1, 15), "UTC")
    hourly = timeline.energy(
        epoch_seconds(found.timestamp), found.interval_min.to_numpy(), found.kwh.to_numpy()
    )
    np.testing.assert_array_equal(hourly, [4] * 8 + [np.nan] * 6 + [4] * 10)


def test_sub_hourly_power_without_a_unit_is_refused(read):
    text = rows(pd.date_range("2024-01-15", periods=8, freq="15min"), [4] * 8, "timestamp,demand")
    with pytest.raises(InputError, match='unit = "kW"'):
        read(text)
    assert read(text, unit="kW").readings.kwh.sum() == 8


def test_volumes_need_a_multiplier(read):
    text = rows(HOURS, [1] * 48, "timestamp,Volume (m³)")
    with pytest.raises(InputError, match="multiplier"):
        read(text)
    assert read(text, multiplier=11.2).readings.kwh[0] == 11.2


def test_import_and_export_are_netted(read):
    columns = read(rows(HOURS, ["1.5,0", "0.5,2"] * 24, "time,Import (kWh),Export (kWh)"))
    lines = [f"{t},{kind},{v}" for t in HOURS for kind, v in (("Delivered", 1), ("Received", 2.5))]
    assert columns.readings.kwh.tolist() == [1.5, -1.5] * 24
    assert read("\n".join(["time,direction,kwh", *lines])).readings.kwh.tolist() == [-1.5] * 48


def test_a_register_is_refused_then_read_across_rollover_and_exchange(read):
    dial = 99900 + np.cumsum(LOAD)
    dial = np.where(np.arange(48) < 46, dial % 100000, dial - dial[46] + 1)
    with pytest.raises(InputError, match="cumulative = true"):
        read(rows(HOURS[:40], dial[:40]))
    found = read(rows(HOURS, dial), cumulative=True)
    assert found.readings.kwh.tolist() == LOAD[1:46] + LOAD[47:]
    assert found.readings.timestamp[0] == HOURS[0].tz_localize("UTC")
    assert found.quarantine.row.tolist() == [48]


def test_a_register_that_drops_out_gives_no_giant_reading(read):
    dial = 50 + np.cumsum(LOAD)
    dial[20] = 0
    assert read(rows(HOURS, dial), cumulative=True).readings.kwh.max() == 3.5


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (",", ['"1,234"', "987"], [1234, 987]),
        (";", ["1,234", "9,870"], [1.234, 9.87]),
        (";", ["1.234,5", "2"], [1234.5, 2]),
        (";", ["1 234,5", "−2"], [1234.5, -2]),
        (";", ["1'234.5", "(2.5)"], [1234.5, -2.5]),
        (",", ["1.234", "987"], [1.234, 987]),
    ],
)
def test_number_styles(read, separator, cells, expected):
    lines = [f"{time}{separator}{cell}" for time, cell in zip(HOURS, cells, strict=False)]
    assert read("\n".join([f"time{separator}kwh", *lines])).readings.kwh.tolist() == expected


def test_an_ambiguous_number_style_is_refused(read):
    with pytest.raises(InputError, match="decimal"):
        read(f"time;kwh\n{HOURS[0]};1.234\n{HOURS[1]};987\n")


def test_ashrae_columns(read):
    lines = [f"12,{kind},{time},{kind + 1}" for time in HOURS for kind in (0, 2)]
    found = read("\n".join(["building_id,meter,timestamp,meter_reading", *lines])).readings
    assert found.groupby("meter_id").kwh.mean().to_dict() == {"12": 1, "12_steam": 3}


def test_totals_and_costs_are_not_meters(read):
    found = read(rows(HOURS, ["1,2,3,0.5"] * 48, "time,Wind Tunnel,Block W,Total,Cost")).readings
    assert found.groupby("meter_id").kwh.mean().to_dict() == {"Block W": 2, "Wind Tunnel": 1}


def test_spreadsheet_dates_and_a_sheet_a_meter(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "m.xlsx", {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        book.add_worksheet("Notes").write(0, 0, "Nothing here")
        for name in ("North", "South"):
            sheet = book.add_worksheet(name)
            for number, row in enumerate([("When", "kWh"), *zip(HOURS.to_pydatetime(), LOAD, strict=True)]):
                sheet.write_row(number, 0, row)
    found = read_meter_file(tmp_path / "m.xlsx", "UTC").readings
    assert found.groupby("meter_id").kwh.sum().to_dict() == {"North": sum(LOAD), "South": sum(LOAD)}
    assert list(found.timestamp[:48]) == list(HOURS.tz_localize("UTC"))


def test_parquet_with_a_zoned_index_and_single_precision(tmp_path):
    pd.DataFrame({"a": np.float32(0.1), "b": 2}, HOURS.tz_localize("Asia/Kolkata")).to_parquet(
        tmp_path / "m.parquet"
    )
    found = read_meter_file(tmp_path / "m.parquet", "UTC").readings
    assert found.timestamp[0] == pd.Timestamp("2024-01-14 18:30", tz="UTC")
    assert found.groupby("meter_id").kwh.max().to_dict() == {"a": 0.1, "b": 2}


def test_fahrenheit_needs_a_unit(tmp_path):
    path = tmp_path / "w.csv"
    path.write_text(rows(HOURS, [50, 68] * 24, "time,temperature"))
    with pytest.raises(InputError, match="temperature_unit"):
        read_weather_file(path, "UTC")
    assert read_weather_file(path, "UTC", FileRule(temperature_unit="F")).weather.temp_c[:2].tolist() == [
        10,
        20,
    ]


def test_irregular_weather_fills_short_gaps_only():
    timeline = Timeline(dt.date(2024, 1, 15), dt.date(2024, 1, 15), "UTC")
    times = pd.DatetimeIndex(
        [f"2024-01-15 {clock}" for clock in ("00:10", "00:50", "03:53", "23:00")], tz="UTC"
    )
    hourly = timeline.sample(epoch_seconds(times), np.array([1.0, 3, 5, 9]))
    np.testing.assert_array_equal(hourly, [2, 3, 4, 5] + [np.nan] * 19 + [9])


def feed(*channels):
    entries = []
    for number, (flow, values) in enumerate(channels):
        readings = "".join(
            f"<IntervalReading><timePeriod><duration>900</duration><start>{1700000100 + 900 * i}</start>"
            f"</timePeriod><value>{value}</value></IntervalReading>"
            for i, value in enumerate(values)
        )
        entries += [
            f'<link rel="self" href="/MeterReading/{number}"/><link rel="related" href="/Type/{number}"/>'
            "<content><MeterReading/></content>",
            f'<link rel="self" href="/MeterReading/{number}/Block"/><content><IntervalBlock>{readings}'
            "</IntervalBlock></content>",
            f'<link rel="self" href="/Type/{number}"/><content><ReadingType><uom>72</uom>'
            f"<flowDirection>{flow}"
            "</flowDirection><powerOfTenMultiplier>1</powerOfTenMultiplier></ReadingType></content>",
        ]
    return (
        '<feed xmlns="http://www.w3.org/2005/Atom">'
        + "".join(f"<entry>{e}</entry>" for e in entries)
        + "</feed>"
    )


def test_green_button_with_two_channels(read):
    found = read(feed((1, [100, 50]), (19, [0, 250])), name="m.xml").readings
    assert (found.kwh.tolist(), found.interval_min.tolist()) == ([1, -2], [15, 15])


def wide(names):
    lines = (f"2024-01-15 {hour:02d}:00," + ",".join([str(hour % 3 + 1)] * len(names)) for hour in range(6))
    return "\n".join([",".join(["timestamp", *names]), *lines])


@pytest.mark.parametrize(
    "names",
    [
        ["M1", "M2", "M3"],
        ["Block M2", "Block M3", "m30"],
        ["Load 1", "Load 2", "Load 3"],
        ["W1", "W3"],
        ["Gas", *(f"Hall {letter}" for letter in "ABCDEFGHIJ")],
    ],
)
def test_meters_named_like_units_are_meters(read, names):
    assert read(wide(names)).readings.groupby("meter_id").kwh.sum().to_dict() == dict.fromkeys(names, 12)


@pytest.mark.parametrize(
    ("names", "cause"),
    [(["m3"], "volumes"), (["Gas (m³)"], "volumes"), (["Gas", "Hall", "Gym", "Pool"], "if each is a meter")],
)
def test_volumes_and_doubtful_columns_are_refused(read, names, cause):
    with pytest.raises(InputError, match=cause):
        read(wide(names))


@pytest.mark.parametrize(
    ("unit", "kwh"),
    [
        *((unit, 8) for unit in ("kW-hr", "kW h", "kW·h", "kW/h", "KWHR", "kilowatt-hours")),
        *((unit, 2) for unit in ("kW", "kWh/h")),
        ("W·h", 0.008),
        ("kBtu/h", 0.586),
        ("kBtu", 2.345),
    ],
)
def test_energy_and_power_are_told_apart_however_they_are_spelled(read, unit, kwh):
    times = [f"2024-01-15 00:{minute:02d}" for minute in (0, 15, 30, 45)]
    found = read("\n".join([f"time,Hall ({unit}),Gym ({unit})", *(f"{time},2,2" for time in times)])).readings
    assert found.groupby("meter_id").kwh.sum().tolist() == pytest.approx([kwh, kwh], rel=1e-3)


def test_a_lone_column_in_an_unknown_language_does_not_name_the_meter(read):
    own, generic = (read(wide([name])).readings.meter_id[0] for name in ("Zużycie (kWh)", "kwh"))
    assert own == generic


def test_a_column_of_any_name_may_tell_import_from_export(read):
    lines = (
        f"2024-01-15 0{hour}:00,{kind}" for hour in range(4) for kind in ("3,Afname dag", "1,Injectie dag")
    )
    assert read("\n".join(["time,kwh,Register", *lines])).readings.kwh.tolist() == [2] * 4


@pytest.mark.parametrize(
    ("names", "totals"),
    [
        (["Hall_W", "Gym_W"], {"Hall": 0.012, "Gym": 0.012}),
        (["Hall Wh", "Gym kWh"], {"Hall": 0.012, "Gym": 12}),
        (["Block W", "Block E"], {"Block W": 12, "Block E": 12}),
    ],
)
def test_a_short_unit_counts_where_it_can_be_nothing_else(read, names, totals):
    assert read(wide(names)).readings.groupby("meter_id").kwh.sum().to_dict() == pytest.approx(totals)
