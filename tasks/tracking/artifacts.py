"""A stage's tables and charts as files of its MLflow run."""

from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from nightwatt.core import slug
from tasks.store.export import with_local_times
from tasks.store.sheets import write_csv
from tasks.store.workspace import Workspace

MOST_ROWS, MOST_CHARTS = 5_000, 20
"""In one run's artifacts. The store and the report hold everything."""


def artifacts(
    workspace: Workspace, tables: Mapping[str, pd.DataFrame], charts: Mapping[str, str] | None = None
) -> Callable[[Path], None]:
    """A function that writes them into a folder. ``charts`` are SVG texts by name."""

    def write(folder: Path) -> None:
        for name, frame in tables.items():
            (folder / "tables").mkdir(exist_ok=True)
            with (folder / "tables" / f"{name}.csv").open("w", encoding="utf-8", newline="") as out:
                write_csv([with_local_times(frame.tail(MOST_ROWS), workspace.meter_zone)], out)
        for name, svg in list((charts or {}).items())[:MOST_CHARTS]:
            (folder / "charts").mkdir(exist_ok=True)
            (folder / "charts" / f"{slug(name)}.svg").write_text(svg, encoding="utf-8")

    return write
