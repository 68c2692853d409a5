"""Charts as inline SVG, which prints sharply and needs no script."""

import math
from html import escape

import numpy as np

from corridors.model import Floats
from corridors.results.blocks import Chart, ChartSeries
from corridors.results.formatting import number
from corridors.results.report.palette import CATEGORY_COLOURS

_WIDTH, _HEIGHT = 760, 400
_LEFT, _RIGHT, _TOP, _BOTTOM = 92, 730, 16, 344
_LINE = 22  # of the key, which stands below the chart


def chart_html(chart: Chart) -> str:
    points = [_points(series) for series in chart.series]
    everything = np.concatenate([np.empty((0, 2)), *points])
    if not len(everything):
        return ""
    x_ticks, y_ticks = _ticks(everything[:, 0]), _ticks(everything[:, 1])

    def across(x: Floats) -> Floats:
        return np.interp(x, x_ticks[[0, -1]], [_LEFT, _RIGHT]).round(1)

    def down(y: Floats) -> Floats:
        return np.interp(y, y_ticks[[0, -1]], [_BOTTOM, _TOP]).round(1)

    parts = []
    for x, label in zip(across(x_ticks), _labels(x_ticks), strict=True):
        parts.append(f'<path class="rule" d="M{x} {_TOP}V{_BOTTOM}"/>')
        parts.append(_text(x, _BOTTOM + 20, label, "middle"))
    for y, label in zip(down(y_ticks), _labels(y_ticks), strict=True):
        parts.append(f'<path class="rule" d="M{_LEFT} {y}H{_RIGHT}"/>')
        parts.append(_text(_LEFT - 8, y + 4, label, "end"))
    parts.append(_text((_LEFT + _RIGHT) / 2, _BOTTOM + 44, chart.x_label, "middle"))
    y_label = _text(-(_TOP + _BOTTOM) / 2, 16, chart.y_label, "middle")
    parts.append(f'<g transform="rotate(-90)">{y_label}</g>')
    for index, (series, values) in enumerate(zip(chart.series, points, strict=True)):
        colour, top = CATEGORY_COLOURS[index % len(CATEGORY_COLOURS)], _HEIGHT + 12 + index * _LINE
        spots = list(zip(across(values[:, 0]), down(values[:, 1]), strict=True))
        parts += [
            _line(series, spots, colour),
            _line(series, [(_LEFT, top), (_LEFT + 30, top)], colour),
        ]
        if series.style != "dashed":
            tips = (f"{series.label}: {number(x)}, {number(y)}" for x, y in values)
            marks = [*zip(spots, tips, strict=True), ((_LEFT + 15, top), series.label)]
            parts += (_mark(x, y, index, colour, tip) for (x, y), tip in marks)
        parts.append(_text(_LEFT + 40, top + 4, series.label, "start"))
    height = _HEIGHT + 8 + len(points) * _LINE
    title = escape(f"{chart.y_label} against {chart.x_label}")
    return (
        f'<svg class="chart" role="img" aria-label="{title}" viewBox="0 0 {_WIDTH} {height}">'
        f"{''.join(parts)}</svg>"
    )


def _points(series: ChartSeries) -> Floats:
    points = np.array([series.x, series.y], float).T
    return points[np.isfinite(points).all(axis=1)]


def _ticks(values: Floats) -> Floats:
    """Round numbers that span the values."""
    low, high = values.min(), values.max()
    if math.isclose(low, high):
        low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(power * n for n in (1, 2, 5, 10) if (high - low) / (power * n) <= 7)
    step = max(step, 1) if (values == values.round()).all() else step
    return np.arange(math.floor(low / step), math.ceil(high / step) + 1) * float(step)


def _labels(ticks: Floats) -> list[str]:
    decimals = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + 1e-6))
    return [f"{tick:,.{decimals}f}" for tick in ticks]


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'


def _line(series: ChartSeries, spots: list[tuple[float, float]], colour: str) -> str:
    if series.style == "points" or not spots:
        return ""
    move = "H{}V{}" if series.style == "steps" else "L{} {}"
    path = "M{} {}".format(*spots[0]) + "".join(move.format(*spot) for spot in spots[1:])
    dashes = ' stroke-dasharray="7 4"' if series.style == "dashed" else ""
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="2"{dashes}/>'


def _mark(x: float, y: float, index: int, colour: str, tip: str) -> str:
    """ChartSeries differ in shape as well as in colour."""
    shape = (
        "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
        "m-4-4h8v8h-8z",
        "m0-5l5 9h-10z",
        "m0-5l5 5l-5 5l-5-5z",
    )[index % 4]
    return f'<path d="M{x} {y}{shape}" fill="{colour}"><title>{escape(tip)}</title></path>'
