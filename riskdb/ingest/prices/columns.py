"""The columns beside prices that say more of them: a split, a dividend, or a currency."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from riskdb.book.definitions import ALWAYS, Terms
from riskdb.ingest.forms import Entry, Parser, parse_not_negative, parse_ratio, quoting_currency
from riskdb.ingest.loading import Loading
from riskdb.ingest.prices.observations import Observations
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.words import ADJUSTED_CLOSES, DIVIDEND_TITLES, MISSING_MARKS, SPLIT_TITLES, SYNONYMS, key_of
from riskdb.market.factors import CURRENCIES, MINOR_UNITS, STABLECOINS
from riskdb.store.inputs.stated import Stated


def _cells(part: Observations, keys: frozenset[str], no_event: str = "") -> Iterator[tuple[int, str, str]]:
    """The texts that such a column has for each factor, each after the observation's place and the factor.

    With `no_event`, they are all that do not match that pattern. Otherwise each distinct text comes once.
    """
    table = part.table
    for at, title in enumerate(table.header):
        if key_of(title) in keys and title not in part.names:
            texts = cells.distinct(table.columns[at])
            codes, owner = texts.codes[part.rows], table.owners and table.owners[at]
            if no_event:
                is_event = np.array([bool(text and not re.fullmatch(no_event, text)) for text in texts.values])
                places = np.flatnonzero(is_event[codes])
            else:
                places = np.sort(np.unique(part.factors * len(texts.values) + codes, return_index=True)[1])
            for place in places.tolist():
                name, text = part.names[part.factors[place]], texts.values[codes[place]]
                if (
                    text
                    and text.lower() not in MISSING_MARKS
                    and (not owner or name.endswith(owner) or len(part.names) == 1)
                ):
                    yield place, name, text


def enter_actions(part: Observations, loading: Loading) -> None:
    """Adjusted closes already have their dividends in them, and their splits are left to apply to quantities."""
    table = part.table
    is_adjusted = any(re.search(r'(?i)"[^"]*adj', how) for how in [*table.how, f'"{table.options.column}'])

    def enter(kind: str, place: int, name: str, terms: Terms) -> None:
        loading.enter(Entry(kind, name, part.dates[place].item(), terms, partial(table.place, int(part.rows[place]))))
        table.say(f"its {kind}s, from their column")

    for place, name, text in _cells(part, SPLIT_TITLES, r"[01]([.,]0*)?|1 ?[:/] ?1"):
        ratio = _parsed(part, place, "split", text, parse_ratio)
        enter("split", place, name, {"ratio": ratio, **({"adjusted": True} if is_adjusted else {})})
    are_its_values = key_of(table.options.column or "") in DIVIDEND_TITLES
    dividends = [] if is_adjusted or are_its_values else list(_cells(part, DIVIDEND_TITLES, r"\D?0([.,]0*)?"))
    if dividends and (doubt := _why_no_dividends(part, len(dividends))):
        loading.notes.append(f"{table.name}: its dividends are not applied, since {doubt}")
        return
    for place, name, text in dividends:
        enter("dividend", place, name, {"amount": _parsed(part, place, "dividend", text, parse_not_negative)})


def _parsed(part: Observations, place: int, kind: str, text: str, parse: Parser) -> float:
    try:
        return float(parse(text.lstrip("$€£").replace(",", ".")))
    except ValueError as error:
        raise part.table.error(int(part.rows[place]), f'{kind} "{text[:40]}" {error}') from None


def _why_no_dividends(part: Observations, count: int) -> str | None:
    """Why a column with so many dividends is not one of payments that the closes have dropped by."""
    keys = set(map(key_of, part.table.header))
    if count > max(0.5 * len(part.rows), 3):
        return "most rows have one, as a yearly rate or a yield would. Load the payments in a dividends file."
    is_of_yfinance = {"dividends", "stocksplits"} <= keys and keys.isdisjoint(ADJUSTED_CLOSES)
    if is_of_yfinance and np.mean(np.isclose(part.levels, part.levels.round(3), rtol=2e-7, atol=0)) < 0.9:
        return "yfinance adjusts its closes for them. For quoted prices, download with auto_adjust=False."
    return None


def enter_currencies(part: Observations, loading: Loading) -> None:
    """A factor that has no currency yet takes the one that its prices are in. Any other must agree."""
    book, table, seen = loading.book, part.table, dict[str, str]()
    for place, name, text in _cells(part, SYNONYMS["currency"] | {"currency"}):
        factor, terms, row = book.factor(name), book.factors.terms(name), int(part.rows[place])
        if factor.kind != "price" or not (text in MINOR_UNITS or text.upper() in (*CURRENCIES, *STABLECOINS)):
            continue
        stated = quoting_currency(text)
        if not (name in seen or "currency" in terms or name in book.priced):
            # It is declared even if it is the base currency, which may be changed later.
            loading.define(loading.book.factors, name, ALWAYS, {**terms, "currency": stated})
            table.say("each new factor's currency, from its column")
        elif (MINOR_UNITS.get(stated, stated), stated in MINOR_UNITS) != (factor.currency, factor.unit != 1):
            raise table.error(
                row,
                f'the currency of this price is {stated}, and "{name}" is in '
                f"{terms.get('currency', factor.currency)}. "
                "Declare the right one in a factors file, or keep the rows of one currency with --where.",
            )
        seen[name] = stated
    declared = [(name, ALWAYS) for name, stated in seen.items() if book.factors.terms(name).get("currency") == stated]
    loading.state(Stated.of_cells("factor", declared, ["currency"]))
