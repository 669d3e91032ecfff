"""What a run changes in the figures that are already published, in sentences for its report and the digest."""

from riskdb.store.figures.runs import SEEN, Run, seen_parameters
from riskdb.store.server.database import Connection

# For each kind of figure: its table, the column of its day, its number, and the condition that picks one row a day.
_FIGURES = {
    "The official VaR": ("estimate", "as_of", "var_1d", "is_official AND confidence = 0.99"),
    "The P&L": ("pnl", "date", "hypothetical", "true"),
    "The capital charge": ("capital", "as_of", "charge", "true"),
    "The standardised charge": ("standardised_total", "as_of", "charge", "true"),
    "A fund's VaR in percent of net assets": ("fund_limit", "as_of", "var_percent", "true"),
}
_EXCEPTIONS = "exception", "date", "1", "is_official AND confidence = 0.99"
_COMPARED = """
    WITH earlier AS (
        SELECT DISTINCT portfolio, {day} AS day, {number} AS before FROM store.{table} f
        WHERE {day} BETWEEN %(first)s AND %(last)s AND {condition} AND run_id <> %(run)s
          AND EXISTS (SELECT FROM store.replaced r WHERE r.row_id = f.id AND r.run_id = %(run)s)),
    later AS (
        SELECT DISTINCT portfolio, {day} AS day, {number} AS after FROM store.{table} f
        WHERE {day} BETWEEN %(first)s AND %(last)s AND {condition} AND run_id = %(run)s)"""


def describe_changes(connection: Connection, run: Run) -> list[str]:
    """Call it before the run is published."""
    first, last = connection.execute(
        "SELECT min(day), max(day) FROM store.replaced WHERE run_id = %s", [run.id]
    ).fetchall()[0]
    if first is None:
        return []
    parameters = {**seen_parameters(connection, run), "run": run.id, "first": first, "last": last}
    said = []
    for subject, (table, day, number, condition) in _FIGURES.items():
        query = _COMPARED.format(table=table, day=day, number=number, condition=condition)
        query += """
            , changed AS (SELECT * FROM earlier LEFT JOIN later USING (portfolio, day)
                          WHERE before IS DISTINCT FROM after)
            SELECT *, (SELECT count(DISTINCT day) FROM changed), (SELECT count(DISTINCT portfolio) FROM changed)
            FROM changed ORDER BY abs(coalesce(after, 0) - coalesce(before, 0)) DESC, portfolio, day LIMIT 1"""
        for portfolio, when, before, after, days, portfolios in connection.execute(query, parameters):
            said.append(
                f"{subject} changed on {days:,} day(s) of {portfolios:,} portfolio(s). The largest change is that of "
                f'"{portfolio}" on {when}: {_amount(before)} → {_amount(after)}.'
            )
    return said + _changed_exceptions(connection, parameters)


def _changed_exceptions(connection: Connection, parameters: dict[str, object]) -> list[str]:
    """The days that have gained or lost an exception of an official model. A day counts if it had a traffic light."""
    table, day, number, condition = _EXCEPTIONS
    query = _COMPARED.format(table=table, day=day, number=number, condition=condition)
    query += f"""
        SELECT after IS NULL, count(*), min(format('"%%s" on %%s', portfolio, day))
        FROM earlier FULL JOIN later USING (portfolio, day)
        WHERE CASE WHEN after IS NULL THEN NOT EXISTS (
                       SELECT FROM store.exception f WHERE (f.portfolio, f.date) = (earlier.portfolio, earlier.day)
                          AND {condition} AND {SEEN})
                   ELSE before IS NULL AND EXISTS (
                       SELECT FROM store.current_light l
                       WHERE (l.portfolio, l.as_of) = (later.portfolio, later.day)) END
        GROUP BY 1 ORDER BY 1"""
    return [
        f"{count:,} exception(s) {'no longer stand' if is_gone else 'are new'}, such as that of {example}."
        for is_gone, count, example in connection.execute(query, parameters)
    ]


def _amount(value: float | None) -> str:
    return "none" if value is None else f"{value:,.2f}"
