"""Where a table's header and rows are, among its titles, units and footers."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from riskdb.errors import RiskdbError
from riskdb.ingest.reading.dates import looks_like_date
from riskdb.ingest.reading.options import UNUSED
from riskdb.ingest.reading.words import CLOSES, SYNONYMS, key_of

Row = Sequence[str]

# Any of the spellings of a number, loosely. Python's and Arrow's regular expressions both read it.
NUMBER = (
    "[-+(\u2212\u2013 ]*([A-Z]{0,2}[$]|[€£¥₹₩])? ?[-+(]?[.,]?[0-9][0-9.,' "
    "\u2019\xa0\u202f\u2009]*([eE][-+]?[0-9]+)?[-)%$€£¥ ]*"
)
REMARK = re.compile(
    r"[#©*]|```|(source|notes?|disclaimer|copyright|total|count|rows|records)\s*:|end of |copyright "
    r"|(generated|exported|downloaded|printed|created) (on|at|by|from|\d)|\(?\d+ (rows?|records?|lines?)\b",
    re.IGNORECASE,
)
TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|average)\W*$", re.IGNORECASE)


@dataclass(frozen=True)
class Shape:
    """The columns of a kind of file. Those of a `wide` one may also be named for whatever they hold.

    `columns` is the header of a file that has none. A kind with `synonyms` of its own is a statement: its reader gets
    every row of the file, and finds the headers and sections itself. Where a kind `is_bulk`, a format that has types
    keeps its floats as they are, and gives each other column as a dictionary of texts. `other_titles` are synonyms
    that a column has in this kind of file alone.
    """

    required: Sequence[str]
    optional: Sequence[str] = ()
    wide: bool = False
    rename: Mapping[str, str] = field(default_factory=dict)
    columns: Sequence[str] = ()
    synonyms: Mapping[str, Collection[str]] = field(default_factory=dict)
    is_bulk: bool = False
    other_titles: Mapping[str, Collection[str]] = field(default_factory=dict)

    @property
    def is_statement(self) -> bool:
        return bool(self.synonyms)

    @cached_property
    def meanings(self) -> dict[str, str]:
        """The column that each title stands for."""
        names = [*self.required, *self.optional]
        found = {key: name for name in reversed(names) for key in (self.synonyms or SYNONYMS).get(name, ())}
        found |= {key: name for name, keys in self.other_titles.items() for key in keys}
        found |= {key_of(name): name for name in names}
        return found | {key_of(old): found[key_of(new)] for old, new in self.rename.items() if key_of(new) in found}


@dataclass(frozen=True)
class Layout:
    """The header is in row `at`, and the body begins with row `body`. `owners` are the tickers of a stacked header."""

    score: int
    at: int
    body: int
    header: list[str]
    owners: list[str] | None = None

    def without_header(self, above: Sequence[Row]) -> list[Row]:
        return [*above[: self.at], *above[self.at + 1 :]]


def find_layout(rows: Sequence[Row], shape: Shape) -> Layout:
    """The header is the first of the rows that name the most columns. `rows` has some that are not empty."""
    filled = [at for at, row in enumerate(rows) if any(row)]
    if shape.columns:
        return _given_layout(rows, filled, shape)
    dated = next((at for at in filled if _is_observation(rows[at])), len(rows))
    scores = {at: _score(rows[at], shape) for at in filled if at <= dated or "date" not in shape.required}
    at = max(scores, key=scores.__getitem__)
    # Australia's central bank and statistics office describe each series in rows, of which one has the codes.
    codes = [row for row in filled if row < dated < len(rows) and shape.wide and key_of(rows[row][0]) == "seriesid"]
    if codes and not scores[at]:
        return Layout(1, codes[-1], codes[-1] + 1, ["date", *rows[codes[-1]][1:]])
    if not scores[at]:
        # The top of the block of rows that leads down to the first dated one.
        at = dated if dated < len(rows) else filled[0]
        while at and len(rows[at - 1]) > 1 and (any(rows[at - 1][1:]) or at < dated) and any(rows[at - 1]):
            at -= 1
        while not any(rows[at][1:]) and at < dated - 1 and dated < len(rows):
            at += 1
    header, owners = list(rows[at]), None
    if shape.wide and not any(header[1:]) and at >= 2 and len(rows[at - 1]) == len(rows[at - 2]) > 1:
        upper, lower = rows[at - 2], rows[at - 1]
        titles, tickers = (lower, upper) if CLOSES.isdisjoint(map(key_of, upper[1:])) else (upper, lower)
        header, owners = [header[0], *titles[1:]], ["", *tickers[1:]]
    body = at + 1
    while body < len(rows) - 1 and _is_gloss(rows[body], header, shape, scores[at] > 0):
        body += 1
    return Layout(scores[at], at, body, header, owners)


def _given_layout(rows: Sequence[Row], filled: list[int], shape: Shape) -> Layout:
    """The body begins with the first row that has several cells and a number. A header above it is replaced."""
    several = min(len(shape.columns), 2)
    full = [at for at in filled if sum(map(bool, rows[at])) >= several]
    full = (
        full[1:]
        if len(full) > 1 and rows[full[0]][0] in ("H", "HDR", "HEADER") and rows[full[0]][0] != rows[full[1]][0]
        else full
    )
    numbered = [at for at in full if any(looks_like_date(cell) or is_number(cell) for cell in rows[at])]
    body = (numbered or full or filled)[0]
    return Layout(1 + (len(rows[body]) == len(shape.columns)), max(body - 1, 0), body, list(shape.columns))


def check_width(name: str, layout: Layout, body: Sequence[Row], shape: Shape) -> None:
    """--columns must name every column, since one too few or too many would shift the rest."""
    if shape.columns and body and (len(body[0]) < len(layout.header) or any(body[0][len(layout.header) :])):
        raise RiskdbError(
            f"{name}: --columns names {len(layout.header)} columns, and the first row has {len(body[0])}. "
            f'Name each, with "{UNUSED}" for one that is not needed.'
        )


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(NUMBER, cell))


def _is_observation(row: Row) -> bool:
    cells = [cell for cell in row[:50] if cell]
    if not cells or not any(map(looks_like_date, cells)):
        return False
    return looks_like_date(cells[0]) and (len(cells) == 1 < len(row) or any(map(_has_value, cells[1:])))


def _has_value(cell: str) -> bool:
    return len(cell) < 4 or not re.search(r"[^\W\d_]{2}", cell) or cell[0] == "#"


def _score(row: Row, shape: Shape) -> int:
    named = {shape.meanings.get(key_of(cell)) for cell in row[:200]} - {None}
    if not named or any(map(looks_like_date, row[:3])) or (shape.wide and "date" not in named):
        return 0
    return 2 * len(named) + (sum(map(bool, row[:200])) > 1)


def _is_gloss(row: Row, header: Row, shape: Shape, is_named: bool) -> bool:
    """Whether a row below the header only describes the columns, or is empty. A slip in a first row is not taken for
    one, since it has digits."""
    cells = [cell for cell in row if cell]
    if all(re.fullmatch(r"\(.*\)|\[.*\]|[-=_]{3,}", cell) and not re.search(r"\d", cell) for cell in cells):
        return True
    if "date" not in shape.required:
        return False
    if shape.wide and not is_named:
        return not re.search(r"\d", row[0]) and bool(row[0] or not re.fullmatch(r"[-+\d.,]+", cells[0]))
    return not any(re.search(r"\d", cell) for cell in cells)


def counted_records(text: str) -> int | None:
    """The number of records that a trailer such as "Records: 3" or "(3 rows)" states."""
    noun = r"(?:rows?|records?|lines?|positions?|holdings?|items?|entries|securities)"
    found = re.fullmatch(
        rf"[#*\s]*(?:(?:total|number|no\.?)\W*(?:number\W*)?(?:of\W*)?)?(?:(?:{noun}\W*)?count|{noun}|trailer|trl|eof)"
        rf"[\s:=,]*(\d[\d,]*)\W*|[#*\s]*(?:total\W*|end of \w+\W*)?\(?(\d[\d,]*) {noun}(?: \w+)?\)?\W*",
        text[:200].replace("_", " "),
        re.IGNORECASE,
    )
    return int((found[1] or found[2]).replace(",", "")) if found else None


def count_footer(rows: Sequence[Row], header: Row, shape: Shape) -> int:
    """How many of the last `rows` are totals, remarks or empty."""
    names = [shape.meanings.get(key_of(title)) for title in header]
    needed = [names.index(name) for name in shape.required if name in names]
    when = names.index("date") if "date" in names else 0

    def is_footer(row: Row) -> bool:
        cells = [cell for cell in row if cell]
        if not cells:
            return True
        if counted_records(" ".join(cells)) is not None and len(shape.required) > 1:
            return True
        is_lone = len(cells) == 1 and bool(row[0])
        is_total = any(map(TOTAL.match, cells[:4]))
        if "date" in shape.required:
            if when < len(row) and looks_like_date(row[when]):
                return False
            if is_lone and re.search(r"[^\W\d_]{2}.* ", cells[0]) and not cells[0][0].isdigit():
                return True
            return is_total or bool(REMARK.match(cells[0]))
        if all(place < len(row) and row[place] for place in needed):
            # A name alone can be a whole row here, so only what is plainly a remark counts.
            return len(shape.required) == 1 and is_lone and bool(REMARK.match(cells[0]) and re.search("[ `]", cells[0]))
        return is_total or bool(REMARK.match(cells[0]))

    return next((count for count, row in enumerate(reversed(rows)) if not is_footer(row)), len(rows))
