"""Waste on the list, what it costs, and people's decisions."""

import pytest

from nightwatt.findings import Decision, Listing, agenda
from nightwatt.tariffs import Rates
from tests.nightwatt.findings.letters import AS_OF, ago, findings_of, found, table_of, waste

DAYS = "." * 60


@pytest.mark.parametrize(
    ("row", "text", "states"),
    [
        (waste("m", 9, seen=0), DAYS, ["new"]),
        (waste("m", 9, seen=1), DAYS, ["continuing"]),
        (waste("m", 9, seen=2, last=2), DAYS + "--", ["new"]),
        (waste("m", 50, seen=40, last=40), DAYS + "-" * 40, ["continuing"]),
        (waste("m", 50, seen=40, last=33, ended=27), DAYS, ["ended"]),
        (waste("m", 50, seen=40, last=33, ended=28), DAYS, []),
    ],
)
def test_a_waste_lasts_until_readings_show_its_end(row, text, states):
    assert list(table_of(wastes=[row], m=text).query("kind == 'waste'").state) == states


def test_an_alarm_that_becomes_a_waste_is_one_problem():
    assert found(wastes=[waste("m", 6, seen=0)], m=DAYS + "..34aaw") == {("m", "waste", "continuing", 6)}


def test_days_labelled_as_waste_are_no_unusual_finding():
    assert found(m="...ww") == set()


def test_a_waste_hides_no_larger_rise_and_no_fault():
    kinds = table_of(wastes=[waste("m", 30, seen=20)], m=DAYS + "s.U").kind
    assert sorted(kinds) == ["fault", "unusual", "waste"]


def test_the_fix_is_no_unusual_drop():
    row = waste("m", 30, seen=20, last=3, ended=0)
    assert found(wastes=[row], m=DAYS + "ddd") == {("m", "waste", "ended", 30)}


def test_a_small_waste_is_not_listed():
    row = waste("m", 9, seen=0, daily_kwh=2)
    assert found(wastes=[row], listing=Listing(min_yearly_kwh=731), m=DAYS) == set()
    assert len(found(wastes=[row], listing=Listing(min_yearly_kwh=730), m=DAYS)) == 1


def priced(rates):
    wastes = [
        waste("gas", 30, seen=20, daily_kwh=30),
        waste("power", 30, seen=20, daily_kwh=10),
        waste("fixed", 30, seen=20, last=5, ended=1),
    ]
    return table_of(wastes=wastes, rates=rates, gas=DAYS, power=DAYS, fixed=DAYS, odd=DAYS + "uu")


def test_cost_ranks_and_only_open_waste_is_summed():
    rows = priced({"gas": Rates(0.05, 0.2)} | dict.fromkeys(["power", "fixed", "odd"], Rates(0.3, 0.1)))
    assert list(rows.meter_id) == ["power", "gas", "odd", "fixed"]
    assert rows.loc[0, ["yearly_kwh", "yearly_cost", "yearly_co2_kg"]].tolist() == [3650, 1095, 365]
    assert rows.loc[2, ["yearly_kwh", "yearly_cost", "yearly_co2_kg"]].isna().all()
    assert agenda(rows).open_waste.cost == 1642.5
    assert agenda(rows).counts == {"new": 0, "continuing": 3, "open": 0}


def test_the_total_says_what_has_no_price():
    assert list(priced({}).meter_id[:2]) == ["gas", "power"]
    assert agenda(priced({})).open_waste.sentence("£") == "Open waste takes 14,600 kWh a year (2 findings)."
    assert agenda(priced({"power": Rates(0.3)})).open_waste.sentence("£") == (
        "Open waste costs £1,095 a year, plus 10,950 kWh that has no price (2 findings)."
    )


@pytest.mark.parametrize(
    ("review", "states", "snoozed"),
    [
        (Decision("m", "waste", ago(33), "accepted"), [], 0),
        (Decision("m", "waste", ago(38), "accepted"), ["continuing"], 0),
        (Decision("m", "waste", ago(30), "snoozed", ago(-1)), [], 1),
        (Decision("m", "waste", ago(30), "snoozed", ago(0)), ["new"], 0),
        (Decision("m", "waste", ago(30), "snoozed", ago(1)), ["continuing"], 0),
        (Decision("m", "alarm", ago(30), "snoozed", ago(-1)), [], 1),
        (Decision("m", "alarm", ago(30), "accepted"), ["continuing"], 0),
    ],
)
def test_reviews_of_a_waste(review, states, snoozed):
    site = findings_of(wastes=[waste("m", 30, seen=20)], listing=Listing(decisions=[review]), m=DAYS)
    assert (list(site.rows.state), site.snoozed) == (states, snoozed)


@pytest.mark.parametrize("kind", ["unusual", "alarm", "waste"])
def test_an_accepted_rise_does_not_return_under_another_name(kind):
    assert found(listing=Listing(decisions=[Decision("m", kind, ago(3), "accepted")]), m="...u.34") == set()


def test_a_sites_row_is_reviewed_under_the_sites_id():
    listing = Listing(decisions=[Decision("north", "unusual", ago(0), "accepted")])
    assert found(listing=listing, x="..d", y="..d", z="..d", broken="..s") == {("broken", "fault", "new", 0)}


def test_a_waste_in_doubt_ranks_lower_and_one_that_no_bill_will_show_is_not_in_the_total():
    standings = {"a": "older", "b": "first year", "c": ""}
    wastes = [
        waste(meter_id, 30, 24, daily_kwh=100 / (place + 1)) | {"standing": standing}
        for place, (meter_id, standing) in enumerate(standings.items())
    ]
    rows = findings_of(wastes=wastes, **dict.fromkeys(standings, "w" * 31)).rows
    listed = agenda(rows)
    assert rows.meter_id[0] == "c" and list(listed.waste.meter_id) == ["c", "b", "a"]
    total = listed.open_waste
    assert (total.count, total.uncounted, total.kwh) == (2, 1, pytest.approx(365 * (50 + 100 / 3)))
    assert 200 * (50 + 100 / 3) < total.low_kwh < total.kwh < total.high_kwh < 400 * (50 + 100 / 3)


@pytest.mark.parametrize(
    ("facts", "said"),
    [
        ({"rise_kw": 0.4}, "a fridge"),
        ({"rise_kw": 60}, "a chiller"),
        ({"weather": "heating"}, "portable heaters"),
        ({"pattern": "longer_hours", "hours": "from 19:00 to 23:00"}, "on from 19:00 to 23:00"),
        ({"pattern": "warm_heating", "fuel": "gas"}, "summer cut-off"),
        ({"reason": "higher use that has crept up"}, "over the last year"),
        ({"standing": "multiplied"}, "multiplier"),
    ],
)
def test_what_to_check_follows_the_hours_the_size_and_the_weather(facts, said):
    (checks,) = findings_of(wastes=[waste("m", 30, 24) | facts], m="w" * 31).rows.checks
    assert said in checks and len(checks.splitlines()) in (2, 3)


def test_every_finding_has_checks_and_its_meters_true_last_reading():
    rows = findings_of(wastes=[waste("m", 30, 24, last=8)], m="w" * 31, odd="....UU", quiet="....----").rows
    assert set(rows.kind) == {"waste", "unusual", "silent"}
    assert all(len(checks.splitlines()) in (2, 3) for checks in rows.checks)
    assert rows.last_reading[rows.kind == "waste"].item() == AS_OF
