"""Ingest and validation of 17 million readings, long and wide, beside a bare pyarrow.csv.read_csv."""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.markdown import header, row
from deployments._embedded import run_flow
from deployments._init import init_workspace
from nightwatt._timeline import Timeline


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
    return {"readings": kwh.size, "bare_s": time.perf_counter() - start}


def ingest(root):
    summary = run_flow(root, "nightly", stages=["ingest"])
    if summary.failures:
        raise SystemExit(summary.failures)
    peak_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"seconds": summary.seconds["ingest"], "peak_gb": peak_kb / 2**20}


def apart(*arguments):
    """Each step has a process of its own, so that its peak memory is its own."""
    command = [sys.executable, "-m", "benchmarks.ingest", *map(str, arguments)]
    return json.loads(
        subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, check=True).stdout
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", nargs="*", help=argparse.SUPPRESS)
    if step := parser.parse_args().step:
        print(json.dumps(ingest(Path(step[0])) if len(step) == 1 else write(step[0], step[1], int(step[2]))))
        return
    header("Layout", "Readings", "Ingest, s", "Bare read, s", "Peak memory, GB")
    for layout in ("long", "wide"):
        for n_meters in (100, 1000):
            with tempfile.TemporaryDirectory() as folder:
                init_workspace(Path(folder), "Europe/London", None)
                found = apart(Path(folder, "inbox/meters/all.csv"), layout, n_meters)
                time.sleep(2)
                found |= apart(folder)
            figures = (f"{found[name]:.2f}" for name in ("bare_s", "peak_gb"))
            row(layout, f"{found['readings']:,}", f"{found['seconds']:.1f}", *figures)


if __name__ == "__main__":
    main()
