"""CRIF files of sensitivities. Those of a portfolio and a day replace all that it had, and stand until its next."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from itertools import combinations

import numpy as np

from riskdb.arrays import Ints
from riskdb.book.book import Book
from riskdb.book.standardised import rules_of
from riskdb.errors import RiskdbError, and_more
from riskdb.ingest.crif import SHAPE, CrifTable, read_crif, sets_in
from riskdb.ingest.forms import Entry
from riskdb.ingest.kind import Kind, store_definitions
from riskdb.ingest.kinds.positions import near_miss
from riskdb.ingest.loading import Loading
from riskdb.regulation.standardised.labels import unknown_bucket
from riskdb.regulation.standardised.sensitivities import RISK_TYPES, UP, Sensitivities, numbered, sums
from riskdb.store.inputs.crif import write_set
from riskdb.valuation.standardised.crif import CrifSet, compacted
from riskdb.valuation.standardised.unit_sensitivities import METALS

KIND = "crif"
# The rows of one set: those at some places of each of some tables.
Pieces = list[tuple[CrifTable, Ints]]


def _enter(parts: list[CrifTable], loading: Loading) -> None:
    known = set(loading.book.portfolio_names()) if parts else set()
    for part in parts:
        if found := near_miss(part.portfolios.values, known):
            raise part.table.error(part.portfolios.first_row(part.portfolios.values.index(found[0])), found[1])
    if parts:
        loading.name_portfolios({name for part in parts for name in part.portfolios.values})


def _store(parts: Sequence[CrifTable], loading: Loading) -> str:
    if not parts:
        return ""
    sets: dict[tuple[str, date], Pieces] = {}
    for part in parts:
        for key, places in sets_in(part).items():
            sets.setdefault(key, []).append((part, places))
    book, warnings = loading.book, dict[str, list[str]]()
    for (portfolio, day), pieces in sorted(sets.items()):
        given = _joined(pieces)
        _check(pieces, given.rows, rules_of(book, portfolio, day).tables)
        terms = {"rows": len(given.rows), "digest": write_set(loading.connection, loading.load.id, given)}
        terms["currencies"] = [own for (own,) in given.rows.distinct(given.currencies) if own]
        terms["is_last"] = not given.rows.amounts.any()
        for text in (*_doubts(book, portfolio, day, given), *_repeats(pieces, given)):
            warnings.setdefault(text, []).append(f'"{portfolio}" on {day}')
        loading.enter(Entry(KIND, portfolio, day, terms, partial(pieces[0][0].table.place, int(pieces[0][1][0]))))
    loading.notes += [f"{text}: {own[0]}{and_more(len(own) - 1)}." for text, own in warnings.items()]
    days, count = [day for _, day in sets], sum(len(part.rows) for part in parts)
    stored = store_definitions(KIND, loading, is_versioned=False).replace(" stored", " sets stored")
    return f"{stored}; {count:,} sensitivities, {min(days)} to {max(days)}"


def _joined(pieces: Pieces) -> CrifSet:
    """Several files may each have some of a portfolio's trades, but not the very same rows."""
    compact = [compacted(part.rows.take(places), part.currencies[places]) for part, places in pieces]
    for (_, (one, _)), ((part, places), (other, _)) in combinations(zip(pieces, compact, strict=True), 2):
        if one.amounts.any() and np.array_equal(one.amounts, other.amounts) and one.rows() == other.rows():
            raise part.table.error(int(places[0]), "another file has the same rows for this portfolio. Load one.")
    rows = compact[0][0] if len(pieces) == 1 else Sensitivities.joined([own for own, _ in compact])
    currencies = np.concatenate([own.codes_among(rows.words)[codes] for own, (codes,) in compact])
    names: dict[str, int] = {}
    trades = []
    for part, places in pieces:
        codes, examples = numbered(given := part.trades.codes[places])
        own_names = (part.trades.values[code] or "" for code in given[examples].tolist())
        trades.append(np.array([names.setdefault(name, len(names)) for name in own_names])[codes])
    dollars = np.abs(np.concatenate([part.dollars[places] for part, places in pieces]))
    in_dollars, in_own = (sums(currencies[dollars > 0], own[dollars > 0]) for own in (dollars, np.abs(rows.amounts)))
    rates = {rows.words[code]: in_dollars[code] / in_own[code] for code in np.flatnonzero(in_own).tolist()}
    return CrifSet(rows, list(names), np.concatenate(trades), currencies, rates)


def _error(pieces: Pieces, row: int, message: str) -> RiskdbError:
    for part, places in pieces:
        if row < len(places):
            return part.table.error(int(places[row]), message)
        row -= len(places)
    raise IndexError(row)


