"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from riskdb.errors import Refusal, RiskdbError, suggestion
from riskdb.ingest.reading import limits
from riskdb.ingest.reading.formats.archives import damage_named, is_zip, read_member
from riskdb.ingest.reading.layout import Shape, find_layout
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source
from riskdb.ingest.reading.table import Table, finished, table_of_grid, whole_grid
from riskdb.ingest.reading.words import UNCALCULATED, key_of

_CELL = rb"<(?:\w+:)?c\s"
_PERCENT_FORMATS = {b"9": "%", b"10": "%"}


def read_workbook(source: Source, shape: Shape, options: Options) -> Table:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with damage_named(source.name):
        looks = _Looks(source)
    with _damage_named(source.name):
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def rows_of(name: str) -> list[list[str]]:
        with _damage_named(source.name):
            rows = [list(map(_text, row)) for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)]
            looks.apply(book.sheet_names.index(name), rows)
        return rows

    names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible or options.sheet]
    return read_sheet(source, names, rows_of, shape, options)


def read_sheet(
    source: Source, names: list[str], rows_of: Callable[[str], list[list[str]]], shape: Shape, options: Options
) -> Table:
    """The sheet that is asked for, or is named for the kind of file, or is the only one with such a table."""
    named = [name for name in names if key_of(name) == key_of(options.sheet or source.kind)]
    if shape.is_statement and named and not options.sheet:
        named = [name for name in names if re.search("(?i)position|holding|short", name)]
    if options.sheet and not named:
        remedy = suggestion(options.sheet, names, f"Its sheets are {', '.join(names)}.")
        raise RiskdbError(f'{source.name}: there is no sheet "{options.sheet}". {remedy}')
    grids = {name: rows for name in named or names if any(map(any, (rows := rows_of(name))[: limits.TITLE_ROWS]))}
    fitting = [name for name, rows in grids.items() if _fits(rows[: limits.TITLE_ROWS], shape)] or [*grids]
    if not fitting:
        raise RiskdbError(f"{source.name}: the workbook is empty. It needs a header, and rows.")
    if len(fitting) > 1:
        message = f"{source.name}: the sheets {', '.join(fitting)} each have a table. Pick one with --sheet."
        raise Refusal(message, ("--sheet", fitting[0]))
    (name,) = fitting
    place, how = f'{source.name} sheet "{name}"', f'the sheet "{name}" of a workbook'
    if shape.is_statement:
        return replace(whole_grid(place, grids[name], how), name=source.name, options=options, above=[[name]])
    return finished(replace(table_of_grid(place, grids[name], shape, how), name=source.name), options, trim=True)


def _fits(rows: list[list[str]], shape: Shape) -> bool:
    """The cover sheet of a statement may name a date and an account, so there a table needs its essential columns."""
    layout = find_layout(rows, shape)
    named = {shape.meanings.get(key_of(title)) for title in layout.header}
    return layout.score > 0 and (
        not shape.is_statement or ("instrument" in named and bool(named & {"quantity", "amount"}))
    )


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e18:
        return str(int(cell))
    return str(cell).strip()


@contextmanager
def _damage_named(name: str) -> Iterator[None]:
    try:
        yield
    except (RiskdbError, KeyboardInterrupt, SystemExit):
        raise
    # A panic in the library's Rust is no Exception.
    except BaseException as error:
        raise RiskdbError(f"{name}: the workbook is damaged or locked ({error}). Save it again.") from None


