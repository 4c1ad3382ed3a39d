"""Made-up files with one trait of a real export each: read right, or refused with a remedy that is."""

import os
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from nightwatt import InputError
from nightwatt.readers import FileRule, read_meter_file, read_weather_file
from tests.nightwatt.readers.offers import offered_rules

DATA = Path(os.environ.get("NIGHTWATT_DATA", Path(__file__).parents[4] / "shared" / "data"))
REFUSED_BY_NAME = {"mscons_a.txt": "MSCONS", "noaa_isd_a.txt": "ISD", "nem13_a.csv": "NEM13"}


def cases():
    for folder in ("cases", "periods"):
        if (listed := DATA / folder / "expected.csv").exists():
            for case in pd.read_csv(listed).to_dict("records"):
                yield pytest.param(DATA / folder / case["file"], case, id=case["file"])


def reading(path, case, rule):
    """The figures that the case lists."""
    if case.get("kind") == "weather":
        rows = read_weather_file(path, case["timezone"], rule).weather
        value = case["value"] if pd.isna(case["value"]) else rows.temp_c.mean()
        return [rows.site_id.nunique(), len(rows), value, rows.timestamp.min().value / 1e9]
    found = read_meter_file(path, case["timezone"], rule)
    readings, periods = found.readings, found.periods
    if "periods" not in case:
        return [
            readings.meter_id.nunique(),
            len(readings),
            readings.kwh.sum(),
            readings.timestamp.min().value / 1e9,
        ]
    days = round((periods.end - periods.start).sum() / pd.Timedelta(days=1))
    return [len(periods), days, periods.kwh.sum() + readings.kwh.sum(), periods.start.min().value / 1e9]


@pytest.mark.parametrize(("path", "case"), list(cases()))
def test_a_case_is_read_right_or_refused_with_the_remedy(path, case):
    counts = [case[name] for name in ("series", "rows", "periods", "days") if name in case]
    right = pytest.approx(
        [*counts, case["value"], pd.Timestamp(case["first"]).timestamp()], abs=0.02, nan_ok=True
    )
    rule = FileRule(cumulative=case["rule"] == "cumulative" or None)
    try:
        readings = [reading(path, case, rule)]
    except InputError as refusal:
        if case["may_refuse"] == "no":
            raise
        if path.name in REFUSED_BY_NAME:
            assert REFUSED_BY_NAME[path.name] in str(refusal).partition("Ask")[0]
            return
        readings = [reading(path, case, replace(rule, **offer)) for offer in offered_rules(refusal)]
    assert right in readings
