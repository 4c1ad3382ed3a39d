"""Meters that borrow another's times come out as they do when each is read from scratch."""

import numpy as np
import pandas as pd
import pytest

from nightwatt import InputError
from nightwatt.readers import FileRule, read_meter_file
from nightwatt.readers._pipelines.alike import AlikeMeters

ZONE = "Europe/London"
RULES = [
    FileRule(),
    FileRule(unit="kW"),
    FileRule(interval_end=True),
    FileRule(multiplier=40, cumulative=False),
]


def random_file(path, seed):
    """A day, perhaps with a clock change, in which some meters have a fault or a unit of their own."""
    random = np.random.default_rng(seed)
    day = random.choice(["2024-01-10", "2024-03-31", "2024-10-27"])
    times = pd.date_range(day, periods=30, freq=random.choice(["15min", "h"]), tz=ZONE)
    table = pd.DataFrame({f"m{n}": random.uniform(1, 99, 30).round(2).astype(object) for n in range(8)})
    for oddity in random.choice(["", "-9999", "x1", "inf", "0"], 2):
        table.iloc[random.integers(30), random.integers(8)] = oddity
    table["m5"] = 7.5
    if seed % 8 == 0:
        table["m6"] = 50_000.5 + np.arange(30)
    table.insert(0, "timestamp", times.strftime("%Y-%m-%d %H:%M" + "%z" * (seed % 3 == 0)))
    if seed % 2:
        table = table.melt("timestamp", var_name="meter_id", value_name="value")
        table["unit"] = np.where(table.meter_id.isin(["m2", "m3"]), "kW", "Wh")
        table = table.drop(random.integers(len(table)))
    else:
        table = table.rename(columns={"m2": "m2 (kW)", "m3": "m3 (kW)", "m7": "m7 (MWh)"})
    table[:: -1 if seed % 5 == 0 else 1].to_csv(path, index=False)


def outcome(path, rule):
    try:
        file = read_meter_file(path, ZONE, rule)
    except InputError as error:
        return str(error)
    return file.readings.to_dict("list"), file.quarantine.to_dict("list"), file.decisions, file.repeats


@pytest.mark.parametrize("seed", range(24))
def test_every_meter_is_as_if_read_alone(tmp_path, monkeypatch, seed):
    random_file(path := tmp_path / "day.csv", seed)
    rules = [RULES[0], RULES[1 + seed // 2 % 3]]
    quick = [outcome(path, rule) for rule in rules]
    monkeypatch.setattr(AlikeMeters, "series", lambda self, meter_id: self.read(meter_id))
    assert quick == [outcome(path, rule) for rule in rules]


def test_a_register_among_loads_is_refused(tmp_path):
    load = np.random.default_rng(0).uniform(1, 99, 24).round(1)
    times = pd.date_range("2024-01-10", periods=24, freq="h", name="timestamp")
    pd.DataFrame({"hall": load, "shop": 80_000 + load.cumsum()}, times).to_csv(path := tmp_path / "day.csv")
    with pytest.raises(InputError, match="meter 'shop' only rise"):
        read_meter_file(path, ZONE)
