"""A chart as Plotly's figure, for the dashboard; and as a picture that needs no script, for mail and print."""

import html
import io
import warnings
from base64 import b64encode
from collections.abc import Iterable
from typing import Any

import numpy as np

from riskdb.reports.blocks import Bars, Chart, Series, Trace
from riskdb.reports.columns import decimals, money

INK, GRID = "#44505c", "#e4e8ec"
BLUE, GREY, RED, GREEN, PURPLE = "#1f5fa8", "#9aa7b4", "#c0281c", "#2a8a57", "#6b4fa0"
# For series that have no colour of their own.
COLOURS = (BLUE, "#d1750a", GREEN, "#8a4fb0", "#b0435c", "#55616d")
_LAYOUT = {
    "height": 300,
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
}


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


def _axis(unit: str, values: Iterable[float | None]) -> dict[str, Any]:
    is_small = all(abs(value or 0) < 1000 for value in values)
    title = {"text": html.escape(unit, quote=False), "standoff": 8}
    return {"title": title, "gridcolor": GRID, "automargin": True, "hoverformat": ",.4~f" if is_small else ",.0f"}


def _plotly_bars(bars: Bars, series: Series) -> dict[str, Any]:
    """A lone series of named bars has its figures written on it."""
    places = [html.escape(place, quote=False) if isinstance(place, str) else place for place in bars.places]
    trace: dict[str, Any] = {"type": "bar", "name": html.escape(series.name, quote=False)}
    trace |= {"x": places, "y": list(series.values)}
    if len(bars.series) == 1 and not bars.marks:
        trace["width"] = min(0.7, 0.14 * len(places))
        texts = [money(value, "", decimals(series.values)) if value is not None else "" for value in series.values]
        trace |= {"text": texts, "textposition": "outside", "cliponaxis": False, "hoverinfo": "x+text"}
    return trace | {"marker": {"color": series.colours}} | ({"base": list(series.starts)} if series.starts else {})


def _bars_figure(bars: Bars) -> dict[str, Any]:
    upright = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": INK, "width": 1, "dash": "dash"}}
    above = {"yref": "paper", "y": 1, "yanchor": "bottom", "showarrow": False}
    # Two marks that are close have their words on opposite sides.
    marks = zip(sorted(bars.marks.items(), key=lambda mark: mark[1]), ("right", "left"), strict=False)
    layout = _LAYOUT | {
        "margin": {"l": 8, "r": 8, "t": 24, "b": 8},
        "bargap": 0.05 if bars.marks else 0.3,
        "showlegend": len(bars.series) > 1,
        "xaxis": {"type": "linear" if bars.marks else "category", "automargin": True},
        "yaxis": _axis(bars.unit, (value for series in bars.series for value in series.values)),
        "shapes": [{**upright, "x0": place, "x1": place} for place in bars.marks.values()],
        "annotations": [{**above, "x": place, "text": name, "xanchor": side} for (name, place), side in marks],
    }
    return {"data": [_plotly_bars(bars, series) for series in bars.series], "layout": layout}


def _highest_count(chart: Chart) -> int | None:
    """It is None unless the chart is of counts, whose axis then has only whole numbers."""
    values = [value for trace in chart.traces for value in trace.values]
    return int(max(filter(None, values), default=0)) if all(isinstance(value, int) for value in values) else None


def figure(chart: Chart | Bars) -> dict[str, Any]:
    if isinstance(chart, Bars):
        return _bars_figure(chart)
    across = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "below", "line": {"width": 0}}
    beside = {"xref": "paper", "x": 1, "xanchor": "left", "showarrow": False}
    highest = None if chart.bands else _highest_count(chart)
    ticks = {} if highest is None else {"dtick": highest // 6 + 1, "range": [-0.5, highest + 1]}
    layout = _LAYOUT | {
        "margin": {"l": 8, "r": 48 if chart.bands else 8, "t": 8, "b": 8},
        "hovermode": "x unified",
        "barmode": "overlay",
        "showlegend": len(chart.traces) > 1 or any(trace.name not in chart.title for trace in chart.traces),
        "xaxis": {"type": "date", "showgrid": False, "automargin": True, "hoverformat": "%Y-%m-%d"},
        "yaxis": _axis(chart.unit, (value for trace in chart.traces for value in trace.values))
        | {"showgrid": not chart.bands, "zeroline": False, **ticks},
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
        if (highest := _highest_count(chart)) is not None:
            axes.set_ylim(-0.5, chart.bands[-1].high if chart.bands else highest + 1)
            axes.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
        else:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0)
        out = io.BytesIO()
        drawing.savefig(out, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return f"data:image/svg+xml;base64,{b64encode(out.getvalue()).decode()}"
