"""Charts, drawn once for the report and for a file."""

import io

from corridors.results.blocks import Chart
from corridors.results.report.palette import CATEGORY_COLOURS


def draw_chart(chart: Chart, format: str = "png") -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context({"text.parse_math": False, "svg.hashsalt": "corridors"}):
        figure = Figure(figsize=(8, 4.5), dpi=130, layout="constrained")
        axes = figure.subplots()
        for series, colour in zip(chart.series, CATEGORY_COLOURS, strict=False):
            style = "_--" if series.dashed else "o-"
            axes.plot(series.x, series.y, style, color=colour, markersize=5, label=series.label)
        axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8e8e8")
        axes.legend(frameon=False)
        figure.savefig(file := io.BytesIO(), format=format, metadata={"Date": None})
    return file.getvalue()
