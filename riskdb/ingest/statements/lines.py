"""A statement as one flat table, with a column for each role, whatever its sections call them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.arrays import Flags, Ints, ranges
from riskdb.errors import RiskdbError
from riskdb.ingest.reading import limits, selection
from riskdb.ingest.reading.dates import looks_like_date
from riskdb.ingest.reading.layout import Shape, check_width, find_layout, is_number
from riskdb.ingest.reading.table import Table, flags, guessed_columns
from riskdb.ingest.reading.words import key_of
from riskdb.ingest.statements import roles, words
from riskdb.ingest.statements.headings import Context
from riskdb.ingest.statements.sections import Header, Rows, Run, Sections, find_sections, refuse_late_header
from riskdb.ingest.statements.tagged import without_tags
from riskdb.ingest.statements.wide import as_long

_ROLE_NAMES = {"short_among": "side", "is_short": "side", "right_among": "put or call", "loose_date": "a date"}
_PLAIN = Shape(["date", "portfolio", "instrument"], ["quantity"])


@dataclass(frozen=True)
class Lines:
    """The header of `table` has roles, and `titles` has what the file calls each. What headings say is in columns
    too, under the names of Context's fields with "title" before them: "title day".

    rows: each line's row in `grid`.
    blocks: a number that changes at each header and heading.
    is_kept: false where --where leaves the line out.
    totals: the label of each grid row that may be a total. Those that are `whole` could be holdings too.
    counts: the rows that state a number of records, each with the grid row before which it stands.
    """

    table: Table
    titles: dict[str, str]
    grid: Table
    rows: Ints
    blocks: Ints
    is_kept: Flags
    totals: dict[int, str]
    whole: set[int]
    counts: list[tuple[int, list[str]]]

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, role: str) -> bool:
        return role in self.table.header

    def get(self, role: str) -> pa.ChunkedArray | None:
        return dict(zip(self.table.header, self.table.columns, strict=True)).get(role)

    def __getitem__(self, role: str) -> pa.ChunkedArray:
        """All null where the file has no such column."""
        if role in self:
            return self.table.columns[self.table.header.index(role)]
        return pa.chunked_array([pa.nulls(len(self), pa.string())])

    def first(self, *roles: str) -> pa.ChunkedArray:
        """For each line, the first of these roles' cells that is not empty."""
        columns = [self[role] for role in roles if role in self] or [self[roles[0]]]
        return pc.coalesce(*columns) if len(columns) > 1 else columns[0]

    def mapped(self, role: str, read: Callable[[str], Any], empty: Any) -> np.ndarray:
        """`read` is called once for each distinct text."""
        if role not in self:
            return np.full(len(self), empty)
        encoded = pc.dictionary_encode(self[role], null_encoding="encode").combine_chunks()
        values = [empty if text is None else read(text) for text in encoded.dictionary.to_pylist()]
        return np.array([*values, empty]).take(np.asarray(encoded.indices))

    @property
    def identifiers(self) -> list[str]:
        return sorted((role for role in self.table.header if role.startswith("id ")), key="id instrument".__ne__)

    def only(self, kept: Flags) -> "Lines":
        if kept.all():
            return self
        at = np.flatnonzero(kept)
        return replace(
            self, table=self.table.take(at), rows=self.rows[at], blocks=self.blocks[at], is_kept=self.is_kept[at]
        )

    def with_column(self, role: str, column: pa.ChunkedArray | None) -> "Lines":
        own = dict(zip(self.table.header, self.table.columns, strict=True)) | {role: column}
        own = {name: cells for name, cells in own.items() if cells is not None}
        return replace(self, table=replace(self.table, header=list(own), columns=list(own.values())))


