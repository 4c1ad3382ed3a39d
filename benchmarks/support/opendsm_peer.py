"""Runs OpenDSM's models, in an environment of its own, and prints the results as JSON.

Given a CSV file of meters, it times the hourly model. Given a folder from ``benchmarks.coarse``, it runs the
daily or the billing model on each case there.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import pandas as pd


def hourly(path):
    from opendsm.eemeter import HourlyBaselineData, HourlyModel, HourlyReportingData

    rows = pd.read_csv(path)
    rows.index = pd.DatetimeIndex(pd.to_datetime(rows.pop("datetime"), utc=True)).tz_convert("Europe/London")
    seconds = []
    for _, hours in rows.groupby("meter_id"):
        hours, start = hours[["observed", "temperature"]], time.process_time()
        before = HourlyBaselineData(hours.loc[:"2018-12-31"], is_electricity_data=True)
        model = HourlyModel().fit(before, ignore_disqualification=True)
        model.predict(
            HourlyReportingData(hours.loc["2019-01-01":], is_electricity_data=True),
            ignore_disqualification=True,
        )
        seconds.append(time.process_time() - start)
    return seconds


def zoned(path, zone):
    rows = pd.read_csv(path, index_col=0)
    return rows.set_axis(pd.to_datetime(rows.index, utc=True).tz_convert(zone)).iloc[:, 0]


def coarse(folder):
    """The CPU seconds, and the observed and predicted use on each day after the works."""
    from opendsm import eemeter

    case = json.loads((folder / "case.json").read_text())
    before, after, temp_f = (zoned(folder / f"{n}.csv", case["zone"]) for n in ("before", "after", "temp_f"))
    model, baseline, reporting = (
        getattr(eemeter, case["model"] + part) for part in ("Model", "BaselineData", "ReportingData")
    )
    start = time.process_time()
    fitted = model().fit(baseline.from_series(before, temp_f, case["electric"]), ignore_disqualification=True)
    days = fitted.predict(
        reporting.from_series(after, temp_f, case["electric"]), ignore_disqualification=True
    )
    seconds = time.process_time() - start
    return {"seconds": seconds} | days[["observed", "predicted"]].dropna().to_dict("list")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    given = Path(sys.argv[1])
    print(json.dumps([coarse(case) for case in sorted(given.iterdir())] if given.is_dir() else hourly(given)))
