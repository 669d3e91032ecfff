"""What pages show of a fund, and of any portfolio's unmodelled positions."""

from collections.abc import Iterator

from riskdb.regulation.funds import FUND_FINDINGS
from riskdb.reports.blocks import Block, Chart, Fact, Link, Notice, Subject, Table, Trace
from riskdb.reports.charts import BLUE, RED
from riskdb.reports.columns import counted, money
from riskdb.reports.words import REGIMES
from riskdb.store.server.reader import Row

# It is rounded down, so that a figure that leaves something out never reads as 100%.
COVERAGE = "CASE WHEN coverage < 1 THEN floor(coverage * 1000) / 1000 END"
FINDINGS = f"""
    SELECT portfolio, finding, message, array_position(ARRAY{list(FUND_FINDINGS)}, finding) AS _urgency FROM findings
    WHERE date = %(day)s AND finding IN {FUND_FINDINGS}"""
_FUNDS = f"""
    SELECT portfolio, regime, currency, nav, var_20d, var_percent / 100 AS of_nav, ratio AS of_benchmark, utilisation,
           nullif(days_in_breach, 0) AS days_in_breach, overshootings, {COVERAGE} AS coverage,
           CASE WHEN days_in_breach > 0 THEN 'breach'
                WHEN is_breach IS NULL AND coalesce(limit_percent, limit_ratio) > 0 THEN 'not tested'
                WHEN nav_date IS NULL THEN 'no NAV'
                WHEN abs(var_percent * nav / 100 - var_20d) > 1e-6 * var_20d THEN 'own level or horizon' END AS remark
    FROM fund_limits WHERE as_of = %(day)s"""
_SPARSE = "of_benchmark", "days_in_breach", "benchmark", "median_of_benchmark", "days_without_ratio"


def coverage_on(day: str, portfolio: str = "portfolio") -> str:
    """A column with the coverage of the official estimate on a day, which is empty unless it is below 100%."""
    return f"""(
        SELECT {COVERAGE} FROM (SELECT portfolio AS name, as_of AS day, coverage FROM estimates
                                WHERE is_official AND confidence = 0.99) covered
        WHERE (name, day) = ({portfolio}, {day})) AS coverage"""


def funds_table(subject: Subject) -> Table:
    note = "Each fund's VaR against the limit of its regime, and the overshootings that count towards a report."
    return Table(subject, "funds", "Funds", _FUNDS, "utilisation DESC NULLS LAST, portfolio", note=note, sparse=_SPARSE)


def findings_table(subject: Subject) -> Table:
    return Table(subject, "rules", "Findings on funds", FINDINGS, "_urgency, portfolio", size=5)


def unmodelled_table(subject: Subject) -> Table:
    """Those of the subject's portfolio, or of all."""
    columns, own = ("", " AND portfolio = %(portfolio)s") if subject.portfolio else ("portfolio, ", "")
    query = f"""SELECT {columns}instrument, currency, value AS market_value, share, reason FROM unmodelled
                WHERE as_of = %(day)s{own}"""
    note = "The VaR leaves these out. A share is of the gross value."
    return Table(subject, "unmodelled", "Unmodelled positions", query, f"share DESC, {columns}instrument", "", note, 5)


def facts(fund: Row) -> Iterator[Fact]:
    """From a row of fund_limits."""
    currency, tone = fund["currency"], "bad" if fund["days_in_breach"] else "plain"
    breach = f"; in breach for {counted(fund['days_in_breach'], 'day')}" * bool(fund["days_in_breach"])
    yield Fact("20-day VaR at 99%", money(fund["var_20d"], currency), f"under {REGIMES[fund['regime']]}")
    percent = "none" if fund["var_percent"] is None else f"{fund['var_percent']:.2f}%"
    if fund["limit_percent"]:
        yield Fact("VaR of net assets", percent, f"limit: {fund['limit_percent']:.4g}%{breach}", tone)
    else:
        yield Fact("VaR of net assets", percent)
    if fund["benchmark"]:
        limit = f"; limit: {fund['limit_ratio']:.0%}{breach}" if fund["limit_ratio"] else ""
        ratio = "none" if fund["ratio"] is None else f"{fund['ratio']:.1%}"
        yield Fact("VaR against the benchmark's", ratio, f"{fund['benchmark']}{limit}", tone)
        yield Fact("1-day active VaR", money(fund["active_var_1d"], currency))
    yield Fact("Net assets", money(fund["nav"], currency), f"of {fund['nav_date'] or 'the positions'}")


