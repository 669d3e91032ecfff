"""A toy figure: a margin, which is the official one-day VaR plus any haircut on the portfolio's value."""

from riskdb.engine.daily.figure import official_figure
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import FLOAT, NAME


def _rows(official):
    haircuts, names = official.inputs.book.of("haircut"), official.inputs.batch.portfolios
    percents = [haircuts.terms(names[row], official.day).get("percent", 0) for row in official.rows]
    values, var_1d = official.figures[:2, official.rows, 0]
    yield {"portfolio": official.rows, "margin": var_1d + abs(values) * percents / 100}


MARGIN = official_figure(figure_table("margin", {"model": NAME, "margin": FLOAT}, key=("model",)), _rows)
