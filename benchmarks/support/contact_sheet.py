"""Pages of small plots: a meter's daily use beside the yardstick's expectation, around one morning."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from benchmarks.support.yardstick import Record

_ROWS, _COLUMNS = 6, 4
_DAYS_BEFORE, _DAYS_AFTER = 420, 90


@dataclass(frozen=True)
class Case:
    record: Record
    morning: date
    title: str
    since: date | None = None
    ended: date | None = None


def draw(cases: list[Case], stem: Path) -> None:
    """Writes `STEM-1.png` and so on. Matplotlib comes with MLflow."""
    from matplotlib.figure import Figure

    stem.parent.mkdir(parents=True, exist_ok=True)
    for page, first in enumerate(range(0, len(cases), _ROWS * _COLUMNS), 1):
        figure = Figure(figsize=(18, 13), dpi=90, layout="constrained")
        for place, case in enumerate(cases[first : first + _ROWS * _COLUMNS], 1):
            _plot(figure.add_subplot(_ROWS, _COLUMNS, place), case)
        figure.suptitle(
            "kWh a day, and its weekly mean. Blue: used. Orange: a year before. Grey: two years before. "
            "Lines: the start (red), the end (green) and the morning (black)."
        )
        figure.savefig(stem.with_name(f"{stem.name}-{page}.png"))


def _plot(axes, case: Case) -> None:
    from matplotlib.dates import DateFormatter

    record, morning = case.record, pd.Timestamp(case.morning)
    span = slice(morning - timedelta(_DAYS_BEFORE), morning + timedelta(_DAYS_AFTER))
    axes.plot(record.kwh[span], ".", color="tab:blue", markersize=1.5, alpha=0.5)
    lines = {"silver": record.two_years_before_kwh, "tab:orange": record.expected_kwh, "tab:blue": record.kwh}
    for colour, kwh in lines.items():
        axes.plot(kwh.rolling(7, min_periods=5, center=True).mean()[span], color=colour, linewidth=1.2)
    for colour, day in {"red": case.since, "green": case.ended, "black": case.morning}.items():
        if day:
            axes.axvline(day, color=colour, linewidth=0.8)
    axes.set_xlim(span.start, span.stop)
    axes.set_ylim(0, 1.4 * record.kwh[span].quantile(0.98) if record.kwh[span].count() else 1)
    axes.set_title(f"{record.meter_id} {case.morning}: {case.title}", fontsize=9, loc="left")
    axes.xaxis.set_major_formatter(DateFormatter("%b %y"))
    axes.tick_params(labelsize=7)
