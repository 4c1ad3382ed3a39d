"""Replays of simulated meters, morning by morning, after a person has decided on a waste."""

from datetime import date, timedelta

import pandas as pd
import pytest

from nightwatt.core import meter_from_series
from nightwatt.discords import label_days
from nightwatt.findings import Decision, Listing, SiteResults, agenda, fallen_totals, site_findings
from nightwatt.shapes import control_charts
from nightwatt.waste import find_waste
from schemas.tables import TABLES
from tests.portfolio import between, building

FIRST, RISE, FIX, LAST = date(2023, 1, 1), date(2024, 6, 3), date(2024, 8, 7), date(2024, 12, 20)


def morning(kwh, temp_c, as_of, *decisions):
    kwh, events = kwh[: str(as_of)].rename("m"), TABLES["nre_events"].schema.empty_table().to_pandas()
    accepted = [decision.since for decision in decisions if decision.makes_normal]
    waste = find_waste(meter_from_series(kwh, temp_c), accepted).assign(price=0.2, co2_kg=0, price_so_far=0.2)
    days = label_days(kwh, temp_c).assign(meter_id="m", scope="")
    # As in a run, the days of an accepted rise are no longer labelled as a waste.
    days["kind"] = days["kind"].replace("waste", "") if accepted else days["kind"]
    results = SiteResults(
        "north", as_of, days, control_charts(kwh, temp_c).assign(meter_id="m"), events, waste
    )
    return site_findings([results], 3, Listing(decisions=decisions)).rows


@pytest.mark.parametrize(("use", "seed"), [("office", 0), ("school", 1), ("laboratory", 2)])
@pytest.mark.parametrize("is_real", [True, False])
def test_the_readings_judge_a_fix_within_two_weeks(use, seed, is_real):
    kwh, temp_c = building(FIRST, LAST, use, seed)
    kwh += 15 * between(kwh, RISE, FIX if is_real else LAST)
    claim = Decision("m", "waste", RISE, "fixed", fixed_on=FIX)
    early, later = (morning(kwh, temp_c, FIX + timedelta(days), claim) for days in (3, 14))
    assert early.query("state != 'ended'").decision.tolist() == ["fixed"]
    (found,) = later.query("state != 'ended'").itertuples()
    assert (found.decision, found.state) == (("verified",) * 2 if is_real else ("not fixed", "new"))
    if is_real:
        assert found.avoided_kwh == pytest.approx(14 * 24 * 15, rel=0.2)
        assert (
            agenda(later).open_waste.count == 0 and agenda(later).avoided["cost"] == 0.2 * found.avoided_kwh
        )


def test_a_verified_fix_goes_on_saving_and_a_relapse_is_not_fixed():
    kwh, temp_c = building(FIRST, LAST)
    kwh += 15 * between(kwh, RISE, FIX)
    claim, as_of = Decision("m", "waste", RISE, "fixed", fixed_on=FIX), FIX + timedelta(100)
    found = morning(kwh, temp_c, as_of, claim).query("kind == 'waste'")
    assert found.avoided_kwh.item() == pytest.approx(100 * 24 * 15, rel=0.15)
    kwh += 15 * between(kwh, FIX + timedelta(30), LAST)
    assert morning(kwh, temp_c, as_of, claim).query("kind == 'waste'").decision.item() == "not fixed"


def test_accepted_weekends_do_not_come_back_as_another_kind():
    kwh, temp_c = building(FIRST, LAST, "school")
    first = date(2024, 8, 31)
    kwh += 45 * (between(kwh, first, LAST) & (kwh.index.day_of_week > 4) & kwh.index.hour.isin(range(8, 17)))
    accepted = Decision("m", "waste", first, "accepted")
    for days in (15, 22, 29, 43, 46, 57):
        assert morning(kwh, temp_c, first + timedelta(days), accepted).empty, days


def test_a_running_total_that_falls_says_why():
    def waste(**changed):
        row = {"meter_id": "m", "kind": "waste", "state": "continuing", "since": RISE, "date": FIX}
        return pd.DataFrame([row | {"size_kwh": 900, "cost_so_far": 90} | changed])

    assert fallen_totals(waste(), waste(size_kwh=950)) == {}
    assert (
        "from 900 kWh, since its start is now" in fallen_totals(waste(), waste(size_kwh=500, since=FIX))["m"]
    )
    assert "priced lower" in fallen_totals(waste(), waste(cost_so_far=40))["m"]
