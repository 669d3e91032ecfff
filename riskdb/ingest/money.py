"""Checks on the currency of what is loaded.

Sums of money in files of P&L, vectors, VaR, limits and charges must be whole units of the portfolio's currency.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.book.book import Book
from riskdb.errors import and_more
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading import cells, titles
from riskdb.ingest.reading.dates import looks_like_date
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.meanings import OF_DAILY_FIGURES
from riskdb.ingest.reading.table import Table, filled, flags
from riskdb.ingest.reading.words import MISSING_MARKS, key_of
from riskdb.ingest.statements.words import ROLES

_CURRENCY_TITLES = ROLES["currency"][0] | ROLES["base_currency"][0] | ROLES["value_currency"][0] | {"unit", "units"}
_HORIZON = re.compile(
    r"\b(10|ten|5|five|20)[ -]?(d|days?)\b|\b([mqy]td|cumulative|(month|year)[ -]to[ -]date)\b", re.IGNORECASE
)


def check_money(table: Table, shape: Shape, columns: Sequence[str], book: Book) -> None:
    """`columns` are the names of those that hold money."""
    found = table.find(shape)
    places = [found[name] for name in columns if name in found]
    # Of the columns that are named for their scenario, the first few stand for all.
    places += [at for at, title in enumerate(table.header) if shape.is_bulk and looks_like_date(title)][:3]
    daily = table
    if "measure" in found:
        daily = table.take(np.flatnonzero(~flags(pc.match_substring(table.columns[found["measure"]], "10"))))
    daily.refuse_meanings(set(range(len(table.header))).difference(found.values()), OF_DAILY_FIGURES)
    renamed = [old for old, new in table.options.rename.items() if new in columns]
    remarks = [" ".join(filter(None, row)) for row in table.below]
    for text in (*table.titles, *remarks, *renamed):
        if (titles.scale_stated(text)[0] if text in renamed else titles.scale_of_title(text)) != 1:
            raise table.error(
                -1,
                f'"{text[:80]}" says that the figures are not in whole units. '
                "Convert them to whole units, and remove those words.",
            )
        if (
            "date" in found
            and "charge" not in found
            and _HORIZON.search(text.replace("_", " "))
            and not re.search(r"(?i)\b(1|one)[ -]?d|daily", text)
        ):
            raise table.error(
                -1, f'"{text[:80]}" says that the figures are not of one day. Give daily ones, without those words.'
            )
    if not (stated := list(_currencies(table, places, [*table.titles, *remarks], renamed))):
        return
    portfolios, used = (
        cells.coded(table, table.columns[found["portfolio"]], "portfolio", cells.parse_name),
        filled(table),
    )
    days = (
        cells.days(table, table.columns[found["date"]], used)
        if "date" in found
        else np.full(len(used), np.datetime64(date.max))
    )
    for source, mark, rows in stated:
        rows = np.flatnonzero(rows & used)
        for row in rows[np.unique(portfolios.codes[rows], return_index=True)[1]].tolist():
            name = portfolios.values[portfolios.codes[row]]
            if not titles.fits(mark, home := book.currency(name, days[row].item())):
                raise table.error(
                    row,
                    f'{source} says that the currency is {mark}, and "{name}" is measured in {home}. Convert the '
                    "figures, or give the portfolio that currency in a portfolios file.",
                )


def _currencies(
    table: Table, places: list[int], texts: list[str], renamed: list[str]
) -> Iterator[tuple[str, str, np.ndarray]]:
    """What states a currency, its code or sign, and the rows that it does so for."""
    every = np.ones(len(table), bool)
    for text in texts:
        if code := titles.currency_of_title(text):
            yield f'the title "{text[:60]}"', code, every
    for title in renamed:
        if code := titles.currency_stated(title)[0]:
            yield f'the title "{title}"', code, every
    for title, column in zip(table.header, table.columns, strict=True):
        for text in pc.unique(column.drop_null()).to_pylist() if key_of(title) in _CURRENCY_TITLES else ():
            if text.lower() not in MISSING_MARKS and re.fullmatch(f"[A-Za-z]{{3,4}}|{titles.SIGN}", text):
                yield f'the column "{title}"', text.upper(), flags(pc.equal(column, text))
    for at in (at for at in places if pa.types.is_string(table.columns[at].type)):
        signs = pc.struct_field(pc.extract_regex(table.columns[at], f"(?P<sign>{titles.SIGN})"), "sign")
        for sign in filter(None, pc.unique(signs).to_pylist()):
            yield "the sign", sign, flags(pc.equal(signs, pa.scalar(sign)))


def check_totals(table: Table, shape: Shape, columns: Sequence[str]) -> None:
    """A total below daily figures must be their sum."""
    found = table.find(shape)
    for row in (
        row for row in table.below if any(re.fullmatch(r"(?i)(grand )?(total|sum)\W*", cell) for cell in row[:4])
    ):
        for at in (found[name] for name in columns if name in found and len(row) == len(table.header)):
            if re.search(r"\d", row[at]):
                joined = pa.chunked_array([*table.columns[at].chunks, [row[at]]], pa.string())
                longer = Table(table.name, [""], [joined], lambda _: table.name, [], table.options, table.usual_decimal)
                *figures, total = cells.numbers(longer, [(table.header[at], joined)], counts=True)[0]
                if abs(np.nansum(figures) - total) > 0.5 * len(figures):
                    raise table.error(
                        -1,
                        f'the total of "{table.header[at]}" is {total:,.2f}, and the rows add up to '
                        f"{np.nansum(figures):,.2f}. Some row is lost, added or changed. Get the whole file again.",
                    )


def assumed_currencies(loading: Loading) -> list[str]:
    """A warning if new prices or portfolios suggest that the base currency is not the firm's.

    A price that names no currency is in the base currency, whatever the currency of the portfolio that holds it.
    """
    book, changed = loading.book, loading.changed.by_kind
    names = list(book.priced if changed.get(book.portfolios.kind) else changed.get(book.priced.kind, ()))
    if not names or not book.portfolios:
        return []
    if any(book.currency(portfolio, date.max) == book.base_currency for portfolio in book.portfolios):
        return []
    if not (assumed := book.without_currency(names)):
        return []
    return [
        f'Warning: The prices of "{assumed[0]}"{and_more(len(assumed) - 1)} name no currency, so they are taken to be '
        f"in {book.base_currency}, although no declared portfolio is. If that is wrong, set base_currency, or give "
        "each its currency in a factors file."
    ]
