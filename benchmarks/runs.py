"""Whole runs of the command, start-up included: wall time, CPU time, peak memory, and where the time goes."""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.support import datasets, portfolios
from benchmarks.support.markdown import header, row
from benchmarks.support.timing import run, stage_seconds
from schemas.stages import PUBLISH
from schemas.stages import STAGES as CHOSEN_STAGES
from schemas.tables import PUBLIC_TABLES, TABLES
from tasks.store.tables.parts import Store

STAGES = (*CHOSEN_STAGES, PUBLISH)
_COMMAND_TRIES = 5
"""Of a short command, of which the quickest counts."""


def show(name, root, *costs):
    """``costs`` are ours and, if there is one, the other installation's."""
    ours, stages = costs[0], stage_seconds(root)
    parts = [*(stages.get(stage, 0) for stage in STAGES), ours.wall_s - sum(stages.values())]
    cells = [f"{seconds:.1f}" for seconds in (ours.wall_s, ours.cpu_s, *parts)]
    row(name, *cells, f"{ours.peak_gb:.1f}", *_ratios(*costs))


def _ratios(ours, other=None):
    if other is None:
        return "", ""
    pairs = (ours.wall_s, other.wall_s), (ours.cpu_s, other.cpu_s)
    return [f"{our_s / other_s:.2f} of {other_s:.1f}" for our_s, other_s in pairs]


def nights(root, pythons, make, names, *options):
    """Each installation in turn, on its own copy of the input: from nothing, then with a new day each."""
    workspaces = {root / str(number): python for number, python in enumerate(pythons)}
    droppers = [make(workspace) for workspace in workspaces]
    # Ours also prices and publishes. An earlier release would refuse the second setting.
    for number, workspace in enumerate(workspaces):
        with (workspace / "nightwatt.toml").open("a") as settings:
            settings.write("\n[price_per_kwh]\nelectricity = 0.25\n")
            settings.write('[publish]\nuri = "lake"\n' if number == 0 and not options else "")
    for number, name in enumerate(names):
        for drop_next_day in droppers if number else ():
            drop_next_day()
        costs = [run("run", "-w", folder, *options, python=python) for folder, python in workspaces.items()]
        show(name, root / "0", *costs)
        if options and len(costs) > 1:
            ours_s, other_s = (stage_seconds(folder)["ingest"] for folder in workspaces)
            row(
                "Of that, the stage alone",
                f"{ours_s:.2f}",
                *[""] * (len(STAGES) + 3),
                f"{ours_s / other_s:.2f} of {other_s:.1f}",
                "",
            )


def demo(_data, root, _pythons):
    show("Demo", root, run("demo", root))


def cambridge(data, root, pythons):
    names = "from nothing", "a Sunday, which retrains", "the next night"
    make = partial(portfolios.cambridge, data, days_held_back=3)
    nights(root, pythons, make, [f"Cambridge, {name}" for name in names])


def files(_data, root, pythons):
    for n_days in (30, 728):
        names = f"Ingest of {n_days} daily files", "The next night's ingest"
        make = partial(portfolios.daily_files, n_days=n_days)
        nights(root / str(n_days), pythons, make, names, "--stages", "ingest")


def thousand(_data, root, pythons):
    names = "1,000 meters, from nothing", "1,000 meters, the next night"
    nights(root, pythons, partial(portfolios.portfolio, n_meters=1000), names)


def commands(_data, root, pythons):
    for number, python in enumerate(pythons):
        portfolios.daily_files(root / str(number), 3)
        run("run", "-w", root / str(number), "--stages", "ingest", python=python)
    file = next((root / "0").glob("inbox/meters/*.csv"))
    for arguments in (["--help"], ["status"], ["inspect", file], ["export", "files"]):
        costs = []
        for number, python in enumerate(pythons[:1] if arguments == ["status"] else pythons):
            where = [] if arguments == ["--help"] else ["-w", root / str(number)]
            tries = [
                run(*arguments, *where, python=python, check=arguments != ["status"])
                for _ in range(_COMMAND_TRIES)
            ]
            costs.append(min(tries, key=lambda cost: cost.wall_s))
        ours = costs[0]
        row(
            f"`{arguments[0]}`",
            f"{ours.wall_s:.2f}",
            f"{ours.cpu_s:.2f}",
            *[""] * (len(STAGES) + 2),
            *_ratios(*costs),
        )


def backfill(data, root, _pythons):
    drop_next_day = portfolios.cambridge(data, nightly := root / "nightly", 14)
    run("run", "-w", nightly)
    late, nights_s = shutil.copytree(nightly, root / "late"), 0
    for _ in range(14):
        drop_next_day()
        nights_s += run("run", "-w", nightly).wall_s
    shutil.copytree(nightly / "inbox", late / "inbox", dirs_exist_ok=True)
    cost = run("backfill", "--start", "2019-12-18", "--end", "2019-12-31", "-w", late)
    show("Cambridge, backfill of 14 nights", late, cost)
    for table in (name for name in PUBLIC_TABLES if TABLES[name].stage != "ingest"):
        pd.testing.assert_frame_equal(
            *(Store(folder).read(table) for folder in (nightly, late)), check_exact=True
        )
    row("Cambridge, those 14 nights one by one; equal tables", f"{nights_s:.0f}", *[""] * (len(STAGES) + 5))


def scale(_data, root, pythons):
    """On local Dask, with half of the meters at one site."""

    def make(workspace, n_meters):
        drop_next_day = portfolios.portfolio(workspace, n_meters, n_meters // 2)
        with (workspace / "nightwatt.toml").open("a") as settings:
            settings.write('\n[compute]\ndask = "local"\n')
        return drop_next_day

    for n_meters in (1000, 10_000):
        names = [f"Dask, {n_meters:,} meters, {night}" for night in ("from nothing", "the next night")]
        nights(root / str(n_meters), pythons[:1], partial(make, n_meters=n_meters), names)
    sizes = {
        name: sum(path.stat().st_size for path in root.glob(f"10000/0/{pattern}") if path.is_file()) / 1e6
        for name, pattern in (
            ("front page", "reports/index.html"),
            ("report", "reports/**/*"),
            ("store", "store/**/*"),
            ("published", "lake/**/*"),
        )
    }
    print("\nWith 10,000 meters, in MB:", ", ".join(f"{name} {size:.2f}" for name, size in sizes.items()))


CASES = {case.__name__: case for case in (demo, commands, cambridge, files, thousand, backfill, scale)}


def main():
    parser = datasets.parser(__doc__)
    parser.add_argument("--only", choices=CASES, action="append")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="make the workspaces here, and keep them")
    parser.add_argument("--beside", metavar="PYTHON", help="compare with the Nightwatt of this interpreter")
    args = parser.parse_args()
    pythons = [sys.executable, args.beside] if args.beside else [sys.executable]
    header("Run", "Seconds", "CPU", *STAGES, "start-up and logging", "Peak GB", "Wall ratio", "CPU ratio")
    for name in args.only or CASES:
        with tempfile.TemporaryDirectory() as folder:
            CASES[name](args.data, (args.keep or Path(folder)) / name, pythons)


if __name__ == "__main__":
    main()
