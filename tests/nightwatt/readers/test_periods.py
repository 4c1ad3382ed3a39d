"""Days, manual reads and bills. Each period is given as its local start, its days and its kWh."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from deployments.commands._inspection import inspect_file
from nightwatt import InputError
from nightwatt.readers import WARNING, MeterFile, bridge_registers, join_estimates

ZONE = "Europe/London"
HOURS = list(pd.date_range("2024-03-10", periods=48, freq="h"))
THREE = [("2024-01-15", 30, 900), ("2024-02-14", 33, 800), ("2024-03-18", 29, 700)]
MONTHS = [("2024-01-01", 31, 900), ("2024-02-01", 29, 800), ("2024-03-01", 31, 700)]


def periods(file, zone=ZONE):
    start, end = (file.periods[edge].dt.tz_convert(zone).dt.tz_localize(None) for edge in ("start", "end"))
    days = ((end - start) / pd.Timedelta(days=1)).round(2)
    texts = start.dt.strftime("%Y-%m-%d %H:%M").str.removesuffix(" 00:00")
    return list(zip(texts, days, file.periods.kwh.round(6), strict=True))


def lines(text):
    return text.replace("|", "\n") + "\n"


def table(times, values):
    return pd.DataFrame({"timestamp": times, "kwh": values}).to_csv(index=False)


def warnings(file):
    return [choice for topic, choice, _ in file.decisions if topic == WARNING]


BILLS = {
    "exclusive": "start,end,amount|2024-01-15,2024-02-14,900|2024-02-14,2024-03-18,800|"
    "2024-03-18,2024-04-16,700",
    "inclusive, newest first": "From,To,kWh|18/03/2024,15/04/2024,700|14/02/2024,17/03/2024,800|"
    "15/01/2024,13/02/2024,900",
    "last minute": "start,end,kwh|2024-01-15 00:00,2024-02-13 23:59,900|"
    "2024-02-14 00:00,2024-03-17 23:59:59,800|2024-03-18 00:00,2024-04-15 23:59,700",
    "german": "Rechnungsnr;Zeitraum von;Zeitraum bis;Tage;Verbrauch;Betrag|"
    "71;15.01.2024;13.02.2024;30;900;270,50|"
    "72;14.02.2024;17.03.2024;33;800;240,10|73;18.03.2024;15.04.2024;29;700;210,00",
    "unknown words": "Laskutettu,Kezdet,Vége,Fogyasztás (kWh)|2024-02-20,2024-01-15,2024-02-14,900|"
    "2024-03-22,2024-02-14,2024-03-18,800|2024-04-19,2024-03-18,2024-04-16,700",
    "dials, money and demand": "Bill Date,Previous Read Date,Current Read Date,"
    "Previous Reading (kWh),Current Reading (kWh),"
    "Billed Usage,Avg daily usage,Amount ($),Total Charges,HDD|"
    "2024-02-20,2024-01-15,2024-02-14,100,1000,900,30,9,9,300|"
    "2024-03-22,2024-02-14,2024-03-18,1000,1800,800,24,8,8,200|"
    "2024-04-19,2024-03-18,2024-04-16,1800,2500,700,24,7,7,99",
    "one cell": "Billing period,Usage (kWh),Demand (kW),Amount|Jan 15 2024 - Feb 13 2024,900,9,1|"
    "Feb 14 2024 - Mar 17 2024,800,8,2|Mar 18 2024 - Apr 15 2024,700,9,3",
    "dates and times apart": "Start Date,Start Time,End Date,End Time,kWh|"
    "2024-01-15,00:00,2024-02-14,00:00,900|"
    "2024-02-14,00:00,2024-03-18,00:00,800|2024-03-18,00:00,2024-04-16,00:00,700",
    "spreadsheet dates": "Start date,End date,kWh|45306,45336,900|45336,45369,800|45369,45398,700",
    "spreadsheet dates, other names": "Service from,Service to,kWh|45306,45336,900|45336,45369,800|"
    "45369,45398,700",
    "no header": "2024-01-15,2024-02-14,900|2024-02-14,2024-03-18,800|2024-03-18,2024-04-16,700",
    "date and days": "Date,Billing Days,kWh|2024-02-14,30,900|2024-03-18,33,800|2024-04-16,29,700",
    "start and days": "Date,No. of days,kWh|2024-01-15,30,900|2024-02-14,33,800|2024-03-18,29,700",
    "duration in days": "Read date,Duration (days),kWh|2024-02-14,30,900|2024-03-18,33,800|2024-04-16,29,700",
    "starts": "date,kwh|2024-01-15,900|2024-02-14,800|2024-03-18,700|2024-04-16,",
    "read dates": "Meter read date,kWh|2024-01-15,|2024-02-14,900|2024-03-18,800|2024-04-16,700",
    "reissued": "Issued,From,To,kWh|2024-05-01,2024-02-14,2024-03-18,800|"
    "2024-04-20,2024-03-18,2024-04-16,700|"
    "2024-03-20,2024-02-14,2024-03-18,555|2024-02-20,2024-01-15,2024-02-14,900",
    "invoice numbers": "Invoice No,From,To,kWh|8,2024-01-15,2024-02-14,900|9,2024-02-14,2024-03-18,555|"
    "10,2024-02-14,2024-03-18,800|11,2024-03-18,2024-04-16,700",
    "added below": "From,To,kWh|2024-01-15,2024-02-14,900|2024-02-14,2024-03-18,555|"
    "2024-03-18,2024-04-16,700|"
    "2024-02-14,2024-03-18,800",
    "reversed": "From,To,kWh|2024-01-15,2024-02-14,900|2024-02-14,2024-03-18,555|2024-02-14,2024-03-18,-555|"
    "2024-02-14,2024-03-18,800|2024-03-18,2024-04-16,700",
    "cancelled": "From,To,kWh,Status|2024-01-15,2024-02-14,900,Paid|2024-02-14,2024-03-18,555,Cancelled|"
    "2024-02-14,2024-03-18,800,Paid|2024-03-18,2024-04-16,700,Paid",
    "estimate replaced": "From,To,kWh,Basis|2024-01-15,2024-02-14,900,Actual|"
    "2024-02-14,2024-03-18,555,Estimated|"
    "2024-02-14,2024-03-18,800,Actual|2024-03-18,2024-04-16,700,Actual",
    "estimate and credit": "Du;Au;Consommation (kWh);Nature|15/01/2024;14/02/2024;900;Réel|"
    "14/02/2024;01/03/2024;990;Estimé|"
    "01/03/2024;18/03/2024;-190;Réel|18/03/2024;16/04/2024;700;Réel",
    "tariff rows": "Invoice,From,To,Period,kWh|1,2024-01-15,2024-02-14,Day,450|"
    "1,2024-01-15,2024-02-14,Night,450|"
    "2,2024-02-14,2024-03-18,Day,500|2,2024-02-14,2024-03-18,Night,300|3,2024-03-18,2024-04-16,Day,400|"
    "3,2024-03-18,2024-04-16,Night,300",
    "tariff columns": "From,To,Day kWh,Night kWh|2024-01-15,2024-02-14,500,400|2024-02-14,2024-03-18,500,300|"
    "2024-03-18,2024-04-16,400,300",
    "tiers": "From,To,Tier,kWh|2024-01-15,2024-02-14,Tier 1,700|2024-01-15,2024-02-14,Tier 2,200|"
    "2024-02-14,2024-03-18,Tier 1,700|2024-02-14,2024-03-18,Tier 2,100|2024-03-18,2024-04-16,Tier 1,700",
    "day and night": "Read date,Days,Day usage,Night usage|2024-02-14,30,500,400|2024-03-18,33,500,300|"
    "2024-04-16,29,400,300",
    "a spelled unit": "Start Date,End Date,Usage/Quantity,Usage Units|"
    "2024-01-15,2024-02-14,900,kWh (thousand Watt-hours)|"
    "2024-02-14,2024-03-18,0.8,MWh (million Watt-hours)|2024-03-18,2024-04-16,700,kWh (thousand Watt-hours)",
    "a total without a label": "From,To,kWh|2024-01-15,2024-02-14,900|2024-02-14,2024-03-18,800|"
    "2024-03-18,2024-04-16,700|"
    "2024-01-15,2024-04-16,2400",
}
CALENDAR = {
    "names": "Monat;Verbrauch (kWh);Kosten|Januar 2024;900;1|Februar 2024;800;2|März 2024;700;3",
    "numbers": "Period,kWh|2024-03,700|2024-02,800|2024-01,900",
    "compact": "Month,kWh|202401,900|202402,800|202403,700",
    "year and month": "Year,Month,kWh|2024,1,900|2024,2,800|2024,3,700",
    "year and name": "Jaar,Maand,Verbruik|2024,januari,900|2024,februari,800|2024,maart,700",
    "first days": "date,kwh|2024-01-01,900|2024-02-01,800|2024-03-01,700",
    "first days, named": "Month,kwh|01/01/2024,900|01/02/2024,800|01/03/2024,700",
    "last days": "date,kwh|2024-01-31,900|2024-02-29,800|2024-03-31,700",
    "last days and days": "date,days,kwh|2024-01-31,31,900|2024-02-29,29,800|2024-03-31,31,700",
    "first to first": "From,To,kWh|01/01/2024,01/02/2024,900|01/02/2024,01/03/2024,800|"
    "01/03/2024,31/03/2024 24:00,700",
}


@pytest.mark.parametrize("kind", [*BILLS, *CALENDAR])
def test_bills(read, kind):
    file = read(lines((BILLS | CALENDAR)[kind]))
    assert periods(file) == (THREE if kind in BILLS else MONTHS)
    assert set(file.periods.meter_id) == {"m"}
    assert file.readings.empty
    assert not file.periods.estimated.any()
    assert not warnings(file)


@pytest.mark.parametrize(
    ("text", "remedy", "rule", "expected"),
    [
        ("From,To,kWh|2024-01-15,2024-02-13,900", "inclusive_end", {"inclusive_end": True}, THREE[:1]),
        (
            "Date,kWh|2024-01-15,950|2024-02-14,900|2024-03-18,800|2024-04-16,700",
            "interval_end",
            {"interval_end": True},
            THREE,
        ),
        (
            "Date,kWh|01/01/2024,900|01/02/2024,800|01/03/2024,700",
            "date_order",
            {"date_order": "dmy"},
            MONTHS,
        ),
        ("Date,kWh|2024-03-31,90", "interval_min", {"interval_min": 1440}, [("2024-03-31", 1, 90)]),
        (
            "Date,Meter reading|2024-01-15,0|2024-02-14,900|2024-03-18,1700|2024-04-16,2400",
            "cumulative",
            {"cumulative": True},
            THREE,
        ),
        (
            "Read date,kWh|2024-01-15,51000|2024-02-14,51900|2024-03-18,52700|2024-04-16,53400",
            "cumulative",
            {"cumulative": True},
            THREE,
        ),
        (
            "Date,Period,kWh|2024-01-15,1,5|2024-01-15,2,5|2024-01-16,1,4|2024-01-16,2,3",
            "channel_column",
            {"channel_column": "Period"},
            [("2024-01-15", 1, 10), ("2024-01-16", 1, 7)],
        ),
        (
            "End date,kWh|2024-01-15,9|2024-01-16,8",
            "inclusive_end",
            {"inclusive_end": True},
            [("2024-01-15", 1, 9), ("2024-01-16", 1, 8)],
        ),
        (
            "From,To,Tariff,kWh|2024-01-01,2024-01-31,1,800|2024-01-01,2024-01-31,2,100|"
            "2024-02-01,2024-02-29,1,400|2024-02-01,2024-02-29,2,400",
            "channel_column",
            {"channel_column": "Tariff"},
            MONTHS[:2],
        ),
        ("From,To,kW|2024-01-01,2024-01-31,2", "unit", {"unit": "kW"}, [("2024-01-01", 31, 1488)]),
    ],
)
def test_a_doubt_is_refused_with_the_rule_that_settles_it(read, text, remedy, rule, expected):
    with pytest.raises(InputError, match=f"Set {remedy}"):
        read(lines(text))
    assert periods(read(lines(text), **rule)) == expected


def test_the_first_of_each_month_is_not_twelve_days_of_january(read):
    months = pd.date_range("2023-01-01", periods=24, freq="MS")
    assert [days for _, days, _ in periods(read(table(months.strftime("%d/%m/%Y"), [9, 7] * 12)))] == list(
        months.days_in_month
    )


def test_accounts_are_meters_and_each_has_its_own_kind_of_end(read):
    file = read(
        lines(
            "Account Number,From,To,kWh|11,2024-01-15,2024-02-14,900|22,2024-01-01,2024-01-31,900|"
            "11,2024-02-14,2024-03-18,800|22,2024-02-01,2024-02-29,800"
        )
    )
    assert file.periods.meter_id.tolist() == ["11", "11", "22", "22"]
    assert periods(file) == THREE[:2] + MONTHS[:2]


def test_a_missing_bill_is_a_gap_that_names_its_rows(read):
    file = read(
        lines("From,To,kWh|2023-12-15,2024-01-15,1|2024-01-15,2024-02-14,900|2024-03-18,2024-04-16,700")
    )
    assert periods(file)[1:] == THREE[::2]
    assert "33 days between rows 3 and 4" in warnings(file)[0]


def test_a_missing_bill_does_not_stretch_one_that_has_only_a_read_date(read):
    dates = pd.date_range("2024-01-15", periods=8, freq="30D").delete(4)
    file = read(table(dates, [9, 7, 8, 6, 9, 7, 8]), interval_end=True)
    assert [days for _, days, _ in periods(file)] == [30] * 5
    assert file.quarantine.row.tolist() == [2, 6]


@pytest.mark.parametrize("second", ["2024-02-10,2024-03-18", "2024-01-15,2024-02-14"])
def test_bills_that_overlap_go_to_quarantine(read, second):
    file = read(
        lines(
            f"From,To,kWh|2023-12-15,2024-01-15,1|2024-01-15,2024-02-14,900|{second},8|"
            "2024-03-18,2024-04-16,7"
        )
    )
    assert file.quarantine.row.tolist() == [3, 4]
    assert file.periods.kwh.tolist() == [1, 7]


def test_an_estimate_that_no_actual_read_follows_stays_marked(read):
    text = (
        "From,To,kWh,Estimated|2024-01-15,2024-02-14,900,0|2024-02-14,2024-03-18,800,1|"
        "2024-03-18,2024-04-16,700,1"
    )
    file = read(lines(text))
    assert (periods(file), file.periods.estimated.tolist()) == (THREE, [False, True, True])


@pytest.mark.parametrize("start", ["00:00", "06:00"])
@pytest.mark.parametrize("zone", [ZONE, "America/Santiago"])
def test_missing_days_and_clock_changes_stretch_no_day(read, start, zone):
    days = pd.date_range(f"2024-03-25 {start}", "2024-09-12").delete([3, 7, 8, 20])
    file = read(table(days, 10 + np.arange(len(days)) % 3), zone)
    hours = (file.periods.end - file.periods.start) / pd.Timedelta(hours=1)
    assert len(hours) == len(days)
    assert sorted(hours[hours != 24]) == ([23] if zone == ZONE else [23, 25])
    assert warnings(file)[0].count("between rows") == 3


def test_a_wide_file_of_days(read):
    file = read(lines("Date,Library,Gym|2024-01-17,5,|2024-01-16,6,2|2024-01-15,4,3|2024-01-13,7,1"))
    assert file.periods.groupby("meter_id").kwh.agg(list).to_dict() == {
        "Gym": [1, 3, 2],
        "Library": [7, 4, 6, 5],
    }
    assert {days for _, days, _ in periods(file)} == {1}


def test_a_day_among_many_missing_ones_is_a_day(read):
    file = read(lines("Date,kWh|2024-01-15,9|2024-01-17,8|2024-01-19,9|2024-01-20,8|2024-01-23,7"))
    assert [days for _, days, _ in periods(file)] == [1] * 5


def test_unknown_columns_of_a_bill_may_be_money(read):
    assert "may be money" in warnings(read(lines("Od,Do,Pobrano,Razem|2024-01-01,2024-01-31,900,70")))[0]


def test_weeks(read):
    file = read(lines("Week ending,kWh|2024-01-14,70|2024-01-21,60|2024-02-04,65|2024-02-11,50"))
    assert periods(file) == [
        ("2024-01-08", 7, 70),
        ("2024-01-15", 7, 60),
        ("2024-01-29", 7, 65),
        ("2024-02-05", 7, 50),
    ]


@pytest.mark.parametrize(
    "middle",
    [
        "2024-02-14,5900,A|2024-03-01,7000,E|2024-03-18,6700,A|2024-04-16,7400,A",
        "2024-02-14,5900,A|2024-03-01,63000,A|2024-03-18,6700,A|2024-04-16,7400,A",
        "2024-02-14,5900,A|2024-03-01,630,A|2024-03-18,6700,A|2024-04-16,7400,A",
        "2024-02-14,5900,A|2024-02-14,3,A|2024-03-18,803,A|2024-04-16,1503,A",
    ],
    ids=["high estimate", "a digit too many", "a digit too few", "exchange"],
)
def test_manual_reads(read, middle):
    assert (
        periods(read(lines(f"Date,Reading,Read type|2024-01-15,5000,A|{middle}"), cumulative=True)) == THREE
    )


def test_an_outage_in_an_hourly_register_is_no_period(read):
    times = [*HOURS, *(hour + pd.Timedelta(days=9) for hour in HOURS)]
    file = read(table(times, 1000 + np.arange(96)), cumulative=True)
    assert (len(file.readings), len(file.periods), len(file.quarantine)) == (94, 0, 1)


@pytest.mark.parametrize("n_days", [2, 7])
@pytest.mark.parametrize("first", ["2024-03-01", "2024-03-12", "2024-03-20"])
def test_days_beside_hours(read, first, n_days):
    days = pd.date_range(first, periods=n_days) + pd.Timedelta(days=9 - n_days) * int(first < "2024-03-10")
    file = read(table([*days, *HOURS], [240] * n_days + [9, 11] * 24))
    assert periods(file) == [(f"{day:%Y-%m-%d}", 1, 240) for day in days]
    assert file.readings.interval_min.tolist() == [60] * 48


def test_lone_readings_amid_outages_are_no_days(read):
    later = [hour + pd.Timedelta(days=9) for hour in HOURS]
    lone = read(table([*HOURS, pd.Timestamp("2024-03-15 12:00"), *later], 10))
    assert lone.readings.interval_min.tolist() == [60] * 97
    assert read(table([*HOURS, *pd.date_range("2024-03-13", periods=4), *later], 10)).periods.empty


def test_scattered_readings_beside_an_hourly_meter_are_no_days(read):
    rows = pd.DataFrame({"time": pd.date_range("2024-01-10", periods=240, freq="h"), "Library": 5.0})
    rows.loc[[3, 30, 59, 130, 200], "Gym"] = 2.0
    file = read(rows.to_csv(index=False))
    assert (len(file.readings), len(file.periods), len(file.quarantine)) == (240, 0, 5)


def test_an_end_time_says_whether_a_row_is_the_whole_day(read):
    text = lines("Date,Start time,End time,kWh|2024-03-30,00:00,23:59,9|2024-03-31,00:00,23:59,8")
    assert periods(read(text)) == [("2024-03-30", 1, 9), ("2024-03-31", 1, 8)]
    with pytest.raises(InputError, match="within hours"):
        read(text.replace("23:59", "04:00"))


def test_inspect_shows_periods_and_daily_means(tmp_path, capsys):
    (tmp_path / "gas.csv").write_text(lines(BILLS["exclusive"]))
    (tmp_path / "air.csv").write_text(lines("date,Tmin,Tmax|2024-01-15,0,8|2024-01-16,1,9"))
    inspect_file(tmp_path / "gas.csv", None, ZONE)
    out, err = capsys.readouterr()
    assert out.splitlines()[-1] == "gas,2024-03-18T00:00:00+00:00,2024-04-16T00:00:00+01:00,700,false,"
    assert "3 periods of 1 meter, 2,400.000 kWh" in err
    inspect_file(tmp_path / "air.csv", None, ZONE)
    assert "2 daily mean temperatures, 4.0 to 5.0 °C" in capsys.readouterr().err


def test_hours_that_carry_the_dates_of_their_bill_stay_hours(read):
    rows = pd.DataFrame({"Bill start": "2024-03-01", "Bill end": "2024-03-31", "timestamp": HOURS, "kwh": 2})
    file = read(rows.to_csv(index=False))
    assert (len(file.readings), len(file.periods)) == (48, 0)


def test_one_bill_before_hours_that_cross_the_autumn_change(read):
    edges = pd.date_range("2024-10-26", periods=49, freq="h", tz=ZONE).strftime("%Y-%m-%d %H:%M")
    hours = "|".join(f"{start},{end},2" for start, end in pairwise(edges))
    file = read(lines(f"start,end,kwh|2024-09-26 00:00,{edges[0]},900|{hours}"))
    assert periods(file) == [("2024-09-26", 30, 900)]
    assert file.readings.interval_min.tolist() == [60] * 48


def test_steps_of_a_few_hours_need_a_rule(read):
    text = table(HOURS[::4], [3, 4] * 6)
    with pytest.raises(InputError, match="interval_min"):
        read(text)
    assert len(read(text, interval_min=240).periods) == 12


def test_a_file_without_periods_has_their_columns(read):
    empty, full = read(table(HOURS, 2)), read(lines(BILLS["exclusive"]))
    assert empty.periods.dtypes.equals(full.periods.dtypes)
    assert empty.readings.dtypes.equals(full.readings.dtypes)
    assert MeterFile(empty.readings, empty.quarantine, [], 0).periods.dtypes.equals(full.periods.dtypes)


def test_estimates_join_only_the_actual_period_that_touches_them():
    rows = pd.DataFrame(
        {
            "start_s": [0, 10, 20, 40, 60, 70],
            "length_s": [10, 10, 20, 10, 10, 10],
            "kwh": [1.0, 2, 4, 8, 16, 32],
            "estimated": [1.0, 1, 0, 1, 0, 1],
            "temp_c": [4.0, 8, 10, 1, 2, 3],
        }
    )
    assert join_estimates(rows).to_numpy().tolist() == [[0, 40, 7, 0, 8], *rows[3:].to_numpy().tolist()]


@pytest.mark.parametrize(
    ("length_s", "estimated", "next_dial", "bridged"),
    [
        (864_000, 0, 250, [150]),
        (864_000, 1, 90, [-10]),
        (864_000, 0, 90, []),
        (864_000, 0, 9e5, []),
        (3600, np.nan, 250, []),
    ],
    ids=["manual reads", "below an estimate", "an exchange", "another dial", "an hourly outage"],
)
def test_the_time_between_two_files_of_reads(length_s, estimated, next_dial, bridged):
    rows = pd.DataFrame(
        {
            "start_s": [0, 3 * length_s],
            "length_s": length_s,
            "kwh": 100.0,
            "layer": [1, 2],
            "estimated": [float(estimated), 0 * estimated],
            "dial_start": [0.0, next_dial],
            "dial_end": [100.0, next_dial + 100],
        }
    )
    assert bridge_registers(rows).kwh.tolist() == [100, *bridged, 100]


@pytest.mark.parametrize("bills", [["2024-01-10", "2024-02-09"], ["2024-03-12", "2024-04-11"]])
def test_two_bills_beside_hours_never_pass_for_hours(read, bills):
    rows = dict.fromkeys(HOURS, 10.0) | dict.fromkeys(map(pd.Timestamp, bills), 7500.0)
    file = read(table(sorted(rows), [rows[time] + time.hour % 2 for time in sorted(rows)]))
    assert file.readings.kwh.max() == 11
    assert len(file.periods) + len(file.quarantine) == 2


def test_a_bill_far_below_hours_is_told_by_its_end(read):
    starts = pd.date_range("2024-01-01", periods=20 * 24 + 1, freq="h")
    ends = [*starts[1:], pd.Timestamp("2024-02-20")]
    text = pd.DataFrame({"start": starts, "end": ends, "kwh": [10, 11] * 240 + [7500]}).to_csv(index=False)
    with pytest.raises(InputError, match='end_column = "end"'):
        read(text)
    file = read(text, end_column="end", inclusive_end=False)
    assert (len(file.readings), periods(file)) == (480, [("2024-01-21", 30, 7500)])
