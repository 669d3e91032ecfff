"""Checking that a load's definitions agree with one another, and with those already stored."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta

from riskdb.book import Book, CycleError, matches, model_of
from riskdb.errors import suggestion
from riskdb.ingest.controls import check_limit, check_stress
from riskdb.ingest.entries import Entry
from riskdb.ingest.market_references import check_market
from riskdb.market import calendars


def check_references(
    entries: Sequence[Entry], book: Book, factors: Collection[str], portfolios: Collection[str], notes: list[str]
) -> None:
    """`book` is as the load would leave it; `factors` and `portfolios` are all the names that it would know."""
    by_kind: dict[str, dict[str, Entry]] = {}
    for entry in entries:
        by_kind.setdefault(entry.kind, {})[entry.name] = entry
    check_market(by_kind.get("instrument", {}), by_kind.get("factor", {}), book, factors)
    # A limit is checked against its portfolio's setup, which must be sound first.
    for entry in sorted(entries, key=lambda entry: entry.kind == "limit"):
        if entry.kind == "stress":
            check_stress(entry, book, factors)
        if entry.kind == "limit":
            check_limit(entry, book, portfolios)
        if entry.kind in ("charge", "ruling"):
            if (name := entry.terms["portfolio"]) not in portfolios:
                raise entry.error(f'there is no portfolio "{name}". {suggestion(name, portfolios, "Load it first.")}')
            continue
        if entry.kind == "split":
            _check_split(entry, book, factors)
            continue
        if entry.kind == "portfolio":
            _check_portfolio(entry, book, factors, portfolios)
        if entry.kind == "model":
            check_model(entry, factors)
        for pattern in entry.terms.get("portfolios", ()):
            if not any(matches(pattern, name) for name in portfolios):
                notes.append(f'Model "{entry.name}": no portfolio matches "{pattern}".')
        if max(book.of(entry.kind)[entry.name]) > entry.effective_from and by_kind[entry.kind][entry.name] is entry:
            later = min(start for start in book.of(entry.kind)[entry.name] if start > entry.effective_from)
            notes.append(f'The {entry.kind} "{entry.name}" has another version from {later}, which still applies then.')
    if "model" in by_kind:
        for name in book.of("portfolio"):
            if model := _lacking_model(book, name, date.max):
                raise next(iter(by_kind["model"].values())).error(
                    f'loaded models take the place of the defaults, but portfolio "{name}" names "{model}". Add it.'
                )


def check_model(entry: Entry, factors: Collection[str]) -> None:
    if volatility := model_of(entry.terms, False).factor_volatility:
        for name in sorted(volatility.consulted.union(dict(volatility.quotes)).difference(factors)):
            remedy = suggestion(name, factors, "Load its prices first, or declare it in a factors file.")
            key = "state" if volatility.state else "factors"
            raise entry.error(f'model "{entry.name}": volatility.{key} names "{name}", which is no factor. {remedy}')


def _check_split(entry: Entry, book: Book, factors: Collection[str]) -> None:
    if entry.name not in factors:
        raise entry.error(f'there is no factor "{entry.name}". {suggestion(entry.name, factors, "Load its prices.")}')
    if (factor := book.factor(entry.name)).kind != "price" or factor.shock == "absolute":
        raise entry.error(f'only a price with relative or log shocks can split, and "{entry.name}" is none. Remove it.')


def _check_portfolio(entry: Entry, book: Book, factors: Collection[str], portfolios: Collection[str]) -> None:
    parent, calendar = entry.terms.get("parent"), entry.terms.get("calendar")
    if parent is not None and parent not in portfolios:
        raise entry.error(f'there is no portfolio "{parent}". {suggestion(parent, portfolios, "Give it a row too.")}')
    if (
        calendar not in (None, calendars.WEEKDAYS)
        and calendar not in factors
        and calendar not in calendars.exchange_codes()
    ):
        choices = [calendars.WEEKDAYS, *calendars.exchange_codes(), *factors]
        remedy = suggestion(calendar, choices, 'Use "weekdays", an exchange code such as XNYS, or a factor.')
        raise entry.error(f'there is no calendar "{calendar}". {remedy}')
    if calendar in factors and calendar not in book.of("priced"):
        raise entry.error(f'the calendar "{calendar}" is a factor that has no prices. Load them first.')
    ends = [start - timedelta(1) for start in book.of("portfolio")[entry.name] if start > entry.effective_from]
    last = min(ends, default=date.max)
    if model := _lacking_model(book, entry.name, last):
        remedy = suggestion(model, book.models_on(last), "Load it with this file, or first.")
        raise entry.error(f'there is no model "{model}". {remedy}')
    try:
        for day in book.turning_days(entry.name):
            list(book.lineage(entry.name, day))
    except CycleError as error:
        raise entry.error(f"a portfolio would be its own ancestor: {error}. Change a parent.") from None


def _lacking_model(book: Book, portfolio: str, day: date) -> str | None:
    model: str | None = book.terms("portfolio", portfolio, day).get("model")
    return model if model is not None and model not in book.models_on(day) else None
