"""A day's hypothetical P&L, by risk class, by factor and by instrument."""

from riskdb.reports.blocks import Bars, Fact, Facts, Link, Notice, Page, Series, Subject, Table
from riskdb.reports.charts import GREEN, RED
from riskdb.reports.columns import money
from riskdb.reports.pages.attention import EXCEPTIONS
from riskdb.reports.pages.details.opening import opening
from riskdb.reports.pages.headline import framed
from riskdb.reports.words import in_words

_OF_DAY = "portfolio = %(portfolio)s AND date = %(day)s"
ALONE = "Each is the P&L had that factor alone moved, and the interaction is what their moving together adds."


def page(subject: Subject) -> Page:
    subject, blocks, estimate = opening(subject, "pnl_part")
    if not (own := subject.row(f"SELECT * FROM pnl WHERE {_OF_DAY}")):
        return framed(
            subject, [*blocks, Notice("It has no P&L for this day.", "A P&L needs positions on the day before.")]
        )
    currency = own["currency"]
    facts = [Fact("Hypothetical P&L", money(own["hypothetical"], currency), f"of the positions of {own['as_of']}")]
    facts += [Fact("Actual P&L", money(own["actual"], currency), "as booked")] * (own["actual"] is not None)
    if own["computed"] != own["hypothetical"] and own["computed"] is not None:
        facts.append(Fact("As riskdb computes it", money(own["computed"], currency), "the loaded figure counts"))
    blocks.append(Facts(facts))
    if subject.row(f"SELECT true FROM {EXCEPTIONS} e WHERE {_OF_DAY}"):
        link = Link("See the exception", "exception", {"name": subject.portfolio, "date": subject.day})
        blocks.append(Notice("The loss was beyond VaR.", "", "bad", link))
    if not estimate:
        return framed(subject, blocks)
    classes = subject.rows(
        f"SELECT risk_class, sum(pnl) AS pnl FROM pnl_explained WHERE {_OF_DAY} GROUP BY 1 ORDER BY 2"
    )
    if len(classes) > 1:
        series = Series("P&L", [RED if row["pnl"] < 0 else GREEN for row in classes], [row["pnl"] for row in classes])
        places = [in_words("risk_class", row) for row in classes]
        blocks.append(Bars("By risk class", "The day's P&L by risk class.", currency, places, [series]))
    factors = (
        f"SELECT factor, pnl, change AS move, in_points AS _in_points, risk_class FROM pnl_explained WHERE {_OF_DAY}"
    )
    instruments = f"SELECT instrument, pnl, previous_day AS _day FROM instrument_pnl WHERE {_OF_DAY}"
    order, note = "abs(pnl) DESC, 1", f"In {currency}. {ALONE}"
    of_positions = f"In {currency}."
    if any(row["risk_class"] == "unexplained" for row in classes):
        note += " What is unexplained comes from vectors of scenario P&L, or from a loaded P&L."
        of_positions += " They leave out what is unexplained."
    blocks += [
        Table(subject, "factors", "By factor", factors, order, "No factor moved it.", note, 15, is_half=True),
        Table(subject, "instruments", "By position", instruments, order, "", of_positions, 15, is_half=True),
    ]
    return framed(subject, blocks)
