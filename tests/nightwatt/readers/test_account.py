"""Every column is energy or is left out for a reason, and a refusal offers only remedies that work."""

import io
import random
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from nightwatt import InputError
from nightwatt.readers import read_meter_file, read_weather_file
from tests.nightwatt.readers.offers import offered_rules

HOURS = pd.date_range("2024-02-05", periods=48, freq="h")
MONTHS = pd.date_range("2023-01-01", periods=9, freq="MS")
USE = np.array([3.5, 1.25, 2.0] * 16)
KWH_IN = {"kWh": 1, "MWh": 1000, "kBtu": 0.29307107, "Dth": 293.07107, "therms": 29.307107, "GJ": 1 / 0.0036}


def columns(named, times=HOURS):
    return pd.DataFrame({"time": times, **named}).to_csv(index=False)


def bills(**named):
    rows = pd.DataFrame({"Start": MONTHS[:-1], "End": MONTHS[1:], **named})
    return rows.to_csv(index=False, sep=";")


def totals(found):
    rows = pd.concat([found.readings, found.periods])
    return rows.groupby("meter_id").kwh.sum().to_dict()


def said(found, topic):
    return {choice: evidence for made, choice, evidence in found.decisions if made == topic}


def refusal_of(read, text, **rule):
    with pytest.raises(InputError) as refusal:
        read(text, **rule)
    return refusal.value


def random_export(seed):
    """A table with decoy columns, and the kWh of each of its meters."""
    pick, noise = random.Random(seed), np.random.default_rng(seed)
    are_bills, owners = pick.random() < 0.4, pick.choice([["m"], ["m"], ["7001", "7002"]])
    times = {"Start Date": MONTHS[:-1], "End Date": MONTHS[1:]} if are_bills else {"Date Time": HOURS}
    n_rows, unit, gas_unit = len(MONTHS) - 1 if are_bills else len(HOURS), *pick.choices(list(KWH_IN), k=2)
    name = pick.choice(["Usage ({})", "Total {}", "Electricity Use [{}]", "Consumption {}", "{}"]).format(
        unit
    )
    gas = pick.choice([None, None, "Natural Gas ({})", "Gas usage [{}]", "rows"])
    decoys = [
        *("$/kWh", "Price (p/kWh)", "Unit rate per kWh", "Cost (£)", "Usage ($)", "Demand (kW)", "Max kW"),
        *(
            "Reactive Energy (kVArh)",
            "kVArh",
            "Power Factor",
            "Quality Flag",
            "CO2 (kg)",
            "kWh/m2",
            "Voltage",
        ),
    ]
    decoys, frames, right = pick.sample(decoys, pick.randrange(5)), [], {}
    order = pick.sample(range(9), 9)
    for owner in owners:
        for fuel in ("Electricity", "Natural Gas") if gas == "rows" else (None,):
            values = {name: noise.uniform(10, 900, n_rows).round(2)}
            right[owner + "_gas" * (fuel == "Natural Gas")] = values[name].sum() * KWH_IN[unit]
            if gas == "rows":
                values = {f"Usage ({unit})": values[name], "Fuel": fuel}
            elif gas:
                values[gas.format(gas_unit)] = noise.uniform(10, 900, n_rows).round(2)
                right[f"{owner}_gas"] = values[gas.format(gas_unit)].sum() * KWH_IN[gas_unit]
            values |= {decoy: noise.uniform(0, 50, n_rows).round(2) for decoy in decoys}
            values |= {"Meter ID": owner} if len(owners) > 1 else {}
            shuffled = sorted(values, key=lambda column: order[list(values).index(column)])
            frames.append(pd.DataFrame(times | {column: values[column] for column in shuffled}))
    return pd.concat(frames).to_csv(index=False, sep=pick.choice(",;\t")), right, decoys


def test_random_layouts_with_decoys_are_read_right_or_refused(read):
    refused = 0
    for seed in range(150):
        text, right, decoys = random_export(seed)
        try:
            found = read(text)
        except InputError:
            refused += 1
            continue
        assert totals(found) == pytest.approx(right), text[:300]
        accounted = " ".join([*said(found, "not read"), *said(found, "billed amount")])
        assert [decoy for decoy in decoys if repr(decoy) not in accounted] == []
    assert refused <= 7


