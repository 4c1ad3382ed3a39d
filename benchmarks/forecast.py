"""Forecasts for one to three days, trained once on a site's first year and issued through its second.

Every method is scored on the same hours, which have no fault: with the observed weather, and again with the
errors of a weather forecast. Nightwatt's constants were set on Cambridge; Fox and Panther had no say.
"""

import zlib
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.support import datasets, forecast_beside, mlforecast_peer
from benchmarks.support.markdown import header, row
from benchmarks.support.mlforecast_peer import Peer, Question, Settings
from nightwatt.faults import screen
from nightwatt.forecast import train_model, training_rows
from nightwatt.studies import Backtest

DAYS = 3
TRAINING_YEARS = {"cambridge": 2018, "Fox": 2016, "Panther": 2016}
PEER_SETTINGS = Settings(difference_h=24, last_hours=False, objective="huber", num_leaves=255)
"""What ``--search`` chooses on Cambridge. With that flag, each site gets a search of its own."""
MIN_TRAINING_DAYS = 60
"""Of trusted readings, before the days on which the rival's settings are chosen."""
SEARCH_DAYS, SEARCH_EVERY = 91, 4
"""The rival's settings are chosen on every fourth night of the training year's last quarter."""
NOISE_C, NOISE_C_A_DAY, NOISE_MEMORY_H = 1.0, 0.5, 12
"""An assumed error of the forecast temperature. Its standard deviation starts at 1 °C and grows by 0.5 °C a
day, and its autocorrelation falls to 1/e in 12 hours."""
OURS, PEER, FALLBACK, NAIVE = "Nightwatt", "`mlforecast`, tuned", "Our fallback", "Last week's load"


def meters_of(data, name):
    year = TRAINING_YEARS[name]
    meters = (
        datasets.compared_meters(data) if name == "cambridge" else datasets.site(data, name, year, year + 1)
    )
    early = until(meters, date(year, 12, 31) - timedelta(SEARCH_DAYS))
    hours = [np.isfinite(screen(meter).trusted_kwh).sum() for meter in early]
    return [meter for meter, known in zip(meters, hours, strict=True) if known >= 24 * MIN_TRAINING_DAYS]


def until(meters, last):
    return [meter.between(meter.timeline.first, last) for meter in meters]


def nights_from(first, last, every):
    return [first + timedelta(day) for day in range(0, (last - first).days, every)]


def trained(meters):
    rows = [training_rows(m, screen(m).trusted_kwh, screen(m).days, DAYS, len(meters)) for m in meters]
    return train_model(pd.concat(rows), DAYS)


def with_weather_errors(night):
    """All meters get the same error on one night, as they share a weather forecast."""
    hours = np.arange(24 * night.days)
    random = np.random.default_rng(zlib.crc32(night.as_of.isoformat().encode()))
    correlation = np.exp(-np.abs(hours[:, None] - hours) / NOISE_MEMORY_H)
    standard = np.linalg.cholesky(correlation) @ random.normal(size=len(hours))
    error_c = standard * (NOISE_C + NOISE_C_A_DAY * hours / 24)
    temp_c = night.temp_c.copy()
    temp_c[night.today + 1 : night.today + 1 + night.days] += error_c.reshape(-1, 24)
    return replace(night, temp_c=temp_c)


class PeerExam:
    """Gathers the nights of all meters, since the rival is fast only when it forecasts them together."""

    def __init__(self):
        self.questions, self.backtests = [], []

    def add(self, backtest):
        self.questions += [Question.of(backtest.meter_id, night) for night in backtest.nights]
        self.backtests.append(replace(backtest, nights=[]))

    def cvrmse(self, peer):
        """A row a meter and a column a horizon."""
        ends = np.cumsum([len(backtest.actual_kwh) for backtest in self.backtests])
        forecasts = np.split(peer.forecast(self.questions), ends[:-1])
        return np.array([test.cvrmse(kwh) for test, kwh in zip(self.backtests, forecasts, strict=True)])


def searched_settings(year):
    """By the day-ahead error of the geometric mean meter, which is steadier than the median."""
    last = year[0].timeline.last
    split, exam = last - timedelta(SEARCH_DAYS), PeerExam()
    for meter in year:
        exam.add(Backtest.of(meter, nights_from(split, last, SEARCH_EVERY), 1))
    early = until(year, split)

    def error_of(settings):
        error = np.exp(np.nanmean(np.log(exam.cvrmse(Peer(early, settings)))))
        row(settings, f"{error:.2%}")
        return error

    header("The rival's settings", "CV(RMSE) in the training year's last quarter")
    return mlforecast_peer.search(error_of)


def site_errors(meters, nights, model, peer, with_faults):
    """A row for each weather, meter and horizon, with a column for each method."""
    tables, exams = {"observed": [], "with errors": []}, {"observed": PeerExam(), "with errors": PeerExam()}
    for meter in meters:
        observed = Backtest.of(meter, nights, DAYS, with_faults)
        noisy = replace(observed, nights=[with_weather_errors(night) for night in observed.nights])
        fallback = observed.errors(None).cvrmse
        for weather, backtest in zip(tables, (observed, noisy), strict=True):
            tables[weather].append(backtest.errors(model).assign(**{FALLBACK: fallback}, weather=weather))
            exams[weather].add(backtest)
    errors = pd.concat(
        pd.concat(tables[weather]).assign(**{PEER: exams[weather].cvrmse(peer).ravel()}) for weather in tables
    )
    return errors.rename(columns={"cvrmse": OURS, "naive_cvrmse": NAIVE}).query("hours > 0")


def show(name, errors):
    methods = [OURS, PEER, FALLBACK, NAIVE]
    print(f"\n{name}: median CV(RMSE) of {errors.meter_id.nunique()} meters")
    header(
        "Weather", "Day", *methods, "Lead over `mlforecast`", "Meters on which it leads", "In the 80% band"
    )
    for (weather, horizon), meters in errors.groupby(["weather", "horizon"]):
        medians = meters[methods].median(skipna=False)
        row(
            weather,
            horizon,
            *(f"{cvrmse:.1%}" for cvrmse in medians),
            f"{1 - medians[OURS] / medians[PEER]:.1%}",
            (meters[OURS] < meters[PEER]).sum(),
            f"{np.average(meters.coverage, weights=meters.hours):.1%}",
        )


def main():
    parser = datasets.parser(__doc__)
    parser.add_argument("--sites", nargs="+", choices=TRAINING_YEARS, default=list(TRAINING_YEARS))
    parser.add_argument("--every", type=int, default=3, help="the days from one night scored to the next")
    parser.add_argument("--search", action="store_true", help="choose the rival's settings again")
    parser.add_argument("--with-faults", action="store_true", help="score faulty hours too")
    parser.add_argument(
        "--release", metavar="PYTHON", help="an interpreter with a release: compare with that"
    )
    parser.add_argument(
        "--chronos", metavar="PYTHON", help="with --release, one that has chronos-forecasting"
    )
    options = parser.parse_args()
    for name in options.sites:
        if options.release:
            forecast_beside.show(options.data, name, options.every, options.release, options.chronos)
            continue
        meters, last = meters_of(options.data, name), date(TRAINING_YEARS[name], 12, 31)
        year = until(meters, last)
        peer = Peer(year, searched_settings(year) if options.search else PEER_SETTINGS)
        nights = nights_from(last, meters[0].timeline.last, options.every)
        show(name, site_errors(meters, nights, trained(year), peer, options.with_faults))


if __name__ == "__main__":
    main()
