"""What a kind of input must provide, and what the kinds share while a load is under way."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from riskdb.book.book import Book
from riskdb.book.definitions import Definitions, OfKind, Terms, Versions
from riskdb.errors import suggestion
from riskdb.ingest.forms import Entry, Form, portfolio_of
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.table import Table
from riskdb.store.inputs import loads
from riskdb.store.inputs.effects import Effect, on_backtests, on_daily_figures
from riskdb.store.inputs.loads import OpenLoad
from riskdb.store.server.database import Connection

NAMES_LISTED = 10


@dataclass
class Loading:
    """A load in its transaction. `book` becomes what the load will leave, and `changed` has what is new in it.

    `notes` are stored with the load. `findings` are only shown, since they sum up findings that are stored already.
    """

    connection: Connection
    load: OpenLoad
    book: Book
    notes: list[str]
    findings: list[str] = field(default_factory=list)
    changed: Definitions = field(default_factory=lambda: Definitions({}))
    _entries: dict[str, dict[tuple[str, date], Entry]] = field(default_factory=dict)
    _holders: set[str] = field(default_factory=set)
    _unwritten: dict[str, Versions] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.earlier_holders = set(self.book.holders)

    def enter(self, entry: Entry) -> None:
        """Put a definition from one of the load's sources in the book."""
        earlier = self._entries.setdefault(entry.kind, {}).setdefault((entry.name, entry.effective_from), entry)
        if earlier.terms != entry.terms:
            raise entry.error(f'the {entry.kind} "{entry.name}" has other terms at {earlier.place()}. Keep one.')
        self.define(self.book.of(entry.kind), entry.name, entry.effective_from, entry.terms)

    def entries(self, kind: str) -> list[Entry]:
        return list(self._entries.get(kind, {}).values())

    def define(self, among: OfKind, name: str, since: date, terms: Terms) -> None:
        """Put a version of a definition in the book, unless it is there already."""
        versions = among.setdefault(name, {})
        if versions.get(since) != terms:
            versions[since] = terms
            for record in (self.changed.of(among.kind), self._unwritten.setdefault(among.kind, {})):
                record.setdefault(name, {})[since] = terms

    def write(self, *kinds: str) -> bool:
        """Store the changed definitions of these kinds. Returns whether there were any."""
        if new := {kind: self._unwritten.pop(kind) for kind in kinds if kind in self._unwritten}:
            loads.write_definitions(self.connection, self.load.id, new)
        return bool(new)

    def name_portfolios(self, names: Iterable[str]) -> None:
        """Positions, P&L and VaR bring their portfolios into being."""
        strays = sorted(set(names).difference(self.book.portfolio_names(), self._holders))
        self._holders.update(strays)
        if strays and self.book.portfolios:
            listed = ", ".join(strays[:NAMES_LISTED])
            self.notes.append(f"These portfolios are not declared, so they have no parent: {listed}.")

    @cached_property
    def factors(self) -> set[str]:
        """All that the load will leave. It is kept, so ask only once factors and prices are entered."""
        return self.book.factors.keys() | self.book.priced.keys()

    @cached_property
    def portfolios(self) -> set[str]:
        """All that the load will leave. It is kept, so ask only once everything is entered."""
        return {*self.book.portfolio_names(), *self._holders}

    @cached_property
    def earlier_symbols(self) -> set[str]:
        return set(loads.read_symbols(self.connection))

    @cached_property
    def symbols(self) -> dict[str, int]:
        """The number of each factor and instrument."""
        names = self.factors | self.book.instruments.keys()
        return loads.number_symbols(self.connection, names - self.earlier_symbols)


class Written(NamedTuple):
    """What a kind stored: a summary for the user, and the days on which each factor or other name changed."""

    summary: str = ""
    changed: Mapping[str, Sequence[date]] = {}


# Says what a change makes outdated, from the name that changed and the days on which it did. None means no figure.
Affects = Callable[[str, Sequence[date], Loading], Effect | None]


def daily_figures(name: str, days: Sequence[date], loading: Loading) -> Effect:
    """The change may alter any VaR or P&L from its first day on."""
    return on_daily_figures(min(days))


def no_figure(name: str, days: Sequence[date], loading: Loading) -> None:
    """No stored figure depends on the change."""


def backtests_of_its_portfolio(name: str, days: Sequence[date], loading: Loading) -> Effect:
    """The change alters the backtests and capital of the portfolio that the definition is about."""
    return on_backtests(portfolio_of(name), days)


@dataclass(frozen=True)
class Kind:
    """A kind of input, under the name that its files go by.

    `read` turns a table with the columns of `shape` into parts. A kind without a shape reads its source itself.
    A load then takes every kind through three steps, each with the kind's parts, which may be none: `enter` puts them
    in the book, `check` refuses what disagrees with the rest of the book, and `store` writes what is new.

    affects: what each change that `store` reports makes outdated.
    needs_names: the table is read only once all the load's names are known.
    money: the columns that hold sums in their portfolio's currency.
    defines: the kind under which its definitions are stored, if it has any.
    """

    name: str
    shape: Shape | None
    read: Callable[[Any, list[str]], Iterable[Any]]
    enter: Callable[[list[Any], Loading], None]
    store: Callable[[Sequence[Any], Loading], Written]
    affects: Affects
    check: Callable[[Sequence[Any], Loading], None] = lambda parts, loading: None
    needs_names: bool = False
    money: Sequence[str] = ()
    defines: str = ""


def definitions(
    name: str,
    form: Form,
    read: Callable[[Table, list[str]], Iterable[Entry]],
    check: Callable[[Sequence[Entry], Loading], None],
    affects: Affects,
    is_versioned: bool = True,
) -> Kind:
    """A kind whose rows are definitions. Where it `is_versioned`, a later row takes over from an earlier one."""
    return Kind(
        name,
        form.shape,
        read,
        enter_definitions,
        lambda _, loading: store_definitions(form.kind, loading, is_versioned),
        affects,
        lambda _, loading: check(loading.entries(form.kind), loading),
        needs_names=True,
        defines=form.kind,
        money=[name for name in form.required if name in form.numbers and form.counts],
    )


def enter_definitions(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        loading.enter(entry)


def store_definitions(kind: str, loading: Loading, is_versioned: bool = True) -> Written:
    entries, changed = loading.entries(kind), loading.changed.of(kind)
    loading.write(kind)
    for name, entry in {entry.name: entry for entry in entries if is_versioned}.items():
        if later := [since for since in loading.book.of(kind)[name] if since > entry.effective_from]:
            loading.notes.append(
                f'The {kind} "{name}" has another version from {min(later)}, which still applies then.'
            )
    stored = sum(map(len, changed.values()))
    summary = f"{stored:,} stored, {len(entries) - stored:,} unchanged" if entries else ""
    return Written(summary, {name: list(versions) for name, versions in changed.items()})


def check_portfolio_exists(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        if (name := entry.terms["portfolio"]) not in loading.portfolios:
            raise entry.error(
                f'there is no portfolio "{name}". {suggestion(name, loading.portfolios, "Load it first.")}'
            )
