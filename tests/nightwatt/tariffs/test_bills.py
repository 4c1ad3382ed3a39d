import numpy as np
import pandas as pd
import pytest

from nightwatt import InputError
from nightwatt.tariffs import bill, unusual_prices
from tests.nightwatt.tariffs.typed import DAY_AND_NIGHT, costs, load, typed

FLAT = "energy = { rate = 0.2 }\n"


def test_a_standing_charge_is_in_the_bill_and_not_in_a_saving(tmp_path):
    tariff = typed(tmp_path, FLAT + 'standing = { rate = 0.5, per = "day" }')
    before, after = (bill(load("2025-04-01", "2025-05-01", kw), tariff) for kw in (18, 16))
    assert before.to_numpy().tolist() == [
        ["2025-04", "energy", pytest.approx(2592)],
        ["2025-04", "standing", 15],
    ]
    assert before["cost"].sum() - after["cost"].sum() == pytest.approx(288)


@pytest.mark.parametrize(("window", "cost"), [(15, 1600), (30, 1000), (60, 700)])
def test_a_peak_is_averaged_over_the_window(tmp_path, window, cost):
    kwh = load("2025-04-01", "2025-04-02", 40, minutes=15)
    kwh.iloc[41] = 40
    tariff = typed(tmp_path, FLAT + f"demand = {{ rate = 10, window_min = {window} }}")
    assert costs(kwh, tariff)["demand"] == pytest.approx(cost)


def test_hourly_prices_may_be_negative_and_may_not_be_lacking(tmp_path):
    (tmp_path / "p.csv").write_text(
        "time;p/kWh\n2025-06-01 00:00;20\n2025-06-01 01:00;-5\n2025-06-01 02:00;10\n"
    )
    tariff = typed(tmp_path, 'energy = { file = "p.csv", multiplier = 0.01 }')
    assert costs(load("2025-06-01", "2025-06-01 03:00", 10, 15), tariff) == {"energy": pytest.approx(2.5)}
    with pytest.raises(InputError, match="no rate for energy in some hours of 2025-06"):
        bill(load("2025-06-01", "2025-06-02"), tariff)


def test_a_price_file_on_the_clock_has_autumns_hour_twice_and_not_springs(tmp_path):
    rows = "".join(f"2025-10-26 0{hour}:00,{price}\n" for hour, price in [(0, 1), (1, 2), (1, 4), (2, 8)])
    (tmp_path / "p.csv").write_text("time,price\n" + rows)
    kwh = load("2025-10-26", "2025-10-26 03:00") * [1, 10, 100, 1000]
    assert costs(kwh, typed(tmp_path, 'energy = { file = "p.csv" }')) == {"energy": 8421}
    (tmp_path / "p.csv").write_text("time,price\n2025-03-30 00:00,1\n2025-03-30 01:00,2\n")
    kwh = load("2025-03-30", "2025-03-30 03:00")
    with pytest.raises(InputError, match='timezone = "UTC"'):
        bill(kwh, typed(tmp_path, 'energy = { file = "p.csv" }'))
    assert costs(kwh, typed(tmp_path, 'energy = { file = "p.csv", timezone = "UTC" }')) == {"energy": 3}


@pytest.mark.parametrize("step", ["5min", "30min", "h", "2h", "D", "MS"])
def test_any_regular_interval_gives_the_bill_of_a_flat_load(tmp_path, step):
    kwh = load("2025-05-01", "2025-09-01", 5, minutes=5).resample(step).sum()
    kwh.index = pd.DatetimeIndex(list(kwh.index))
    assert costs(kwh, typed(tmp_path, DAY_AND_NIGHT)) == {"energy": pytest.approx(123 * 5 * (0.7 + 5.1))}


def test_export_capacity_minimum_and_tax(tmp_path):
    text = """tax_percent = 20
    minimum_per_month = 400
    export = { rate = 0.05 }
    capacity = { agreed = 10, unit = "kVA", power_factor = 0.8, rate = 0.1, excess_rate = 0.3, per = "day" }
    """
    kwh = load("2025-06-01", "2025-07-01", 1)
    kwh.iloc[:2] = 12, -10
    expected = {
        "energy": 146,
        "export": -0.5,
        "capacity": 30,
        "excess capacity": 45,
        "minimum": 179.5,
        "tax": 80.1,
    }
    assert costs(kwh, typed(tmp_path, FLAT + text)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('energy = { rate = 1, times = "07:00-24:00" }', "energy: 00:00-07:00 has no rate"),
        (DAY_AND_NIGHT.replace("07:00-24", "06:30-24"), "06:30-07:00 has two rates"),
        ('energy = { rate = 1, days = "weekdays" }', "00:00-24:00 on Saturdays has no rate"),
        ('energy = { rate = 1, months = "Jan-14 Jun" }', "from 15 June has no rate"),
        ('energy = [{ rate = 1, days = "workdays" }, { rate = 2, times = "other" }]', "own holidays"),
        ('energy = { rate = 1, times = "07:15-08:00" }', "'07:15' is no time"),
        (FLAT + "reactive = { rate = 1 }", "reactive is not supported"),
        (FLAT + "demand = { rate = 1, window = 30 }", "Did you mean 'window_min'"),
        (FLAT + "standing = { rate = 1 }", "standing 1 per is missing"),
        ("energy = { blocks = [{ rate = 1 }, { rate = 2 }] }", "needs an up_to"),
        ('energy = { rate = 1, file = "p.csv" }', "only one of"),
        ('energy = { file = "p.csv" }', "p.csv: there is no such file"),
        (FLAT + "[[changes]]\ntax_percent = 5", "needs a start"),
        (FLAT + "[[changes]]\nstart = 2025-04-01\nenergy = []", "from 2025-04-01, no hour has a rate"),
        ("energy = {", r"t\.toml: "),
    ],
)
def test_a_tariff_that_cannot_be_billed_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        typed(tmp_path, text)


def test_a_gap_is_no_zero(tmp_path):
    kwh, tariff = load("2025-06-01", "2025-06-02"), typed(tmp_path, FLAT)
    with pytest.raises(InputError, match="no value at 2025-06-01 03:00"):
        bill(kwh.mask(np.arange(24) == 3), tariff)
    with pytest.raises(InputError, match="not regular: 2025-06-01 04:00"):
        bill(kwh.drop(kwh.index[3]), tariff)


def test_a_price_in_pence_is_warned_of_and_one_in_yen_is_not(tmp_path):
    tariffs = {
        "A": typed(tmp_path, "energy = { rate = 24.5 }"),
        "B": typed(tmp_path, "energy = { rate = 18 }"),
    }
    assert [text[-12:] for text in unusual_prices(tariffs, "£")] == ["write 0.245.", " write 0.18."]
    assert not list(unusual_prices(tariffs, "JPY"))
    assert len(list(unusual_prices(tariffs | {"C": typed(tmp_path, "energy = { rate = 2400 }")}, "JPY"))) == 1
