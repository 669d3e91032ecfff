"""Rows as an aligned table, CSV or JSON."""

import csv
import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any, TextIO

from rich.cells import cell_len

Rows = Iterable[Sequence[Any]]


def write_table(names: Sequence[str], rows: Rows, out: TextIO, right: Sequence[int] = ()) -> None:
    """Columns of numbers, and those in `right`, are aligned on the right."""
    found = list(rows)
    columns = []
    for place, name in enumerate(names):
        values = [row[place] for row in found]
        numeric = place in right or any(type(value) in (int, float, Decimal) for value in values)
        texts = [_printable(name), *_column_texts(values)]
        width = max(map(cell_len, texts))
        texts.insert(1, "-" * width)
        pads = [" " * (width - cell_len(text)) for text in texts]
        columns.append([pad + text if numeric else text + pad for text, pad in zip(texts, pads, strict=True)])
    out.writelines("  ".join(line).rstrip() + "\n" for line in zip(*columns, strict=True))


def _column_texts(values: Sequence[Any]) -> list[str]:
    """A column's floats share their decimals: as many as they need, up to seven digits of the largest, and two."""
    floats = [abs(value) for value in values if isinstance(value, float) and math.isfinite(value) and value]
    most = min(max(6 - math.floor(math.log10(max(floats, default=1))), 2), 16)
    decimals = next((places for places in range(most) if all(round(value, places) == value for value in floats)), most)
    return [f"{value:.{decimals}f}" if isinstance(value, float) else _printable(_text(value)) for value in values]


def _printable(text: str) -> str:
    return re.sub("[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | dict | list):
        return json.dumps(value, default=_plain, ensure_ascii=False)
    return str(value)


def inert(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    is_formula = text.startswith(("=", "+", "-", "@", "\t", "\r")) and not re.fullmatch(r"[+-]?[\d.]+", text)
    return ("'" if is_formula else "") + text


def write_csv(names: Sequence[str], rows: Rows, out: TextIO) -> None:
    """Numbers keep every digit. Control characters are spelt out for a terminal, and kept for a file or a pipe."""
    shown = _printable if out.isatty() else str

    def cell(value: Any) -> str:
        return shown(inert(value) if isinstance(value, str) else _text(value))

    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(cell, names))
    writer.writerows(map(cell, row) for row in rows)


def write_json(names: Sequence[str], rows: Rows, out: TextIO) -> None:
    """An array with an object for each row. A name that repeats gets a number, so that no column is lost."""
    keys = [name if name not in names[:place] else f"{name}_{place + 1}" for place, name in enumerate(names)]
    out.write("[")
    for number, row in enumerate(rows):
        values = [str(value) if isinstance(value, float) and not math.isfinite(value) else value for value in row]
        out.write((",\n " if number else "") + json.dumps(dict(zip(keys, values, strict=True)), default=_plain))
    out.write("]\n")


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal) and value.is_finite():
        return int(value) if value == value.to_integral_value() else float(value)
    return value.isoformat() if isinstance(value, date | time) else str(value)


WRITERS: dict[str, Callable[[Sequence[str], Rows, TextIO], None]] = {
    "table": write_table,
    "csv": write_csv,
    "json": write_json,
}
