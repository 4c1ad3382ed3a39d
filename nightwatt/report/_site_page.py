"""A site's page: its discord days, and which meters were flagged when."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from nightwatt.core import Calendar, FloatArray, Meter, mean, median
from nightwatt.report._figures import CLOCK_HOURS, Figure, figure, heat_map, line, markers, texts
from nightwatt.report._html import BLUE, GREY, ORANGE, RED, render
from nightwatt.report._period_charts import by_day

MAPPED_DAYS = 120
"""How far back the map of labels goes."""
_MAPPED_METERS = 60
"""The map has a row for each of this many meters, the most often flagged first."""
_DRAWN_DISCORDS = 12
"""The most discord days that are drawn beside the typical ones."""
_PROFILE_LIMIT = 5
"""In multiples of a meter's mean load. It keeps one faulty meter from shaping the site's day."""
_LABELS = {"normal": "#eef3f7", "missing": "#9aa5b1", "unusual": ORANGE, "fault": "#7a1f00"}
_PROFILE_COLUMNS = ("fuel", "date", "meters", "total")
_WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def relative_profiles(meters: Sequence[Meter]) -> pd.DataFrame:
    """By fuel and date, the sum of the meters' days, each relative to its mean, so that batches add up."""
    in_use = [(meter, level) for meter in meters if (level := float(mean(np.abs(meter.kwh)))) > 0]
    rows = []
    for fuel in dict.fromkeys(meter.fuel for meter, _ in in_use):
        of_fuel = [(meter, level) for meter, level in in_use if meter.fuel == fuel]
        timeline = meters[0].timeline.between(
            min(meter.timeline.first for meter, _ in of_fuel),
            max(meter.timeline.last for meter, _ in of_fuel),
        )
        count, total = np.zeros(timeline.n_days, dtype=int), np.zeros((timeline.n_days, 24))
        for meter, level in of_fuel:
            complete = np.flatnonzero(~np.isnan(meter.days).any(axis=1))
            days = complete + timeline.index_of(meter.timeline.first)
            count[days] += 1
            total[days] += np.clip(meter.days[complete] / level, -_PROFILE_LIMIT, _PROFILE_LIMIT)
        rows += [(fuel, timeline.dates[day], count[day], total[day]) for day in np.flatnonzero(count)]
    return pd.DataFrame(rows, columns=["fuel", "date", "meters", "total"])


def site_page(
    site_days: pd.DataFrame,
    labels: Iterable[tuple[pd.DataFrame, pd.DataFrame]],
    profiles: Iterable[pd.DataFrame],
    p_value: float,
    calendar: Calendar,
    *,
    as_of: date,
    **context: Any,
) -> str:
    """``labels`` are each batch's ``meter_days`` and ``meter_periods``, and ``profiles`` its sums.

    Those come from ``relative_profiles``, and ``calendar`` says which days are the weekend.
    """
    fuels, shapes = [], _mean_shapes(profiles)
    for fuel, rows in site_days.groupby("fuel"):
        tested = rows.dropna(subset="ks_d")
        entry: dict[str, object] = {
            "fuel": fuel,
            "tested": len(tested),
            "aldi": int(rows["aldi"].sum()),
            "aldi_plus": int(rows["aldi_plus"].sum()),
        }
        if len(tested):
            entry |= {"calendar": _calendar_map(tested), "by_p": _by_p_value(tested, p_value)}
            entry["shapes"] = _shapes(tested, shapes.get(str(fuel), {}), calendar)
        fuels.append(entry)
    flagged = _most_flagged(labels, as_of)
    return render(
        "site.html",
        fuels=fuels,
        labels=_label_map(flagged.labels),
        shown=list(flagged.labels.index),
        meters=flagged.site_meters,
        key=_LABELS,
        has_bills=flagged.has_bills,
        as_of=as_of,
        **context,
    )


@dataclass(frozen=True)
class _MostFlagged:
    labels: pd.DataFrame
    """A row a meter and a column a date."""
    site_meters: int
    has_bills: bool


def _most_flagged(batches: Iterable[tuple[pd.DataFrame, pd.DataFrame]], as_of: date) -> _MostFlagged:
    dates: set[date] = set()
    kept: list[pd.DataFrame] = []
    shown: pd.Index = pd.Index([])
    site_meters, has_bills = 0, False
    for days, periods in batches:
        rows = _with_periods(days, periods, as_of)
        dates.update(rows["date"].unique())
        site_meters += rows["meter_id"].nunique()
        has_bills |= bool((periods["days"] > 1).any())
        rows = pd.concat([*kept, rows], ignore_index=True)
        flagged_days = rows["label"].isin(["fault", "unusual"]).groupby(rows["meter_id"]).sum()
        shown = flagged_days.sort_values(ascending=False, kind="stable").index[:_MAPPED_METERS]
        kept = [rows[rows["meter_id"].isin(shown)]]
    labels = pd.concat(kept).pivot(index="meter_id", columns="date", values="label")
    labels = labels.reindex(index=shown, columns=sorted(dates)).astype(object).fillna("missing")
    return _MostFlagged(labels, site_meters, has_bills)


