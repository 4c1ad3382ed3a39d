"""Daily readings and bills to estimate savings from, and the rivals' answers for them."""

import json
import subprocess
import tempfile
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import nnls

KWH_PER_THERM = 29.3071
FIXED_POINTS_C = ((60 - 32) / 1.8, (65 - 32) / 1.8)
"""60 and 65 °F, for heating and cooling. They are also the true points of the Illinois samples."""
BILL_DAYS = (28, 33)
MIN_BILLED_SHARE = 0.8
"""Of a bill's hours, known. The others count as their mean, since a supplier's meter would have seen them."""


@dataclass(frozen=True)
class Case:
    name: str
    periods: pd.DataFrame
    """``start``, an exclusive ``end`` and ``kwh``."""
    temp_c: pd.Series
    start: date
    end: date
    """The works' first and last day."""
    holidays: str | None = None
    fuel: str = "electricity"

    @property
    def zone(self):
        return str(self.periods.start.dt.tz)

    @property
    def daily(self):
        return (self.periods.end - self.periods.start).median() < timedelta(2)

    @property
    def before(self):
        """The periods that end in the 365 days before the works."""
        works, end = pd.Timestamp(self.start, tz=self.zone), self.periods.end
        return self.periods[(end <= works) & (end > works - timedelta(365))]

    @property
    def after(self):
        return self.periods[self.periods.start >= pd.Timestamp(self.end + timedelta(1), tz=self.zone)]


def celsius(fahrenheit):
    return (fahrenheit - 32) / 1.8


def between(edges, kwh):
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "kwh": kwh}).dropna()


def nmecr(data):
    """The retrofit, and its typical year's temperature. The files name no zone and no holidays."""
    rows = pd.read_csv(data / "nmecr/retrofit_daily.csv", parse_dates=["date"])
    days = pd.DatetimeIndex(rows.date, tz="UTC")
    periods = pd.DataFrame({"start": days, "end": days + timedelta(1), "kwh": rows.kwh})
    case = Case("nmecr", periods, celsius(rows.temp_f).set_axis(days), date(2013, 3, 1), date(2014, 2, 28))
    # Its months come from different years, and its hours are in order.
    typical_f = pd.read_csv(data / "nmecr/typical_year_f.csv").temp
    hours = pd.date_range("2015-01-01", periods=len(typical_f), freq="h", tz="UTC")
    return case, celsius(typical_f).set_axis(hours)


def illinois(data):
    def read(path):
        rows = pd.read_csv(path, index_col=0)
        return rows.iloc[:, 0].set_axis(pd.to_datetime(rows.index, utc=True).tz_convert("America/Chicago"))

    temp_c, cases = celsius(read(data / "bills/il-tempF.csv.gz")), []
    for path in sorted(data.glob("bills/*.csv")):
        use, (_, fuel, *_, spacing) = read(path), path.stem.split("-")
        periods = between(use.index, use.to_numpy()[:-1] * (KWH_PER_THERM if fuel == "gas" else 1))
        name = f"{fuel}, {spacing.removeprefix('billing_')}"
        cases.append(Case(name, periods, temp_c, date(2016, 12, 26), date(2017, 1, 4), fuel=fuel))
    return cases


def summed(meter, random=None):
    """Two years of hours as days, or as bills with ``random`` lengths. The second year's first day is works.

    An hour of zero is a missing one in these data sets, and a day with one is left out.
    """
    timeline = meter.timeline
    lengths = random.integers(*BILL_DAYS, timeline.n_days, endpoint=True) if random else [1] * timeline.n_days
    days = np.cumsum([0, *lengths])
    edges = np.searchsorted(timeline.day, days[days <= timeline.n_days])
    kwh = np.where(meter.kwh > 0, meter.kwh, np.nan)
    least_share = MIN_BILLED_SHARE if random else 1
    totals = [
        np.nanmean(hours) * len(hours) if np.mean(hours > 0) >= least_share else np.nan
        for hours in np.split(kwh, edges[1:])[:-1]
    ]
    periods = between(timeline.hours[0] + pd.to_timedelta(edges, unit="h"), totals)
    temp_c, works = pd.Series(meter.temp_c, timeline.hours), date(timeline.last.year, 1, 1)
    return Case(meter.meter_id, periods, temp_c, works, works, timeline.calendar.region)


def fixed_point_kwh(case, periods=None, fitted_on=None, temp_c=None):
    """The simplest method: use a day against degree days at fixed points, with no negative slope.

    By default it is fitted before the works, and predicts the periods after them.
    """

    def terms(rows, weather_c):
        day_c = weather_c.resample("D").mean().interpolate()
        heating, cooling = FIXED_POINTS_C
        daily = np.column_stack([np.ones(len(day_c)), heating - day_c, day_c - cooling]).clip(0)
        so_far = np.vstack([np.zeros(3), daily.cumsum(axis=0)])
        first, last = (day_c.index.searchsorted(rows[edge].dt.normalize()) for edge in ("start", "end"))
        return so_far[last] - so_far[first]

    fitted_on = case.before if fitted_on is None else fitted_on
    seen = terms(fitted_on, case.temp_c)
    weight = seen[:, 0] ** -0.5
    coefficients, _ = nnls(seen * weight[:, None], fitted_on.kwh * weight)
    wanted = terms(case.after if periods is None else periods, case.temp_c if temp_c is None else temp_c)
    return wanted @ coefficients


def opendsm(python, cases):
    """For each case, the CPU ``seconds`` and the ``observed`` and ``predicted`` use after the works."""
    with tempfile.TemporaryDirectory() as root:
        for number, case in enumerate(cases):
            (folder := Path(root, f"{number:03}")).mkdir()
            for name, rows in (("before", case.before), ("after", case.after)):
                # It takes a series by each period's start, in which NaN closes a period.
                starts = pd.DatetimeIndex(rows.start).union(pd.DatetimeIndex(rows.end))
                rows.set_index("start").kwh.reindex(starts).to_csv(folder / f"{name}.csv")
            (case.temp_c * 1.8 + 32).to_csv(folder / "temp_f.csv")
            model, electric = "Daily" if case.daily else "Billing", case.fuel == "electricity"
            facts = {"model": model, "zone": case.zone, "electric": electric}
            (folder / "case.json").write_text(json.dumps(facts))
        command = [python, "-P", Path(__file__).with_name("opendsm_peer.py"), root]
        out = subprocess.run(command, stdout=subprocess.PIPE, check=True, env={"OMP_NUM_THREADS": "1"}).stdout
    return json.loads(out.splitlines()[-1])
