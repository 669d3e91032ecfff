"""Portfolios: the tree, and how each one is measured."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import islice

from riskdb.book.book import Book, CycleError
from riskdb.book.standardised import RELIEFS, TABLES_TERM
from riskdb.errors import suggestion
from riskdb.ingest.forms import (
    Entry,
    Form,
    one_of,
    parse_confidence,
    parse_flag,
    whole_currency,
)
from riskdb.ingest.kind import definitions, store_definitions
from riskdb.ingest.loading import NAMES_LISTED, Loading
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.numbers import parse_number, parse_percent
from riskdb.ingest.reading.table import Table
from riskdb.market import calendars
from riskdb.regulation.funds import FUND_HORIZON, LEAST_CONFIDENCE, FundTerms
from riskdb.regulation.regimes import DEFAULT_REGIME, REGIMES, fund_rules
from riskdb.regulation.standardised.tables import BASEL, TABLES


def _max_unmodelled(text: str) -> float:
    if not 0 <= (percent := parse_percent(text)) <= 100:
        raise ValueError("is not a percentage of the gross value. Write 5 for five percent.")
    return percent


def _var_confidence(text: str) -> float:
    if not LEAST_CONFIDENCE <= (level := parse_confidence(text)) < 1:
        raise ValueError(f"is below {LEAST_CONFIDENCE}, which is the least that the rules allow. Raise it.")
    return level


def _var_days(text: str) -> int:
    if (days := parse_number(text)) not in range(1, FUND_HORIZON + 1):
        raise ValueError(f"is not a whole number of days from 1 to {FUND_HORIZON}. Correct it.")
    return int(days)


_FORM = Form(
    "portfolio",
    ["portfolio"],
    {"currency": whole_currency, "regime": one_of(REGIMES), "has_preferred_shares": parse_flag}
    | {TABLES_TERM: one_of(TABLES), **dict.fromkeys(RELIEFS, parse_flag)}
    | dict.fromkeys(["parent", "calendar", "model", "benchmark"], parse_name),
    {"max_unmodelled": _max_unmodelled, "var_confidence": _var_confidence, "var_days": _var_days},
    days=["effective_from", "stress_from", "stress_to"],
)


DEEPEST = 100
# A row that clears one of these changes what the portfolio's figures mean.
_WEIGHTY = ("currency", "calendar", "parent", "benchmark", TABLES_TERM)


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    return _FORM.partial_entries(table, notes) if table.options.merge else _FORM.entries(table, notes)


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    _check_depth(entries, loading.book)
    for entry in entries:
        first, last = entry.terms.get("stress_from"), entry.terms.get("stress_to")
        if (first or last) and not (first and last and first < last):
            raise entry.error("a stress period needs both stress_from and a later stress_to. Correct them.")
        _check_one(entry, loading.book, loading.factors, loading.portfolios)
        _check_fund(entry, loading)


def _check_depth(entries: Sequence[Entry], book: Book) -> None:
    """A new parent also deepens the stored portfolios below its child. A cycle is left to the check of each entry."""
    moved = {entry.name: entry for entry in entries if "parent" in entry.terms}
    for name in book.portfolios if moved else ():
        for day in book.turning_days(name):
            try:
                line = [own for own, _ in islice(book.lineage(name, day), DEEPEST + 1)]
            except CycleError:
                return
            if len(line) > DEEPEST and (entry := next(filter(None, map(moved.get, line)), None)):
                raise entry.error(
                    f'"{name}" would be more than {DEEPEST} levels deep, which is the limit. Give some portfolios a '
                    "higher parent."
                )


def _check_fund(entry: Entry, loading: Loading) -> None:
    regime, benchmark = entry.terms.get("regime", DEFAULT_REGIME.name), entry.terms.get("benchmark")
    for term, usual in FundTerms._field_defaults.items():
        if entry.terms.get(term, usual) != usual and term not in ("benchmark", *fund_rules(regime).options):
            owner = next(name for name in REGIMES if term in fund_rules(name).options)
            raise entry.error(f"{term} is a term of the regime {owner}, and not of {regime}. Leave it empty.")
    if benchmark == entry.name:
        raise entry.error(f'"{benchmark}" cannot be its own benchmark. Name another portfolio.')
    if benchmark is not None and benchmark not in loading.portfolios:
        remedy = "Load a portfolio of that name, which holds the index or its constituents."
        remedy = remedy if benchmark in loading.factors else suggestion(benchmark, loading.portfolios, remedy)
        raise entry.error(f'there is no portfolio "{benchmark}" to be the benchmark. {remedy}')


def _store(_: Sequence[Entry], loading: Loading) -> str:
    known = {name for kind, name, _ in loading.earlier_terms if kind == "portfolio"}
    loading.warn_of_former_names(loading.changed.portfolios.keys() - known)
    warnings = []
    for entry in loading.entries("portfolio"):
        earlier = loading.earlier_terms.get((entry.kind, entry.name, entry.effective_from), {})
        if cleared := [f"{term} ({earlier[term]})" for term in _WEIGHTY if term in earlier and term not in entry.terms]:
            currency = loading.book.currency(entry.name, entry.effective_from)
            text = f'Warning: {entry.place()} clears the {" and the ".join(cleared)} of "{entry.name}".'
            if earlier.get("currency", currency) != currency:
                text += f" Its figures and limits are now in {currency}."
            if entry.columns is None:
                text += " To keep the terms that a file has no column for, withdraw this load and use --merge."
            warnings.append(text)
        if earlier.get(TABLES_TERM, BASEL) != entry.terms.get(TABLES_TERM, BASEL) and _has_buckets(entry, loading):
            warnings.append(
                f'Warning: {entry.place()} changes the {TABLES_TERM} of "{entry.name}". The buckets of the CRIF and '
                "issuers files that are already loaded are now read by the numbers of the new tables."
            )
    loading.notes += warnings[:NAMES_LISTED]
    if len(warnings) > NAMES_LISTED:
        loading.notes.append(
            f"Warning: {len(warnings):,} rows in all clear such a term. See reporting.definition_changes."
        )
    return store_definitions("portfolio", loading)


def _has_buckets(entry: Entry, loading: Loading) -> bool:
    """Whether earlier loads gave buckets that count on the days of a portfolio's new terms."""
    has_crif = any(day >= entry.effective_from for versions in loading.book.crif.values() for day in versions)
    return has_crif or bool(loading.book.issuers.keys() - loading.changed.issuers.keys())


