"""Sorting the rows of a statement into headers, holdings, totals, headings and remarks.

Most rows are plainly holdings, and are recognised in bulk. Only the others are looked at one by one.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.arrays import Flags, Ints
from riskdb.errors import RiskdbError
from riskdb.ingest.reading import limits, titles
from riskdb.ingest.reading.dates import looks_like_date
from riskdb.ingest.reading.layout import NUMBER, REMARK, counted_records, is_number
from riskdb.ingest.reading.table import Table, filled, flags
from riskdb.ingest.reading.words import MISSING_MARKS, key_of
from riskdb.ingest.statements import words
from riskdb.ingest.statements.headings import Context, Headings
from riskdb.ingest.statements.roles import is_header, meanings, roles_in

ROWS_AT_ONCE = 256
_TICKER = re.compile(r"[A-Z0-9][A-Z0-9./:-]{0,11}")


@dataclass(frozen=True)
class Header:
    """`names` are the places of the columns that identify an instrument, and `sizes` of those that say how much."""

    row: int
    titles: tuple[str, ...]

    def places(self, *roles: str) -> list[int]:
        return [at for at, title in enumerate(self.titles) if any(own.role in roles for own in meanings(title))]

    @property
    def names(self) -> list[int]:
        return self.places("identifier", "description")

    @property
    def sizes(self) -> list[int]:
        return self.places(*words.SIZES)


@dataclass(frozen=True)
class Run:
    """The rows from `start` to before `end`. A new `block` begins at each header and heading."""

    start: int
    end: int
    header: Header
    context: Context
    block: int


@dataclass
class Sections:
    """`totals` has the label of each row of the runs that may be a total. Those that are `whole` could be holdings
    too. `mended` has the cells of rows that were out of line. `counts` are the rows that state a number of records,
    each with the number of runs above it."""

    headings: Headings
    runs: list[Run] = field(default_factory=list)
    totals: dict[int, str] = field(default_factory=dict)
    whole: set[int] = field(default_factory=set)
    mended: dict[int, list[str]] = field(default_factory=dict)
    counts: list[tuple[int, list[str]]] = field(default_factory=list)
    other_tables: list[int] = field(default_factory=list)


class Rows:
    """The cells of a grid, row by row."""

    def __init__(self, grid: Table) -> None:
        self._grid, self._start, self._rows = grid, 0, list[list[str]]()
        self.filled = np.flatnonzero(filled(grid))

    def __getitem__(self, row: int) -> list[str]:
        if not 0 <= row - self._start < len(self._rows):
            count = max(min(ROWS_AT_ONCE, 2**14 // len(self._grid.columns)), 1)
            columns = [column[row : row + count].to_pylist() for column in self._grid.columns]
            self._start, self._rows = row, [[cell or "" for cell in own] for own in zip(*columns, strict=True)]
        return self._rows[row - self._start]

    def after(self, row: int) -> int | None:
        """The next row that is not empty."""
        at = int(self.filled.searchsorted(row, "right"))
        return int(self.filled[at]) if at < len(self.filled) else None

    def titled(self, row: int) -> list[str]:
        """The row as a header, with --rename applied."""
        renamed = {key_of(old): new for old, new in self._grid.options.rename.items()}
        return [_renamed(cell, renamed.get(key_of(cell))) for cell in self[row]] if renamed else self[row]

    def header_at(self, row: int) -> tuple[list[str], int] | None:
        """The titles, if a header begins here, and the row after it. A header may take two rows."""
        upper = self.titled(row)
        if row + 1 < len(self._grid) and sum(map(bool, upper)) > 1 and not any(map(is_number, upper)):
            lower = self.titled(row + 1)
            if any(lower) and not any(is_number(cell) or looks_like_date(cell) for cell in lower):
                joined = _joined(upper, lower)
                gain = _known(joined) - max(_known(upper), _known(lower))
                has_units = any(
                    own.scale or own.currency for title in set(joined) - {*upper} for own in meanings(title)
                )
                names = Header(row, tuple(upper)).places("identifier")
                is_holding = any(
                    lower[at] and not meanings(joined[at] if joined[at] != upper[at] else "") for at in names
                )
                if (
                    is_header(joined)
                    and not is_holding
                    and (gain > 0 or (has_units and gain == 0 and not is_header(lower)))
                ):
                    return joined, row + 2
        return (upper, row + 1) if is_header(upper) else None


def _renamed(old: str, new: str | None) -> str:
    """A size keeps the units and the currency of its old title, unless the new one states its own."""
    if new is None or not any(own.role in words.SIZES and not own.scale and not own.currency for own in meanings(new)):
        return old if new is None else new
    scale, rest = titles.scale_stated(old)
    said = [titles.currency_stated(rest)[0], {1e3: "thousands", 1e6: "millions", 1e9: "billions"}.get(scale)]
    return f"{new} ({' '.join(filter(None, said))})" if any(said) else new


def _known(row: list[str]) -> int:
    return sum(bool(meanings(title)) for title in row[:500])


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """A title above spans the empty cells to its right, as a merged cell does."""
    joined, spanning = [], ""
    for above, below in zip(upper, lower, strict=True):
        spanning = above or spanning
        choices = [f"{spanning} {below}".strip(), below, above] if below else [above]
        joined.append(next((title for title in choices if meanings(title)), choices[0]))
    return joined


def find_sections(grid: Table, rows: Rows, header: Header, body: int) -> Sections:
    """`header` is the first one, and its rows begin at `body`."""
    return _Reader(grid, rows).read(header, body)


class _Reader:
    def __init__(self, grid: Table, rows: Rows) -> None:
        self._grid, self._rows = grid, rows
        self._found = Sections(Headings(grid))
        self._odd: dict[tuple[str, ...], Ints] = {}
        self._block = 0
        # Whether an empty row, a total or a heading has come since the last holding.
        self._is_between = True

    def read(self, header: Header, row: int) -> Sections:
        headings, rows = self._found.headings, self._rows
        # A sheet's name counts as a heading where it says that the rows are short.
        for name in (own for own in self._grid.titles if re.search(r"(?i)\bshorts?\b", own)):
            headings.add([name, *[""] * (len(self._grid.columns) - 1)])
        for above in rows.filled[rows.filled < header.row].tolist():
            headings.add(rows[above])
        headings.header()
        is_skipping, first = False, header
        while row < len(self._grid):
            odd = self._odd_rows(header)
            end = row if is_skipping else int(odd[odd.searchsorted(row)])
            if end > row:
                self._add(row, end, header)
                row = end
            elif not any(rows[row]):
                self._is_between, row = True, row + 1
            elif found := rows.header_at(row):
                is_skipping = headings.announce_other_table() or _lists_trades(found[0], first)
                if is_skipping:
                    self._found.other_tables.append(row)
                else:
                    header = Header(row, tuple(found[0]))
                    headings.header()
                self._block, self._is_between, row = self._block + 1, True, found[1]
            elif is_skipping:
                # Within a table of something else, only a title can matter.
                if sum(map(bool, rows[row])) == 1 or titles.account_stated(rows[row][:2]):
                    headings.add(rows[row])
                row += 1
            else:
                is_skipping, row = self._sort(row, header), row + 1
        headings.finish()
        return self._found

    def _odd_rows(self, header: Header) -> Ints:
        """The rows that are not plainly holdings under this header, and then the number of rows."""
        if header.titles not in self._odd:
            limits.check(self._grid.name, len(self._odd) + 1, limits.HEADERS, "different headers")
            columns, has_size, has_name = self._grid.columns, *np.zeros((2, len(self._grid)), bool)
            for at in header.sizes:
                has_size |= _has_number(columns[at])
            for at in header.names:
                has_name |= flags(columns[at].is_valid())
            is_plain = has_size & has_name
            labels = {*header.names, *header.places("detail"), 0}.difference(header.sizes)
            for at in labels:
                texts = pc.unique(columns[at])
                texts = texts.filter(pc.match_substring_regex(texts, _MARKED, ignore_case=True))
                is_plain &= ~flags(pc.is_in(columns[at], texts)) if len(texts) else True
            self._odd[header.titles] = np.append(np.flatnonzero(~is_plain), len(self._grid))
        return self._odd[header.titles]

    def _add(self, start: int, end: int, header: Header) -> None:
        runs, context = self._found.runs, self._found.headings.context()
        if runs and runs[-1] == Run(runs[-1].start, start, header, context, self._block):
            runs[-1] = replace(runs[-1], end=end)
        else:
            runs.append(Run(start, end, header, context, self._block))
        self._is_between = False

    def _sort(self, row: int, header: Header) -> bool:
        """Deal with a row that is not plainly a holding. Returns whether a table of something else begins with it."""
        cells, found = self._rows[row], self._found
        said = [cell for cell in cells if cell and cell.lower() not in MISSING_MARKS]
        has_size = any(is_number(cells[at]) for at in header.sizes)
        names = [cells[at] for at in header.names if cells[at] in said]
        if not said or all(re.fullmatch(r"[-=_*]{3,}|\(\D*\)|\[\D*\]", cell) for cell in said):
            self._is_between = True
        elif counted_records(" ".join(said)) is not None:
            found.counts.append((len(found.runs), said))
        elif label := _total_label(cells, header):
            found.totals[row] = label
            found.whole |= {row} if has_size and _is_whole(cells, header, label) else set()
            self._add(row, row + 1, header)
            self._is_between = True
        elif self._is_title(row, said, header, has_size):
            found.headings.add(cells)
            self._block, self._is_between = self._block + 1, True
        elif not has_size and self._begins_other_table(said, names):
            found.other_tables.append(row)
            return True
        else:
            if has_size and not names:
                found.totals[row] = ""
            self._mend(row, cells, header)
            self._add(row, row + 1, header)
        return False

    def _begins_other_table(self, said: list[str], names: list[str]) -> bool:
        """A holding whose figures are spoilt has none either, but it has a ticker, or words such as Long and USD."""
        is_titled = any(meanings(cell) for cell in said if key_of(cell) not in words.LONG | words.SHORT)
        is_holding = any(_TICKER.fullmatch(name) and not meanings(name) for name in names) or any(map(is_number, said))
        return self._is_between and len(said) > 1 and is_titled and not is_holding

    def _is_title(self, row: int, said: list[str], header: Header, has_size: bool) -> bool:
        cells, first = self._rows[row], said[0]
        if re.fullmatch(r"#[A-Z/0]+[!?]?", first):
            return False
        if len(said) <= 2 and first.endswith(":") if has_size else first.endswith(":") or REMARK.match(first):
            return True
        if len(said) <= 2 and cells[0] and titles.account_stated(cells) and not header.places("portfolio"):
            return not has_size or bool(roles_in([first]))
        if has_size or any(looks_like_date(cells[at]) for at in header.places("date", "trade_date")):
            return False
        if len(said) > 1:
            return len(said) == 2 and bool(titles.dates_in(said[1])) and " " in first and self._is_between
        if cells.index(first) not in header.names or not _TICKER.fullmatch(first):
            return cells.index(first) == 0 or " " in first or self._is_between or cells.index(first) in header.names
        # A lone ticker is a holding that has lost its quantity, unless the table is divided under such headings.
        if words.ASSET_CLASS.fullmatch(first) or (key_of(first) in words.LONG | words.SHORT and len(first) > 3):
            return True
        following = self._rows.after(row)
        if following is not None and (self._rows.header_at(following) or self._found.headings.is_account(first)):
            return True
        return following is not None and self._is_between and self._has_fellow_headings(row, header)

    def _has_fellow_headings(self, row: int, header: Header) -> bool:
        if self._found.runs:
            return bool(self._found.runs[0].context.heading)
        odd = self._odd_rows(header)[:-1]
        later = odd[odd > row][: 4 * ROWS_AT_ONCE].tolist()
        lone = [at for at in later if sum(map(bool, self._rows[at])) == 1]
        return any(at - 1 in later and self._rows.after(at) is not None for at in lone)

    def _mend(self, row: int, cells: list[str], header: Header) -> None:
        """A cash row may leave out its description, so that its balance and its price of 1 stand a column early."""
        for at in header.places("description")[:1]:
            is_early = 0 < at < len(cells) - 2 and is_number(cells[at]) and re.fullmatch(r"\$?1(\.0*)?", cells[at + 1])
            if is_early and words.is_cash(cells[at - 1]):
                self._found.mended[row] = [*cells[:at], "", *cells[at:-1]]


# Text that may make a row something other than a holding.
_MARKED = (
    r"total|^sum|gesamt|zwischen|totaal|depotwert|^net asset|cash|^[-\x{2013}\x{2014}.]+$|^n/?a$|:$"
    r"|^(account|portfolio|fund)|count|^(rows|records|trailer|trl|eof)"
)


def _lists_trades(row: list[str], first: Header) -> bool:
    """A later table with trade dates or kinds of transaction, below holdings that have none, is of trades."""

    def has_trades(own: Sequence[str]) -> bool:
        return "trade_date" in roles_in(own) or any(
            re.match("(?i)transaction|action$|activity", title) for title in own
        )

    return has_trades(row) and not has_trades(first.titles)


def _has_number(column: pa.ChunkedArray) -> Flags:
    """Below its first rows, a long column is usually all plain numbers, which a cast shows faster than a pattern."""
    start, end = limits.TITLE_ROWS + 2, len(column) - limits.TITLE_ROWS

    def matched(cells: pa.ChunkedArray) -> Flags:
        return flags(pc.match_substring_regex(cells, f"^{NUMBER}$"))

    if start < end:
        try:
            middle = flags(column[start:end].cast(pa.float64()).is_valid())
            return np.concatenate([matched(column[:start]), middle, matched(column[end:])])
        except pa.ArrowInvalid:
            pass
    return matched(column)


def _total_label(cells: list[str], header: Header) -> str | None:
    """A company may have Total in its name. Its row then has a price, or an identifier that is something else."""
    label = next((cell for cell in cells[:500] if len(cell) < 120 and words.TOTAL.match(cell)), None)
    others = [cells[at] for at in header.places("identifier") if cells[at].lower() not in MISSING_MARKS]
    has_price = any(is_number(cells[at]) and re.search("[1-9]", cells[at]) for at in header.places("price"))
    is_named = any(cells[at] == label for at in header.names)
    if any(cells[at] == label for at in header.sizes):
        return label
    return None if any(other != label for other in others) or (has_price and is_named) else label


def _is_whole(cells: list[str], header: Header, label: str) -> bool:
    """A share or a portfolio may be called Total. Its row then has all that a holding needs."""
    keys = header.places("date", "portfolio")
    is_plain_word = (
        re.fullmatch(r"(?i)(grand |account |portfolio |fund |net |sub ?-?)?totals?:?", label) and label != "TOTAL"
    )
    has_name = any(cells[at].strip("-") for at in header.names)
    if keys:
        return has_name and all(cells[at] for at in keys)
    # Beside a column of quantities, a market value alone makes no holding.
    quantities = header.places("quantity", "short")
    has_size = not quantities or any(re.search(r"\d", cells[at]) for at in quantities)
    return has_name and has_size and not is_plain_word


def refuse_late_header(grid: Table, rows: Rows) -> None:
    for row in rows.filled[limits.TITLE_ROWS : 10 * limits.TITLE_ROWS].tolist():
        if is_header(rows.titled(row)):
            raise RiskdbError(
                f"{grid.place(row)}: the header is past the limit of {limits.TITLE_ROWS} rows from the top. "
                "Remove the rows above it."
            )
