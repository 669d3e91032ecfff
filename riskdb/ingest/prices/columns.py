"""The columns beside prices that say more of them: a split, or a currency."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from riskdb.book.definitions import ALWAYS
from riskdb.ingest.forms import Entry, parse_ratio, quoting_currency
from riskdb.ingest.loading import Loading
from riskdb.ingest.prices.observations import Observations
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.words import MISSING_MARKS, SPLIT_TITLES, SYNONYMS, key_of
from riskdb.market.factors import CURRENCIES, MINOR_UNITS, STABLECOINS
from riskdb.store.inputs.stated import Stated


def _cells(part: Observations, keys: frozenset[str]) -> Iterator[tuple[int, str, str]]:
    """Each distinct text that such a column has for each factor, after the observation's place and the factor."""
    table = part.table
    for at, title in enumerate(table.header):
        if key_of(title) in keys and title not in part.names:
            texts = cells.distinct(table.columns[at])
            codes, owner = texts.codes[part.rows], table.owners and table.owners[at]
            # Every split counts, though another day may have had the same ratio.
            is_event = np.array(
                [bool(text and keys == SPLIT_TITLES and not _is_no_split(text)) for text in texts.values]
            )
            firsts = np.unique(part.factors * len(texts.values) + codes, return_index=True)[1]
            for place in np.union1d(firsts, np.flatnonzero(is_event[codes])).tolist():
                name, text = part.names[part.factors[place]], texts.values[codes[place]]
                if (
                    text
                    and text.lower() not in MISSING_MARKS
                    and (not owner or name.endswith(owner) or len(part.names) == 1)
                ):
                    yield place, name, text


def _is_no_split(text: str) -> bool:
    return bool(re.fullmatch(r"[01]([.,]0*)?|1 ?[:/] ?1", text))


def enter_splits(part: Observations, loading: Loading) -> None:
    """Prices that are taken from an adjusted column have no splits left to apply."""
    table = part.table
    for place, name, text in (
        ()
        if any(re.search(r'(?i)"[^"]*adj', how) for how in [*table.how, f'"{table.options.column}'])
        else _cells(part, SPLIT_TITLES)
    ):
        if not _is_no_split(text):
            row = int(part.rows[place])
            try:
                ratio = parse_ratio(text.replace(",", "."))
            except ValueError as error:
                raise table.error(row, f'split "{text[:40]}" {error}') from None
            loading.enter(Entry("split", name, part.dates[place].item(), {"ratio": ratio}, partial(table.place, row)))
            table.say("its splits, from their column")


def enter_currencies(part: Observations, loading: Loading) -> None:
    """A factor that has no currency yet takes the one that its prices are in. Any other must agree."""
    book, table, seen = loading.book, part.table, dict[str, str]()
    for place, name, text in _cells(part, SYNONYMS["currency"] | {"currency"}):
        factor, terms, row = book.factor(name), book.factors.terms(name), int(part.rows[place])
        if factor.kind != "price" or not (text in MINOR_UNITS or text.upper() in (*CURRENCIES, *STABLECOINS)):
            continue
        stated = quoting_currency(text)
        if (MINOR_UNITS.get(stated, stated), stated in MINOR_UNITS) != (factor.currency, factor.unit != 1):
            if name in seen or "currency" in terms or name in book.priced:
                raise table.error(
                    row,
                    f'the currency of this price is {stated}, and "{name}" is in '
                    f"{terms.get('currency', factor.currency)}. "
                    "Declare the right one in a factors file, or keep the rows of one currency with --where.",
                )
            loading.define(loading.book.factors, name, ALWAYS, {**terms, "currency": stated})
            table.say("each new factor's currency, from its column")
        seen[name] = stated
    declared = [(name, ALWAYS) for name, stated in seen.items() if book.factors.terms(name).get("currency") == stated]
    loading.state(Stated.of_cells("factor", declared, ["currency"]))
