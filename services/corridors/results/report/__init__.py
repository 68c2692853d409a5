"""report.html: one page that works offline, for any kind of result."""

from corridors.results.blocks import Chart, ChartSeries, Hyperlinks, Layer, Section
from corridors.results.report.page import write_report

__all__ = [
    "Chart",
    "ChartSeries",
    "Hyperlinks",
    "Layer",
    "Section",
    "write_report",
]
