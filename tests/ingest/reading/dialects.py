"""Writing a table as people and their programs save one. It shares no code with the reader."""

import csv
import gzip
import io
import json
import zipfile
from datetime import date

import pandas as pd
import xlsxwriter

DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%B %d, %Y", "%Y-%m-%d 00:00:00+01:00"]
SYNONYMS = {"date": "As of", "portfolio": "Book", "quantity": "Qty", "currency": "CCY", "maturity": "Expiry date"}


def zipped(data, name="file.csv"):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return packed.getvalue()


def workbook(rows, formats=None):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"default_date_format": "dd/mm/yyyy", "strings_to_formulas": False}) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                shown = (formats or {}).get((i, j))
                sheet.write(i, j, cell, *[book.add_format({"num_format": shown})] * bool(shown))
    return data.getvalue()


def saved(random, header, rows):
    """Cells are text, numbers, dates or None. Returns the bytes, in a dialect that `random` picks."""
    header = [random.choice([title, SYNONYMS.get(title, title)]) for title in header]
    if header[-1].islower():
        header = list(map(random.choice([str, str.upper, str.title]), header))
    order = random.sample(range(len(header)), len(header)) if random.random() < 0.3 else range(len(header))
    header, *rows = ([row[at] for at in order] for row in [header, *rows])
    above = random.choice([[], [["Risk export"], []], [["Exported", "2024-04-01 18:30"], ["System", "Front office"]]])
    below = random.choice([[], [[], []], [[], ["Source: the back office"]]])
    gapped = [*rows[:1], *[[None] * len(header)] * random.randint(0, 1), *rows[1:]]
    form = random.choice(["text"] * 5 + ["workbook", "parquet", "json"])
    if form == "workbook":
        data = workbook([*above, header, *gapped, *below])
    elif form == "parquet":
        data = pd.DataFrame(rows, columns=header).to_parquet()
    elif form == "json":
        data = json.dumps([dict(zip(header, row, strict=True)) for row in rows], default=str).encode()
    else:
        data = _text(random, above, header, gapped, below)
    return random.choice([bytes, bytes, zipped, gzip.compress])(data)


def _text(random, above, header, rows, below):
    decimal, group = random.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0"), (".", "'")])
    negative, pattern = random.choice(["-{}", "({})", "{}-"]), random.choice(DATES)
    missing = random.choice(["", "", "NA", "#N/A", "NULL", "-"])

    def text(cell):
        if isinstance(cell, float):
            digits = f"{abs(cell):,}".translate(str.maketrans({",": group, ".": decimal}))
            return negative.format(digits) if cell < 0 else digits
        return f"{cell:{pattern}}" if isinstance(cell, date) else missing if cell is None else cell

    out = io.StringIO()
    csv.writer(
        out,
        delimiter=random.choice(",;\t|"),
        lineterminator=random.choice(["\n", "\r\n", "\r"]),
        quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([*above, header, *([text(cell) if any(row) else "" for cell in row] for row in rows), *below])
    return out.getvalue().encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
