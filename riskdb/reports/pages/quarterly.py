"""The quarterly backtesting pack."""

from collections.abc import Sequence

from riskdb.reports.blocks import Block, Page, Subject, Table
from riskdb.reports.pages import standardised
from riskdb.reports.pages.attention import EXCEPTIONS, SUMMARY, outdated_table, publication
from riskdb.reports.pages.backtests import backtest_charts
from riskdb.reports.pages.computed import provide_statistics
from riskdb.reports.pages.data import RESTATEMENTS, SIGNOFFS
from riskdb.reports.pages.funds import COVERAGE, coverage_on, of_quarter
from riskdb.reports.pages.models import TEN_DAY_NOTE, TEN_DAY_TESTS, TESTS
from riskdb.reports.pages.moves import moves_of_period
from riskdb.reports.pages.tree import OF_CAPITAL, OFFICIAL, OFFICIAL_VAR, TREE, ZONE, of_node
from riskdb.reports.pages.warnings import OF_REGIMES

_IN_QUARTER = "BETWEEN %(start)s AND %(day)s"
_LIGHTS = f"""
    SELECT portfolio, _path, _depth, _model AS model, observations AS days, exceptions_hypothetical AS hypothetical,
           exceptions_actual AS actual, exceptions_counted AS counted, {ZONE} AS zone,
           coalesce(in_quarter, 0) AS in_quarter, coalesce(unexplained, 0) AS unexplained,
           coalesce({of_node("multiplier", "capital")}, multiplier) AS multiplier
    FROM ({TREE}) t
    LEFT JOIN LATERAL (
        SELECT observations, exceptions_hypothetical, exceptions_actual, exceptions_counted, zone, multiplier
        FROM traffic_light l WHERE (l.portfolio, l.as_of, l.model) = (t.portfolio, _day, _model)) l ON true
    LEFT JOIN (SELECT portfolio, count(DISTINCT date) AS in_quarter,
                      count(DISTINCT date) FILTER (WHERE explanation IS NULL) AS unexplained
               FROM {EXCEPTIONS} e WHERE date {_IN_QUARTER} GROUP BY 1) own USING (portfolio)"""
_EXCEPTIONS = f"""
    SELECT date, portfolio, basis, currency, -pnl AS loss, var_1d, {coverage_on("as_of")}, {SUMMARY}, category,
           concat_ws(' ', explanation,
                     CASE WHEN is_disregarded THEN '(Disregarded by the supervisor.)' END) AS explanation
    FROM {EXCEPTIONS} e WHERE date {_IN_QUARTER}"""
_RANGES = f"""
    SELECT portfolio, _place, measure, currency, max(value) AS maximum, avg(value) AS mean, min(value) AS minimum,
           (array_agg(value ORDER BY as_of DESC))[1] AS latest, min(coverage) AS coverage
    FROM (SELECT as_of, portfolio, e.currency, var_1d, es_1d, c.var_10d, svar_10d, imcc, charge, hypothetical,
                 {COVERAGE} AS coverage
          FROM {OFFICIAL} e LEFT JOIN capital c USING (as_of, portfolio, model)
          LEFT JOIN (SELECT date AS as_of, portfolio, hypothetical FROM pnl WHERE date {_IN_QUARTER}) p
              USING (as_of, portfolio)) c
    CROSS JOIN LATERAL (VALUES (1, '1-day VaR', var_1d), (2, '1-day ES', es_1d), (3, '10-day VaR', var_10d),
                               (4, 'Stressed VaR', svar_10d), (5, 'IMCC', imcc), (6, 'Capital', charge),
                               (7, 'Hypothetical P&L', hypothetical)) m (_place, measure, value)
    WHERE as_of {_IN_QUARTER} AND value IS NOT NULL GROUP BY 1, 2, 3, 4"""
_DESKS = """
    SELECT portfolio, CASE WHEN passes THEN 'passes' ELSE 'fails' END AS verdict, spearman, ks, zone
    FROM desk_backtests JOIN capital USING (as_of, portfolio, model) LEFT JOIN pnl_attribution USING (as_of, portfolio)
    WHERE as_of = %(day)s"""


def page(subject: Subject, charted: Sequence[Subject]) -> Page:
    quarter = (subject.day.month + 2) // 3
    start = subject.day.replace(month=3 * quarter - 2, day=1)
    parameters = {"start": start, "period": "250d"}
    has_zones = subject.row("SELECT true FROM traffic_light WHERE as_of = %(day)s AND multiplier IS NOT NULL LIMIT 1")

    sparse = *OF_CAPITAL, "base_multiplier"

    def table(key: str, title: str, query: str, order: str, empty: str = "", note: str = "") -> Table:
        return Table(subject, key, title, query, order, empty, note, parameters=parameters, sparse=sparse)

    tests = f"""SELECT portfolio, basis, _place, test, days, verdict, meaning, p_value
                FROM ({TESTS} AND as_of = %(day)s) tests
                WHERE (portfolio, model) IN (SELECT portfolio, model FROM {OFFICIAL_VAR} v
                                             WHERE as_of = %(day)s)"""
    rulings = """SELECT date, portfolio, multiplier, base_multiplier, disregard AS basis, reason FROM rulings
                 WHERE date <= %(day)s"""
    ten_days = f"""SELECT portfolio, {TEN_DAY_TESTS} AND as_of = %(day)s
                   AND (portfolio, model) IN (SELECT portfolio, model FROM official_models WHERE as_of = %(day)s)"""
    signoffs = f"""{SIGNOFFS} WHERE through >= %(start)s
                   AND through <= ALL (SELECT through FROM signoffs WHERE through >= %(day)s)"""
    blocks: list[Block] = [
        *publication(subject),
        *provide_statistics(subject, [one.portfolio for one in charted]),
        outdated_table(subject),
        *of_quarter(subject, parameters),
        table(
            "zones",
            "Traffic lights" if has_zones else "Backtests",
            _LIGHTS,
            "_path",
            note="Exceptions at 99% over the days that are counted, and the days with one in the quarter.",
        ),
        table("exceptions", "Exceptions in the quarter", _EXCEPTIONS, "date, portfolio, basis", "There were none."),
        table(
            "tests",
            "Tests of the official models",
            tests,
            "portfolio, basis DESC, _place",
            "No day is backtested yet.",
            "On the last year, at the 5% level.",
        ),
        table("ten_days", "Ten-day VaR of the official models", ten_days, "portfolio", note=TEN_DAY_NOTE),
        table("desks", "FRTB desks: backtest and P&L attribution", _DESKS, "portfolio"),
        table("regimes", "Findings on models and stress periods", OF_REGIMES, "portfolio, finding"),
        *standardised.of_quarter(subject, parameters),
        table("ranges", "Risk and P&L over the quarter", _RANGES, "portfolio, _place"),
        *(moves_of_period(one, "var_changes", start) for one in charted[:1]),
        table("rulings", "The supervisor's rulings", rulings, "date DESC, portfolio"),
        table(
            "restatements",
            "Restatements",
            f"{RESTATEMENTS} AND as_of >= %(start)s",
            "as_of, portfolio, figure, model",
            "No signed-off figure of the quarter has changed.",
        ),
        table("signoffs", "Sign-offs", signoffs, "through", "No day of the quarter is signed off."),
    ]
    charts = [chart for one in charted for chart in backtest_charts(one, f"{one.portfolio}: ", True)]
    return Page(f"Backtesting, {subject.day.year} Q{quarter}", f"{start} to {subject.day}", [*blocks, *charts])
