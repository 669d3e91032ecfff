"""What each of these pages begins with."""

from typing import NamedTuple

from riskdb.reports.blocks import Block, Notice, Subject
from riskdb.reports.pages.computed import provide
from riskdb.reports.pages.funds import COVERAGE
from riskdb.reports.pages.headline import OWN, link_to, on_own_day
from riskdb.reports.pages.tree import OFFICIAL
from riskdb.store.server.reader import Row


class Opening(NamedTuple):
    """The subject on the portfolio's own day, the notices that come first, and its official `estimate` at 99%.

    The estimate is empty where there are no details to show, and a notice then says why.
    """

    subject: Subject
    blocks: list[Block]
    estimate: Row


def opening(subject: Subject, *tables: str) -> Opening:
    """Also sees that the views have these tables of details."""
    subject, blocks = on_own_day(subject)
    if not (estimate := subject.row(f"SELECT *, {COVERAGE} AS covered FROM {OFFICIAL} e WHERE {OWN}")):
        text = "riskdb has no VaR of its own for this portfolio on this day."
        return Opening(subject, [*blocks, Notice("It has no details.", text)], {})
    if estimate["covered"] is not None:
        link = link_to(subject, "portfolio", "See what is left out")
        blocks.append(
            Notice("Coverage:", f"the risk figures cover {estimate['covered']:.1%} of the gross value.", "warn", link)
        )
    refusals = provide(subject, *tables)
    return Opening(subject, blocks + refusals, {} if refusals else estimate)
