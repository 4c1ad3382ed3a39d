"""The pages of a large portfolio."""

import re
from collections import Counter
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from nightwatt import report
from nightwatt.core import Calendar, amount
from nightwatt.findings import agenda, arrivals, telling_days
from nightwatt.report import Desk
from schemas.tables import TABLES
from tests.nightwatt.findings.letters import AS_OF, days_of, table_of


def empty(table):
    return TABLES[table].schema.empty_table().to_pandas()


def front_page(count, id_letters, chart_letters, saved=0.1):
    """With ``count`` of each: findings in every section, projects, forecast totals and failures."""
    ids, chart = [f"{number:0{id_letters}}" for number in range(count)], "c" * chart_letters
    rows = table_of(a="....U").loc[[0] * count].assign(meter_id=ids, yearly_kwh=1.0)
    sections = [("unusual", "new"), ("unusual", "continuing"), ("waste", "new"), ("waste", "ended")]
    listed = agenda(pd.concat([rows.assign(kind=k, state=state) for k, state in sections], ignore_index=True))
    saving = dict.fromkeys(TABLES["savings"].schema.names, saved) | {"verdict": "good", "candidates": 0}
    forecast = {"fuel": "gas", "zone": "UTC", "day": AS_OF, "chart": chart, "peak_at": "12:00"}
    forecast |= dict.fromkeys(["kwh", "peak_kw", "meters", "fallbacks", "no_weather"], 1)
    return report.front_page(
        report.finding_sections(listed, lambda finding: chart),
        [saving | {"name": name, "title": f"project {name}", "saving_kwh": -int(name)} for name in ids],
        [forecast] * count,
        failures=["f" * chart_letters] * count,
        counts=listed.counts,
        open_waste=listed.open_waste,
        last_month=None,
        n_fixed=len(listed.fixed),
        arrivals=Counter(reported=count),
        desk=Desk(review_form="http://127.0.0.1:4200/form"),
        avoided=listed.avoided,
        root="",
        as_of=AS_OF,
        currency="GBP",
        total=None,
        groups=[],
        site_forecasts=[],
        forecast_notice="",
        meters=count,
        **dict.fromkeys(["age_days", "snoozed"], 0),
    )


@pytest.mark.parametrize(("id_letters", "chart_letters"), [(5, 3_000), (200, 150_000)])
def test_the_front_page_stays_under_a_megabyte_and_counts_what_it_leaves_out(id_letters, chart_letters):
    page = front_page(3000, id_letters, chart_letters)
    assert len(page.encode()) < 1_000_000
    active, fixed = (int(text.replace(",", "")) for text in re.findall(r"([\d,]+) smaller ones", page))
    assert active + page.count("How to decide") - page.count("the fix saves") == 9000
    assert fixed + page.count("the fix saves") == 3000
    assert f"project {2999:0{id_letters}}" in page and "largest of 3,000 projects" in page
    assert "3,000 of 3,000 meters reported" in page


def test_a_short_front_page_leaves_out_nothing():
    page = front_page(20, 5, 10)
    assert "smaller ones" not in page and "largest of" not in page


def test_a_figure_that_rounds_to_zero_has_no_sign():
    assert "<b>0.0%</b>" in front_page(1, 5, 10, saved=-1e-5)
    assert amount(-1e-5) == "0.00"


SITE = {
    "as_of": AS_OF,
    "root": "",
    "site_id": "s",
    "month": "2024-02",
    "accounts": [],
    "findings": [],
    "forecasts": [],
}


@pytest.mark.parametrize(("flagged_days", "warns"), [(10, False), (11, True)])
def test_the_site_page_warns_where_aldi_flags_most_days(flagged_days, warns):
    days = days_of(a="." * 20)[["meter_id", "date", "label"]]
    tests = days[["date"]].assign(fuel="gas", ks_d=0.1, ks_p=0.01, aldi_plus=False)
    tests["aldi"] = np.arange(20) < flagged_days
    batches = [(days, empty("meter_periods"))]
    page = report.site_page(tests, batches, [], 0.01, Calendar(), **SITE)
    assert ("ALDI flags most days" in page) == warns


def test_the_site_page_maps_the_most_flagged_meters_of_all_batches():
    texts = {f"m{number:03}": "." * (100 - number % 90) + "u" * (number % 90) for number in range(180)}
    days = days_of(**texts)[["meter_id", "date", "label"]]
    batches = [(rows, empty("meter_periods")) for _, rows in days.groupby(days.meter_id.str[-1])]
    page = report.site_page(empty("site_days"), batches, [], 0.01, Calendar(), **SITE)
    expected = [f"m{number:03}" for flagged in range(89, 59, -1) for number in (flagged, flagged + 90)]
    assert re.findall(r">(m\d+)</a>", page) == expected and "180 meters" in page


def test_three_rows_a_meter_tell_its_arrival():
    random = np.random.default_rng(0)
    texts = ("".join(random.choice(list(".f-"), 20)) + "-" * random.integers(40) for _ in range(30))
    days = days_of(never="-----", **{f"m{number}": text for number, text in enumerate(texts)})
    assert len(telling_days(days)) <= 3 * 31
    assert arrivals(telling_days(days), 3) == arrivals(days, 3)


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-06-01", 24), ("2024-10-27", 25)])
def test_a_forecast_day_has_its_real_hours(day, hours):
    start, end = report.day_bounds(pd.Timestamp(day).date(), "Europe/London")
    assert start == pd.Timestamp(day, tz="Europe/London") and end - start == timedelta(hours=hours)