def read_lines(grid: Table) -> Lines:
    grid, rows, header, body = _first_header(_with_header_row(grid))
    sections = find_sections(grid, rows, header, body)
    if not sections.runs:
        roles.assign(_section(grid, header, np.empty(0, np.int64)))
        raise grid.error(header.row, "no position follows the header. Check that the export finished.")
    if sections.mended:
        grid.say("a cash row without a description moved one column to the right")
    grid, runs = _mended(grid, sections.mended), sections.runs
    starts, lengths = np.array([(run.start, run.end - run.start) for run in runs]).T
    at, run_of = ranges(starts, lengths), np.repeat(np.arange(len(runs)), lengths)
    columns, titles, raw = _by_role(
        grid, runs, at, run_of, [row for row, label in sections.totals.items() if label and row not in sections.whole]
    )
    columns |= _said_by_headings(sections, run_of)
    _describe(grid, sections, titles)
    table = replace(
        grid,
        header=list(columns),
        columns=list(columns.values()),
        place=lambda line: grid.place(header.row if line < 0 else int(at[line])),
        above=sections.headings.above,
    )
    counts = [(runs[count - 1].end if count else 0, row) for count, row in sections.counts]
    blocks = np.array([run.block for run in runs])[run_of]
    lines = Lines(table, titles, grid, at, blocks, np.ones(len(at), bool), sections.totals, sections.whole, counts)
    return replace(lines, is_kept=_kept(lines, raw))


def _with_header_row(grid: Table) -> Table:
    """Parquet, JSON and XML name their columns apart from their rows, and have been renamed already."""
    if not grid.header:
        return without_tags(grid)
    columns = [
        pa.chunked_array([[title or None], *own.chunks], pa.string())
        for title, own in zip(grid.header, grid.columns, strict=True)
    ]
    options = replace(grid.options, rename={})
    return replace(grid, header=[], columns=columns, place=lambda row: grid.place(max(row - 1, -1)), options=options)


def _first_header(grid: Table) -> tuple[Table, Rows, Header, int]:
    """Also returns the grid, which is rearranged if it has a column for each asset, and the first row of the body."""
    rows = Rows(grid)
    top = rows.filled[: limits.TITLE_ROWS].tolist()
    if not top:
        raise RiskdbError(f"{grid.name}: the file is empty. It needs a header, and rows.")
    if given := grid.options.columns:
        shape, head = Shape([], columns=given), [rows[row] for row in top]
        layout = find_layout(head, shape)
        body = top[layout.body]
        check_width(grid.name, layout, [rows[body][: grid.width(body) if grid.width else None]], shape)
        last = int(rows.filled[-1])
        if rows[last][0] == "T" and rows[top[0]][0] == "H":
            rows[last][0] = "TRAILER"
            grid = _mended(grid, {last: rows[last]})
            rows = Rows(grid)
        padded = (*given, *[""] * (len(grid.columns) - len(given)))
        if roles.is_header(padded) or not any(map(looks_like_date, rows[body][:1])):
            return grid, rows, Header(body, padded), body
        columns = [
            pa.chunked_array([[title or None], *own[body:].chunks], pa.string())
            for title, own in zip(padded, grid.columns, strict=True)
        ]
        options, source = replace(grid.options, columns=()), grid
        return _first_header(
            replace(
                grid,
                columns=columns,
                options=options,
                width=None,
                place=lambda row: source.place(row if row < 0 else body + max(row - 1, 0)),
            )
        )
    for row in top:
        if found := rows.header_at(row):
            return grid, rows, Header(row, tuple(found[0])), found[1]
    if long := as_long(grid, rows):
        return _first_header(long)
    refuse_late_header(grid, rows)
    best = max(top, key=lambda row: len(roles.roles_in(rows.titled(row))))
    cells = rows[best][: grid.width(best) if grid.width else None]
    if not roles.roles_in(rows.titled(best)) and any(is_number(cell) or looks_like_date(cell) for cell in cells):
        message = "this is a row of data, and the file has no header. Name its columns with --columns."
        raise grid.error(best, message, ("--columns", guessed_columns(cells, _PLAIN)))
    header = Header(best, tuple(rows.titled(best)))
    roles.assign(_section(grid, header, rows.filled[rows.filled > best]))
    return grid, rows, header, best + 1


