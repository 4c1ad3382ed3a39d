"""Baselines, intervals and planted shifts, with one year as the baseline and the next as the report."""

import json
import subprocess
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.support import adjustments, datasets, intervals, placebos, planted_events, start_months
from benchmarks.support.markdown import header, row
from nightwatt.savings.baseline._baseline import closing_level, fit_baseline, fit_baselines, fit_statistics
from nightwatt.savings.events._periods import baseline_year

MIN_LIVE_SHARE = 0.9
"""Of each year's hours, above zero: the rule that chose the meters on which OpenDSM was measured."""


def live_meters(data, name, year):
    """The site's meters with enough readings in this year and the one before."""

    def live(meter, year):
        return np.mean(meter.between(date(year, 1, 1), date(year, 12, 31)).kwh > 0) >= MIN_LIVE_SHARE

    return [m for m in datasets.site(data, name, year - 1, year) if live(m, year - 1) and live(m, year)]


def errors(meter, start):
    """By model, the NMBE and CV(RMSE) on the hours above zero from ``start``."""
    before, hours = baseline_year(meter, start)
    after = meter.between(start, meter.timeline.last)
    baselines = {model: fit.fitted.baseline for model, fit in placebos.by_model(meter, start).items()}
    if len(baselines) < 2:
        # A meter that gets no saving is scored too.
        baselines = fit_baselines(before, hours.usable, ["blend", "towt"])
    ours, towt = baselines["blend"].predict(after), baselines["towt"]
    factor = closing_level(before, hours.usable, towt.predict(before)[hours.usable])
    predictions = {"Nightwatt": ours, "No level correction": ours / factor, "TOWT": towt.predict(after)}
    scored = (after.kwh > 0) & ~np.isnan(ours)
    return [
        {"meter_id": meter.meter_id, "model": model} | fit_statistics(after.kwh[scored], kwh[scored])
        for model, kwh in predictions.items()
    ]


def compared(name, meters, start, opendsm=None):
    """Prints a row for each model, and returns Nightwatt's errors by meter."""
    scores = pd.DataFrame([score for meter in meters for score in errors(meter, start)]).set_index("meter_id")
    by_model = dict(list(scores.groupby("model", sort=False)))
    if opendsm is not None:
        by_model["OpenDSM 1.2.7"] = opendsm
    for model, of_model in by_model.items():
        nmbe, cvrmse = of_model.nmbe.abs().median(), of_model.cvrmse.median()
        row(f"{name} {start.year - 1} to {start.year}", len(of_model), model, f"{nmbe:.1%}", f"{cvrmse:.1%}")
    return by_model["Nightwatt"]


def seconds_to_fit(meter, start):
    before, hours = baseline_year(meter, start)
    after = meter.between(start, meter.timeline.last)
    began = time.process_time()
    fit_baseline(before, hours.usable).predict(after)
    return time.process_time() - began


def accuracy(data):
    meters, start = datasets.compared_meters(data), placebos.start_of(placebos.CAMBRIDGE)
    measured = pd.read_csv(data / "cambridge/opendsm_2018_to_2019.csv", index_col="meter_id")
    theirs = pd.DataFrame({"nmbe": measured.nmbe_pct / 100, "cvrmse": measured.cvrmse_pct / 100})
    header("Data", "Meters", "Model", "Median absolute NMBE", "Median hourly CV(RMSE)")
    ours = compared("Cambridge", meters, start, theirs)
    compared("Cambridge", live_meters(data, "cambridge", 2020), date(2020, 1, 1))
    compared("Fox", live_meters(data, "Fox", 2017), date(2017, 1, 1))
    better = (ours[theirs.columns].abs() < theirs.loc[ours.index].abs()).sum()
    print(f"\nBetter than OpenDSM on {better.nmbe} meters in NMBE, and on {better.cvrmse} in CV(RMSE)")
    seconds = np.median([seconds_to_fit(meter, start) for meter in meters[::4]])
    print(f"Median CPU to fit and predict: {seconds:.2f} s")


def opendsm_seconds(python, meters):
    with tempfile.TemporaryDirectory() as folder:
        columns = [
            {
                "datetime": m.timeline.hours,
                "meter_id": m.meter_id,
                "observed": m.kwh,
                "temperature": m.temp_c * 1.8 + 32,
            }
            for m in meters
        ]
        pd.concat(map(pd.DataFrame, columns)).to_csv(path := Path(folder, "meters.csv"), index=False)
        command = [python, "-P", Path(__file__).parent / "support" / "opendsm_peer.py", path]
        out = subprocess.run(command, capture_output=True, check=True, env={"OMP_NUM_THREADS": "1"}).stdout
    print(f"OpenDSM: median CPU {np.median(json.loads(out.splitlines()[-1])):.2f} s on {len(meters)} meters")


PARTS = {
    "accuracy": accuracy,
    "shifts": planted_events.show_shifts,
    "queues": planted_events.show_queues,
    "adjustments": adjustments.show,
    "intervals": intervals.show,
    "starts": start_months.show,
}


def main():
    parser = datasets.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="the tables to print")
    parser.add_argument("--opendsm", metavar="PYTHON", help="an interpreter that has opendsm, to time it")
    args = parser.parse_args()
    for part in args.only:
        PARTS[part](args.data)
    if args.opendsm:
        opendsm_seconds(args.opendsm, datasets.compared_meters(args.data)[::4])


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
