"""The charts of a portfolio's backtest."""

from collections.abc import Iterator

from riskdb.regulation.traffic_light import TrafficLight
from riskdb.reports.blocks import Band, Chart, Link, Subject, Trace
from riskdb.reports.charts import BLUE, GREY, PURPLE, RED
from riskdb.reports.columns import counted
from riskdb.reports.pages.funds import COVERAGE, limit_chart
from riskdb.reports.pages.tree import OFFICIAL_VAR

SHOWN = (
    "portfolio = %(portfolio)s AND {0} <= %(day)s AND {0} > (%(day)s::date - make_interval(years => %(years)s))::date"
)
# One series for each day: riskdb's official model, or else the first that is loaded.
OWN_MODEL = f"""(
    SELECT DISTINCT ON (as_of) * FROM {OFFICIAL_VAR} v
    WHERE portfolio = %(portfolio)s AND as_of BETWEEN %(day)s::date - 366 * %(years)s - 15 AND %(day)s
    ORDER BY as_of, NOT EXISTS (SELECT FROM official_models c
                                WHERE (c.portfolio, c.as_of, c.model) = (v.portfolio, v.as_of, v.model)), model)"""


def backtest_charts(subject: Subject, lead: str = "", are_halves: bool = False) -> Iterator[Chart]:
    yield from limit_chart(subject, SHOWN.format("as_of"), lead, are_halves)
    if charts := list(pnl_chart(subject, lead, are_halves)):
        yield from [*charts, *_count_chart(subject, lead, are_halves)]


def pnl_chart(subject: Subject, lead: str, is_half: bool = False) -> Iterator[Chart]:
    rows = subject.rows(f"""
        SELECT date, currency, -var_1d AS floor, hypothetical, actual FROM pnl
        LEFT JOIN {OWN_MODEL} v USING (portfolio, as_of, currency) WHERE {SHOWN.format("date")} ORDER BY date""")
    if not rows:
        return
    rows = [row for row in rows if row["currency"] == rows[-1]["currency"]]
    days, floor = [row["date"] for row in rows], [row["floor"] for row in rows]
    traces, beyond = [Trace("VaR, as a loss", "line", BLUE, days, floor)], []
    for basis, shape, colour in (("hypothetical", "bars", GREY), ("actual", "line", PURPLE)):
        if any(row[basis] is not None for row in rows):
            traces.append(Trace(f"{basis.title()} P&L", shape, colour, days, [row[basis] for row in rows]))
            beyond += [
                (row["date"], row[basis])
                for row in rows
                if None not in (row[basis], row["floor"]) and row[basis] < row["floor"]
            ]
    traces += [Trace("Exception", "dots", RED, *zip(*beyond, strict=True))] if beyond else []
    words = f"Daily P&L against VaR from {days[0]} to {days[-1]}. Losses beyond VaR: {len(beyond)}."
    official = f"{SHOWN.format('as_of')} AND is_official"
    least = subject.row(f"SELECT min({COVERAGE}) AS coverage FROM estimates WHERE {official}")["coverage"]
    covering = "" if least is None else f", with coverage as low as {least:.1%}"
    title, link = f"{lead}P&L against 99% VaR{covering}", Link("", "portfolio", {"name": subject.portfolio})
    yield Chart(title, words, rows[-1]["currency"], traces, is_half=is_half, link=link)


def _count_chart(subject: Subject, lead: str, is_half: bool) -> Iterator[Chart]:
    lights = subject.rows(f"""
        SELECT as_of, exceptions_counted, observations, multiplier
        FROM traffic_light JOIN {OWN_MODEL} v USING (portfolio, as_of, model)
        WHERE {SHOWN.format("as_of")} ORDER BY as_of""")
    if counts := [row["exceptions_counted"] for row in lights]:
        yellow, red = TrafficLight.first_yellow - 0.5, TrafficLight.first_red - 0.5
        bands = [Band("green", -0.5, yellow, "#e2f2e6"), Band("yellow", yellow, red, "#fdf3cf")]
        bands.append(Band("red", red, max(*counts, red + 2) + 1, "#fbe2df"))
        # The zones set a bank's multiplier, and mean nothing for a fund.
        bands = bands if lights[-1]["multiplier"] else []
        span = f"in the last {counted(lights[-1]['observations'], 'day')}"
        words = f"The count of exceptions {span}, which is {counts[-1]} and was at most {max(counts)}."
        trace = Trace("Exceptions", "steps", "#22303c", [row["as_of"] for row in lights], counts)
        yield Chart(f"{lead}Exceptions {span}", words, "exceptions", [trace], bands, is_half)
