"""The tree of portfolios on a day, with the official figures of each."""

from riskdb.reports.blocks import Link, Subject, Table
from riskdb.reports.pages.funds import coverage_on
from riskdb.store.server.reader import Row

TREE_ROWS = 25
IN_FORCE = "daterange(effective_from, effective_to, '[]') @> %(day)s::date"
OFFICIAL = "(SELECT * FROM estimates WHERE confidence = 0.99 AND is_official)"
# Each portfolio on the day, in the order of the tree: `_path` sorts siblings by their risk.
TREE = """
    WITH RECURSIVE node AS MATERIALIZED (
        SELECT portfolio, parent, c.model, c.as_of,
               -- The firm stays at the top on a day when it fails.
               -CASE WHEN c.as_of IS NOT NULL THEN coalesce(c.var_10d, 'Infinity') WHEN parent IS NULL
                     AND portfolio IN (SELECT portfolio FROM failures WHERE as_of = %(day)s) THEN (
                     SELECT var_10d FROM official_models o WHERE o.portfolio = p.portfolio AND o.as_of < %(day)s
                     ORDER BY o.as_of DESC LIMIT 1) END AS place
        FROM portfolios p LEFT JOIN (SELECT * FROM official_models WHERE as_of = %(day)s) c USING (portfolio)
        WHERE daterange(effective_from, effective_to, '[]') @> %(day)s::date),
    ranked AS (
        SELECT *, row_number() OVER (ORDER BY place NULLS LAST, portfolio) AS number FROM node),
    tree AS (
        SELECT portfolio, model, as_of, ARRAY[number] AS path FROM ranked
        WHERE parent IS NULL OR parent NOT IN (SELECT portfolio FROM node)
        UNION ALL
        SELECT r.portfolio, r.model, r.as_of, path || number FROM ranked r JOIN tree t ON r.parent = t.portfolio)
    SELECT portfolio, path AS _path, cardinality(path) - 1 AS _depth, coalesce(as_of, ({own_day})) AS _day,
           coalesce(model, (SELECT model FROM official_models c
                            WHERE c.portfolio = t.portfolio AND c.as_of = ({own_day})),
                    (SELECT min(model) FROM traffic_light l WHERE l.portfolio = t.portfolio
                     AND l.as_of = ({own_day}) AND EXISTS (SELECT FROM external_var x
                                                           WHERE (x.portfolio, x.model) = (l.portfolio, l.model))))
               AS _model
    FROM tree t""".format(
    # On its holiday a portfolio shows its last figures, but never in place of ones that failed.
    own_day="""SELECT max(as_of) FROM traffic_light l
               WHERE l.portfolio = t.portfolio AND l.as_of BETWEEN %(day)s::date - 7 AND %(day)s
                 AND l.as_of >= (SELECT coalesce(max(f.as_of), '-infinity') FROM failures f
                                 WHERE f.portfolio = t.portfolio AND f.as_of BETWEEN %(day)s::date - 7 AND %(day)s)"""
)
OFFICIAL_VAR = """(
    SELECT as_of, portfolio, model, currency, var_1d FROM estimates WHERE confidence = 0.99 AND is_official
    UNION ALL SELECT as_of, portfolio, model, currency, var_1d FROM external_var WHERE confidence = 0.99)"""
_STANDARDISED = "FROM standardised_totals v WHERE (v.portfolio, v.as_of) = (t.portfolio, %(day)s)"
# A regime without capital has no multiplier, and so no zone that matters. Nor does a backtest of no days.
ZONE = "CASE WHEN multiplier IS NOT NULL AND observations > 0 THEN zone END"
OF_CAPITAL = "zone", "multiplier", "charge"


def of_node(column: str, view: str) -> str:
    """A subquery, and not a join, so that it is run only for the rows that are shown."""
    return f"(SELECT {column} FROM {view} v WHERE (v.portfolio, v.as_of, v.model) = (t.portfolio, _day, _model))"


def tree(subject: Subject) -> Table:
    var, pnl = of_node("var_1d", OFFICIAL_VAR), "FROM pnl v WHERE (v.portfolio, v.date) = (t.portfolio, _day)"
    query = f"""
        SELECT portfolio, _path, _depth, _day,
               coalesce({of_node("currency", OFFICIAL_VAR)}, (SELECT currency {pnl}),
                        (SELECT currency {_STANDARDISED})) AS currency, {var} AS var_1d,
               {var} / nullif((SELECT var_1d FROM {OFFICIAL_VAR} v WHERE v.portfolio = t.portfolio AND v.as_of < _day
                               AND v.as_of > _day - 15 ORDER BY as_of DESC, model = _model DESC LIMIT 1),
                               0) - 1 AS change,
               {of_node("es_1d", OFFICIAL)} AS es_1d, {of_node("svar_10d", "capital")} AS svar_10d,
               (SELECT hypothetical {pnl}) AS pnl,
               {coverage_on("_day")}, utilisation, {of_node("exceptions_counted", "traffic_light")} AS exceptions,
               {of_node("observations", "traffic_light")} AS days,
               {of_node(ZONE, "traffic_light")} AS zone,
               (SELECT charge FROM capital v
                WHERE (v.portfolio, v.as_of) = (t.portfolio, coalesce(_day, %(day)s))) AS charge,
               CASE WHEN portfolio IN (SELECT portfolio FROM failures WHERE as_of = %(day)s) THEN 'failed'
                    WHEN portfolio IN (SELECT portfolio FROM outdated_figures WHERE as_of = %(day)s) THEN 'outdated'
                    WHEN is_breach THEN 'breach'
                    WHEN _model IS NULL
                        THEN CASE WHEN EXISTS (SELECT {_STANDARDISED}) THEN 'no VaR' ELSE 'no figure' END
                    WHEN _day < %(day)s THEN 'as of ' || _day END AS remark
        FROM ({TREE}) t LEFT JOIN (
            SELECT portfolio, max(utilisation) AS utilisation, bool_or(is_breach) AS is_breach
            FROM (SELECT as_of, portfolio, utilisation, is_breach FROM limit_use
                  UNION ALL SELECT as_of, portfolio, utilisation, days_in_breach > 0 FROM fund_limits) every_limit
            WHERE as_of = %(day)s GROUP BY 1) limits USING (portfolio)"""
    note = (
        "The official figures at 99%, the day's hypothetical P&L, the most used limit, and the backtest's exceptions."
    )
    return Table(
        subject,
        "portfolios",
        "Portfolios",
        query,
        "_path",
        "There are none.",
        note,
        TREE_ROWS,
        counter=f"SELECT FROM portfolios WHERE {IN_FORCE}",
        sparse=(*OF_CAPITAL, "svar_10d", "utilisation", "remark"),
        titles={"days": "In days"},
    )


def trail(subject: Subject) -> list[Link]:
    """The portfolio's ancestors, from the top."""
    names = [subject.portfolio]
    query = f"SELECT parent FROM portfolios WHERE portfolio = %(name)s AND {IN_FORCE}"
    while (parent := subject.row(query, name=names[-1]).get("parent")) and parent not in names:
        names.append(parent)
    return [Link(name, "portfolio", {"name": name}) for name in names[:0:-1]]


def family(subject: Subject) -> list[Row]:
    """The portfolio and its descendants, each with its `parent`."""
    return subject.rows(f"""
        WITH RECURSIVE own (portfolio, parent) AS (
            SELECT %(portfolio)s::text COLLATE "C", NULL::text COLLATE "C"
            UNION SELECT p.portfolio, p.parent FROM portfolios p JOIN own ON p.parent = own.portfolio WHERE {IN_FORCE})
        TABLE own""")
