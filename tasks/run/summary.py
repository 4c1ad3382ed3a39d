"""What a run found, what failed and where to look, as text for the terminal and as Markdown for Prefect."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd

_MOST_LINES = 12
Ending = Literal["completed", "partial", "failed"]


@dataclass
class Summary:
    flow: str
    flow_run_id: str = ""
    flow_run_name: str = ""
    mlflow_run_id: str = ""
    mlflow_url: str = ""
    report: str = ""
    report_url: str = ""
    review_form: str = ""
    as_of: date | None = None
    found: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    task_runs: int = 0
    stage_run_ids: list[str] = field(default_factory=list)
    """Prefect's ids of the subflow runs, one a stage."""
    table: "pd.DataFrame | None" = field(default=None, repr=False, compare=False)
    """A ranking, which the command line prints as its data."""
    stage_failures: list[str] = field(default_factory=list)
    """Those of ``failures`` that ended a whole stage."""

    @property
    def ending(self) -> Ending:
        """A run is partial if only single files, meters, sites or projects failed."""
        return "failed" if self.stage_failures else "partial" if self.failures else "completed"

    def gravest_failures(self) -> list[str]:
        """Each failure once, those of whole stages first."""
        return list(dict.fromkeys([*self.stage_failures, *self.failures]))

    @property
    def title(self) -> str:
        return f"Nightwatt {self.flow} run" + (f", as of {self.as_of}" if self.as_of else "")

    def _sections(self, most: int) -> list[tuple[str, list[str]]]:
        sections = []
        for heading, lines in (("Found", self.found), ("Warnings", self.notes), ("Failed", self.failures)):
            # A ranking may print the same section of the settings twice.
            if heading != "Found" or self.table is None:
                lines = list(dict.fromkeys(lines))
            more = [f"... and {len(lines) - most} more; see the run in Prefect."] if len(lines) > most else []
            sections += [(heading, lines[:most] + more)] if lines else []
        return sections

    def text(self) -> str:
        places = [f"Report: {self.report}"] if self.report else []
        places += [f"MLflow run {self.mlflow_url or self.mlflow_run_id}"] if self.mlflow_run_id else []
        places.append(f"Prefect run {self.flow_run_name}")
        if self.mlflow_run_id and not self.mlflow_url:
            places.append("To open the Prefect and MLflow UIs: `nightwatt up`")
        places.append("Tables: `nightwatt export TABLE`")
        sections = [*self._sections(_MOST_LINES * 2), ("Where to look", places)]
        return "\n".join(
            [
                self.title,
                *(f"\n{name}\n" + "\n".join(f"  {line}" for line in lines) for name, lines in sections),
            ]
        )

    def markdown(self) -> str:
        lines = [f"# {self.title}"]
        for heading, items in self._sections(500):
            lines += [f"\n## {heading}\n", *(f"- {_escaped(item)}" for item in items)]
        if self.table is not None:
            rows: list[Iterable[object]] = [
                list(self.table),
                ["---"] * self.table.shape[1],
                *self.table.head(100).astype(object).fillna("").to_numpy(),
            ]
            lines += ["", *("| " + " | ".join(_escaped(str(cell)) for cell in row) + " |" for row in rows)]
        lines.append("\n## Where to look\n")
        if self.mlflow_run_id:
            run = f"MLflow run {self.mlflow_run_id}"
            lines.append(f"- [{run}]({self.mlflow_url})" if self.mlflow_url else f"- {run}")
        if self.report:
            # Browsers do not follow a link from a served page to a file, so MLflow's copy is linked too.
            copy = f" ([front page in MLflow]({self.report_url}))" if self.report_url else ""
            lines.append(f"- Report: [{_escaped(self.report)}]({Path(self.report).as_uri()}){copy}")
        return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>&|~])", r"\\\1", " ".join(text.split()))