@pytest.mark.parametrize(
    ("name", "kwh_in_one"),
    [
        ("Usage (Dth)", 293.071),
        ("dekatherms", 293.071),
        ("Chilled Water (ton-hr)", 3.51685),
        ("Cooling Ton Hours", 3.51685),
        ("Chilled Water (tons)", 3.51685),
        ("Heat (MMBtu)", 293.071),
        ("Usage MBtu (million Btu)", 293.071),
        ("Steam (klb)", 349.927),
        ("Steam (lbs)", 0.349927),
        ("Usage kLbs. (thousand pounds)", 349.927),
        ("Heat [Gcal]", 1163),
        ("Usage (Required)", 1),
        ("Library (North)", 1),
    ],
)
def test_the_trades_units(read, name, kwh_in_one):
    assert read(columns({name: USE})).readings.kwh.sum() == pytest.approx(USE.sum() * kwh_in_one, rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        *(
            columns({name: USE})
            for name in ("Usage (bbl)", "Steam (Mlb)", "Heat (MBtu)", "Oil (gal)", "Hall (toe)")
        ),
        columns({"Hall [cords]": USE, "Gym [cords]": USE}),
        columns({"Usage": USE, "Units": "bbl"}),
        "Unit: bbl\n" + columns({"Usage": USE}),
    ],
    ids=lambda text: text.split("\n")[0],
)
def test_an_unknown_unit_is_never_kwh(read, text):
    assert "multiplier" in str(refusal_of(read, text))
    assert read(text, multiplier=10).readings.kwh[0] == 10 * USE[0]


@pytest.mark.parametrize(
    ("named", "shares"),
    [
        ({"Electricity (kWh)": 1, "Natural Gas (kWh)": 2}, {"m": 1, "m_gas": 2}),
        ({"Steam (kWh)": 1, "Chilled Water (kWh)": 2}, {"m_steam": 1, "m_chilledwater": 2}),
        ({"Electricity (kWh)": 1, "Library (kWh)": 2}, {"m": 1, "Library": 2}),
        ({"Electricity": 1, "Library Gas": 2}, {"m": 1, "Library Gas": 2}),
        ({"Electricity kWh": 1, "Gas kWh": 2, "Gym kWh": 4}, {"m": 1, "m_gas": 2, "Gym": 4}),
        ({"a kWh": 1, "b kWh": 2, "c": 3, "d": 4, "e": 5}, {"a": 1, "b": 2, "c": 3, "d": 4, "e": 5}),
        ({"Total kWh": 3, "Hall kWh": 1, "Gym kWh": 2}, {"Hall": 1, "Gym": 2}),
        ({"Total kWh": 5, "Hall kWh": 1, "Gym kWh": 2}, {"Total": 5, "Hall": 1, "Gym": 2}),
    ],
    ids=lambda value: " ".join(value),
)
def test_no_meter_vanishes(read, named, shares):
    found = read(columns({name: share * USE for name, share in named.items()}))
    assert totals(found) == pytest.approx({meter: share * USE.sum() for meter, share in shares.items()})


@pytest.mark.parametrize("other", ["Gas (m3)", "Solar kWh"])
def test_a_column_that_may_be_a_meter_is_left_out_with_a_warning(read, other):
    found = read(columns({"Electricity kWh": USE, other: 2 * USE}))
    assert totals(found) == {"m": USE.sum()}
    assert [other in warning for warning in said(found, "warning")] == [True]


def test_a_meter_named_by_two_columns(read):
    kwh = [900, 700, 800, 950, 720, 810, 940, 705]
    text = "".join(
        bills(Building=building, Meter=meter, kWh=kwh).split("\n", bool(place))[-1]
        for place, (building, meter) in enumerate([("Oak", "Main"), ("Oak", "Lift"), ("Elm", "Main")])
    )
    assert totals(read(text)) == dict.fromkeys(["Elm Main", "Oak Lift", "Oak Main"], sum(kwh))


def test_a_download_of_several_fuels_keeps_what_is_energy(read):
    rows = [("1", "Electric - Grid", "kWh"), ("2", "Natural Gas", "ccf"), ("3", "Potable Indoor", "ccf")]
    text = "".join(
        bills(**{"Meter ID": meter, "Meter Type": fuel, "Usage": [5, 3] * 4, "Units": unit}).split(
            "\n", meter != "1"
        )[-1]
        for meter, fuel, unit in rows
    )
    found = read(text)
    assert totals(found) == {"1": 32} and len(found.quarantine) == 16
    assert any("ccf" in warning for warning in said(found, "warning"))
    assert totals(read(text, multiplier=30)) == {"1": 32, "2": 960}


