"""Which columns and rows are a meter's energy, and how its parts come together."""

import numpy as np
import pandas as pd
import pytest

from nightwatt import InputError
from nightwatt.readers._cells.headers import tokens
from nightwatt.readers._cells.vocabulary import WORDS
from tests.nightwatt.readers.offers import offered_rules

HOURS = pd.date_range("2024-02-05", periods=48, freq="h")
USE = np.array([3.5, 1.25, 2.0] * 16)
SENT = np.array([0, 0.5] * 24)
BY_DAY = (HOURS.hour >= 7) & (HOURS.hour < 19)
DAY, NIGHT = USE * BY_DAY, USE * ~BY_DAY
NET = USE - SENT


def columns(named):
    return pd.DataFrame({"time": HOURS, **named}).to_csv(index=False)


def labelled(name, channels, **constants):
    frames = [
        pd.DataFrame({"time": HOURS, **constants, name: label, "value": values})
        for label, values in channels.items()
    ]
    return pd.concat(frames).to_csv(index=False)


def meters(found):
    return {meter_id: rows.kwh.tolist() for meter_id, rows in found.readings.groupby("meter_id")}


def assert_reads(found, **expected):
    assert meters(found) == {name: pytest.approx(list(kwh)) for name, kwh in expected.items()}


def printed_rule(read, text):
    """The settings that the file's refusal prints, as TOML reads them."""
    with pytest.raises(InputError) as refusal:
        read(text)
    return offered_rules(refusal.value)[0]


def test_every_word_of_the_vocabulary_can_match():
    words = [word for kinds in WORDS.values() for entry in kinds.values() for word in entry]
    assert [word for word in words if tokens(word) != [word]] == []


