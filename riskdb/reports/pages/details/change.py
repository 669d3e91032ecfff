"""Why a portfolio's VaR differs from the day before's."""

from itertools import accumulate

from riskdb.reports.blocks import Bars, Fact, Facts, Link, Notice, Page, Series, Subject, Table
from riskdb.reports.charts import BLUE, GREEN, RED
from riskdb.reports.columns import money
from riskdb.reports.pages.details.opening import opening
from riskdb.reports.pages.headline import OWN, framed
from riskdb.reports.pages.tree import IN_FORCE, OFFICIAL
from riskdb.store.server.reader import Row

_STEPS = {
    "positions": ("Positions", "The trades, at the market levels and under the scenarios of the day before."),
    "market": ("Market levels", "Today's prices and rates, and the passing of a day."),
    "scenarios": ("Scenarios", "The days that entered and left the window, and any new weights or volatilities."),
    "other": ("Other", "A change of model or definition, or a correction that the day before does not have yet."),
}
# A child that has opened or closed has a VaR on only one of the two days.
_CHILDREN = f"""
    SELECT *, var_1d - previous_var AS var_change, var_1d / nullif(previous_var, 0) - 1 AS change FROM (
        SELECT portfolio, currency, max(var_1d) FILTER (WHERE as_of < %(day)s) AS previous_var,
               max(var_1d) FILTER (WHERE as_of = %(day)s) AS var_1d
        FROM {OFFICIAL} e WHERE portfolio = ANY (%(children)s) AND as_of IN (%(before)s, %(day)s) GROUP BY 1, 2) c"""


def page(subject: Subject) -> Page:
    subject, blocks, estimate = opening(subject, "var_change")
    if not estimate:
        return framed(subject, blocks)
    if not (own := subject.row(f"SELECT * FROM var_changes WHERE {OWN}")):
        return framed(subject, [*blocks, Notice("There is nothing to compare.", "It had no VaR on the day before.")])
    currency, before, change = own["currency"], own["previous_var_1d"], own["var_1d"] - own["previous_var_1d"]
    days = [
        Fact(
            f"VaR of {day}",
            money(var, currency),
            "1-day, at 99%",
            link=Link("", "scenarios", {"name": subject.portfolio, "date": day}),
        )
        for day, var in ((own["previous_day"], before), (subject.day, own["var_1d"]))
    ]
    percent = f"{change / abs(before):+z.1%}" if before else ""
    steps = [
        {"part": name, "_place": at, "difference": own[key], "meaning": meaning}
        for at, (key, (name, meaning)) in enumerate(_STEPS.items())
    ]
    trades = f"SELECT instrument, quantity, incremental_var_1d AS incremental_var FROM var_change_trades WHERE {OWN}"
    below = subject.rows(f"SELECT portfolio FROM portfolios WHERE parent = %(portfolio)s AND {IN_FORCE}")
    names = {"children": [row["portfolio"] for row in below], "before": own["previous_day"]}
    titles = {"quantity": "Bought, or sold if negative", "change": "In percent"}
    blocks += [
        Facts([*days, Fact("Change", money(change, currency), percent)]),
        Notice("Why:", own["summary"]),
        *[Notice("Note:", own["note"], "warn")] * bool(own["note"]),
        _waterfall(own),
        Table.of_rows(
            subject,
            "steps",
            "The steps, in their order",
            steps,
            "_place",
            note=f"In {currency}.",
            is_half=True,
        ),
        Table(
            subject,
            "trades",
            "Trades since the day before",
            trades,
            "abs(incremental_var) DESC NULLS LAST, instrument",
            note=f"In {currency}. Incremental VaR is what a trade would have added alone, so they need not add up.",
            titles=titles,
        ),
        Table(
            subject,
            "children",
            "The portfolios below it",
            _CHILDREN,
            "abs(coalesce(var_change, var_1d, previous_var)) DESC, portfolio",
            parameters=names,
            titles=titles,
        ),
    ]
    return framed(subject, blocks)


def _waterfall(own: Row) -> Bars:
    parts = {name: own[key] for key, (name, _) in _STEPS.items() if own[key] or key != "other"}
    starts = [0.0, *list(accumulate(parts.values(), initial=own["previous_var_1d"]))[:-1], 0.0]
    colours = [BLUE, *(RED if part > 0 else GREEN for part in parts.values()), BLUE]
    series = Series("VaR", colours, [own["previous_var_1d"], *parts.values(), own["var_1d"]], starts)
    places = ["Day before", *parts, "This day"]
    return Bars("From one day's VaR to the next", own["summary"], own["currency"], places, [series], is_half=True)
