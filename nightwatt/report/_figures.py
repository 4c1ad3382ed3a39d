"""Plotly figures as plain dictionaries. Plotly's own classes would take most of a report's time."""

from base64 import b64encode
from collections.abc import Hashable, Iterable
from functools import lru_cache
from html import escape
from math import floor, log10
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightwatt.core import FloatArray
from nightwatt.report._html import BLUE

Trace = dict[str, Any]
Figure = dict[str, Any]
BLUES = [[0, "#f1f6fa"], [0.5, "#56a5d8"], [1, "#08306b"]]
CLOCK_HOURS = [f"{hour:02d}:00" for hour in range(24)]


def numbers(values: Iterable[float]) -> Any:
    """For JSON: about four digits of the typical value, and None for NaN."""
    array = np.asarray(values, dtype=float)
    if array.size == 0:
        return array.tolist()
    finite = np.isfinite(array)
    rounded = array.round(_decimals(array[finite]))
    return (rounded if finite.all() else np.where(finite, rounded.astype(object), np.array(None))).tolist()


def _decimals(finite: FloatArray) -> int:
    sizes = np.sort(np.abs(finite[finite != 0]))
    if not len(sizes):
        return 0
    typical = (sizes[(len(sizes) - 1) // 2] + sizes[len(sizes) // 2]) / 2
    return min(max(2 - floor(log10(typical)), 0), 6)


def texts(values: Iterable[object]) -> list[str]:
    """Plotly reads tags in its labels, so users' text is escaped once more."""
    return list(map(_text, values))


@lru_cache(maxsize=4096, typed=True)
def _text(value: Hashable) -> str:
    """Cached, since every chart of every meter repeats the same dates."""
    return escape(str(value), quote=False)


def clock(times: pd.Series | pd.DatetimeIndex | NDArray[Any], timezone: str) -> list[str]:
    wall = pd.DatetimeIndex(times).tz_convert(timezone).tz_localize(None)
    return list(np.datetime_as_string(wall.to_numpy(), "m").tolist())


def line(name: str, x: list[Any], y: Iterable[float], colour: str = BLUE, **style: Any) -> Trace:
    return {
        "name": name,
        "x": x,
        "y": numbers(y),
        "mode": "lines",
        "line": {"color": colour, "width": 1.6} | style,
    }


def markers(
    name: str, x: list[Any], y: Iterable[float], colour: str, symbol: str, notes: Iterable[object] = ()
) -> Trace:
    marker = {"color": colour, "symbol": symbol, "size": 8}
    return {
        "name": name,
        "x": x,
        "y": numbers(y),
        "mode": "markers",
        "marker": marker,
        "hovertext": texts(notes),
    }


def band(name: str, x: list[Any], low: Iterable[float], high: Iterable[float]) -> list[Trace]:
    edge = {"x": x, "mode": "lines", "line": {"width": 0}, "legendgroup": name, "connectgaps": True}
    filled = {"name": name, "y": numbers(high), "fill": "tonexty", "fillcolor": "rgba(0,114,178,0.15)"}
    return [edge | {"name": f"{name}, low", "y": numbers(low), "showlegend": False}, edge | filled]


def figure(traces: list[Trace], unit: str, height: int = 280, **layout: Any) -> Figure:
    """``charts.js`` supplies the rest of the look."""
    axis = {"title": {"text": unit}} | layout.pop("yaxis", {})
    return {
        "data": [trace for trace in traces if len(trace.get("x", [0]))],
        "layout": {"height": height, "yaxis": axis} | layout,
    }


def heat_map(x: list[Any], y: list[Any], z: Any, unit: str, **trace: Any) -> Trace:
    """The values go in Plotly's binary form, which is far quicker to write than a year of numbers."""
    values = np.asarray(z, dtype=float).reshape(len(y), len(x))
    finite = np.isfinite(values)
    decimals = _decimals(values[finite])
    packed = np.where(finite, values.round(decimals), np.nan).astype("<f4").tobytes()
    return {
        "type": "heatmap",
        "x": x,
        "y": y,
        "z": {"dtype": "f4", "bdata": b64encode(packed).decode(), "shape": f"{len(y)},{len(x)}"},
        "colorscale": BLUES,
        "colorbar": {"title": {"text": unit}, "thickness": 10, "outlinewidth": 0},
        "hovertemplate": f"%{{x}}, %{{y}}<br>%{{z:,.{decimals}~f}} {unit}<extra></extra>",
        "hoverongaps": False,
    } | trace
