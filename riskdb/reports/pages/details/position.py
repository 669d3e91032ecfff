"""One position: its size and its risk, the terms of its instrument, and the factors that it depends on."""

from collections.abc import Iterator

from riskdb.reports.blocks import Fact, Facts, Link, Notice, Page, Subject, Table
from riskdb.reports.columns import COLUMNS, money, texts
from riskdb.reports.pages.details.holdings import MOST_PORTFOLIOS, OLD_PRICES, POSITIONS
from riskdb.reports.pages.details.opening import opening
from riskdb.reports.pages.details.sensitivities import STEPS
from riskdb.reports.pages.factor import price_chart
from riskdb.reports.pages.headline import OWN, below
from riskdb.reports.pages.tree import family
from riskdb.reports.words import without_commands
from riskdb.store.server.reader import Row

_OF_IT = "instrument = %(instrument)s"
_TERMS = f"""
    SELECT replace(key, '_', ' ') AS term, value AS terms, key <> 'type' AS _later
    FROM instruments, jsonb_each_text(terms) WHERE {_OF_IT}
    UNION ALL SELECT tag, value, NULL FROM tags WHERE {_OF_IT}"""


def page(subject: Subject) -> Page:
    name = subject.asked.get("instrument", "")
    subject, blocks, estimate = opening(subject, "holding", "attribution", "instrument_sensitivity", "pnl_part")
    own = subject.row(f"SELECT * FROM ({POSITIONS}) p WHERE {_OF_IT}", instrument=name) if estimate else {}
    if own:
        currency, (quantity,), (price,) = (
            estimate["currency"],
            *(texts(COLUMNS[key], [own]) for key in ("quantity", "price")),
        )
        share = "" if own["share"] is None else f"{own['share']:.1%} of the portfolio's"
        query = f"SELECT pnl FROM instrument_pnl WHERE portfolio = %(portfolio)s AND date = %(day)s AND {_OF_IT}"
        facts = [
            Fact("Quantity", quantity or "none", f"as of {own['snapshot_date']}"),
            Fact("Price", f"{own['currency']} {price}" if price else "none"),
            Fact("Market value", money(own["market_value"], currency)),
            *[Fact("Exposure", money(own["exposure"], currency), "delta equivalent")]
            * (own["exposure"] != own["market_value"]),
            Fact("Component VaR", money(own["component_var"], currency), share),
            *(
                Fact("The day's P&L", money(row["pnl"], currency), "hypothetical")
                for row in subject.rows(query, instrument=name)
            ),
        ]
        factors = f"SELECT factor, risk_class, delta, gamma FROM instrument_sensitivities WHERE {OWN} AND {_OF_IT}"
        order, note, empty = "abs(delta) DESC, factor", f"In {currency}. {STEPS}", _why_no_factors(subject, own)
        parameters = {"instrument": name}
        table = Table(
            subject, "factors", "Sensitivities", factors, order, empty, note, is_half=True, parameters=parameters
        )
        old = f"SELECT message {OLD_PRICES} AND factor IN (SELECT factor FROM ({factors}) s) ORDER BY factor LIMIT 3"
        blocks += [
            Notice("Old price.", without_commands(row["message"]), "warn") for row in subject.rows(old, **parameters)
        ]
        blocks += [Facts(facts), table, *_by_child(subject, name)]
    elif estimate:
        link = Link("See what it holds", "holdings", {"name": subject.portfolio})
        blocks.append(Notice("It is not held.", f'"{subject.portfolio}" has no position in it on this day.', link=link))
    titles = {"terms": "Value"}
    blocks.append(
        Table(
            subject,
            "terms",
            "Terms and tags",
            _TERMS,
            "_later, term",
            size=25,
            is_half=True,
            parameters={"instrument": name},
            titles=titles,
        )
    )
    blocks += price_chart(subject, table.read(1).rows[0]["factor"]) if own and table.total else ()
    return below(subject, "holdings", name, blocks)


def _by_child(subject: Subject, instrument: str) -> Iterator[Table]:
    """A parent's net position may be one desk's long and another's short."""
    if not 1 < len(members := family(subject)) <= MOST_PORTFOLIOS:
        return
    query = f"""SELECT portfolio, quantity, amount, amount_currency AS currency FROM positions_on(%(day)s)
                WHERE portfolio = ANY (%(children)s::text[]) AND {_OF_IT}"""
    children = [row["portfolio"] for row in members if row["parent"] == subject.portfolio]
    parameters = {"instrument": instrument, "children": children}
    order, sparse = "abs(coalesce(quantity, amount)) DESC, portfolio", ["quantity", "amount", "currency"]
    yield Table(subject, "children", "Who holds it", query, order, is_half=True, parameters=parameters, sparse=sparse)


def _why_no_factors(subject: Subject, own: Row) -> str:
    if subject.row(f"SELECT true FROM unmodelled WHERE {OWN} AND {_OF_IT}", instrument=own["instrument"]):
        return "It cannot be modelled, so it is in none of the risk figures."
    if own["quantity"] is None:
        return "It is given as a vector of scenario P&L, which has no sensitivities."
    return "No factor moves its value." if own["quantity"] else "The positions in it net to zero."
