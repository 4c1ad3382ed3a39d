"""Bad files get one message with the cause and the remedy."""

import gzip
import io
import random

import pandas as pd
import pytest
import xlsxwriter

from nightwatt import InputError


def series(freq, periods=40):
    times = pd.date_range("2022-01-01", periods=periods, freq=freq)
    return "timestamp,kwh\n" + "".join(f"{time},{i % 7}.5\n" for i, time in enumerate(times))


def far_cell():
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(1_000_000, 16_000, 1)
    return out.getvalue()


BAD = {
    "empty": (lambda: "", "empty"),
    "header only": (lambda: "timestamp,kwh\n", "no rows"),
    "binary": (lambda: random.Random(0).randbytes(5000), "binary"),
    "web page": (lambda: "<!DOCTYPE html><html>Sign in</html>", "web page"),
    "prose": (lambda: "Dear customer, your data will follow.\n", "no table"),
    "every few hours": (lambda: series("4h"), "interval_min"),
    "cut text": (lambda: series("h")[:-12], "truncated"),
    "cut gzip": (lambda: gzip.compress(series("h").encode())[:-20], "truncated"),
    "cut zip": (lambda: far_cell()[:-200], "truncated"),
    "cut parquet": (lambda: pd.DataFrame({"a": [1]}).to_parquet()[:-9], "truncated"),
    "cut xml": (lambda: '<?xml version="1.0"?><feed><entry>', "truncated"),
    "entities": (lambda: '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
    "deep xml": (lambda: '<?xml version="1.0"?>' + "<a>" * 1000, "nested"),
    "bomb": (lambda: gzip.compress(b"0" * 2**27), "unpacks"),
    "long line": (lambda: "timestamp,kwh\n" + "1" * 2**21, "longer"),
    "columns": (lambda: "timestamp" + ",a" * 30_000 + "\n", "columns"),
    "far cell": (far_cell, "no table"),
    "bare commas": (lambda: series("h").replace(".5", ",5"), "commas"),
    "weather": (lambda: series("h").replace("kwh", "temp_c"), "inbox/weather"),
    "two energies": (
        lambda: "time,usage,consumption\n2022-01-01 00:00,1,2\n2022-01-01 01:00,1,2\n",
        "value_columns",
    ),
    "span": (lambda: series("h") + series("h")[14:].replace("2022", "2090"), "span"),
}


@pytest.mark.parametrize("name", BAD)
def test_refusal_names_the_cause(read, name):
    content, cause = BAD[name]
    with pytest.raises(InputError, match=cause):
        read(content())


@pytest.mark.parametrize("year", [1900, 1999, 2204])
def test_a_stray_year_is_quarantined(read, year):
    found = read(series("h") + f"{year}-01-01 00:00:00,1\n")
    assert (len(found.readings), found.quarantine.row.tolist()) == (40, [42])


def test_two_values_for_one_time_are_both_quarantined(read):
    found = read(series("h") + "2022-01-01 01:00:00,99\n")
    assert (len(found.readings), found.quarantine.row.tolist()) == (39, [3, 42])