def _section(grid: Table, header: Header, rows: Ints) -> Table:
    is_unbroken = len(rows) > 0 and rows[-1] - rows[0] == len(rows) - 1
    columns = [column[rows[0] : rows[-1] + 1] if is_unbroken else column.take(rows) for column in grid.columns]
    return replace(
        grid,
        header=list(header.titles),
        columns=columns,
        place=lambda row: grid.place(header.row if row < 0 else int(rows[row])),
    )


def _mended(grid: Table, mended: dict[int, list[str]]) -> Table:
    if not mended:
        return grid
    mask = pa.array(np.isin(np.arange(len(grid)), list(mended)))
    new = [pa.array([cell or None for cell in own], pa.string()) for own in zip(*mended.values(), strict=True)]
    columns = [
        pa.chunked_array([pc.replace_with_mask(old.combine_chunks(), mask, own)])
        for old, own in zip(grid.columns, new, strict=True)
    ]
    return replace(grid, columns=columns)


Columns = dict[str, pa.ChunkedArray]


def _by_role(
    grid: Table, runs: list[Run], rows: Ints, run_of: Ints, totals: list[int]
) -> tuple[Columns, dict[str, str], Columns]:
    """The lines' columns by role, each role's title, and the columns by their own titles."""
    headers = {run.header.titles: run.header for run in reversed(runs)}
    numbers = {titles: number for number, titles in enumerate(dict.fromkeys(run.header.titles for run in runs))}
    header_of = np.array([numbers[run.header.titles] for run in runs])[run_of]
    is_total = np.isin(rows, totals)
    pieces, raw, titles = list[Columns](), list[Columns](), dict[str, str]()
    for own_titles, number in numbers.items():
        header, is_own = headers[own_titles], header_of == number
        section = _section(grid, header, rows[is_own])
        holdings = rows[is_own & ~is_total]
        _refuse_ragged(grid, header, holdings)
        # A total's label stands in some column, and says nothing of what that column holds.
        blank = pa.array(is_total[is_own]) if is_total.any() else None
        texts = [
            column if blank is None or at in header.sizes else pc.if_else(blank, None, column)
            for at, column in enumerate(section.columns)
        ]
        piece: Columns = {}
        for role, column in roles.assign(replace(section, columns=texts)).items():
            piece[role] = column.cells
            titles.setdefault(role, column.title)
            for suffix, stated in {"scale": column.scale, "title currency": column.currency}.items():
                if stated is not None:
                    piece[f"{role} {suffix}"] = pa.chunked_array([pa.repeat(str(stated), len(section))])
        pieces.append(piece)
        raw.append({key_of(title): column for title, column in zip(own_titles, section.columns, strict=True) if title})
    order = np.argsort(np.argsort(header_of, kind="stable")) if len(pieces) > 1 else None
    return _joined(pieces, order), titles, _joined(raw, order) if grid.options.where else {}


def _joined(pieces: list[Columns], order: Ints | None) -> Columns:
    if order is None:
        return pieces[0]

    def chunks(piece: Columns, name: str) -> list[pa.Array]:
        return list(piece[name].chunks) if name in piece else [pa.nulls(len(next(iter(piece.values()))), pa.string())]

    names = dict.fromkeys(name for piece in pieces for name in piece)
    return {
        name: pa.chunked_array([own for piece in pieces for own in chunks(piece, name)], pa.string()).take(order)
        for name in names
    }


