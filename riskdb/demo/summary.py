"""What the demo prints. It reads the reporting views as any user could."""

import textwrap
from typing import NamedTuple, TextIO

from riskdb.reports.tables import write_table
from riskdb.store.server import reader


class Tour(NamedTuple):
    """`sections` are titled queries, and `sources` says what is real and what is made up."""

    subject: str
    sections: dict[str, str]
    sources: str


_MONEY_COLUMNS = ("1-day VaR", "stressed VaR", "capital", "loss", "alone", "adds", "limit", "net assets", "value")
_WORST = "The worst days: losses against the VaR of the day before"
_MONEY = "'FM999,999,999,990'"
_SECTIONS = {
    "The latest day: 99% historical VaR, in euros": f"""
        SELECT as_of, portfolio AS desk, to_char(var_1d, {_MONEY}) AS "1-day VaR",
               exceptions AS "exceptions in 250 days", zone, to_char(svar_10d, {_MONEY}) AS "stressed VaR",
               to_char(charge, {_MONEY}) AS capital
        FROM capital JOIN traffic_light USING (as_of, portfolio, model) JOIN estimates USING (as_of, portfolio, model)
        WHERE as_of = (SELECT max(as_of) FROM capital) AND confidence = 0.99 ORDER BY portfolio""",
    "Why the bank's VaR changed on that day": """
        SELECT summary FROM var_changes WHERE portfolio = 'Bank' AND as_of = (SELECT max(as_of) FROM capital)""",
    _WORST: f"""
        SELECT date, portfolio AS desk, to_char(-pnl, {_MONEY}) AS loss, to_char(var_1d, {_MONEY}) AS "1-day VaR",
               round((-pnl / var_1d)::numeric, 1) AS times
        FROM (SELECT DISTINCT ON (portfolio) * FROM exceptions WHERE model = 'historical' AND confidence = 0.99
              ORDER BY portfolio, pnl / var_1d) worst
        ORDER BY date, portfolio""",
    "What riskdb found behind the bank's largest exception": """
        SELECT summary FROM exception_analysis WHERE is_official AND portfolio = 'Bank' AND date = (
            SELECT date FROM exceptions WHERE is_official AND portfolio = 'Bank' ORDER BY pnl / var_1d LIMIT 1)""",
    "The compliance record": """
        SELECT count(*) AS exceptions, count(explanation) AS explained,
               (SELECT max(through) FROM signoffs) AS "signed off through"
        FROM exceptions WHERE is_official AND confidence = 0.99""",
    "The models compared on the whole bank: a right one has 1% of exceptions": """
        SELECT model, count(*) AS days, count(*) FILTER (WHERE is_exception) AS exceptions,
               round(100 * avg(is_exception::int), 2) AS percent
        FROM backtest WHERE portfolio = 'Bank' AND confidence = 0.99 GROUP BY model ORDER BY percent""",
}
CURRENCIES = Tour(
    "a small bank's currency risk since 2006",
    _SECTIONS,
    "The exchange rates are the European Central Bank's. The bank, its trades, its limits, its explanations and its\n"
    "sign-off are made up, and so are the volatility and the interest rates that price its options and forwards.",
)
_LATEST = "as_of = (SELECT max(as_of) FROM capital)"
MULTI_ASSET = Tour(
    "the risk of shares, oil futures and index options from 2016 to 2018",
    {
        "What each desk adds to the firm's 99% historical VaR, in dollars": f"""
            SELECT as_of, child AS desk, to_char(standalone_var_1d, {_MONEY}) AS alone,
                   to_char(var_1d, {_MONEY}) AS adds
            FROM child_contributions WHERE {_LATEST} ORDER BY var_1d DESC""",
        "The same by risk class": f"""
            SELECT risk_class, to_char(var_1d, {_MONEY}) AS adds FROM class_contributions
            WHERE {_LATEST} AND portfolio = 'Firm' ORDER BY var_1d DESC""",
        "The firm under stress": f"""
            SELECT stress, to_char(-pnl, {_MONEY}) AS loss FROM stresses
            WHERE {_LATEST} AND portfolio = 'Firm' ORDER BY pnl""",
        "Limits": f"""
            SELECT portfolio AS desk, coalesce(stress, measure) AS measure, to_char(limit_amount, {_MONEY}) AS "limit",
                   round(100 * max(utilisation) FILTER (WHERE {_LATEST}))::int AS "percent used",
                   count(*) FILTER (WHERE is_breach) AS "days in breach"
            FROM limit_use GROUP BY 1, 2, 3 ORDER BY 1""",
        _WORST: _SECTIONS[_WORST],
    },
    "The S&P 500, the NASDAQ, WTI and VIX are real, from the arch package. The positions, limits and contracts are\n"
    "made up, and so is the interest rate of 1%. The oil future moves with the spot price, and VIX serves as every\n"
    "option's volatility.",
)
FUND = Tour(
    "the VaR limits of a UCITS and a US fund from 2004 to 2008",
    {
        "The latest day: 20-day VaR at 99%, against each regime's limit": f"""
            SELECT as_of, portfolio AS fund, regime, to_char(nav, {_MONEY}) AS "net assets",
                   round(var_percent::numeric, 1) AS "VaR, %", limit_percent AS "limit, %",
                   round(ratio::numeric, 2) AS "times benchmark", limit_ratio AS "limit, times",
                   days_in_breach AS "days in breach", overshootings, round(100 * coverage::numeric, 1) AS "coverage, %"
            FROM fund_limits WHERE as_of = (SELECT max(as_of) FROM fund_limits) ORDER BY portfolio""",
        "The longest breaches": """
            SELECT portfolio AS fund, breach_since AS found, max(days_in_breach) AS "business days",
                   round(100 * max(utilisation)::numeric) AS "highest limit use, %"
            FROM fund_limits WHERE is_breach GROUP BY 1, 2 ORDER BY 3 DESC LIMIT 5""",
        "The latest finding of each kind": """
            SELECT DISTINCT ON (finding) date, message FROM findings
            WHERE finding IN ('board_report', 'overshootings') ORDER BY finding, date DESC""",
        "A new listing needs nobody's attention: Google's first day": """
            SELECT as_of, note FROM estimates WHERE is_official AND note LIKE '%GOOG%' ORDER BY as_of LIMIT 1""",
        "What cannot be modelled": f"""
            SELECT portfolio AS fund, instrument, to_char(value, {_MONEY}) AS value FROM unmodelled
            WHERE as_of = (SELECT max(as_of) FROM unmodelled)""",
        "Form N-PORT, item B.10": """
            SELECT to_char(month, 'YYYY-MM') AS month, round(median_var_percent::numeric, 1) AS "median VaR, %",
                   benchmark, round(median_ratio_percent::numeric) AS "median ratio, %", exceptions
            FROM disclosure_n_port ORDER BY 1 DESC LIMIT 3""",
    },
    "The S&P 500 and the NASDAQ are real, from the arch package, and so is Google, from matplotlib's sample data.\n"
    "The funds are made up, and hold the indices as they would trackers.",
)


def summarise(tour: Tour, url: str, out: TextIO) -> None:
    for title, query in tour.sections.items():
        out.write(f"\n{title}\n\n")
        with reader.query(url, query) as (names, rows):
            if names == ["summary"]:
                out.writelines(textwrap.fill(text, 110) + "\n" for (text,) in rows)
                continue
            write_table(names, rows, out, [i for i, name in enumerate(names) if name in _MONEY_COLUMNS])
    out.write(f"\n{tour.sources}\n\n")