class _Looks:
    """What an .xlsx shows that its values do not: percent and currency signs, leading zeros, errors, and formulas that
    were never calculated. Checks the limits too."""

    def __init__(self, source: Source) -> None:
        self._sheets: list[bytes] = []
        self._formats: dict[bytes, str] = {}
        self._is_uncalculated = False
        if not is_zip(source):
            return
        archive = zipfile.ZipFile(io.BytesIO(source.data))
        size = sum(member.file_size for member in archive.infolist())
        limits.check(source.name, size, limits.WORKBOOK_BYTES, "bytes unpacked")
        parts = {member.filename: read_member(archive, member) for member in archive.infolist()}
        links = re.findall(rb"<(?:\w+:)?Relationship\s[^>]*", parts.get("xl/_rels/workbook.xml.rels", b""))
        targets = {_attribute(link, b"Id"): _attribute(link, b"Target").decode() for link in links}
        for sheet in re.findall(rb"<(?:\w+:)?sheet\s[^>]*", parts.get("xl/workbook.xml", b"")):
            target = targets.get(_attribute(sheet, b"id"), "")
            self._sheets.append(parts.get(target[1:] if target.startswith("/") else f"xl/{target}", b""))
        limits.check(source.name, sum(map(_area, self._sheets)), limits.WORKBOOK_CELLS, "cells")
        self._is_uncalculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', parts.get("xl/workbook.xml", b"")))
        styles = parts.get("xl/styles.xml", b"")
        codes = _PERCENT_FORMATS | {
            _attribute(own, b"numFmtId"): re.sub(r"&quot;.*?&quot;|\\.|_.", "", _attribute(own, b"formatCode").decode())
            for own in re.findall(rb"<(?:\w+:)?numFmt\s[^>]*", styles)
        }
        for own in re.findall(rb"<(?:\w+:)?numFmt\s[^>]*", styles):
            if sign := re.search("[€£¥₹₩]", _attribute(own, b"formatCode").decode()):
                codes[_attribute(own, b"numFmtId")] = sign[0]
        for number, own in enumerate(re.findall(rb"<(?:\w+:)?xf\b[^>]*", styles.partition(b"cellXfs")[2])):
            if re.search("%|^00+$|^[€£¥₹₩]$", code := codes.get(_attribute(own, b"numFmtId"), "")):
                self._formats[b"%d" % number] = code

    def apply(self, sheet: int, rows: list[list[str]]) -> None:
        text = b"".join(self._sheets[sheet : sheet + 1])
        marked = b"|".join([b't="e"', *(b's="%s"' % style for style in self._formats)])
        for cell in re.finditer(_CELL + rb"[^>]*(?:%s)[^>]*(?<!/)>(?:.{0,999}?<(?:\w+:)?v>([^<]*))?" % marked, text):
            if not (address := re.search(rb'\br="([A-Z]+)(\d+)"', cell[0])):
                continue
            row, column = int(address[2]) - 1, _column(address[1]) - 1
            if row >= len(rows) or column >= len(rows[row]):
                continue
            tag, value = cell[0].partition(b">")[0], rows[row][column]
            if b't="e"' in tag:
                rows[row][column] = (cell[1] or b"#ERROR").decode()
            elif _attribute(tag, b"t") in (b"", b"n") and value:
                code = self._formats[_attribute(tag, b"s")]
                rows[row][column] = (
                    f"{float(value) * 100:.15g}%"
                    if "%" in code
                    else value.zfill(len(code))
                    if code.isdigit()
                    else code + value
                )
        for row, column in self._without_results(text):
            rows += [[""] * len(rows[0] if rows else "") for _ in range(row + 1 - len(rows))]
            for own in rows if column >= len(rows[0]) else ():
                own += [""] * (column + 1 - len(own))
            rows[row][column] = UNCALCULATED

    def _without_results(self, sheet: bytes) -> Iterator[tuple[int, int]]:
        """A program that writes a formula stores no result, or stores 0 and asks Excel to calculate on opening."""
        formula = _CELL + rb'[^>]*?\br="([A-Z]{1,3})(\d{1,7})"([^>]*)(?<!/)><(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*<[^>]*>)'
        found = re.findall(formula + rb"(?:<(?:\w+:)?v>([^<]*))?", sheet) if re.search(rb"[<:]f[ >]", sheet) else []
        for letters, row, attributes, result in found:
            if (not result and b't="str"' not in attributes) or (result == b"0" and self._is_uncalculated):
                yield int(row) - 1, _column(letters) - 1


def _attribute(tag: bytes, name: bytes) -> bytes:
    found = re.search(rb'\b%s="([^"]*)"' % name, tag)
    return found[1] if found else b""


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _area(sheet: bytes) -> int:
    """A sheet is read as a rectangle, so one far cell can cost more than all the others."""
    rows = columns = 0
    for start in range(0, len(sheet), 2**22):
        piece = sheet[start : start + 2**22 + 200]
        if cells := re.findall(_CELL + rb"""[^>]*?\br=["']([A-Z]{1,9})(\d{1,12})[^>]*(?<!/)>""", piece):
            rows = max(rows, *map(int, {row for _, row in cells}))
            columns = max(columns, *map(_column, {letters for letters, _ in cells}))
    return rows * columns
