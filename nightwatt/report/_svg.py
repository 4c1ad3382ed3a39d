"""Small line charts as plain SVG, for the front page and MLflow, where no script should have to run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import isnan

import numpy as np

from nightwatt.core import amount, runs
from nightwatt.report._html import BLUE, render

_TICK_SPACING_PX = 50
"""The least height for each step of the value axis."""
_DIGIT_PX, _LETTER_PX, _HALF_LETTER_PX = 6.5, 7, 3.2
"""Estimated widths of the labels' characters, since text cannot be measured without a browser."""
_LABEL_GAP_PX = 22
_LABEL_STRIDES = (1, 2, 3, 6, 12, 24, 48)
"""Every so many points get a label. These divide a day or are whole days, which suits hourly charts."""


@dataclass(frozen=True)
class Line:
    name: str
    values: Iterable[float]
    colour: str = BLUE
    dashed: bool = False


def _ticks(low: float, high: float, most: int) -> list[float]:
    """Round values that span ``low`` to ``high`` in about ``most`` steps or fewer."""
    rough = (high - low or 1) / most
    step = min(
        size for size in np.array([1, 2, 2.5, 5, 10]) * 10 ** np.floor(np.log10(rough)) if size >= rough
    )
    first, last = np.floor(low / step), max(np.ceil(high / step), 1 if high >= 0 else 0)
    return list(np.arange(first, last + 1) * step)


def line_chart(
    title: str,
    labels: Iterable[object],
    lines: Sequence[Line],
    unit: str,
    size: tuple[int, int] = (640, 240),
    axis: Mapping[int, str] | None = None,
) -> str:
    """The axis always includes zero. Each point shows its values on hover.

    ``axis`` gives the texts under the chart by their points, in place of a choice of the ``labels``.
    """
    names = [str(label) for label in labels]
    values = np.array([list(line.values) for line in lines], dtype=float)
    width, height = size
    known = np.append(values[~np.isnan(values)], 0)
    ticks = _ticks(known.min(), known.max(), max(height // _TICK_SPACING_PX, 2))
    tick_texts = [f"{tick:,.10g}" for tick in ticks]
    left, top, right, bottom = 10 + _DIGIT_PX * max(map(len, tick_texts)), 20, width - 8, height - 20
    step = (right - left) / max(len(names), 1)
    x = left + step * (np.arange(len(names)) + 0.5)
    x_texts, low, span = (
        [f"{place:.1f}" for place in x.tolist()],
        float(ticks[0]),
        float(ticks[-1] - ticks[0]),
    )

    def y(value: float) -> str:
        return f"{bottom - (value - low) / span * (bottom - top):.1f}"

    # A gap breaks the line. The closing "h0" makes a lone point show as a dot.
    paths = [
        " ".join(
            "M"
            + "L".join([f"{x_texts[i]} {y(value)}" for i, value in enumerate(row[a:b].tolist(), a)])
            + "h0"
            for a, b in zip(*runs(~np.isnan(row)), strict=True)
        )
        for row in values
    ]
    shown = [
        [f"{line.name} no value" if isnan(v) else f"{line.name} {amount(v)} {unit}" for v in row]
        for line, row in zip(lines, values.tolist(), strict=True)
    ]
    hovers = [f"{name}: {', '.join(texts)}" for name, *texts in zip(names, *shown, strict=True)]
    most_labels = int((right - left) / (_LETTER_PX * max(map(len, names), default=1) + _LABEL_GAP_PX))
    every = next(
        (n for n in _LABEL_STRIDES if len(names) <= n * most_labels), len(names) // max(most_labels, 1) + 1
    )
    axis = axis or {i: names[i] for i in range(0, len(names), every)}
    return render(
        "chart.svg",
        title=title,
        unit=unit,
        width=width,
        height=height,
        box=(round(left, 1), top, right, bottom),
        y_ticks=[(float(y(tick)), text) for tick, text in zip(ticks, tick_texts, strict=True)],
        x_ticks=[
            (round(x[i], 1), text) for i, text in axis.items() if x[i] + _HALF_LETTER_PX * len(text) < width
        ],
        lines=list(zip(lines, paths, strict=True)),
        hovers=list(zip(np.round(x - step / 2, 1).tolist(), hovers, strict=True)),
        step=round(step, 2),
    )
