"""The largest moves in VaR, each with its causes."""

from datetime import date

from riskdb.reports.blocks import Subject, Table
from riskdb.reports.pages.backtests import SHOWN
from riskdb.reports.pages.computed import provide
from riskdb.reports.pages.tree import OFFICIAL

MOVES_LISTED = 5
# The causes of past moves are computed for a list only where a portfolio has at most so many positions.
MOST_POSITIONS = 2_000
# Each official VaR that meets a condition, beside the one before it.
CHANGES = f"""
    SELECT e.portfolio, e.as_of, e.currency, e.var_1d, b.var_1d AS previous_var, e.var_1d - b.var_1d AS var_change,
           (e.var_1d - b.var_1d) / nullif(abs(b.var_1d), 0) AS change
    FROM (SELECT * FROM {OFFICIAL} e WHERE {{}}) e CROSS JOIN LATERAL (
        SELECT var_1d, currency FROM {OFFICIAL} b
        WHERE b.portfolio = e.portfolio AND b.as_of BETWEEN e.as_of - 14 AND e.as_of - 1
        ORDER BY as_of DESC LIMIT 1) b
    WHERE b.currency = e.currency"""
_CAUSES = "(SELECT summary FROM var_changes v WHERE (v.portfolio, v.as_of) = (c.portfolio, c.as_of)) AS causes"
_LISTED = CHANGES.format("(portfolio, as_of) IN (SELECT * FROM unnest(%(names)s::text[], %(days)s::date[]))")


def _largest(subject: Subject, condition: str, **parameters: object) -> list[tuple[str, date]]:
    query = f"""SELECT portfolio, as_of FROM ({CHANGES.format(condition)}) c WHERE abs(var_change) >= 0.005
                ORDER BY abs(var_change) DESC, portfolio, as_of LIMIT {MOVES_LISTED}"""
    return [(row["portfolio"], row["as_of"]) for row in subject.rows(query, **parameters)]


def _table(subject: Subject, key: str, title: str, first: str, moves: list[tuple[str, date]], empty: str) -> Table:
    query = f"SELECT {first}, as_of AS _day, currency, var_1d, var_change, change, {_CAUSES} FROM ({_LISTED}) c"
    parameters = {"names": [name for name, _ in moves], "days": [day for _, day in moves]}
    order, titles = "abs(var_change) DESC, 1", {"change": "In percent"}
    return Table(subject, key, title, query, order, empty, parameters=parameters, titles=titles)


def moves_of_day(subject: Subject) -> Table:
    moves = _largest(subject, "as_of = %(day)s")
    provide(subject, "var_change", wanted=moves)
    return _table(subject, "moves", "The day's largest moves in VaR", "portfolio", moves, "No VaR has moved.")


def moves_of_period(subject: Subject, key: str = "largest", since: date | None = None) -> Table:
    """Those of one portfolio, in the years that its charts show or else from a day on."""
    condition = "portfolio = %(portfolio)s AND as_of BETWEEN %(since)s AND %(day)s" if since else SHOWN.format("as_of")
    moves = _largest(subject, condition, since=since)
    size = "SELECT cardinality(instruments) FROM computed.current_holding WHERE portfolio = %(portfolio)s"
    if subject.row(f"{size} ORDER BY as_of DESC LIMIT 1").get("cardinality", 0) <= MOST_POSITIONS:
        provide(subject, "var_change", wanted=moves)
    period = {1: "the last year", 100: "its history"}.get(subject.years, f"the last {subject.years} years")
    title = f"{subject.portfolio}: the largest moves in VaR {f'since {since}' if since else f'in {period}'}"
    return _table(subject, key, title, "as_of AS change_date", moves, "")
