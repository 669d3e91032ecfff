"""The daily pack."""

from collections.abc import Sequence
from dataclasses import replace

from riskdb.regulation.funds import FUND_FINDINGS
from riskdb.reports.blocks import Block, Page, Subject, Table
from riskdb.reports.pages import overview
from riskdb.reports.pages.backtests import backtest_charts
from riskdb.reports.pages.data import FINDINGS
from riskdb.reports.pages.funds import funds_table
from riskdb.reports.pages.subjects import in_words


def page(subject: Subject, charted: Sequence[Subject]) -> Page:
    counts, urgent, unexplained = overview.attention(subject)
    limits = f"SELECT portfolio, {overview.LIMITS} FROM limit_use WHERE as_of = %(day)s"
    own = "as_of = %(day)s AND portfolio = ANY (%(charted)s)"
    parts = f"""SELECT * FROM (
        SELECT portfolio, instrument, currency, var_1d, var_1d / nullif(sum(var_1d) OVER own, 0) AS share,
               rank() OVER (own ORDER BY var_1d DESC) AS _rank
        FROM contributions WHERE {own} AND confidence = 0.99 WINDOW own AS (PARTITION BY portfolio)) ranked
        WHERE _rank <= 3"""
    stresses = f"SELECT portfolio, stress, currency, pnl, reason FROM stresses WHERE {own}"
    names, place = (
        {"charted": [one.portfolio for one in charted]},
        "array_position(%(charted)s::text[], portfolio::text)",
    )
    of_data = f"date = %(day)s AND finding NOT IN {FUND_FINDINGS}"
    recent = f"{unexplained.query} AND date > %(day)s::date - 31"
    blocks: list[Block] = [
        *overview.status(subject),
        counts,
        *urgent,
        funds_table(subject),
        overview.tree(subject),
        Table(subject, "limits", "Limits", limits, "utilisation DESC, portfolio, measure"),
        Table(subject, "contributions", "Largest contributions to VaR", parts, f"{place}, _rank", parameters=names),
        Table(subject, "stresses", "Stress tests", stresses, f"{place}, pnl", parameters=names),
        Table(subject, "findings", "Data findings of the day", f"{FINDINGS} AND {of_data}", "severity, name"),
        replace(unexplained, query=recent, note="Of the last month. The count above is of twelve months."),
    ]
    charts = [chart for one in charted for chart in backtest_charts(one, f"{one.portfolio}: ", True)]
    return Page("Daily market risk", in_words(subject.day), [*blocks, *charts])