def _check(pieces: Pieces, rows: Sensitivities, tables: str) -> None:
    def fault(risk_type: str, bucket: str) -> str:
        return unknown_bucket(RISK_TYPES[risk_type][0], bucket, tables) or ""

    for row in np.flatnonzero(rows.apply(lambda *own: bool(fault(*own)), rows.risk_types, rows.buckets))[:1].tolist():
        risk_type, _, bucket, *_ = rows.take(np.array([row])).rows()[0]
        other = "" if tables == "eu" else " For the EU's numbers, first give the portfolio standardised_rules eu."
        is_of_eu = not unknown_bucket(RISK_TYPES[risk_type][0], bucket, "eu")
        raise _error(pieces, row, f'the Bucket "{bucket}" {fault(risk_type, bucket)}{other * is_of_eu}')
    places = np.flatnonzero(rows.apply(lambda own: RISK_TYPES[own][1] == "curvature", rows.risk_types))
    own = rows.take(places)
    factors, _ = numbered(own.risk_types, own.buckets, own.qualifiers)
    ups, counts = sums(factors, own.apply(UP.__eq__, own.labels1)), np.bincount(factors)
    for at in np.flatnonzero(((ups == 0) | (ups == counts))[factors])[:1].tolist():
        risk_type, name, _, direction, *_ = own.take(np.array([at])).rows()[0]
        message = f'the {risk_type} of "{name}" has only its {direction.lower()}ward shock.'
        raise _error(pieces, int(places[at]), f"{message} Add a row whose Label1 has the other sign.")


def _doubts(book: Book, portfolio: str, day: date, given: CrifSet) -> Iterator[str]:
    """What a person should know of one set. Each goes on to a list of the sets that it is true of."""
    rows, currency = given.rows, book.currency(portfolio, day)
    if not rows.amounts.any():
        yield "Every Amount is zero, which ends the sensitivities"
    elif len(rows) < book.crif.get(portfolio, {}).get(day, {}).get("rows", 0):
        yield (
            "Warning: Fewer rows are given than were loaded for the same day, and all of those are replaced. To keep "
            "them, load the whole of the day's files in one command"
        )
    if given.dollars.get("", 1) != 1 or ("" in given.dollars and currency != "USD"):
        yield f"Warning: Some rows have an AmountUSD and no AmountCurrency. Their Amount is taken to be in {currency}"
    if (rows.maturities < np.datetime64(day)).any():
        yield "Warning: An EndDate has passed, so its jump to default counts for only a quarter. Check its year"
    if metals := sorted({own for (own,) in rows.distinct(rows.buckets)}.intersection(METALS)):
        yield f"Warning: {metals[0]} is given as a currency. The rules count it as a commodity, in bucket 7"
    if {("FX_DELTA", currency), ("FX_CURV", currency)} & set(rows.distinct(rows.risk_types, rows.buckets)):
        yield (
            f"Warning: FX risk on {currency} has no charge, since that is the currency of the portfolio. If the file "
            "reports in another, give the portfolio that one in a portfolios file"
        )
    _, examples = numbered(rows.risk_types, rows.qualifiers, rows.buckets)
    names, _ = numbered(rows.risk_types[examples], rows.qualifiers[examples])
    for risk_type, name, *_ in rows.take(examples[np.bincount(names)[names] > 1][:200]).rows():
        # A series is that of several indices, and an issuer of covered bonds has other bonds too.
        if not risk_type.startswith(("DRC_SC", "CSR_NS")):
            yield f'Warning: "{name}" is in two buckets of {risk_type}, so its rows do not net'
            break
    if portfolio in book.holders and any(name in book.instruments or name in book.priced for name in given.trade_names):
        yield "Warning: A trade has the name of an instrument that riskdb prices. If it is held too, it counts twice"


def _repeats(pieces: Pieces, given: CrifSet) -> Iterator[str]:
    """Rows add up, so a correction beside its original, or a file that was pasted twice, would count twice."""
    rows, half = given.rows, len(given.rows) // 2
    if rows.amounts.any() and np.array_equal(rows.amounts[:half], rows.amounts[half:]):
        first, second = (rows.take(own).rows() for own in np.split(np.arange(len(rows)), 2))
        if first == second and np.array_equal(given.trades[:half], given.trades[half:]):
            yield "Warning: The second half of the rows repeats the first, and both count"
    if len(pieces) > 1:
        files = np.repeat(np.arange(len(pieces)), [len(places) for _, places in pieces])
        same, examples = numbered(given.trades, rows.risk_types, rows.qualifiers, rows.labels1, rows.labels2)
        is_named = np.array([*map(bool, given.trade_names)])[given.trades]
        for row in np.flatnonzero(is_named & (files[examples][same] != files))[:1].tolist():
            trade = given.trade_names[given.trades[row]]
            yield f'Warning: Two files give the trade "{trade}" the same risk, and both count. Leave out any old file'


CRIF = Kind(KIND, SHAPE, read_crif, _enter, _store, defines=KIND)
