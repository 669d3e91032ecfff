"""What a portfolio holds, by position and by tag."""

from collections.abc import Iterator

from riskdb.reports.blocks import Block, Choice, Fact, Facts, Link, Page, Subject, Table
from riskdb.reports.columns import money
from riskdb.reports.pages.details.opening import opening
from riskdb.reports.pages.headline import OWN, framed

# A trade may be both a position and a vector, and then has one component VaR for the two.
POSITIONS = f"""
    SELECT instrument, market_value, exposure, component_var,
           component_var / nullif(sum(component_var) OVER (), 0) AS share, quantity, price, price_currency AS currency,
           snapshot_date
    FROM (SELECT *, row_number() OVER (PARTITION BY instrument) AS number FROM holdings WHERE {OWN}) h
    LEFT JOIN (SELECT instrument, var_1d AS component_var, 1 AS number FROM contributions
               WHERE {OWN} AND confidence = 0.99) c USING (instrument, number)"""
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
        order, titles = "component_var DESC NULLS LAST, instrument", {"snapshot_date": "Positions of"}
        table = Table(subject, "holdings", "Holdings", POSITIONS, order, "It holds nothing.", note, 25, titles=titles)
        blocks += [Facts(facts), table, *_by_tag(subject, currency)]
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
        {"tag_value": tag.capitalize()},
    )
    yield Table(
        subject, "tags", title, _BY_TAG, order, note=f"In {currency}.", size=25, parameters={"tag": tag}, titles=titles
    )
