"""Random tariffs against a slow twin that walks interval by interval."""

from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import pytest

from nightwatt.tariffs import bill
from tests.nightwatt.tariffs.typed import load, typed

HOLIDAYS = (date(2025, 3, 31), date(2025, 10, 27))


def random_terms(rng):
    first, stop = sorted(rng.choice(49, 2, replace=False) * 30)
    numbers = ["peak", "winter", "other", "block", "export", "standing", "demand"]
    return dict(zip(numbers, rng.uniform(-0.1, 1, 7).round(3).tolist(), strict=True)) | {
        "minutes": (int(first), int(stop)),
        "up_to": int(rng.integers(500, 4000)),
        "window": int(rng.choice([15, 30, 60])),
        "ratchet": int(rng.choice([0, 95])),
        "tax": int(rng.choice([0, 20])),
    }


def as_text(t):
    times = "-".join(f"{minute // 60}:{minute % 60:02d}" for minute in t["minutes"])
    blocks = f"[{{ rate = {t['other']}, up_to = {t['up_to']} }}, {{ rate = {t['block']} }}]"
    demand = f"window_min = {t['window']}, ratchet_percent = {t['ratchet']}, ratchet_months = 2"
    return f"""
    tax_percent = {t["tax"]}
    energy = [
        {{ rate = {t["peak"]}, days = "workdays", times = "{times}", months = "20 Mar-Oct" }},
        {{ rate = {t["winter"]}, days = "workdays", times = "{times}", months = "Nov-19 Mar" }},
        {{ blocks = {blocks}, times = "other" }},
    ]
    export = {{ rate = {t["export"]} }}
    standing = {{ rate = {t["standing"]}, per = "day" }}
    demand = {{ rate = {t["demand"]}, days = "Mon-Sat", {demand} }}
    """


def slow_bill(kwh, versions, change, is_standard):
    totals, imported, days = defaultdict(float), defaultdict(float), defaultdict(set)
    for time, value in kwh.items():
        imported[time.month] += max(value, 0)
        days[time.month].add(time.date())
    for is_later, t in enumerate(versions):
        windows, peaks, lines = defaultdict(float), defaultdict(float), defaultdict(float)
        for time, value in kwh.items():
            windows[time.timestamp() // (60 * t["window"])] += value
        for time, value in kwh.items():
            clock = time.tz_localize(None) - (time.dst() if is_standard else timedelta())
            if clock.weekday() < 6:
                kw = windows[time.timestamp() // (60 * t["window"])] * 60 / t["window"]
                peaks[time.month] = max(peaks[time.month], kw)
            if (time.date() >= change) != is_later:
                continue
            in_first_block = min(t["up_to"] / imported[time.month], 1)
            rate = in_first_block * t["other"] + (1 - in_first_block) * t["block"]
            is_workday = clock.weekday() < 5 and clock.date() not in HOLIDAYS
            if is_workday and t["minutes"][0] <= 60 * clock.hour + clock.minute < t["minutes"][1]:
                rate = t["peak"] if (3, 20) <= (clock.month, clock.day) < (11, 1) else t["winter"]
            lines[time.month, "energy"] += max(value, 0) * rate
            totals[time.month, "export"] += min(value, 0) * t["export"]
        for month, own in days.items():
            n_days = sum((day >= change) == is_later for day in own)
            floor_kw = t["ratchet"] / 100 * max(peaks[month - 1], peaks[month - 2])
            lines[month, "demand"] = max(peaks[month], floor_kw) * t["demand"] * n_days / len(own)
            lines[month, "standing"] = n_days * t["standing"]
        for (month, name), cost in lines.items():
            totals[month, name] += cost
            totals[month, "tax"] += cost * t["tax"] / 100
    return totals


@pytest.mark.parametrize("seed", range(8))
def test_the_bill_agrees_with_the_twin_across_a_clock_change(tmp_path, seed):
    rng, first = np.random.default_rng(seed), [date(2025, 2, 25), date(2025, 9, 25)][seed % 2]
    kwh = load(
        first, first + timedelta(45), minutes=15, zone=["Europe/London", "America/Denver"][seed // 2 % 2]
    )
    kwh[:] = rng.gamma(2, 1, len(kwh)) - 0.5
    versions, change = [random_terms(rng), random_terms(rng)], first + timedelta(int(rng.integers(1, 45)))
    head = f'clock = "{"standard" if seed // 4 else "local"}"\nholidays = [{HOLIDAYS[0]}, {HOLIDAYS[1]}]'
    text = f"{head}{as_text(versions[0])}[[changes]]\nstart = {change}{as_text(versions[1])}"
    found = {
        (int(month[5:]), name): cost for month, name, cost in bill(kwh, typed(tmp_path, text)).to_numpy()
    }
    expected = slow_bill(kwh, versions, change, is_standard=seed // 4)
    assert {key: found.get(key, 0) for key in expected} == pytest.approx(expected, abs=1e-6)