@pytest.mark.parametrize(
    ("named", "kwh"),
    [
        ({"Peak kWh": DAY, "Off-peak kWh": NIGHT}, USE),
        ({"Peak kWh": DAY, "Off-peak kWh": NIGHT, "Total kWh": USE}, USE),
        ({"Usage": DAY, "Night usage": NIGHT}, USE),
        ({"HT": DAY, "NT": NIGHT}, USE),
        ({"T1 (kWh)": DAY, "T2 (kWh)": NIGHT}, USE),
        ({"Bezug HT": DAY, "Bezug NT": NIGHT, "Einspeisung": SENT, "Außentemperatur": 4}, NET),
        ({"afname dal": np.where(BY_DAY, np.nan, USE), "afname piek": np.where(BY_DAY, USE, np.nan)}, USE),
        ({"Electricity low": NIGHT, "Electricity high": DAY, "Gas": 9}, USE),
        ({"1.8.1 (kWh)": DAY, "1.8.2 (kWh)": NIGHT, "2.8.0 (kWh)": SENT}, NET),
        ({"A+ (kWh)": USE, "A- (kWh)": SENT}, NET),
        ({"Energy (B) kWh": USE, "Returned energy (B) kWh": SENT}, NET),
        ({"Fogy (kWh)": USE, "Export (kWh)": SENT}, NET),
        ({"Fogy (kWh)": USE, "Visitors": 40}, USE),
        ({"Usage": USE, "Visitors": 40, "Meals": 12, "Beds": 7}, USE),
        ({"Total kWh": USE, "Visitors": 40, "Meals": 12}, USE),
        ({"Point": 735999000000000017, "Product code": 12, "Fogy": USE}, USE),
        ({"Fogy (kWh)": USE, "Spot (ct/kWh)": 31}, USE),
        ({"value": USE * 1000, "Egység": "Wh"}, USE),
        ({"kWh": USE, "Multiplier": 40}, USE),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_columns_of_one_meter(read, named, kwh):
    assert_reads(read(columns(named)), m=kwh)


@pytest.mark.parametrize("names", [("T1", "T2"), ("High House", "Low House"), ("Energy 1", "Energy 2")])
def test_columns_in_use_together_stay_meters(read, names):
    assert meters(read(columns(dict.fromkeys(names, USE)))) == dict.fromkeys(names, USE.tolist())


def test_one_name_with_a_unit_does_not_hide_a_wide_files_meters(read):
    assert len(meters(read(columns({"Pool kWh": USE, **dict.fromkeys("abcdefghij", USE)})))) == 11


def test_a_wide_file_joins_each_meters_own_parts(read):
    named = {"Hall day": DAY, "Hall night": NIGHT, "Gym energy": USE, "Gym returned": SENT, "Pool": USE}
    assert_reads(read(columns(named)), Hall=USE, Pool=USE, **{"Gym energy": NET})


def test_a_time_that_lacks_a_part_is_set_aside(read):
    found = read(columns({"Peak kWh": np.where(np.arange(48) == 9, np.nan, DAY), "Off-peak kWh": NIGHT}))
    assert_reads(found, m=np.delete(USE, 9))
    assert found.quarantine.row.tolist() == [11]


def test_tariff_columns_beside_meter_ids_leave_no_quarantine(read):
    named = {"Peak kWh": np.where(BY_DAY, USE, np.nan), "Night kWh": np.where(BY_DAY, np.nan, USE)}
    found = read(columns({"meter": "A", **named}))
    assert_reads(found, A=USE)
    assert found.quarantine.empty


def test_a_register_a_tariff(read):
    dials = {"Import T1": 900 + DAY.cumsum(), "Import T2": 70 + NIGHT.cumsum(), "Export": 5 + SENT.cumsum()}
    assert_reads(read(columns(dials), cumulative=True), m=NET[1:])


def test_a_factor_scales_a_register_once(read):
    text = columns({"reading": 7000 + USE.cumsum(), "Wandlerfaktor": 40})
    assert_reads(read(text, cumulative=True), m=40 * USE[1:])
    assert_reads(read(text, cumulative=True, multiplier=40), m=40 * USE[1:])


@pytest.mark.parametrize(
    ("name", "channels", "kwh"),
    [
        ("Kind", {"Active Import Total (kWh)": USE, "Active Export Total (kWh)": SENT}, NET),
        ("Direction", {"Consumption": USE, "Generation": SENT}, NET),
        ("Direction", {"Generation": USE}, USE),
        ("Way", {"in": USE, "out": SENT}, NET),
        ("Tariff", {"Peak": DAY, "Off-peak": NIGHT}, USE),
        ("Kind", {"Import day": DAY, "Import night": NIGHT, "Export day": SENT}, NET),
        ("Kind", {"Import": USE, "Import day": DAY, "Import night": NIGHT}, USE),
        ("Direction", {"Import": USE, "Export": SENT, "Net": NET}, NET),
        ("Direction", {"Import": USE, "Reactive import": SENT}, USE),
        ("Unit", {"m³": USE / 11, "kWh": USE}, USE),
        ("Unit", {"kW": USE + 1, "kWh": USE}, USE),
    ],
)
def test_channels_as_rows(read, name, channels, kwh):
    found = read(labelled(name, channels, meter="A"))
    assert_reads(found, A=kwh)
    assert found.quarantine.empty


def test_a_multiplier_is_for_the_volumes_among_other_units(read):
    gas = labelled("Unit", {"m³": USE}, meter="G")
    power = labelled("Unit", {"kWh": USE}, meter="E").split("\n", 1)[1]
    assert_reads(read(gas + power, multiplier=11), G=11 * USE, E=USE)


def test_channels_as_blocks(read):
    assert_reads(read(columns({"Import kWh": USE}) + "\n" + columns({"Export kWh": SENT})), m=NET)
    assert_reads(read(f"Delivered\n{columns({'kWh': USE})}\nReceived\n{columns({'kWh': SENT})}"), m=NET)


def test_an_identifier_names_meters_only_where_there_are_several(read):
    assert_reads(read(labelled("entity_id", {"hall": USE, "gym": NET})), hall=USE, gym=NET)
    assert_reads(read(labelled("entity_id", {"hall": USE})), m=USE)
    with pytest.raises(InputError, match="rows that are not energy"):
        read(labelled("entity_id", {"hall": USE, "roof_temperature": NET}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (labelled("Where", {"North": USE, "South": NET}), {"North": USE, "South": NET}),
        (labelled("Channel", {"E1": DAY, "E2": NIGHT}, meter="A"), {"A": USE}),
        (labelled("entity_id", {"sensor.grid_import": USE, "sensor.grid_export": SENT}), {"m": NET}),
        (columns({"Gas": 9, "Electricity": USE}), {"m": USE}),
        (columns({"Usage": USE, "Consumption": USE, "Export": SENT}), {"m": NET}),
        (columns({"Import": USE, "Export": SENT, "Returned": SENT}), {"m": NET}),
        (columns({"Electricity kWh": USE, "Solar kWh": 9, "Battery kWh": 9}), {"m": USE}),
        (columns({"Usage": USE, **dict.fromkeys("abcdefghij", 1)}), {"m": USE}),
        (columns({"value": USE, "factor": 20}), {"m": 20 * USE}),
        (columns({"kwh": USE, "kwh ": USE}), {"m": USE}),
    ],
    ids=lambda value: value.split("\n")[0] if isinstance(value, str) else "",
)
def test_the_printed_rule_gives_the_right_reading(read, text, expected):
    assert_reads(read(text, **printed_rule(read, text)), **expected)


def test_rules_add_up_columns_and_channels_of_any_name(read):
    text = columns({"a": DAY, "b": NIGHT, "c": SENT / 2, "d": SENT / 2})
    assert_reads(read(text, sum_columns=("a", "b"), export_columns=("c", "d")), m=NET)
    text = labelled("Stream", {"E1": DAY, "E2": NIGHT, "B1": SENT})
    assert_reads(read(text, channel_column="Stream", export_labels=("B1",)), m=NET)
    with pytest.raises(InputError, match="no row has the channel 'B2'"):
        read(text, channel_column="Stream", export_labels=("B2",))


def test_a_column_without_a_name_is_named_by_position(read):
    text = columns({"a": 230, "b": USE}).split("\n", 1)[1]
    with pytest.raises(InputError, match="position"):
        read(text)
    assert_reads(read(text, value_columns=("#3",)), m=USE)
