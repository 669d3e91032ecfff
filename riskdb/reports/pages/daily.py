"""The daily pack."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from riskdb.reports.blocks import Block, Page, Subject, Table
from riskdb.reports.pages.attention import LIMITS, attention, status
from riskdb.reports.pages.backtests import backtest_charts
from riskdb.reports.pages.computed import provide
from riskdb.reports.pages.data import FINDINGS
from riskdb.reports.pages.funds import funds_table
from riskdb.reports.pages.headline import firm_facts
from riskdb.reports.pages.moves import moves_of_day
from riskdb.reports.pages.standardised import latest_table
from riskdb.reports.pages.subjects import long_date
from riskdb.reports.pages.tree import tree
from riskdb.reports.pages.warnings import OF_RULES

_CHARTED = "portfolio = ANY (%(charted)s)"
_PLACE = "array_position(%(charted)s::text[], portfolio::text)"
_CHANGES = f"""SELECT portfolio, currency, previous_var_1d AS previous_var, positions, market, scenarios AS window,
                      other, var_1d, summary AS causes
               FROM var_changes WHERE as_of = %(day)s AND {_CHARTED}"""
_PNL = f"""SELECT portfolio, risk_class, currency, sum(pnl) AS pnl FROM pnl_explained
           WHERE date = %(day)s AND {_CHARTED} GROUP BY 1, 2, 3"""
_COMPONENTS = f"""SELECT * FROM (
    SELECT portfolio, instrument, currency, var_1d, var_1d / nullif(sum(var_1d) OVER own, 0) AS share,
           rank() OVER (own ORDER BY var_1d DESC) AS _rank
    FROM contributions WHERE as_of = %(day)s AND {_CHARTED} AND confidence = 0.99
    WINDOW own AS (PARTITION BY portfolio)) ranked
    WHERE _rank <= 3"""
_STRESSES = f"SELECT portfolio, stress, currency, pnl, reason FROM stresses WHERE as_of = %(day)s AND {_CHARTED}"


def page(subject: Subject, charted: Sequence[Subject]) -> Page:
    def of_charted(key: str, title: str, query: str, order: str, **more: Any) -> Table:
        names = {"charted": [one.portfolio for one in charted]}
        return Table(subject, key, title, query, f"{_PLACE}, {order}", parameters=names, sparse=["reason"], **more)

    counts, urgent, unexplained = attention(subject)
    headline = firm_facts(charted[0]) if charted else []
    limits = f"SELECT portfolio, {LIMITS} FROM limit_use WHERE as_of = %(day)s"
    findings = f"{FINDINGS} AND date = %(day)s AND finding NOT IN {OF_RULES}"
    recent = f"{unexplained.query} AND date > %(day)s::date - 31"
    blocks: list[Block] = [
        *status(subject),
        *provide(
            subject, "attribution", "var_change", "pnl_part", wanted=[(one.portfolio, one.day) for one in charted]
        ),
        *headline,
        counts,
        *urgent,
        funds_table(subject),
        tree(subject),
        latest_table(subject),
        of_charted("var_changes", "Why VaR changed", _CHANGES, "1"),
        *[moves_of_day(subject)] * (tree(subject).total > len(charted)),
        of_charted("pnl", "Hypothetical P&L by risk class", _PNL, "pnl", is_half=True),
        of_charted(
            "contributions",
            "Largest components of VaR",
            _COMPONENTS,
            "_rank",
            is_half=True,
            titles={"var_1d": "Component VaR", "share": "Share of VaR"},
        ),
        Table(subject, "limits", "Limits", limits, "utilisation DESC, portfolio, measure"),
        of_charted("stresses", "Stress tests", _STRESSES, "pnl"),
        Table(subject, "findings", "Data findings of the day", findings, "severity, name"),
        replace(unexplained, query=recent, note="Of the last month. The count above is of twelve months."),
    ]
    charts = [chart for one in charted for chart in backtest_charts(one, f"{one.portfolio}: ", True)]
    return Page("Daily market risk", long_date(subject.day), [*blocks, *charts])
