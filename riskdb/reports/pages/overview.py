"""The morning's page: the firm's risk and P&L, what needs attention, what moved, and where the risk is."""

from dataclasses import replace

from riskdb.reports.blocks import Block, Page, Subject
from riskdb.reports.pages.attention import attention, status
from riskdb.reports.pages.backtests import pnl_chart
from riskdb.reports.pages.funds import funds_table
from riskdb.reports.pages.headline import firm_facts
from riskdb.reports.pages.moves import moves_of_day, moves_of_period
from riskdb.reports.pages.standardised import latest_table
from riskdb.reports.pages.subjects import long_date
from riskdb.reports.pages.tree import TREE_ROWS, tree


def page(subject: Subject) -> Page:
    """The firm is the first portfolio of the tree: the one with the largest VaR of those that have no parent."""
    (counts, urgent, unexplained), portfolios = attention(subject), tree(subject)
    blocks: list[Block] = [*status(subject)]
    history: list[Block] = []
    for top in portfolios.read(TREE_ROWS + 1).rows[:1]:
        firm = replace(subject, portfolio=top["portfolio"], day=top["_day"] or subject.day)
        if facts := firm_facts(firm):
            blocks += facts
            history = [*pnl_chart(firm, f"{firm.portfolio}: ")]
            history += [moves_of_day(subject), moves_of_period(firm)]
    blocks += [counts, *urgent, funds_table(subject), *history, portfolios, latest_table(subject), unexplained]
    return Page("Overview", long_date(subject.day), blocks)
