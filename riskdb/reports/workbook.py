"""A page as an Excel workbook: its words on the first sheet, and each table that has rows, whole, on its own."""

from datetime import datetime
from decimal import Decimal
from typing import Any, BinaryIO

import xlsxwriter

from riskdb.reports.blocks import Facts, Notice, Page, Table
from riskdb.reports.words import in_words

# A sheet's rows, less its header.
MOST_ROWS = 2**20 - 1
_LOOKS = {
    "money": ("#,##0.00", 18), "gain": ("#,##0.00", 18), "fine": ("0.00%", 12),
    "count": ("#,##0", 14), "number": ("#,##0.00", 14), "percent": ("0.0%", 12),
    "change": ("+0.0%;-0.0%;0.0%", 12), "chance": ("0.000", 12), "date": ("yyyy-mm-dd", 12),
    "time": ("yyyy-mm-dd hh:mm", 17), "text": ("@", 70), "name": ("@", 28),
}  # fmt: skip


def write_workbook(page: Page, out: BinaryIO) -> None:
    options = {"strings_to_formulas": False, "strings_to_urls": False, "constant_memory": True}
    with xlsxwriter.Workbook(out, options) as book:
        bold, about = book.add_format({"bold": True}), book.add_worksheet("About")
        lines = [(page.title, page.subtitle)]
        for block in page.blocks:
            if isinstance(block, Notice):
                lines.append((block.lead, block.text))
            elif isinstance(block, Facts):
                lines += [(fact.label, f"{fact.value} {fact.detail}") for fact in block.facts]
            elif isinstance(block, Table):
                if count := _write_table(book, block):
                    cut = f" Only the first {MOST_ROWS:,} rows fit." if count > MOST_ROWS else ""
                    lines.append((f"Sheet {block.key}", f"{block.title}. {block.note}{cut}"))
                elif block.empty:
                    lines.append((block.title, block.empty))
        about.set_column(0, 0, 30)
        about.set_column(1, 1, 120)
        for number, (label, text) in enumerate(lines):
            _write_text(about, number, 0, label, bold)
            _write_text(about, number, 1, text)


def _write_text(sheet: Any, row: int, place: int, text: str, look: Any = None) -> None:
    # XlsxWriter takes text of the form <r>...</r> for its own markup.
    sheet.write_string(row, place, text + " " * text.endswith("</r>"), look)


def _write_table(book: Any, table: Table) -> int:
    columns, rows = table.read(MOST_ROWS + 1)
    if not rows:
        return 0
    sheet = book.add_worksheet(table.key)
    for place, column in enumerate(columns):
        form, width = _LOOKS.get(column.kind, ("General", 14))
        sheet.set_column(place, place, width + 2, book.add_format({"num_format": form}))
        _write_text(sheet, 0, place, column.title, book.add_format({"bold": True, "bottom": 1}))
    looks = [book.add_format({"num_format": _LOOKS.get(column.kind, ["General"])[0]}) for column in columns]
    for number, row in enumerate(rows[:MOST_ROWS], 1):
        for place, column in enumerate(columns):
            if isinstance(value := in_words(column.name, row), str):
                _write_text(sheet, number, place, value, looks[place])
            elif isinstance(value, int | float | Decimal):
                sheet.write_number(number, place, value, looks[place])
            elif value is not None:
                plain = value.replace(tzinfo=None) if isinstance(value, datetime) else value
                sheet.write_datetime(number, place, plain, looks[place])
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, min(len(rows), MOST_ROWS), len(columns) - 1)
    return len(rows)
