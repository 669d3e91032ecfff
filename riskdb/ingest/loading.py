"""A load that is under way: the book as it will leave it, and what is new in that."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

from riskdb.book.book import Book
from riskdb.book.definitions import EVENTS, Definitions, OfKind, Terms
from riskdb.ingest.forms import Entry, subject_of
from riskdb.memo import Memo
from riskdb.store.inputs import loads
from riskdb.store.inputs.loads import OpenLoad
from riskdb.store.inputs.stated import Stated, write_stated
from riskdb.store.server.database import Connection

NAMES_LISTED = 10


@dataclass
class Loading(Memo):
    """A load in its transaction. `book` becomes what the load will leave, and `changed` has what is new in it.

    `notes` are stored with the load. `findings` are only shown, since they sum up findings that are stored already.
    """

    connection: Connection
    load: OpenLoad
    book: Book
    notes: list[str]
    findings: list[str] = field(default_factory=list)
    changed: Definitions = field(default_factory=lambda: Definitions({}))
    # The terms that applied before, for each changed version of something that already existed.
    earlier_terms: dict[tuple[str, str, date], Terms] = field(default_factory=dict)
    _entries: dict[str, dict[tuple[str, date], Entry]] = field(default_factory=dict)
    _holders: set[str] = field(default_factory=set)
    _unwritten: dict[str, dict[str, dict[date, Terms | None]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.earlier_holders = {*self.book.holders, *self.book.vectors, *self.book.crif}

    def enter(self, entry: Entry) -> None:
        """Put a definition from one of the load's sources in the book.

        An entry with `columns` keeps the other terms of the version that is in force on its date.
        """
        among = self.book.of(entry.kind)
        if entry.columns is not None:
            kept = among.terms_outside(entry.name, entry.effective_from, entry.columns)
            entry = replace(entry, terms={**kept, **entry.terms})
        earlier = self._entries.setdefault(entry.kind, {}).setdefault((entry.name, entry.effective_from), entry)
        if earlier.terms != entry.terms:
            raise entry.error(
                f"the {subject_of(entry.kind, entry.name)} has other terms at {earlier.place()}. Keep one."
            )
        self.define(among, entry.name, entry.effective_from, entry.terms)

    def entries(self, kind: str) -> list[Entry]:
        return list(self._entries.get(kind, {}).values())

    def define(self, among: OfKind, name: str, since: date, terms: Terms) -> None:
        """Put a version of a definition in the book, unless it is there already."""
        if among.get(name, {}).get(since) != terms:
            self._note_change(among, name, since, terms)
            among.setdefault(name, {})[since] = terms

    def remove(self, among: OfKind, name: str, since: date) -> None:
        """Take a version of a definition out of the book, if it is there. In `changed` it has no terms."""
        if since in among.get(name, ()):
            self._note_change(among, name, since, None)
            del among[name][since]
            if not among[name]:
                del among[name]

    def _note_change(self, among: OfKind, name: str, since: date, terms: Terms | None) -> None:
        undeclared = {"factor": self.book.priced, "portfolio": self.earlier_holders}.get(among.kind, ())
        is_event = among.kind in EVENTS
        if among is self.book.actions:
            self.book.forget_links()
        if since in among.get(name, ()) if is_event else name in among or name in undeclared:
            self.earlier_terms.setdefault((among.kind, name, since), among.terms(name, since))
        self.changed.of(among.kind).setdefault(name, {})[since] = terms or {}
        self._unwritten.setdefault(among.kind, {}).setdefault(name, {})[since] = terms

    def state(self, stated: Stated) -> None:
        """Record what the load's files say, whether it is new or not, so that a withdrawal can tell whose it is."""
        write_stated(self.connection, self.load.id, stated)

    def write(self, *kinds: str) -> None:
        """Store the changed definitions of these kinds."""
        if new := {kind: self._unwritten.pop(kind) for kind in kinds if kind in self._unwritten}:
            loads.write_definitions(self.connection, self.load.id, new)
            self.load.has_changes = True

    def name_portfolios(self, names: Iterable[str]) -> None:
        """Positions, vectors, sensitivities, P&L and VaR bring their portfolios into being."""
        strays = sorted(set(names).difference(self.book.portfolio_names(), self._holders))
        self._holders.update(strays)
        self.warn_of_former_names(strays)
        if strays and self.book.portfolios:
            listed = ", ".join(strays[:NAMES_LISTED])
            self.notes.append(f"These portfolios are not declared, so they have no parent: {listed}.")

    def warn_of_former_names(self, new_portfolios: Collection[str]) -> None:
        """A file that still has a portfolio's former name would open a second one, which a parent may hold too."""
        stored = loads.read_loads(self.connection) if new_portfolios else ()
        renames = dict(load.renames for load in stored if load.renames)
        for name in sorted(renames.keys() & new_portfolios):
            self.notes.append(
                f'Warning: "{name}" was renamed "{renames[name]}", so this load opens a new portfolio under the old '
                "name. A parent of both would count the positions twice. If that is not meant, withdraw the load and "
                "correct the name in the file."
            )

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
