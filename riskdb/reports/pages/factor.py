"""One factor: the history of its prices, what the checks found in it, and the positions that depend on it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from riskdb.errors import suggestion
from riskdb.reports.blocks import Block, Chart, Fact, Facts, Field, Form, Page, Subject, Table, Trace
from riskdb.reports.charts import BLUE
from riskdb.reports.columns import move
from riskdb.reports.pages.computed import provide
from riskdb.reports.pages.headline import OWN, below
from riskdb.reports.pages.subjects import Absent
from riskdb.store.server.reader import Row

# Whether a row of the view `factors` moves in points, as describe_factor of riskdb.market.factors decides it.
IN_POINTS = """coalesce(shock = 'absolute', kind IN ('rate', 'spread'), tenor IS NOT NULL AND surface IS NULL)"""
_OF_IT = "factor = %(factor)s"
_IN_PERIOD = "date <= %(day)s AND date > (%(day)s::date - make_interval(years => %(years)s))::date"
_BLOCKED = f"SELECT date FROM findings WHERE {_OF_IT} AND severity = 'blocking'"
_PRICES = f"""SELECT date AS price_date, value, CASE WHEN date IN ({_BLOCKED}) THEN 'blocking' END AS severity, load_id
              FROM prices WHERE {_OF_IT} AND {_IN_PERIOD}"""
# The findings that a person can clear by saying that the value is right.
ACCEPTABLE = f"""SELECT date, value, load_id FROM findings
                 WHERE {_OF_IT} AND (severity = 'blocking' OR finding = 'large_move') AND value IS NOT NULL"""


def _usable_prices(subject: Subject, name: str) -> list[Row]:
    return subject.rows(f"SELECT * FROM ({_PRICES}) p WHERE severity IS NULL ORDER BY price_date", factor=name)


def price_chart(subject: Subject, name: str, prices: list[Row] | None = None) -> Iterator[Chart]:
    """A blocked value is left out, since one that is a hundredfold would flatten the rest."""
    if prices := _usable_prices(subject, name) if prices is None else prices:
        days, values = [row["price_date"] for row in prices], [row["value"] for row in prices]
        words = f"It went from {values[0]:,.8g} on {days[0]} to {values[-1]:,.8g} on {days[-1]}."
        yield Chart(f"The history of {name}", words, "", [Trace(name, "line", BLUE, days, values)])


def page(subject: Subject) -> Page:
    """It is of every day with prices, published or not, since a blocked price may be waiting for its first run."""
    name = subject.asked.get("factor", "")
    if not (terms := subject.row(f"SELECT *, {IN_POINTS} AS in_points FROM factors WHERE {_OF_IT}", factor=name)):
        known = [row["factor"] for row in subject.rows("SELECT factor FROM factors")]
        raise Absent(f'There is no factor "{name}"', suggestion(name, known, "A position's page lists its factors."))
    latest = subject.row(
        f"SELECT date FROM prices WHERE {_OF_IT} AND date <= %(day)s ORDER BY date DESC LIMIT 1", factor=name
    )
    priced = replace(subject, day=latest.get("date", subject.day))

    def table(key: str, title: str, query: str, order: str, **more: Any) -> Table:
        return Table(priced, key, title, query, order, parameters={"factor": name}, **more)

    prices = _usable_prices(priced, name) if latest else []
    findings = f"SELECT date, severity, finding, message FROM findings WHERE {_OF_IT}"
    accepted = (
        f"SELECT date, value, accepted_at AS recorded_at, accepted_by AS who, reason FROM acceptances WHERE {_OF_IT}"
    )
    actions = f"SELECT date, kind, amount, ratio, new_factor FROM actions WHERE {_OF_IT} AND date <= %(day)s"
    blocks: list[Block] = [Facts(list(_facts(prices, terms)))] if prices else []
    blocks += [table("findings", "Data findings", findings, "severity, date DESC", size=5), *_form(subject, name)]
    blocks += [*price_chart(priced, name, prices), *_positions(subject, name)]
    blocks += (
        [table("prices", "Prices", _PRICES, "price_date DESC", is_half=True, sparse=["severity"])] if latest else []
    )
    blocks += [
        table(
            "actions", "Corporate actions", actions, "date DESC", is_half=True, sparse=["amount", "ratio", "new_factor"]
        )
    ]
    blocks += [table("accepted", "Accepted values", accepted, "recorded_at DESC")]
    if subject.portfolio:
        return below(subject, "sensitivities", name, blocks)
    return Page(name, f"Through {priced.day}" if latest else "It has no prices.", blocks)


def _facts(prices: list[Row], terms: Row) -> Iterator[Fact]:
    values, day = [row["value"] for row in prices], prices[-1]["price_date"]
    yield Fact(
        "Last value",
        f"{values[-1]:,.8g}",
        f"on {day}" + f", in {terms['currency']}" * bool(terms["currency"] and not terms["in_points"]),
    )
    if len(values) > 1 and (terms["in_points"] or values[-2] > 0):
        change = values[-1] - values[-2] if terms["in_points"] else values[-1] / values[-2] - 1
        yield Fact("Its last move", move(change, terms["in_points"]), f"since {prices[-2]['price_date']}, as quoted")
    yield Fact("Range", f"{min(values):,.6g} to {max(values):,.6g}", f"since {prices[0]['price_date']}")
    if terms["proxy"]:
        yield Fact("Proxy", terms["proxy"])


def _positions(subject: Subject, name: str) -> Iterator[Block]:
    if subject.portfolio:
        yield from provide(subject, "instrument_sensitivity")
        query = f"SELECT instrument, currency, delta, gamma FROM instrument_sensitivities WHERE {OWN} AND {_OF_IT}"
        title, order = f"The positions of {subject.portfolio} that depend on it", "abs(delta) DESC, instrument"
        yield Table(subject, "instruments", title, query, order, is_half=True, parameters={"factor": name})


def _form(subject: Subject, name: str) -> Iterator[Form]:
    """A choice names the load of its finding, so that a value which has changed meanwhile is not accepted unseen."""
    if rows := subject.rows(f"{ACCEPTABLE} ORDER BY severity, date DESC LIMIT 100", factor=name):
        choices = {f"{row['date']} {row['load_id']}": f"{row['value']:,.10g} on {row['date']}" for row in rows}
        fields = [[Field("factor", kind="hidden", value=name), Field("value", "Value", "select", choices=choices)]]
        fields.append([Field("reason", "How you know that it is right", "area", is_required=True)])
        note = "A blocked value is kept out of risk. Once it is accepted, it counts when its days are next computed."
        yield Form("Accept a value", "accept", fields, "Accept the value", note, "operator")
