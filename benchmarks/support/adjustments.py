"""The error of the adjusted saving, with a retrofit and an event planted in real meters.

Neither site had a say in the adjustment or the detector. The baseline year is left as it is.
"""

from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from benchmarks.support.markdown import header, row
from benchmarks.support.placebos import FOX, PANTHER, placebos_of
from nightwatt.savings import AdjustmentMethod, detect
from nightwatt.studies import draw_event, with_load

METHODS = {
    "nightwatt": "Nightwatt",
    "touzani": "Touzani et al.",
    "left out": "Event days left out",
    "none": "No adjustment",
}


def retrofit_factors(meter):
    """What three retrofits leave of each hour's load: all round, out of hours, and in warm weather."""
    hour = meter.timeline.cell % 24
    closed = meter.timeline.off_day[meter.timeline.day] | (hour < 7) | (hour >= 19)
    return {
        "even": 0.85,
        "schedule": np.where(closed, 0.75, 1),
        "cooling": 1 - 0.01 * np.maximum(np.nan_to_num(meter.temp_c) - 15, 0),
    }


def savings(period, events):
    """The saving's fraction by each of the ``METHODS``. One with too few days left adjusts nothing."""
    raw = 1 - period.share(period.meter.kwh)
    fractions = {}
    for method in get_args(AdjustmentMethod):
        adjusted = replace(period, adjustment=method).adjusted(events)
        fractions[method] = 1 - period.share(adjusted.kwh) if adjusted else raw
    event_free = replace(period, counted=period.counted & ~period.inside(events))
    left_out = 1 - event_free.share(period.meter.kwh)
    return fractions | {"left out": raw if np.isnan(left_out) else left_out, "none": raw}


def errors(placebo, random):
    """In points: against the saving that the baseline shows without the event, and against the true one."""
    metered = placebo.period
    for retrofit, factor in retrofit_factors(metered.meter).items():
        period = with_load(metered, factor * metered.meter.kwh)
        true = 1 - period.share(period.meter.kwh) / metered.share(metered.meter.kwh)
        without_event = 1 - period.share(period.meter.kwh)
        event = draw_event(period, random)
        period = event.planted_in(period)
        for review, events in {
            "confirmed": [event.dates],
            "provisional": detect(period, "nightwatt"),
        }.items():
            for method, saving in savings(period, events).items():
                yield {
                    "meter_id": placebo.meter.meter_id,
                    "retrofit": retrofit,
                    "permanent": event.dates[1] is None,
                    "review": review,
                    "method": method,
                    "added": 100 * abs(saving - without_event),
                    "whole": 100 * abs(saving - true),
                }


def table(period, rows):
    for method, name in METHODS.items():
        by_review = [rows[(rows.method == method) & (rows.review == r)] for r in ("confirmed", "provisional")]
        cells = [
            f"{cases[error].mean():.2f} ({cases[error].median():.2f})"
            for cases in by_review
            for error in ("added", "whole")
        ]
        row(period, len(by_review[0]), name, *cells)


def show(data):
    print("Error of the saving in points: the mean, and the median in brackets")
    header(
        "Data",
        "Events",
        "Method",
        "Confirmed: added by the event",
        "Confirmed: in all",
        "Provisional: added",
        "Provisional: in all",
    )
    for period in (PANTHER, FOX):
        random = np.random.default_rng(1)
        table(period, pd.DataFrame(e for p in placebos_of(data, period) for e in errors(p, random)))
