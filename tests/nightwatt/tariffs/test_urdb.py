import json

import pandas as pd
import pytest

from nightwatt import InputError
from nightwatt.tariffs import bill, read_tariff
from tests.nightwatt.tariffs.typed import costs, load, typed

ALWAYS = [[0] * 24] * 12
FLAT = {
    "energyratestructure": [[{"rate": 0.1}]],
    "energyweekdayschedule": ALWAYS,
    "energyweekendschedule": ALWAYS,
}


def urdb(folder, **fields):
    return typed(folder, json.dumps({"items": [FLAT | fields]}), "t.json")


def test_the_public_tariffs_give_the_reference_bills(public_data):
    folder = public_data / "tariffs"
    kwh = pd.read_csv(folder / "load_commercial_2018.csv.gz", index_col=0, parse_dates=True)["kwh"]
    expected = pd.read_csv(folder / "expected_bills.csv").groupby("tariff")["total"].sum()
    found = {name: bill(kwh, read_tariff(folder / f"{name}.json"))["cost"].sum() for name in expected.index}
    assert len(found) == 6 and found == pytest.approx(expected.to_dict(), abs=1)


def test_the_public_ratchets_give_theirs(tmp_path, public_data):
    given = json.loads(((public_data / "tariffs") / "reopt_ratchets.json").read_text())
    kwh = load("2017-01-01", "2019-01-01", 100, zone=None)
    kwh.iloc[[year + hour for year in (0, 8760) for hour in (21, 2402, 4087, 8332)]] = [
        200,
        400,
        500,
        300,
    ] * 2
    flat = {
        "flatdemandstructure": [[{"rate": r}] for r in given["usd_per_kw"]],
        "flatdemandmonths": [*range(12)],
    }
    for case in given["cases"]:
        ratchet = {key: value for key, value in case.items() if key.startswith("lookback")}
        rows = bill(kwh, urdb(tmp_path, **flat, **ratchet)).query("component == 'demand' and month > '2018'")
        assert rows["cost"].sum() == pytest.approx(case["demand_usd"])


def test_the_british_distribution_bands_can_be_typed(tmp_path, public_data):
    week = load("2025-06-02", "2025-06-09", minutes=30)
    for region, rows in pd.read_csv((public_data / "tariffs") / "uk_duos_bands.csv").groupby("region"):
        text = "".join(
            f'[[energy]]\nrate = {int(row.band == "red")}\ndays = "{row.days}"\ntimes = "{row.times}"\n'
            for row in rows.itertuples()
        )
        if region == 16:
            # The source has this region's evening in two bands.
            with pytest.raises(InputError, match="19:30-22:00 on Mondays has two rates"):
                typed(tmp_path, text)
        else:
            red_hours = {12: 6, 15: 3.5, 17: 6.5, 20: 2.5, 21: 2.5, 22: 2, 23: 3.5}.get(region, 3)
            assert costs(week, typed(tmp_path, text)) == {"energy": 5 * red_hours}


@pytest.mark.parametrize(
    ("fields", "cost"),
    [
        ({}, 2),
        ({"dgrules": "Net Metering"}, 1.6),
        ({"energyratestructure": [[{"rate": 0.1, "adj": 0.1, "sell": 0.05}]]}, 3.8),
        ({"energyratestructure": [[{"rate": 0.1, "max": 5, "unit": "kWh daily"}, {"rate": 1}]]}, 15.5),
        ({"fueladjustmentsmonthly": [0] * 5 + [0.1] * 7, "demandreactivepowercharge": 0}, 4),
        ({"mincharge": 300, "minchargeunits": "$/month", "energycomments": "see the sheet"}, 10),
    ],
)
def test_a_rates_fields_are_billed(tmp_path, fields, cost):
    kwh = load("2025-06-01", "2025-06-02")
    kwh.iloc[:4] = -1
    assert sum(costs(kwh, urdb(tmp_path, **fields)).values()) == pytest.approx(cost)


@pytest.mark.parametrize(
    "fields",
    [
        {"coincidentratestructure": [[{"rate": 3}]]},
        {"demandreactivepowercharge": 0.3},
        {"demandratchetpercentage": [0.5] * 12},
        {"dgrules": "Buy All Sell All"},
        {"flatdemandunit": "kVA", "flatdemandstructure": [[{"rate": 3}]], "flatdemandmonths": [0] * 12},
        {"minchargeunits": "$/year", "mincharge": 5},
        {"energyratestructure": [[{"rate": 1, "max": 5, "unit": "kWh/hp"}, {"rate": 2}]]},
        {"energyweekendschedule": [[1] * 24] * 12},
        {"energyweekdayschedule": None},
    ],
)
def test_a_field_that_is_not_supported_is_named(tmp_path, fields):
    with pytest.raises(InputError, match=f"t.json: .*{next(iter(fields))}"):
        urdb(tmp_path, **fields)
