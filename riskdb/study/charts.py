"""A study's charts, on one page that needs no network."""

from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.io

_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width"><title>riskdb study</title>
<style>body {{ font: 15px system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; color: #222 }}
h1 {{ font-size: 1.3rem }} h2 {{ font-size: 1rem; margin-bottom: 0 }}</style></head>
<body><h1>{}</h1>{}</body></html>
"""
_BLUE = "#2f6296"


def _text(names: Any) -> list[str]:
    """Plotly reads tags in its labels."""
    return [escape(name, quote=False) for name in names]


def _line(at: float) -> dict[str, Any]:
    return {"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1, "line": {"dash": "dot", "width": 1}}


def _by_model(trace: dict[str, Any], names: list[str], at: float, axis: str) -> dict[str, Any]:
    models = {"type": "category", "categoryarray": names[::-1], "automargin": True, "ticksuffix": " "}
    layout = {
        "height": 90 + 26 * len(names),
        "yaxis": models,
        "xaxis": {"title": {"text": axis}},
        "shapes": [_line(at)],
    }
    return {
        "data": [{**trace, "y": names, "orientation": "h", "marker": {"color": _BLUE, "size": 9}}],
        "layout": layout,
    }


def _against_paper(figures: pd.DataFrame) -> dict[str, Any]:
    ends = [float(figures["published"].min()), float(figures["published"].max())]
    points = {
        "x": figures["published"].tolist(),
        "y": figures["ours"].tolist(),
        "text": _text(figures["series"] + " " + figures["model"] + " " + figures["confidence"].map(str)),
        "mode": "markers",
        "marker": {"color": _BLUE},
    }
    diagonal = {"x": ends, "y": ends, "mode": "lines", "line": {"dash": "dot", "width": 1, "color": "#444"}}
    axes = {"xaxis": {"title": {"text": "published"}}, "yaxis": {"title": {"text": "riskdb"}}}
    return {"data": [points, diagonal], "layout": {"height": 360, **axes}}


def write_charts(
    title: str, scores: pd.DataFrame, ranking: pd.DataFrame, published: pd.DataFrame | None, path: Path
) -> None:
    charts = {}
    for level in ranking["confidence"].unique().tolist():
        ranked = ranking[ranking["confidence"] == level]
        names, rates = _text(ranked["model"]), scores[scores["confidence"] == level].groupby("model")["tail_percent"]
        shares = {"lowerfence": 0.0, "q1": 0.25, "median": 0.5, "q3": 0.75, "upperfence": 1.0}
        box = {part: rates.quantile(share)[ranked["model"]].tolist() for part, share in shares.items()}
        charts[f"Pinball loss at {100 * level:g}%"] = _by_model(
            {"mode": "markers", "x": ranked["loss_ratio"].tolist()}, names, 1, "over the first model's; less is better"
        )
        charts[f"Exceptions at {100 * level:g}%"] = _by_model(
            {"type": "box", **box}, names, 100 * (1 - level), "percent of days: the portfolios' range and quartiles"
        )
    for measure, figures in published.groupby("measure", sort=False) if published is not None else ():
        charts[f"{measure}, beside the paper"] = _against_paper(figures)
    parts: list[str] = []
    for heading, chart in charts.items():
        chart["layout"] |= {"showlegend": False, "margin": {"t": 10, "b": 50, "r": 20}}
        options = {"displaylogo": False, "responsive": True, "showSendToCloud": False}
        drawn = plotly.io.to_html(
            chart, options, include_plotlyjs=not parts, full_html=False, validate=False, div_id=f"chart-{len(parts)}"
        )
        parts.append(f"<h2>{escape(heading)}</h2>{drawn}")
    path.write_text(_PAGE.format(escape(title), "".join(parts)), "utf-8")
