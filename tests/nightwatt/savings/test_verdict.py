"""Why a wrong saving is not called good, the payback of part of a year, and checks that can fail."""

import re
from dataclasses import replace
from datetime import date
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest

from benchmarks.support.trap_cases import Case, decline, panels, production, summer, tenant
from nightwatt import InputError
from nightwatt.core import shared_timeline
from nightwatt.savings import Review, estimate_savings, valued, write_workbook
from nightwatt.tariffs import Dated, Supply, flat_tariff
from tests.portfolio import REGION, ZONE, building
from tests.workbooks import recalculated_checks

FIRST, LAST = date(2022, 1, 1), date(2024, 1, 31)
LOAD, TEMP_C = building(FIRST, LAST)
CASE = Case(LOAD, TEMP_C, pd.Timestamp("2023-02-06", tz=ZONE))
HEATING = 6 * (14 - TEMP_C.reindex(LOAD.index)).clip(lower=0)


@pytest.mark.parametrize(
    ("case", "resolution", "caution"),
    [
        (production(CASE, 0.4, stated=1000), "hourly", "outside the baseline's values of production"),
        (production(CASE, 0.4, False, 0.5), "daily", "outside the baseline's values of production"),
        (tenant(CASE, 0.25, -7), "hourly", "mistimed: use changed by -2.% on 2023-01-30"),
        (tenant(CASE, 0.25, 9), "daily", "mistimed: use changed by -2.% on 2023-02-20"),
        (tenant(CASE, 0.25, 0).given(expected_fraction=0.05), "billing", "unexpected"),
        (CASE.scaled(0.2), "daily", "implausible: few works save 80%"),
        (CASE.scaled(100), "billing", "implausible: use rose"),
        (decline(CASE, 0.15), "billing", "already falling by about 1.% a year"),
        (panels(CASE, 0.15), "hourly", "like solar panels"),
        (summer(CASE, 0.05), "daily", "out of season"),
    ],
)
def test_a_trap_is_named(case, resolution, caution):
    assert re.search(caution, case.summary(resolution)["verdict"])


@pytest.mark.parametrize("resolution", ["hourly", "daily", "billing"])
def test_a_plain_large_saving_is_good_and_says_what_to_rule_out(resolution):
    summary = CASE.saving(0.4).summary(resolution)
    assert summary["verdict"] == "good" and "tenant" in summary["rule_out"]


def test_a_person_can_vouch_for_a_doubted_saving():
    assert CASE.saving(0.8).given(expected_fraction=0.75).summary("daily")["verdict"] == "good"
    late = tenant(CASE, 0.25, 9).given(reviews=Review("2023-02-20", None, confirmed=False))
    assert late.summary("daily")["verdict"] == "good"
    with pytest.raises(InputError, match=r"0\.1 is 10%"):
        CASE.given(expected_fraction=10).summary("daily")


@pytest.mark.parametrize("resolution", ["hourly", "daily"])
def test_a_variable_extrapolates_as_a_straight_line(resolution):
    summary = production(CASE, 0.6, real=0.5).summary(resolution)
    assert summary["adjusted_fraction"] == pytest.approx(0.1, abs=0.02)


def priced(kwh, start, last, project_cost=10_000):
    savings = estimate_savings(kwh[:last], TEMP_C, start, start, holidays=REGION)
    return valued(
        savings,
        Supply.without_load(flat_tariff(Dated(((date.min, 0.2),))), shared_timeline(FIRST, LAST, ZONE)),
        project_cost,
    )


@pytest.mark.parametrize(
    ("saved", "start", "last"),
    [(0.5 * HEATING, "2023-01-05", "2023-04-30"), (0 * HEATING + 15, "2023-05-31", "2023-08-31")],
    ids=["heating seen in winter", "hot water seen in summer"],
)
def test_the_payback_of_part_of_a_year_is_that_of_a_whole_one(saved, start, last):
    kwh = LOAD + HEATING + 20 - saved.where(saved.index > start, 0)
    assert priced(kwh, start, last).summary["payback_years"] == pytest.approx(
        10_000 / (0.2 * saved["2022"].sum()), rel=0.15
    )


@pytest.mark.parametrize("item", ["saving_kwh", "low_fraction", "cost"])
def test_a_spoiled_summary_fails_its_check_alone(tmp_path, item):
    savings = priced(CASE.saving(0.2).kwh.resample("D").sum(), "2023-02-10", str(LAST))
    write_workbook(
        path := tmp_path / "book.xlsx",
        replace(savings, summary=savings.summary | {item: 0.9 * savings.summary[item]}),
        {},
    )
    failed = {name for name, row in recalculated_checks(path).items() if row[-1] == "FAIL"}
    assert failed == {item, "all checks"}
    with ZipFile(path) as book:
        cached = [re.findall(rb"</f><v>([^<]+)", book.read(name)) for name in book.namelist()]
    assert not np.concatenate(cached).size
