"""A chart as Plotly's figure, for the dashboard; and as a picture that needs no script, for mail and print."""

import html
import io
import warnings
from base64 import b64encode
from typing import Any

import numpy as np

from riskdb.reports.blocks import Chart, Trace

INK, GRID = "#44505c", "#e4e8ec"


def _plotly_trace(trace: Trace) -> dict[str, Any]:
    symbols = {"dots": "circle", "rings": "diamond-open"}
    return {
        "type": "bar" if trace.shape == "bars" else "scatter",
        "mode": "markers" if trace.shape in symbols else "lines",
        # Plotly reads some tags in a name.
        "name": html.escape(trace.name, quote=False),
        "x": [day.isoformat() for day in trace.days],
        "y": list(trace.values),
        "marker": {"color": trace.colour, "size": 8, "symbol": symbols.get(trace.shape), "line": {"width": 0}},
        "line": {"color": trace.colour, "width": 1.6, "shape": "hv" if trace.shape == "steps" else "linear"},
    }


def figure(chart: Chart) -> dict[str, Any]:
    is_small = all(abs(value or 0) < 1000 for trace in chart.traces for value in trace.values)
    across = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "below", "line": {"width": 0}}
    beside = {"xref": "paper", "x": 1, "xanchor": "left", "showarrow": False}
    layout = {
        "height": 300,
        "margin": {"l": 8, "r": 48 if chart.bands else 8, "t": 8, "b": 8},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hovermode": "x unified",
        "barmode": "overlay",
        "showlegend": not chart.bands,
        "xaxis": {"type": "date", "showgrid": False, "automargin": True, "hoverformat": "%Y-%m-%d"},
        "yaxis": {
            "title": {"text": chart.unit, "standoff": 8},
            "gridcolor": GRID,
            "showgrid": not chart.bands,
            "zeroline": False,
            "automargin": True,
            "hoverformat": ",.2~f" if is_small else ",.0f",
        },
        "shapes": [{**across, "y0": band.low, "y1": band.high, "fillcolor": band.colour} for band in chart.bands],
        "annotations": [{**beside, "y": (band.low + band.high) / 2, "text": band.name} for band in chart.bands],
    }
    return {"data": [_plotly_trace(trace) for trace in chart.traces], "layout": layout}


def picture(chart: Chart) -> str:
    """A data: URL of an SVG."""
    from matplotlib import dates, rc_context, ticker
    from matplotlib.figure import Figure

    style: Any = {"font.size": 8, "text.parse_math": False, "svg.hashsalt": "riskdb", "axes.edgecolor": GRID}
    style |= dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK)
    with rc_context(style), warnings.catch_warnings(action="ignore"):
        drawing = Figure(figsize=(5.2 if chart.is_half else 10.4, 1.95), layout="constrained")
        axes: Any = drawing.subplots()
        for band in chart.bands:
            axes.axhspan(band.low, band.high, color=band.colour, linewidth=0)
            axes.text(1.01, (band.low + band.high) / 2, band.name, transform=axes.get_yaxis_transform(), va="center")
        for name, shape, colour, days, values in chart.traces:
            x, y, look = np.array(days, "datetime64[D]"), np.array(values, float), {"color": colour, "label": name}
            if shape == "bars":
                axes.vlines(x, 0, y, linewidth=0.8, **look)
            elif shape in ("dots", "rings"):
                axes.plot(x, y, "o" if shape == "dots" else "D", markersize=4, fillstyle="full", **look)
            else:
                axes.plot(x, y, linewidth=1.1, drawstyle="steps-post" if shape == "steps" else "default", **look)
        months = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set(major_locator=months, major_formatter=dates.ConciseDateFormatter(months, show_offset=False))  # type: ignore[no-untyped-call]
        axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.12g}"))
        axes.set_ylabel(chart.unit)
        if chart.bands:
            axes.set_ylim(chart.bands[0].low, chart.bands[-1].high)
            axes.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
        else:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0)
        out = io.BytesIO()
        drawing.savefig(out, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return f"data:image/svg+xml;base64,{b64encode(out.getvalue()).decode()}"
