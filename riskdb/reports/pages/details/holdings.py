"""What a portfolio holds, by position and by tag."""

from collections.abc import Iterator

from riskdb.reports.blocks import Block, Choice, Fact, Facts, Link, Page, Subject, Table
from riskdb.reports.columns import money
from riskdb.reports.pages.details.opening import opening
from riskdb.reports.pages.headline import OWN, framed
from riskdb.reports.pages.tree import family

# A trade may be both a position and a vector, and then has one component VaR for the two.
POSITIONS = f"""
    SELECT instrument, market_value, exposure, component_var,
           component_var / nullif(sum(component_var) OVER (), 0) AS share, quantity, price, price_currency AS currency,
           snapshot_date
    FROM (SELECT *, row_number() OVER (PARTITION BY instrument) AS number FROM holdings WHERE {OWN}) h
    LEFT JOIN (SELECT instrument, var_1d AS component_var, 1 AS number FROM contributions
               WHERE {OWN} AND confidence = 0.99) c USING (instrument, number)"""
# The day's findings on factors whose price is not the day's own, so that an earlier one or a proxy stands in.
OLD_PRICES = "FROM findings WHERE date = %(day)s AND (finding IN ('stale', 'missing') OR severity = 'blocking')"
_WITH_REMARKS = f"""
    SELECT p.*, CASE WHEN instrument IN (
        SELECT factor {OLD_PRICES} UNION ALL
        SELECT instrument FROM (SELECT factor AS old {OLD_PRICES}) f JOIN instruments ON old = factor
        ) THEN 'old price' END AS remark
    FROM ({POSITIONS}) p"""
# Positions that no run has valued are read from every snapshot in a tree, so only for one of so many portfolios.
MOST_PORTFOLIOS = 500
_LOADED = """SELECT instrument, quantity, amount, amount_currency AS currency, snapshot_date FROM positions_on(%(day)s)
             WHERE portfolio = %(portfolio)s"""
_TITLES = {"snapshot_date": "Positions of", "share": "Share of VaR"}
_BY_TAG = f"""
    SELECT coalesce(value, '(none)') AS tag_value, instruments AS members, market_value, exposure,
           var_1d AS component_var, var_1d / nullif(sum(var_1d) OVER (), 0) AS share, es_1d AS component_es
    FROM tag_contributions WHERE {OWN} AND confidence = 0.99 AND tag = %(tag)s"""


def page(subject: Subject) -> Page:
    subject, blocks, estimate = opening(subject, "holding", "attribution")
    if estimate:
        currency = estimate["currency"]
        totals = subject.row(f"""
            SELECT count(*), coalesce(sum(greatest(exposure, 0)), 0) AS long,
                   coalesce(sum(least(exposure, 0)), 0) AS short, bool_or(exposure <> market_value) AS has_derivatives
            FROM holdings WHERE {OWN}""")
        facts = [
            Fact("Positions", f"{totals['count']:,}"),
            Fact("Market value", money(estimate["market_value"], currency)),
        ]
        facts += [Fact(f"{side.title()} exposure", money(totals[side], currency)) for side in ("long", "short")]
        note = f"Amounts are in {currency}. A price is in the currency beside it, and is per 100 for debt and swaps."
        note += " The exposure of a derivative on a price is its delta equivalent." * bool(totals["has_derivatives"])
        order, empty = "component_var DESC NULLS LAST, instrument", "It holds nothing."
        table = Table(
            subject,
            "holdings",
            "Holdings",
            _WITH_REMARKS,
            order,
            empty,
            note,
            25,
            counter=POSITIONS,
            sparse=["remark"],
            titles=_TITLES,
        )
        blocks += [Facts(facts), table, *_by_tag(subject, currency)]
    elif len(family(subject)) <= MOST_PORTFOLIOS:
        note, sparse = "These are not valued.", ["quantity", "amount", "currency"]
        blocks.append(
            Table(
                subject,
                "holdings",
                "Positions",
                _LOADED,
                "instrument, currency",
                "",
                note,
                25,
                sparse=sparse,
                titles=_TITLES,
            )
        )
    return framed(subject, blocks)


def _by_tag(subject: Subject, currency: str) -> Iterator[Block]:
    """The tag that is asked for, or else the sector, or else the one that makes the fewest groups above one."""
    query = f"""SELECT tag FROM tag_contributions WHERE {OWN} AND confidence = 0.99
                GROUP BY 1 ORDER BY tag <> 'sector', count(*) = 1, count(*), tag"""
    if not (tags := [row["tag"] for row in subject.rows(query)]):
        return
    tag = asked if (asked := subject.asked.get("tag", "")) in tags else tags[0]
    if len(tags) > 1:
        links = [Link(own, "holdings", {"name": subject.portfolio, "tag": own}) for own in sorted(tags)]
        yield Choice("Group by", links, tag, "tags")
    title, order, titles = (
        f"Exposure and component VaR by {tag}",
        "component_var DESC NULLS LAST, tag_value",
        _TITLES | {"tag_value": tag.capitalize()},
    )
    yield Table(
        subject, "tags", title, _BY_TAG, order, note=f"In {currency}.", size=25, parameters={"tag": tag}, titles=titles
    )
