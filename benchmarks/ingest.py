"""Ingest and validation of 17 million readings, long and wide, beside a bare pyarrow.csv.read_csv."""

import argparse
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.support.markdown import header, row
from benchmarks.support.timing import run, stage_seconds
from deployments.commands._new_workspace import init_workspace
from nightwatt.core import Timeline


def write(path, layout, n_meters):
    hours = Timeline(date(2022, 1, 1), date(2023, 12, 31), "Europe/London").hours
    times = pa.array(hours.strftime("%Y-%m-%d %H:%M:%S").tolist())
    kwh = np.random.default_rng(0).gamma(4, 25, (n_meters, len(hours))).round(2)
    ids = [f"meter_{number:04d}" for number in range(n_meters)]
    if layout == "wide":
        table = pa.table({"timestamp": times} | dict(zip(ids, kwh, strict=True)))
    else:
        table = pa.concat_tables(
            pa.table({"meter_id": pa.repeat(meter_id, len(hours)), "timestamp": times, "kwh": values})
            for meter_id, values in zip(ids, kwh, strict=True)
        )
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    start = time.perf_counter()
    pyarrow.csv.read_csv(path)
    return kwh.size, time.perf_counter() - start


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    header("Layout", "Readings", "Ingest, s", "Whole command, s", "Bare read, s", "Peak GB, all processes")
    for layout in ("long", "wide"):
        for n_meters in (100, 1000):
            with tempfile.TemporaryDirectory() as folder:
                init_workspace(root := Path(folder), "Europe/London", None)
                readings, bare_s = write(root / "inbox/meters/all.csv", layout, n_meters)
                cost = run("run", "--stages", "ingest", "-w", root)
                times = stage_seconds(root)["ingest"], cost.wall_s, bare_s
            row(layout, f"{readings:,}", *(f"{seconds:.1f}" for seconds in times), f"{cost.peak_gb:.2f}")


if __name__ == "__main__":
    main()