def _check_one(entry: Entry, book: Book, factors: Collection[str], portfolios: Collection[str]) -> None:
    parent, calendar = entry.terms.get("parent"), entry.terms.get("calendar")
    if parent is not None and parent not in portfolios:
        raise entry.error(f'there is no portfolio "{parent}". {suggestion(parent, portfolios, "Give it a row too.")}')
    if (
        calendar not in (None, calendars.WEEKDAYS, calendars.VECTORS)
        and calendar not in factors
        and calendar not in calendars.exchange_codes()
    ):
        choices = [calendars.WEEKDAYS, calendars.VECTORS, *calendars.exchange_codes(), *factors]
        remedy = suggestion(calendar, choices, 'Use "weekdays", an exchange code such as XNYS, or a factor.')
        raise entry.error(f'there is no calendar "{calendar}". {remedy}')
    if calendar in factors and calendar not in book.priced:
        raise entry.error(f'the calendar "{calendar}" is a factor that has no prices. Load them first.')
    ends = [start - timedelta(1) for start in book.portfolios[entry.name] if start > entry.effective_from]
    last = min(ends, default=date.max)
    if model := lacking_model(book, entry.name, last):
        remedy = suggestion(model, book.models_on(last), "Declare it in this file, or load it first.")
        raise entry.error(f'there is no model "{model}". {remedy}')
    try:
        for day in book.turning_days(entry.name):
            list(book.lineage(entry.name, day))
    except CycleError as error:
        raise entry.error(f"a portfolio would be its own ancestor: {error}. Change a parent.") from None


def lacking_model(book: Book, portfolio: str, day: date) -> str | None:
    model: str | None = book.portfolios.terms(portfolio, day).get("model")
    return model if model is not None and model not in book.models_on(day) else None


PORTFOLIOS = replace(definitions("portfolios", _FORM, _read, _check), store=_store)
