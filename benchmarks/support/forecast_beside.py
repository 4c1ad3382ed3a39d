"""Day-ahead forecasts beside those of a release and of Chronos-2, on years that set no constant."""

import os
import pickle
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from benchmarks.support import datasets
from benchmarks.support.markdown import header, row
from nightwatt.faults import screen

YEARS = {"cambridge": 2011, "Fox": 2016, "Panther": 2016}
MOST_METERS, CHRONOS_METERS, CHRONOS_NIGHTS, CHRONOS_DAYS = 30, 10, 8, 84


def answer(python, script, question):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_bytes(pickle.dumps(question))
        env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [python, "-P", Path(__file__).with_name(script), "in", "out"]
        subprocess.run(command, cwd=folder, env=env | {"OMP_NUM_THREADS": "1"}, check=True)
        return pickle.loads(Path(folder, "out").read_bytes())


def is_christmas(day):
    return not (1, 5) < (day.month, day.day) < (12, 20)


def scores(forecasts, actual):
    """For each meter, CV(RMSE) and the interval score over its mean. Shaped (nights, meters, [3,] hours)."""
    low, kwh, high = np.moveaxis(forecasts, 2, 0)
    score = high - low + 10 * (np.maximum(low - actual, 0) + np.maximum(actual - high, 0))
    size = np.nanmean(actual + 0 * kwh, axis=(0, 2))
    return np.sqrt(np.nanmean((kwh - actual) ** 2, axis=(0, 2))) / size, np.nanmean(score, axis=(0, 2)) / size


def held(low, actual, high):
    return np.where(np.isnan(actual + low), np.nan, (low <= actual) & (actual <= high))


def span(shares):
    return f"{min(shares):.0%} to {max(shares):.0%}"


def measures(found, actual, regular, christmas, off):
    cvrmse, score = map(np.nanmedian, scores(found["meters"][regular], actual[regular]))
    inside = held(found["meters"][:, :, 0], actual, found["meters"][:, :, 2]).reshape(len(actual), -1, 4, 6)
    kinds = [np.nanmean(inside[regular & kind]) for kind in (off, ~off)]
    return {
        "CV(RMSE)": cvrmse,
        "Interval score": score,
        "CV(RMSE), 20 December to 5 January": np.nanmedian(
            scores(found["meters"][christmas], actual[christmas])[0]
        ),
        "CPU of a week: seven nights and a training, s": 7 * found["nights_s"] / len(actual)
        + found["training_s"],
        "CPU of a night, s": found["nights_s"] / len(actual),
    }, (span(np.nanmean(inside[regular], axis=(0, 1, 3))), span(kinds))


def totals(found, actual, regular):
    hours, summed, peaks, errors = [], [], [], []
    for number, ((low, kwh, high), peak, places) in found["totals"].items():
        if regular[number]:
            total, (lows, _, highs) = (
                actual[number, places].sum(axis=0),
                found["meters"][number, places].sum(axis=0),
            )
            hours.append(held(low, total, high))
            summed.append(held(lows, total, highs))
            peaks.append(held(peak[0], total.max(), peak[2]))
            errors.append([peak[1] / total.max() - 1, np.nanmax(kwh) / total.max() - 1])
    row(
        "The site's total in its band, and in its meters' summed bands",
        f"{np.nanmean(hours):.0%}, {np.nanmean(summed):.0%}",
        "",
        "",
    )
    row("The site's peak in its band", f"{np.nanmean(peaks):.0%}", "", "")
    row(
        "The peak's mean error, and the highest hour's",
        "{:+.1%}, {:+.1%}".format(*np.nanmean(errors, axis=0)),
        "",
        "",
    )


def chronos(python, meters, targets, ours, actual):
    nights = np.linspace(0, len(targets) - 1, CHRONOS_NIGHTS + 2).astype(int)[1:-1]
    places, cases = np.arange(len(meters))[:: -(-len(meters) // CHRONOS_METERS)], []
    for day in targets[nights]:
        for meter in (meters[place] for place in places):
            days = slice(day - CHRONOS_DAYS, day + 1)
            known = {
                "temp_c": meter.timeline.to_days(meter.temp_c)[days],
                "off": meter.timeline.off_day[days].repeat(24),
            }
            covariates = {name: values.ravel().astype(np.float32) for name, values in known.items()}
            cases.append((screen(meter).trusted_kwh[days][:-1].ravel().astype(np.float32), covariates))
    theirs, seconds = answer(python, "chronos_worker.py", cases)
    chosen = np.ix_(nights, places)
    both = (
        np.nanmedian(scores(own, actual[chosen]), axis=1)
        for own in (ours[chosen], theirs.reshape(ours[chosen].shape))
    )
    header(f"{len(cases)} meter-nights", "Nightwatt", "Chronos-2")
    for name, *pair in zip(("CV(RMSE)", "Interval score"), *both, strict=True):
        row(name, *(f"{value:.3f}" for value in pair))
    row("CPU a meter-night, s", "", f"{seconds / len(cases):.2f}")


def show(data, name, every, release, chronos_python):
    year = YEARS[name]
    meters = [
        m
        for m in datasets.site(data, name, year, year + 1)
        if np.isfinite(screen(m).trusted_kwh).mean() > 0.7
    ]
    meters = meters[:: -(-len(meters) // MOST_METERS)]
    timeline, split = meters[0].timeline, date(year, 12, 31)
    days = np.arange(timeline.index_of(split) + 1, timeline.n_days)
    regular, christmas = days % every == 0, np.array([is_christmas(timeline.dates[day]) for day in days])
    targets, regular, christmas = (values[regular | christmas] for values in (days, regular, christmas))
    actual = np.stack([screen(meter).trusted_kwh[targets] for meter in meters], axis=1)
    site = {"first": timeline.first, "last": timeline.last, "zone": timeline.timezone, "split": split}
    site |= {
        "region": timeline.calendar.region,
        "temp_c": meters[0].temp_c,
        "kwh": {m.meter_id: m.kwh for m in meters},
    }
    site |= {
        "nights": [timeline.dates[day] - timedelta(1) for day in targets],
        "is_whole": ~np.isnan(actual).any(axis=2),
    }
    with ThreadPoolExecutor(2) as pool:
        ours, theirs = pool.map(
            lambda python: answer(python, "forecast_worker.py", site), (sys.executable, release)
        )
    (now, now_held), (then, then_held) = (
        measures(own, actual, regular, christmas, timeline.off_day[targets]) for own in (ours, theirs)
    )
    header(f"{name.capitalize()} {year + 1}, {len(meters)} meters", "Nightwatt", "The release", "Ratio")
    for measure in now:
        row(measure, f"{now[measure]:.3f}", f"{then[measure]:.3f}", f"{now[measure] / then[measure]:.2f}")
    ratios = np.divide(*(scores(own["meters"][regular], actual[regular]) for own in (ours, theirs)))
    row(
        "The first two, as the geometric mean of each meter's ratio",
        "",
        "",
        "{:.2f}, {:.2f}".format(*np.exp(np.nanmean(np.log(ratios), axis=1))),
    )
    for measure, *pair in zip(
        ("In the band, by quarter of the day", "By kind of day"), now_held, then_held, strict=True
    ):
        row(measure, *pair, "")
    totals(ours, actual, regular)
    if chronos_python:
        chronos(chronos_python, meters, targets[regular], ours["meters"][regular], actual[regular])