def _refuse_ragged(grid: Table, header: Header, rows: Ints) -> None:
    """A cell too many has pushed others out of their columns, and a last row with too few is cut off."""
    if grid.width is None or not len(rows):
        return
    titled = max(at for at, title in enumerate(header.titles) if title) + 1
    beyond = [
        (at, own) for at in range(titled, len(grid.columns)) if (own := flags(grid.columns[at].is_valid())[rows]).any()
    ]
    if beyond and beyond[-1][0] >= (width := titled if grid.options.columns else grid.width(header.row)):
        row = min(int(rows[np.argmax(own)]) for at, own in beyond if at >= width)
        raise grid.error(
            row,
            f"there are {grid.width(row)} cells, and the header on "
            f"{grid.place(header.row).removeprefix(grid.name + ' ')} "
            f"has {width}. Put any text that contains the delimiter in quotation marks.",
        )
    last = int(rows[-1])
    if (
        grid.is_open_ended
        and last == len(grid) - 1
        and not grid.columns[titled - 1][last].is_valid
        and grid.width(last) < titled <= grid.width(int(rows[-2]) if len(rows) > 1 else header.row)
    ):
        raise grid.error(last, "the file seems cut off within this row. Get the whole file again.")


def _said_by_headings(sections: Sections, run_of: Ints) -> Columns:
    headings, contexts = sections.headings, [run.context for run in sections.runs]
    names = list(dict.fromkeys(headings.names))
    likely = [name for name in names if name in headings.accounts or words.ACCOUNT.search(name)]
    is_listed = any(name in headings.accounts for name in names)
    # A single heading is more often the report's title than an account's name.
    accounts = likely if len(likely) > 1 or is_listed else names if len(names) > 1 else []
    said: dict[str, list[str | None]] = {name: [getattr(one, name) for one in contexts] for name in vars(Context())}
    current, column = None, []
    for heading in said.pop("heading"):
        column.append(current := heading if heading in accounts else current)
    if not any(said["account"]):
        said["account" if accounts is likely else "heading"] = column
    if not any(said["account"]) and len(set(headings.accounts)) == 1:
        said["account"] = [headings.accounts[0]] * len(contexts)
    for name in ("day", "units", "currency"):
        said[name] = said[name] if any(said[name]) else [getattr(headings.footnotes, name)] * len(contexts)
    return {
        f"title {name}": pa.chunked_array([pa.array(own, pa.string()).take(run_of)])
        for name, own in said.items()
        if any(own)
    }


def _describe(grid: Table, sections: Sections, titles: dict[str, str]) -> None:
    for where, rows in {"above": sections.headings.above, "below": sections.headings.below}.items():
        if rows:
            text = " ".join(" ".join(rows[0]).split())[:40]
            grid.say(
                f"{len(rows)} row(s) {where} the data {'read as titles' if where == 'above' else 'left out'}, "
                f'from "{text}"'
            )
    for role, title in titles.items():
        name = "instrument" if role.startswith("id ") else _ROLE_NAMES.get(role, role.replace("_", " "))
        name = "a tag" if role.startswith(roles.TAG) else name
        if key_of(title) not in (key_of(name), "amount") and not role.startswith("other"):
            grid.say(f'"{title}" as {name}')
    for row in sections.other_tables[:5]:
        text = ", ".join(filter(None, grid.cells(row)))[:60]
        grid.remarks.append(f'{grid.place(row)}: the table "{text}" lists no holdings, and is not used.')


def _kept(lines: Lines, raw: Columns) -> Flags:
    """--where names a column by its title or its role. "account" and "section" also name what headings say."""
    options, kept = lines.grid.options, np.ones(len(lines), bool)
    renamed = {key_of(old): new for old, new in options.rename.items()}
    accounts = ("portfolio", "title account", "title heading")
    stand_ins = {"portfolio": accounts, "account": accounts, "instrument": (*lines.identifiers, "description")}
    stand_ins |= dict.fromkeys(["section", "assetclass"], ("title asset_class", "title heading"))
    for condition in options.where:
        key = key_of(renamed.get(key_of(condition.column), condition.column))
        present = [role for role in stand_ins.get(key, (key,)) if role in lines]
        column = raw[key] if key in raw else lines.first(*present) if present else None
        kept &= selection.matching(lines.table, column, condition, [*raw])
    return kept
