"""The public data sets, read through the product's own readers."""

import argparse
import re
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from nightwatt.core import Calendar, Meter, epoch_seconds, meter_from_series, shared_timeline
from nightwatt.readers import FileRule, MeterScan, as_frame, read_meter_file, read_weather_file

SITES = {
    "cambridge": ("cambridge/electricity_*", "cambridge/weather_*", "Europe/London", "GB-ENG"),
    "cambridge_gas": ("cambridge/gas_*", "cambridge/weather_*", "Europe/London", "GB-ENG"),
    "Panther": ("bdg2/electricity_Panther*", "bdg2/weather_*", "America/New_York", "US"),
    "Fox": ("bdg2/electricity_Fox*", "bdg2/weather_*", "America/Phoenix", "US"),
}


def parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder with the public data sets")
    return parser


@cache
def site(data: Path, name: str, first_year: int, last_year: int) -> list[Meter]:
    """Every meter with a reading in these years."""
    meter_files, weather_files, zone, region = SITES[name]

    def files(pattern):
        """A file of one year may reach some hours into the next, where the site's clock is not UTC."""
        years = {path: re.findall(r"_(\d{4})", path.name) for path in sorted(data.glob(pattern))}
        return [
            path
            for path, year in years.items()
            if not year or first_year - 1 <= int(year[0]) <= last_year + 1
        ]

    readings = pd.concat(read_meter_file(path, zone).readings for path in files(meter_files))
    weather = pd.concat(read_weather_file(path, zone).weather for path in files(weather_files))
    weather = weather[weather.site_id.isin(["", name])]
    timeline = shared_timeline(date(first_year, 1, 1), date(last_year, 12, 31), zone, Calendar(region))
    temp_c, humidity = (
        timeline.sample(epoch_seconds(weather.timestamp), weather[column].to_numpy())
        for column in ("temp_c", "humidity_pct")
    )
    facts = pd.read_csv(data / "bdg2/metadata.csv", index_col="building_id")
    meters = []
    for meter_id, rows in readings.groupby("meter_id"):
        kwh = timeline.energy(
            epoch_seconds(rows.timestamp), rows.interval_min.to_numpy(), rows.kwh.to_numpy()
        )
        meter = Meter(
            meter_id, timeline, kwh, temp_c, humidity, "gas" if "gas" in name else "electricity", name
        )
        if meter_id in facts.index:
            meter = replace(meter, use=facts.primaryspaceusage[meter_id], floor_area_m2=facts.sqm[meter_id])
        if not np.isnan(kwh).all():
            meters.append(meter)
    return meters


def compared_meters(data: Path) -> list[Meter]:
    """The 61 Cambridge meters, over 2018 and 2019, on which OpenDSM was measured."""
    ids = set(pd.read_csv(data / "cambridge/opendsm_2018_to_2019.csv").meter_id)
    return [meter for meter in site(data, "cambridge", 2018, 2019) if meter.meter_id in ids]


@cache
def lbnl_rows(data: Path, scenario: str, part: str) -> pd.DataFrame:
    zone = "America/New_York"
    (series,) = MeterScan(data / f"lbnl-nre/{scenario}_{part}.csv.gz", FileRule(), lambda _: zone).series()
    return as_frame(series).set_index("timestamp").tz_convert(zone)


def lbnl(data: Path, scenario: str, post: str = "post") -> Meter:
    """A simulated building with 2006 before its retrofit and 2017 after, and no holiday calendar."""
    rows = pd.concat([lbnl_rows(data, scenario, "pre"), lbnl_rows(data, scenario, post)])
    return meter_from_series(rows.kwh.rename(scenario), rows.temp_c)
