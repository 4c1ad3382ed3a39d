"""Trains on a site's first year and issues nights of its second, with whichever Nightwatt is installed.

Run as a script, with a pickle of plain arrays to read and one to write.
"""

import pickle
import sys
import time
from datetime import timedelta
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd

import nightwatt.forecast as forecast
from nightwatt.core import Calendar, Meter, Readings, shared_timeline

try:
    from nightwatt.faults import screen
except ImportError:
    screen = attrgetter("faults")


def site_total(meters, nights, forecasts, timeline):
    """The total's hours and its peak, each as low, middle and high."""
    total, hours = forecast.Total(timeline), timeline.seconds[timeline.day == timeline.n_days - 1]
    day, nothing = timeline.between(timeline.last, timeline.last), np.empty(0, int)
    for meter, night, own in zip(meters, nights, forecasts, strict=True):
        readings = Readings(nothing, nothing, nothing)
        past = forecast.Past.of(meter, readings, night.regressed.past_kwh, night.past_kwh, 60)
        total.add(forecast.Load(hours, *map(day.to_hours, (own.kwh, own.low_kwh, own.high_kwh)), past))
    load = total.load()
    peak = forecast.peaks(load, timeline)
    by_hour = [day.to_days(kwh)[0] for kwh in (load.low_kwh, load.kwh, load.high_kwh)]
    return by_hour, [peak[name][0] for name in ("low_kw", "kw", "high_kw")]


def issue(site):
    timeline = shared_timeline(site["first"], site["last"], site["zone"], Calendar(site["region"]))
    meters = [Meter(name, timeline, kwh, site["temp_c"], site["temp_c"]) for name, kwh in site["kwh"].items()]
    year = [meter.between(site["first"], site["split"]) for meter in meters]
    faults, started = [(screen(m).trusted_kwh, screen(m).days) for m in year], time.process_time()
    rows = [forecast.training_rows(m, *own, 1, len(year)) for m, own in zip(year, faults, strict=True)]
    model = forecast.train_model(pd.concat(rows), 1)
    found = {"training_s": time.process_time() - started, "nights_s": 0, "totals": {}}
    found["meters"] = np.full((len(site["nights"]), len(meters), 3, 24), np.nan)
    for number, as_of in enumerate(site["nights"]):
        places = [place for place, meter in enumerate(meters) if not forecast.is_silent(meter, as_of)]
        # A run has screened the meters for its labels already.
        for meter in (meters[place] for place in places):
            first = max(site["first"], as_of - timedelta(forecast.HISTORY_DAYS - 1))
            meter.screened[first, as_of] = screen(meter.between(first, as_of)).hours
        started = time.process_time()
        nights = forecast.Night.of_each([meters[place] for place in places], as_of, 1)
        forecasts = forecast.forecast_nights(nights, model)
        if hasattr(forecast, "Total"):
            # Of the meters whose next day can be scored.
            whole = [i for i, place in enumerate(places) if site["is_whole"][number, place]]
            days = timeline.between(as_of - timedelta(forecast.PAST_DAYS - 1), as_of + timedelta(1))
            parts = ([own[i] for i in whole] for own in ([meters[p] for p in places], nights, forecasts))
            found["totals"] |= (
                {number: (*site_total(*parts, days), [places[i] for i in whole])} if whole else {}
            )
        found["nights_s"] += time.process_time() - started
        found["meters"][number, places] = [[own.low_kwh[0], own.kwh[0], own.high_kwh[0]] for own in forecasts]
    return found


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(pickle.dumps(issue(pickle.loads(Path(sys.argv[1]).read_bytes()))))
