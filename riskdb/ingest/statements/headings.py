"""What the titles and headings of a statement say of the rows below them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from riskdb.errors import Refusal
from riskdb.ingest.reading import titles
from riskdb.ingest.reading.layout import REMARK, is_number
from riskdb.ingest.reading.table import Table
from riskdb.ingest.statements import words
from riskdb.ingest.statements.roles import meanings
from riskdb.market.factors import MAJOR_CURRENCIES

LONGEST_HEADING = 60
_SIDE = re.compile(r"\b(long|short)s?\b(?![- /]*(term|duration|dated|short|name))", re.IGNORECASE)


@dataclass(frozen=True)
class Context:
    """`account` is one that a title names as such. A `heading` is any other that could be an account's name, and
    `units` is the title that speaks of thousands or millions. `day` is as the file writes it."""

    account: str | None = None
    heading: str | None = None
    day: str | None = None
    side: str | None = None
    asset_class: str | None = None
    currency: str | None = None
    units: str | None = None


class Headings:
    """Titles wait until the next holding, so that the remarks after the last one do not pass for headings."""

    def __init__(self, grid: Table) -> None:
        self._grid, self._context = grid, Context()
        self._waiting: list[list[str]] = []
        self._is_first, self._is_side_open, self._has_classes = True, False, False
        # Accounts that a table of balances lists above the holdings.
        self.accounts: list[str] = []
        # Those that could each be an account's name, with or without holdings.
        self.names: list[str] = []
        self.above: list[list[str]] = []
        self.below: list[list[str]] = []
        self.footnotes = Context()

    def add(self, row: list[str]) -> None:
        self._waiting.append(row)

    def is_account(self, name: str) -> bool:
        return name in self.accounts or bool(re.search(r"\d{5}", name) and len(name) not in (6, 7, 9, 12))

    def announce_other_table(self) -> bool:
        """Whether the last title says that the next table is of trades or the like. If so, it is spent."""
        is_other = bool(self._waiting and words.OTHER_TABLE.search(" ".join(self._waiting[-1])))
        self._waiting = self._waiting[:-1] if is_other else self._waiting
        return is_other

    def header(self) -> None:
        """Of the titles above a header, only the nearest can be its heading."""
        self.above = list(self._waiting) if self._is_first else self.above
        self._context = self._read(self._context, nearest_only=True)
        self._is_first = False

    def context(self) -> Context:
        if self._waiting:
            self._context = self._read(self._context, nearest_only=False)
        self._is_side_open &= self._has_classes
        return self._context

    def finish(self) -> None:
        """A footnote may give the date or the units of the whole statement. A legal text's dates are not that."""
        self.below = list(self._waiting)
        self._waiting = [row for row in self._waiting if len(" ".join(row)) < 2 * LONGEST_HEADING + len(row)]
        days = titles.days_stated(text for text in map(" ".join, self._waiting) if re.search(r"(?i)\bas (of|at)", text))
        said = self._facts(Context(), list(map(" ".join, self.below)))
        self.footnotes = replace(said, day=days[0] if len(days) == 1 else None)

    def _read(self, context: Context, nearest_only: bool) -> Context:
        rows, self._waiting = self._as_pairs(self._waiting), []
        texts = [" ".join(filter(None, row)) for row in rows]
        context = self._facts(context, texts)
        days = titles.days_stated(texts)
        if len(days) > 1 and not self._grid.options.date:
            context = replace(context, day="\t".join(days))
        elif days:
            context = replace(context, day=days[-1])
        lone = [text for row, text in zip(rows, texts, strict=True) if sum(map(bool, row)) == 1]
        accounts = [account for row in rows if (account := titles.account_stated(row))]
        if accounts:
            context = replace(context, account=accounts[0], side=None, asset_class=None)
        for text in lone:
            is_near = not nearest_only or text == lone[-1] or not self._is_first
            if len(text) <= LONGEST_HEADING and not (REMARK.match(text) or titles.account_stated([text])):
                context = self._headed(context, text, is_near)
        return context

    def _facts(self, context: Context, texts: Sequence[str]) -> Context:
        for text in texts:
            context = replace(context, units=text) if titles.scale_of_title(text) != 1 else context
            is_short = len(text) < 2 * LONGEST_HEADING
            context = replace(context, currency=(is_short and titles.currency_of_title(text)) or context.currency)
        return context

    def _headed(self, context: Context, text: str, is_near: bool) -> Context:
        sides = {found[1].lower() for found in _SIDE.finditer(text)}
        rest = words.ASSET_CLASS.sub("", re.sub(r"(?i)\b(sold|open|common|total)\b", "", _SIDE.sub("", text)))
        if re.search(r"(?i)\bwritten\b", text) and words.ASSET_CLASS.search(text):
            sides, rest = {"short"}, ""
        if len(sides) == 1 and not re.search(r"\w", re.sub(r"(?i)as (of|at).*", "", rest)):
            is_of_class = bool(words.ASSET_CLASS.search(re.sub("(?i)positions|holdings|securities", "", text)))
            self._is_side_open, self._has_classes = not is_of_class, False
            return replace(context, side=sides.pop(), asset_class=text if is_of_class else None)
        if not is_near or titles.dates_in(text) or titles.scale_of_title(text) != 1 or titles.currency_of_title(text):
            return context
        if text in MAJOR_CURRENCIES:
            return replace(context, currency=text)
        if text not in self.accounts and not words.ACCOUNT.search(text):
            if words.ASSET_CLASS.search(text):
                # A side goes on through classes of assets only if the first of them stood right below it.
                goes_on = self._is_side_open and not re.search("(?i)cash|short.term|money market", text)
                self._has_classes |= goes_on
                return replace(context, asset_class=text, side=context.side if goes_on else None)
            if words.CATEGORY.fullmatch(text):
                return context
        self.names.append(text)
        return replace(context, heading=text, side=None, asset_class=None)

    def _as_pairs(self, rows: list[list[str]]) -> list[list[str]]:
        """A small table among the titles has its labels in one row and its values in the next."""
        found, labels = [], list[str]()
        for row in rows:
            cells = [cell for cell in row if cell]
            if (
                len(cells) > 2
                and not any(is_number(cell) or cell.endswith(":") or titles.dates_in(cell) for cell in cells)
                and not labels
            ):
                labels = row
            elif labels and len(cells) > 1:
                for label, value in zip(labels, row, strict=True):
                    roles = {own.role for own in meanings(label)}
                    if "portfolio" in roles and value:
                        self.accounts.append(value)
                    if roles & {"date", "base_currency"}:
                        found.append([label, value])
            else:
                found.append(row)
        return found


def one_day(grid: Table, day: str) -> str:
    """Titles that give several dates leave the choice to the user."""
    if "\t" in day:
        days = day.split("\t")
        message = f"{grid.name}: its titles have the dates {' and '.join(days)}. Give that of the holdings with --date."
        raise Refusal(message, ("--date", titles.stated_day(days[-1:], grid.name)))
    return day