def test_three_digits_on_a_bill_may_be_thousands(read):
    text = bills(kWh=["19.462", "18.210", "17.005", "19.300"] * 2)
    refusal = refusal_of(read, text)
    assert offered_rules(refusal) == [{"decimal": "."}, {"decimal": ","}]
    assert "that gives 1 meter, 147,954 kWh, 1 Jan 2023 to 1 Sep 2023." in str(refusal)


def test_a_remedy_is_followed_through_the_next_doubt(read):
    dials = 5000 + np.cumsum(USE)
    text = columns({"Usage": dials, "Consumption": USE})
    assert {"value_columns": ("Usage",), "cumulative": True} in offered_rules(refusal_of(read, text))


def test_no_remedy_adds_two_fuels_or_reactive_energy(read):
    fuels = offered_rules(refusal_of(read, columns({"Gas": USE, "Electricity": USE})))
    assert [rule for rule in fuels if "sum_columns" in rule] == []
    streams = {"E1": USE, "B1": USE / 4, "Q1": USE}
    text = pd.concat(
        pd.DataFrame({"time": HOURS, "Channel": name, "kWh": kwh}) for name, kwh in streams.items()
    )
    found = read(text.to_csv(index=False), channel_column="Channel")
    assert totals(found) == {"m": 0.75 * USE.sum()}


def test_the_only_sound_reading_is_used(read):
    found = read(columns({"Usage": USE, "Consumption m3": USE}))
    assert totals(found) == {"m": USE.sum()}
    assert list(said(found, "doubt")) == ['value_columns = ["Usage"]']


def test_a_first_day_without_midnight_is_a_doubt(read):
    text = columns({"kWh": USE[:40]}, HOURS[1:41])
    assert offered_rules(refusal_of(read, text)) == [{"interval_end": True}, {"interval_end": False}]


def test_a_file_that_lacks_only_its_first_hour_is_read_as_starts(read):
    found = read(columns({"kWh": USE[1:]}, HOURS[1:]))
    assert found.readings["timestamp"].dt.hour.iloc[[0, -1]].tolist() == [1, 23]


def workbook(*strays):
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["time", "kWh"], *zip(HOURS.astype(str), USE, strict=True)]):
            sheet.write_row(number + 2, 0, row)
        for row, column in strays:
            sheet.write(row, column, 7)
    return out.getvalue()


@pytest.mark.parametrize("stray", [(1_000_000, 1), (1_000_000, 16_000)])
def test_a_stray_cell_is_not_loaded_with_all_the_emptiness_before_it(read, stray, monkeypatch):
    texts = []
    monkeypatch.setattr("nightwatt.readers._tables.workbook._cell_text", lambda c: texts.append(c) or str(c))
    found = read(workbook(stray), name="m.xlsx")
    assert totals(found) == {"m": USE.sum()} and len(texts) < 200
    assert found.quarantine.row.tolist() == [1_000_001] * (stray[1] == 1)


def test_an_archives_members_are_told_by_their_content(tmp_path):
    with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
        archive.writestr("export.V01", columns({"kWh": USE}))
        archive.writestr("about.txt", "Exported for the north depot.\nAsk us for more.\n")
        archive.writestr("logo", bytes(range(256)))
    found = read_meter_file(tmp_path / "m.zip", "UTC")
    assert totals(found) == {"export.V01": USE.sum()}
    assert "about.txt" in next(iter(said(found, "warning"))) and "logo" in said(found, "not read")


def test_noaa_whole_degrees_are_fahrenheit_on_standard_time(tmp_path):
    rows = {"STATION": 1, "DATE": HOURS + pd.Timedelta(days=150), "HourlyDryBulbTemperature": 41}
    pd.DataFrame(rows).to_csv(tmp_path / "w.csv", index=False)
    first = read_weather_file(tmp_path / "w.csv", "America/Chicago").weather.iloc[0]
    assert (first.temp_c, f"{first.timestamp:%R}") == (5, "06:00")