def notices(subject: Subject, fund: Row) -> Iterator[Notice]:
    for row in subject.rows(f"{FINDINGS} AND portfolio = %(portfolio)s ORDER BY _urgency"):
        has_page = row["finding"] == "var_limit" and fund.get("is_breach")
        link = Link("See the breach", "breach", {"name": subject.portfolio}) if has_page else None
        yield Notice("Finding:", row["message"], "bad" if row["finding"] in FUND_FINDINGS[:2] else "warn", link)
    if fund.get("note"):
        yield Notice("Note:", fund["note"], "warn")


def limit_chart(subject: Subject, shown: str, lead: str, is_half: bool) -> Iterator[Chart]:
    """A fund's VaR against its limit, on the days that meet the condition `shown` and have the latest one's test."""
    rows = subject.rows(f"""
        SELECT as_of, benchmark IS NOT NULL AS is_relative, is_breach,
               coalesce(limit_percent, 100 * limit_ratio) AS most,
               CASE WHEN benchmark IS NULL THEN var_percent ELSE 100 * ratio END AS used
        FROM fund_limits WHERE {shown} ORDER BY as_of""")
    if not (rows := [row for row in rows if row["is_relative"] == rows[-1]["is_relative"] and row["used"] is not None]):
        return
    days, unit = [row["as_of"] for row in rows], "the benchmark's VaR" if rows[-1]["is_relative"] else "net assets"
    traces = [Trace("VaR", "line", BLUE, days, [row["used"] for row in rows])]
    traces += [Trace("Limit", "steps", RED, days, [row["most"] for row in rows])] if rows[-1]["most"] else []
    words = f"VaR in percent of {unit}, from {days[0]} to {days[-1]}. "
    words += f"Days in breach: {sum(bool(row['is_breach']) for row in rows)}."
    yield Chart(f"{lead}VaR in percent of {unit}", words, "percent", traces, is_half=is_half)


def of_quarter(subject: Subject, parameters: dict[str, object]) -> list[Block]:
    """`parameters` has the quarter's `start`."""
    limits = f"""
        SELECT portfolio, regime, days, median_of_nav, highest_of_nav, utilisation, days_in_breach, overshootings,
               {COVERAGE} AS coverage
        FROM (SELECT portfolio, regime, count(*) AS days, min(coverage) AS coverage,
                     percentile_cont(0.5) WITHIN GROUP (ORDER BY var_percent) / 100 AS median_of_nav,
                     max(var_percent) / 100 AS highest_of_nav, max(utilisation) AS utilisation,
                     count(*) FILTER (WHERE days_in_breach > 0) AS days_in_breach,
                     (array_agg(overshootings ORDER BY as_of DESC))[1] AS overshootings
              FROM fund_limits WHERE as_of BETWEEN %(start)s AND %(day)s GROUP BY 1, 2) own"""
    n_port = f"""
        SELECT portfolio, month, days, median_var_percent / 100 AS median_of_nav, benchmark,
               median_ratio_percent / 100 AS median_of_benchmark, nullif(days_without_ratio, 0) AS days_without_ratio,
               exceptions, {COVERAGE} AS coverage
        FROM disclosure_n_port WHERE month BETWEEN %(start)s AND %(day)s"""
    note = "The limit use is the quarter's highest, and the overshootings are those that count at its end."
    return [
        findings_table(subject),
        Table(subject, "funds", "Funds in the quarter", limits, "portfolio", note=note, parameters=parameters),
        Table(
            subject,
            "n_port",
            "Form N-PORT, item B.10",
            n_port,
            "portfolio, month",
            note="Its layout rests on secondary sources.",
            parameters=parameters,
            sparse=_SPARSE,
        ),
    ]
