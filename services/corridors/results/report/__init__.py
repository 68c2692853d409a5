"""report.html: one page that works offline, for any kind of result."""

from corridors.results.blocks import Chart, Layer, Links, Section, Series
from corridors.results.picture import write_picture
from corridors.results.report.page import write_report

__all__ = ["Chart", "Layer", "Links", "Section", "Series", "write_picture", "write_report"]