def _mean_shapes(batches: Iterable[pd.DataFrame]) -> dict[str, dict[date, FloatArray]]:
    """By fuel and date, the site's day in percent of the mean load."""
    sums: dict[tuple[str, date], tuple[int, FloatArray]] = {}
    for rows in batches:
        for fuel, day, meters, total in zip(*(rows[name].tolist() for name in _PROFILE_COLUMNS), strict=True):
            count, so_far = sums.get((fuel, day), (0, 0))
            sums[fuel, day] = count + meters, so_far + total
    shapes: dict[str, dict[date, FloatArray]] = {}
    for (fuel, day), (count, total) in sums.items():
        shapes.setdefault(fuel, {})[day] = 100 * total / count
    return shapes


def _with_periods(days: pd.DataFrame, periods: pd.DataFrame, as_of: date) -> pd.DataFrame:
    """Each day of a period takes its label. An estimate, and the days after the last read, are missing."""
    if periods.empty:
        return days
    dates = pd.date_range(end=as_of, periods=MAPPED_DAYS).date
    covered = by_day(periods[(periods["date"] >= dates[0]) & (periods["label"] != "estimated")])
    blank = pd.MultiIndex.from_product([periods["meter_id"].unique(), dates], names=["meter_id", "date"])
    layers = [covered[covered["date"] >= dates[0]], days, blank.to_frame(index=False).assign(label="missing")]
    labels = pd.concat([layer[["meter_id", "date", "label"]] for layer in layers if len(layer)])
    return labels.drop_duplicates(["meter_id", "date"])


def _calendar_map(rows: pd.DataFrame) -> Figure:
    rows = rows.assign(
        week=[day - timedelta(day.weekday()) for day in rows["date"]],
        weekday=[_WEEKDAYS[day.weekday()] for day in rows["date"]],
    )
    rows["note"] = [
        f"{day:%a %d %b %Y}: D {ks_d:.2f}, p {ks_p:.2g}"
        for day, ks_d, ks_p in zip(rows["date"], rows["ks_d"], rows["ks_p"], strict=True)
    ]
    distance, notes = (
        rows.pivot(index="weekday", columns="week", values=v).reindex(_WEEKDAYS) for v in ("ks_d", "note")
    )
    traces = [
        heat_map(
            texts(distance.columns),
            _WEEKDAYS,
            distance,
            "KS distance",
            xgap=2,
            ygap=2,
            zmin=0,
            text=notes.fillna("").to_numpy().tolist(),
            hovertemplate="%{text}<extra></extra>",
        )
    ]
    for column, name, colour, symbol in (
        ("aldi_plus", "ALDI++", ORANGE, "circle-open"),
        ("aldi", "ALDI", ORANGE, "x"),
    ):
        discords = rows[rows[column]]
        traces.append(
            markers(name, texts(discords["week"]), [], colour, symbol)
            | {"y": list(discords["weekday"]), "hoverinfo": "skip"}
        )
    axis = {"autorange": "reversed", "type": "category", "showgrid": False}
    return figure(traces, "", 240, hovermode="closest", yaxis=axis, xaxis={"showgrid": False})


def _by_p_value(rows: pd.DataFrame, p_value: float) -> Figure:
    levels = np.logspace(-6, -1, 41)
    curve = line(
        "discord days", [float(f"{p:.2g}") for p in levels], [(rows["ks_p"] < p).sum() for p in levels]
    )
    chosen = markers("in use", [p_value], [rows["aldi"].sum()], RED, "circle")
    return figure(
        [curve, chosen],
        "Days",
        xaxis={"type": "log", "title": {"text": "p-value"}, "exponentformat": "power", "dtick": 1},
    )


def _shapes(rows: pd.DataFrame, shape: dict[date, FloatArray], calendar: Calendar) -> Figure:
    rows = rows[rows["date"].isin(shape)]
    traces = [
        line(f"{day:%a %d %b %Y}", CLOCK_HOURS, shape[day], ORANGE, width=1) | {"showlegend": False}
        for day in rows[rows["aldi"]].nlargest(_DRAWN_DISCORDS, "ks_d")["date"]
    ]
    on_weekend = {day: day.weekday() in calendar.weekend_on(day) for day in rows["date"][~rows["aldi"]]}
    for name, colour, weekend in (("typical weekday", BLUE, False), ("typical weekend", GREY, True)):
        if usual := [shape[day] for day in on_weekend if on_weekend[day] == weekend]:
            traces.append(line(name, CLOCK_HOURS, median(np.array(usual), axis=0), colour, width=3))
    return figure(traces, "% of mean load", hovermode="closest", xaxis={"type": "category", "dtick": 6})


def _label_map(labels: pd.DataFrame) -> Figure:
    shown = labels.index
    scale = [
        [(i + edge) / len(_LABELS), colour] for i, colour in enumerate(_LABELS.values()) for edge in (0, 1)
    ]
    style = {"colorscale": scale, "zmin": -0.5, "zmax": len(_LABELS) - 0.5, "showscale": False, "ygap": 2}
    hover = {"text": labels.to_numpy().tolist(), "hovertemplate": "%{y}, %{x}: %{text}<extra></extra>"}
    trace = heat_map(
        texts(labels.columns), texts(shown), labels.map(list(_LABELS).index), "", **style, **hover
    )
    axis = {"autorange": "reversed", "type": "category", "dtick": 1, "showgrid": False}
    return figure([trace], "", 70 + 17 * len(shown), hovermode="closest", yaxis=axis)
